"""The best use of a budget, chosen on half of each district's draws and scored on the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from lfjax import __version__
from lfjax.age.biology import Biology
from lfjax.country import by_year, results
from lfjax.country.budget import checks, text
from lfjax.country.budget.choice import TIME_LIMIT, Chosen, Menu, Solution
from lfjax.country.budget.committed import basis_of, committed, cost_left_out
from lfjax.country.budget.format import FORMAT_VERSION, FrontierPoint, Planned, PlanSummary, Score
from lfjax.country.budget.options import District, Draws, Option, list_options
from lfjax.country.format import (
    FittedSite,
    SiteEntry,
    is_doubted_record,
    unit_key,
)
from lfjax.country.unfitted import read_unfitted
from lfjax.ensemble.statistics import interval
from lfjax.errors import InputError
from lfjax.language import Language
from lfjax.study.formats.description import CostKeys
from lfjax.study.site.model.own_biology import with_biology
from lfjax.tables.json_text import plain
from lfjax.tables.results_folder import PLAN, check_kind

_MOST_KEPT = 80  # districts of a thousand members, which are about 4 MB each
_CHOOSING, _OTHER = slice(0, None, 2), slice(1, None, 2)


@dataclass(frozen=True)
class BudgetPlan:
    """What `plan_budget` wrote.

    Attributes:
        summary: the content of `plan.json`, with the rows of `plan.csv` as `sites`, and those of
            `frontier.csv` as `frontier`.
        earlier: the copy of another plan that the folder held before, if it did.
    """

    folder: Path
    summary: PlanSummary
    earlier: Path | None = None

    def __repr__(self) -> str:
        return "\n".join([*text.as_lines(self.summary), f"Report: {self.folder / 'report.html'}"])


def _menu(draws: Sequence[Draws], half: slice, units: Any) -> Menu:
    """The districts' means over one half of their draws, as a `Menu`."""
    means = (
        np.array([district[part][:, half].mean(axis=1) for district in draws])  # type: ignore[index]
        for part in range(3)
    )
    cost, carrier_years, tas_cost = means
    return Menu(cost, carrier_years, tas_cost, units)


def _score(menu: Menu, chosen: Chosen) -> Score:
    return {"cost": menu.costs(chosen).sum(), "carrier_years": menu.outcomes(chosen).sum()}


def _spending(draws: Sequence[Draws], chosen: Chosen, units: Any) -> Any:
    """The plan's cost in each of the other draws, added up as a country's totals are."""
    total, tas = np.zeros(by_year.DRAWS), dict[int, Any]()
    for district, option, unit in zip(draws, chosen, units, strict=True):
        rows = np.resize(np.arange(district.cost.shape[1])[_OTHER], by_year.DRAWS)
        total += district.cost[option, rows]
        tas[unit] = np.maximum(tas.get(unit, 0), district.tas_cost[option, rows])
    return total + sum(unit_tas.sum(axis=1) for unit_tas in tas.values())


def _evaluation_unit(entry: SiteEntry) -> str | None:
    return entry["record"]["evaluation_unit"] if entry["record"] else None


def _has_stopped(entry: SiteEntry) -> bool:
    return bool(entry["record"] and entry["record"]["tas_passed"])


def _later_cost(draws: Sequence[Draws], chosen: Chosen) -> float:
    """The plan's mean cost after the budget's years, without any TAS, on the other draws."""
    return sum(district.later[k, _OTHER].mean() for district, k in zip(draws, chosen, strict=True))


def _unit_numbers(entries: Sequence[SiteEntry], countries: dict[str, str | None]) -> Any:
    """Each district's evaluation unit, as a number. A district in no unit has a number to itself.

    Units of one name in two countries differ. A district whose country is not known takes that of
    the first in its unit whose country is.
    """
    names = [
        _evaluation_unit(entry) and unit_key(_evaluation_unit(entry) or "") for entry in entries
    ]
    pairs = list(zip(entries, names, strict=True))
    usual = {name: countries[e["site"]] for e, name in pairs[::-1] if e["site"] in countries}
    numbers: dict[Any, int] = {}
    keys = [
        (countries.get(e["site"], usual.get(name)), name) if name else e["site"]
        for e, name in pairs
    ]
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _frontier(choosing: Menu, other: Menu, budget: float) -> tuple[Solution, list[FrontierPoint]]:
    """The best plan for `budget`, and the rows of `frontier.csv`, which compare it with other budgets."""
    budgets = sorted({budget, *choosing.budgets()})
    solutions = choosing.solutions(budgets, budget)
    plans = [solution.chosen for solution in solutions]
    points: list[FrontierPoint] = [
        {
            "budget": limit,
            **_score(choosing, chosen),
            "cost_other_draws": other.costs(chosen).sum(),
            "carrier_years_other_draws": other.outcomes(chosen).sum(),
        }
        for limit, chosen in zip(budgets, plans, strict=True)
    ]
    return solutions[budgets.index(budget)], points


