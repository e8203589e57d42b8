"""The arrays that a study's figures draw, beside its summary."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Band(NamedTuple):
    """A median with its central 95%. For a single optimum the two edges are NaN."""

    x: NDArray[np.float64]
    median: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@dataclass(frozen=True)
class Curves:
    """Prevalences are fractions, per mL."""

    COLUMNS: ClassVar = ("strategy", "year", "median", "lower", "upper")

    paths: dict[str, Band]  # by strategy, over years
    age_profile: Band  # at baseline, over ages in years
    breakpoints: dict[str, NDArray[np.float64]]  # each member's, "at_abr" and "at_tbr"

    def projection_rows(self) -> list[tuple[Any, ...]]:
        """One row for each strategy and month."""
        return [
            (name, *row)
            for name, band in self.paths.items()
            for row in np.column_stack(band).tolist()
        ]
