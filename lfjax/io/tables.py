"""The one reader of tables. Cells stay text until a caller asks for a column as numbers."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError


def read_text(path: Path) -> str:
    """A text file's content."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from None


def _key(header: str) -> str:
    return re.sub(r"[\s_]+", "_", header.strip().casefold())


@dataclass(frozen=True)
class Table:
    """A table's cells by column. Columns are found by name, whatever their case or spacing."""

    path: Path
    headers: tuple[str, ...]  # as written
    columns: tuple[Sequence[str], ...]
    rows: Sequence[int]  # the number of each row in the file, as a spreadsheet shows it

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in map(_key, self.headers)

    def error(self, index: int, message: str) -> InputError:
        """An error about the row at `index`, which names the file and the row."""
        return InputError(f"{self.path}, row {self.rows[index]}: {message}")

    def require(self, names: Sequence[str]) -> None:
        """Refuse a table that lacks any of these columns."""
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"{self.path}: has no column {', '.join(missing)}. Its columns are: "
                f"{', '.join(self.headers)}. Add or rename the missing ones."
            )

    def unused(self, names: Sequence[str]) -> list[str]:
        """The headers that are none of these columns."""
        return [header for header in self.headers if _key(header) not in names]

    def texts(self, name: str) -> Sequence[str]:
        """A column's cells, or blanks if there is no such column."""
        keys = [_key(header) for header in self.headers]
        cells = self.columns[keys.index(name)] if name in keys else [""] * len(self)
        return list(accumulate(cells, lambda above, own: own or above)) if name == "site" else cells

    def select(self, indices: Iterable[int]) -> "Table":
        """The rows at these indices, which keep their row numbers."""
        chosen = list(indices)
        columns = (self.texts(_key(header)) for header in self.headers)
        kept = tuple([column[i] for i in chosen] for column in columns)
        return Table(self.path, self.headers, kept, [self.rows[i] for i in chosen])

    def numbers(self, name: str, *, optional: bool = False) -> NDArray[np.float64]:
        """A column of finite numbers. If it is `optional`, a blank or absent cell is NaN."""
        if not optional:
            self.require([name])
        values = np.full(len(self), np.nan)
        for index, cell in enumerate(self.texts(name)):
            if cell or not optional:
                try:
                    values[index] = float(cell)
                except ValueError:
                    values[index] = np.inf
                if not np.isfinite(values[index]):
                    found = repr(cell) if cell else "empty"
                    raise self.error(index, f"{name} is {found}; write a number there.")
        return values

    def check(self, name: str, valid: NDArray[np.bool_], rule: str) -> None:
        """Refuse the first row that is not `valid`. `rule` completes "it must be ..."."""
        if not valid.all():
            index = int(np.argmin(valid))
            raise self.error(index, f"{name} is {self.texts(name)[index]}; it must be {rule}.")


def read_table(path: Path) -> Table:
    """Read a table with a header row and at least one row under it."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""))
    try:
        records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: is not valid CSV ({error}).") from None
    records = [(number, cells) for number, cells in records if any(cells)]
    if len(records) < 2:
        raise InputError(f"{path}: has no data. It needs a header row and a row under it.")
    headers = records[0][1]
    if len(set(map(_key, headers))) < len(headers):
        raise InputError(f"{path}: two columns have the same name. Rename or remove one.")
    for number, cells in records[1:]:
        if len(cells) != len(headers):
            raise InputError(
                f"{path}, row {number}: has {len(cells)} cells under {len(headers)} headers. "
                "Give every row one cell for each column."
            )
    columns = tuple(zip(*(cells for _, cells in records[1:]), strict=True))
    return Table(path, tuple(headers), columns, [number for number, _ in records[1:]])
