"""Tables that are handed over in Python. They go through the same reader as a file."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from lfjax.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TableLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]"


@dataclass(frozen=True)
class Frame:
    """A table in memory, as the content of a Parquet file, under its argument's name."""

    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


Source = Path | Frame


def as_source(name: str, table: TableLike) -> Source:
    """A path, DataFrame or dict of columns as `read_table` takes it. A named index is a column."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    import pandas as pd

    try:
        if not isinstance(table, pd.DataFrame | Mapping):
            raise TypeError(f"it is of the type {type(table).__name__}")
        frame = pd.DataFrame(table)
        frame = frame.reset_index([n for n in frame.index.names if n and n not in frame])
        mixed = [column for column in frame if frame[column].dtype.kind not in "fiub"]
        frame = frame.astype(dict.fromkeys(mixed, "string")).rename(columns=str)
        frame.to_parquet(content := io.BytesIO(), index=False)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is no table ({str(error)[:100]}). Give a path, a DataFrame or a dict of "
            "columns, with one name for each column."
        ) from None
    return Frame(name, content.getvalue())
