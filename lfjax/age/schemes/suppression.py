"""How earlier rounds hold down mf production. In each age, the strongest still running applies.

A round is kept until it ends, or until another makes it redundant by being at least as strong, for
at least as long, in all of its ages. So regular rounds at one coverage need a single slot.
A round that wears off gradually falls as exp(−t / recovery) from its end. Where several strata take
drugs, each has slots of its own, on a leading axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jax import Array, lax

from lfjax.age.model import AgeModel
from lfjax.age.people.strata import Adherence, reach
from lfjax.age.schemes import age_classes
from lfjax.numerics import loops

# These change no result, but make a round of no strength outrank no round, and so keep its gradient.
_TRACE_OF_COVERAGE, _TRACE_OF_LEVEL = 1e-20, 1e-30
_RECOVERIES = 16  # after which a round that wears off counts as ended


Rounds = TypeVar("Rounds", "Slots", "Suppression")
Function = TypeVar("Function", bound=Callable[..., Any])


class Slots(NamedTuple):
    """The suppression of mf by one round; or with an axis of slots, by one round in each."""

    level: Array  # εC
    end: Array  # the month at which it stops; a fraction weakens the last month
    min_age: Any = None  # if all rounds have the same ages
    max_age: Any = None
    recovery: Any = None  # months; None if no round can wear off gradually

    @staticmethod
    def of(
        coverage: Array,
        mf_kill: Array,
        end: Array,
        min_age: Any = None,
        max_age: Any = None,
        recovery: Any = None,
    ) -> "Slots":
        """The suppression by a round of this coverage and mf kill, which lasts to the month `end`."""
        level = mf_kill * (coverage + _TRACE_OF_COVERAGE) + _TRACE_OF_LEVEL
        return Slots(level, end, min_age, max_age, recovery)

    @property
    def until(self) -> Array:
        """The month from which the round has no effect."""
        return self.end if self.recovery is None else self.end + _RECOVERIES * self.recovery

    def with_recovery(self, wanted: bool = True) -> "Slots":
        """The same rounds, with a `recovery` of 0 if one is `wanted` and they have none."""
        lacks = wanted and self.recovery is None
        return self._replace(recovery=jnp.zeros_like(self.end)) if lacks else self

    def only_if(self, kept: Array) -> "Slots":
        """The same rounds, but with those that are not `kept` ended."""
        recovery = None if self.recovery is None else jnp.where(kept, self.recovery, 0)
        return self._replace(end=jnp.where(kept, self.end, 0), recovery=recovery)

    def strength(self, month: Array) -> Array:
        """The share of mf production that each round stops in a month.

        A round that is wearing off keeps the strength that it has at the month's start.
        """
        whole = jnp.clip(self.end - month, 0, 1)
        if self.recovery is None:
            return self.level * whole
        left = jnp.exp(-jnp.maximum(month - self.end, 0) / jnp.maximum(self.recovery, 1e-6))
        left *= jnp.minimum(self.recovery, 1) * (month < self.until)  # so that it vanishes with it
        return self.level * (whole + (1 - whole) * left)

    def outdoes(self, other: "Slots") -> Array:
        """Whether this round is at least as strong as the other, for as long, in all of its ages."""
        more = (self.level >= other.level) & (self.end >= other.end)
        if self.recovery is not None:
            more &= self.recovery >= other.recovery
        if self.min_age is None:
            return more
        return jnp.asarray(more & (self.min_age <= other.min_age) & (self.max_age >= other.max_age))


class Suppression(NamedTuple):
    """The rounds that still matter."""

    rounds: Slots  # of (slot,)
    min_age: Array  # of the latest round
    max_age: Array
    mixed_until: Array  # when the last round with other ages than those ends
    overflowed: Array  # whether a round found no slot


def none(model: AgeModel, like: Array) -> Suppression:
    """The suppression before any round, with every slot empty."""
    zero, empty = jnp.zeros((), like.dtype), jnp.zeros(model.max_overlap, like.dtype)
    rounds = Slots(empty, empty, empty, empty).with_recovery(model.recovery)
    return Suppression(rounds, zero, zero, zero, jnp.asarray(False))


def for_each_stratum(function: Function, adherence: Adherence | None) -> Function:
    """A function of one set of slots, mapped over the strata if each has its own."""
    return function if adherence is None else jax.vmap(function)


def by_stratum(running: Rounds, strata: Array) -> Rounds:
    """The rounds that only the first stratum has taken, as slots for each."""
    each: Any = jax.tree.map(lambda x: jnp.repeat(x[None], len(strata), axis=0), running)
    slots = each if isinstance(each, Slots) else each.rounds
    slots = slots._replace(level=slots.level * reach(strata))
    each = slots if isinstance(each, Slots) else each._replace(rounds=slots)
    result: Rounds = each
    return result


def added(old: Slots, month: Array, fresh: Slots) -> tuple[Slots, Array]:
    """The slots with this month's `fresh` round added, if there is one; and whether it found no slot."""
    fresh = fresh.with_recovery(old.recovery is not None)
    slots, given = jnp.arange(len(old.level)), fresh.until > month
    replaced = (old.until <= month) | fresh.outdoes(old)
    if old.recovery is not None:  # an earlier round may have fallen under this one since
        fallen = old._replace(level=jnp.where(old.end < month, old.strength(month), old.level))
        replaced |= fresh.outdoes(fallen)
    # One reduction tells all: −1 if the round is redundant, and else the first slot that is free.
    free = jnp.where(replaced, slots, jnp.where(old.outdoes(fresh), -1, len(slots))).min()
    wanted = given & (free >= 0)
    left = old.only_if(~(wanted & replaced))
    new = jax.tree.map(lambda a, b: jnp.where(given & (slots == free), a, b), fresh, left)
    return new, given & (free == len(slots))


