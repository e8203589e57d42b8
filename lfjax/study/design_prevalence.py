"""The prevalence that a survey must rule out, taken from a stored fit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfjax.freedom.batches import Floats
from lfjax.report.words import percent
from lfjax.study.breakpoints import read_breakpoints
from lfjax.study.forecast.thresholds import elimination_threshold
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.freedom import volume_correction


class Target(NamedTuple):
    """A design prevalence, or an ensemble of them, and where it came from."""

    prevalence: Floats
    correction: float  # for blood volume; it divides the sensitivity
    notes: list[str]


def fitted_target(path: Path, kind: str | None, average: bool, correction: float | None) -> Target:
    """By default the study report's own choice of breakpoint and blood volume."""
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
