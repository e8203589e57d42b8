"""What each district could do, and what each option costs and leaves, draw by draw."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfjax.age.biology import Biology
from lfjax.country import by_year
from lfjax.country.format import SiteEntry
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Phase, Settings, StrategySettings
from lfjax.study.forecast.outcomes import project_strategies
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.forecast.yearly import yearly
from lfjax.study.run import MAX_PROJECTED, first_members, open_fit
from lfjax.study.site.cautions import dec_warnings
from lfjax.study.site.observation import stopping_rule
from lfjax.study.site.resolve import resolve
from lfjax.study.site.treatment import study_regimens


class Option(NamedTuple):
    """One of the study's strategies, at once or after some years with no rounds."""

    strategy: StrategySettings
    pause: int = 0

    @property
    def by_surveys(self) -> bool:
        return self.strategy.by_surveys

    def keys(self, name: str, nets_lapse: bool) -> StrategySettings:
        """The option as the settings of a strategy called `name`.

        A pause is a phase whose rounds reach nobody, so the surveys that fall due are held.
        """
        strategy = self.strategy.model_copy(update={"name": name, "nets_lapse": nets_lapse})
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


def project_options(
    site_name: str,
    path: Path,
    options: Sequence[Option],
    years: int,
    *,
    has_stopped: bool,
    nets_lapse: bool,
    biology: Biology | None = None,
) -> Draws:
    """Project each option on the stored fit at `path`, for its costs and carrier-years by draw.

    The last option must be the longest pause, whose only costs are the surveys due.

    A district that has stopped has no rounds to put off, so a short pause is its first option again.
    """
    study, fit, seed = open_fit(path, biology)
    has_nets = bool(study.net_use and study.net_use[-1][1])
    tried = [option for option in options if not (has_stopped and 0 < option.pause < years)]
    keys = tuple(
        option.keys(option.strategy.name + f" (option {i + 1})", nets_lapse and has_nets)
        for i, option in enumerate(tried)
    )
    settings = study.settings.model_copy(update={"strategy": keys})
    site = resolve(study.model_copy(update={"settings": settings}))
    assert settings.costs is not None
    assert settings.people is not None
    members = first_members(fit.members, MAX_PROJECTED)
    thresholds = solve_thresholds(members, site.model, site.precision)
    outcomes = project_strategies(site, members, thresholds, seed).outcomes[1:]
    ratio, by_option = members.get("district_ratio", np.ones(1)), []
    for outcome in outcomes:
        measures = {key: x.astype(float) for key, x in yearly(site, outcome).items()}
        tas = measures.get("tas", 0 * measures["spending"]) * site.record.rule.shared_price(
            settings.costs
        )
        months = np.trapezoid(outcome.path.astype(float), axis=1)
        # Spending is kept in single precision, which leaves less than a cent where it is all TAS.
        rest = np.maximum(measures["spending"] - tas, 0).round(2)
        cost, later = rest[:, :years].sum(axis=1), rest[:, years:].sum(axis=1)
        by_option.append([cost, settings.people * ratio * months / 12, tas[:, :years], later])
    for option, parts in zip(tried, by_option, strict=True):
        if not option.by_surveys:  # it holds no survey, but those that are due are paid
            parts[0], parts[2] = parts[0] + by_option[-1][0], by_option[-1][2]
    order = by_year.shuffled(site_name, len(by_option[0][0]))
    by_option = [by_option[tried.index(option) if option in tried else 0] for option in options]
    cost, carriers, tas, later = (np.array(part)[:, order] for part in zip(*by_option, strict=True))
    return Draws(cost, carriers, tas, later, bool((ratio != 1).any()), has_nets)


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
