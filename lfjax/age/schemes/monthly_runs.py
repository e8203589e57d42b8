"""The monthly scheme for the public functions, whose schedules and groups may be traced."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from lfjax.age.markers import Levels
from lfjax.age.model import AgeGroups, AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.strata import Habits
from lfjax.age.schedules import Schedule
from lfjax.age.schemes import age_classes, monthly
from lfjax.age.schemes.monthly import AgeState, Monthly
from lfjax.age.schemes.runs import Path, Runs
from lfjax.age.simulate import LoopState, Read, simulate


class _EveryMonth(NamedTuple):
    """An observer that records each test's prevalence after every month, and keeps count of them."""

    model: AgeModel
    groups: AgeGroups | None
    like: Array  # in precision

    def rows(self) -> None:
        return None

    def weights(self, month: Array) -> Array:
        """Each cohort's share of each group in a month, or with no groups of the community."""
        groups = self.model.community if self.groups is None else self.groups
        weights = age_classes.weights(self.model, groups, month, self.like)
        return weights[0] if self.groups is None else weights

    def look(self, read: Read, seen: Array, row: None) -> tuple[Array, Levels]:
        return seen + 1, read(1, self.weights(seen + 1))


def _splits_a_block(model: AgeModel, start: Array, schedule: Schedule) -> Array:
    """Whether a round would treat part of a block, which would cost several percent in accuracy."""
    coverage = jnp.asarray(schedule.coverage)
    month = start + jnp.arange(len(coverage))
    limits = jnp.round(
        12 * jnp.stack([jnp.asarray(schedule.min_age), jnp.asarray(schedule.max_age)])
    )
    inside = (limits > 0) & (limits < model.cells) & ((limits - month) % model.cohort_months != 0)
    return (inside & (coverage > 0)).any()


class MonthlyRuns(Runs[AgeState]):
    """Runs in steps of one month, for any schedule."""

    state_type: ClassVar[type] = AgeState

    def start(self, p: AgeParameters, force: Array, habits: Habits) -> AgeState:
        return Monthly(self.model, 0).start(p, force, habits)

    def read(self, p: AgeParameters, state: AgeState, groups: AgeGroups | None) -> Levels:
        weights = _EveryMonth(self.model, groups, p.prepatency).weights(state.month)
        snapshot = Monthly(self.model, state.month).snapshot(p, state)
        return snapshot.read(self.model, p, state.strata, weights)

    def force(self, p: AgeParameters, state: AgeState, inputs: Schedule | None) -> Array:
        given = Schedule(*[0.0] * 7) if inputs is None else inputs
        return monthly.own_force(self.model, p, state, monthly.prepare(self.model, p, state, given))

    def month_later(
        self, p: AgeParameters, state: AgeState, inputs: Schedule, force: Array | None
    ) -> AgeState:
        state = monthly.with_room(state, inputs)
        now = monthly.prepare(self.model, p, state, inputs)
        return monthly.advance(self.model, p, state, now, force)

    def run(
        self, p: AgeParameters, state: AgeState, schedule: Schedule, groups: AgeGroups | None
    ) -> Path[AgeState]:
        scheme, observer = (
            Monthly(self.model, state.month),
            _EveryMonth(self.model, groups, p.prepatency),
        )
        end, readings, _ = simulate(scheme, p, LoopState(state, state.month), schedule, observer)
        return Path(end.state, readings, _splits_a_block(self.model, state.month, schedule))
