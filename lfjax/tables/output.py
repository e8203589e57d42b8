"""Results as a table, in CSV or Parquet, beside the columns of the table that they came from."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.errors import InputError
from lfjax.tables.columns import Table
from lfjax.tables.csv_writer import to_csv
from lfjax.tables.headers import key
from lfjax.tables.number_cells import NumberCells
from lfjax.tables.writing import check_writable, write_files

TABLE_SUFFIXES = (".csv", ".parquet")
_CODE = r"^0\d"


def check_table_path(path: Path) -> None:
    """Refuse a path that `write_table` could not write."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{path}: the output's name must end in .csv or .parquet.")
    check_writable(path.parent, (path.name,))


def _kept_columns(source: Table) -> dict[str, Sequence[str]]:
    """A table's columns by header, to be written again. Cells such as 0,5 or 65% become plain numbers."""
    kept: dict[str, Sequence[str]] = {}
    for place, (header, cells) in enumerate(zip(source.headers, source.columns, strict=True)):
        if place in source.converted:
            values = source.converted[place].tolist()
            cells = ["" if math.isnan(v) else repr(v).removesuffix(".0") for v in values]
        kept[f"{header} ({place + 1})" if header in kept else header] = cells
    return kept


def _typed(cells: Sequence[str]) -> Any:
    """A column as numbers, if each cell is one or is empty. A code such as 007 is not the number 7."""
    import pandas as pd

    if isinstance(cells, NumberCells) and cells.holds("[.eE]") and not cells.holds(_CODE):
        return cells.values
    text = pd.Series(list(cells))
    numbers = pd.to_numeric(text, errors="coerce")
    if text.str.match(_CODE).any() or not (numbers.notna() | (text == "")).all():
        return text
    if numbers.dtype.kind == "f":
        with suppress(ValueError):  # pandas can miss the last digit
            return np.array([float(cell or "nan") for cell in cells])
    return numbers


def _to_parquet(kept: Mapping[str, Sequence[str]], added: Mapping[str, Any]) -> bytes:
    import pandas as pd

    frame = pd.DataFrame({**{name: _typed(cells) for name, cells in kept.items()}, **added})
    return bytes(frame.to_parquet(index=False))


def write_table(path: Path, added: Mapping[str, Any], source: Table | None = None) -> None:
    """Write the columns of `source`, if any, and then `added`, as CSV or Parquet."""
    check_table_path(path)
    kept = {} if source is None else _kept_columns(source)
    if source is not None and (clash := [name for name in added if key(name) in map(key, kept)]):
        raise InputError(
            f"{source.path}: already has a column {clash[0]}, which would be overwritten. Rename "
            "or remove it."
        )
    is_csv = path.suffix.lower() == ".csv"
    content = to_csv({**kept, **added}) if is_csv else _to_parquet(kept, added)
    write_files(path.parent, {path.name: content})
