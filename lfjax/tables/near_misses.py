"""Columns that lfjax does not read, but that look like one that it does.

Most columns of a study's tables are optional. One that is misspelt would pass as unused, and its
rows would silently mean something else. So each table lists what such a column looks like, and
`refuse_near_misses` refuses the table, with the header to write.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from lfjax.errors import InputError
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import Table, quote
from lfjax.tables.headers import words


class NearMiss(NamedTuple):
    """How to recognise an unread column that was meant as the column `name`."""

    name: str
    header: str = ""  # a pattern to find in the header's words; any header, if it is empty
    cell: Callable[[str], object] = bool  # true of at least one of its filled cells
    holds: str = ""  # what `name` holds, for the message, if the name does not say


def has_words(pattern: str) -> Callable[[str], object]:
    """A test of whether a cell has these whole words, in any case and with any accents."""
    compiled = re.compile(rf"\b(?:{pattern})\b")
    return lambda cell: compiled.search(words(cell))


@lru_cache(maxsize=4096)
def header_words(header: str) -> str:
    """A header as plain words: "NumInPool" is "num in pool"."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))


def unread_places(table: Table, used: Collection[str], also: Collection[int] = ()) -> list[int]:
    """The places of the columns that are neither named in `used` nor at the places `also`."""
    read = {*map(table.place, used), *also}
    return [place for place in range(len(table.headers)) if place not in read]


def refuse_near_misses(table: Table, misses: Sequence[NearMiss], unread: Sequence[int]) -> None:
    """Refuse the first of the `unread` columns that looks like a column which the table lacks.

    A header that fits several of `misses` is taken for the first: "Age in years" is of ages.
    """
    for place in unread:
        header = table.headers[place]
        for miss in misses:
            if not re.search(miss.header, header_words(header)):
                continue
            if not table.has_cell(place, miss.cell):
                continue
            if miss.name in table:
                break
            raise InputError(
                f"{table.path}: the column {quote(header)} is not understood. If it holds the "
                f"{miss.holds or miss.name}, head it {miss.name}; if not, remove it."
            )


def with_plain_headers(table: Table, misses: Sequence[NearMiss]) -> Table:
    """The table with each column that is surely `name` headed so, unless one already is.

    Here a pattern must match the whole header, with no spaces.
    """
    names = list(table.headers)
    for miss in misses:
        places = [
            place
            for place, header in enumerate(names)
            if re.fullmatch(miss.header, words(header).replace(" ", ""))
            and table.has_cell(place, miss.cell)
        ]
        if len(places) > 1 and miss.name not in table:
            first, second = (quote(names[place]) for place in places[:2])
            raise InputError(
                f"{table.path}: two columns, {first} and {second}, have the same name or meaning: "
                f"{miss.name}. Rename or remove one."
            )
        if places and miss.name not in table and miss.name not in names:
            names[places[0]] = miss.name
    renamed = {new: old for new, old in zip(names, table.headers, strict=True) if new != old}
    _note_headers(table, renamed)
    return replace(table, headers=tuple(names)) if renamed else table


def _note_headers(table: Table, written: Mapping[str, str]) -> None:
    if read_as := [
        notice("column_as", header=quote(header), column=name)
        for name, header in written.items()
        if headers.key(name) not in headers.key(header)
    ]:
        table.notes.append(notice("columns_read_as", file=table.path.name, columns=read_as))


def note_columns(table: Table, used: Sequence[str], also: Sequence[str] = ()) -> None:
    """Note the columns that were read under other headers, and those unused but for `also`."""
    places = {name: place for name in used if (place := table.place(name)) is not None}
    _note_headers(table, {name: table.headers[place] for name, place in places.items()})
    table.note_unused(used, also)
