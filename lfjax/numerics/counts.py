"""The beta-binomial distribution of a survey's positives, in single precision.

Its second shape b reaches 1e9 and more, where a difference of log-gamma functions loses every digit.
So it is written in Stirling's form, as a sum of terms that are each small near the mode.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from lfjax.numerics.compiling import elementwise, once
from lfjax.numerics.elementary import log1p

_LEAST_SPREAD = 1e-5  # under it, the distribution is the binomial for any survey
_TERMS = 32  # of a sum, that are taken at once
_SHIFT = 4  # Stirling's series is exact to 1e-8 from here up


def _stirling_error(z: Array) -> Array:
    """The error of Stirling's formula: log Γ(z) − [(z − ½) log z − z + ½ log 2π]."""
    is_small = z < _SHIFT
    small = jnp.where(is_small, z, 1)
    inverse = 1 / jnp.where(is_small, z + _SHIFT, z)
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    rising = (small + _SHIFT) ** _SHIFT / math.prod(small + i for i in range(_SHIFT))
    shifted = (small - 0.5) * log1p(_SHIFT / small) + jnp.log(rising) - _SHIFT
    return series + jnp.where(is_small, shifted, 0)


def _divergence(count: Array, mean: Array, gap: Array) -> Array:
    """count log(count / mean) + gap, where gap = mean − count is known without cancelling."""
    v = gap / jnp.where(count + mean > 0, count + mean, 1)
    square = v * v
    series = gap * v - 2 * count * v * square * (
        1 / 3 + square * (1 / 5 + square * (1 / 7 + square / 9))
    )
    some = count > 0
    direct = gap - count * jnp.log(jnp.where(some, mean, 1) / jnp.where(some, count, 1))
    return jnp.where(abs(v) < 0.1, series, direct)


def _together(*arguments: Array) -> Array:
    """Arguments on a new leading axis, for one call of a function that takes several kernels."""
    *earlier, stacked = jnp.broadcast_arrays(*arguments)
    place = np.arange(len(arguments)).reshape(-1, *[1] * stacked.ndim)
    for i, argument in enumerate(earlier):  # XLA would not vectorise a `stack`
        stacked = jnp.where(place == i, argument, stacked)
    return once(stacked)


@elementwise
def beta_binomial(
    p: Float[Array, "*row"], n: Float[Array, "*row"], x: Float[Array, "*row"], spread: Array
) -> Float[Array, "*row"]:
    """The log chance of x positives of n, less that under a binomial whose mean is x/n.

    The mean p must be strictly inside 0 to 1, and `spread` is the overdispersion.

    With q the mean after seeing x, it is Binomial(x | q) Beta(q | a, b) / Beta(q | a + x, b + n − x).
    """
    n, x = n.astype(p.dtype), x.astype(p.dtype)
    variance, y = jnp.maximum(spread, _LEAST_SPREAD) ** 2, jnp.maximum(n - x, 0)
    a, b = 1 / (variance * (1 - p)), 1 / (variance * p)
    s = a + b
    kept = 1 / (1 + n * variance * p * (1 - p))  # s / (s + n), the weight of p in q
    gap = (x - n * p) * kept  # both s q − a and x − n q
    hits, misses = (a + x) * kept, (b + y) * kept  # s q and s (1 − q)
    scale = n * variance * p * (1 - p)  # n / s
    divergences = _divergence(
        _together(x, y, a, b),
        _together(hits * scale, misses * scale, hits, misses),
        _together(-gap, gap, gap, -gap),
    )
    widths = log1p(_together(x * variance * (1 - p), y * variance * p, scale))
    errors = _stirling_error(_together(a + x, b + y, s + n, a, b, s))
    # Fused with the sums below, these would be too long for a CPU to vectorise.
    divergences, widths, errors = map(once, (divergences, widths, errors))
    parts = errors[:3] - errors[3:] - widths / 2
    return jnp.asarray(parts[0] + parts[1] - parts[2] - sum(divergences))


def terms_for(cutoff: int) -> int:
    """How many terms `chance_of_at_most` needs: one of a few numbers, as each compiles anew."""
    return _TERMS * 4 ** math.ceil(math.log(max(cutoff / _TERMS, 1), 4))


def chance_of_at_most(cutoff: Array, n: Array, p: Array, spread: Array, terms: int) -> Array:
    """The chance of at most `cutoff` positives of n at a mean p, summed over so many `terms`.

    With no `spread` the distribution is the binomial.
    """
    edge = jnp.finfo(p.dtype).eps
    p, n = jnp.clip(p, edge * edge, 1 - edge), jnp.asarray(n, p.dtype)
    running = np.triu(np.ones((_TERMS, _TERMS), p.dtype))

    def add(block: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        k = _TERMS * block + np.arange(_TERMS, dtype=p.dtype)
        q, rest, wanted = p[..., None], n[..., None] - k, k < jnp.minimum(cutoff, n)[..., None]
        odds = q * (1 + k * spread**2 * (1 - q)) / ((1 - q) * (1 + (rest - 1) * spread**2 * q))
        ratios = jnp.log(jnp.where(wanted, rest / (k + 1) * odds, 1))
        logs = carry[0][..., None] + jnp.dot(ratios, running, precision="highest")
        return logs[..., -1], carry[1] + jnp.where(wanted, jnp.exp(logs), 0).sum(axis=-1)

    first = beta_binomial(p, n, jnp.zeros_like(n), spread)
    total = lax.fori_loop(0, terms // _TERMS, add, (first, jnp.exp(first)))[1]
    return jnp.where(cutoff < n, total, 1)
