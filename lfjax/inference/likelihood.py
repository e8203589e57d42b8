"""The evidence in counts of positives."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray
from scipy.special import betaincinv

from lfjax.numerics.counts import beta_binomial
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE, as_array, each, nan_unless

_ROUNDING = 1e-5  # how far a sum of weights may pass 1


def _checked(probability: Any, examined: Any, positive: Any) -> tuple[Array, Array, Array]:
    """The three arguments as arrays. Impossible ones are refused or, if traced, give a NaN probability."""
    p = as_array("probability", probability)
    n, x = as_array("examined", examined), as_array("positive", positive)
    rounded = p - (abs(p - 0.5) <= 0.5 + _ROUNDING) * (p - 0.5)
    valid = each("probability", rounded, FRACTION, allow_nan=True)
    valid = each("positive", x, NON_NEGATIVE) & valid
    valid = each("examined − positive", n * (1 + _ROUNDING) - x, NON_NEGATIVE) & valid
    return nan_unless(valid, jnp.asarray(p)), jnp.asarray(n), jnp.asarray(x)


def binomial_log_likelihood(
    probability: ArrayLike,
    examined: ArrayLike,
    positive: ArrayLike,
    overdispersion: ArrayLike | None = None,
) -> Array:
    """The binomial log likelihood of each count, less that of a perfect fit: −deviance / 2.

    Counts may be fractional. Leaving out the constant keeps the digits that matter in single
    precision. A probability of 0 or 1 gives a very low value, not an infinite one.

    With `overdispersion` σ the count is beta-binomial, with a = 1/(σ²(1 − p)) and b = 1/(σ²p): the
    mean is p, and σ is about the standard deviation of logit p. The same constant is left out.

    Args:
        probability: that one person tests positive.
        examined, positive: the counts, which broadcast with `probability`.
        overdispersion: σ, or None for the binomial.

    Returns:
        One value for each count, not their sum.

    Examples:
        >>> lfjax.binomial_log_likelihood(0.1, examined=[400, 250], positive=[40, 31]).sum()
    """
    p, n, x = _checked(probability, examined, positive)
    edge = jnp.finfo(jnp.result_type(float, p)).eps
    p = jnp.clip(p, edge * edge, 1 - edge)
    if overdispersion is not None:
        spread = as_array("overdispersion", overdispersion)
        p = nan_unless(each("overdispersion", spread, NON_NEGATIVE), p)
        return beta_binomial(p, n, x, jnp.asarray(spread, p.dtype))
    seen = x / jnp.where(n > 0, n, 1)
    hits = x * jnp.log(p / jnp.where(x > 0, seen, 1))
    misses = (n - x) * (jnp.log1p(-p) - jnp.log1p(-jnp.where(x < n, seen, 0)))
    return hits + misses


def binomial_interval(
    examined: NDArray[np.float64], positive: NDArray[np.float64], level: float = 0.95
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The exact (Clopper–Pearson) interval of each count. With nobody examined it is 0 to 1."""
    tail, negative = (1 - level) / 2, examined - positive
    lower = np.where(positive > 0, betaincinv(positive, negative + 1, tail), 0.0)
    upper = np.where(negative > 0, betaincinv(positive + 1, negative, 1 - tail), 1.0)
    return lower, upper
