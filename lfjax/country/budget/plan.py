"""The best use of a budget, chosen on half of each district's draws and checked on the rest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from lfjax import __version__
from lfjax.age.biology import Biology
from lfjax.country import results
from lfjax.country.budget import checks, scoring, text
from lfjax.country.budget.choice import TIME_LIMIT, Chosen
from lfjax.country.budget.committed import committed, cost_left_out
from lfjax.country.budget.format import FORMAT_VERSION, Objective, PlanSummary
from lfjax.country.budget.options import list_options, usable_strategies
from lfjax.country.budget.prospects import District, Prospects, Results
from lfjax.country.budget.rows import evaluation_unit, plan_rows
from lfjax.country.format import SiteEntry, is_doubted_record, is_fitted, unit_key
from lfjax.country.programme.finish import finish
from lfjax.country.programme.format import Finish
from lfjax.country.programme.work_plan import CountryWork, SiteWork
from lfjax.country.unfitted import read_unfitted
from lfjax.ensemble.statistics import interval
from lfjax.errors import InputError, one_of
from lfjax.language import Language
from lfjax.study.formats.description import CostKeys
from lfjax.study.site.model.own_biology import with_biology
from lfjax.tables.json_text import plain
from lfjax.tables.results_folder import PLAN, check_kind

_MOST_KEPT = 80  # districts of a thousand members, which are about 4 MB each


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


def _unit_numbers(entries: Sequence[SiteEntry], countries: dict[str, str | None]) -> Any:
    """Each district's evaluation unit, as a number. A district in no unit has a number to itself.

    Units of one name in two countries differ. A district whose country is not known takes that of
    the first in its unit whose country is.
    """
    names = [evaluation_unit(entry) and unit_key(evaluation_unit(entry) or "") for entry in entries]
    pairs = list(zip(entries, names, strict=True))
    usual = {name: countries[e["site"]] for e, name in pairs[::-1] if e["site"] in countries}
    numbers: dict[Any, int] = {}
    keys = [
        (countries.get(e["site"], usual.get(name)), name) if name else e["site"]
        for e, name in pairs
    ]
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _finish(
    entries: Sequence[SiteEntry], districts: Sequence[Prospects], chosen: Chosen, years: list[float]
) -> Finish | None:
    """When every district is done under a choice, from all draws."""
    passed = {
        entry["site"]: district.passed[option]
        for entry, district, option in zip(entries, districts, chosen, strict=True)
        if district.passed is not None
    }
    return finish(passed, years, entries) if passed else None


def plan_budget(
    source: str | PathLike[str],
    budget: float,
    within_years: int,
    *,
    out: str | PathLike[str],
    objective: Objective = "people",
    language: Language | None = None,
    biology: Biology | None = None,
) -> BudgetPlan:
    """Choose a strategy or a pause for each district, to end treatment soonest within a budget.

    Args:
        source: the folder that `run_sites` or `project_sites` wrote. Its strategies are the options.
        budget: for rounds, surveys and new vector control, in the currency of `[costs]`.
        within_years: the years that the budget is for, from the start of the strategies.
        out: another folder, for `plan.csv`, `work_plan.csv`, `plan.json`, the other tables and the page.
        objective: "people", for the fewest person-years in districts that still need treatment, or
            "carriers", for the fewest carrier-years.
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
    from lfjax.country.budget.page import COUNTRY, PLAN_FILES, write_plan

    budget, years = checks.checked_budget(budget, within_years)
    one_of("objective", objective, get_args(Objective))
    if language not in (None, "en", "fr"):
        raise InputError(f"language is {language!r}. Give 'en' or 'fr'.")
    country = checks.read_country(source := Path(source))
    results.check_apart(out := Path(out), source)
    check_kind(out, PLAN, PLAN_FILES)
    fits, entries = checks.plannable_fits(source, country, years), country["sites"]
    settings = {name: stored.study.settings for name, stored in fits.items()}
    usable = {name: usable_strategies(each, objective) for name, each in settings.items()}
    first = next(entry for entry in entries if is_fitted(entry) and entry["site"] in fits)
    common, start, unfitted = settings[first["site"]], first["start_year"], read_unfitted(source)
    usuals = {strategies[0].name for strategies, _ in usable.values()}
    usual = next(each for each in common.strategy if each.name in usuals)

    kept: dict[str, District] = {}  # for the second pass, without nets, as far as memory allows
    room = _MOST_KEPT * 1000 // max(1000, *(each.fit.draws for each in fits.values()))

    def opened(entry: SiteEntry) -> District:
        stored, strategies = fits[entry["site"]], usable[entry["site"]][0]
        stored = stored._replace(study=with_biology(stored.study, biology, is_fitted=True))
        return District.of(entry, stored, strategies, list_options(entry, strategies, years), years)

    def tried(entry: SiteEntry) -> Prospects:
        if (name := entry["site"]) not in fits:
            return committed(entry, unfitted.get(name), common, objective, start, years)
        prospects = (district := opened(entry)).prospects()
        if prospects.has_nets and len(kept) < room:
            kept[name] = district
        return prospects

    districts = results.for_each(tried, entries, "Trying the options of")
    units = _unit_numbers(entries, {name: each.country for name, each in settings.items()})
    choosing = scoring.Table.of([each.choosing for each in districts], units, objective)
    other = scoring.Table.of([each.other for each in districts], units, objective)
    least = checks.least_budget(choosing.menu, budget, years, country)
    solution, frontier = scoring.frontier(choosing, other, budget)
    chosen, lapsed = solution.chosen, None
    usual_choice = np.zeros_like(chosen)

    def without_nets(i: int) -> Results:
        """The results of district `i` under its chosen option alone, if its nets lapse."""
        if not districts[i].has_nets:
            return Results(*(part[[chosen[i]]] for part in districts[i].other))
        return (kept.pop(entries[i]["site"], None) or opened(entries[i])).without_nets(chosen[i])

    if any(district.has_nets for district in districts):
        again = results.for_each(without_nets, range(len(entries)), "Taking the nets from")
        lapsed = scoring.Table.of(again, units, objective)
    plans = [district.work[k] for district, k in zip(districts, chosen, strict=True)]
    rows, regimens = [each["rows"] for each in plans], [each["regimens"] for each in plans]
    expected = choosing.picked(chosen).treatments, choosing.spending(chosen)
    work = CountryWork([*map(SiteWork, entries, units, rows, regimens, *expected)])
    spending = scoring.spending_draws(districts, chosen, units)
    dates = (start + np.arange(first["horizon_years"] + 1)).tolist()
    left_out = defaultdict(list)
    for name, why in {
        n: why for _, reasons in usable.values() for n, why in reasons.items()
    }.items():
        left_out[why].append(name)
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
        "horizon_years": first["horizon_years"],
        "costs": cast(CostKeys, country["costs"]),
        "least_budget": least,
        "budget_without_pauses": scoring.least_without_pauses(choosing.menu, districts),
        "pays_for_surveys": usual.by_surveys,
        "objective": objective,
        "chosen": choosing.score(chosen),
        "usual_chosen": choosing.score(usual_choice),
        "error": scoring.seed_error(choosing, districts, chosen, budget),
        "work_plan": work.summary(dates[:years], common.tablets, usual.by_surveys),
        "finish": _finish(entries, districts, chosen, dates),
        "usual_finish": _finish(entries, districts, usual_choice, dates),
        "gap": solution.gap,
        "time_limit": TIME_LIMIT,
        "timed_out": solution.timed_out,
        "scored": other.score(chosen),
        "spending": interval(spending),
        "chance_over_budget": float(np.mean(spending > budget + 0.005)),
        "usual_strategy": usual.name,
        "usual": other.score(usual_choice),
        "later_cost": other.picked(chosen).later.sum(),
        "usual_later_cost": other.picked(usual_choice).later.sum(),
        "nets_lapse": lapsed.score(usual_choice) if lapsed else None,
        "sites_with_ratio": sum(district.is_scaled for district in districts),
        "left_out": left_out,
        "doubtful": [
            entry["site"]
            for entry in entries
            if is_doubted_record(entry) or (entry["site"] in fits and entry["status"] != "good")
        ],
        "cost_left_out": cost_left_out(country, usual.name, years),
        "sites": plan_rows(entries, districts, chosen, (choosing, other, lapsed), work, start),
        "frontier": frontier,
    }
    summary = cast(PlanSummary, plain(summary))
    pages = {entry["site"]: source / entry["folder"] for entry in filter(is_fitted, entries)}
    pages[COUNTRY] = source
    earlier = write_plan(
        out, summary, work.columns(), pages, language or results.language_of(source)
    )
    return BudgetPlan(out, summary, earlier)
