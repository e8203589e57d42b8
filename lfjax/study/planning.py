"""The inverse question: the least treatment that meets a target in time."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from lfjax.age.biology import Biology
from lfjax.age.regimens import find_regimen
from lfjax.errors import InputError, located
from lfjax.inputs.diseases import rules
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.numerics.domains import POSITIVE_FRACTION, check
from lfjax.report.words import under
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.forecast.outcomes import site_breakpoint
from lfjax.study.forecast.running import Population, Run
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.run import MAX_PROJECTED, Fitted, first_members, open_fit
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import resolve

_GRID = 1000  # coverage is found to a tenth of a percentage point
_MARGIN = 1e-4  # of the target, so that rounding cannot undo a plan when it is run again


@dataclass(frozen=True)
class CheapestPlan:
    """What `cheapest_plan` found. If `feasible` is false, the fields describe the most that can be done.

    Attributes:
        probability: the share of members that meet the target at the deadline.
        target: the prevalence to be under, or None where the target is to pass a survey.
        strategy: the plan, as a `[[strategy]]` entry for `project_study`.
        message: the answer in plain words.
    """

    feasible: bool
    coverage: float
    rounds: int
    probability: float
    target: float | None
    year: float
    strategy: dict[str, Any]
    message: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Trial:
    """Tries plans on an ensemble."""

    present: Population
    months: int
    target: float | None  # None to have passed the first TAS

    def __call__(self, coverage: float, rounds: int) -> float:
        """The share of members that meet the target."""
        site = self.present.site
        strategy = site.timeline.strategies[1]
        months = sorted(strategy.rounds)[:rounds]
        planned = {month: (strategy.rounds[month][0], coverage) for month in months}
        given, reported = site.timeline.coverage.convert(planned)
        last, judged = (
            np.arange(self.months + 1) == self.months,
            strategy.readings[: self.months + 1],
        )
        run = Run(
            given,
            strategy.biting,
            last,
            judged,
            0.0,
            self.target is None,
            reported,
            every_test=False,
        )
        record = self.present.run(run)[1]
        if self.target is not None:
            return float(np.mean(record.reading.mf[:, -1] < self.target * (1 - _MARGIN)))
        assert record.held is not None
        return float(
            np.mean((np.asarray(record.held.later_stages) == 1).any(axis=1) | (site.tas_passed > 0))
        )


def _least(is_enough: Callable[[int], bool], most: int) -> int:
    """The smallest whole number that is enough, where 0 is not and `most` is."""
    return bisect_left(range(most), True, lo=1, key=is_enough)


def _deadline(start_year: float, by_year: float | None, within_years: float | None) -> int:
    """The months from the start of the strategies to the deadline, which must be given just one way."""
    if (by_year is None) == (within_years is None):
        raise InputError("Give the deadline once: either by_year or within_years.")
    years = within_years if within_years is not None else (by_year or 0) - start_year
    if not 1 / 12 <= years <= MAX_HORIZON_YEARS:
        raise InputError(
            f"The deadline is {years:g} years after the strategies start, in {start_year:g}. It must "
            f"be from one month to {MAX_HORIZON_YEARS} years after."
        )
    return round(12 * years)


def cheapest_plan(
    source: Fitted,
    regimen: str,
    *,
    by_year: float | None = None,
    within_years: float | None = None,
    target: float | Literal["breakpoint", "tas"] = 0.01,
    probability: float = 0.9,
    coverage: float | None = None,
    every_months: int | None = None,
    vector_control: float | dict[str, float] | None = None,
    biology: Biology | None = None,
) -> CheapestPlan:
    """The lowest coverage or, if `coverage` is given, the fewest rounds that meet a target.

    The target is met if, at the deadline and before any round in that month, at least
    `probability` of the members have a prevalence under it.

    Args:
        source: a `StudyResult`, or the path of a `posterior.nc`.
        regimen: a built-in regimen, or one of the study's own.
        by_year: the deadline, on the study's calendar. Or give `within_years`.
        within_years: the deadline, from the end of the history.
        target: a prevalence per mL, "breakpoint" for the site's, or "tas" to have passed the first
            transmission assessment survey under the study's `[tas]`.
        probability: the share of members that must meet the target.
        coverage: fix it, to find the fewest rounds. Like the answer, it is of the eligible or of
            the total population, as the study's `coverage_of` says.
        every_months: by default the regimen's usual spacing.
        vector_control: as in a strategy.
        biology: the one that a stored fit was made with, if any.

    Returns:
        The plan's `coverage`, `rounds` and `probability`, also as a `strategy` and a `message`. If it
        is not `feasible`, they describe the most that can be done.

    Examples:
        >>> result = lfjax.run_study(lfjax.write_example("pondicherry", "pondicherry"))
        >>> lfjax.cheapest_plan(result, "IDA", within_years=8).message
    """
    check("probability", probability, POSITIVE_FRACTION)
    by_surveys = target in [rule.name for rule in rules()]
    if not (by_surveys or target == "breakpoint") and (
        isinstance(target, str) or not 0 < target < 1
    ):
        raise InputError(
            f"target is {target}; give a fraction, such as 0.01 for 1%, breakpoint or tas."
        )
    if coverage == 0:
        raise InputError(
            "coverage is 0, at which no number of rounds does anything. Give a higher one."
        )
    study, fit, seed = open_fit(source, biology)
    if not fit.is_posterior:
        raise InputError(
            "A plan's probability needs a posterior, and this fit holds optima. Fit with smc."
        )
    before = resolve(study)
    months = _deadline(before.timeline.start_year, by_year, within_years)
    with located("plan"):
        most = before.timeline.coverage.most(
            before.regimens[find_regimen(regimen, before.regimens)]
        )
    highest = math.floor(most * _GRID + 1e-6) / _GRID if coverage is None else coverage
    options = {"regimen": regimen, "every_months": every_months, "vector_control": vector_control}
    options["stop_at"] = target if by_surveys else None
    keys = {"name": "cheapest plan", "coverage": highest} | {
        k: v for k, v in options.items() if v is not None
    }
    site = with_forecast_settings(
        before, {"strategy": [keys], "horizon_years": -(-months // 12)}, "plan"
    )
    strategy = site.timeline.strategies[1]
    members = completed(fit.members, site.priors, site.unfitted, seed, is_posterior=True)
    if target == "breakpoint":
        thresholds = solve_thresholds(members, site.model, site.precision)
        target = site_breakpoint(site, thresholds, strategy)[1]
    level = None if isinstance(target, str) else target
    start = Population.start(site, first_members(members, MAX_PROJECTED), seed)[0]
    trial = _Trial(start.through_history(site.timeline.history_months)[0], months, level)

    def enough(coverage: float, rounds: int) -> bool:
        return trial(coverage, rounds) >= probability - 1e-9

    rounds, best, feasible = sum(month < months for month in strategy.rounds), highest, True
    if enough(highest, 0):
        rounds, best = 0, coverage or 0.0
    elif not enough(highest, rounds):
        feasible = False
    elif coverage is None:
        best = _least(lambda point: enough(point / _GRID, rounds), round(highest * _GRID)) / _GRID
    else:
        rounds = _least(partial(enough, highest), rounds)
    reached, year = trial(best, rounds), site.timeline.start_year + months / 12

    goal = f"prevalence {under(level)} in year {year:g}"
    if level is None:
        goal = f"the programme past TAS 1 by year {year:g}"
    doses = f"{rounds} round{'s' * (rounds != 1)} of {regimen} at {best:.1%} coverage"
    doses += " of the total population" * site.timeline.coverage.of_total
    doses = f"up to {doses}" if level is None else doses
    if not feasible:
        message = (
            f"No such plan puts {goal} with probability {probability:.0%}. The most that "
            f"can be done, {doses}, gives {reached:.1%}."
        )
    elif rounds == 0:
        message = f"No further round is needed: that leaves {goal} with probability {reached:.1%}."
    else:
        least = "lowest coverage" if coverage is None else "fewest rounds"
        message = f"The {least}: {doses} put {goal} with probability {reached:.1%}."
    keys |= {"coverage": best, "rounds": rounds}
    if level is None:  # the surveys decide how many are given
        del keys["rounds"]
    warnings = (*site.warnings, *fit_warnings(before, fit)[1], *site.timeline.capped_notes())
    return CheapestPlan(feasible, best, rounds, reached, level, year, keys, message, warnings)
