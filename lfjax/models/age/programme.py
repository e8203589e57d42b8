"""A member's path when what is seen decides which rounds are given.

Lengths and rules are data, so one compiled loop serves every history and strategy.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.models import loops
from lfjax.models.age import assessment, dynamics
from lfjax.models.age.assessment import Held, Progress, SurveyRule
from lfjax.models.age.dynamics import AgeState, Month
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.months import Carry, Months
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.schedules import Schedule
from lfjax.models.domains import nan_unless


class Calendar(NamedTuple):
    """What is looked at, and what may be decided, at the start of each month."""

    months: Int[ArrayLike, ""]  # that are run; the arrays may be longer
    read: Bool[ArrayLike, " month"]
    judged: Bool[ArrayLike, " month"]  # the readings at which treatment may stop
    surveyed: Bool[ArrayLike, " month"]  # whether surveys may be held
    stop_below: Float[ArrayLike, ""]  # a true mf prevalence that ends treatment for good
    by_surveys: Bool[ArrayLike, ""]  # whether the survey rule governs the rounds


class Reading(NamedTuple):
    """Of the community. Antigen is there only if the state holds it."""

    mf: Array
    worms: Array
    antigen: Array | None
    child_antigen: Array | None


class Standing(NamedTuple):
    """All that a member takes from one stretch of months to the next."""

    state: AgeState
    stopped: Bool[ArrayLike, ""]
    progress: Progress | None


class Record(NamedTuple):
    """What happened in each month. Readings are 0 where none was taken."""

    reading: Reading
    given: Bool[Array, " month"]
    held: Held | None


_Carry = tuple[Standing, Month | None, Record]


def read(model: AgeModel, p: AgeParameters, state: AgeState, children: AgeGroups) -> Reading:
    """The true prevalences and the mean worms. `children` holds one group."""
    mf = dynamics.average(model, state, dynamics.positive(p, state, "mf"))
    worms = dynamics.average(model, state, state.burden.adults)
    if state.antigen is None:
        return Reading(mf, worms, None, None)
    positive = dynamics.positive(p, state, "antigen")
    young = dynamics.average(model, state, positive, children)[0]
    return Reading(mf, worms, dynamics.average(model, state, positive), young)


def follow(
    model: AgeModel,
    p: AgeParameters,
    standing: Standing,
    schedule: Schedule,
    calendar: Calendar,
    children: AgeGroups,
    rule: SurveyRule | None,
    key: Array,
    spread: Array,
) -> tuple[Standing, Record]:
    """Each month: take any reading, hold any survey, give the round unless stopped, and step."""
    months = Months(model, p, standing.state, schedule)
    zero = jnp.zeros((), p.prepatency.dtype)
    extra = None if standing.state.antigen is None else zero
    unread = Reading(zero, zero, extra, extra)

    def advance(i: Array, carry: _Carry) -> _Carry:
        (state, stopped, progress), now, record = carry
        is_read, judged, surveyed = (jnp.asarray(flags)[i] for flags in calendar[1:4])
        reading = loops.rarely(is_read, lambda: read(model, p, state, children), lambda: unread)
        stopped |= judged & (reading.mf < calendar.stop_below)
        coverage = jnp.asarray(schedule.coverage)[i]
        given, held = (coverage > 0) & ~stopped, None
        if rule is not None and progress is not None:
            progress, held = assessment.assess(
                model, p, state, rule, progress, surveyed, judged, key, spread
            )
            given &= progress.treats | ~jnp.asarray(calendar.by_surveys)
            progress = assessment.after_round(rule, progress, state.month, given, coverage)
        record = jax.tree.map(lambda a, x: a.at[i].set(x), record, Record(reading, given, held))
        state, now = months.turn(Carry(state, now), months.row(i), given)
        return Standing(state, stopped, progress), now, record

    none = None if rule is None else Held(*jnp.zeros(2, jnp.int8))
    blank = jax.tree.map(
        lambda x: jnp.zeros(jnp.shape(calendar.read), x.dtype),
        Record(unread, jnp.asarray(False), none),
    )
    opening = standing, months.opening.ready, blank
    end, _, record = loops.repeat(calendar.months, advance, opening)
    reading = nan_unless(~end.state.suppression.overflowed, record.reading)
    return end, record._replace(reading=reading)
