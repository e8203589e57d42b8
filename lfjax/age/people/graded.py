"""Graded adherence: four strata in place of a lasting chance of treatment that is Beta distributed.

That chance has the mean C and the variance ρC(1 − C), for a coverage C and a correlation ρ between
rounds. The strata keep their sizes. Their coverages have the mean C, and leave as many worms after 2
to 20 rounds as the Beta distribution does, as nearly as least squares can make them.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, expit, hyp2f1, logit

# From the least adherent. After many rounds, the worms that are left are nearly all in the few.
SIZES = np.array([0.01, 0.07, 0.3, 0.62])
ACCURATE_UP_TO = 0.5  # the correlation; the manual gives the errors

_ROOTS, _COVERAGES = np.linspace(0, 1, 38), np.linspace(0, 1, 62)  # of the table: √ρ and C
_ROUNDS, _KILLS = (x.reshape(-1, 1) for x in np.meshgrid([2, 5, 10, 20], [0.35, 0.55]))
_NEARNESS, _STEPS = 1e-4, 30  # the weight that keeps the strata near the distribution's own parts


def _with_mean(odds: NDArray[np.float64], coverage: NDArray[np.float64]) -> NDArray[np.float64]:
    """Log odds of (coverage, stratum), shifted so that their mean chance is each coverage."""
    for _ in range(5):
        chances = expit(odds)
        shift = (coverage - chances @ SIZES) / ((chances * (1 - chances)) @ SIZES)
        odds = odds + np.clip(shift, -1, 1)[:, None]
    return odds


def _matched(correlation: float, coverage: NDArray[np.float64]) -> NDArray[np.float64]:
    """The strata's coverages for each of some coverages, by Gauss–Newton steps in their log odds.

    They start from the distribution's means between the strata's quantiles.
    """
    size = 1 / correlation - 1
    a, b = coverage[:, None] * size, (1 - coverage[:, None]) * size
    wanted = np.log(hyp2f1(-_ROUNDS.T, a, size, _KILLS.T))
    edges = betaincinv(a, b, np.append(0, np.cumsum(SIZES)).clip(0, 1))
    means = coverage[:, None] * np.diff(betainc(a + 1, b, edges)) / SIZES
    odds = start = _with_mean(logit(means.clip(1e-4, 1 - 1e-4)), coverage)
    for _ in range(_STEPS):
        spared = 1 - _KILLS * (chances := expit(odds))[:, None]  # (coverage, case, stratum)
        left = (parts := SIZES * spared**_ROUNDS).sum(axis=2, keepdims=True)
        spread = (chances * (1 - chances))[:, None]
        slopes = -parts * _ROUNDS * _KILLS / spared / left * spread
        slopes -= slopes.sum(axis=2, keepdims=True) * SIZES * spread / (spread @ SIZES)[..., None]
        pull = (
            slopes.mT @ (np.log(left) - wanted[..., None]) + _NEARNESS * (odds - start)[..., None]
        )
        step = np.linalg.solve(slopes.mT @ slopes + _NEARNESS * np.eye(len(SIZES)), pull)[..., 0]
        step /= 2 * np.maximum(abs(step).max(axis=1, keepdims=True), 1)
        odds = _with_mean(np.sort(odds - step), coverage)
    return np.asarray(expit(odds))


@cache
def _table() -> NDArray[np.float64]:
    """Each stratum's coverage, as (√ρ, C, stratum).

    The doses that go to the least adherent strata never rise with ρ, nor fall with C. So a larger
    correlation never helps, and more coverage does no harm.
    """
    table = np.tile(_COVERAGES[:, None], (len(_ROOTS), 1, len(SIZES)))
    for row, root in zip(table[1:], _ROOTS[1:], strict=True):
        row[1:-1] = _matched(min(root**2, 0.99), _COVERAGES[1:-1])
    doses = np.minimum.accumulate(np.cumsum(table * SIZES, axis=2), axis=0)
    doses = np.minimum.accumulate(doses[:, ::-1], axis=1)[:, ::-1]
    doses[..., -1] = _COVERAGES
    for stratum in range(len(SIZES) - 1, 0, -1):  # so that each takes from 0 to all of the rounds
        above = doses[..., stratum]
        doses[..., stratum - 1] = np.clip(doses[..., stratum - 1], above - SIZES[stratum], above)
    return np.asarray(np.diff(doses, axis=2, prepend=0) / SIZES)


def _between(table: Array, place: Array) -> Array:
    """Interpolate along a table's first axis, which runs from 0 to 1."""
    scaled = place * (len(table) - 1)
    below = jnp.clip(jnp.floor(scaled), 0, len(table) - 2)
    lower, upper = (table[below.astype(jnp.int32) + step] for step in (0, 1))
    share = (scaled - below).reshape(*place.shape, *[1] * (table.ndim - 1))
    return lower + share * (upper - lower)


def coverages(correlation: Array, coverage: Array) -> Array:
    """Each stratum's coverage, on a new last axis, in rounds of these coverages."""
    table = jnp.asarray(_table().astype(coverage.dtype))
    return _between(_between(table, jnp.sqrt(correlation + 1e-16)), coverage)
