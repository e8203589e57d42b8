"""From a text file to a grid of cells, and where in a grid the table lies."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import AnyStr, NamedTuple

from lfjax.errors import InputError
from lfjax.tables.formats.decoding import MEGABYTE
from lfjax.tables.headers import is_known
from lfjax.tables.numerals import MISSING, readings

MAX_TABLE_BYTES = 1000 * MEGABYTE  # of a text file, or of a workbook once unpacked
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384  # as in a spreadsheet; a map has a column for each sample
MAX_TITLE_ROWS = 50
_HEADERS_JUDGED = 1000
COLUMNS_JUDGED = 40  # in telling a row of data from a title or a footnote

Grid = list[list[str]]  # every row, so that row n of the spreadsheet is at n - 1
_FOOTNOTE = re.compile(
    r"[*†‡§¹²³]|# |(?:foot)?notes?\b|(?:data )?sources?\b|n\.?b\b", re.IGNORECASE
)


class Layout(NamedTuple):
    """A table cut out of its grid."""

    headers: tuple[str, ...]
    columns: tuple[Sequence[str], ...]
    rows: Sequence[int]
    skipped: list[int]  # the numbers of title rows, repeated headers and footnotes
    places: Sequence[int]  # of each column in the file, from 0
    header_row: int


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


def _count_numbers(row: Sequence[str]) -> int:
    return sum(bool(readings(cell)) for cell in row[:COLUMNS_JUDGED])


def _likeliest_header(rows: Grid) -> tuple[tuple[int, bool, int, bool], int]:
    """The score and the index of the row, among the first of these, that is most like a header."""
    rows, scores = rows[: MAX_TITLE_ROWS + 2], []
    numeric = [i for i, row in enumerate(rows) if _count_numbers(row)]
    for i, row in enumerate(rows[:-1]):
        known = sum(map(is_known, row[:_HEADERS_JUDGED]))
        if known > 1 or i not in numeric:
            # The first rows of data may hold no number, so the first that does can be far down.
            below = next((n for n in numeric if n > i), i)
            fits = min(map(len, rows[i + 1 : below + 1]), default=0) >= len(row) > 1
            names = sum(cell.casefold() not in MISSING for cell in _filled(row))
            scores.append(((known if known > 1 else 0, fits, names, below == i + 1), -i))
    score, place = max(scores, default=((0, False, 0, False), 0))
    return score, -place


def _delimiter(text: str) -> str:
    """The delimiter that gives the text its likeliest header."""

    def score(delimiter: str) -> tuple[int, bool, int, bool]:
        lines = io.StringIO(text[:100_000], newline="")
        rows = filter(_filled, csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        return _likeliest_header(list(islice(rows, MAX_TITLE_ROWS + 2)))[0]

    return max(",;\t|", key=score)


def too_wide(path: Path) -> InputError:
    """The refusal of a table with too many columns."""
    return InputError(f"{path}: has over {MAX_COLUMNS:,} columns, the limit. Remove some.")


def too_long(path: Path, limit: int) -> InputError:
    """The refusal of a table with too many rows."""
    return InputError(f"{path}: has over {limit:,} rows, which is the limit. Split it.")


def content_end(text: AnyStr, path: Path, max_rows: int) -> int:
    """The offset at which the text's last filled cell ends. Text with too many rows is refused."""
    blank = b"\n\r,;\t " if isinstance(text, bytes) else "\n\r,;\t "
    end = len(text)
    while end:  # spreadsheets can add any number of empty rows
        start = max(end - MEGABYTE, 0)
        end = start + len(text[start:end].rstrip(blank))
        if end > start:
            break
    if max(text.count(blank[n : n + 1], 0, end) for n in (0, 1)) > max_rows + MAX_TITLE_ROWS:
        raise too_long(path, max_rows)
    return end


