"""The tests that a survey can use, each declared once: its parameters, and the marker that it finds."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from lfjax.age.biology import Marker, fecundity, share_with_any
from lfjax.age.parameters import ANTIGEN_NAMES, AgeParameters
from lfjax.errors import InputError

Levels = dict[str, Array]  # by the name of a test: its marker in each cohort, or what it reads
Mating = Callable[[AgeParameters, Array], Array]

MF, FLIES, WORMS = "mf", "flies", "worms"


def _mf_prevalence(p: AgeParameters, level: Array) -> Array:
    """The share of people with mf in 1 mL of blood, or in skin snips, at a mean level."""
    return share_with_any(level, p.aggregation_base + p.aggregation_slope * level)


def _mf(mating: Mating) -> Marker:
    """The marker of mf. Unlike any other, they are also killed and suppressed by a round."""
    return Marker(
        lambda p, adults: fecundity(p, mating(p, adults)), lambda p: p.mf_mortality, _mf_prevalence
    )


def _antigen(_: Mating) -> Marker:
    """The marker of antigen, which sterile and unmated worms make too."""

    def prevalence(p: AgeParameters, level: Array) -> Array:
        antigen = p.antigen
        return share_with_any(level, antigen.aggregation_base + antigen.aggregation_slope * level)

    return Marker(lambda p, _: p.antigen.production, lambda p: p.antigen.decay, prevalence, 0.97)


def _ov16(mating: Mating) -> Marker:
    """The marker of Ov16, whose level is the worms that have ever matured.

    Whoever those worms would give mf has the antibody.
    """

    def decay(p: AgeParameters) -> Array:
        assert p.ov16_waning is not None
        return p.ov16_waning

    def prevalence(p: AgeParameters, ever: Array) -> Array:
        return _mf_prevalence(p, fecundity(p, mating(p, ever)) * ever / p.mf_mortality)

    return Marker(lambda p, _: 1.0, decay, prevalence, 0.8, 0.99, "new adults")


class Test(NamedTuple):
    """A built-in test. It is modelled for any member that has its parameters."""

    parameters: tuple[str, ...]
    marker: Callable[[Mating], Marker] | None  # None for blackflies, which are read from L
    priors: tuple[tuple[float, float], ...] = ()  # of the parameters, if no published set has them


# The aggregation in blackflies, and Ov16's accuracy above, are those of EPIONCHO-IBM.
TESTS = {
    MF: Test((), _mf),
    "antigen": Test(ANTIGEN_NAMES, _antigen),
    "ov16": Test(("ov16_waning",), _ov16, ((0.0, 0.02),)),
    FLIES: Test(
        ("fly_aggregation_base", "fly_aggregation_slope"), None, ((0.0054,) * 2, (0.1459,) * 2)
    ),
}


def carried(p: AgeParameters) -> list[str]:
    """The built-in tests whose parameters a member has, with mf first."""
    names = [MF]
    for name, test in TESTS.items():
        if any(getattr(p, key) is not None for key in test.parameters):
            require(p, name)
            names.append(name)
    return names


def require(p: AgeParameters, test: str) -> None:
    """Refuse a member that lacks any parameter of a built-in test."""
    if missing := [name for name in TESTS[test].parameters if getattr(p, name) is None]:
        hint = ", or draw members from age_priors(antigen='narrowed')" * (test == "antigen")
        raise InputError(
            f"{test.capitalize()} needs these parameters: {', '.join(missing)}. Add them{hint}."
        )


def place(test: str, declared: Collection[str] = ()) -> int:
    """The number that stands for a test in arrays. A biology's `declared` tests follow the built-in."""
    return [*TESTS, *sorted(name for name in declared if name not in TESTS)].index(test)


def by_row(tests: ArrayLike, values: Levels) -> Array:
    """Pick for each survey row the value of its test. `tests` holds each row's `place`."""
    chosen, named = values[MF], [name for name in values if name != WORMS]
    for test in named:
        if test != MF:
            chosen = jnp.where(tests == place(test, named), values[test], chosen)
    return chosen
