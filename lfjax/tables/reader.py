"""The one reader of tables: text, workbooks and Parquet."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from lfjax.errors import InputError
from lfjax.notices import notice
from lfjax.tables import error_cells, headers, numerals
from lfjax.tables.columns import Table, row_note
from lfjax.tables.formats import clean_csv, grids, workbooks
from lfjax.tables.formats.decoding import MEGABYTE, decode, read_bytes
from lfjax.tables.frames import Frame, Source

_MAX_TEXT_BYTES = MEGABYTE


def read_text(path: Path, encoding: str | None = None) -> str:
    """The content of a small text file, such as a study file, which is in `encoding` unless in Unicode.

    However garbled it looks it is read, so that an encoding that it names itself can be found.
    """
    data = read_bytes(path, _MAX_TEXT_BYTES)
    text, is_assumed = decode(data, path, strict=False)
    if is_assumed and encoding:
        text = decode(data, path, encoding)[0]
    return re.sub("\r\n?", "\n", text)


def _table(layout: grids.Layout, path: Path, delimiter: str, notes: list[str]) -> Table:
    """A `Table` from a grid's layout, with a note of any title rows that were skipped."""
    if layout.skipped:
        notes = [*notes, row_note(path, layout.skipped, notice("title_rows"))]
    return Table(
        path, layout.headers, layout.columns, layout.rows, delimiter, [*notes], places=layout.places
    )


def _check_headers(layout: grids.Layout, path: Path) -> None:
    """Refuse a header that is a spreadsheet's error: its column could be any, such as the year."""
    for header, cells, place in zip(layout.headers, layout.columns, layout.places, strict=True):
        if error_cells.is_error(header) and any(c and not error_cells.is_error(c) for c in cells):
            cause = error_cells.explain("a header", header, layout.header_row, place)
            raise InputError(f"{path}, row {layout.header_row}: {cause}")


def _from_sheet(sheet: workbooks.Sheet, layout: grids.Layout, path: Path) -> Table:
    _check_headers(layout, path)
    table = _table(layout, path, ",", sheet.notes)
    places = {column: place for place, column in enumerate(layout.places)}
    for (row, column), error in sheet.strays.items():
        if row >= layout.header_row and column in places:
            table.strays.setdefault(places[column], (error, row + 1))
    for place in (places[column] for column in sheet.percent_columns if column in places):
        # So that the column is written out as the fractions that it holds, even if it is not used.
        values = [numerals.readings(c).get(".") if c else np.nan for c in table.columns[place]]
        if None not in values and "%" not in headers.key(table.headers[place]):
            table.converted[place] = np.array(values)
    return table


def _from_workbook(data: bytes, path: Path, sheet: str, needs: str | None, max_rows: int) -> Table:
    """The table in the named `sheet`, or else in the only sheet that has the column `needs`."""
    sheets = workbooks.read_sheets(data, path, max_rows)
    if sheet or len(sheets) == 1:
        for name, cells in sheets.items():
            if not sheet or name.casefold() == sheet.casefold():
                place = Path(f"{path}#{sheet}") if sheet else path
                return _from_sheet(cells, grids.lay_out(cells.grid, place, max_rows), place)
        raise InputError(f"{path}: has no sheet {sheet!r}. Its sheets are: {', '.join(sheets)}.")
    tables = []
    for name, cells in sheets.items():
        with suppress(InputError):  # an empty sheet, or one of notes
            layout = grids.lay_out(cells.grid, place := Path(f"{path}#{name}"), max_rows)
            has_numbers = any(numerals.readings(column[0]) for column in layout.columns)
            if has_numbers if needs is None else headers.find(needs, layout.headers, percent=False):
                tables.append((cells, layout, place))
    if len(tables) != 1:
        raise InputError(
            f"{path}: has the sheets {', '.join(sheets)}, and it is not clear which to read. Name "
            f"one after the file, like {path.name}#{next(iter(sheets), 'Sheet1')}."
        )
    table = _from_sheet(*tables[0])
    if sum(bool(cells.grid) for cells in sheets.values()) > 1:
        table.notes.append(notice("one_sheet_read", file=table.path.name))
    return table


def _from_parquet(path: Path, data: bytes | None, max_rows: int) -> Table:
    from lfjax.tables.formats import parquet

    return _table(parquet.lay_out(path, data, max_rows), path, ",", [])


def read_table(
    path: Source,
    *,
    needs: str | None = None,
    max_rows: int = grids.MAX_ROWS,
    encoding: str | None = None,
) -> Table:
    """Read delimited text, a workbook or Parquet, with a header row and at least one row under it.

    A workbook's sheet is named as in `data.xlsx#Surveys`. Otherwise it is the only one that holds a
    table, or the only one with the column `needs`. A folder of Parquet parts is one table. A text
    file's encoding may be named in the same way, as in `data.csv#cp1251`, which outranks `encoding`.
    """
    if isinstance(path, Frame):
        return _from_parquet(Path(path.name), path.content, max_rows)
    sheet = ""
    if named := re.fullmatch(r"(.+\.(?:xls[xmb]?|ods))#(.+)", path.name, re.IGNORECASE):
        path, sheet = path.with_name(named[1]), named[2]
    elif named := re.fullmatch(r"(.+\.(?:csv|tsv|txt))#([\w-]+)", path.name, re.IGNORECASE):
        path, encoding = path.with_name(named[1]), named[2]
    if os.path.isdir(path) and any(path.glob("*.parquet")):
        return _from_parquet(path, None, max_rows)
    data = read_bytes(path, grids.MAX_TABLE_BYTES)
    if workbooks.is_workbook(data):
        return _from_workbook(data, path, sheet, needs, max_rows)
    if data.startswith(b"PAR1") and (b"\0" in data or path.suffix.lower() == ".parquet"):
        return _from_parquet(path, data, max_rows)
    if b"\0" not in data[:400]:  # or it is UTF-16 or UTF-32, whose rows are counted once decoded
        grids.content_end(data, path, max_rows)
    notes: list[str] = []
    layout, delimiter = None if encoding else clean_csv.lay_out(data, path, max_rows), ","
    if layout is None:
        text, notes = decode(data, path, encoding)
        grid, delimiter = grids.text_grid(text, path, max_rows)
        layout = grids.lay_out(grid, path, max_rows)
    _check_headers(layout, path)
    return _table(layout, path, delimiter, notes)
