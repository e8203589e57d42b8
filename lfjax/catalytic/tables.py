"""The two tables of the past-exposure model: surveys of children, and the yearly risk index."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfjax.catalytic.model import cumulative_exposure, risk_index
from lfjax.inputs.examples import FOLDER
from lfjax.inputs.rows.assays import read_tests
from lfjax.inputs.values import LAST_YEAR
from lfjax.tables.columns import TOTAL, Table, quote
from lfjax.tables.frames import Source
from lfjax.tables.reader import read_table

Floats = NDArray[np.float64]
EXAMPLE = tuple(FOLDER / "past-exposure" / f"simulated-{name}.csv" for name in ("surveys", "risk"))
_FACTORS = "parous_per_man_hour", "l3_per_parous", "share_penetrating"
_OLDEST = 120


class Groups(NamedTuple):
    """The surveyed groups of children. Each array has one entry for each row of the survey table."""

    year: Floats
    age: Floats
    examined: Floats
    positive: Floats
    exposure: Floats

    def where(self, kept: NDArray[np.bool_]) -> "Groups":
        """The groups that `kept` marks."""
        return Groups(*(column[kept] for column in self))


def _whole_numbers(table: Table, name: str, most: int) -> Floats:
    """A column that must hold whole numbers from 0 to `most`."""
    values = table.numbers(name)
    valid = (values % 1 == 0) & (values >= 0) & (values <= most)
    table.check(name, valid, f"a whole number from 0 to {most}")
    return values


def _amounts(table: Table, name: str) -> Floats:
    """A column that must hold numbers from 0 to 1e10."""
    values = table.numbers(name)
    table.check(name, (values >= 0) & (values <= 1e10), "from 0 to 1e10")
    return values


def _read_risk(table: Table) -> tuple[Floats, Floats]:
    """The risk table's years, and each one's risk index, as given or from its three factors."""
    years = _whole_numbers(table, "year", LAST_YEAR)
    first = np.isin(np.arange(len(table)), np.unique(years, return_index=True)[1])
    table.check("year", first, "in one row only")
    if "risk_index" in table or not any(name in table for name in _FACTORS):
        return years, _amounts(table, "risk_index")
    factors = [_amounts(table, name) for name in _FACTORS]
    table.check(_FACTORS[-1], factors[-1] <= 1, "a fraction from 0 to 1: write 0.4 for 40%")
    return years, risk_index(*factors)


def _require_one_test(table: Table) -> None:
    """Refuse a survey table whose rows name different tests."""
    tests = read_tests(table, Groups._fields[:4])
    for index, test in enumerate(tests):
        if test.kind != tests[0].kind:
            first, other = (quote(each.name or "mf") for each in (tests[0], test))
            raise table.error(
                index, f"the test changes from {first} to {other}. Keep one test in this table."
            )


def read_groups(surveys: Source, risk: Source) -> tuple[Groups, list[str]]:
    """The survey rows, each with its cumulative exposure; and what was assumed in reading them."""
    table, risk_table = read_table(surveys), read_table(risk)
    table.require(Groups._fields[:4])
    labels = zip(table.texts("year"), table.texts("age"), strict=True)
    totals = [i for i, cells in enumerate(labels) if any(map(TOTAL.fullmatch, cells))]
    table.note(totals, "left out, as a total.")
    table = table.select(sorted(set(range(len(table))) - set(totals)))
    _require_one_test(table)
    year, age = _whole_numbers(table, "year", LAST_YEAR), _whole_numbers(table, "age", _OLDEST)
    examined, positive = _amounts(table, "examined"), _amounts(table, "positive")
    table.check("positive", positive <= examined, "at most examined")
    years, index = _read_risk(risk_table)
    known = set(years.tolist())
    for row, (when, old) in enumerate(zip(year.astype(int), age.astype(int), strict=True)):
        if missing := [str(y) for y in range(when - old + 1, when) if y not in known]:
            raise table.error(
                row,
                f"children aged {old} in {when} were exposed in {', '.join(missing)}, for which "
                f"{risk} has no risk index. Add a row there for each year, or remove this one.",
            )
    # Rounded, so that 0.005 + 0.004 is not above a threshold of 0.009.
    exposure = [float(f"{x:.12g}") for x in cumulative_exposure(year, age, years, index)]
    return Groups(year, age, examined, positive, np.array(exposure)), table.notes + risk_table.notes
