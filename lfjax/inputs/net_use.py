"""The share of people who slept under an insecticide-treated net, by year.

`net_use.csv` has the Malaria Atlas Project's estimates for African provinces, as kept in
mrc-ide/RTSS-CE, averaged by population over each country.
"""

import csv
import itertools
from functools import cache
from pathlib import Path

import numpy as np

from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.rows import qualifiers
from lfjax.inputs.schema import NetUse
from lfjax.inputs.values import LAST_YEAR
from lfjax.tables.columns import Table
from lfjax.tables.near_misses import note_columns

_COLUMNS = ("year", "use", "site")
_NOISE = 0.1  # national estimates under this cannot be told from no nets


@cache
def _national() -> dict[str, NetUse]:
    """The bundled use of bed nets by year in each country, from the first year in which it is notable."""
    (_, *years), *rows = csv.reader(Path(__file__).with_suffix(".csv").read_text().splitlines())
    by_country = {}
    for code, *shares in rows:
        record = zip(map(float, years), map(float, shares), strict=True)
        by_country[find_country(code).name] = tuple(
            itertools.dropwhile(lambda x: x[1] < _NOISE, record)
        )
    return by_country


def national_net_use(country: str | None) -> NetUse:
    """A country's net use by year, from its first year of real use. Empty if it is not on record."""
    try:
        return _national().get(find_country(country or "").name, ())
    except InputError:
        return ()


def read_net_use(table: Table) -> NetUse:
    """One site's net use by year, from a user's table, starting at the first year of any use."""
    table.require(["year", "use"])
    note_columns(table, _COLUMNS)
    years, use = table.numbers("year"), table.numbers("use")
    table.check("year", (years % 1 == 0) & (years >= 0) & (years <= LAST_YEAR), "a whole year")
    table.check("use", (use >= 0) & (use <= 1), "from 0 to 1: write 0.65 for 65%")
    qualifiers.check_nets(table, _COLUMNS, use)
    first = np.unique(years, return_index=True)[1]
    table.check("year", np.isin(np.arange(len(years)), first), "on one row only, for each site")
    record = zip(years[first].tolist(), use[first].tolist(), strict=True)
    return tuple(itertools.dropwhile(lambda row: row[1] == 0, record))
