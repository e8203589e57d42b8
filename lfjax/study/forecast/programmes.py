"""What comes of running a strategy by WHO's surveys, and which strategies are worth their cost."""

from collections.abc import Sequence

import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.ensemble.statistics import first_true, interval, whole_interval
from lfjax.inference.fit import Floats
from lfjax.study.forecast.accounts import discounted, rounds_bought, survey_spending
from lfjax.study.forecast.outcomes import Outcome, has_stopped
from lfjax.study.forecast.readings import Flags
from lfjax.study.formats.summary import NextSurvey, Programme, StrategySummary
from lfjax.study.site.record import Record
from lfjax.study.site.resolve import Site


def passed_by_year(record: Record, held: SurveyResults, number: int) -> Flags:
    """Whether each member has passed this stage, by (member, whole years from the start)."""
    passes = np.asarray(held.later_stages) == number
    month = np.zeros(len(passes)) if record.tas_passed >= number else first_true(passes)
    return month[:, None] <= np.arange(0, passes.shape[1], 12)


def years_treating(record: Record, held: SurveyResults) -> tuple[Floats, Flags]:
    """Each member's years to the horizon with no pass in force, and whether it still has none then."""
    stage_0, later_stages = map(np.asarray, held)
    horizon = stage_0.shape[1] - 1
    treating = np.full(len(stage_0), not record.tas_passed)
    months = treating * horizon
    for month in np.flatnonzero(later_stages.any(axis=0)):
        now = np.where(later_stages[:, month] != 0, later_stages[:, month] < 0, treating)
        months, treating = months + (horizon - month) * (now.astype(int) - treating), now
    return months / 12, treating


def programme(site: Site, outcome: Outcome) -> Programme:
    """Summarise a strategy that stops by surveys: its rounds, passes, failures and cost.

    Shares are of all members.
    """
    at_breakpoint, ending = outcome.at_breakpoint, outcome.ending
    assert outcome.held is not None
    stage_0, later_stages = map(np.asarray, outcome.held)
    surveys, years = site.record.rule.surveys, np.arange(site.timeline.horizon // 12 + 1)
    stopped, validated = (passed_by_year(site.record, outcome.held, n) for n in (1, surveys))
    is_validated = validated[:, -1]
    by_surveys = ending.accounts
    failures = [stage_0 < 0, *(later_stages == -n for n in range(1, surveys + 1))]
    failed = {
        stage.key: float(months.any(axis=1).mean())
        for stage, months in zip(site.record.rule.stages, failures, strict=True)
        if stage.name
    }
    rounds = rounds_bought(site.record, outcome.strategy, ending.given, outcome.held).sum(axis=1)
    summary: Programme = {
        "rounds": whole_interval(rounds),
        "mean_rounds": float(rounds.mean()),
        "stopped": float(stopped[:, -1].mean()),
        "validated": float(is_validated.mean()),
        "resurgent_after_validation": float((is_validated & ending.resurgent).mean()),
        "resurgent_if_validated": float(ending.resurgent[is_validated].mean())
        if is_validated.any()
        else None,
        "cost": None
        if by_surveys is None or by_surveys.cost is None
        else interval(by_surveys.cost),
        "still_treating": float(1 - has_stopped(site, outcome.held).mean()),
        "passed_in_history": site.tas_passed,
        "failed": failed,
        "by_year": {
            "years_from_start": years.tolist(),
            "stopped": stopped.mean(axis=0).tolist(),
            "validated": validated.mean(axis=0).tolist(),
        },
    }
    if at_breakpoint is not None:
        by_truth = at_breakpoint.accounts
        summary["at_breakpoint"] = {
            "rounds": whole_interval(at_breakpoint.given.sum(axis=1)),
            "elimination": float(at_breakpoint.eliminated.mean()),
            "resurgence": float(at_breakpoint.resurgent.mean()),
            "cost": None if by_truth is None or by_truth.cost is None else interval(by_truth.cost),
        }
    return summary


def surveys_due(site: Site, outcomes: Sequence[Outcome]) -> float:
    """The median discounted cost of the surveys that come before any further round."""
    surveyed, prices = next((o for o in outcomes if o.held is not None), None), site.settings.costs
    if surveyed is None or surveyed.held is None or prices is None:
        return 0.0
    early = np.arange(site.timeline.horizon + 1) <= first_true(surveyed.ending.given)[:, None]
    held = SurveyResults(*(kind * early for kind in surveyed.held))
    return float(np.median(discounted(prices, survey_spending(site.record.rule, prices, held))))


def mark_unbeaten(entries: list[StrategySummary], due: float = 0.0) -> None:
    """Mark each strategy as unbeaten, unless another is both no dearer and no less likely to eliminate.

    Those that hold no survey are ranked as if they paid for the surveys that are `due`.
    """
    scored = [
        (
            entry,
            round((entry["cost"]["median"] or 0) + due * ("programme" not in entry), 2),
            entry["after_stopping"]["elimination"],
        )
        for entry in entries
        if "cost" in entry and entry["after_stopping"] is not None
    ]
    for entry, cost, odds in scored:
        entry["unbeaten"] = not any(
            other_cost <= cost and other_odds >= odds and (other_cost, other_odds) != (cost, odds)
            for _, other_cost, other_odds in scored
        )


def next_survey(site: Site, outcomes: Sequence[Outcome], is_posterior: bool) -> NextSurvey:
    """The first survey that the forecast holds, with its year and the chance of passing it.

    Until then every member does the same, so all hold the same one in one month.
    """
    held = next((each.held for each in outcomes if each.held is not None), None)
    if held is None or not np.any(held):
        return {"survey": None, "year": None, "chance_of_passing": None}
    month = int(np.any(held, axis=(0, 1)).argmax())
    stage_0, later_stages = (np.asarray(kind)[:, month] for kind in held)
    number, results = (0, stage_0) if stage_0.any() else (abs(later_stages[0]), later_stages)
    return {
        "survey": site.record.rule.stage_name(number),
        "year": site.timeline.start_year + month / 12,
        "chance_of_passing": float((results > 0).mean()) if is_posterior else None,
    }