def with_round(running: Suppression, month: Array, fresh: Slots) -> Suppression:
    """Add the round of `month`. Most months have none for any member, and then cost nothing."""
    given = fresh.until > month

    def add() -> Suppression:
        new, overflowed = added(running.rounds, month, fresh)
        overflowed |= running.overflowed
        if loops.for_accelerator():  # which always looks at every round's ages
            until = jnp.maximum(running.mixed_until, lax.stop_gradient(fresh.until))
            return running._replace(rounds=new, mixed_until=until, overflowed=overflowed)
        youngest = jnp.where(given, fresh.min_age, running.min_age)
        oldest = jnp.where(given, fresh.max_age, running.max_age)
        others = (new.min_age != youngest) | (new.max_age != oldest)
        mixed_until = jnp.where(others, lax.stop_gradient(new.until), 0).max()
        return Suppression(new, youngest, oldest, mixed_until, overflowed)

    return loops.if_any(given, add, lambda: running)


def by_cohort(model: AgeModel, running: Suppression, month: Array, lived: Array) -> Array:
    """The share of each cohort's mf production that is stopped in a month.

    `lived` is `age_classes.months_lived`.
    """

    def same_ages(running: Suppression) -> Array:
        strongest = running.rounds.strength(month).max()
        return strongest * age_classes.eligible(model, lived, running.min_age, running.max_age)

    @jax.checkpoint  # or reverse mode would keep room for its large arrays in every month
    def any_ages(running: Suppression) -> Array:
        rounds = jax.tree.map(lambda x: x[:, None], running.rounds)
        eligible = age_classes.eligible(model, lived, rounds.min_age, rounds.max_age)
        return jnp.max(rounds.strength(month) * eligible, axis=0)

    if loops.for_accelerator():
        return any_ages(running)  # type: ignore[no-any-return]
    stopped: Array = lax.cond(unvmap_any(month < running.mixed_until), any_ages, same_ages, running)
    return stopped
