"""The parameters of one member, and the values that each can take."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.errors import InputError

ONCHO_ONLY = ("larval_mortality", "excess_vector_mortality")
BLACKFLY_BITING = ("blood_index", "gonotrophic_cycle")  # their ratio is bites_per_vector
_ABSENT: Any = None


class AgeParameters(eqx.Module):
    """One parameter vector, or under `vmap` a batch. Rates are per month.

    Results have the precision of these values.
    """

    bites_per_vector: Array  # λ, per month
    mf_production: Array  # α, mf per mL per worm per month
    aggregation_base: Array  # k0
    aggregation_slope: Array  # kLin
    max_l3: Array  # κ, larvae per vector
    uptake_gradient: Array  # r
    vector_mortality: Array  # σ, per month
    l3_transfer: Array  # ψ1, share of larvae that leave at a bite
    establishment: Array  # ψ2, share of those that establish
    worm_mortality: Array  # μ, per month
    mf_mortality: Array  # γ, per month
    vector_infection: Array  # b, share of vectors infected by an infectious meal
    immunity_strength: Array  # c, per worm-month
    exposure_age: Array  # H, months
    suppression_strength: Array  # Ic
    suppression_slope: Array  # Sc, per worm
    prepatency: Array  # τ, months
    immunity_waning: Array  # δ, per month
    annual_biting_rate: Array  # ABR, bites per person per year
    larval_mortality: Array = _ABSENT  # σL, per month; onchocerciasis only
    excess_vector_mortality: Array = _ABSENT  # σe, per mf per month; onchocerciasis only

    def __post_init__(self) -> None:
        # Zeros with the batch's shape, so that `vmap` can map every field.
        for name in ONCHO_ONLY:
            if getattr(self, name) is _ABSENT:
                object.__setattr__(self, name, 0 * self.prepatency)

    @classmethod
    def from_mapping(cls, values: Any) -> "AgeParameters":
        """Pick the parameters out of a dict or a table by name, ignoring whatever else it holds.

        In place of `bites_per_vector` it may hold `blood_index` and `gonotrophic_cycle`.
        """
        names = [*PARAMETER_NAMES, *BLACKFLY_BITING]
        found = {name: values[name] for name in names if name in values}
        found = {
            n: np.asarray(v, float) if isinstance(v, list | tuple) or hasattr(v, "to_numpy") else v
            for n, v in found.items()
        }
        index, cycle = (found.pop(name, None) for name in BLACKFLY_BITING)
        if "bites_per_vector" not in found and index is not None and cycle is not None:
            found["bites_per_vector"] = index / cycle
        if missing := [n for n in PARAMETER_NAMES if n not in found and n not in ONCHO_ONLY]:
            raise InputError(f"These parameters are missing: {', '.join(missing)}.")
        return cls(**found)


class Domain(NamedTuple):
    """The values that make sense for a parameter."""

    lower: float
    upper: float = math.inf
    includes_lower: bool = True

    def contains(self, value: Any) -> Any:
        """Test a number, or a NumPy or JAX array element by element. NaN is outside."""
        above = value >= self.lower if self.includes_lower else value > self.lower
        return above & (value <= self.upper) & (value < math.inf)

    def __str__(self) -> str:
        low = f"at least {self.lower:g}" if self.includes_lower else f"above {self.lower:g}"
        return low if self.upper == math.inf else f"{low} and at most {self.upper:g}"


MAX_PREPATENCY = 60
_POSITIVE = Domain(0, includes_lower=False)
_SHARE = Domain(0, 1, includes_lower=False)

PARAMETER_NAMES = tuple(field.name for field in dataclasses.fields(AgeParameters))

# The monthly step removes the share μ, γ or δ of a state, so none of the three can exceed 1.
DOMAINS: dict[str, Domain] = {
    "bites_per_vector": _POSITIVE,
    "mf_production": _POSITIVE,
    "aggregation_base": _POSITIVE,
    "aggregation_slope": Domain(0),
    "max_l3": _POSITIVE,
    "uptake_gradient": _POSITIVE,
    "vector_mortality": Domain(0),
    "l3_transfer": _SHARE,
    "establishment": _SHARE,
    "worm_mortality": _SHARE,
    "mf_mortality": _SHARE,
    "vector_infection": _SHARE,
    "immunity_strength": Domain(0),
    "exposure_age": _POSITIVE,
    "suppression_strength": Domain(0),
    "suppression_slope": Domain(0),
    "prepatency": Domain(1, MAX_PREPATENCY),
    "immunity_waning": Domain(0, 1),
    "annual_biting_rate": Domain(0),
    "larval_mortality": Domain(0),
    "excess_vector_mortality": Domain(0),
    "blood_index": _SHARE,
    "gonotrophic_cycle": _POSITIVE,
}


def as_floats(parameters: AgeParameters) -> AgeParameters:
    """Give every field one floating type, so that plain numbers and integers are accepted."""
    dtype = jnp.result_type(float, *jax.tree.leaves(parameters))
    return jax.tree.map(lambda value: jnp.asarray(value, dtype), parameters)


def in_domain(parameters: AgeParameters) -> Array:
    """Whether every parameter has a possible value."""
    valid = jnp.asarray(True)
    for name in PARAMETER_NAMES:
        valid &= DOMAINS[name].contains(getattr(parameters, name))
    return valid
