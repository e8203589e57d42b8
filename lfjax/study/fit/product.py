"""Sharing the product of the biting rate and establishment between the two.

The level of infection fixes only that product. If establishment were drawn first, the biting rate
that is left would meet the bounds of its prior along two walls through the posterior, at which a
Hamiltonian sampler diverges. So establishment is drawn second, from the range that keeps both
within their bounds. That range closes gradually, and only at the ends of the product's own prior.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lfjax.inference.priors import Priors

RATE, PARTNER = "annual_biting_rate", "establishment"
# In the logarithm. The soft weight of a narrower range falls in a straight line, on past its closing.
_NARROW = 0.1


class Split(NamedTuple):
    """A draw of establishment, with its log weight: exact, and with a soft edge."""

    establishment: Array
    log_weight: Array
    soft_log_weight: Array


def is_shared(priors: Priors, pivot: str | None) -> bool:
    """Whether the biting rate is the pivot, and both it and establishment have flat priors.

    A distribution with tails has no wall to avoid.
    """
    flat = {name for name in priors.free if priors.shapes.get(name) in (None, "log_uniform")}
    return pivot == RATE and {RATE, PARTNER} <= flat


def split(priors: Priors, log_product: Array, unit: Array) -> Split:
    """Draw establishment from the range that this product with the biting rate allows.

    Its axis of the unit cube gives its place in that range, in the logarithm.
    """
    (fewest, most), (lower, upper) = (
        jnp.log(jnp.asarray(priors.bounds(name), unit.dtype)) for name in (RATE, PARTNER)
    )
    low, high = jnp.maximum(lower, log_product - most), jnp.minimum(upper, log_product - fewest)
    width = high - low
    value = jnp.exp(jnp.clip(low + width * unit[priors.free.index(PARTNER)], lower, upper))
    density = priors.log_density_of_log(PARTNER, value)
    narrow = jnp.minimum(_NARROW, jnp.minimum(upper - lower, most - fewest) / 2)
    soft = jnp.log(jnp.maximum(width, narrow)) + jnp.minimum(width / narrow - 1, 0)
    return Split(value, density + jnp.log(jnp.maximum(width, 1e-30)), density + soft)