def _plan_rows(
    entries: Sequence[SiteEntry],
    options: Sequence[Option | None],
    chosen: Chosen,
    menus: tuple[Menu, Menu, Menu | None],
    start: float,
) -> list[Planned]:
    """The rows of `plan.csv`.

    `options` has each district's option, or None if it has no choice. `menus` are those of the
    choosing draws, of the other draws, and of the chosen options alone with nets lapsed.
    """
    (choosing, other, lapsed), first = menus, np.zeros_like(chosen)
    pairs = [(choosing, chosen), (other, chosen), (other, first), (lapsed or other, first)]
    costs = np.transpose([menu.costs(choice) for menu, choice in pairs]).tolist()
    carriers = np.transpose([menu.outcomes(choice) for menu, choice in pairs]).tolist()
    rows: list[Planned] = []
    for entry, option, cost, left in zip(entries, options, costs, carriers, strict=True):
        then, pause = (option.strategy.name, option.pause) if option else (None, None)
        rows.append(
            {
                "site": entry["site"],
                "strategy": text.option_name(then, pause, start, basis_of(entry)),
                "cost": cost[0],
                "carrier_years": left[0] if option else None,
                "pause_years": pause,
                "then": then,
                "next_step": entry["next_step"],
                "verdict": entry["verdict"],
                "waits_for_a_failure": bool(option and option.by_surveys and _has_stopped(entry)),
                "evaluation_unit": _evaluation_unit(entry),
                "cost_other_draws": cost[1],
                "carrier_years_other_draws": left[1] if option else None,
                "usual_cost": cost[2],
                "extra_carrier_years": left[1] - left[2] if option else None,
                "cost_nets_lapse": cost[3] if lapsed else None,
                "carrier_years_nets_lapse": left[3] if lapsed and option else None,
                "counted_from": basis_of(entry),
            }
        )
    return rows


