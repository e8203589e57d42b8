"""Each equation of the age-structured model, once. Time and age are in months.

Near elimination the burdens are tiny, so nothing here subtracts two numbers close to 1.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from lfjax.age.parameters import AgeParameters
from lfjax.numerics.elementary import log1p, one_minus_exp

Vector = Literal["culex", "anopheles", "simulium"]
Exposure = Literal["linear", "exponential"]

FEMALE_SHARE = 0.5


class Steady(NamedTuple):
    """The result of one pass over age at a constant force of infection."""

    l3: Array  # L
    mf: Array  # M at each of the scheme's ages
    adults: Array  # W at the same ages
    immunity: Array  # I


def relative_exposure(p: AgeParameters, age: Array, form: Exposure) -> Array:
    """h(a): the bites received at an age, relative to an adult's."""
    scaled = age / p.exposure_age
    return jnp.minimum(scaled, 1) if form == "linear" else one_minus_exp(scaled)


def new_worms(
    p: AgeParameters, force: Array, exposure: Array, worms: Array, immunity: Array
) -> Array:
    """g: the larvae that establish in a month, from F larvae received by an adult.

    `worms` counts the pre-patent and the adult. They suppress the host's defences, and the
    experience of them, `immunity`, raises those defences. Imported worms come on top.
    """
    load = p.suppression_slope * worms
    arriving = exposure * (p.l3_transfer * p.establishment * force)
    resistance = (1 + load) * (1 + p.immunity_strength * immunity)
    local = arriving * (1 + p.suppression_strength * load) / resistance
    return local if p.importation is None else local + exposure * p.importation


def prepatent_survival(p: AgeParameters) -> Array:
    """exp(−μτ): the share of established larvae that live to maturity."""
    return jnp.exp(-p.worm_mortality * p.prepatency)


def aggregation(p: AgeParameters, burden: Array) -> Array:
    """k: the negative binomial's shape at a mean burden of worms or of mf."""
    return p.aggregation_base + p.aggregation_slope * burden


def mating_probability(p: AgeParameters, adults: Array) -> Array:
    """φ(W) = 1 − (1 + W/2k)^−(1+k)."""
    k = aggregation(p, adults)
    return one_minus_exp((1 + k) * log1p(adults / (2 * k)))


def fecundity(p: AgeParameters, adults: Array) -> Array:
    """α s φ(W): the mf per mL that each adult worm produces in a month."""
    return p.mf_production * FEMALE_SHARE * mating_probability(p, adults)


def mf_output(p: AgeParameters, adults: Array) -> Array:
    """α s φ(W) W: what all of them produce."""
    return fecundity(p, adults) * adults


def share_with_any(mean: Array, k: Array) -> Array:
    """1 − (1 + mean/k)^−k: the share of a negative binomial that is above zero."""
    return one_minus_exp(k * log1p(mean / k))


def developing(p: AgeParameters) -> Array:
    """z = 1 − exp(−r/κ), which a loop can work out once and give to `uptake`."""
    return one_minus_exp(p.uptake_gradient / p.max_l3)


def uptake(p: AgeParameters, mf: Array, z: Array, facilitated: bool) -> Array:
    """The larvae that develop from a meal, as a share of the most that can, κ.

    With q(z) = (1 + Mz/k)^−k, limitation is 1 − q(z), and facilitation, as in Anopheles, is
    1 − 2 q(z) + q(2z − z²). That difference cancels, so it is summed as two positive terms:
    (1 − q(z))² + q(z)² (q(2z − z²)/q(z)² − 1).
    """
    k = aggregation(p, mf)
    y = mf / k
    limited = one_minus_exp(k * log1p(y * z))
    if not facilitated:
        return limited
    log_ratio = k * log1p(y * z * z * ((1 + y) / (1 + y * z * (2 - z))))
    # The ratio is at most 1/q(z): past the cap its term is under exp(−15), and would overflow.
    return limited**2 + (1 - limited) ** 2 * -one_minus_exp(-jnp.minimum(log_ratio, 15))


def l3_per_vector(p: AgeParameters, mean_uptake: Array | float, mf_bitten: Array | float) -> Array:
    """L at quasi-equilibrium, from Σ π·uptake and Σ π h M. In LF, σL and σe are zero."""
    gain = p.bites_per_vector * p.max_l3 * p.vector_infection * mean_uptake
    loss = p.vector_mortality + p.bites_per_vector * p.l3_transfer
    return gain / (loss + p.larval_mortality + p.excess_vector_mortality * mf_bitten)


def force_of_infection(p: AgeParameters, mean_uptake: Array, mf_bitten: Array | float) -> Array:
    """F: the infective larvae that an adult receives in a month, at the baseline biting rate."""
    return l3_per_vector(p, mean_uptake, mf_bitten) * p.annual_biting_rate / 12


def strata(never_treated: ArrayLike | None, like: Array) -> Array:
    """The shares of the population: those who can be treated, then any who never are."""
    if never_treated is None:
        return jnp.ones(1, like.dtype)
    share = jnp.asarray(never_treated, like.dtype)
    return jnp.stack([1 - share, share])


def reached(coverage: ArrayLike, strata: Array) -> Array:
    """A coverage of everyone eligible, capped at the share that can be treated."""
    return jnp.where(coverage > strata[0], strata[0], coverage)


def reach(strata: Array) -> Array:
    """(stratum, 1): turns a share of everyone into one of each stratum. The first takes all drugs."""
    return (jnp.arange(len(strata)) == 0)[:, None] / strata[0]


def left(removed: Array) -> Array:
    """1 − removed, which rounding must not take under 0."""
    return jnp.where(removed > 1, 0, 1 - removed)


def delay_weights(prepatency: Array, delays: Array, longest: int) -> Array:
    """The share of larvae that mature after each whole delay: τ split between two months."""
    whole = jnp.minimum(jnp.floor(prepatency), longest - 1)
    rest = prepatency - whole
    return jnp.where(delays == whole, 1 - rest, jnp.where(delays == whole + 1, rest, 0))
