"""The probability of freedom from infection (Cameron and Baldock 1998; Michael et al. 2018)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Real

from lfjax.freedom.model.mixture import survey_tails
from lfjax.numerics.shapes import Batch, BatchLike, ScalarLike


class FreedomProbabilities(NamedTuple):
    """What a survey shows. T is the number that test positive, and x the number seen."""

    infected: Batch  # d, the people infected at the design prevalence
    p_null: Batch  # P(T ≤ x), were d people infected
    p_alt: Batch  # P(T ≥ x), were nobody infected
    confidence: Batch  # of freedom: 1 − p_null


def whole_carriers(
    prevalence: BatchLike, population: BatchLike, rounding: ScalarLike = 2.0**-52
) -> BatchLike:
    """The whole people infected, floor(p·N), allowing for the rounding of p: 0.29 of 100 is 29.

    It takes NumPy or JAX arrays.
    """
    return prevalence * population * (1 + 2 * rounding) // 1


@jax.custom_jvp
def _tails(*survey: Batch) -> tuple[Batch, Batch]:
    """`survey_tails`, with the derivatives of `_tails_jvp`."""
    return survey_tails(*survey)


@_tails.defjvp
def _tails_jvp(
    survey: tuple[Batch, ...], tangents: tuple[Batch, ...]
) -> tuple[tuple[Batch, Batch], tuple[Batch, Batch]]:
    """Both tails, and their derivatives in sensitivity and specificity.

    One person's result matters only when the other n − 1 give exactly x positives.
    """
    with jax.enable_x64(True):
        infected, sensitivity, specificity, population, sampled, positive = survey
        others, left = jnp.maximum(population - 1, 1), jnp.maximum(sampled - 1, 0)
        # The others' carriers, if that person is infected and if not; each at x and at x − 1.
        carriers = jnp.clip(jnp.stack([infected - 1, infected]), 0, others)[:, None]
        counts = jnp.stack([positive, positive - 1])
        null, alt = _tails(
            *jnp.broadcast_arrays(
                carriers, sensitivity, specificity, others, left, jnp.minimum(counts, left)
            )
        )
        exactly = sampled * (null[:, 0] - null[:, 1])
        one_short = sampled * (alt[0, 1] - jnp.where(positive > left, 0.0, alt[0, 0]))
        share = infected / population
        return _tails(*survey), (
            (1 - share) * exactly[1] * tangents[2] - share * exactly[0] * tangents[1],
            -one_short * tangents[2],
        )


@jax.jit
def _probabilities(rounding: ScalarLike, *columns: Batch) -> FreedomProbabilities:
    """The probabilities of surveys, or NaN for impossible ones.

    `columns` are the arguments of `freedom_probabilities`, and `rounding` is the relative error of
    the prevalence.
    """
    p, sensitivity, specificity, population, sampled, positive = jnp.broadcast_arrays(*columns)
    fractions, counts = jnp.stack([p, sensitivity, specificity]), columns[3:]
    valid = jnp.all((fractions > 0) & (fractions <= 1), axis=0) & (population >= 1)
    valid &= (positive >= 0) & (positive <= sampled) & (sampled <= population)
    for count in counts:
        valid &= count % 1 == 0
    infected = jnp.clip(whole_carriers(p, population, rounding), 1, population)
    survey = infected, sensitivity, specificity, population, sampled, positive
    p_null, p_alt = _tails(*(jnp.where(valid, column, 1.0) for column in survey))
    results = infected, p_null, p_alt, 1 - p_null
    return FreedomProbabilities(*(jnp.where(valid, value, jnp.nan) for value in results))


def freedom_probabilities(
    design_prevalence: Real[ArrayLike, "*#batch"],
    sensitivity: Real[ArrayLike, "*#batch"],
    specificity: Real[ArrayLike, "*#batch"],
    population: Real[ArrayLike, "*#batch"],
    sampled: Real[ArrayLike, "*#batch"],
    positive: Real[ArrayLike, "*#batch"],
) -> FreedomProbabilities:
    """The exact probabilities of surveys, for use under `jit`, `vmap` and `grad`.

    The arguments broadcast. d = max(1, floor(design_prevalence × population)). The result is
    differentiable in sensitivity and specificity. An impossible survey gives NaN, since traced
    values cannot be refused; `assess_freedom` checks its input, and adds decisions and notes.

    The arithmetic is always in double precision. Results are doubles too, except inside a JAX
    transformation, where they take the precision that the caller has set.

    Args:
        design_prevalence: the prevalence to rule out.
        sensitivity, specificity: of the test.
        population, sampled, positive: the people who live there, were tested, and tested positive.

    Returns:
        `infected` (d), `p_null`, `p_alt` and `confidence`, as in `assess_freedom`.

    Examples:
        >>> lfjax.freedom_probabilities(0.02, 0.9, 0.99, 5000, 598, 10).confidence
    """
    given = design_prevalence, sensitivity, specificity, population, sampled, positive
    arrays = [value if isinstance(value, Array) else np.asarray(value) for value in given]
    kind = arrays[0].dtype
    rounding = float(jnp.finfo(kind).eps) / 2 if jnp.issubdtype(kind, jnp.floating) else 0.0
    callers = jnp.result_type(float)
    with jax.enable_x64(True):
        doubles = (jnp.asarray(array.astype(np.float64)) for array in arrays)
        result: FreedomProbabilities = _probabilities(max(rounding, 2.0**-52), *doubles)
        if isinstance(result.p_null, jax.core.Tracer):
            return FreedomProbabilities(*(value.astype(callers) for value in result))
        return result
