"""The prevalence that a survey must rule out, from the breakpoints that a fit has stored."""

from pathlib import Path
from typing import NamedTuple

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.freedom.batches import Floats
from lfjax.inputs.study import Study
from lfjax.report.words import percent
from lfjax.study.forecast.thresholds import elimination_threshold
from lfjax.study.run import read_fit
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.freedom import volume_correction


def read_breakpoints(path: Path) -> tuple[Study, tuple[str, ...], dict[str, NDArray[np.float64]]]:
    """The study, its fit's warnings, and the solved members' breakpoints `at_abr` and `at_tbr`."""
    path = path / "posterior.nc" if path.is_dir() else path
    study, fit, _ = read_fit(path)
    if not fit.is_posterior:
        raise InputError(
            f"{path}: holds optima, which give no breakpoint with a known chance of elimination. "
            "Fit the study by smc."
        )
    breakpoints = {}
    with h5netcdf.File(path, "r") as file:
        for kind in ("at_abr", "at_tbr"):
            stored = file["posterior"].variables.get(f"breakpoint_{kind}")
            values = np.asarray([] if stored is None else stored[0], np.float64)
            breakpoints[kind] = values[values > 0]
            if not breakpoints[kind].size:
                raise InputError(f"{path}: has no breakpoint_{kind}. Run the study again.")
    return study, fit.warnings, breakpoints


class Target(NamedTuple):
    """A design prevalence, or an ensemble of them, and where it came from."""

    prevalence: Floats
    correction: float  # for blood volume; it divides the sensitivity
    notes: list[str]


def fitted_target(path: Path, kind: str | None, average: bool, correction: float | None) -> Target:
    """The design prevalence from the breakpoints of the stored fit at `path`.

    `kind` is "abr" or "tbr". It and the `correction` for blood volume are by default those of the
    study's report. With `average`, every member's breakpoint is given instead of one quantile.
    """
    study, warnings, breakpoints = read_breakpoints(path)
    site = resolve(study)
    kind = kind or ("tbr" if site.timeline.strategies[0].is_controlled else "abr")
    values, level = breakpoints[f"at_{kind}"], study.settings.elimination_probability
    if average:
        what = f"each of {len(values):,} members' own breakpoint at the {kind.upper()}, averaged"
    else:
        values = np.asarray(elimination_threshold(values, level))
        what = f"{percent(float(values))}, the {percent(level)} breakpoint at the {kind.upper()}"
    correction = correction or volume_correction(site)
    notes = [f"The design prevalence is from the fit of {study.settings.name}: {what}."]
    if correction != 1:
        notes.append(
            f"Breakpoints are per mL of blood, and a smaller sample misses carriers, so the "
            f"sensitivity is divided by {correction:g}. For 1 mL, give --volume-correction 1."
        )
    return Target(values, correction, notes + [f"About that fit: {text}" for text in warnings])
