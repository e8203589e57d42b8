"""What `lfjax espen` writes into a study: its sites' notes, and the names that it makes.

Those files hold only the English. So after rewording one, add the new wording to `released.json`.
"""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import EXACT_PERCENT, KEYWORD, NAME, Wording

WORDS = {
    "listed_after_pass": Wording(
        "It is listed as needing treatment in {year}, so its survey of {earlier} is not taken to "
        "have stopped treatment. If it did, empty last_passed.",
        Kind.NOTE,
        {"year": ".0f", "earlier": ".0f"},
    ),
    "not_endemic_with_rounds": Wording(
        "It is listed as not endemic, but has rounds on record: {count}. They may have been for "
        "another disease, or for a district that it was split from.",
        Kind.NOTE,
        {"count": ".0f"},
    ),
    "population_in_need": Wording(
        "The population is only the part that needs treatment (PopReq), {share} of the district's.",
        Kind.NOTE,
        {"share": ".0%"},
    ),
    "coverage_assumed": Wording(
        "Past rounds whose coverage is assumed, as the exports give none: {count} of {total}.",
        Kind.NOTE,
        {"count": ".0f", "total": ".0f"},
    ),
    "treatment_lapsed": Wording(
        "No round was delivered in {year}, the last year reported. The strategies assume that "
        "treatment resumes.",
        Kind.NOTE,
        {"year": ".0f"},
    ),
    "positives_lost": Wording(
        "Rows of the export that have positives, but could not be used: {count}. left_out.csv "
        "gives the reasons.",
        Kind.NOTE,
        {"count": ".0f"},
    ),
    "matched_by_name": Wording(
        "Its surveys have an IU_ID that the unit table lacks, and were matched by name. The "
        "district's borders may have changed since.",
        Kind.NOTE,
    ),
    "population_jumps": Wording(
        "The population that needs treatment (PopReq) is {times} times as large in {year} as in "
        "{next}, with about as many people treated. The coverage of {coverage} in {year}, and "
        "those before it, may be too low.",
        Kind.NOTE,
        {"times": ".1f", "year": ".0f", "next": ".0f", "coverage": ".0%"},
    ),
    "listed_not_endemic": Wording(
        "The unit table lists it as not endemic, although a survey has found positives.", Kind.NOTE
    ),
    "not_endemic_with_programme": Wording(
        "The unit table lists it as not endemic, although it has had a programme.", Kind.NOTE
    ),
    "unit_failed_tas": Wording(
        "The TAS of {year} counts as failed, by the counts or decisions of its whole evaluation "
        "unit, although the decision on this district's row is to stop.",
        Kind.NOTE,
        {"year": ".0f"},
    ),
    "rounds_assumed": Wording(
        "The rounds due after the failed TAS of {year} are assumed, and not all reported. Confirm "
        "that they were given before the next survey.",
        Kind.NOTE,
        {"year": ".0f"},
    ),
    "dot_far_from_surveys": Wording(
        "Its dot on the map is in doubt: its surveys' coordinates lie far apart.", Kind.NOTE
    ),
    "dot_far_from_region": Wording(
        "Its dot on the map is in doubt: it lies far from the rest of its region.", Kind.NOTE
    ),
    "results_unused": Wording(
        "Rows of the export that bear on stopping treatment could not be used, and are part of no "
        "verdict: {rows}. left_out.csv gives the reasons.",
        Kind.NOTE,
    ),
    "decision_to_treat": Wording(
        "A row of {year}, after the last pass, has a decision to treat. The pass stands, as that "
        "row is not one of WHO's surveys. Ask the programme.",
        Kind.NOTE,
        {"year": ".0f"},
    ),
}
NAMES = {
    "annual_strategy": Wording(
        "annual {regimen} at {coverage}", forms={"regimen": KEYWORD, "coverage": EXACT_PERCENT}
    ),
    "twice_yearly_strategy": Wording(
        "twice-yearly {regimen} at {coverage}",
        forms={"regimen": KEYWORD, "coverage": EXACT_PERCENT},
    ),
    "study_of_lf": Wording("{place}, LF", forms={"place": NAME}),
    "study_of_onchocerciasis": Wording("{place}, onchocerciasis", forms={"place": NAME}),
    "example_of_burkina_faso": Wording("Ten districts of Burkina Faso"),
    "countries": Wording("{count} countries", forms={"count": ".0f"}),
    "source_ministry": Wording(
        "Data of the Ministry of Health of {place}, from WHO's ESPEN portal."
    ),
    "source_of_example": Wording("Data of {place}'s Ministry of Health, from WHO's ESPEN portal."),
    "source_ministries": Wording("Data of the ministries of health, from WHO's ESPEN portal."),
}
