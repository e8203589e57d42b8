"""A programme's record, in words."""

from lfjax.language import fill, mark, plural
from lfjax.notices import as_notice, translated
from lfjax.notices.names import stage as survey_name
from lfjax.report.terms import Terms
from lfjax.report.words import Rows, as_table, whole, year
from lfjax.study.formats.description import ProgrammeRecord, SurveyHeld
from lfjax.study.formats.summary import RETURN_YEARS
from lfjax.study.page.assumptions import test
from lfjax.study.summary.verdict import Doubt

_DOUBTS = {
    "over 1% now": mark("Mf is more likely than not to be over {target} now."),
    "back over 1%": mark(
        "Mf is likely to be back over {target} within {years} years of the last round."
    ),
    "fails the next TAS": mark("The {survey} is more likely than not to fail."),
}


def is_mild(warning: str) -> bool:
    """Whether a warning asks for no action, so that pages give it among their notes."""
    return as_notice(warning).kind.severity == "mild"


def in_sentence(stage: str, terms: Terms) -> str:
    """A stage's name, with an article if it takes one."""
    return fill(terms.rule.stage, stage=survey_name(stage))


def design(kind: str, sites: int) -> str:
    """The test and the number of villages of a survey that judges each by itself."""
    return plural("{test} at {count} site", "{test} at {count} sites", sites, test=test(kind))


def result(held: SurveyHeld) -> str:
    """A survey, its year and its result, as a label."""
    text = (
        mark("{survey} passed in {year}") if held["passed"] else mark("{survey} failed in {year}")
    )
    return fill(text, survey=survey_name(held["survey"]), year=year(held["year"] // 1))


def last_survey(record: ProgrammeRecord) -> list[str]:
    """Sentences on the last survey's result, and on the rounds that it leaves owing."""
    lines = [fill("Last survey: {result}.", result=result(held)) for held in record["surveys"][-1:]]
    if lines and record["rounds_owed"] and not record["in_doubt"]:
        text = plural(
            "{count} more round is due before the next survey.",
            "{count} more rounds are due before the next survey.",
            record["rounds_owed"],
        )
        lines.append(text)
    return lines


def inferred_pass(record: ProgrammeRecord) -> list[str]:
    """A sentence, if the pass in force rests on no survey."""
    if not (record["pass_inferred"] and record["last_passed"]):
        return []
    text = mark("The pass ({survey}) is inferred from the unit's status, and not from a survey.")
    return [fill(text, survey=survey_name(record["last_passed"]))]


def reasons_to_check(record: ProgrammeRecord) -> list[str]:
    """Why the record must be checked."""
    return [translated(text) for text in record["doubts"]]


def overdue(record: ProgrammeRecord, terms: Terms) -> list[str]:
    """A sentence, if the next survey is overdue."""
    if not (record["overdue"] and record["next_survey"] and record["due_year"]):
        return []
    text = mark("The next survey, {survey}, has been overdue since {year}.")
    return [
        fill(
            text,
            survey=in_sentence(record["next_survey"], terms),
            year=year(record["due_year"] // 1),
        )
    ]


def doubt(reason: Doubt, terms: Terms) -> str:
    """A sentence that says why a site that has stopped should look again."""
    return terms.fill(_DOUBTS[reason], years=RETURN_YEARS, survey=fill(terms.rule.next_survey))


def table(record: ProgrammeRecord | None) -> Rows:
    """A header and a row for each of WHO's surveys; or nothing."""
    return as_table(
        {
            fill("Survey on record"): result(held)
            + (fill(" (inferred)") if held["inferred"] else ""),
            fill("Test"): design(held["test"], held["sites"])
            if held["test"] and held["sites"]
            else test(held["test"])
            if held["test"]
            else fill("no counts"),
            fill("Examined"): whole(held["examined"]),
            fill("Positive"): whole(held["positive"]),
        }
        for held in (record["surveys"] if record else ())
    )
