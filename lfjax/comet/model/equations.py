"""The nine differential equations. Every compartment is a share of N0, its patch's nominal size."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Real

from lfjax.comet.model.parameters import CometParameters, Cure
from lfjax.numerics.shapes import AnyArray, PatchMatrixLike, PerPatch, PerPatchLike


class CometState(NamedTuple):
    """People and vectors, as shares of N0. With migration, each field has one entry a patch."""

    susceptible: PerPatch  # S
    exposed: PerPatch  # E: larvae
    with_worms: PerPatch  # W: adult worms, no mf
    with_mf: PerPatch  # M
    diseased: PerPatch  # C: lymphoedema or hydrocele
    recovered: PerPatch  # R
    susceptible_vectors: PerPatch  # Sv
    exposed_vectors: PerPatch  # Ev
    infective_vectors: PerPatch  # Iv

    @property
    def people(self) -> PerPatch:
        """N: everyone alive, as a share of N0."""
        return sum(self[1:6], self[0])

    @property
    def mf_prevalence(self) -> PerPatch:
        """The share of people with mf: M / N."""
        return self.with_mf / self.people

    @property
    def disease_prevalence(self) -> PerPatch:
        """The share of people with lymphoedema or hydrocele: C / N."""
        return self.diseased / self.people


MOBILE = ("susceptible", "exposed", "with_worms", "with_mf", "recovered")
NO_TREATMENT = Cure(0.0, 0.0)


def exit_rates(p: CometParameters) -> tuple[PerPatchLike, PerPatchLike, PerPatchLike, PerPatchLike]:
    """kE, kW, kM and kv: the weekly rates of leaving E, W, M and Ev without treatment."""
    return (
        p.larva_clearance + p.larva_maturation + p.human_mortality,
        p.worm_clearance + p.mf_onset + p.disease_from_worms + p.human_mortality,
        p.disease_from_mf + p.human_mortality,
        p.vector_incubation + p.vector_mortality,
    )


def migration_matrix(
    rates: PatchMatrixLike | Sequence[Sequence[float]],
    populations: Real[AnyArray, "patch"] | Sequence[float],
) -> Float[Array, "patch patch"]:
    """The matrix that turns the patches' compartments into their weekly change by migration.

    Args:
        rates: (origin, destination), the weekly rate at which one person makes that move.
        populations: N0 of each patch.
    """
    rates, populations = jnp.asarray(rates), jnp.asarray(populations)
    return rates * (populations[:, None] / populations) - jnp.diag(rates.sum(axis=1))


def derivative(
    p: CometParameters,
    x: CometState,
    cure_rate: Cure = NO_TREATMENT,
    migration: PatchMatrixLike | None = None,
) -> CometState:
    """Each compartment's change per week.

    `cure_rate` is (p1 γ, p2 γ), and `migration` is a `migration_matrix`.
    """
    leave_exposed, leave_worms, leave_mf, leave_latency = exit_rates(p)
    bites = p.bites_per_vector / x.people
    infections = bites * p.transmission_to_human * x.infective_vectors * x.susceptible  # f
    uptake = bites * p.transmission_to_vector * x.susceptible_vectors * x.with_mf  # v
    slopes = (
        p.births - infections - p.human_mortality * x.susceptible + p.immunity_waning * x.recovered,
        infections - leave_exposed * x.exposed,
        p.larva_maturation * x.exposed - (leave_worms + cure_rate.with_worms) * x.with_worms,
        p.mf_onset * x.with_worms - (leave_mf + cure_rate.with_mf) * x.with_mf,
        p.disease_from_worms * x.with_worms
        + p.disease_from_mf * x.with_mf
        - p.human_mortality * x.diseased,
        p.larva_clearance * x.exposed
        + (p.worm_clearance + cure_rate.with_worms) * x.with_worms
        + cure_rate.with_mf * x.with_mf
        - (p.immunity_waning + p.human_mortality) * x.recovered,
        p.vector_mortality * (p.vectors_per_human - x.susceptible_vectors) - uptake,
        uptake - leave_latency * x.exposed_vectors,
        p.vector_incubation * x.exposed_vectors - p.vector_mortality * x.infective_vectors,
    )
    change = CometState._make(slopes)
    if migration is None:
        return change
    return change._replace(
        **{
            name: getattr(change, name)
            + jnp.matmul(getattr(x, name), migration, precision="highest")
            for name in MOBILE
        }
    )
