"""Members as users have them: arrays, a DataFrame, or a file."""

from collections.abc import Callable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.ensemble import devices, runner
from lfjax.ensemble.runner import Precision


def as_members(members: Any) -> Any:
    """A table's columns of numbers, as floats by name. Any other pytree stays as it is."""
    if isinstance(members, str | PathLike):
        from lfjax.tables.numerals import readings
        from lfjax.tables.reader import read_table

        table = read_table(Path(members))
        pairs = zip(table.headers, table.columns, strict=True)
        return {name: table.numbers(name) for name, cells in pairs if any(map(readings, cells))}
    if hasattr(members, "select_dtypes"):
        numbers = members.select_dtypes(["number", "bool"])
        return {name: numbers[name].to_numpy(float, na_value=np.nan) for name in numbers}

    def is_column(value: Any) -> bool:
        return isinstance(value, list | tuple) and all(isinstance(x, Real) for x in value or [None])

    if isinstance(members, Mapping) and any(map(is_column, members.values())):
        return {name: np.array(x, float) if is_column(x) else x for name, x in members.items()}
    return np.array(members, float) if is_column(members) else members


def run_ensemble(
    function: Callable[..., Any],
    members: Any,
    *shared: Any,
    precision: Precision = "single",
    chunk_size: int | None = None,
    cpu_chunk_size: int = devices.CPU_CHUNK,
    label: str | None = None,
) -> Any:
    """Return `function(member, *shared)` for every member, stacked in NumPy arrays.

    Args:
        function: pure JAX for one member. Its compiled form is kept, so pass the same function
            object each time, and anything that changes in `shared`.
        members: a pytree of arrays with one entry a member along the first axis; or a
            DataFrame or a table's path, whose columns of numbers make a dict.
        shared: what all members share. Arrays and floats can change without recompiling; other
            leaves (integers, text, functions) are constants.
        precision: floats are cast to it, whatever JAX's global setting.
        chunk_size: members computed at once on one core or device. It bounds the working memory.
        cpu_chunk_size: the default `chunk_size` on a CPU; an accelerator takes a multiple.
        label: the name of the progress bar, inside `show_progress`.

    Returns:
        What `function` returns, with a leading axis of members on each array.

    Examples:
        >>> members = lfjax.comet_priors().sample(100)
        >>> lfjax.run_ensemble(lambda m: lfjax.comet_r0(lfjax.CometParameters.from_mapping(m)), members)
    """
    return runner.run_ensemble(
        function,
        as_members(members),
        *shared,
        precision=precision,
        chunk_size=chunk_size,
        cpu_chunk_size=cpu_chunk_size,
        label=label,
    )
