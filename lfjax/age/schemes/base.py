"""What `simulate` asks of a scheme: a way of cutting age and time, for one member."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int
from numpy.typing import NDArray

from lfjax.age import biology
from lfjax.age.markers import FLIES, MF, WORMS, Levels
from lfjax.age.model import AgeModel, AnyModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.strata import Adherence, Habits, Regrouping
from lfjax.age.schedules import Schedule
from lfjax.numerics import loops

Floats = NDArray[np.float64]


class Community(Protocol):
    """What every scheme's state has."""

    @property
    def strata(self) -> Float[Array, " stratum"]:
        """The shares of the population: those who can be treated, then any who never are."""

    @property
    def adherence(self) -> Adherence | None:
        """How the strata take drugs; None if the first takes them all."""

    def regrouped(self, new: Regrouping) -> Self:
        """The same people in other strata."""

    @property
    def overflowed(self) -> Array:
        """Whether more rounds have run at once than there was room for."""


State = TypeVar("State", bound=Community)  # a community between two runs
Carry = TypeVar("Carry")  # a state between two steps, with anything that is prepared a step ahead
Row = TypeVar("Row")  # the inputs of one step; or with a leading axis, those of all


class Snapshot(NamedTuple):
    """The cohorts at one moment."""

    levels: Levels  # of each marker, by (stratum, cohort)
    adults: Float[Array, "stratum cohort"]
    age: Float[Array, " cohort"]  # months

    def read(self, model: AnyModel, p: AgeParameters, strata: Array, weights: Any) -> Levels:
        """The true prevalence by each test, and the mean of adult `WORMS` and of any own states.

        `weights` are of (cohort,) or (group, cohort). Blackflies need those of the whole community.
        """

        def mean(values: Array) -> Array:
            return loops.weighted(strata, values, weights)

        equations, readings = model.equations, {WORMS: mean(self.adults)}
        for test, marker in equations.markers(p).items():
            if test in self.levels:
                readings[test] = mean(jnp.asarray(marker.prevalence(p, self.levels[test])))
        for name in equations.states:
            readings[name] = mean(self.levels.get(name, self.adults))
        if FLIES in equations.tests(p):
            l3 = equations.l3(p, self.levels[MF], self.age, mean)
            readings[FLIES] = biology.infective_flies(p, jnp.maximum(l3, 0))
        # `maximum` would halve the gradient at exactly 0.
        return {name: jnp.where(values < 0, 0, values) for name, values in readings.items()}


After = Callable[[Int[ArrayLike, ""]], Snapshot]


class Stepper(abc.ABC, Generic[State, Carry, Row]):
    """One member's steps through one schedule.

    Attributes:
        opening: what the loop carries into the first step.
        inputs: a pytree with a leading axis of steps, whose rows `step` takes.
    """

    opening: Carry
    inputs: Row

    @abc.abstractmethod
    def step(self, carried: Carry, row: Row, given: Bool[Array, ""] | None) -> tuple[Carry, After]:
        """Give the step's round, infect the vectors, and grow.

        Args:
            carried: `opening`, or what the last step returned.
            row: this step's row of `inputs`.
            given: whether its round, if it has one, is given. None is always.

        Returns:
            What to carry into the next step; and a function from the months into this step, 1 to
            `Scheme.months`, to the cohorts then. A month that is not asked for costs nothing.
        """

    @abc.abstractmethod
    def state(self, carried: Carry) -> State:
        """The scheme's state, out of what the loop carries."""


class Scheme(eqx.Module, Generic[State, Carry, Row]):
    """A scheme over a run of steps. It follows the worms, the immunity and every declared marker."""

    months: ClassVar[int]  # in a step

    model: AnyModel
    month: ArrayLike  # of the first step. All members share it, which spares each working out ages.

    @classmethod
    @abc.abstractmethod
    def of(
        cls, model: AgeModel, month: int, steps: int, eligible: tuple[float, float], shared: bool
    ) -> Self:
        """Make the scheme for so many steps from a month on, whose rounds treat the `eligible` ages.

        If `shared`, its programs may serve other vectors and ages, and are not for reverse mode.
        """

    @staticmethod
    @abc.abstractmethod
    def weights(model: AgeModel, by_cell: Floats, months: Any) -> Floats:
        """Each cohort's share of each group in some months, as (month, group, cohort).

        `by_cell` has each monthly cell's share, as (month or 1, group, cell).
        """

    @abc.abstractmethod
    def start(self, p: AgeParameters, force: Array, habits: Habits) -> State:
        """The state at month 0, after a lifetime under a constant force of infection."""

    @abc.abstractmethod
    def snapshot(self, p: AgeParameters, state: State) -> Snapshot:
        """The cohorts of a state, at the start of the first step."""

    @abc.abstractmethod
    def stepper(
        self, p: AgeParameters, state: State, schedule: Schedule
    ) -> Stepper[State, Carry, Row]:
        """Prepare a member's steps through a schedule with one entry a step, and its mean biting."""
