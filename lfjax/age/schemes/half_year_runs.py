"""The half-yearly scheme for the public functions, whose schedules and groups may be traced."""

from dataclasses import replace
from typing import Any, ClassVar, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from lfjax.age.markers import MF, Levels
from lfjax.age.model import OLDEST_HALF_YEARLY, AgeGroups, AgeModel
from lfjax.age.observers import Watch
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.strata import Habits
from lfjax.age.schedules import Schedule
from lfjax.age.schemes import thinning
from lfjax.age.schemes.half_yearly import HalfYearly, State
from lfjax.age.schemes.runs import Path, Runs
from lfjax.age.schemes.thinning import MONTHS
from lfjax.age.simulate import LoopState, simulate
from lfjax.errors import InputError
from lfjax.numerics.domains import nan_unless
from lfjax.numerics.loops import weighted


class HalfYearState(eqx.Module):
    """A community at the start of a half year. Read it with `prevalence`."""

    _state: State
    _ages: Float[Array, " 2"]  # the age limits of its rounds; zeros before the first
    month: int = eqx.field(static=True)

    @property
    def overflowed(self) -> Array:
        """Whether more rounds have run at once than there was room for."""
        return self._state.overflowed

    def spoilt_unless(self, valid: Array) -> "HalfYearState":
        """The same state if `valid`. Else whatever is read from it, or continues from it, is NaN."""
        cohorts = nan_unless(valid, self._state.cohorts)
        return replace(self, _state=self._state._replace(cohorts=cohorts))


def _scheme(model: AgeModel, month: int, steps: int) -> HalfYearly:
    return HalfYearly.of(model, month, steps, (0.0, 0.0), shared=False)


def _weights(model: AgeModel, groups: AgeGroups | None, months: Any, like: Array) -> Array:
    """Each cohort's share, as (month, group, cohort); or with no groups, as (month, cohort)."""
    by_cell = jnp.asarray((groups or model.community).by_cell, like.dtype)
    weights = jnp.asarray(HalfYearly.weights(model, by_cell[None], months))  # type: ignore[arg-type]
    return weights[:, 0] if groups is None else weights


def by_step(schedule: Schedule) -> Schedule:
    """Turn a schedule of months into one of half years: each one's first round and mean biting."""
    if (months := jnp.size(schedule.coverage)) % MONTHS or not months:
        raise InputError(
            f"The schedule has {months} months, and the half-yearly scheme needs whole half years. "
            "Lengthen it, or use the monthly scheme."
        )
    whole: Any = jax.tree.map(lambda x: x if isinstance(x, jax.Array) else np.asarray(x), schedule)
    first: Schedule = jax.tree.map(lambda x: x[::MONTHS], whole)
    return replace(first, biting=whole.biting.reshape(-1, MONTHS).mean(axis=1))


def _age_limits(state: HalfYearState, schedule: Schedule) -> tuple[Array, Array]:
    """The age limits that the rounds share, and whether any round is one that this scheme cannot give."""
    limits = jnp.stack([jnp.asarray(schedule.min_age), jnp.asarray(schedule.max_age)], axis=1)
    limits, given = jax.lax.stop_gradient(limits), jnp.asarray(schedule.coverage) > 0
    first = limits[jnp.argmax(2 * given + (limits[:, 1] > 0))].astype(state._ages.dtype)
    ages = jnp.where((state._ages[1] > 0) & ~given.any(), state._ages, first)
    running = (state._state.rounds.until > state.month).any() & (state._ages != ages).any()
    months = jnp.round(12 * ages)
    unresolved = (months % MONTHS != 0) | (months > thinning.EVERY_COHORT_TO)
    between = np.arange(len(given)) % MONTHS != 0
    wrong = (
        between
        | (limits != ages).any(axis=1)
        | (unresolved & (ages < OLDEST_HALF_YEARLY)).any()
        | running
    )
    return ages, (given & wrong).any()


class HalfYearRuns(Runs[HalfYearState]):
    """Runs in steps of six months, for rounds that fall on half years and share their age limits."""

    state_type: ClassVar[type] = HalfYearState

    def start(self, p: AgeParameters, force: Array, habits: Habits) -> HalfYearState:
        state = _scheme(self.model, 0, 1).start(p, force, habits)
        return HalfYearState(state, jnp.zeros(2, force.dtype), 0)

    def read(self, p: AgeParameters, state: HalfYearState, groups: AgeGroups | None) -> Levels:
        # The cohorts still have the places of the step that led here.
        scheme = _scheme(self.model, max(state.month - MONTHS, 0), 1)
        weights = _weights(self.model, groups, np.array([state.month]), p.prepatency)[0]
        return scheme.snapshot(p, state._state).read(self.model, p, state._state.strata, weights)

    def force(self, p: AgeParameters, state: HalfYearState, inputs: Schedule | None) -> Array:
        if inputs is not None:
            self.month_later()
        scheme, now = _scheme(self.model, max(state.month - MONTHS, 0), 1), state._state
        weights = _weights(self.model, None, np.array([state.month]), p.prepatency)[0]
        levels, _, age = scheme.snapshot(p, now)
        l3 = self.model.equations.l3(p, levels[MF], age, lambda x: weighted(now.strata, x, weights))
        return jnp.maximum(l3, 0) * p.annual_biting_rate / 12 * now.balance

    def month_later(self, *_: Any) -> NoReturn:  # type: ignore[override]
        raise InputError("The half-yearly scheme has no step of one month. Use project.")

    def run(
        self, p: AgeParameters, state: HalfYearState, schedule: Schedule, groups: AgeGroups | None
    ) -> Path[HalfYearState]:
        model, steps, (ages, misplaced) = (
            self.model,
            by_step(schedule),
            _age_limits(state, schedule),
        )
        count = jnp.size(steps.coverage)
        classes = thinning.classes(model, state.month // MONTHS + np.arange(count))
        scheme = _scheme(model, state.month, count).treating(classes, *ages)
        weights = _weights(model, groups, state.month + 1 + np.arange(count * MONTHS), p.prepatency)
        always = np.ones(count, bool)
        watch = Watch(always, always, weights.reshape(count, MONTHS, *weights.shape[1:]))
        seen = self.read(p, state, groups)
        end, later, _ = simulate(scheme, p, LoopState(state._state, seen), steps, watch)
        readings = {name: x.reshape(-1, *x.shape[2:]) for name, x in later.items()}
        return Path(
            HalfYearState(end.state, ages, state.month + count * MONTHS), readings, misplaced
        )
