"""The one writer of CSV. No cell or header that it writes runs as a formula in a spreadsheet."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from lfjax.tables.number_cells import NumberCells, joined
from lfjax.tables.numerals import readings

_FORMULA_SIGNS = ("=", "+", "-", "@")
_SUSPECT = re.compile(r"\n(?:[\t\r]|[^\S\n]*(?:[=@]|[+-](?![\d.]+(?:[eE][+-]?\d+)?(?:\n|\Z))))")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_ROWS_AT_ONCE = 10_000


def _safe(cell: Any) -> Any:
    """A cell that a spreadsheet will show, and not run as a formula. NaN becomes None."""
    if not isinstance(cell, str):
        return None if cell != cell else cell
    is_formula = len(cell) > 1 and cell.lstrip().startswith(_FORMULA_SIGNS) and not readings(cell)
    return f"'{cell}" if is_formula or cell.startswith(("\t", "\r")) else cell


def _quoted(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: Any) -> Sequence[str]:
    """A column's cells as CSV text, made safe and quoted only if the column has any that need it."""
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "fbiu":
            # As a double, a single would gain digits that mean nothing.
            is_short = column.dtype.kind == "f" and column.dtype != np.float64
            cells = column.astype(str).tolist() if is_short else map(str, column.tolist())
            return ["" if cell == "nan" else cell for cell in cells]
        column = column.tolist()
    with suppress(TypeError):  # not all of them are text
        text = "\n" + "\n".join(column)
        if not _NEEDS_QUOTES.search("".join(column)) and not _SUSPECT.search(text):
            return list(column)
    return [_quoted(_safe(cell)) for cell in column]


def _lines(columns: Sequence[Any]) -> bytes:
    """The lines of CSV that hold these columns."""
    parts: list[Sequence[str]] = []
    for are_numbers, run in groupby(columns, lambda column: isinstance(column, NumberCells)):
        together = list(run)
        parts += [joined(together)] if are_numbers else map(_cells, together)
    # A row of one empty cell must not be an empty line, which readers skip.
    lines = [",".join(row) or '""' for row in zip(*parts, strict=True)]
    return ("\n".join(lines) + "\n").encode()


def to_csv(columns: Mapping[str, Any]) -> bytes:
    """A UTF-8 file of these equally long lists or arrays. None and NaN are empty cells."""
    kinds = list, tuple, NumberCells
    values = [c if isinstance(c, kinds) else np.asarray(c) for c in columns.values()]
    file = io.BytesIO()
    file.write(_lines([[name] for name in columns]))
    for start in range(0, max(map(len, values), default=0), _ROWS_AT_ONCE):
        file.write(_lines([column[start : start + _ROWS_AT_ONCE] for column in values]))
    return file.getvalue()


def significant(values: Iterable[float | None], digits: int) -> list[str]:
    """Numbers as cells of so many significant digits, or empty where there is none."""
    numbers = tuple(values.tolist() if isinstance(values, np.ndarray) else values)
    if None in numbers:
        numbers = tuple(math.nan if number is None else number for number in numbers)
    text = (f"%.{digits}g," * len(numbers) % numbers).replace("nan", "")
    cells = text.split(",")[:-1]
    return [f"{float(c):.0f}" if "e+" in c else c for c in cells] if "e+" in text else cells


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows by column, with None where a row lacks one."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
