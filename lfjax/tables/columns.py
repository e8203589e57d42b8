"""A table's columns. Cells stay text until a caller asks for a column as numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.notices import notice
from lfjax.tables import error_cells, headers, numerals
from lfjax.tables.number_cells import NumberCells

Floats = NDArray[np.float64]

TOTAL = re.compile(
    r"(?:grand |sub[ -]?)?totals?(?: ?\(.*\)| all ages)?[:*]?|overall|sum", re.IGNORECASE
)
_COUNTS = frozenset(
    {"examined", "positive", "sampled", "population", "PopTot", "PopReq", "PopTreat"}
    | {"pools", "flies"}
)
_NEVER_PERCENT = _COUNTS | {"year", "age", "rounds", "every_months", "blood_volume_ul"}


def is_filled(cell: str) -> bool:
    """Whether a cell holds a value, and is not empty, `NA` or the label of a total."""
    return cell.casefold() not in numerals.MISSING and not TOTAL.fullmatch(cell)


def quote(cell: str) -> str:
    """A cell for a message: quoted, on one line, and short."""
    return repr(cell if len(cell) <= 60 else cell[:59] + "…")


def name_rows(numbers: Sequence[int]) -> str:
    """Row numbers for a message, as "row 3" or "rows 3, 4". A long list is cut short."""
    first = list(numbers[:8])
    if len(numbers) > 8:
        return notice("many_rows", rows=first, count=len(numbers) - 8)
    return notice("rows" if len(numbers) > 1 else "row", rows=first)


def row_note(path: Path, numbers: Sequence[int], message: str) -> str:
    """A note that names a file and these of its rows, and says what was assumed of them."""
    return notice("about_rows", file=path.name, rows=name_rows(numbers), text=message)


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The cells as `float` reads them, or None unless all are finite numbers."""
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


@lru_cache(maxsize=1024)  # each site of a table asks again, hundreds of times
def _places(name: str, written: tuple[str, ...]) -> list[int]:
    return headers.find(name, written, percent=name not in _NEVER_PERCENT)


