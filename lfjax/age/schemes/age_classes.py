"""Which ages each cohort of a projection stands for, month by month.

Cohorts keep their place in the arrays and grow older; one that passes the maximum age is reused for
the newborn. The fast scheme follows one cohort for each block of `cohort_months` cells.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age.model import AgeGroups, AgeModel


def count(model: AgeModel) -> int:
    """The number of cohorts: enough for every age, rounded up to whole vector registers.

    The spare ones have no weight.
    """
    return -(-(model.cells // model.cohort_months + 1) // 16) * 16


def _youngest_cells(model: AgeModel, month: Array) -> Array:
    """The first cell of each cohort's block. It is under 1 while the block is still being born."""
    spacing, span = model.cohort_months, model.cohort_months * count(model)
    position = jnp.arange(0, span, spacing, jnp.int32) + (month + spacing - 1) % span
    return jnp.where(position < span, position, position - span) + (2 - spacing)


def ages(model: AgeModel, month: Array, like: Array) -> Array:
    """Each cohort's age in months: the middle of its block of cells."""
    return _youngest_cells(model, month).astype(like.dtype) + (model.cohort_months - 1) / 2


def weights(model: AgeModel, groups: AgeGroups, month: Array, like: Array) -> Array:
    """The share of each group that each cohort stands for in a month, as (group, cohort)."""
    spacing, span = model.cohort_months, model.cohort_months * count(model)
    edges = (0, 0), (spacing - 1, span - model.cells)
    padded = jnp.pad(jnp.asarray(groups.by_cell, like.dtype), edges)
    sums = jnp.asarray(sum(padded[:, i : i + span] for i in range(spacing)))
    return sums[:, _youngest_cells(model, month) + spacing - 2]


def weights_in(model: AgeModel, by_cell: NDArray[np.float64], months: Any) -> NDArray[np.float64]:
    """Each cohort's share of each group, as (month, group, cohort), in months known in advance.

    `by_cell` has each cell's share, as (month or 1, group, cell).
    """
    spacing, span = model.cohort_months, model.cohort_months * count(model)
    padded = np.pad(by_cell, ((0, 0), (0, 0), (spacing - 1, span - model.cells)))
    sums = np.asarray(sum(padded[..., i : i + span] for i in range(spacing)))
    places = (np.arange(0, span, spacing) + months[:, None] + spacing - 1) % span
    return np.take_along_axis(sums, places[:, None], -1)


def months_lived(model: AgeModel, month: Array, like: Array) -> Array:
    """The whole months that the youngest of each cohort's block has lived."""
    return _youngest_cells(model, month).astype(like.dtype) - 1


def eligible(model: AgeModel, lived: Array, min_age: Array, max_age: Array) -> Array:
    """The share of each cohort's block that is older than `min_age` and at most `max_age`."""
    lower, upper = jnp.round(12 * min_age), jnp.round(12 * max_age)
    overlap = jnp.minimum(lived + model.cohort_months, upper) - jnp.maximum(lived, lower)
    return jnp.maximum(overlap, 0) / model.cohort_months
