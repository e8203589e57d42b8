"""Each equation of the age-structured model, once, and the class that lets a user replace some.

Time and age are in months. Near elimination the burdens are tiny, so nothing here subtracts two
numbers close to 1.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from lfjax.age.parameters import AgeParameters
from lfjax.age.people.host import Dose, Host
from lfjax.numerics.compiling import elementwise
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
    levels: dict[str, Array] | None = None  # of each marker and own state, if hosts are followed


def relative_exposure(p: AgeParameters, age: Array, form: Exposure) -> Array:
    """h(a): the bites received at an age, relative to an adult's."""
    scaled = age / p.exposure_age
    return jnp.minimum(scaled, 1) if form == "linear" else one_minus_exp(scaled)


def new_worms(
    p: AgeParameters, force: Array, exposure: Array, worms: Array, immunity: Array
) -> Array:
    """g: the larvae that establish in a month, from F larvae received by an adult.

    `worms` counts the pre-patent and the adult. They suppress the host's defences, and the
    experience of them, `immunity`, raises those defences.
    """
    load = p.suppression_slope * worms
    arriving = exposure * (p.l3_transfer * p.establishment * force)
    resistance = (1 + load) * (1 + p.immunity_strength * immunity)
    return arriving * (1 + p.suppression_strength * load) / resistance


def decays(p: AgeParameters) -> tuple[Array, Array]:
    """μ and δ: the shares of the worms and of the immunity that are lost in a month."""
    return p.worm_mortality, p.immunity_waning


def changes(p: AgeParameters, new: Array, worms: Array, immunity: Array) -> tuple[Array, Array]:
    """A month's change in all worms, P + W, and in the immunity that they raise."""
    dying, waning = decays(p)
    return new - dying * worms, worms - waning * immunity


def born(age: Array) -> Array:
    """0 in the first month of life, in which nobody is infected, and then 1. Age 1.5 is half of each."""
    return jnp.clip(age - 1, 0, 1)


def aged_worms(
    p: AgeParameters, prepatent: Array, adults: Array, immunity: Array, new: Array, matured: Array
) -> tuple[Array, Array, Array]:
    """The pre-patent worms, the adults and the immunity a month later."""
    dying = decays(p)[0]
    return (
        jnp.maximum(prepatent + new - dying * prepatent - matured, 0),
        adults + matured - dying * adults,
        immunity + changes(p, new, prepatent + adults, immunity)[1],
    )


def prepatent_survival(p: AgeParameters) -> Array:
    """exp(−μτ): the share of established larvae that live to maturity."""
    return jnp.exp(-p.worm_mortality * p.prepatency)


def aggregation(p: AgeParameters, burden: Array) -> Array:
    """k: the negative binomial's shape at a mean burden of worms or of mf."""
    return p.aggregation_base + p.aggregation_slope * burden


def mating_probability(p: AgeParameters, adults: Array) -> Array:
    """φ(W) = 1 − (1 + W/2k)^−(1+k)."""
    return _mated(adults, aggregation(p, adults))


@elementwise
def _mated(adults: Array, k: Array) -> Array:
    return one_minus_exp((1 + k) * log1p(adults / (2 * k)))


def fecundity(p: AgeParameters, mated: Array) -> Array:
    """α s φ: the mf per mL that each adult worm produces in a month."""
    return p.mf_production * FEMALE_SHARE * mated


@elementwise
def share_with_any(mean: Array, k: Array) -> Array:
    """1 − (1 + mean/k)^−k: the share of a negative binomial that is above zero."""
    return one_minus_exp(k * log1p(mean / k))


def developing(p: AgeParameters) -> Array:
    """z = 1 − exp(−r/κ): the constant of `uptake`, which a loop can work out once."""
    return one_minus_exp(p.uptake_gradient / p.max_l3)


def uptake(p: AgeParameters, mf: Array, z: Array, facilitated: bool) -> Array:
    """The larvae that develop from a meal, as a share of the most that can, κ.

    With q(z) = (1 + Mz/k)^−k, limitation is 1 − q(z), and facilitation, as in Anopheles, is
    1 − 2 q(z) + q(2z − z²). That difference cancels, so it is summed as two positive terms:
    (1 − q(z))² + q(z)² (q(2z − z²)/q(z)² − 1).
    """
    return _taken_up(mf, aggregation(p, mf), z, facilitated=facilitated)


@elementwise
def _taken_up(mf: Array, k: Array, z: Array, *, facilitated: bool) -> Array:
    y = mf / k
    limited = one_minus_exp(k * log1p(y * z))
    if not facilitated:
        return limited
    log_ratio = k * log1p(y * z * z * ((1 + y) / (1 + y * z * (2 - z))))
    # The ratio is at most 1/q(z): past the cap its term is under exp(−15), and would overflow.
    return limited**2 + (1 - limited) ** 2 * -one_minus_exp(-jnp.minimum(log_ratio, 15))


def l3_per_vector(p: AgeParameters, mean_uptake: Array | float, mf_bitten: Array | float) -> Array:
    """L: the infective larvae in a vector, from Σ π·uptake and Σ π h M. In LF, σL and σe are zero."""
    gain = p.bites_per_vector * p.max_l3 * p.vector_infection * mean_uptake
    loss = p.vector_mortality + p.bites_per_vector * p.l3_transfer
    return gain / (loss + p.larval_mortality + p.excess_vector_mortality * mf_bitten)


def infective_flies(p: AgeParameters, l3: Array) -> Array:
    """The share of blackflies with any infective larva, which are negative binomial among them."""
    assert p.fly_aggregation_base is not None
    assert p.fly_aggregation_slope is not None
    return share_with_any(l3, p.fly_aggregation_base + p.fly_aggregation_slope * l3)


