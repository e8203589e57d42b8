"""Infection in young children as a function of their past exposure (Srividya et al. 1996).

Exposure X is in the units of the risk index RI times years. The force of infection λ(X) is per unit
of exposure, and X0 is the exposure up to which nobody is positive.
"""

from collections.abc import Sequence
from typing import TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Real

from lfjax.numerics.domains import NON_NEGATIVE, each, nan_unless
from lfjax.numerics.shapes import AnyArray, Batch, BatchLike, FlagsLike, ScalarLike

FORMS = ("constant", "linear", "quadratic")  # of λ; the form at index k has k + 1 coefficients
_Kind = TypeVar("_Kind", Array, np.ndarray)


def risk_index(
    parous_per_man_hour: Float[_Kind, "year"],
    l3_per_parous: Float[_Kind, "year"],
    share_penetrating: Float[_Kind, "year"],
) -> Float[_Kind, "year"]:
    """RI: the infective larvae that enter a person in an hour."""
    return parous_per_man_hour * l3_per_parous * share_penetrating


def was_exposed(year: BatchLike, age: BatchLike, risk_year: BatchLike) -> FlagsLike:
    """Whether a child of `age` in `year` was exposed in `risk_year`: one of the age − 1 years before."""
    return (risk_year < year) & (risk_year > year - age)


def cumulative_exposure(
    year: Real[AnyArray, "*group"],
    age: Real[AnyArray, "*group"],
    risk_years: Real[AnyArray, "year"],
    risk: Real[AnyArray, "year"],
) -> Float[AnyArray, "*group"]:
    """X: the sum of the risk index over the years of each group's exposure. For NumPy or JAX."""
    return (was_exposed(year[..., None], age[..., None], risk_years) * risk).sum(axis=-1)


def hazard_term(exposure: BatchLike, threshold: ScalarLike, power: int) -> BatchLike:
    """What one coefficient multiplies in the cumulative hazard: ∫ s^power ds from X0 to X, or 0."""
    return (
        (exposure > threshold) * (exposure ** (power + 1) - threshold ** (power + 1)) / (power + 1)
    )


class CatalyticModel(eqx.Module):
    """Prevalence as a function of past exposure X, in one fitted form.

    The force of infection is λ(X) = α0 + α1 X + α2 X², with one, two or three `coefficients`, above
    the `threshold` X0.
    """

    coefficients: Float[AnyArray, "power"] | Sequence[ScalarLike]
    threshold: ScalarLike

    def prevalence(self, exposure: BatchLike) -> Batch:
        """The prevalence at this exposure, 1 − exp(−∫ λ). It is 0 where the integral would be negative."""
        valid = each("exposure", exposure, NON_NEGATIVE)
        terms = (
            coefficient * hazard_term(jnp.asarray(exposure), self.threshold, power)
            for power, coefficient in enumerate(self.coefficients)
        )
        return nan_unless(valid, -jnp.expm1(-jnp.maximum(sum(terms), 0)))


def plateau(infection_rate: BatchLike, loss_rate: BatchLike) -> BatchLike:
    """λ / (λ + μ): the prevalence that the reversible model tends to with age. Rates are per year."""
    return infection_rate / (infection_rate + loss_rate)


def reversible_prevalence(age: BatchLike, infection_rate: BatchLike, loss_rate: BatchLike) -> Batch:
    """The prevalence at equilibrium at an age in years, if infection is gained and lost at yearly rates."""
    approach = -jnp.expm1(-(infection_rate + loss_rate) * jnp.asarray(age))
    return jnp.asarray(plateau(infection_rate, loss_rate) * approach)
