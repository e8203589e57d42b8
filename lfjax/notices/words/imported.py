"""What `lfjax espen` writes into a study: its sites' notes, and the names that it makes.

Those files hold only the English. So after rewording one, add the new wording to `released.json`.
"""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import CLAUSES, EXACT_PERCENT, KEYWORD, NAME, NOTICE, TEST, Wording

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
    "positives_lost": Wording(  # only earlier imports wrote it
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
    # Why a row is left out, and the clauses that count such rows.
    "why_no_year": Wording("no year, or an impossible one"),
    "why_impossible_counts": Wording("nobody was examined, or the counts are impossible"),
    "why_fractions": Wording("the counts are not whole numbers"),
    "why_impossible_ages": Wording("the ages are impossible, or end before they start"),
    "why_false_zero": Wording("Positive is 0, but Prevalence is not"),
    "why_text": Wording("text where a number should be"),
    "why_no_pool_size": Wording("blackflies with no pool size: add a column Pool_size"),
    "why_pools_disagree": Wording("blackflies whose counts disagree with Perc_PoolPositive"),
    "why_no_unit_table": Wording(
        "after treatment began, and there is no unit table to give the rounds"
    ),
    "why_period_unknown": Wording(
        "not known to be from before treatment, and there is no unit table"
    ),
    "why_no_earlier_round": Wording("after treatment began, but no earlier round is on record"),
    "why_late_nodules": Wording(
        "nodules after treatment began, when they outlast the fertile worms"
    ),
    "why_late_baseline": Wording("marked as before treatment, but dated after the first round"),
    "why_no_counts": Wording("no number examined, or no number positive"),
    "why_too_old": Wording(
        "before {year}, which is a poor guide to the baseline", forms={"year": ".0f"}
    ),
    "why_not_modelled": Wording("a test that lfjax cannot model: {test} ({name})"),
    "why_other_disease": Wording("a test for another disease ({name})"),
    "why_namesake": Wording(
        "under the name {name} with no IU_ID of the unit table, so perhaps of another place"
    ),
    "lost_with_counts": Wording(
        "{count} of {test}, with {positive} positive of {examined} ({reason})",
        forms={
            "count": ",.0f",
            "test": TEST,
            "positive": ",.0f",
            "examined": ",.0f",
            "reason": NOTICE,
        },
    ),
    "lost_without_counts": Wording(
        "{count} that cannot be added up, {positive} of them with positives ({reason})",
        forms={"count": ",.0f", "positive": ",.0f", "reason": NOTICE},
    ),
    "lost_for_other_reasons": Wording(
        "{count} more, for the reasons in left_out.csv", forms={"count": ",.0f"}
    ),
    # The notes that hold those clauses. Those of a graver kind are warnings.
    "surveys_lost": Wording(
        "Surveys that the import left out: {surveys}.", Kind.NOTE, {"surveys": CLAUSES}
    ),
    "every_survey_lost": Wording(
        "Surveys are on record, but the import left them all out: {surveys}.",
        Kind.SURVEYS_LOST,
        {"surveys": CLAUSES},
    ),
    "every_positive_lost": Wording(
        "Its only positives are in surveys that the import left out: {surveys}.",
        Kind.SURVEYS_LOST,
        {"surveys": CLAUSES},
    ),
    "not_endemic_positives_lost": Wording(
        "It is listed as not endemic, but surveys that the import left out found positives: "
        "{surveys}. Check whether it needs treatment, and if not, empty its note.",
        Kind.NOT_ENDEMIC,
        {"surveys": CLAUSES},
    ),
    "unmapped_positives_lost": Wording(
        "It is listed as not yet mapped, but surveys that the import left out found positives: "
        "{surveys}. Check whether it needs treatment, and if not, empty its note.",
        Kind.NOT_MAPPED,
        {"surveys": CLAUSES},
    ),
    "rounds_lost": Wording(
        "Rounds that Cum_MDA counts, but that are left out: {count}. At {most} a year, they do not "
        "fit the years of treatment, which begin with Year_MDA or else no earlier than the baseline "
        "surveys.",
        Kind.NOTE,
        {"count": ".0f", "most": ".0f"},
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
    "present_strategy": Wording(
        "{regimen} at {coverage}, as often as now",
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