@dataclass(frozen=True)
class Table:
    """A table's cells by column. Columns are found by name or synonym, in any case or spacing."""

    path: Path
    headers: tuple[str, ...]  # as written
    columns: tuple[Sequence[str], ...]
    rows: Sequence[int]  # the number of each row in the file, as a spreadsheet shows it
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)  # what was assumed or left out in reading it
    # By place, the columns that were read as numbers but not written plainly, such as 0,5 or 65%.
    converted: dict[int, Floats] = field(default_factory=dict, compare=False, repr=False)
    whole: "Table | None" = field(default=None, compare=False, repr=False)  # of a selection
    places: Sequence[int] = ()  # of each column in the file, if empty ones were dropped
    # By place, an error and its row's number, in a row that was dropped as it held nothing else.
    strays: dict[int, tuple[str, int]] = field(default_factory=dict, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return self.place(name) is not None

    def place(self, name: str) -> int | None:
        """The index of the column with this name or a synonym, or None. Two such are refused."""
        places = _places(name, self.headers)
        if len(places) > 1:
            first, second = (quote(self.headers[i]) for i in places[:2])
            raise InputError(
                f"{self.path}: two columns, {first} and {second}, have the same name or meaning: "
                f"{name}. Rename or remove one."
            )
        return places[0] if places else None

    def error(self, index: int, message: str) -> InputError:
        """An error about the row at `index`, which names the file and the row."""
        return InputError(f"{self.path}, row {self.rows[index]}: {message}")

    def note(self, indices: Iterable[int], message: str) -> None:
        """Record something assumed about these rows, if there are any."""
        if numbers := sorted(self.rows[i] for i in indices):
            self.notes.append(row_note(self.path, numbers, message))

    def require(self, names: Sequence[str]) -> None:
        """Refuse a table that lacks any of these columns."""
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"{self.path}: has no column {', '.join(missing)}. Its columns are: "
                f"{', '.join(h[:60] for h in self.headers[:60])}. Add or rename the missing ones."
            )

    def unused(self, names: Sequence[str]) -> list[str]:
        """The headers that are none of these columns."""
        used = set(map(self.place, names))
        return [h or "one with no header" for i, h in enumerate(self.headers) if i not in used]

    def note_unused(self, names: Sequence[str], also: Sequence[str] = ()) -> None:
        """Record the headers that are none of these columns, nor among `also`."""
        if unused := ", ".join(header for header in self.unused(names) if header not in also):
            text = notice("columns_unused", file=self.path.name, columns=unused)
            self.notes.append(text)

    def refuse_errors(self, place: int, name: str) -> None:
        """Refuse a column that is about to be used, if it holds an error such as #REF!."""
        if (index := error_cells.first_error(self.columns[place])) is not None:
            cell, row = self.columns[place][index], self.rows[index]
        elif place in self.strays:
            cell, row = self.strays[place]
        else:
            return
        cause = error_cells.explain(name, cell, row, self.places[place] if self.places else place)
        raise InputError(f"{self.path}, row {row}: {cause}")

    def texts(self, name: str) -> Sequence[str]:
        """A column's cells, or blanks if there is no such column. A site's name is filled down."""
        if (place := self.place(name)) is None:
            return [""] * len(self)
        self.refuse_errors(place, name)
        return self.sites if name == "site" else self.columns[place]

    def distinct(self, place: int) -> Sequence[str]:
        """The different cells of a column, in the whole file."""
        return (self if self.whole is None else self.whole)._distinct[place]

    @cached_property
    def _distinct(self) -> list[list[str]]:
        return [list(dict.fromkeys(cells)) for cells in self.columns]

    def has_cell(self, place: int, test: Callable[[str], object]) -> bool:
        """Whether a column has a filled cell that passes a test, in the whole file.

        Each site of a table asks again, so the answer is kept, by the function itself.
        """
        answers = (self if self.whole is None else self.whole)._answers
        if (place, test) not in answers:
            answers[place, test] = any(map(test, filter(is_filled, self.distinct(place))))
        return answers[place, test]

    @cached_property
    def _answers(self) -> dict[tuple[int, Callable[[str], object]], bool]:
        return {}

    def select(self, indices: Iterable[int]) -> "Table":
        """The rows at these indices, which keep their row numbers."""
        chosen, columns = list(indices), list(self.columns)
        if (place := self.place("site")) is not None:
            columns[place] = self.sites
        kept = tuple([column[i] for i in chosen] for column in columns)
        rows = [self.rows[i] for i in chosen]
        whole = self if self.whole is None else self.whole
        return replace(
            self, columns=kept, rows=rows, notes=[*self.notes], converted={}, whole=whole
        )

    @cached_property
    def sites(self) -> Sequence[str]:
        """Each row's site. An empty cell, or a total's, has the site of the row above."""
        place = self.place("site")
        cells = [""] * len(self) if place is None else self.columns[place]
        names = ["" if TOTAL.fullmatch(cell) else cell for cell in cells]
        for index in range(1, len(names)):
            names[index] = names[index] or names[index - 1]
        return names

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks that the file's cells prove."""
        if self.whole is not None:
            return self.whole._proven_marks
        return numerals.decimal_marks(map("\n".join, self.columns))

    def _decimal_mark(self, name: str, text: str, separator: str) -> str | None:
        """The decimal mark of cells like 1,056 or 1.056 in a column, or None if nothing settles it."""
        usual = "," if self.delimiter == ";" else "."
        in_column = numerals.decimal_marks([text])
        if proven := in_column or self._proven_marks:
            # A stray "1,2" in a column of remarks must not multiply 4.406 by a thousand.
            weak = (
                not in_column
                and separator == usual
                and usual not in proven
                and self.delimiter in ",;"
            )
            return next(iter(proven)) if len(proven) == 1 and not weak else None
        if name in _COUNTS:  # people come in thousands far more often than in thousandths
            return usual if separator != usual else None
        return "." if separator == usual == "." else None

    def _parse_at_once(self, name: str, cells: Sequence[str], text: str) -> Floats | None:
        """A column's numbers, or None unless every cell is a bare number with only one reading."""
        if "_" in text or ("," in text and "." in text):
            return None
        mark = "," if "," in text else "."
        values = _plain_numbers([c.replace(",", ".") for c in cells] if mark == "," else cells)
        if values is None or mark not in text:
            return values
        if name not in _COUNTS and numerals.proves(mark, text):
            return values
        return None if numerals.AMBIGUOUS.search(text) else values

    def _parse_each_cell(
        self, name: str, text: str, optional: bool, at_most: Floats | None
    ) -> Floats:
        """A column's numbers, in any usual form. A cell that could be two numbers is refused."""
        values = np.full(len(self), np.nan)
        marks: dict[str, str | None] = {}
        for index, cell in enumerate(self.texts(name)):
            if optional and cell.casefold() in numerals.MISSING:
                continue
            by_mark = numerals.readings(cell)
            if not by_mark:
                shown = quote(cell) if cell else "empty"
                raise self.error(index, f"{name} is {shown}; write a number there.")
            if "%" in numerals.tidy(cell) and name in _NEVER_PERCENT:
                wanted = "a number of people" if name in _COUNTS else "a plain number"
                raise self.error(index, f"{name} is {quote(cell)}, a percentage; write {wanted}.")
            small, large = min(by_mark.values()), max(by_mark.values())
            if small == large:
                values[index] = small
                continue
            separator = "," if "," in numerals.tidy(cell) else "."
            if separator not in marks:
                marks[separator] = self._decimal_mark(name, text, separator)
            mark = marks[separator]
            if mark is None and at_most is not None and large > at_most[index]:
                mark = separator
            whole = name in _COUNTS and name != "positive"
            if mark is None or (whole and not by_mark[mark].is_integer()):
                raise self.error(
                    index,
                    f"{name} is {quote(cell)}, which is {large:g} if the {separator!r} separates "
                    f"thousands and {small:g} if it is a decimal mark. Write {large:g}, or add a "
                    f"zero: {cell}0.",
                )
            values[index] = by_mark[mark]
        return values

    def _percent_as_fractions(self, name: str, values: Floats) -> Floats:
        """A column under a header such as "Coverage (%)", as fractions: 65 is 0.65.

        A cell of 0.65 could be 0.65% or 65%, and is refused unless the other cells settle it.
        """
        bare = np.array(["%" not in numerals.tidy(cell) for cell in self.texts(name)])
        doubtful = bare & (values > 0) & (values <= 1)
        if doubtful.any() and (name == "coverage" or not (values[bare] > 1).any()):
            index = int(np.argmax(doubtful))
            raise self.error(
                index,
                f"{name} is {values[index]:g} under a header in percent, so it may mean "
                f"{values[index]:g}% or {100 * values[index]:g}%. Write the % sign in each cell, or "
                "take it out of the header and give fractions.",
            )
        scaled = [v if np.isnan(v) else numerals.from_percent(v) for v in values]
        return np.where(bare, scaled, values)

    def numbers(
        self, name: str, *, optional: bool = False, at_most: Floats | None = None
    ) -> Floats:
        """A column of finite numbers. If it is `optional`, a blank or absent cell is NaN.

        `at_most` is each row's highest possible value, which can settle what 1.056 means.
        """
        if optional and name not in self:
            return np.full(len(self), np.nan)
        values = self._parse_column(name, optional, at_most)
        return numerals.without_residue(values, counts=name in _COUNTS)

    def _parse_column(self, name: str, optional: bool, at_most: Floats | None) -> Floats:
        self.require([name])
        place = self.place(name) or 0
        if place in self.strays:
            self.refuse_errors(place, name)
        cells, in_percent = self.columns[place], "%" in headers.key(self.headers[place])
        if isinstance(cells, NumberCells) and not in_percent and cells.are_certain(name in _COUNTS):
            return cells.values
        text = "\n".join(cells)
        values = quick = self._parse_at_once(name, cells, text)
        if values is None:
            values = self._parse_each_cell(name, text, optional, at_most)
        if in_percent:
            return self._percent_as_fractions(name, values)
        if "," in text or (quick is None and not self._reads_plainly(place, values)):
            self.converted[place] = values
        return values

    def _reads_plainly(self, place: int, values: Floats) -> bool:
        """Whether `float` gives these values from the column's cells as they are written."""
        plain = _plain_numbers([cell for cell in self.columns[place] if cell])
        return plain is not None and np.array_equal(plain, values[~np.isnan(values)])

    def check(self, name: str, valid: NDArray[np.bool_], rule: str) -> None:
        """Refuse the first row that is not `valid`. `rule` completes "it must be ..."."""
        if not valid.all():
            index = int(np.argmin(valid))
            shown = " ".join(self.texts(name)[index][:60].split()) or "empty"
            raise self.error(index, f"{name} is {shown}; it must be {rule}.")
