"""The districts' prospects side by side, and the figures of any choice among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lfjax.country import by_year
from lfjax.country.budget.choice import FRONTIER_TIME_LIMIT, Chosen, Menu, Solution
from lfjax.country.budget.format import FrontierPoint, Objective, Score
from lfjax.country.budget.prospects import Prospects, Results
from lfjax.inference.fit import Floats


@dataclass(frozen=True)
class Table:
    """Results by (district, option), with each district's evaluation unit as a number."""

    results: Results
    units: Any
    objective: Objective

    @staticmethod
    def of(districts: Sequence[Results], units: Any, objective: Objective) -> "Table":
        """A district with fewer options than another has its first again in their place."""
        most = max(len(each.later) for each in districts)
        places = [
            np.pad(np.arange(len(each.later)), (0, most - len(each.later))) for each in districts
        ]
        parts = zip(*districts, strict=True)
        filled = (
            np.array([x[rows] for x, rows in zip(part, places, strict=True)]) for part in parts
        )
        return Table(Results(*filled), units, objective)

    @cached_property
    def menu(self) -> Menu:
        results = self.results
        burden = results.people_years if self.objective == "people" else results.carrier_years
        return Menu(results.cost.sum(axis=2), burden, results.tas_cost, self.units)

    def picked(self, chosen: Chosen) -> Results:
        """Each district's results under its option."""
        return Results(*(part[np.arange(len(chosen)), chosen] for part in self.results))

    def spending(self, chosen: Chosen) -> Floats:
        """The cost by (district, year), with each unit's TAS paid for once."""
        return self.picked(chosen).cost + self.menu.tas_shares(chosen)

    def score(self, chosen: Chosen) -> Score:
        picked = self.picked(chosen)
        return {
            "cost": self.spending(chosen).sum(),
            "carrier_years": picked.carrier_years.sum(),
            "people_years": picked.people_years.sum(),
        }


def frontier(choosing: Table, other: Table, budget: float) -> tuple[Solution, list[FrontierPoint]]:
    """The best plan for `budget`, and the rows of `frontier.csv`, which compare it with other budgets."""
    budgets = sorted({budget, *choosing.menu.budgets()})
    solutions, points = choosing.menu.solutions(budgets, budget), list[FrontierPoint]()
    for limit, (chosen, *_) in zip(budgets, solutions, strict=True):
        check = other.score(chosen)
        points.append(
            {
                "budget": limit,
                **choosing.score(chosen),
                "cost_other_draws": check["cost"],
                "carrier_years_other_draws": check["carrier_years"],
                "people_years_other_draws": check["people_years"],
            }
        )
    return solutions[budgets.index(budget)], points


def least_without_pauses(menu: Menu, districts: Sequence[Prospects]) -> int:
    """The cost of the cheapest choice in which no district pauses."""
    allowed = np.zeros(menu.cost.shape, int)
    for places, district in zip(allowed, districts, strict=True):
        at_once = [k for k, option in enumerate(district.options) if not (option and option.pause)]
        places[at_once] = at_once
    rows = np.arange(len(allowed))[:, None]
    cost, burden, tas = (x[rows, allowed] for x in (menu.cost, menu.burden, menu.tas_cost))
    others = Menu(cost, burden, tas, menu.unit)
    return math.ceil(others.costs(others.cheapest).sum())


def spending_draws(districts: Sequence[Prospects], chosen: Chosen, units: Any) -> Floats:
    """The plan's cost in each of the other draws, added up as a country's totals are."""
    total, tas = np.zeros(by_year.DRAWS), dict[int, Any]()
    for district, option, unit in zip(districts, chosen, units, strict=True):
        total += district.spending[0][option]
        tas[unit] = np.maximum(tas.get(unit, 0), district.spending[1][option])
    return total + sum(unit_tas.sum(axis=1, dtype=float) for unit_tas in tas.values())


def seed_error(
    table: Table, districts: Sequence[Prospects], chosen: Chosen, budget: float
) -> float:
    """By how much the burden that the plan leaves may differ with another seed, as a 95% bound.

    Both seeds err in the burdens. They err in the costs too, which may let the budget buy another plan.
    """
    errors = [each.errors[option] for each, option in zip(districts, chosen, strict=True)]
    cost, people_years, carrier_years = np.sqrt(2 * np.square(errors).sum(axis=0))
    menu, left = table.menu, table.menu.outcomes(chosen).sum()
    limits = max(budget - cost, menu.costs(menu.cheapest).sum()), budget + cost
    others = filter(None, (menu.solution(float(limit), FRONTIER_TIME_LIMIT) for limit in limits))
    jump = max(abs(menu.outcomes(each.chosen).sum() - left) for each in others)
    return float(jump + (people_years if table.objective == "people" else carrier_years))
