"""From a Parquet file, or a folder of parts, to the cells that a CSV of it would have."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lfjax.errors import InputError
from lfjax.tables.formats import grids
from lfjax.tables.formats.decoding import MEGABYTE
from lfjax.tables.number_cells import NumberCells, as_cells
from lfjax.tables.numerals import AMBIGUOUS
from lfjax.tables.sweep_folder import DESCRIPTION, FINISHED

_BYTES_A_CELL = 8


def _parts(folder: Path) -> list[Path]:
    """The Parquet files in a folder. An unfinished sweep, or a folder with other files, is refused."""
    if (folder / DESCRIPTION).exists() and not (folder / FINISHED).exists():
        raise InputError(f"{folder}: is an unfinished sweep. Run its command again to finish it.")
    parts = sorted(p for p in folder.iterdir() if not p.name.startswith((".", "_")))
    if strays := [p.name for p in parts if p.suffix.lower() != ".parquet" or p.is_dir()]:
        raise InputError(
            f"{folder}: holds {strays[0]}, which is not a Parquet file. Move it, or name one file."
        )
    return parts


def _check_size(footers: list[Any], path: Path, max_rows: int) -> None:
    rows, columns = sum(f.num_rows for f in footers), max(f.num_columns for f in footers)
    if rows > max_rows:
        raise grids.too_long(path, max_rows)
    if columns > grids.MAX_COLUMNS:
        raise grids.too_wide(path)
    size = sum(f.row_group(n).total_byte_size for f in footers for n in range(f.num_row_groups))
    if max(size, rows * columns * _BYTES_A_CELL) > grids.MAX_TABLE_BYTES:
        raise InputError(
            f"{path}: unpacks to over {grids.MAX_TABLE_BYTES // MEGABYTE:,} MB, which is the "
            "limit. Split it, or remove some columns."
        )


def _as_text(values: Iterable[Any]) -> Any:
    return pa.array(list(map(str, values)), pa.large_string())


def _period_frequency(field: Any) -> str | None:
    """The frequency of a column of pandas' Periods, or None for any other column.

    Arrow knows that type only once pandas has registered it, so the metadata is read too.
    """
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    marks = field.metadata or {}
    if marks.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(marks[b"ARROW:extension:metadata"])["freq"])
    return None


def _periods(column: Any, frequency: str) -> Any:
    """Periods, which are stored as a count since 1970, as text such as 2012, 2012Q1 or 2012-03."""
    import pandas as pd

    counts = column.cast(pa.int64()).to_pylist()
    return _as_text("" if n is None else pd.Period(ordinal=n, freq=frequency) for n in counts)


def _cells(column: Any, field: Any) -> Any:
    """A column as text. Null and NaN are empty, and a float32 of 0.1 is 0.1, with no further digits."""
    if frequency := _period_frequency(field):
        return _periods(column, frequency)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_duration(column.type):  # a bare count of its unit would pass for years or months
        counts = column.cast(pa.int64()).to_pylist()
        return _as_text("" if n is None else f"{n} {column.type.unit}" for n in counts)
    if pa.types.is_float16(column.type):
        column = pa.array(column.to_numpy().astype(str)).cast(pa.float64())
    try:
        text = column.cast(pa.large_string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, records or raw bytes
        return _as_text("" if value is None else value for value in column.to_pylist())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        text = pc.replace_substring_regex(text, AMBIGUOUS.pattern, r"\00")
        text = pc.replace_substring_regex(text, "^-?nan$", "")
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text.fill_null(""))


def _columns(table: Any) -> list[tuple[str, Any]]:
    """Each column's header and cells. An index of pandas is a column, unless it only numbers the rows."""
    named = []
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("name") is not None:  # stored as a range alone
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == len(table) and index["name"] not in table.column_names:
                named.append((str(index["name"]), _as_text(values)))
    for field, column in zip(table.schema, table.columns, strict=True):
        if not field.name.startswith("__index_level_"):
            named.append((field.name, _cells(column, field)))
        elif _period_frequency(field) or not pa.types.is_integer(column.type):
            named.append(("index", _cells(column, field)))
    return [(" ".join(name.split()), cells) for name, cells in named]


def _read(path: Path, data: bytes | None, max_rows: int) -> list[tuple[str, Sequence[str]]]:
    """Each column's name and cells, from a Parquet file's `data`, or else from the parts in its folder."""
    sources = _parts(path) if data is None else [pa.BufferReader(data)]
    _check_size([pq.read_metadata(source) for source in sources], path, max_rows)
    columns: list[tuple[str, list[Any]]] = []
    for n, source in enumerate(sources):
        with pq.ParquetFile(source, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
            table.validate(full=True)
            if len(table) != file.metadata.num_rows:
                raise ValueError("rows are missing")
        part = _columns(table)
        if n == 0:
            columns = [(name, []) for name, _ in part]
        elif [name for name, _ in part] != [name for name, _ in columns]:
            raise InputError(f"{source}: has other columns than the first part. Move it.")
        for (_, chunks), (_, more) in zip(columns, part, strict=True):
            chunks += more.chunks if isinstance(more, pa.ChunkedArray) else [more]
    return [(name, as_cells(pa.chunked_array(x, pa.large_string()))) for name, x in columns]


def lay_out(path: Path, data: bytes | None, max_rows: int) -> grids.Layout:
    """The table in a Parquet file's `data`, or if that is None in the folder `path`.

    The header counts as row 1, as in a CSV.
    """
    try:
        named = _read(path, data, max_rows)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow's own, or anything from damaged metadata
        raise InputError(
            f"{path}: cannot be read as Parquet ({' '.join(str(error).split())[:200]}). It may be "
            "damaged or cut short: write or copy it again."
        ) from None
    columns = [cells for _, cells in named]
    if any(isinstance(cells, NumberCells) for cells in columns):  # so that no row is empty
        kept = list(range(len(columns[0])))
    else:
        kept = [i for i, row in enumerate(zip(*columns, strict=True)) if any(row)]
    if not kept:
        raise InputError(f"{path}: has no data. It needs at least one row.")
    if len(kept) < len(columns[0]):
        columns = [[cells[i] for i in kept] for cells in columns]
    headers = tuple(name for name, _ in named)
    return grids.Layout(headers, tuple(columns), [i + 2 for i in kept], [], range(len(named)), 1)
