"""A column of bare numbers that stays in Arrow. Python makes its cells only if they are asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfjax.tables import numerals

_SAMPLE = 50  # cells, in which most columns prove their decimal mark


class NumberCells(Sequence[str]):
    """Cells as written, each a finite number with no separator but a decimal point."""

    def __init__(self, text: Any, values: NDArray[np.float64]) -> None:
        self.text, self.values = text, values

    @cached_property
    def _cells(self) -> list[str]:
        return list(self.text.to_pylist())

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return NumberCells(self.text[index], self.values[index])
        return self._cells[index]

    def holds(self, pattern: str) -> bool:
        """Whether any cell matches a regular expression."""
        import pyarrow.compute as pc

        return bool(pc.any(pc.match_substring_regex(self.text, pattern)).as_py())

    def are_certain(self, of_people: bool) -> bool:
        """Whether every point in the column is surely a decimal mark: 1.056 may be a thousand."""
        proven = not of_people and numerals.proves(".", "\n".join(self[:_SAMPLE]))
        return proven or not self.holds(numerals.AMBIGUOUS.pattern)


def as_cells(text: Any) -> Sequence[str]:
    """An Arrow column of text with no nulls, as `NumberCells` where it can be."""
    import pyarrow as pa

    try:
        parts = text.cast(pa.float64()).chunks
    except pa.ArrowInvalid:
        return list(text.to_pylist())
    # Arrow's own `to_numpy` imports pandas, which takes longer than the reading.
    values = np.concatenate([np.zeros(0), *map(np.from_dlpack, parts)], dtype=np.float64)
    return NumberCells(text, values) if np.isfinite(values).all() else list(text.to_pylist())


def joined(columns: Sequence[NumberCells]) -> list[str]:
    """These columns as lines of CSV, one for each row."""
    import pyarrow as pa
    import pyarrow.csv

    table = pa.Table.from_arrays([cells.text for cells in columns], [""] * len(columns))
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(
        table, sink, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    )
    return list(sink.getvalue().to_pybytes().decode().splitlines())
