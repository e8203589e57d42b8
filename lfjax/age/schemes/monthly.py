"""One month in a step, for any schedule.

A CPU prepares the next month at the end of each step, and carries it. An accelerator prepares all of
them at once, which leaves its loop only the kernels that must run in order.
"""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from lfjax.age import biology
from lfjax.age.markers import MF, Levels
from lfjax.age.model import AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.cohorts import Numbers
from lfjax.age.people.host import WORM_FIELDS
from lfjax.age.people.strata import Adherence, Habits, Regrouping, reach, reached, strata_of
from lfjax.age.schedules import Schedule, in_month, refuse_effects
from lfjax.age.schemes import age_classes, cohort, hosts, suppression
from lfjax.age.schemes.base import After, Floats, Scheme, Snapshot, Stepper
from lfjax.age.schemes.cohort import Burden
from lfjax.errors import InputError
from lfjax.numerics import loops
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import nan_unless


class AgeState(eqx.Module):
    """A community at the start of a month, before that month's round."""

    month: Int[Array, ""]
    burden: Burden
    # Shares of the population: those who can be treated, then any who never are.
    strata: Float[Array, " stratum"]
    suppression: suppression.Suppression
    markers: Levels  # those other than mf that the parameters have, and any own states
    adherence: Adherence | None = None

    @property
    def antigen(self) -> Float[Array, "stratum cohort"] | None:
        """The level of antigen in each cohort, if the parameters have antigen."""
        return self.markers.get("antigen")

    @property
    def levels(self) -> Levels:
        """The level of every marker in each cohort, mf included."""
        return {"mf": self.burden.mf} | self.markers

    @property
    def overflowed(self) -> Array:
        """Whether more rounds have run at once than there was room for."""
        return (
            self.suppression.overflowed.any(axis=-1)
            if self.adherence
            else self.suppression.overflowed
        )

    def regrouped(self, new: Regrouping) -> "AgeState":
        """The same people in other strata."""
        running, sources = self.suppression, np.array(new.sources)
        running = running if self.adherence else suppression.by_stratum(running, self.strata)
        burden, levels = jax.tree.map(lambda x: x[..., sources, :], (self.burden, self.markers))
        running = jax.tree.map(lambda x: x[sources], running)
        return AgeState(self.month, burden, new.strata, running, levels, new.adherence)

    def spoilt_unless(self, valid: Array) -> "AgeState":
        """The same state if `valid`. Else whatever is read from it, or continues from it, is NaN."""
        burden, levels = nan_unless(valid, (self.burden, self.markers))
        return replace(self, burden=burden, markers=levels)


class Month(NamedTuple):
    """All that a month needs and that does not depend on the burden.

    If it were prepared where it is used, XLA would work it out again inside every kernel, for every
    member, at twice the cost of the model itself.
    """

    age: Array  # of each cohort, at the month's end
    weights: Array  # the share of the community that each stands for, at its start
    lived: Array  # `age_classes.months_lived`
    eligible: Array  # the share of each cohort, for the month's round
    reach: Array  # (stratum, 1): what turns a share of everyone into a share of that stratum
    worms_killed: Array  # (stratum, 1): the share, where all are eligible
    mf_killed: Array
    biting: Array
    due: Array  # `cohort.due`
    developing: Array  # `biology.developing`
    fresh: suppression.Slots  # the suppression by this month's round
    taken: Any = None  # (stratum, 1): its coverage, where hosts are followed
    dose: Any = None  # and its regimen's effects

    def only_if(self, given: Bool[Array, ""]) -> "Month":
        """The same month, without its round unless that is given."""
        return self._replace(
            worms_killed=self.worms_killed * given,
            mf_killed=self.mf_killed * given,
            fresh=self.fresh.only_if(given),
            taken=None if self.taken is None else self.taken * given,
        )


