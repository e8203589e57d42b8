"""What was done at a site and what is proposed, month by month.

Month 0 is the first intervention, nets included, or without one the start of the strategies. Until
then the site is at equilibrium.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from lfjax.age.regimens import Regimen, Rounds, find_regimen
from lfjax.errors import InputError, located
from lfjax.inputs.schema import NetUse, Settings, StrategySettings
from lfjax.inputs.study import Study
from lfjax.inputs.values import MAX_HORIZON_YEARS
from lfjax.notices import notice
from lfjax.study.site.coverage import Coverage, Reported
from lfjax.study.site.strategies import NO_STRATEGY, Strategy, build_strategy
from lfjax.study.site.treatment import (
    calendar_month,
    months_between,
    past_biting,
    under_fitted_control,
)


@dataclass(frozen=True)
class Timeline:
    """A site's history and its strategies."""

    origin: float  # the year of month 0
    baseline_months: int  # from the first survey to month 0
    coverage: Coverage
    rounds: Rounds  # with coverages of the eligible
    reported: Reported
    biting: NDArray[np.float64]  # for each month of the history
    nets: NetUse
    survey_months: tuple[int, ...]  # 0 for a baseline survey
    horizon: int  # months
    strategies: tuple[Strategy, ...]  # the first is NO_STRATEGY
    # From the start of the strategies until the history's next round would be due. Mf are still
    # held down by the last until then, so no target is judged sooner.
    dip_months: int = 0

    @property
    def history_months(self) -> int:
        return len(self.biting)

    @property
    def start_year(self) -> float:
        return self.year_of(self.history_months)

    def year_of(self, month: int) -> float:
        return (calendar_month(self.origin) + month) / 12

    def net_use(self, month: int, count: int) -> NDArray[np.float64]:
        """The use of bed nets in `count` months from `month` on. Missing years are interpolated."""
        years = np.floor(self.origin + (month + np.arange(count) + 0.5) / 12)
        known, use = np.transpose(self.nets or [(0, 0)])
        return np.asarray(np.interp(years, known, use, left=0))

    def vector_control(
        self, month: int, count: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The measures whose effects are fitted: `net_use`, and 1 while the one with a range runs."""
        months = month + np.arange(count, dtype=float)
        controlled = under_fitted_control(self.coverage.settings, self.origin, months)
        return self.net_use(month, count), controlled

    def judged(self, strategy: Strategy) -> NDArray[np.bool_]:
        """The months, 0 to the horizon, at which a strategy's prevalence is set against a target."""
        return strategy.readings & (np.arange(self.horizon + 1) >= self.dip_months)

    def capped_notes(self) -> list[str]:
        """A note that counts the rounds whose coverage is more than the eligible can supply."""
        counts = self.coverage.capped(notice("the_history"), self.rounds, self.reported)
        for each in self.strategies:
            coverage = self.coverage.under(each.never_treated)
            counts += coverage.capped(each.name, each.rounds, each.reported)
        return [notice("coverage_capped", parts=counts)] if counts else []


def _past_rounds(
    study: Study, coverage: Coverage, known: dict[str, Regimen], origin: float
) -> tuple[Rounds, Reported]:
    """The rounds on record by month from `origin`, as the model takes them and as reported."""
    rounds: Rounds = {}
    named = cache(lambda name: known[find_regimen(name, known)])
    for given in study.treatments:
        month = months_between(origin, given.year)
        with located(given.place):
            drug = named(given.regimen)
            coverage.check(given.coverage)
            if month in rounds:
                raise InputError(
                    f"there is already a round in the month of {given.year:g}. Give one row a "
                    "round, with decimal years (2004.5) for several in a year."
                )
        rounds[month] = drug, given.coverage
    with located(study.place):
        return coverage.convert(rounds)


def _next_round(rounds: Rounds) -> int:
    """The month in which the next round would be due, at the latest spacing."""
    if not (months := sorted(rounds)):
        return 0
    gap = months[-1] - months[-2] if len(months) > 1 else 12
    return months[-1] + min(gap, rounds[months[-1]][0].every_months)


def _history_end(settings: Settings, origin: float, rounds: Rounds, last_event: int) -> int:
    """The month in which strategies start: `start_year`, or the later of the last survey and next round."""
    if settings.start_year is None:
        return max(last_event, _next_round(rounds))
    end = months_between(origin, settings.start_year)
    if end < (earliest := max([last_event, *(month + 1 for month in rounds)])):
        raise InputError(
            f"start_year {settings.start_year:g} is inside the history. The earliest possible "
            f"is {origin + earliest / 12:.2f}."
        )
    return end


def build_timeline(study: Study, regimens: dict[str, Regimen], coverage: Coverage) -> Timeline:
    """Put a study's surveys, rounds and strategies on one clock, and refuse contradictions."""
    settings = study.settings
    dated = [survey.year for survey in study.surveys if survey.year is not None]
    starts = [start for start, _ in settings.dated_controls]
    acts = [given.year for given in study.treatments] + starts
    origin = (
        min(acts)
        if acts
        else max(dated, default=settings.start_year or settings.baseline.year or 0.0)
    )
    first_act = origin = calendar_month(origin) / 12
    if any(use > 0 for _, use in study.net_use):  # whole half years keep the rounds on their steps
        origin -= max(math.ceil(2 * (origin - study.net_use[0][0]) - 1e-9), 0) / 2
    years = dated + acts + ([] if settings.start_year is None else [settings.start_year])
    if years and max(years) - min(years) > MAX_HORIZON_YEARS:
        raise InputError(
            f"{study.place}: its years run from {min(years):g} to {max(years):g}, more than "
            f"{MAX_HORIZON_YEARS} apart. Use the same kind of year in every table."
        )
    rounds, reported = _past_rounds(study, coverage, regimens, origin)
    survey_months = [
        0 if s.year is None else max(0, months_between(origin, s.year)) for s in study.surveys
    ]
    last_event = max(
        survey_months + [months_between(origin, year) for year in (first_act, *starts)]
    )
    horizon = 12 * (settings.horizon_years or settings.disease_record.horizon_years)
    with located(study.place):
        end = _history_end(settings, origin, rounds, last_event)
        biting = past_biting(settings, origin, np.arange(end, dtype=float))
    given = coverage, regimens, origin, end, horizon, study.net_use[-1][1] if study.net_use else 0.0
    strategies = [build_strategy(StrategySettings(name=NO_STRATEGY), *given)]
    with located(study.place):
        followed = settings.strategies_here()
    for keys in followed:
        with located(f"{study.place}: strategy {keys.name!r}"):
            if keys.name in [strategy.name for strategy in strategies]:
                raise InputError(f"that name is taken ({NO_STRATEGY!r} always is). Choose another.")
            if not (keys.regimen or keys.vector_control or keys.nets_lapse):
                raise InputError("it needs a regimen with a coverage, or vector_control.")
            strategies.append(build_strategy(keys, *given))
    baseline_months = max(0, months_between(min(dated, default=origin), origin))
    return Timeline(
        origin,
        baseline_months,
        coverage,
        rounds,
        reported,
        biting,
        study.net_use,
        tuple(survey_months),
        horizon,
        tuple(strategies),
        min(max(_next_round(rounds) - end, 0), horizon),
    )
