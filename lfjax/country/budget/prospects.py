"""What each of a district's options costs and leaves.

Half of its draws choose the plan, and the other half check it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lfjax.country import by_year
from lfjax.country.budget.options import Option, has_stopped, needs_rounds
from lfjax.country.format import SiteEntry
from lfjax.ensemble.statistics import mean_error
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import StrategySettings
from lfjax.study.forecast.accounts import accounts, rounds_bought
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.outcomes import runs_of, site_breakpoint
from lfjax.study.forecast.programmes import passed_by_year, years_treating
from lfjax.study.forecast.thresholds import SiteThresholds, solve_thresholds
from lfjax.study.forecast.wanted import Wanted
from lfjax.study.forecast.work import planned_course, work_plan
from lfjax.study.forecast.yearly import yearly_books
from lfjax.study.formats.programme import WorkPlan
from lfjax.study.posterior_file import Stored
from lfjax.study.run import MAX_PROJECTED, first_members
from lfjax.study.site.resolve import resolve
from lfjax.study.site.strategies import Strategy

_WANTED = Wanted(monthly="mf", after_horizon=False)  # carrier-years include the dip after a round
CHOOSING, OTHER = slice(0, None, 2), slice(1, None, 2)


class Results(NamedTuple):
    """What an option costs and leaves. Each has a leading axis over draws, or over options, or both."""

    cost: Floats  # in each of the budget's years, without any TAS
    tas_cost: Floats  # in each of those years, in full
    later: Floats  # the cost of all but TAS, after them
    people_years: Floats  # to the horizon
    carrier_years: Floats
    treatments: Floats  # in each of the budget's years
    rounds: Floats  # in all of them


class Prospects(NamedTuple):
    """A district's options, as much of them as a plan needs. Arrays have a leading axis over options."""

    options: Sequence[Option | None]  # None for a district that offers no choice
    choosing: Results  # means, with those that count as equal made so
    other: Results
    errors: Floats  # of `choosing`: in the whole cost, the person-years and the carrier-years
    spending: tuple[
        Floats, Floats
    ]  # the other draws of `cost`, summed over years, and of `tas_cost`
    work: Sequence[WorkPlan]  # with the rows of the budget's years
    passed: Floats | None  # the chance of having passed every survey, by year
    is_scaled: bool = False  # its carrier-years, by a district ratio
    has_nets: bool = False


def means(draws: Results, half: slice) -> Results:
    """The means over one half of results by (option, draw)."""
    return Results(*(part[:, half].mean(axis=1) for part in draws))


def equalised(burden: Floats, pauses: Sequence[int], repeats: float = 0.0) -> Floats:
    """Each option's mean, from (option, draw), with the first's for one within Monte Carlo error of it.

    A pause can seem to gain by putting a return of infection past the horizon. So none counts as
    better than the first option, or than a shorter pause.
    """
    gaps = burden - burden[0]
    mean = gaps.mean(axis=1) * (abs(gaps.mean(axis=1)) > mean_error(gaps, repeats))
    paused = np.flatnonzero(pauses)
    mean[paused] = np.maximum.accumulate(np.maximum(mean[paused], 0))
    return np.asarray(burden[0].mean() + mean)


class _Projected(NamedTuple):
    """One option, by member."""

    results: Results
    is_unfinished: Any  # it still needs treatment at the horizon
    passed: Floats
    work: WorkPlan


