"""The districts of an evaluation unit hold one TAS together, and it is paid for once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from lfjax.country import by_year
from lfjax.country.format import unit_key
from lfjax.ensemble.statistics import interval
from lfjax.estimates import Interval
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Settings
from lfjax.study.forecast.accounts import discounted

Shares = dict[int, Floats]  # by strategy's place, the (draw, year) share of a TAS that a site pays


def _units(sites: Mapping[str, Settings]) -> Iterator[list[str]]:
    """The sites with a population in each evaluation unit that has more than one such site."""
    members = defaultdict(list)
    for site, settings in sites.items():
        if settings.evaluation_unit and settings.people:
            members[settings.country, unit_key(settings.evaluation_unit)].append(site)
    return (names for names in members.values() if len(names) > 1)


def tas_shares(sites: Mapping[str, Settings], packed: Callable[[str], bytes]) -> dict[str, Shares]:
    """The share of each TAS that a site pays, for the sites that have others in their unit.

    In each draw, those that hold a TAS in the same year split its price equally. `packed` gives a
    site's `by_year.pack`.
    """
    by_site: dict[str, Shares] = {}
    for names in _units(sites):
        unpacked = [by_year.unpack(packed(name)) for name in names]
        shares = {}
        for place, strategies in enumerate(zip(*unpacked, strict=True)):
            if all("tas" in draws for draws in strategies):
                held = np.array([draws["tas"] for draws in strategies])
                shares[place] = held.max(axis=0) / np.maximum(held.sum(axis=0), 1)
        by_site |= dict.fromkeys(names, shares)
    return by_site


def pay_shares(
    strategies: Sequence[dict[str, Floats]], shares: Shares, settings: Settings
) -> dict[int, Interval]:
    """Cut a site's spending, in place, to its `shares` of each TAS. Returns its new costs by strategy."""
    costs = {}
    for place, share in shares.items():
        if (prices := settings.costs) and "spending" in (draws := strategies[place]):
            saved = settings.disease_record.rule.shared_price(prices) * draws["tas"] * (1 - share)
            draws["spending"] = draws["spending"] - saved
            draws["table"][by_year.COLUMNS.index("spending")] = draws["spending"].mean(axis=0)
            costs[place] = interval(discounted(prices, draws["spending"]))
    return costs
