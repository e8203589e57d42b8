"""Tables of several tests, in which a row must not take its year or its test from another test's."""

import numpy as np
from numpy.typing import NDArray

from lfjax.inputs.rows.assays import Tested
from lfjax.inputs.rows.survey_rows import Rows
from lfjax.notices import notice
from lfjax.tables.columns import Floats, Table


def row_kinds(table: Table, tests: list[Tested], rows: Rows) -> NDArray[np.str_]:
    """Each row's test. A total that names none takes the test above it, or "" if it adds up several."""
    kinds = np.array([test.kind for test in tests], dtype=object)
    named = np.array([bool(test.name) for test in tests])
    if (kinds == "mf").all():
        return kinds
    places, last = np.arange(len(table)), -1
    for i in np.flatnonzero(rows.is_total).tolist():
        if not named[i]:
            above = kinds[:i][named[:i]]
            kinds[i] = above[-1] if above.size else kinds[named][0]
            for block in (rows.same_year(i), (places > last) & (places < i), places >= 0):
                parts = block & ~rows.is_total
                if len(set(kinds[parts])) > 1 and all(rows.sum_to(i, parts)):
                    kinds[i] = ""
        last = i
    table.note(np.flatnonzero(kinds == ""), notice("total_row"))
    return kinds


def check_kept(
    table: Table,
    tests: list[Tested],
    written: Floats,
    filled: Floats,
    blank: NDArray[np.bool_],
    kept: list[int],
) -> None:
    """Refuse a kept row whose test or year would be a guess, in a table of several tests.

    `written` are the years as given, `filled` those after filling down, and `blank` marks the rows
    that gave none.
    """
    if all(test.kind == "mf" for test in tests):
        return
    for i in kept:
        if not tests[i].name:
            raise table.error(i, "this total names no test. Write mf or antigen, or remove it.")
        above = written[:i][~blank[:i]] if blank[i] else written[:0]
        if above.size and not np.array_equal(above[-1], filled[i], equal_nan=True):
            raise table.error(
                i,
                "the year is empty, under a row of another test. Write the year, or the word "
                "baseline.",
            )
