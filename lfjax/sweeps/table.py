"""Solve the members in a table, and write it out again with their results."""

from pathlib import Path
from typing import Any

import numpy as np

from lfjax.ensemble.columns import STATUS_COLUMN, Columns, failure_warnings, status_names
from lfjax.errors import InputError
from lfjax.sweeps import age_table, comet
from lfjax.tables.columns import Table
from lfjax.tables.output import check_table_path, write_table
from lfjax.tables.reader import read_table

_AT_REST = {"precision", "age_decay", "exposure", "thresholds", "scheme"}  # options of no treatment


def _with_rounds(model: str, table: Table, **options: Any) -> tuple[Columns, list[str]]:
    """The columns to append to a table whose rows are each given the same plan; and warnings."""
    from lfjax.sweeps.arguments import read_arguments  # a table with no rounds need not wait for it

    vectors, columns, warnings = age_table.read_vectors(table, model), Columns(), list[str]()
    for vector in np.unique(vectors):
        rows = np.flatnonzero(vectors == vector)
        asked = read_arguments(model, None, table.select(rows.tolist()), None, vary=(), **options)
        if len(free := asked.question.priors.free) > 1:
            raise InputError(
                f"{free[0]} has several values, which need --draws. Add that, or give one."
            )
        recipe = asked.question.over("grid", len(rows), 0)
        work, warnings = recipe.work(asked.given), warnings + asked.warnings
        for start in range(0, len(rows), size := recipe.part_size):
            for name, values in recipe.solve(start, start + size, work)[1].items():
                whole = columns.setdefault(name, np.empty(len(table), values.dtype))
                whole[rows[start : start + size]] = values
    return columns, list(dict.fromkeys(warnings))


def sweep_table(model: str, table: Path, out: Path, **options: Any) -> tuple[int, list[str]]:
    """Solve a file's members and write it to `out` with their results: the row count, and warnings."""
    check_table_path(out)
    source, warnings = read_table(table), list[str]()
    if model == "comet":
        columns = comet.sweep_table(source, **options)
    else:
        if options.keys() <= _AT_REST:
            columns = age_table.sweep_table(source, model, **options)
        else:
            columns, warnings = _with_rounds(model, source, **options)
        warnings = failure_warnings(columns[STATUS_COLUMN]) + warnings
        columns[STATUS_COLUMN] = status_names(columns[STATUS_COLUMN])
    write_table(out, columns, source)
    return len(source), warnings + source.notes
