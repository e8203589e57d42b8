"""One member's rates, the values they may take, and the drug regimens."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lfjax.age.regimens import find_regimen
from lfjax.errors import InputError
from lfjax.numerics.domains import FRACTION, Domain, as_float, check_fields
from lfjax.numerics.shapes import FlagsLike, PerPatchLike

WEEKS_A_YEAR = 52


class CometParameters(NamedTuple):
    """One COMET-LF member. Rates are per week, and the defaults are the paper's."""

    transmission_to_human: PerPatchLike  # θvh, probability per bite
    larva_maturation: PerPatchLike  # λE
    larva_clearance: PerPatchLike  # ωE
    mf_onset: PerPatchLike  # λW
    worm_clearance: PerPatchLike  # ωW
    disease_from_worms: PerPatchLike = 1.5642e-4  # α1
    disease_from_mf: PerPatchLike = 4.9382e-5  # α2
    human_mortality: PerPatchLike = 0.0067 / WEEKS_A_YEAR  # μ
    immunity_waning: PerPatchLike = 4e-6  # i
    bites_per_vector: PerPatchLike = 2.5  # β
    transmission_to_vector: PerPatchLike = 0.37  # θhv, probability per bite
    vector_mortality: PerPatchLike = 1.25  # μv
    vector_incubation: PerPatchLike = 7 / 11  # λv
    vectors_per_human: PerPatchLike = 3.0  # nv, for each of the N0 people
    # b, for each of the N0 people. None is μ, which keeps the population constant.
    birth_rate: PerPatchLike | None = None

    @property
    def births(self) -> PerPatchLike:
        """Births a week, as a share of N0."""
        return self.human_mortality if self.birth_rate is None else self.birth_rate

    @staticmethod
    def from_mapping(values: Mapping[str, Any]) -> "CometParameters":
        """Make parameters from values by name, as in a dict or a DataFrame. Other names are ignored."""
        if missing := [name for name in SAMPLED_RANGES if name not in values]:
            raise InputError(f"COMET-LF needs a value of {', '.join(missing)}. Add it.")
        return CometParameters(
            **{n: as_float(values[n]) for n in CometParameters._fields if n in values}
        )


SAMPLED_RANGES = {
    "transmission_to_human": (0.0, 0.37),
    "larva_maturation": (0.0, 1.0),
    "larva_clearance": (0.0, 1.0),
    "mf_onset": (0.0, 1.0),
    "worm_clearance": (0.0, 1.0),
}
_LARGEST = 1e4
_POSSIBLE = dict.fromkeys(CometParameters._fields, Domain(0, _LARGEST)) | {
    "transmission_to_human": FRACTION,
    "transmission_to_vector": FRACTION,
}
# An equilibrium also needs births and deaths.
DOMAINS = _POSSIBLE | dict.fromkeys(
    ("human_mortality", "vector_mortality", "birth_rate"), Domain(1e-8, _LARGEST)
)


def check_parameters(p: CometParameters, *, at_equilibrium: bool) -> FlagsLike:
    """Whether every parameter is possible. Impossible ones are refused, unless traced.

    With `at_equilibrium`, births and deaths must also be above 0.
    """
    return check_fields(p, DOMAINS if at_equilibrium else _POSSIBLE)


class Cure(NamedTuple):
    """The shares of treated people whom a regimen cures."""

    with_mf: PerPatchLike  # p1
    with_worms: PerPatchLike  # p2


REGIMENS = {"DA": Cure(0.618, 0.15), "IDA": Cure(0.84, 0.15)}


def regimen_name(name: str) -> str:
    """A regimen's name as `REGIMENS` spells it. One that COMET-LF lacks is refused."""
    try:
        return find_regimen(name, REGIMENS)
    except InputError:
        raise InputError(
            f"COMET-LF has no regimen {name!r}; choose from {', '.join(REGIMENS)}."
        ) from None
