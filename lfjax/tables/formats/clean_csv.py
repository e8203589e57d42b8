"""A quick way through a large, clean CSV. It gives what `grids` would, or gives up.

`grids` still judges the top of the file. Arrow reads the rest, and every row must have a bare number
in the same two columns, so that none can be a footnote, a repeated header or an empty row.
"""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from lfjax.errors import InputError
from lfjax.tables.formats import grids
from lfjax.tables.formats.decoding import decode
from lfjax.tables.number_cells import NumberCells, as_cells
from lfjax.tables.numerals import readings

_TOP = 400_000  # bytes; they hold all the text from which `grids` chooses a delimiter
_LARGE = (
    4 * _TOP
)  # bytes; under that, reading the top twice and importing Arrow cost more than they save
_QUOTED = re.compile('"[^"]*"|[^"]*')


def _top(data: bytes, path: Path, max_rows: int) -> grids.Layout | None:
    """The layout of the first rows, or None unless they are UTF-8 with commas and a header in row 1."""
    end = 0
    for _ in range(2 * grids.MAX_TITLE_ROWS):  # the rows of a wide table may be far longer
        end = data.find(b"\n", end) + 1 or end
    try:
        text, notes = decode(data[: max(end, data.rfind(b"\n", 0, _TOP) + 1)], path)
        grid, delimiter = grids.text_grid(text, path, max_rows)
        top = grids.lay_out(grid, path, max_rows)
    except InputError:
        return None
    whole = len(top.rows) == len(grid) - 1 > grids.MAX_TITLE_ROWS + 1
    plain = not notes and delimiter == "," and len(top.headers) == len(grid[0])
    return top if whole and plain else None


def _split(data: bytes, width: int) -> list[Any] | None:
    """The columns under the header, with any quotation marks left in."""
    import pyarrow as pa
    from pyarrow import csv

    names, end = [str(place) for place in range(width)], len(data)
    while data[end - 1] in b"\r\n":
        end -= 1
    try:
        table = csv.read_csv(
            pa.py_buffer(data)[:end],
            csv.ReadOptions(skip_rows=1, column_names=names),
            csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _unquoted(cells: Sequence[str]) -> Sequence[str] | None:
    """Cells without their quotation marks, or None if a mark does more than enclose a whole cell."""
    if isinstance(cells, NumberCells):
        return cells
    if '"' not in "".join(cells):
        return list(map(str.strip, cells))
    return [c.strip('"').strip() for c in cells] if all(map(_QUOTED.fullmatch, cells)) else None


def lay_out(data: bytes, path: Path, max_rows: int) -> grids.Layout | None:
    """The table in a large, clean CSV file. None leaves any other file to `grids`."""
    if len(data) <= _LARGE or b"\0" in data or data.endswith(b"\x1a"):
        return None
    top = _top(data, path, max_rows)
    if top is None or (texts := _split(data, len(top.headers))) is None:
        return None
    with ThreadPoolExecutor() as pool:
        unquoted = list(map(_unquoted, pool.map(as_cells, texts)))
    columns, count = tuple(cells for cells in unquoted if cells is not None), len(texts[0])
    if len(columns) < len(unquoted) or count > max_rows:
        return None
    pairs = zip(top.headers[: grids.COLUMNS_JUDGED], columns, strict=False)
    numeric = [h for h, cells in pairs if isinstance(cells, NumberCells) and not readings(h)]
    agrees = all(list(a[: len(b)]) == b for a, b in zip(columns, top.columns, strict=True))
    if len(numeric) < 2 or not agrees:
        return None
    return top._replace(columns=columns, rows=range(2, count + 2))
