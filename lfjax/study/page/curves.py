"""The arrays that a study's figures draw, beside its summary."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Band(NamedTuple):
    """A median with its central 95%. For a single optimum the two edges are NaN."""

    x: NDArray[np.float64]
    median: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


class AntigenCurves(NamedTuple):
    """Like the curves of mf."""

    paths: dict[str, Band]
    children: dict[str, Band]  # aged 6 and 7
    age_profile: Band


@dataclass(frozen=True)
class Curves:
    """Prevalences are fractions, and those of mf are per mL."""

    paths: dict[str, Band]  # by strategy, over years
    age_profile: Band  # at baseline, over ages in years
    breakpoints: dict[str, NDArray[np.float64]]  # each member's, "at_abr" and "at_tbr"
    antigen: AntigenCurves | None = None
    # Years and shares, under the history's vector control, if it has any of a known effect.
    bites_prevented: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None

    def projection_columns(self) -> dict[str, Any]:
        """One row for each strategy and month."""
        measures = {"": self.paths}
        if self.antigen is not None:
            measures |= {"antigen_": self.antigen.paths, "child_antigen_": self.antigen.children}
        columns: dict[str, Any] = {
            "strategy": [name for name, band in self.paths.items() for _ in band.x],
            "year": np.concatenate([band.x for band in self.paths.values()]),
        }
        for prefix, paths in measures.items():
            levels = np.concatenate([band[1:] for band in paths.values()], axis=1)
            columns |= {prefix + name: x for name, x in zip(Band._fields[1:], levels, strict=True)}
        return columns
