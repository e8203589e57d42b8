"""What a budget plan refuses: impossible budgets, and results that allow no plan."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.country import results
from lfjax.country.budget.choice import Menu
from lfjax.country.budget.committed import basis_of
from lfjax.country.format import SitesSummary, is_fitted
from lfjax.errors import InputError
from lfjax.study.posterior_file import Stored
from lfjax.study.run import read_fit
from lfjax.tables.results_folder import ONE_SITE, holds

_LEAST_DRAWS = 20


def checked_budget(budget: Any, years: Any) -> tuple[float, int]:
    """The budget as a float and its years as an int. Impossible values are refused."""

    def is_number(value: Any) -> bool:
        return isinstance(value, int | float | np.number) and not isinstance(value, bool)

    if not (is_number(budget) and 0 <= budget < math.inf):
        raise InputError(f"budget is {budget!r}. Give a sum of 0 or more, in the study's currency.")
    if not (is_number(years) and years >= 1 and years % 1 == 0):
        raise InputError(
            f"within_years is {years!r}. Give the whole number of years that the budget is for."
        )
    return float(budget), int(years)


def plannable_fits(source: Path, country: SitesSummary, years: int) -> dict[str, Stored]:
    """The fits of the districts that can be planned for. Results that allow no plan are refused."""
    priced = [e for e in country["sites"] if is_fitted(e) and basis_of(e) == "forecast"]
    if not (country["costs"] and any(e["population"] for e in country["sites"])):
        raise InputError(
            f"{source}: has no costs. Give the table of sites a column population and the study "
            "file [costs], and run it again."
        )
    if not priced:
        raise InputError(
            f"{source}: no district has a forecast, a population and a record that needs no check, "
            "so a budget has no choice to make. Its report.html has what the records owe."
        )
    if len({round(e["start_year"], 6) for e in priced}) > 1:
        raise InputError(
            f"{source}: its districts start in different years, so they have no common budget. "
            "Give them one start_year, with `lfjax project`."
        )
    if years >= (horizon := priced[0]["horizon_years"]):
        raise InputError(
            f"within_years is {years}, and the forecasts end after {horizon}. Give fewer years, or "
            "raise horizon_years with `lfjax project`."
        )
    fits = {}
    for entry in priced:
        fits[entry["site"]] = _, fit, _ = read_fit(results.stored_fit(source, entry))
        if not fit.is_posterior or fit.draws < _LEAST_DRAWS:
            raise InputError(
                f"{source}: {entry['site']} has too few draws to choose a plan on some and score "
                "it on others. Fit by smc first."
            )
    return fits


def read_country(source: Path) -> SitesSummary:
    """The results of many sites. Those of a single one are refused."""
    if holds(source.parent if source.is_file() else source, ONE_SITE):
        raise InputError(
            f"{source}: holds the results of a single site, and a budget is shared out among "
            "several. Its report.html has the cost of each strategy. For the least treatment that "
            "meets a target, give --regimen in place of --budget."
        )
    return results.read_results(source)


def least_budget(menu: Menu, budget: float, years: int, country: SitesSummary) -> int:
    """The least that any plan costs. A budget that is under it is refused."""
    least = math.ceil(menu.costs(menu.cheapest).sum())
    if not menu.affords(menu.cheapest, budget):
        rounds = (
            "the rounds to expect after those that fail, and the rounds that the districts with no "
            "forecast owe"
            if any(basis_of(entry) == "record" for entry in country["sites"])
            else "and the rounds to expect after those that fail"
        )
        raise InputError(
            f"A budget of {budget:,.0f} does not pay for the surveys that are due within {years} "
            f"year{'s' * (years > 1)}, {rounds}. The least that would do is {least:,}."
        )
    return least
