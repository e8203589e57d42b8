"""What `steady_state`, `step`, `prevalence` and `project` ask of a scheme.

A study knows its months, ages and groups before it compiles, and so calls `simulate` itself. The
arguments of these functions may be traced, and each scheme meets that in its own way.
"""

import abc
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import equinox as eqx
from jaxtyping import Array, Bool

from lfjax.age.markers import Levels
from lfjax.age.model import AgeGroups, AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.strata import Habits
from lfjax.age.schedules import Schedule
from lfjax.errors import InputError


class PublicState(Protocol):
    """What every state that a user holds has."""

    @property
    def overflowed(self) -> Array:
        """Whether more rounds have run at once than there was room for."""

    def spoilt_unless(self, valid: Array) -> Self:
        """The same state if `valid`. Else whatever is read from it, or continues from it, is NaN."""


State = TypeVar("State", bound=PublicState)


class Path(NamedTuple, Generic[State]):
    """What comes of a schedule."""

    end: State
    readings: Levels  # after each month
    misplaced: Bool[Array, ""]  # whether a round fell where the scheme cannot give it


class Runs(eqx.Module, Generic[State]):
    """One scheme's runs of a model."""

    state_type: ClassVar[type]

    model: AgeModel

    def check(self, state: PublicState) -> None:
        """Refuse a state that another scheme made."""
        if not isinstance(state, self.state_type):
            raise InputError(
                "This state is of another scheme than the model's. Start it from this model."
            )

    @abc.abstractmethod
    def start(self, p: AgeParameters, force: Array, habits: Habits) -> State:
        """The state at month 0, after a lifetime under a constant force of infection."""

    @abc.abstractmethod
    def read(self, p: AgeParameters, state: State, groups: AgeGroups | None) -> Levels:
        """`Snapshot.read` of a state, in each group or else in the whole community."""

    @abc.abstractmethod
    def force(self, p: AgeParameters, state: State, inputs: Schedule | None) -> Array:
        """The force of infection at the baseline biting rate, after any round in a month's `inputs`."""

    @abc.abstractmethod
    def month_later(
        self, p: AgeParameters, state: State, inputs: Schedule, force: Array | None
    ) -> State:
        """The state after one month with these inputs, under its own `force` unless one is given."""

    @abc.abstractmethod
    def run(
        self, p: AgeParameters, state: State, schedule: Schedule, groups: AgeGroups | None
    ) -> Path[State]:
        """Take a state through a schedule of months, and read the groups after each."""