def text_grid(text: str, path: Path, max_rows: int) -> tuple[Grid, str]:
    """The cells of delimited text, and its delimiter."""
    if last_break := re.compile("[\r\n]").search(text, content_end(text, path, max_rows)):
        text = text[: last_break.start()]
    if declared := re.match(
        r'"?sep=([,;\t|])"?[,;\t]*(?:\r\n?|\n)', text
    ):  # a line that Excel hides
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    if '" ' in text:
        text = re.sub(rf'(?<=[^"{delimiter}\n])" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    # Strictly, or a quotation mark left open would swallow the rows under it.
    lines = io.StringIO(text, newline="")
    grid: Grid = []
    try:
        grid.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(
            f"{path}, row {len(grid) + 1}: is not valid CSV ({error}). Look for a stray quotation mark."
        ) from None
    return grid, delimiter


def _is_footnote(row: list[str], width: int, after_gap: bool) -> bool:
    """Whether a row at the foot of a table, whose header has `width` cells, is a remark and not data."""
    cells, numbers = _filled(row), _count_numbers(row)
    if width == 1 or not re.search(r"[^\W\d]{2}", cells[0]):
        return False
    if _FOOTNOTE.match(cells[0]):
        return numbers < 2 and (not numbers or len(cells) != width or ":" in cells[0])
    is_prose = " " in cells[0] or after_gap
    return is_prose and not numbers and (len(cells) == 1 or len(row) != width)


def _check_row_lengths(path: Path, rows: Grid, numbers: list[int], width: int) -> None:
    """Refuse rows whose cells may have slipped. Delimiters at the end of a row do no harm."""
    lengths = set(map(len, rows))
    for number, row in zip(numbers, rows, strict=True) if lengths != {width} else ():
        split = len(row) > width and re.search(r"(?:^|,)\d{1,3},\d{3}(?:,|$)", ",".join(row))
        if len(row) < width or _filled(row[width:]) or (split and len(lengths) > 1):
            cure = "; write numbers without commas" if len(row) > width else ""
            raise InputError(
                f"{path}, row {number}: has {len(row)} cells under {width} headers. Give every row "
                f"one cell for each column{cure}."
            )


def lay_out(grid: Grid, path: Path, max_rows: int) -> Layout:
    """Find the header and the rows of data, between any titles and footnotes."""
    numbers = [n for n, row in enumerate(grid, 1) if row and (row[0].strip() or _filled(row))]
    rows = [grid[n - 1] for n in numbers]
    empty = InputError(f"{path}: has no data. It needs a header row and a row under it.")
    if len(rows) < 2:
        raise empty
    if len(rows[0]) > MAX_COLUMNS:
        raise too_wide(path)
    top, end = _likeliest_header(rows)[1], len(rows)
    header, header_row = rows[top], numbers[top]
    for number, row in zip(numbers[:top], rows, strict=False):
        if _count_numbers(row) > 1 and len(_filled(row)) >= len(_filled(header)):
            raise InputError(
                f"{path}, row {number}: holds data, but the header seems to be row {numbers[top]}. "
                "Put one header row above all the data."
            )
    while end > top + 1 and _is_footnote(
        rows[end - 1], len(header), numbers[end - 1] - numbers[end - 2] > 1
    ):
        end -= 1
    repeats = [i for i in range(top + 1, end) if rows[i] == header]
    skipped = numbers[:top] + [numbers[i] for i in repeats] + numbers[end:]
    for i in reversed(repeats):
        del rows[i], numbers[i]
    body = slice(top + 1, end - len(repeats))
    rows, numbers = rows[body], numbers[body]
    if not rows:
        raise empty
    if len(rows) > max_rows:
        raise too_long(path, max_rows)
    headers = [" ".join(cell.split()) for cell in header]
    while not headers[-1] and len(headers) > len(rows[0]):
        headers.pop()
    _check_row_lengths(path, rows, numbers, len(headers))
    columns = [list(map(str.strip, cells)) for cells in zip(*rows, strict=False)]
    kept = [n for n, header in enumerate(headers) if header or any(columns[n])]
    named, cells = tuple(headers[n] for n in kept), tuple(columns[n] for n in kept)
    return Layout(named, cells, numbers, skipped, kept, header_row)
