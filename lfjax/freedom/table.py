"""A table of surveys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfjax.errors import InputError
from lfjax.freedom.assessment import NOTES, Assessment
from lfjax.freedom.checks import COLUMNS, as_numbers, check_columns
from lfjax.inputs.rows.assays import naming_columns, read_tests
from lfjax.tables.columns import Table

_ROWS_NAMED = 5


def read_surveys(table: Table, shared: Mapping[str, Any]) -> dict[str, Any]:
    """A table's surveys, as a checked column for each name in `shared`.

    A name whose value in `shared` is not None has that value in every row, and must not be a column
    too.
    """
    given = {name: value for name, value in shared.items() if value is not None}
    table.require([name for name in shared if name not in given])
    for name, value in given.items():
        if name in table:
            raise InputError(f"{table.path}: {name} is both a column and an option. Remove one.")
        if name not in ("sampled", "positive"):
            check_columns({name: as_numbers(name, value)})
    columns = {
        name: np.full(len(table), float(given[name])) if name in given else table.numbers(name)
        for name in shared
    }
    check_columns(columns, table.error)
    if naming_columns(table):
        table.note(
            (i for i, test in enumerate(read_tests(table, COLUMNS)) if test.kind != "mf"),
            "the test is not mf. The verdict holds only if the design prevalence, sensitivity and "
            "specificity are that test's; a breakpoint from a fit is a prevalence of mf.",
        )
    return columns


def added_columns(assessment: Assessment) -> dict[str, Any]:
    """The columns that `lfjax freedom` appends. `cautions` names the notes that apply to each row."""
    names = np.array(list(assessment.flags))
    added = "infected", "p_null", "p_alt", "confidence", "decision"
    cautions = [" ".join(names[row]) for row in np.column_stack(list(assessment.flags.values()))]
    return {name: getattr(assessment, name) for name in added} | {"cautions": cautions}


def row_notes(table: Table, assessment: Assessment) -> list[str]:
    """Each of an assessment's cautions once, with the table's rows that it applies to."""
    notes = []
    for name, applies in assessment.flags.items():
        if rows := [str(table.rows[index]) for index in np.flatnonzero(applies).tolist()]:
            more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
            where = f"Row{'s' * (len(rows) > 1)} {', '.join(rows[:_ROWS_NAMED])}{more}"
            notes.append(f"{where} ({name}): {NOTES[name]}")
    return notes
