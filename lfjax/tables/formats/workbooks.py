"""From a workbook to the grids of its sheets, with each cell as a CSV of it would have it."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from lfjax.errors import InputError
from lfjax.notices import notice
from lfjax.tables.formats import grids
from lfjax.tables.formats.decoding import MEGABYTE
from lfjax.tables.formats.percent_formats import as_shown
from lfjax.tables.formats.sheet_marks import ERROR_TYPE, MAX_AREA, Marks, Place, find_marks
from lfjax.tables.numerals import unambiguous

_CLASSIC_ERRORS = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}
_BINARY = notice("binary_workbook")


class Sheet(NamedTuple):
    """A sheet's cells."""

    grid: grids.Grid
    strays: dict[Place, str]  # errors in rows that hold nothing else, which are not in the grid
    percent_columns: set[int]
    notes: list[str]


def is_workbook(data: bytes) -> bool:
    """Whether these bytes begin as xlsx, ods or xls do."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _cell_text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    shown = f"{value:.15g}"  # a spreadsheet's digits, in which =0.07*100 is 7
    return shown if float(shown).is_integer() else unambiguous(repr(value))


def _sheet(rows: list[list[Any]], marks: Marks, notes: list[str]) -> Sheet:
    """A sheet's values as text, with percentages and errors as the spreadsheet shows them."""
    grid, percent_columns = [list(map(_cell_text, row)) for row in rows], set()
    for (row, column), code in marks.formats.items():
        value = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        is_number = type(value) in (int, float) and math.isfinite(value or 0)
        if is_number and (shown := as_shown(value or 0, code)):
            grid[row][column] = shown
            percent_columns.add(column)
    strays = {}
    if marks.errors:
        grid += [[] for _ in range(marks.height - len(grid))]
        for cells in grid:
            cells += [""] * (marks.width - len(cells))
        for row, column in marks.errors:
            grid[row][column] = ""
        # A formula is often filled down past the data, and does no harm there in an unused column.
        filled = ["".join(cells).strip() != "" for cells in grid]
        for (row, column), error in marks.errors.items():
            if filled[row]:
                grid[row][column] = error
            else:
                strays[row, column] = error
    return Sheet(grid, strays, percent_columns, notes)


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    """The workbook with its error cells retyped as text.

    Calamine refuses a whole sheet for one error that it does not know, such as #SPILL!.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as out:
        for name in dict.fromkeys(archive.namelist()):
            out.writestr(name, ERROR_TYPE.sub(b't="str"', archive.read(name)))
    return copy.getvalue()


def _inspect(data: bytes, path: Path) -> tuple[bytes, dict[str, Marks] | None]:
    """The workbook's bytes as Calamine can read them, and its marks, which a binary one lacks."""
    if not data.startswith(b"PK"):
        return data, None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > grids.MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: unpacks to over {grids.MAX_TABLE_BYTES // MEGABYTE:,} MB, which is the "
            "limit. Save the table alone, as CSV."
        )
    marks = find_marks(archive)
    for name, sheet_marks in (marks or {}).items():
        if sheet_marks.height * sheet_marks.width > MAX_AREA:
            raise InputError(
                f"{path}: the sheet {name} has values as far as row {sheet_marks.height:,} and column "
                f"{sheet_marks.width:,}. Delete the stray cells, or save the table alone, as CSV."
            )
    if any(
        set(sheet_marks.errors.values()) - _CLASSIC_ERRORS for sheet_marks in (marks or {}).values()
    ):
        data = _with_errors_as_text(archive)
    return data, marks


def read_sheets(data: bytes, path: Path, max_rows: int) -> dict[str, Sheet]:
    """Each visible sheet, by its name."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        data, marks = _inspect(data, path)
        book, values = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
        for about in book.sheets_metadata:
            if about.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(about.name)
                if sheet.height > max_rows + grids.MAX_TITLE_ROWS:
                    raise grids.too_long(path, max_rows)
                values[about.name] = sheet.to_python(skip_empty_area=False)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage raises anything in zip and XML code, or a Rust panic
        raise InputError(
            f"{path}: cannot be opened as a workbook ({' '.join(str(error).split())[:200]}). Remove "
            "any password, and save it again as xlsx or CSV."
        ) from None
    notes: list[str] = [notice("about_file", file=path.name, note=_BINARY)] if marks is None else []
    return {
        name: _sheet(rows, (marks or {}).get(name, Marks()), notes) for name, rows in values.items()
    }
