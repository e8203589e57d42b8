"""The prior of a drug's effect, read at a member's quantile."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri
from scipy import special

_HIGHEST_MEDIAN = 0.995  # a kill of exactly 1 has no logit, and so could not be uncertain
_SCORES = np.linspace(-5, 5, 201)  # normal scores, at which a prior's quantiles are tabulated


def _library(*values: Any) -> Any:
    return jnp if any(isinstance(value, Array) for value in values) else np


@jax.custom_jvp
def _ndtri(quantile: Array) -> Array:
    """`ndtri`, with its slope in closed form: that of its approximation takes twenty kernels."""
    return ndtri(quantile)


@_ndtri.defjvp
def _ndtri_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    score = _ndtri(*primals)
    return score, tangents[0] * (jnp.exp(score**2 / 2) * (2 * np.pi) ** 0.5)


def _normal_score(quantile: Any) -> Any:
    xp = _library(quantile)
    return (_ndtri if xp is jnp else special.ndtri)(xp.clip(quantile, 1e-6, 1 - 1e-6))


def normal_scores(*quantiles: Any) -> Any:
    """The standard normal score of each quantile, taken together as each would be eight kernels."""
    return _normal_score(_library(*quantiles).stack(quantiles))


class Effect(NamedTuple):
    """The prior of a drug's effect: uniform on a range, shaped within it, or spread about a median."""

    lower: Any  # numbers, NumPy arrays or JAX arrays; results are of the quantile's kind
    upper: Any
    spread: Any = 0.0
    shape: Any = None  # quantiles on a last axis, as shares of the range; all 0 where it is uniform

    @staticmethod
    def of(prior: Any) -> "Effect":
        """Make the prior from a range, or from a distribution with `bounds` and a `quantile` function."""
        if not hasattr(prior, "quantile"):
            return Effect(*prior)
        lower, upper = prior.bounds
        shares = (prior.quantile(special.ndtr(_SCORES)) - lower) / (upper - lower)
        return Effect(lower, upper, 0.0, tuple(np.clip(shares, 1e-30, 1).tolist()))

    @staticmethod
    def by_month(effects: Mapping[int, "Effect"], months: int) -> "Effect":
        """Lay out rounds' effects as one prior with an entry a month, which is 0 where there is no round."""
        table, shapes = np.zeros((3, months)), np.zeros((months, len(_SCORES)))
        for month, effect in effects.items():
            table[:, month], shapes[month] = effect[:3], effect.shape or 0
        is_shaped = any(effect.shape for effect in effects.values())
        return Effect(table[0], table[1], table[2], shapes if is_shaped else None)

    def _scaled(self, quantile: Any, score: Any) -> tuple[Any, Any]:
        """The value at a quantile of the range, and the factor by which the spread moves it."""
        score = _normal_score(quantile) if score is None else score
        xp = _library(score, self.shape)
        if self.shape is not None:
            table, place = xp.asarray(self.shape), (score + 5) * ((len(_SCORES) - 1) / 10)
            below = xp.floor(place)
            low, high = (table[..., below.astype(int) + i] for i in (0, 1))
            quantile = xp.where(high > 0, low + (place - below) * (high - low), quantile)
        return self.lower + quantile * (self.upper - self.lower), xp.exp(self.spread * score)

    def share(self, quantile: Any, score: Any = None) -> Any:
        """The share killed at a quantile: logit-normal about the median. `score` is its z, if known."""
        value, odds = self._scaled(quantile, score)
        value -= ((self.spread > 0) & (value > _HIGHEST_MEDIAN)) * (value - _HIGHEST_MEDIAN)
        share = value * odds / (1 - value + value * odds)
        return share - (share > 1) * (share - 1)  # which only rounding can bring about

    def duration(self, quantile: Any, score: Any = None) -> Any:
        """The number of months at a quantile: log-normal about the median."""
        value, factor = self._scaled(quantile, score)
        return value * factor
