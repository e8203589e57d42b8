"""What a budget must pay for in the districts that offer it no choice."""

import numpy as np

from lfjax.country import by_year
from lfjax.country.budget.format import Basis, Objective
from lfjax.country.budget.options import usable_strategies
from lfjax.country.budget.prospects import Prospects, Results
from lfjax.country.format import SiteEntry, SitesSummary, is_doubted_record, is_fitted
from lfjax.country.unfitted import Unfitted
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Settings
from lfjax.study.forecast.programmes import years_treating
from lfjax.study.forecast.work import survey_work
from lfjax.study.formats.programme import Work, WorkPlan
from lfjax.study.site.observation import stopping_rule
from lfjax.study.site.strategies import NO_STRATEGY


def basis_of(entry: SiteEntry) -> Basis:
    """What a district's part of a plan rests on."""
    if is_doubted_record(entry):
        return "record to check"
    if entry["record"] and not entry["record"]["endemic"]:
        return "no treatment"
    if entry["population"] and "strategies" in entry:
        return "forecast" if is_fitted(entry) else "record"
    return "surveys only"


def _surveys_due(entry: SiteEntry, settings: Settings, start: float) -> list[Work]:
    """The surveys of a district whose rounds cannot be priced, if it owes none and each is passed."""
    record, rule = entry["record"], stopping_rule(settings)
    if not (record and record["due_year"] is not None and record["next_survey"]):
        return []
    first, passed = max(record["due_year"] - start, 0), record["tas_passed"]
    stages = [0] * (record["next_survey"] == rule.stage_name(0))
    rows = []
    for number in [*stages, *range(passed + 1, rule.surveys + 1)]:
        year = int(first + max(number - passed - 1, 0) * rule.months_between / 12 + 1e-6)
        rows += [row | {"year": start + year} for row in survey_work(rule, number, settings.costs)]
    return rows


def _certain(
    plan: WorkPlan, start: float, years: int, people_years: float = 0, passed: Floats | None = None
) -> Prospects:
    """The prospects of a district whose work is this plan."""
    (cost, tas, treatments), later = np.zeros((3, 1, years)), np.zeros(1)
    for row in plan["rows"]:
        if (year := round(row["year"] - start)) < years:
            (tas if row["is_shared"] else cost)[0, year] += row["cost"] or 0
            treatments[0, year] += row["people_to_treat"] or 0
        elif not row["is_shared"]:
            later += row["cost"] or 0
    work = plan | {"rows": [row for row in plan["rows"] if round(row["year"] - start) < years]}
    burdens, rounds = np.array([[people_years], [0]]), sum(row["rounds"] for row in work["rows"])
    results = Results(cost, tas, later, burdens[0], burdens[1], treatments, np.array([rounds]))
    spending = (
        np.full((1, by_year.DRAWS), cost.sum()),
        np.broadcast_to(tas, (1, by_year.DRAWS, years)),
    )
    return Prospects([None], results, results, np.zeros((1, 3)), spending, [work], passed)


def committed(
    entry: SiteEntry,
    site: Unfitted | None,
    settings: Settings,
    objective: Objective,
    start: float,
    years: int,
) -> Prospects:
    """The prospects of a district that offers no choice. `settings` are any other district's.

    With no forecast, one option cannot be weighed against another. So it pays for what its record
    owes under the usual strategy, or only for the surveys due, or for nothing.
    """
    idle: WorkPlan = {"strategy": NO_STRATEGY, "rows": [], "regimens": []}
    if (basis := basis_of(entry)) == "surveys only" and settings.by_surveys:
        return _certain(idle | {"rows": _surveys_due(entry, settings, start)}, start, years)
    if basis != "record" or site is None or (site := site.starting(start)).replayed is None:
        return _certain(idle, start, years)
    study, record = site.replayed
    plan = site.work_plan(usable_strategies(study.settings, objective)[0][0].name)
    assert plan is not None
    if (held := site.courses[plan["strategy"]].held) is None:
        return _certain(plan, start, years)
    needing = float(years_treating(record, held)[0][0]) * (entry["population"] or 0)
    passed = site.yearly()[plan["strategy"]]["validated"]
    return _certain(plan, start, years, needing, passed)


def cost_left_out(country: SitesSummary, usual: str, years: int) -> float | None:
    """The median cost in the budget's years of the districts whose record is to be checked, if known."""
    part = country["totals"].get("left_out") if country["totals"] else None
    spent = part["strategies"][usual].get("budget_to_date") if part else None
    return spent[years - 1]["median"] if spent else None
