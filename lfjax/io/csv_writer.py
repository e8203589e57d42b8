"""The one writer of CSV. No cell or header that it writes runs as a formula in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from lfjax.io.numerals import readings

_FORMULA_SIGNS = ("=", "+", "-", "@")
_SUSPECT = re.compile(r"\n(?:[\t\r]|[^\S\n]*(?:[=@]|[+-](?![\d.]+(?:[eE][+-]?\d+)?(?:\n|\Z))))")
_ROWS_AT_ONCE = 10_000


def _safe(cell: Any) -> Any:
    """Text that a spreadsheet will show, and not run. Numbers stay as they are, but for NaN."""
    if not isinstance(cell, str):
        return None if cell != cell else cell
    is_formula = len(cell) > 1 and cell.lstrip().startswith(_FORMULA_SIGNS) and not readings(cell)
    return f"'{cell}" if is_formula or cell.startswith(("\t", "\r")) else cell


def _cells(column: Any) -> Sequence[Any]:
    """A column as it is to be written. Most need no look at each cell."""
    if isinstance(column, np.ndarray):
        if column.dtype.kind == "f":
            # As a double, a single would gain digits that mean nothing.
            cells = (column if column.dtype == np.float64 else column.astype(str)).astype(object)
            cells[np.isnan(column)] = None
            return list(cells.tolist())
        if column.dtype.kind in "biu":
            return list(column.tolist())
        column = column.tolist()
    with suppress(TypeError):  # not all of them are text
        text = "\n" + "\n".join(column)
        if text.count("\n") == len(column) and not _SUSPECT.search(text):
            return list(column)
    return list(map(_safe, column))


def _lines(rows: Iterable[Sequence[Any]]) -> bytes:
    lines: list[str] = []
    # Told that lines end in \n alone, older Pythons leave a cell with \r unquoted, to start a row.
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(rows)
    return "".join([line[:-2] + "\n" for line in lines]).encode()


def to_csv(columns: Mapping[str, Any]) -> bytes:
    """A UTF-8 file of these equally long lists or arrays. None and NaN are empty cells."""
    values = [c if isinstance(c, list | tuple) else np.asarray(c) for c in columns.values()]
    file = io.BytesIO()
    file.write(_lines([list(map(_safe, columns))]))
    for start in range(0, max(map(len, values), default=0), _ROWS_AT_ONCE):
        cells = (_cells(column[start : start + _ROWS_AT_ONCE]) for column in values)
        file.write(_lines(zip(*cells, strict=True)))
    return file.getvalue()


def significant(values: Iterable[float | None], digits: int) -> list[str]:
    """Numbers as cells of so many significant digits, or empty where there is none."""
    cells = ("" if v is None or v != v else f"{v:.{digits}g}" for v in values)
    return [f"{float(cell):.0f}" if "e+" in cell else cell for cell in cells]


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows by column, with None where a row lacks one."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