@jit  # like `advance`, so that its many callers trace it once
def prepare(model: AgeModel, p: AgeParameters, state: AgeState, inputs: Schedule) -> Month:
    """Work out all that the coming month needs and that does not depend on the burden."""
    month, like = state.month, state.burden.mf
    now = jax.tree.map(lambda value: jnp.asarray(value, like.dtype).reshape(()), inputs)
    end, lived = month + now.months_suppressed, age_classes.months_lived(model, month, like)
    if state.adherence is None:
        factor, coverage = reach(state.strata), reached(now.coverage, state.strata)
        taken = coverage * factor
    else:
        coverage = state.adherence.coverages(now.coverage, state.strata)
        factor, taken = jnp.ones((1, 1), like.dtype), coverage[:, None]
    fresh = suppression.Slots.of(
        coverage, now.mf_kill, end, now.min_age, now.max_age, recovery=now.recovery_months
    )
    dose = {name: getattr(now, name) for name in ("worm_kill", "mf_kill", "months_suppressed")}
    if not (follows_hosts := model.equations.follows_hosts):
        refuse_effects(inputs)
    return Month(
        age=jnp.maximum(age_classes.ages(model, month + 1, like), 0),
        weights=age_classes.weights(model, model.community, month, like)[0],
        lived=lived,
        eligible=age_classes.eligible(model, lived, now.min_age, now.max_age),
        reach=factor,
        worms_killed=now.worm_kill * taken,
        mf_killed=now.mf_kill * taken,
        biting=now.biting,
        due=cohort.due(model, p, month),
        developing=biology.developing(p),
        fresh=jax.tree.map(lambda x: jnp.broadcast_to(x, coverage.shape), fresh),
        taken=taken if follows_hosts else None,
        dose=dose | (now.effects or {}) if follows_hosts else None,
    )


def with_room(state: AgeState, schedule: Schedule) -> AgeState:
    """The state with room for rounds that wear off gradually, if the schedule has any."""
    rounds = state.suppression.rounds.with_recovery(schedule.recovery_months is not None)
    return replace(state, suppression=state.suppression._replace(rounds=rounds))


def _mean(state: AgeState, now: Month) -> hosts.Mean:
    return partial(loops.weighted, state.strata, weights=now.weights)


def _age(model: AgeModel, state: AgeState) -> Array:
    return jnp.maximum(age_classes.ages(model, state.month, state.burden.mf), 0)


def _after_round(model: AgeModel, p: AgeParameters, state: AgeState, now: Month) -> Numbers:
    """Each cohort's numbers after the month's round. Unless hosts are followed, that is mf alone."""
    if not model.equations.follows_hosts:
        return {MF: state.burden.mf * biology.left(now.mf_killed * now.eligible)}
    before = {name: getattr(state.burden, name) for name in WORM_FIELDS} | state.levels
    round_ = now.dose, now.taken * now.eligible
    return hosts.after_round(
        model.equations, p, before, _age(model, state), _mean(state, now), *round_
    )


def own_force(model: AgeModel, p: AgeParameters, state: AgeState, now: Month) -> Array:
    """The force of infection after the month's round, at the baseline biting rate."""
    mf = _after_round(model, p, state, now)[MF]
    l3 = model.equations.l3(p, mf, _age(model, state), _mean(state, now), now.developing)
    return l3 * p.annual_biting_rate / 12


def _grown_hosts(
    model: AgeModel, p: AgeParameters, state: AgeState, now: Month, force: Array, fertile: Array
) -> tuple[Burden, Levels]:
    """The burden and the other levels a month later, for a biology that follows hosts."""
    treated, before = _after_round(model, p, state, now), state.burden.prepatent
    community = hosts.means(treated, _age(model, state), _mean(state, now))
    alive = {name: jnp.where(now.age > 1, x, 0) for name, x in treated.items()}
    some = before > 1e-15  # the maturing larvae share the fate of the pre-patent worms
    left = jnp.where(some, alive["prepatent"] / jnp.where(some, before, 1), now.age > 1)
    line, matured = cohort.mature(state.burden, state.month, now.due, left)
    growth = hosts.Growth(now.age, force, matured, fertile, community)
    later, established = hosts.month_later(model.equations, p, alive, growth)
    worms = {name: later.pop(name) for name in (*WORM_FIELDS, MF)}
    return Burden(**worms, maturing=line, established=established), later


def _grown(
    model: AgeModel, p: AgeParameters, state: AgeState, now: Month, force: Array, fertile: Array
) -> tuple[Burden, Levels]:
    """The burden and the other markers a month later, with the papers' drugs."""
    burden, mf = state.burden, _after_round(model, p, state, now)[MF]
    born = (now.age > 1).astype(now.age.dtype)  # 0 while a place is being cleared for the newborn
    left = biology.left(now.worms_killed * now.eligible) * born
    line, matured = cohort.mature(burden, state.month, now.due, left)
    alive = burden._replace(mf=mf * born, immunity=burden.immunity * born, maturing=line)
    levels, declared = {}, model.equations.markers(p)
    for test, level in state.markers.items():
        gain = biology.marker_gain(p, declared[test], burden.adults * left, matured)
        levels[test] = level * born + gain - declared[test].decay(p) * (level * born)
    return cohort.grow(model, p, alive, matured, now.age, force, left, fertile), levels


