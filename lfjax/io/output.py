"""Writing results so that a failure leaves earlier ones whole."""

import json
import math
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.errors import InputError
from lfjax.io.headers import key
from lfjax.io.numerals import readings
from lfjax.io.tables import Table

Writer = Callable[[Path], object]
TABLE_SUFFIXES = (".csv", ".parquet")
_FORMULA_SIGNS = ("=", "+", "-", "@")
_FORMULA = re.compile(r"\n[ \t\r]*(?:[=@]|[+-](?![\d.]+(?:[eE][+-]?\d+)?(?:\n|\Z)))")


def check_writable(folder: Path, names: tuple[str, ...] = ()) -> None:
    """Refuse, before any long work and without creating anything, a folder that cannot be used."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so results cannot go inside it. Choose a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: cannot be written to. Choose another folder.")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, where a file must go. Move it.")


def write_files(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Write every file aside, and only then move them all into place."""
    check_writable(folder, tuple(writers))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".lfjax-", dir=folder) as aside:
            for name, write in writers.items():
                write(Path(aside) / name)
            for name in writers:
                os.replace(Path(aside) / name, folder / name)
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error.strerror or error}). Free some "
            "space, close any program that has them open, or choose another folder."
        ) from None


def text_writer(text: str) -> Writer:
    """A writer of UTF-8 text."""
    return lambda path: path.write_text(text, encoding="utf-8", newline="")


def plain(value: Any) -> Any:
    """Turn NumPy values into JSON's. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """Strict JSON."""
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def check_table_path(path: Path) -> None:
    """Refuse a path that `write_table` could not write."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{path}: the output's name must end in .csv or .parquet.")
    check_writable(path.parent, (path.name,))


def spreadsheet_safe(cell: str) -> str:
    """Text that a spreadsheet will show, and not run as a formula. Numbers stay as they are."""
    is_formula = len(cell) > 1 and cell.lstrip().startswith(_FORMULA_SIGNS) and not readings(cell)
    return f"'{cell}" if is_formula else cell


def _safe_column(cells: Any) -> Any:
    if not isinstance(cells, list | tuple | np.ndarray) or (
        isinstance(cells, np.ndarray) and cells.dtype.kind not in "UO"
    ):
        return cells
    with suppress(TypeError):  # not all of them are text
        text = "\n" + "\n".join(cells.tolist() if isinstance(cells, np.ndarray) else cells)
        if not _FORMULA.search(text):
            return cells
    return [spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in cells]


def _kept_columns(source: Table) -> dict[str, Sequence[str]]:
    """A table's columns. Numbers read from 0,5 or 65% are written plainly, like the new ones."""
    kept: dict[str, Sequence[str]] = {}
    for place, (header, cells) in enumerate(zip(source.headers, source.columns, strict=True)):
        if place in source.converted:
            values = source.converted[place].tolist()
            cells = ["" if math.isnan(v) else repr(v).removesuffix(".0") for v in values]
        kept[f"{header} ({place + 1})" if header in kept else header] = cells
    return kept


def write_table(path: Path, added: Mapping[str, Any], source: Table | None = None) -> None:
    """Write the columns of `source`, if any, and then `added`, as CSV or Parquet."""
    import pandas as pd

    check_table_path(path)
    kept = {} if source is None else _kept_columns(source)
    if source is not None and (clash := [name for name in added if key(name) in map(key, kept)]):
        raise InputError(
            f"{source.path}: already has a column {clash[0]}, which would be overwritten. Rename "
            "or remove it."
        )
    columns = {**kept, **added}
    if path.suffix.lower() == ".csv":
        safe = pd.DataFrame({spreadsheet_safe(h): _safe_column(c) for h, c in columns.items()})
        write_files(path.parent, {path.name: lambda aside: safe.to_csv(aside, index=False)})
        return
    frame = pd.DataFrame(columns)
    for name in kept:
        numbers = pd.to_numeric(frame[name], errors="coerce")
        is_code = frame[name].str.match(r"0\d").any()  # such as 007, which is not the number 7
        if not is_code and (numbers.notna() | (frame[name] == "")).all():
            frame[name] = numbers
    write_files(path.parent, {path.name: lambda aside: frame.to_parquet(aside, index=False)})