@dataclass(frozen=True)
class District:
    """A district's fit at the end of its history, with its options laid out."""

    entry: SiteEntry
    forecast: Forecast
    members: dict[str, Floats]
    repeats: float  # as `mean_error` takes it
    years: int  # of the budget
    options: Sequence[Option]
    strategies: Sequence[Strategy]  # one for each option

    @staticmethod
    def of(
        entry: SiteEntry,
        stored: Stored,
        usable: Sequence[StrategySettings],
        options: Sequence[Option],
        years: int,
    ) -> "District":
        """Lay the options out for a stored fit, and take its members through the history.

        All `usable` strategies are laid out, so that districts share one compiled program.
        """
        study, fit, seed = stored
        every = [*options, *(Option(each) for each in usable if Option(each) not in options)]
        keys = tuple(each.keys(f"{each.strategy.name} ({i})") for i, each in enumerate(every, 1))
        settings = study.settings.model_copy(update={"strategy": keys})
        site = resolve(study.model_copy(update={"settings": settings}))
        idle, *laid_out = site.timeline.strategies
        months = np.arange(site.timeline.horizon + 1)
        strategies = [
            replace(strategy, readings=strategy.readings & (months >= 12 * option.pause))
            for strategy, option in zip(laid_out, options, strict=False)
        ]
        if has_stopped(entry) and not strategies[0].by_surveys:  # no failure can bring rounds back
            strategies = [idle]
        members = first_members(fit.members, MAX_PROJECTED)
        repeats = 1 / (fit.effective_draws or fit.draws) - 1 / fit.draws
        forecast = Forecast.of(site, members, seed, _WANTED)
        return District(entry, forecast, members, repeats, years, options, strategies)

    @cached_property
    def _thresholds(self) -> SiteThresholds:
        site = self.forecast.site
        return solve_thresholds(self.members, site.model, site.precision)

    @cached_property
    def _needed_over(self) -> float:
        """The mf prevalence from which treatment is needed, under an option that holds no survey.

        It is that at which the usual strategy stops. If surveys stop that, only a pass ends the need.
        """
        site, usual = self.forecast.site, self.strategies[0]
        if usual.by_surveys or has_stopped(self.entry):
            return 0.0 if usual.by_surveys else np.inf
        is_to_breakpoint = usual.stop_at == "breakpoint"
        return (
            site_breakpoint(site, self._thresholds, usual)[1]
            if is_to_breakpoint
            else site.settings.target
        )

    def _project(self, forecast: Forecast, strategy: Strategy, pause: int) -> _Projected:
        site, level, years = forecast.site, None, self.years
        people, prices, horizon = site.settings.people, site.settings.costs, site.timeline.horizon
        assert people is not None
        assert prices is not None
        if strategy.stop_at == "breakpoint":
            level = site_breakpoint(site, self._thresholds, strategy)[1]
        read, stopped, _ = runs_of(forecast, strategy, level)
        record, given = site.record, stopped.given[:, :horizon]
        held = stopped.held if strategy.by_surveys else None
        books = yearly_books(record, given, held, accounts(record, strategy, given, held))
        tas = books.get("tas", 0 * books["spending"]) * record.rule.shared_price(prices)
        rest = np.maximum(books["spending"] - tas, 0).round(2)
        path, passed = read.reading.mf, np.zeros(horizon // 12 + 1)
        months = path.sum(axis=1, dtype=float) - path[:, [0, -1]].mean(axis=1, dtype=float)
        carriers = people * self.members.get("district_ratio", 1) * months / 12
        if held is not None:
            needing, is_unfinished = years_treating(record, held)
            passed = passed_by_year(record, held, record.rule.surveys).mean(axis=0)
        else:
            is_over = stopped.reading.mf[:, : horizon + 1 : 12] >= self._needed_over
            needing, is_unfinished = is_over[:, :-1].sum(axis=1), is_over[:, -1]
        first = min(strategy.rounds, default=0)
        treats = bool(rounds_bought(record, strategy, given, held)[:, first].all())
        treats |= needs_rounds(self.entry) and not pause
        work = work_plan(record, strategy, planned_course(record, strategy, given), treats=treats)
        end = site.timeline.start_year + years - 1e-3
        work["rows"] = [row for row in work["rows"] if row["year"] < end]
        later = rest[:, years:].sum(axis=1)
        bought = rounds_bought(record, strategy, given, held)[:, : 12 * years].sum(axis=1)
        work_done = books["treatments"][:, :years], bought
        results = Results(
            rest[:, :years], tas[:, :years], later, people * needing, carriers, *work_done
        )
        return _Projected(results, is_unfinished, passed, work)

    def _draws(self, places: Sequence[int], nets_lapse: bool) -> tuple[Results, list[_Projected]]:
        """The results of the options in these places, by (option, draw), and all else about them."""
        forecast = self.forecast
        if forecast.owes_no_round:  # so that few members are treated under any option
            forecast = forecast.sharing(nets_lapse=nets_lapse)
        projected = [
            self._project(
                forecast, replace(self.strategies[i], nets_lapse=nets_lapse), self.options[i].pause
            )
            for i in places
        ]
        order = by_year.shuffled(self.entry["site"], len(self.forecast.present.keys))
        parts = zip(*(each.results for each in projected), strict=True)
        draws = Results(*(np.array(part, float) for part in parts))
        for years, each, i in zip(draws.people_years, projected, places, strict=True):
            # The horizon would hide a pause in a member that has not finished by then.
            least = draws.people_years[0] + self.options[i].pause * (self.entry["population"] or 0)
            np.maximum(years, least * each.is_unfinished * bool(self.options[i].pause), out=years)
        return Results(*(part[:, order] for part in draws)), projected

    def prospects(self) -> Prospects:
        """Project every option."""
        draws, projected = self._draws(range(len(self.options)), nets_lapse=False)
        pauses, nets = [option.pause for option in self.options], self.forecast.site.study.net_use
        half = Results(*(part[:, CHOOSING] for part in draws))
        choosing = means(draws, CHOOSING)._replace(
            people_years=equalised(half.people_years, pauses, self.repeats),
            carrier_years=equalised(half.carrier_years, pauses, self.repeats),
        )
        whole = (half.cost + half.tas_cost).sum(axis=2), half.people_years, half.carrier_years
        rows = np.resize(np.arange(draws.cost.shape[1])[OTHER], by_year.DRAWS)
        return Prospects(
            self.options,
            choosing,
            means(draws, OTHER),
            mean_error(np.stack(whole, axis=1), self.repeats),
            (draws.cost[:, rows].sum(axis=2), draws.tas_cost[:, rows].astype(np.float32)),
            [each.work for each in projected],
            np.array([each.passed for each in projected])
            if self.options[0].strategy.by_surveys
            else None,
            bool(np.any(self.members.get("district_ratio", 1) != 1)),
            bool(nets and nets[-1][1]),
        )

    def without_nets(self, place: int) -> Results:
        """The means of one option over the other draws, if the nets lapse."""
        places = [0, place] if self.options[place].pause else [place]
        return Results(*(part[-1:] for part in means(self._draws(places, True)[0], OTHER)))
