"""R0, both equilibria in closed form, and their stability."""

import jax
import jax.numpy as jnp

from lfjax.comet.model.equations import CometState, derivative, exit_rates
from lfjax.comet.model.parameters import CometParameters, check_parameters
from lfjax.numerics.domains import nan_unless
from lfjax.numerics.shapes import FlagsLike, PerPatch, PerPatchLike, Scalar


def _r0_squared(p: CometParameters) -> PerPatchLike:
    """The square of R0: how many people one infected person infects, through the vectors."""
    leave_exposed, leave_worms, leave_mf, leave_latency = exit_rates(p)
    vectors = p.vectors_per_human * (p.human_mortality / p.births)  # for each living person
    reaches_mf = (p.larva_maturation / leave_exposed) * (p.mf_onset / leave_worms)
    vectors_infected = vectors * p.bites_per_vector * p.transmission_to_vector / leave_mf
    people_infected = p.bites_per_vector * p.transmission_to_human / p.vector_mortality
    return reaches_mf * vectors_infected * (p.vector_incubation / leave_latency) * people_infected


def comet_r0(p: CometParameters) -> PerPatch:
    """COMET-LF's basic reproduction number: the spectral radius of its next-generation matrix.

    From person to person, it is squared.

    Args:
        p: one member.

    Returns:
        The basic reproduction number, R0. Infection is endemic if it is above 1.

    Examples:
        >>> lfjax.comet_r0(lfjax.CometParameters(0.31, 0.39, 0.92, 0.039, 0.81))
    """
    valid = check_parameters(p, at_equilibrium=True)
    return nan_unless(valid, jnp.sqrt(_r0_squared(p)))


def _at_rest(p: CometParameters, infections: PerPatchLike) -> CometState:
    """The steady state in which this share of the living is infected each week."""
    leave_exposed, leave_worms, leave_mf, leave_latency = exit_rates(p)
    exposed = infections / leave_exposed
    worms = p.larva_maturation * exposed / leave_worms
    mf = p.mf_onset * worms / leave_mf
    diseased = (p.disease_from_worms * worms + p.disease_from_mf * mf) / p.human_mortality
    cleared = p.larva_clearance * exposed + p.worm_clearance * worms
    recovered = cleared / (p.immunity_waning + p.human_mortality)
    uptake_rate = p.bites_per_vector * p.transmission_to_vector * mf
    clean = p.vectors_per_human * p.vector_mortality / (p.vector_mortality + uptake_rate)
    latent = uptake_rate * clean / leave_latency
    ever_infected = exposed, worms, mf, diseased, recovered
    people = p.births / p.human_mortality
    return CometState._make(
        [people * share for share in (1 - sum(ever_infected), *ever_infected)]
        + [clean, latent, p.vector_incubation * latent / p.vector_mortality]
    )


def comet_equilibrium(p: CometParameters, endemic: FlagsLike = True) -> CometState:
    """The endemic equilibrium; or the infection-free one, if R0 ≤ 1 or `endemic` is false.

    M/N = (R0² − 1) / (R0² T + β θhv / μv), where T is all who were ever infected, for each one with
    mf. It is computed through the weekly infections, so that no rate that may be 0 divides.

    Args:
        p: one member.
        endemic: false for the state with no infection. It may have one entry a patch.

    Returns:
        Each compartment as a share of the nominal population, with the properties `mf_prevalence` and
        `disease_prevalence`.

    Examples:
        >>> p = lfjax.CometParameters(0.31, 0.39, 0.92, 0.039, 0.81)
        >>> lfjax.comet_equilibrium(p).mf_prevalence
    """
    valid = check_parameters(p, at_equilibrium=True)
    people, each = p.births / p.human_mortality, _at_rest(p, 1.0)
    ever_infected = sum(each[1:6]) / people
    saturation = p.bites_per_vector * p.transmission_to_vector / p.vector_mortality
    saturation = saturation * each.with_mf / people
    r2 = nan_unless(valid, jnp.where(endemic, jnp.maximum(_r0_squared(p), 1), 1))
    infections = (r2 - 1) / (r2 * ever_infected + saturation)
    # Not as 1 − the rest, which loses every digit when R0 is large.
    susceptible = people * (1 + saturation * infections) / r2
    return _at_rest(p, infections)._replace(susceptible=jnp.asarray(susceptible))


def comet_growth_rate(p: CometParameters, state: CometState) -> Scalar:
    """The largest real part of the Jacobian's eigenvalues, per week. Negative means stable."""
    jacobian = jax.jacfwd(lambda x: jnp.stack(derivative(p, CometState(*x))))(jnp.stack(state))
    return jnp.linalg.eigvals(jacobian).real.max()
