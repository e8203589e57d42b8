"""The file that `{ samples = "file.csv" }` names."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.errors import InputError
from lfjax.inference.samples import MAX_SAMPLES, Samples
from lfjax.tables import headers
from lfjax.tables.columns import Floats, Table
from lfjax.tables.number_cells import NumberCells
from lfjax.tables.numerals import readings
from lfjax.tables.reader import read_table

_DRAW = re.compile(r"(?:draw|sample|tirage)\d+%?")
_NO_HEADER = re.compile(r"[\d.eE+-]*,[\d.eE+-]*")
_COUNTERS = "", "index", "unnamed0", "chain", "draw", "member"  # they number the rows
_DEEPEST = 3  # a regimen's prior lies this far down in a study's keys


def draw_places(table: Table) -> list[int]:
    """The places of the columns headed draw_0, draw_1 and so on."""
    return [i for i, header in enumerate(table.headers) if _DRAW.fullmatch(headers.key(header))]


def numbers_at(table: Table, place: int, *, optional: bool) -> Floats:
    """One column's numbers, at a cost that does not grow with the table's width."""
    header, cells = table.headers[place] or "the sample", table.columns[place]
    is_plain = "%" not in headers.key(header) and not table.strays
    if is_plain and isinstance(cells, NumberCells) and abs(cells.values).max() <= 1:
        return cells.values  # in which no point can separate thousands
    alone = replace(
        table,
        headers=(header,),
        columns=(cells,),
        converted={},
        places=(table.places[place] if table.places else place,),
        strays={0: table.strays[place]} if place in table.strays else {},
    )
    return alone.numbers(header, optional=optional)


def read_samples(path: Path, name: str, encoding: str | None) -> Floats:
    """The draws of the parameter `name`: its column, the only column, or one row of draw_0, draw_1, …"""
    table = read_table(path, max_rows=MAX_SAMPLES, encoding=encoding)
    places = headers.find(name, table.headers, percent=True)
    if not places and len(table) == 1 and (draws := draw_places(table)):
        return np.concatenate([numbers_at(table, place, optional=False) for place in draws])
    numeric = [i for i, cells in enumerate(table.columns) if any(map(readings, cells[:50]))]
    if len(numeric) > 1:
        numeric = [i for i in numeric if headers.key(table.headers[i]) not in _COUNTERS]
    # A header with a comma and no letter may be a row's number and its value, or one decimal.
    if len(places := places or numeric) != 1 or _NO_HEADER.fullmatch(table.headers[places[0]]):
        raise InputError(
            f"{path}: must have one column of samples under a header, or one headed {name}. Its "
            "columns are: "
            f"{', '.join(header[:60] for header in table.headers[:20])}."
        )
    if readings(first := table.headers[places[0]]) and first != "0":  # which is pandas' header
        cells, rows = [first, *table.columns[places[0]]], [table.rows[0] - 1, *table.rows]
        table, places = Table(path, (name,), (cells,), rows, table.delimiter), [0]
    return numbers_at(table, places[0], optional=False)


def with_samples(keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A study's keys, with the draws in place of each file of samples. Text is found from `folder`."""
    encoding = keys.get("encoding") if isinstance(keys.get("encoding"), str) else None

    def filled(name: str, value: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            return value
        if type(value) in (list, tuple) and any(type(item) is dict for item in value):
            return [filled(name, item, depth + 1) for item in value]
        if type(value) is not dict:
            return value
        if list(value) == [Samples.key] and isinstance(file := value[Samples.key], str | PathLike):
            path = folder / file.replace("\\", "/") if isinstance(file, str) else Path(file)
            return {Samples.key: read_samples(path, name, encoding).tolist()}
        return {key: filled(str(key), item, depth + 1) for key, item in value.items()}

    return {key: filled(key, value, 1) for key, value in keys.items()}
