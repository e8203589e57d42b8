"""Which birth cohorts the half-yearly scheme follows, and what share of people each stands for.

A cohort is half a year's births. All are followed to the age of twelve, where treatment and surveys
have their age limits. From there on only every third is, and then every ninth, and the ages
between are interpolated. No state is moved between ages, so a step in the age profile stays sharp.
The spacings are odd, so that yearly rounds meet both halves of the year equally. A population
that outlives the usual cohorts has as many, with the widest spacing from a younger age.

A coarse model thins them from the age of two, and follows only every 27th of the old.
"""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age.model import MAX_AGE_LIMITS, OLDEST_HALF_YEARLY, AgeModel
from lfjax.age.schemes.age_grid import lagrange

Floats = NDArray[np.float64]

MONTHS = 6  # in a step
Counts = tuple[int, ...]  # of cohorts that are 1, 3, 9 and 27 half-years apart
_COUNTS, _COUNTS_FOR_OLD = (25, 15, 8), (25, 12, 11)
_COARSE, _COARSE_FOR_OLD = (4, 4, 5, 3), (4, 4, 4, 4)
USUAL_END = 71  # the age in years at which the usual cohorts end
LIFE = 2 * OLDEST_HALF_YEARLY  # the half-years of age at which any cohort is followed
EVERY_COHORT_TO = MONTHS * (_COUNTS[0] - 1)  # months of age
_CLASSES = 2 * MAX_AGE_LIMITS[1] + 1  # half-years of age, after the one that is being born


def _counts(model: AgeModel) -> Counts:
    if model.cells <= 12 * USUAL_END:
        return _COARSE if model.is_coarse else _COUNTS
    return _COARSE_FOR_OLD if model.is_coarse else _COUNTS_FOR_OLD


@cache
def _classes(counts: Counts, steps: int) -> NDArray[np.int64]:
    """Each cohort's half-year of age, as (step, cohort). It is 0 for the one born during the step."""
    spacing = np.repeat(3 ** np.arange(len(counts)), counts)
    ends = np.cumsum(spacing)[np.cumsum(counts) - 1]
    born = -np.arange(ends[-1])
    by_step = np.zeros((steps, sum(counts)), np.int64)
    for step in range(steps):
        age = np.arange(ends[-1])
        followed = age[(born + step - ends[-2]) % 3 ** np.searchsorted(ends, age, "right") == 0]
        older = by_step[step - 1] + 1
        by_step[step] = np.where(np.isin(older, followed), older, 0) if step else followed
    return by_step


def classes(model: AgeModel, steps: NDArray[np.integer]) -> NDArray[np.int64]:
    """Each cohort's half-year of age at the start of each of these steps, as (step, cohort)."""
    return _classes(_counts(model), 256 * (int(np.max(steps)) // 256 + 1))[steps]


@cache
def _interpolation(counts: Counts) -> Floats:
    """The weights that give every age from the cohorts: cubics, and level beyond the oldest.

    They are of (step, half-year of age, cohort in order of age), until the same ages are followed again.
    """
    followed = np.sort(_classes(counts, 3 ** (len(counts) - 1)))
    basis = np.zeros((len(followed), _CLASSES, followed.shape[1]))
    for weights, points in zip(basis, followed, strict=True):
        weights[points[-1] :, -1] = 1
        for i in range(len(points) - 1):
            first, inside = np.clip(i - 1, 0, len(points) - 4), np.arange(*points[i : i + 2])
            weights[inside, first : first + 4] = lagrange(points[first : first + 4], inside).T
    return basis


def _library(weights: Any) -> Any:
    """NumPy for a study's weights, and JAX for those of a public function, which may be traced."""
    return jnp if isinstance(weights, Array) else np


def by_class(by_cell: Floats) -> Floats:
    """Sum weights of (..., cell) into those of (..., months into a step, half-year of age at its start)."""
    if _library(by_cell) is jnp:  # where differences of a running sum would lose single precision
        cells = MONTHS * (np.arange(_CLASSES)[:, None] - 1) + np.arange(MONTHS)
        cells = cells + np.arange(MONTHS + 1)[:, None, None]
        inside = (cells >= 0) & (cells < by_cell.shape[-1])
        return (by_cell[..., np.where(inside, cells, 0)] * inside).sum(axis=-1)  # type: ignore[no-any-return]
    sums = np.cumsum(by_cell, axis=-1)
    ends = MONTHS * np.arange(_CLASSES) + np.arange(MONTHS + 1)[:, None]
    below = np.where(ends > 0, sums[..., np.clip(ends - 1, 0, sums.shape[-1] - 1)], 0)
    return np.diff(below, axis=-1, prepend=0)


def on_cohorts(model: AgeModel, weights: Floats, steps: NDArray[np.integer]) -> Floats:
    """Move weights of (step, group, half-year of age) to each step's cohorts."""
    xp, places = _library(weights), classes(model, steps).argsort().argsort()[:, None]
    weights = xp.broadcast_to(weights, (len(steps), *weights.shape[1:]))
    basis = _interpolation(_counts(model))
    phases = steps % len(basis)
    if xp is jnp:
        every = jnp.einsum(
            "sga,pac->spgc", weights, jnp.asarray(basis, weights.dtype), precision="highest"
        )
        return jnp.take_along_axis(every[np.arange(len(steps)), phases], places, -1)  # type: ignore[return-value]
    by_age = np.empty((*weights.shape[:2], basis.shape[-1]))
    for phase in np.unique(phases):
        by_age[phases == phase] = weights[phases == phase] @ basis[phase]
    return np.take_along_axis(by_age, places, -1)
