"""The distribution of a survey's positives, in one pass whose length does not depend on N.

Symbols: N people, d of them infected, n sampled without replacement, T testing positive and x
seen; sensitivity Se, and false-positive rate f = 1 − specificity.

Write Se = θ + (1 − θ) f. A sampled carrier is then *detected* with chance θ, and everyone else,
infected or not, tests positive with chance f. With Z detected,

    P(T ≤ x) = Σ_z P(Z = z) · P(Binomial(n − z, f) ≤ x − z).

The generating function of Z is ₂F₁(−n, −d; −N; θ(1 − s)), and its differential equation gives

    θ (n − z)(d − z) p[z] = (z + 1) ((1 − θ)(z + 2) p[z+2] + B p[z+1]),
    B = (1 − θ)(N − z) + θ (N − n − d + z + 1).

So the published double sum becomes a single one, over the few z that matter. Only ratios of the
p[z] are needed, so no factorial of N is ever formed. Run downward, every term is positive and
nothing cancels, unless B < 0, which takes a near census; there each ratio is summed directly.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from lfjax.freedom.model.binomial import NEGLIGIBLE, tails
from lfjax.numerics.shapes import Batch

_SPREADS = 9  # standard deviations, past which a count's probability is negligible


class _Sampling(NamedTuple):
    """A survey in the symbols of this module's docstring."""

    population: Batch  # N
    infected: Batch  # d
    sampled: Batch  # n
    detect: Batch  # θ
    miss: Batch  # 1 − θ


class _Pass(NamedTuple):
    """The state of the sum over z, the carriers detected, which runs downward."""

    detected: Batch  # z
    rise: Batch  # p[z+1] / p[z]
    share: Batch  # p[z] over the sum of p from z up
    log_step: Batch  # log P(Binomial(n − z, f) = x − z), once z ≤ x
    below: Batch  # P(Binomial(n − z, f) ≤ x − z)
    mean: Batch  # of `below` from z up, weighted by p


def _direct_ratio(s: _Sampling, z: Batch, needed: Bool[Array, "*#batch"]) -> Batch:
    """The ratio p[z] / p[z+1] by a direct sum, for the `needed` surveys, where the recurrence is unsafe.

    It is (z + 1)(1 − θ) / (θ E[m]), with m the carriers sampled but missed, given z.
    """
    people, carriers = s.sampled - z, s.infected - z
    spare = s.population - s.sampled - carriers
    linear = spare + s.miss * (people + carriers + 2)
    product = s.miss * (people + 1) * (carriers + 1)
    root = jnp.sqrt(linear * linear + 4 * s.detect * product)
    mode = jnp.where(linear > 0, 2 * product / (linear + root), (root - linear) / (2 * s.detect))
    fewest = jnp.maximum(-spare, 0)
    first = jnp.maximum(fewest, jnp.floor(mode - _SPREADS * jnp.sqrt(abs(mode - fewest)) - 10))

    def add(state: tuple[Batch, Batch, Batch]) -> tuple[Batch, Batch, Batch]:
        m, share, mean = state
        term = share * s.miss * (people - m) * (carriers - m) / ((m + 1) * (spare + m + 1))
        share = term / (1 + term)
        return m + 1, share, mean + share * (m + 1 - mean)

    def unfinished(state: tuple[Batch, ...]) -> Batch:
        return jnp.any(state[1] > NEGLIGIBLE * jnp.minimum(state[2], 1))

    missed = lax.while_loop(unfinished, add, (first, needed.astype(z.dtype), first))[2]
    return (z + 1) * s.miss / (s.detect * missed)


def survey_tails(
    infected: Batch,
    sensitivity: Batch,
    specificity: Batch,
    population: Batch,
    sampled: Batch,
    positive: Batch,
) -> tuple[Batch, Batch]:
    """The chance of so few positives with `infected` carriers, and of so many with none.

    Those are P(T ≤ x | d) and P(T ≥ x | 0). The arguments are double-precision arrays of one shape.
    """
    false = 1 - specificity
    # A test that is worse than chance detects the uninfected.
    low, high = jnp.minimum(sensitivity, false), jnp.maximum(sensitivity, false)
    infected = jnp.where(sensitivity < false, population - infected, infected)
    s = _Sampling(population, infected, sampled, (high - low) / (1 - low), (1 - high) / (1 - low))
    expected = s.detect * sampled * infected / population
    reach = jnp.where(expected > 0, jnp.ceil(expected + _SPREADS * jnp.sqrt(expected) + 25), 0.0)
    top = jnp.minimum(jnp.minimum(sampled, infected), reach)
    entry = jnp.minimum(top, positive)  # the largest z that adds anything
    at_most, at_least, log_first = tails(
        jnp.stack([positive - entry, positive]),
        jnp.stack([sampled - entry, sampled]),
        jnp.stack([low, false]),
    )

    def unfinished(state: _Pass) -> Batch:
        return (state.detected > 0) & (state.share > NEGLIGIBLE * state.mean)

    def descend(state: _Pass) -> _Pass:
        """Add the term of one carrier fewer detected to the sum."""
        z, going = state.detected - 1, unfinished(state)
        middle = s.miss * (population - z) + s.detect * (population - sampled - infected + z + 1)
        fall = (z + 1) * (s.miss * (z + 2) * state.rise + middle)
        fall /= s.detect * (sampled - z) * (infected - z)
        direct = going & (s.miss > 0) & ((middle < 0) | (state.detected == top))
        fall = lax.cond(
            jnp.any(direct),
            lambda: jnp.where(direct, _direct_ratio(s, z, direct), fall),
            lambda: fall,
        )
        term = jnp.where(going, state.share * fall, 0.0)
        # One more person who may be a false positive, and room for one more of them.
        log_step = state.log_step + jnp.log(low * (sampled - z) / (positive - z))
        gain = jnp.exp(log_step) * (sampled - positive) / (sampled - z)
        log_step = jnp.where(z < entry, log_step, log_first[0])
        below = jnp.where(z < entry, state.below + gain, jnp.where(z == entry, at_most[0], 0.0))
        mean = jnp.where(going, (state.mean + term * below) / (1 + term), state.mean)
        return _Pass(z, 1 / fall, term / (1 + term), log_step, below, mean)

    below = jnp.where(top == entry, at_most[0], 0.0)
    start = _Pass(top, jnp.zeros_like(top), jnp.ones_like(top), log_first[0], below, below)
    p_null = lax.while_loop(lambda state: jnp.any(unfinished(state)), descend, start).mean
    return jnp.where(positive < 0, 0.0, jnp.minimum(p_null, 1)), at_least[1]
