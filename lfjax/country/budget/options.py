"""What each district could do, and what each option costs and leaves, draw by draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lfjax.country import by_year
from lfjax.country.format import SiteEntry
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Phase, Settings, StrategySettings
from lfjax.study.forecast.accounts import accounts
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.outcomes import runs_of, site_breakpoint
from lfjax.study.forecast.thresholds import SiteThresholds, solve_thresholds
from lfjax.study.forecast.wanted import Wanted
from lfjax.study.forecast.yearly import yearly_books
from lfjax.study.posterior_file import Stored
from lfjax.study.run import MAX_PROJECTED, first_members
from lfjax.study.site.cautions import dec_warnings
from lfjax.study.site.observation import stopping_rule
from lfjax.study.site.resolve import resolve
from lfjax.study.site.strategies import Strategy
from lfjax.study.site.treatment import study_regimens

_WANTED = Wanted(monthly="mf", after_horizon=False)  # carrier-years include the dip after a round


class Option(NamedTuple):
    """One of the study's strategies, at once or after some years with no rounds."""

    strategy: StrategySettings
    pause: int = 0

    @property
    def by_surveys(self) -> bool:
        return self.strategy.by_surveys

    def keys(self, name: str) -> StrategySettings:
        """The option as the settings of a strategy called `name`.

        A pause is a phase whose rounds reach nobody, so the surveys that fall due are held.
        """
        strategy = self.strategy.model_copy(update={"name": name})
        if not self.pause:
            return strategy
        first = Phase(**{key: getattr(strategy, key) for key in Phase.model_fields})
        spacing = math.gcd(strategy.every_months or 12, 12)
        idle = {"coverage": (0.0,), "every_months": spacing, "rounds": 12 * self.pause // spacing}
        rest = {"missed_rounds": (), "vector_control": None, "then": (first, *strategy.then)}
        return strategy.model_copy(update=idle | rest)


class Draws(NamedTuple):
    """One district's results by (option, draw), over the budget's years or to the horizon."""

    cost: Floats  # without any TAS
    carrier_years: Floats
    tas_cost: Floats  # (option, draw, year), in full
    later: Floats  # the cost of all but TAS, after the budget's years
    is_scaled: bool = False  # by a district ratio
    has_nets: bool = False


def list_options(settings: Settings, years: int) -> tuple[list[Option], dict[str, list[str]]]:
    """The options of every district, and the names of the strategies left out, by reason.

    The usual strategy is the first option, and the longest pause is the last.
    """
    prices, known = settings.costs, study_regimens(settings)
    left_out: dict[str, list[str]] = {"scenario": [], "unpriced": [], "unsafe": []}
    usable = []
    for each in sorted(settings.strategy, key=lambda each: not Option(each).by_surveys):
        control = each.vector_control is not None and each.vector_control.reduction != 0
        if each.nets_lapse:
            left_out["scenario"].append(each.name)
        elif control and prices and prices.per_person_year_of_control is None:
            left_out["unpriced"].append(each.name)
        elif dec_warnings(settings.model_copy(update={"strategy": (each,)}), known):
            left_out["unsafe"].append(each.name)
        else:
            usable.append(each)
    if (resumed := next((each for each in usable if each.regimen), None)) is None:
        raise InputError(
            "There is no strategy to plan with. Use `lfjax project` to add one that gives rounds, "
            "has a price, keeps the nets, and has no DEC where that is unsafe."
        )
    pauses = [Option(resumed, pause) for pause in sorted({1, math.ceil(years / 2), years})]
    return [*map(Option, usable), *pauses], {why: names for why, names in left_out.items() if names}


@dataclass(frozen=True)
class District:
    """A district's fit at the end of its history, with the options that it can tell apart.

    One that has stopped has no rounds to put off, so a short pause is its first option again.
    """

    name: str
    forecast: Forecast
    members: dict[str, Floats]
    years: int  # of the budget
    strategies: dict[int, Strategy]  # by the option's place, with the longest pause last

    @staticmethod
    def of(
        name: str, stored: Stored, options: Sequence[Option], years: int, has_stopped: bool
    ) -> "District":
        """Lay the options out for a stored fit, and take its members through the history."""
        study, fit, seed = stored
        tried = {
            i: option.keys(option.strategy.name + f" (option {i + 1})")
            for i, option in enumerate(options)
            if not (has_stopped and 0 < option.pause < years)
        }
        settings = study.settings.model_copy(update={"strategy": tuple(tried.values())})
        site = resolve(study.model_copy(update={"settings": settings}))
        members = first_members(fit.members, MAX_PROJECTED)
        strategies = dict(zip(tried, site.timeline.strategies[1:], strict=True))
        return District(name, Forecast.of(site, members, seed, _WANTED), members, years, strategies)

    @cached_property
    def _thresholds(self) -> SiteThresholds:
        site = self.forecast.site
        return solve_thresholds(self.members, site.model, site.precision)

    def _results(self, forecast: Forecast, strategy: Strategy) -> list[Floats]:
        """One strategy's first four fields of `Draws`, by member."""
        site, level, years = forecast.site, None, self.years
        people, prices, horizon = site.settings.people, site.settings.costs, site.timeline.horizon
        if strategy.stop_at == "breakpoint":
            level = site_breakpoint(site, self._thresholds, strategy)[1]
        record, stopped, _ = runs_of(forecast, strategy, level)
        course = stopped.given[:, :horizon], stopped.held if strategy.by_surveys else None
        books = yearly_books(site.record, *course, accounts(site.record, strategy, *course))
        assert people is not None
        assert prices is not None
        tas = books.get("tas", 0 * books["spending"]) * site.record.rule.shared_price(prices)
        rest = np.maximum(books["spending"] - tas, 0).round(2)
        path = record.reading.mf
        months = path.sum(axis=1, dtype=float) - path[:, [0, -1]].mean(axis=1, dtype=float)
        carriers = people * self.members.get("district_ratio", 1) * months / 12
        return [rest[:, :years].sum(axis=1), carriers, tas[:, :years], rest[:, years:].sum(axis=1)]

    def draws(self, places: Sequence[int], *, nets_lapse: bool = False) -> Draws:
        """Project the options in these places, for their costs and carrier-years by draw."""
        forecast, site, longest = self.forecast, self.forecast.site, max(self.strategies)
        if forecast.owes_no_round:  # so that few members are treated under any option
            forecast = forecast.sharing(nets_lapse=nets_lapse)

        @cache
        def results(place: int) -> list[Floats]:
            strategy = replace(self.strategies[place], nets_lapse=nets_lapse)
            parts = self._results(forecast, strategy)
            if not strategy.by_surveys:  # it holds no survey, but those that are due are paid
                due = parts if place == longest else results(longest)
                parts[0], parts[2] = parts[0] + due[0], due[2]
            return parts

        by_option = [results(place if place in self.strategies else 0) for place in places]
        order = by_year.shuffled(self.name, len(by_option[0][0]))
        cost, carriers, tas, later = (np.array(x)[:, order] for x in zip(*by_option, strict=True))
        is_scaled, nets = np.any(self.members.get("district_ratio", 1) != 1), site.study.net_use
        return Draws(cost, carriers, tas, later, bool(is_scaled), bool(nets and nets[-1][1]))


def surveys_only(
    entry: SiteEntry, settings: Settings, start: float, years: int, count: int
) -> Draws:
    """The cost of a district's surveys that are due, repeated for each of `count` options.

    It is for a district whose rounds cannot be priced. Every survey is taken as passed.
    """
    record, rule, prices = entry["record"], stopping_rule(settings), settings.costs
    assert prices is not None
    cost, tas = 0.0, np.zeros(years)
    if record and record["due_year"] is not None and record["next_survey"]:
        first = max(record["due_year"] - start, 0)
        dates = first + np.arange(rule.surveys - record["tas_passed"]) * rule.months_between / 12
        due, shared = dates[dates < years], rule.shared_price(prices)
        np.add.at(tas, (due + 1e-6).astype(int).clip(0, years - 1), shared)
        before, *later = rule.stage_prices(prices)
        cost = sum(price - shared for price in later[record["tas_passed"] :][: len(due)])
        cost += before * (record["next_survey"] == rule.stage_name(0) and first < years)
    nothing = np.zeros((count, 2))
    return Draws(nothing + cost, nothing, np.tile(tas, (count, 2, 1)), nothing)
