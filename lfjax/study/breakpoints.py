"""The breakpoints that `lfjax run` stored with an ensemble."""

from pathlib import Path

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.inputs.schema import Study
from lfjax.study.posterior_file import read_posterior


def read_breakpoints(path: Path) -> tuple[Study, tuple[str, ...], dict[str, NDArray[np.float64]]]:
    """The study, its fit's warnings, and the solved members' breakpoints `at_abr` and `at_tbr`."""
    path = path / "posterior.nc" if path.is_dir() else path
    study, fit, _ = read_posterior(path)
    if not fit.is_posterior:
        raise InputError(
            f"{path}: holds optima, which give no breakpoint with a known chance of elimination. "
            "Fit the study by smc."
        )
    found = {}
    with h5netcdf.File(path, "r") as file:
        for kind in ("at_abr", "at_tbr"):
            stored = file["posterior"].variables.get(f"breakpoint_{kind}")
            values = np.asarray([] if stored is None else stored[0], np.float64)
            found[kind] = values[values > 0]
            if not found[kind].size:
                raise InputError(f"{path}: has no breakpoint_{kind}. Run the study again.")
    return study, fit.warnings, found
