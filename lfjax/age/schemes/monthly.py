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
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.age import biology
from lfjax.age.markers import Levels
from lfjax.age.model import AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.schedules import Schedule, in_month
from lfjax.age.schemes import age_classes, cohort, suppression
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
    markers: Levels  # those other than mf that the parameters have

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
        return self.suppression.overflowed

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

    def only_if(self, given: Bool[Array, ""]) -> "Month":
        """The same month, without its round unless that is given."""
        return self._replace(
            worms_killed=self.worms_killed * given,
            mf_killed=self.mf_killed * given,
            fresh=self.fresh.only_if(given),
        )


@jit  # like `advance`, so that its many callers trace it once
def prepare(model: AgeModel, p: AgeParameters, state: AgeState, inputs: Schedule) -> Month:
    """Work out all that the coming month needs and that does not depend on the burden."""
    month, like = state.month, state.burden.mf
    now = jax.tree.map(lambda value: jnp.asarray(value, like.dtype).reshape(()), inputs)
    reach, coverage = biology.reach(state.strata), biology.reached(now.coverage, state.strata)
    end, lived = month + now.months_suppressed, age_classes.months_lived(model, month, like)
    return Month(
        age=jnp.maximum(age_classes.ages(model, month + 1, like), 0),
        weights=age_classes.weights(model, model.community, month, like)[0],
        lived=lived,
        eligible=age_classes.eligible(model, lived, now.min_age, now.max_age),
        reach=reach,
        worms_killed=now.worm_kill * coverage * reach,
        mf_killed=now.mf_kill * coverage * reach,
        biting=now.biting,
        due=cohort.due(model, p, month),
        developing=biology.developing(p),
        fresh=suppression.Slots.of(
            coverage, now.mf_kill, end, now.min_age, now.max_age, recovery=now.recovery_months
        ),
    )


def with_room(state: AgeState, schedule: Schedule) -> AgeState:
    """The state with room for rounds that wear off gradually, if the schedule has any."""
    rounds = state.suppression.rounds.with_recovery(schedule.recovery_months is not None)
    return replace(state, suppression=state.suppression._replace(rounds=rounds))


@jit
def advance(model: AgeModel, p: AgeParameters, state: AgeState, now: Month) -> AgeState:
    """The state after a prepared month: give the round, infect the vectors, then grow."""
    month, burden = state.month, state.burden
    running = suppression.with_round(state.suppression, month, now.fresh)
    fertile = biology.left(suppression.by_cohort(model, running, month, now.lived) * now.reach)
    born = (now.age > 1).astype(now.age.dtype)  # 0 while a place is being cleared for the newborn
    left = biology.left(now.worms_killed * now.eligible) * born
    line, matured = cohort.mature(burden, month, now.due, left)

    mf = burden.mf * biology.left(now.mf_killed * now.eligible)
    age = jnp.maximum(age_classes.ages(model, month, mf), 0)
    mean = partial(loops.weighted, state.strata, weights=now.weights)
    l3 = model.equations.l3(p, mf, age, mean, now.developing)
    force = l3 * p.annual_biting_rate / 12 * now.biting

    alive = burden._replace(mf=mf * born, immunity=burden.immunity * born, maturing=line)
    grown = cohort.grow(model, p, alive, matured, now.age, force, left, fertile)
    levels, declared = {}, model.equations.markers(p)
    for test, level in state.markers.items():
        if test not in declared:
            raise InputError(
                f"This state has {test}, so its parameters are needed to go on. Add them."
            )
        gain = cohort.marker_gain(p, declared[test], burden.adults * left, matured)
        levels[test] = level * born + gain - declared[test].decay(p) * (level * born)
    return AgeState(month + 1, grown, state.strata, running, levels)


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

    def start(self, p: AgeParameters, force: Array, never_treated: ArrayLike | None) -> AgeState:
        model, strata = self.model, biology.strata(never_treated, force)
        force = nan_unless(model.accepts(p), force)
        burden, levels = jax.tree.map(
            lambda x: jnp.repeat(x[..., None, :], len(strata), axis=-2),
            cohort.profile(model, p, force, model.cohort_months, age_classes.count(model)),
        )
        running = suppression.none(model, force)
        return AgeState(jnp.zeros((), jnp.int32), burden, strata, running, levels)

    def snapshot(self, p: AgeParameters, state: AgeState) -> Snapshot:
        return _snapshot(self.model, replace(state, month=jnp.asarray(self.month)))

    def stepper(self, p: AgeParameters, state: AgeState, schedule: Schedule) -> "_Stepper":
        state = replace(with_room(state, schedule), month=jnp.asarray(self.month))
        return _Stepper(self.model, p, state, schedule)


def _snapshot(model: AgeModel, state: AgeState) -> Snapshot:
    age = jnp.maximum(age_classes.ages(model, state.month, state.burden.mf), 0)
    return Snapshot(state.levels, state.burden.adults, age)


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