@jit
def advance(
    model: AgeModel, p: AgeParameters, state: AgeState, now: Month, force: Array | None = None
) -> AgeState:
    """The state after a prepared month: give the round, infect the vectors, then grow.

    Any `force` of infection stands in for the community's own.
    """
    for name in state.markers.keys() - {*model.equations.markers(p), *model.equations.states}:
        raise InputError(f"This state has {name}, so its parameters are needed to go on. Add them.")

    def suppress(
        old: suppression.Suppression, fresh: suppression.Slots
    ) -> tuple[suppression.Suppression, Array]:
        running = suppression.with_round(old, state.month, fresh)
        return running, suppression.by_cohort(model, running, state.month, now.lived)

    suppressed = suppression.for_each_stratum(suppress, state.adherence)
    running, stopped = suppressed(state.suppression, now.fresh)
    force = (own_force(model, p, state, now) if force is None else force) * now.biting
    grow = _grown_hosts if model.equations.follows_hosts else _grown
    burden, levels = grow(model, p, state, now, force, biology.left(stopped * now.reach))
    return AgeState(state.month + 1, burden, state.strata, running, levels, state.adherence)


# A CPU carries the next `Month`, and its rows are the schedule's. An accelerator's rows are the
# months themselves, packed into arrays.
_Carry = tuple[AgeState, Month | None]
_Row = Schedule | list[Array]


class Monthly(Scheme[AgeState, _Carry, _Row]):
    """The monthly scheme, from a given month on."""

    months: ClassVar[int] = 1

    model: AgeModel

    @classmethod
    def of(cls, model: AgeModel, month: int, *_: Any, **__: Any) -> "Monthly":
        """Make the scheme from a month on. It needs no other argument."""
        return cls(model, np.int32(month))

    @staticmethod
    def weights(model: AgeModel, by_cell: Floats, months: Any) -> Floats:
        return age_classes.weights_in(model, by_cell, months)

    def start(self, p: AgeParameters, force: Array, habits: Habits) -> AgeState:
        model, (strata, adherence) = self.model, strata_of(habits, force)
        force = nan_unless(model.accepts(p), force)
        burden, levels = jax.tree.map(
            lambda x: jnp.repeat(x[..., None, :], len(strata), axis=-2),
            cohort.profile(model, p, force, model.cohort_months, age_classes.count(model)),
        )
        running = suppression.none(model, force)
        running = running if adherence is None else suppression.by_stratum(running, strata)
        return AgeState(jnp.zeros((), jnp.int32), burden, strata, running, levels, adherence)

    def snapshot(self, p: AgeParameters, state: AgeState) -> Snapshot:
        return _snapshot(self.model, replace(state, month=jnp.asarray(self.month)))

    def stepper(self, p: AgeParameters, state: AgeState, schedule: Schedule) -> "_Stepper":
        state = replace(with_room(state, schedule), month=jnp.asarray(self.month))
        return _Stepper(self.model, p, state, schedule)


def _snapshot(model: AgeModel, state: AgeState) -> Snapshot:
    return Snapshot(state.levels, state.burden.adults, _age(model, state))


class _Stepper(Stepper[AgeState, _Carry, _Row]):
    def __init__(
        self, model: AgeModel, p: AgeParameters, state: AgeState, schedule: Schedule
    ) -> None:
        self.model, self.p = model, p
        self.inputs = in_month(schedule, slice(1, None))
        first = prepare(model, p, state, in_month(schedule, 0))
        self.opening = state, None if loops.for_accelerator() else first
        if not loops.for_accelerator():
            return

        def packed(later: Array, inputs: Schedule) -> list[Array]:
            now = prepare(model, p, replace(state, month=state.month + later), inputs)
            return [ravel_pytree(part)[0] for part in _parts(now)]

        # Taking a row of an array is a kernel, so there are only two: the shared, and each member's.
        steps = jnp.arange(jnp.size(schedule.coverage), dtype=jnp.int32)
        self.inputs = jax.vmap(packed)(steps, in_month(schedule, slice(-1)))
        self._unpack = [ravel_pytree(part)[1] for part in _parts(first)]

    def state(self, carried: _Carry) -> AgeState:
        return carried[0]

    def step(self, carried: _Carry, row: _Row, given: Array | None) -> tuple[_Carry, After]:
        model, p, (state, now) = self.model, self.p, carried
        if isinstance(row, list):
            shared, members = (unpack(x) for unpack, x in zip(self._unpack, row, strict=True))
            now = Month(*shared, *members)
        assert now is not None
        state = advance(model, p, state, now if given is None else now.only_if(given))
        ready = None if isinstance(row, list) else prepare(model, p, state, row)
        return (state, ready), lambda _: _snapshot(model, state)


def _parts(now: Month) -> tuple[Any, Any]:
    """Split a month's fields into those that all members share, and each member's."""
    split = Month._fields.index("reach")
    return now[:split], now[split:]
