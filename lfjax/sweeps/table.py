"""Solve the members in a table, and write it out again with their results."""

from pathlib import Path
from typing import Any

from lfjax.ensemble.columns import STATUS_COLUMN, failure_warnings, status_names
from lfjax.sweeps import age_table, comet
from lfjax.tables.output import check_table_path, write_table
from lfjax.tables.reader import read_table


def sweep_table(model: str, table: Path, out: Path, **options: Any) -> tuple[int, list[str]]:
    """Solve a file's members and write it to `out` with their results: the row count, and warnings."""
    check_table_path(out)
    source, warnings = read_table(table), []
    if model == "comet":
        columns = comet.sweep_table(source, **options)
    else:
        columns = age_table.sweep_table(source, model, **options)
        warnings = failure_warnings(columns[STATUS_COLUMN])
        columns[STATUS_COLUMN] = status_names(columns[STATUS_COLUMN])
    write_table(out, columns, source)
    return len(source), warnings + source.notes