def left(removed: Array) -> Array:
    """The share that is left, 1 − removed, which rounding must not take under 0."""
    return jnp.where(removed > 1, 0, 1 - removed)


def delay_weights(prepatency: Array, delays: Array, longest: int) -> Array:
    """The share of larvae that mature after each whole delay: τ split between two months."""
    whole = jnp.minimum(jnp.floor(prepatency), longest - 1)
    rest = prepatency - whole
    return jnp.where(delays == whole, 1 - rest, jnp.where(delays == whole + 1, rest, 0))


@dataclass(frozen=True)
class Marker:
    """Something that adult worms put out, and that a test finds. Every scheme follows its mean level.

    Rounds act on it only by killing worms. Each function is for one member at one age.

    Args:
        production: from `(p, adults)`, what each adult worm adds to the level in a month.
        decay: from `(p)`, the share of the level that is lost in a month.
        prevalence: from `(p, level)`, the share of people who have the marker. It must be 0 at 0.
        sensitivity: of the test.
        specificity: of the test.
        source: with "new adults", each worm adds its `production` only once, as it matures. That
            cannot depend on the other worms, so `adults` is then 0.

    Examples:
        >>> lfjax.Marker(lambda p, adults: 1.0, lambda p: 0.05, lambda p, level: level / (1 + level))
    """

    production: Callable[[AgeParameters, Array], Any]
    decay: Callable[[AgeParameters], Any]
    prevalence: Callable[[AgeParameters, Array], Any]
    sensitivity: float = 1.0
    specificity: float = 1.0
    source: Literal["adults", "new adults"] = "adults"


def marker_gain(p: AgeParameters, marker: Marker, adults: Array, matured: Array) -> Array:
    """What a month adds to a marker, from the adults at its start and the worms that mature in it."""
    if marker.source == "adults":
        return adults * jnp.asarray(marker.production(p, adults))
    return matured * jnp.asarray(marker.production(p, jnp.zeros((), adults.dtype)))


class Biology(eqx.Module):
    """The papers' equations, as methods to override. Give an instance as `biology`.

    Each method is for one member `p` at one age, takes single numbers and returns one. Fields are
    data, so gradients reach them, a network's weights included. Time and age are in months.

    Attributes:
        priors: of the class's own parameters, by name. They are fitted like any other, and a method
            reads one as an attribute of `p`.
        markers: the class's own tests, by the name that survey rows give them; each is a `Marker`.
        states: the names of the class's own states. Each is a mean per person, and is 0 at birth.
        effects: the names of further effects of regimens. Each is 0 in a regimen that does not give it.

    Examples:
        >>> class Squared(lfjax.Biology):
        ...     def exposure(self, p, age):
        ...         return super().exposure(p, age) ** 2
        >>> lfjax.AgeModel("culex", biology=Squared())
    """

    priors: ClassVar[Mapping[str, Any]] = {}
    markers: ClassVar[Mapping[str, Marker]] = {}
    states: ClassVar[Sequence[str]] = ()
    effects: ClassVar[Sequence[str]] = ()

    # The model sets these two on its copy, so that the methods below have its forms.
    _exposure: Exposure = eqx.field(static=True, default="linear", kw_only=True, repr=False)
    _facilitated: bool = eqx.field(static=True, default=False, kw_only=True, repr=False)

    def exposure(self, p: AgeParameters, age: Array) -> Array:
        """h(a): the bites received at an age, relative to an adult's."""
        return relative_exposure(p, age, self._exposure)

    def new_worms(
        self, p: AgeParameters, force: Array, exposure: Array, worms: Array, immunity: Array
    ) -> Array:
        """g: the larvae that establish in a month, where an adult receives `force` of them.

        `worms` counts the pre-patent and the adult, and `immunity` is in worm-months. Imported worms
        are added afterwards.
        """
        return new_worms(p, force, exposure, worms, immunity)

    def mating_probability(self, p: AgeParameters, adults: Array) -> Array:
        """φ(W): the chance that a female is mated, at a mean burden of adult worms."""
        return mating_probability(p, adults)

    def mf_output(self, p: AgeParameters, host: Host) -> Array:
        """α s φ(W) W: the mf per mL that a host's worms produce in a month, unless a drug suppresses them."""
        return jnp.asarray(fecundity(p, self.mating_probability(p, host.adults)) * host.adults)

    def change(self, p: AgeParameters, host: Host) -> Mapping[str, Any]:
        """Each own state's change in a month, by name.

        An entry for `adults`, `immunity` or a marker such as `mf` is added to the papers' change.
        """
        return {}

    def treated(self, p: AgeParameters, host: Host, dose: Dose) -> Host:
        """The host just after taking a round. lfjax applies the coverage, and suppresses mf output."""
        worms_left = left(dose.worm_kill)
        return host.replace(
            prepatent=host.prepatent * worms_left,
            adults=host.adults * worms_left,
            mf=host.mf * left(dose.mf_kill),
        )

    def uptake(self, p: AgeParameters, mf: Array) -> Array:
        """The larvae that develop from a meal at a mean of `mf` per mL, as a share of `max_l3`."""
        return uptake(p, mf, developing(p), self._facilitated)

    def l3_per_vector(self, p: AgeParameters, mean_uptake: Array, mf_bitten: Array) -> Array:
        """L: the infective larvae in a vector, from the means of `uptake` and of exposure times mf."""
        return l3_per_vector(p, mean_uptake, mf_bitten)
