"""What a programme's record leaves unclear, and where it disagrees with itself."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import CHANCE, CLAUSES, EXACT_PERCENT, NOTICE, STAGE, TEST, Wording

WORDS = {
    "unmapped_with_positives": Wording(
        "The site is listed as not yet mapped, but its surveys found {count} positive of "
        "{examined} examined. Nothing is costed for it. Check whether it needs treatment.",
        Kind.NOT_MAPPED,
        {"count": ",.0f", "examined": ",.0f"},
    ),
    "row_of_year": Wording("{file}, row {row}, of {year}", forms={"row": ".0f", "year": ".0f"}),
    "earlier_pass_assumed": Wording(
        "{survey} is on record in {year}, and the survey before it is not. That is taken as "
        "passed.",
        Kind.NOTE,
        {"survey": STAGE, "year": ".0f"},
    ),
    "last_passed_none": Wording(
        "last_passed says that no survey is passed, and outranks the survey rows.", Kind.NOTE
    ),
    "last_passed": Wording(
        "last_passed says that {survey} is passed, and outranks the survey rows.",
        Kind.NOTE,
        {"survey": STAGE},
    ),
    "pre_tas_too_soon": Wording(
        "The pre-TAS of {year} does not count as passed, as no round had been given since the "
        "survey that failed.",
        Kind.NOTE,
        {"year": ".0f"},
    ),
    "passes_too_soon": Wording(
        "A pass less than {months} months after the TAS before it does not count as the next TAS, "
        "unless its rows give their stage. Passes not counted: {count}.",
        Kind.NOTE,
        {"months": ".0f", "count": ".0f"},
    ),
    "survey_impassable": Wording(
        "With a specificity of {specificity}, the survey of {test} is all but impossible to pass: "
        "where nobody is infected, false positives leave it a chance of {chance}. Confirm the "
        "positives with a second test, or raise the threshold.",
        Kind.IMPASSABLE,
        {"specificity": EXACT_PERCENT, "test": TEST, "chance": CHANCE},
    ),
    "sample_missing": Wording(
        "The {survey} of {year} has no verdict, as it lacks the rule's sample for {test}, at the "
        "rule's ages. Add that sample, or a row with the survey's result and no counts. See "
        "{rows}.",
        Kind.SAMPLE_MISSING,
        {"survey": STAGE, "year": ".0f", "test": TEST, "rows": CLAUSES},
    ),
    "villages_unclear": Wording(
        "The {survey} of {year} has no verdict, as that depends on which age groups are of the "
        "same village. Give one row a village. See {rows}.",
        Kind.VILLAGES_UNCLEAR,
        {"survey": STAGE, "year": ".0f", "rows": CLAUSES},
    ),
    "sample_too_small": Wording(
        "The {survey} of {year} has no verdict, as its sample is too small to pass even with no "
        "positive. It needs at least {least}. Add the rest of the sample, or the programme's "
        "result under passed. See {rows}.",
        Kind.SAMPLE_TOO_SMALL,
        {"survey": STAGE, "year": ".0f", "least": NOTICE, "rows": CLAUSES},
    ),
    "people_tested": Wording("{count} tested for {test}", forms={"count": ",", "test": TEST}),
    "villages_tested": Wording(
        "{count} villages of {people} people", forms={"count": ".0f", "people": ".0f"}
    ),
    "unjudged_failure": Wording(
        "These rows would fail the rule's survey, and no later pass is on record, but they are "
        "part of no verdict: {rows}. Give their stage, or give last_passed if the pass stands.",
        Kind.UNJUDGED_FAILURE,
        {"rows": CLAUSES},
    ),
    "rows_over_limit": Wording(
        "These rows are over the rule's limit, and no later pass is on record: {rows}. They are "
        "not one of the rule's samples, so the pass stands, but infection may remain.",
        Kind.OVER_LIMIT,
        {"rows": CLAUSES},
    ),
    "rows_unjudged": Wording(
        "Some rows of {years} are part of no verdict of the stopping rule, and inform only the "
        "fit. They lack a stage, or are too few to judge, or are not the rule's sample.",
        Kind.ONLY_FITTED,
        {"years": ".0f"},
    ),
    "empty_survey_rows": Wording(
        "These rows give a stage, but neither counts nor a result, and are left out: {rows}.",
        Kind.EMPTY_SURVEY,
        {"rows": CLAUSES},
    ),
    "ages_beyond_rule": Wording(
        "The last survey is judged on rows whose ages reach beyond the rule's: {rows}.",
        Kind.WIDER_AGES,
        {"rows": CLAUSES},
    ),
    "passed_over_cutoff": Wording(
        "The {survey} of {year} is recorded as passed, but its counts here are over the cut-off. "
        "The recorded result stands.",
        Kind.PASSED_OVER,
        {"survey": STAGE, "year": ".0f"},
    ),
    "failed_within_cutoff": Wording(
        "The {survey} of {year} is recorded as failed, but its counts here are within the "
        "cut-off. The recorded result stands.",
        Kind.FAILED_WITHIN,
        {"survey": STAGE, "year": ".0f"},
    ),
    "round_after_pass": Wording(
        "A round is on record in {later}, after {survey} was passed in {year}. The pass stands, "
        "since no later survey failed. If one did, add it to the surveys.",
        Kind.LATE_ROUND,
        {"later": ".0f", "survey": STAGE, "year": ".0f"},
    ),
    "pass_after_failed_pre_tas": Wording(
        "{survey} was passed in {year}, although the last pre-TAS on record had a site at or over "
        "the threshold. The pass stands, but infection may remain in that site.",
        Kind.FAILED_PRE_TAS,
        {"survey": STAGE, "year": ".0f"},
    ),
    "pass_after_treated_pre_tas": Wording(
        "{survey} was passed in {year}, after further rounds. The last pre-TAS on record, before "
        "those rounds, had a site at or over the threshold, where infection may remain.",
        Kind.NOTE,
        {"survey": STAGE, "year": ".0f"},
    ),
    "pass_without_rounds": Wording(
        "The site counts as having passed a survey, but no round is on record, so any forecast is "
        "that of a site that was never treated. Add its rounds.",
        Kind.NO_ROUND,
    ),
    "pass_inferred": Wording(
        "The pass of {survey} is inferred from the unit's status, and no such survey is on "
        "record. Confirm it with the programme.",
        Kind.PASS_INFERRED,
        {"survey": STAGE},
    ),
    "stopped_without_pass": Wording(
        "The site is listed as needing no treatment since {year} or earlier, but no passed survey "
        "is on record. Add that survey, or give last_passed.",
        Kind.NO_PASS,
        {"year": ".0f"},
    ),
    "not_endemic_with_positives": Wording(
        "The site is listed as not endemic, but its surveys found {count} positive of {examined} "
        "examined. Nothing is costed for it. Check whether it needs mapping again.",
        Kind.NOT_ENDEMIC,
        {"count": ",.0f", "examined": ",.0f"},
    ),
}
