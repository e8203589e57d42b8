"""Binomial probabilities that keep their digits in far tails and huge samples. Double precision."""

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln

from lfjax.numerics.shapes import Batch

NEGLIGIBLE = 1e-18  # a term this small beside its sum ends the sum


def _stirling_remainder(count: Batch) -> Batch:
    """log(k!) less Stirling's formula. It is small, so differences of it lose nothing."""
    stirling = (count + 0.5) * jnp.log(count) - count + 0.5 * math.log(2 * math.pi)
    small = 1 / (count * count)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - small / 1680) * small) * small) / count
    return jnp.where(count < 25, gammaln(count + 1) - stirling, series)


def log_mass(count: Batch, trials: Batch, chance: Batch) -> Batch:
    """log P(Binomial(trials, chance) = count), by the saddle-point form of Loader (2000)."""
    rest, excess = trials - count, count - trials * chance
    remainders = _stirling_remainder(jnp.stack([trials, count, rest]))
    inside = (
        remainders[0]
        - remainders[1]
        - remainders[2]
        - count * jnp.log1p(excess / (trials * chance))
        - rest * jnp.log1p(-excess / (trials * (1 - chance)))
        + 0.5 * jnp.log(trials / (2 * math.pi * count * rest))
    )
    edge = trials * jnp.where(count == 0, jnp.log1p(-chance), jnp.log(chance))
    value = jnp.where((count == 0) | (rest == 0), jnp.where(trials == 0, 0.0, edge), inside)
    return jnp.where((count < 0) | (rest < 0), -jnp.inf, value)


def tails(count: Batch, trials: Batch, chance: Batch) -> tuple[Batch, Batch, Batch]:
    """P(B ≤ count), P(B ≥ count) and log P(B = count), for B ~ Binomial(trials, chance).

    The tail that points away from the mean is summed, relative to its first term.
    """
    downward = count < trials * chance
    odds = jnp.where(downward, (1 - chance) / chance, chance / (1 - chance))
    first = log_mass(count, trials, chance)
    possible = first > -jnp.inf

    def add(state: tuple[Batch, Batch, Batch]) -> tuple[Batch, Batch, Batch]:
        """Add the tail's next term to its sum."""
        left, term, total = state
        term = jnp.where(possible & (left > 0), term * odds * left / (trials - left + 1), 0.0)
        return left - 1, term, total + term

    start = jnp.where(downward, count, trials - count), jnp.ones_like(first), jnp.zeros_like(first)
    total = lax.while_loop(lambda state: jnp.any(state[1] > NEGLIGIBLE), add, start)[2]
    near, far = jnp.exp(first + jnp.log1p(total)), 1 - jnp.exp(first) * total
    return jnp.where(downward, near, far), jnp.where(downward, far, near), first