def plan_budget(
    source: str | PathLike[str],
    budget: float,
    within_years: int,
    *,
    out: str | PathLike[str],
    language: Language | None = None,
    biology: Biology | None = None,
) -> BudgetPlan:
    """Choose a strategy or a pause for each district, for the fewest carrier-years within a budget.

    Args:
        source: the folder that `run_sites` or `project_sites` wrote. Its strategies are the options.
        budget: for rounds, surveys and new vector control, in the currency of `[costs]`.
        within_years: the years that the budget is for, from the start of the strategies.
        out: another folder, for `plan.csv`, `frontier.csv`, `plan.json` and the page.
        language: of the page, "en" or "fr"; by default that of the country's page.
        biology: the one that the sites were fitted with, if any.

    Returns:
        A `BudgetPlan`, whose `summary` is the content of `plan.json`.

    Examples:
        >>> surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
        >>> keys = {"vector": "culex", "country": "India", "costs": {}}
        >>> keys["sites"] = {"site": ["A", "B"], "population": [50000, 80000]}
        >>> rounds = [{"name": "DA", "regimen": "DA", "coverage": 0.8}]
        >>> lfjax.run_sites(None, "results", surveys=surveys, strategy=rounds, **keys)
        >>> lfjax.plan_budget("results", 100000, 5, out="plan").summary["sites"]
    """
    from lfjax.country.budget.page import PLAN_FILES, write_plan

    budget, years = checks.checked_budget(budget, within_years)
    if language not in (None, "en", "fr"):
        raise InputError(f"language is {language!r}. Give 'en' or 'fr'.")
    country = checks.read_country(source := Path(source))
    results.check_apart(out := Path(out), source)
    check_kind(out, PLAN, PLAN_FILES)
    fits, entries = checks.plannable_fits(source, country, years), country["sites"]
    settings = {name: stored.study.settings for name, stored in fits.items()}
    known = {e["site"]: cast(FittedSite, e) for e in entries if e["site"] in settings}
    # With several countries, a drug that is unsafe in any of them is left out in all.
    lists = {each.country: each for each in settings.values()}.values()
    options, left_out = min((list_options(each, years) for each in lists), key=lambda o: len(o[0]))
    (first, common), surveyed = next(iter(settings.items())), options[-1].by_surveys
    start, unfitted = known[first]["start_year"], read_unfitted(source)

    kept: dict[str, District] = {}  # for the second pass, without nets, as far as memory allows
    room = _MOST_KEPT * 1000 // max(1000, *(each.fit.draws for each in fits.values()))

    def project(entry: SiteEntry, places: Sequence[int], nets_lapse: bool = False) -> Draws:
        """A district's costs and carrier-years under the options in these places."""
        if (name := entry["site"]) not in known:
            owed = unfitted.get(name)
            return committed(entry, owed, common, options[0], start, years, len(places))
        if (district := kept.pop(name, None)) is None:
            study = with_biology(fits[name].study, biology, is_fitted=True)
            stored, stopped = fits[name]._replace(study=study), surveyed and _has_stopped(entry)
            district = District.of(name, stored, options, years, stopped)
        draws = district.draws(places, nets_lapse=nets_lapse)
        if draws.has_nets and not nets_lapse and len(kept) < room:
            kept[name] = district
        return draws

    draws = results.for_each(
        lambda entry: project(entry, range(len(options))), entries, "Trying the options of"
    )
    units = _unit_numbers(entries, {name: each.country for name, each in settings.items()})
    choosing, other = (_menu(draws, half, units) for half in (_CHOOSING, _OTHER))
    least = checks.least_budget(choosing, budget, years, country)
    solution, frontier = _frontier(choosing, other, budget)
    chosen = solution.chosen

    def without_nets(i: int) -> Draws:
        """The results of district `i` under its chosen option alone, if its nets lapse."""
        if draws[i].has_nets:
            return project(entries[i], [chosen[i]], nets_lapse=True)
        cost, carriers, tas, later = (part[[chosen[i]]] for part in draws[i][:4])
        return Draws(cost, carriers, tas, later)

    lapsed, usual = None, np.zeros_like(chosen)
    if any(district.has_nets for district in draws):
        again = results.for_each(without_nets, range(len(entries)), "Taking the nets from")
        lapsed = _menu(again, _OTHER, units)
    spending = _spending(draws, chosen, units)
    picked = [
        options[k] if e["site"] in known else None for e, k in zip(entries, chosen, strict=True)
    ]
    summary: PlanSummary = {
        "format_version": FORMAT_VERSION,
        "lfjax": __version__,
        "name": country["name"],
        "source": country["source"],
        "disease": common.disease,
        "mf_target": common.target,
        "budget": budget,
        "within_years": years,
        "start_year": start,
        "horizon_years": known[first]["horizon_years"],
        "costs": cast(CostKeys, country["costs"]),
        "least_budget": least,
        "pays_for_surveys": surveyed,
        "chosen": _score(choosing, chosen),
        "gap": solution.gap,
        "time_limit": TIME_LIMIT,
        "timed_out": solution.timed_out,
        "scored": _score(other, chosen),
        "spending": interval(spending),
        "chance_over_budget": float(np.mean(spending > budget + 0.005)),
        "usual_strategy": options[0].strategy.name,
        "usual": _score(other, usual),
        "later_cost": _later_cost(draws, chosen),
        "usual_later_cost": _later_cost(draws, usual),
        "nets_lapse": _score(lapsed, usual) if lapsed else None,
        "sites_with_ratio": sum(district.is_scaled for district in draws),
        "left_out": left_out,
        "doubtful": [
            entry["site"]
            for entry in entries
            if is_doubted_record(entry) or (entry["site"] in known and entry["status"] != "good")
        ],
        "cost_left_out": cost_left_out(country, options[0], years),
        "sites": _plan_rows(entries, picked, chosen, (choosing, other, lapsed), start),
        "frontier": frontier,
    }
    summary = cast(PlanSummary, plain(summary))
    earlier = write_plan(out, summary, language or results.language_of(source))
    return BudgetPlan(out, summary, earlier)
