"""What the workbook library does not report: errors, formulas with no result, and percent formats.

They are found in the XML of xlsx and ods files. An xlsx sheet is parsed only if it may hold one.
"""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from lfjax.tables.error_cells import UNCOMPUTED, as_error, is_error
from lfjax.tables.formats.percent_formats import LITERAL, SCALED

MAX_AREA = 200_000_000  # cells from A1 to a sheet's last value, which are all held in memory
ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_BUILT_IN_PERCENT = dict.fromkeys(("9", "10", "67", "68"), SCALED)
_FORMULA_TAGS = b"<f", b":f>", b":f ", b":f/"

Place = tuple[int, int]  # row and column, from 0
Attributes = dict[str, str]


@dataclass
class Marks:
    """The cells of one sheet that are not what their stored value says."""

    errors: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)  # those with a percent sign
    height: int = 0  # up to the last value; 0 if the sheet gave no cause to look
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        """Extend the sheet's height and width to take in this cell."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)


@lru_cache(maxsize=1024)
def _local(name: str) -> str:
    """An XML name without its namespace."""
    return name.rpartition(":")[2].rpartition("}")[2]


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    """The index of a column from its letters: A is 0."""
    return sum(26**n * (ord(c) - 64) for n, c in enumerate(reversed(letters.upper()))) - 1


def _parse(
    xml: bytes,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None],
    text: list[str],
) -> None:
    """Stream XML, calling `start` and `end` at each tag, and appending the text between them to `text`."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text.append
    parser.Parse(xml, True)


def _may_be_marked(xml: bytes, styles: dict[str, str]) -> bool:
    """Whether a sheet's XML may hold an error, a formula or a percent format, or is too large."""
    if "0" in styles or ERROR_TYPE.search(xml) or any(tag in xml for tag in _FORMULA_TAGS):
        return True
    if styles and re.search(rf"""s=["'](?:{"|".join(styles)})["']""".encode(), xml):
        return True
    size = re.search(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', xml[:2000])
    return size is not None and (_column(size[1].decode()) + 1) * int(size[2]) > MAX_AREA


def _xlsx_sheet(xml: bytes, styles: dict[str, str], awaits_calculation: bool) -> Marks:
    marks, row, column = Marks(), -1, -1
    cell: Attributes = {}
    parts: dict[str, str] = {}  # of the cell: its formula, value or inline text
    text: list[str] = []

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, cell
        text.clear()
        if (tag := _local(tag)) == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "c":
            cell, column = attributes, column + 1
            parts.clear()
            if name := cell.get("r"):
                letters = name.rstrip("0123456789")
                row, column = int(name[len(letters) :]) - 1, _column(letters)
            if row < 0 or column < 0:
                raise ValueError("a cell lies outside its sheet")

    def end(tag: str) -> None:
        if (tag := _local(tag)) in ("f", "v", "is"):
            parts[tag] = "".join(text).strip()
        elif tag == "c" and (parts or cell.get("t") == "e"):
            marks.reach(row, column)
            kind, value = cell.get("t"), parts.get("v")
            computed = value or "is" in parts or (kind == "str" and value is not None)
            # Some libraries store 0 for every formula, and ask the spreadsheet to calculate.
            if "f" in parts and (not computed or (awaits_calculation and value == "0")):
                marks.errors[row, column] = UNCOMPUTED
            elif kind == "e":
                marks.errors[row, column] = as_error(value or "")
            elif code := styles.get(cell.get("s", "0")):
                marks.formats[row, column] = code

    if _may_be_marked(xml, styles):
        _parse(xml, start, end, text)
    return marks


def _percent_styles(xml: bytes) -> dict[str, str]:
    """The number format of each cell style that has a percent sign, by the style's number."""
    root = ElementTree.fromstring(xml)
    codes = _BUILT_IN_PERCENT | {
        entry.get("numFmtId", ""): entry.get("formatCode", "")
        for entry in root.iterfind("{*}numFmts/{*}numFmt")
    }
    styles = (codes.get(xf.get("numFmtId", "0"), "") for xf in root.iterfind("{*}cellXfs/{*}xf"))
    return {str(n): code for n, code in enumerate(styles) if "%" in code}


def _xlsx(archive: ZipFile, names: dict[str, str]) -> dict[str, Marks]:
    """The `Marks` of each visible sheet of an .xlsx file. `names` are its parts' paths, by lower case."""

    def part(name: str) -> bytes:
        path = posixpath.normpath(name if name.startswith(("/", "xl/")) else f"xl/{name}")
        return archive.read(names[path.lstrip("/").casefold()])

    book = ElementTree.fromstring(part("workbook.xml"))
    links = ElementTree.fromstring(part("_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    styles = _percent_styles(part("styles.xml")) if "xl/styles.xml" in names else {}
    awaits = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    by_sheet = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        about = {_local(name): value for name, value in sheet.items()}
        if about.get("state", "visible") == "visible":
            by_sheet[about["name"]] = _xlsx_sheet(part(targets[about["id"]]), styles, awaits)
    return by_sheet


def _ods_mark(cell: Attributes, shown: str) -> tuple[str | None, str | None]:
    """A cell's error and its percent format, if it has them."""
    kind, has_formula = cell.get("office:value-type"), "table:formula" in cell
    if "error" in (kind, cell.get("calcext:value-type")) or (has_formula and is_error(shown)):
        return as_error(shown), None
    if has_formula and kind is None and not shown and "text:p" not in cell:
        return UNCOMPUTED, None
    if kind == "percentage":
        return None, SCALED
    return None, LITERAL if kind == "float" and shown.endswith("%") else None


def _ods(xml: bytes) -> dict[str, Marks]:
    """The `Marks` of each sheet in an .ods file's XML. It is empty if nothing there could be marked."""
    by_sheet: dict[str, Marks] = {}
    marks, row, rows, column, in_comment = Marks(), 0, 1, 0, False
    cell: Attributes = {}
    text: list[str] = []
    cells = "table:table-cell", "table:covered-table-cell"

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal marks, row, rows, column, cell, in_comment
        text.clear()
        if tag == "table:table":
            marks, row = by_sheet.setdefault(attributes.get("table:name", ""), Marks()), 0
        elif tag == "table:table-row":
            rows, column = int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in cells:
            cell = attributes
        elif tag == "office:annotation":
            in_comment = True

    def end(tag: str) -> None:
        nonlocal row, column, in_comment
        if tag == "table:table-row":
            row += rows
        elif tag == "office:annotation":
            in_comment = False
        elif tag == "text:p" and not in_comment:
            cell[tag] = "".join(text).strip()
        elif tag in cells:
            columns = int(cell.get("table:number-columns-repeated", 1))
            error, code = _ods_mark(cell, cell.get("text:p", ""))
            if error or "office:value-type" in cell:
                marks.reach(row + rows - 1, column + columns - 1)
            if (mark := error or code) and marks.height * marks.width <= MAX_AREA:
                places = ((row + i, column + j) for i in range(rows) for j in range(columns))
                (marks.errors if error else marks.formats).update(dict.fromkeys(places, mark))
            column += columns

    if any(sign in xml for sign in (b"%", b"percentage", b"table:formula", b'"error"')):
        _parse(xml, start, end, text)
    return by_sheet


def find_marks(archive: ZipFile) -> dict[str, Marks] | None:
    """Each sheet's errors and percent formats by its name, or None for a binary workbook."""
    names = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    if "xl/workbook.xml" in names:
        return _xlsx(archive, names)
    return _ods(archive.read(names["content.xml"])) if "content.xml" in names else None
