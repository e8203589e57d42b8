"""The parameters of one member, and the values that each can take."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.errors import InputError
from lfjax.numerics.domains import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_FRACTION,
    Domain,
    as_float,
)

ONCHO_ONLY = ("larval_mortality", "excess_vector_mortality")
BLACKFLY_BITING = ("blood_index", "gonotrophic_cycle")  # their ratio is bites_per_vector
_ABSENT: Any = None


class Antigen(NamedTuple):
    """The four parameters of antigen."""

    production: Array
    decay: Array
    aggregation_base: Array
    aggregation_slope: Array


ANTIGEN_NAMES = tuple(f"antigen_{name}" for name in Antigen._fields)


class AgeParameters(eqx.Module):
    """One parameter vector, or under `vmap` a batch. Rates are per month.

    Results have the precision of these values. Antigen is modelled only if its four are given.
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
    antigen_production: Array | None = None  # α2, per adult worm per month
    antigen_decay: Array | None = None  # γ2, per month
    antigen_aggregation_base: Array | None = None  # k0c
    antigen_aggregation_slope: Array | None = None  # kLinc
    importation: Array | None = None  # new worms from outside, for each adult in a month
    ov16_waning: Array | None = None  # of the antibody, per month; onchocerciasis only
    fly_aggregation_base: Array | None = None  # of larvae among blackflies
    fly_aggregation_slope: Array | None = None
    extra: dict[str, Array] | None = None  # those that a `Biology` declares; also attributes

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if name == "extra":
                value = {key: as_float(x) for key, x in value.items()} if value else None
            elif value is not _ABSENT:
                value = as_float(value)
            object.__setattr__(self, name, value)
        # Zeros with the batch's shape, so that `vmap` can map every field.
        for name in ONCHO_ONLY:
            if getattr(self, name) is _ABSENT:
                object.__setattr__(self, name, 0 * self.prepatency)

    if not TYPE_CHECKING:  # which would take any misspelt name for one of these

        def __getattr__(self, name: str) -> Array:
            if name in (extra := vars(self).get("extra") or {}):
                return extra[name]
            raise AttributeError(
                f"There is no parameter {name}. If a biology declares it, read the member with "
                "AgeParameters.from_mapping(values, biology)."
            )

    @property
    def has_antigen(self) -> bool:
        """Whether any parameter of antigen is given."""
        return any(getattr(self, name) is not None for name in ANTIGEN_NAMES)

    @property
    def antigen(self) -> Antigen:
        """The parameters of antigen, which must all be there."""
        if missing := [name for name in ANTIGEN_NAMES if getattr(self, name) is None]:
            raise InputError(
                f"Antigen needs these parameters: {', '.join(missing)}. Add them, or draw members "
                "from age_priors(antigen='narrowed')."
            )
        return Antigen(*(getattr(self, name) for name in ANTIGEN_NAMES))

    def closed(self) -> "AgeParameters":
        """The same parameters with no importation, as of a closed community."""
        return dataclasses.replace(self, importation=None)

    @classmethod
    def from_mapping(cls, values: Any, biology: Any = None) -> "AgeParameters":
        """Pick the parameters out of a dict or a table by name, ignoring whatever else it holds.

        In place of `bites_per_vector` it may hold `blood_index` and `gonotrophic_cycle`. With a
        `Biology`, the parameters that it declares are picked too.
        """
        declared = [] if biology is None else list(biology.priors)
        names = [*ALL_NAMES, *BLACKFLY_BITING, *declared]
        picked = {name: values[name] for name in names if name in values}
        picked = {
            n: np.asarray(v, float) if isinstance(v, list | tuple) or hasattr(v, "to_numpy") else v
            for n, v in picked.items()
        }
        index, cycle = (picked.pop(name, None) for name in BLACKFLY_BITING)
        if "bites_per_vector" not in picked and index is not None and cycle is not None:
            picked["bites_per_vector"] = index / cycle
        needed = [*PARAMETER_NAMES, *declared]
        if missing := [n for n in needed if n not in picked and n not in ONCHO_ONLY]:
            raise InputError(f"These parameters are missing: {', '.join(missing)}.")
        extra = {name: picked.pop(name) for name in declared}
        return cls(**picked, extra=extra)


MAX_PREPATENCY = 60

ALL_NAMES = tuple(f.name for f in dataclasses.fields(AgeParameters) if f.name != "extra")
PARAMETER_NAMES = ALL_NAMES[: ALL_NAMES.index(ONCHO_ONLY[-1]) + 1]  # the rest are optional

# The monthly step removes the share μ, γ or δ of a state, so none of the three can exceed 1.
DOMAINS: dict[str, Domain] = {
    "bites_per_vector": POSITIVE,
    "mf_production": POSITIVE,
    "aggregation_base": POSITIVE,
    "aggregation_slope": NON_NEGATIVE,
    "max_l3": POSITIVE,
    "uptake_gradient": POSITIVE,
    "vector_mortality": NON_NEGATIVE,
    "l3_transfer": POSITIVE_FRACTION,
    "establishment": POSITIVE_FRACTION,
    "worm_mortality": POSITIVE_FRACTION,
    "mf_mortality": POSITIVE_FRACTION,
    "vector_infection": POSITIVE_FRACTION,
    "immunity_strength": NON_NEGATIVE,
    "exposure_age": POSITIVE,
    "suppression_strength": NON_NEGATIVE,
    "suppression_slope": NON_NEGATIVE,
    "prepatency": Domain(1, MAX_PREPATENCY),
    "immunity_waning": FRACTION,
    "annual_biting_rate": NON_NEGATIVE,
    "larval_mortality": NON_NEGATIVE,
    "excess_vector_mortality": NON_NEGATIVE,
    "antigen_production": NON_NEGATIVE,
    "antigen_decay": POSITIVE_FRACTION,
    "antigen_aggregation_base": POSITIVE,
    "antigen_aggregation_slope": NON_NEGATIVE,
    "importation": NON_NEGATIVE,
    "ov16_waning": FRACTION,
    "fly_aggregation_base": POSITIVE,
    "fly_aggregation_slope": NON_NEGATIVE,
    "blood_index": POSITIVE_FRACTION,
    "gonotrophic_cycle": POSITIVE,
}


def as_floats(parameters: AgeParameters) -> AgeParameters:
    """Give every field one floating type, so that plain numbers and integers are accepted."""
    dtype = jnp.result_type(float, *jax.tree.leaves(parameters))
    return jax.tree.map(lambda value: jnp.asarray(value, dtype), parameters)


def in_domain(parameters: AgeParameters) -> Array:
    """Whether every parameter has a possible value."""
    valid = jnp.asarray(True)
    for name in ALL_NAMES:
        if (value := getattr(parameters, name)) is not None:
            valid &= DOMAINS[name].contains(value)
    return valid
