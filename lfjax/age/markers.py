"""The tests that a survey can use, as a table. Each detects a marker that adult worms put out."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from lfjax.age.biology import share_with_any
from lfjax.age.parameters import AgeParameters
from lfjax.errors import InputError, one_of

Levels = dict[str, Array]  # the mean of each marker in each cohort, by the name of its test


class Marker(NamedTuple):
    """A test's usual accuracy, and the prefix of its four parameters' names.

    Its level X gains `production` for each adult worm in a month, and loses the share `decay`. Among
    people it is negative binomial, with k = `aggregation_base` + `aggregation_slope` X. Sterile
    worms make it too, so drugs act on it only by killing. Only mf differ: see `biology.mf_output`.
    """

    prefix: str
    sensitivity: float = 1.0
    specificity: float = 1.0
    ranges: tuple[tuple[float, float], ...] = ()  # of the four priors, unless a study chooses them


MARKERS = {
    "mf": Marker(""),
    "antigen": Marker("antigen_", sensitivity=0.97),
}
_PARAMETERS = "production", "decay", "aggregation_base", "aggregation_slope"


def parameter_names(test: str) -> tuple[str, ...]:
    """The parameters that a member needs for this test, beyond those that all have."""
    return tuple(MARKERS[test].prefix + name for name in _PARAMETERS if test != "mf")


def carried(p: AgeParameters) -> list[str]:
    """The markers, other than mf, whose parameters a member has."""
    return [t for t in MARKERS if any(getattr(p, n) is not None for n in parameter_names(t))]


def _parameter(p: AgeParameters, test: str, name: str) -> Array:
    one_of("test", test, MARKERS)
    if missing := [n for n in parameter_names(test) if getattr(p, n) is None]:
        raise InputError(
            f"{test.capitalize()} needs these parameters: {', '.join(missing)}. Add them, or draw "
            f"members from age_priors({test}='narrowed')."
        )
    value: Array = getattr(p, MARKERS[test].prefix + name)
    return value


def rates(p: AgeParameters, test: str) -> tuple[Array, Array]:
    """A marker's production and decay, per month."""
    return _parameter(p, test, "production"), _parameter(p, test, "decay")


def prevalence(p: AgeParameters, test: str, level: Array) -> Array:
    """1 − (1 + X/k)^−k: the share of people who have the marker. For mf, that is in 1 mL."""
    base, slope = (_parameter(p, test, name) for name in _PARAMETERS[2:])
    return share_with_any(level, base + slope * level)


def by_row(tests: ArrayLike, values: dict[str, Array]) -> Array:
    """For each survey row, the value of its own test. `tests` are places in the table."""
    chosen = values["mf"]
    for place, test in enumerate(MARKERS):
        if place and test in values:
            chosen = jnp.where(tests == place, values[test], chosen)
    return chosen


def place(test: str) -> int:
    """A test as the number that `by_row` takes."""
    return list(MARKERS).index(test)
