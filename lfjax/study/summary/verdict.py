"""Where a site stands, from its record and its forecasts. Pages only put this into words."""

from typing import Literal

from lfjax.study.formats.description import ProgrammeRecord
from lfjax.study.formats.summary import (
    LIKELY,
    RETURN_YEARS,
    CoreSummary,
    StrategySummary,
    Verdict,
    likely_to_pass,
    reaches,
)

NOTABLE_RISK = 0.1  # of being back over 1%

Doubt = Literal["over 1% now", "back over 1%", "fails the next TAS"]


def longest_span(entry: StrategySummary) -> tuple[float, int] | None:
    """The chance of being back over 1% within the most years that can be judged, and those years."""
    after = entry["after_stopping"]
    shares = after["back_over_1_percent"].items() if after else ()
    return max(((share, int(years)) for years, share in shares if share is not None), default=None)


def plan(summary: CoreSummary) -> tuple[str | None, StrategySummary]:
    """The strategy that the answers are under: the first that stops by surveys, or the first."""
    entries = summary["strategies"]
    name = min(entries, key=lambda name: "programme" not in entries[name], default=None)
    return name, summary["no_further_treatment"] if name is None else entries[name]


def record_of(summary: CoreSummary) -> ProgrammeRecord | None:
    """The record, where it was stated or a strategy stops by surveys."""
    record = summary["study"]["record"]
    return record if record and (record["stated"] or "programme" in plan(summary)[1]) else None


def tas_passed(summary: CoreSummary) -> int:
    """How many TAS the site has passed in its history."""
    if programme := plan(summary)[1].get("programme"):
        return programme["passed_in_history"]
    return record["tas_passed"] if (record := record_of(summary)) else 0


def chance_under(summary: CoreSummary) -> float:
    """The chance that mf are under the target now, for a posterior."""
    chance = summary["chance_under_1_percent"]
    assert chance is not None
    return chance


def left_to(summary: CoreSummary) -> StrategySummary:
    """The strategy that the site is on: no further treatment if it has stopped, and otherwise `plan`."""
    return summary["no_further_treatment"] if tas_passed(summary) else plan(summary)[1]


def last_round_year(summary: CoreSummary, entry: StrategySummary) -> float | None:
    """The year of the history's last round, if the strategy most likely gives no more; else None."""
    if "rounds_given" not in entry or entry["rounds_given"]["median"]:
        return None
    return max(
        (given["year"] for given in summary["study"]["treatments"] if given["coverage"]),
        default=None,
    )


def is_past(summary: CoreSummary, entry: StrategySummary, years: str) -> bool:
    """Whether so many years after the last round have gone by, so that a chance is no forecast."""
    last = last_round_year(summary, entry)
    return last is not None and last + int(years) <= summary["study"]["start_year"]


def returns(summary: CoreSummary) -> dict[str, float | None]:
    """The chances of being back over 1%, by years from the last round, under the site's `left_to`."""
    entry = left_to(summary)
    return entry["after_stopping"]["back_over_1_percent"] if entry["after_stopping"] else {}


def doubts(summary: CoreSummary) -> list[Doubt]:
    """The reasons to look again at a site that has stopped: each is at least as likely as not.

    A site with no rounds on record has none, as its forecasts cannot say.
    """
    passing = summary["next_survey"]["chance_of_passing"]
    reasons: dict[Doubt, bool] = {
        "over 1% now": chance_under(summary) < 0.5,
        "back over 1%": reaches(returns(summary).get(RETURN_YEARS), 0.5)
        and not is_past(summary, left_to(summary), RETURN_YEARS),
        "fails the next TAS": passing is not None and not likely_to_pass(passing),
    }
    applies = tas_passed(summary) and summary["study"]["treatments"]
    return [doubt for doubt, holds in reasons.items() if holds and applies]


def by_record(record: ProgrammeRecord) -> Verdict | None:
    """The verdict that the record settles with no forecast; None if it settles none."""
    if record["in_doubt"]:
        return "check"
    if not (endemic := record["endemic"]):
        return "needs mapping" if endemic is None else "not endemic"
    if record["tas_passed"]:
        return "due" if record["next_survey"] else "validated"
    if record["last_passed"]:
        return "ready"
    return "treat" if record["rounds_owed"] and record["surveys"] else None


def owes_rounds_unsurveyed(summary: CoreSummary) -> bool:
    """Whether a site with no fitted survey has begun its rounds, and its rule asks for more.

    A forecast that no survey has tested is no reason to cut those short.
    """
    study = summary["study"]
    owed = study["record"] and study["record"]["rounds_owed"]
    return bool(summary["fit"].get("untested") == "no survey" and study["treatments"] and owed)


def verdict(summary: CoreSummary) -> Verdict:
    """What a site should do next, from the summary of a posterior.

    A forecast outranks the record only to say that a stopped site needs another look.
    """
    programme, rules = plan(summary)[1].get("programme"), summary["study"]["tas"]
    record = record_of(summary)
    if doubts(summary) and not (record and record["in_doubt"]):
        return "look"
    if record and (settled := by_record(record)):
        return settled
    if programme is None:
        if owes_rounds_unsurveyed(summary):
            return "treat"
        return "confirm" if reaches(chance_under(summary), LIKELY) else "treat"
    if rules and (passed := tas_passed(summary)):  # in a summary with no record
        return "validated" if passed >= rules["surveys"] else "due"
    passing = summary["next_survey"]["chance_of_passing"]
    return "ready" if programme["rounds"]["lower"] == 0 and likely_to_pass(passing) else "treat"
