"""What a budget must pay for in the districts that offer it no choice."""

import numpy as np

from lfjax.country.budget.format import Basis
from lfjax.country.budget.options import Draws, Option, surveys_only
from lfjax.country.format import SiteEntry, SitesSummary, is_doubted_record, is_fitted
from lfjax.country.unfitted import Unfitted
from lfjax.inputs.schema import Settings


def basis_of(entry: SiteEntry) -> Basis:
    """What a district's part of a plan rests on."""
    if is_doubted_record(entry):
        return "record to check"
    if entry["record"] and not entry["record"]["endemic"]:
        return "no treatment"
    if entry["population"] and "strategies" in entry:
        return "forecast" if is_fitted(entry) else "record"
    return "surveys only"


def committed(
    entry: SiteEntry,
    site: Unfitted | None,
    settings: Settings,
    usual: Option,
    start: float,
    years: int,
    count: int,
) -> Draws:
    """The costs of a district that offers no choice, repeated for each of `count` options.

    With no forecast, one option cannot be weighed against another. So it pays for what its record
    owes under the `usual` option, or only for the surveys due, or for nothing.
    """
    basis, nothing = basis_of(entry), np.zeros((count, 2))
    if basis == "surveys only" and usual.by_surveys:
        return surveys_only(entry, settings, start, years, count)
    if basis != "record" or site is None:
        return Draws(nothing, nothing, np.zeros((count, 2, years)), nothing)
    assert settings.costs is not None
    books = site.starting(start).yearly()[usual.strategy.name]
    price = settings.disease_record.rule.shared_price(settings.costs)
    tas = books.get("tas", 0 * books["spending"])[0] * price
    rest = books["spending"][0] - tas
    now, later = rest[:years].sum(), rest[years:].sum()
    return Draws(nothing + now, nothing, np.tile(tas[:years], (count, 2, 1)), nothing + later)


def cost_left_out(country: SitesSummary, usual: Option, years: int) -> float | None:
    """The median cost in the budget's years of the districts whose record is to be checked, if known."""
    part = country["totals"].get("left_out") if country["totals"] else None
    spent = part["strategies"][usual.strategy.name].get("budget_to_date") if part else None
    return spent[years - 1]["median"] if spent else None
