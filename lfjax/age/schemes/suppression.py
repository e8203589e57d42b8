"""How earlier rounds hold down mf production. In each age, the strongest still running applies.

A round is kept until it ends, or until another makes it redundant by being at least as strong, for
at least as long, in all of its ages. So regular rounds at one coverage need a single slot.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jax import Array, lax

from lfjax.age.model import AgeModel
from lfjax.age.schemes import age_classes
from lfjax.numerics import loops

# These change no result, but make a round of no strength outrank no round, and so keep its gradient.
_TRACE_OF_COVERAGE, _TRACE_OF_LEVEL = 1e-20, 1e-30


class Slots(NamedTuple):
    """One round, or one in each slot."""

    level: Array  # εC
    end: Array  # the month at which it stops; a fraction weakens the last month
    min_age: Any = None  # if all rounds have the same ages
    max_age: Any = None

    @staticmethod
    def of(
        coverage: Array, mf_kill: Array, end: Array, min_age: Any = None, max_age: Any = None
    ) -> "Slots":
        level = mf_kill * (coverage + _TRACE_OF_COVERAGE) + _TRACE_OF_LEVEL
        return Slots(level, end, min_age, max_age)

    def strength(self, month: Array) -> Array:
        return self.level * jnp.clip(self.end - month, 0, 1)

    def outdoes(self, other: "Slots") -> Array:
        more = (self.level >= other.level) & (self.end >= other.end)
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
    """Before any round."""
    zero, empty = jnp.zeros((), like.dtype), jnp.zeros(model.max_overlap, like.dtype)
    return Suppression(Slots(empty, empty, empty, empty), zero, zero, zero, jnp.asarray(False))


def added(old: Slots, month: Array, fresh: Slots) -> tuple[Slots, Array]:
    """With the round of `month`, if there is one; and whether it found no slot."""
    slots, given = jnp.arange(len(old.level)), fresh.end > month
    replaced = (old.end <= month) | fresh.outdoes(old)
    # One reduction tells all: −1 if the round is redundant, and else the first slot that is free.
    free = jnp.where(replaced, slots, jnp.where(old.outdoes(fresh), -1, len(slots))).min()
    wanted = given & (free >= 0)
    left = old._replace(end=jnp.where(wanted & replaced, 0, old.end))
    new = jax.tree.map(lambda a, b: jnp.where(given & (slots == free), a, b), fresh, left)
    return new, given & (free == len(slots))


def with_round(held: Suppression, month: Array, fresh: Slots) -> Suppression:
    """Add the round of `month`. Most months have none for any member, and then cost nothing."""
    given = fresh.end > month

    def add() -> Suppression:
        new, overflowed = added(held.rounds, month, fresh)
        overflowed |= held.overflowed
        if loops.for_accelerator():  # which always looks at every round's ages
            until = jnp.maximum(held.mixed_until, lax.stop_gradient(fresh.end))
            return held._replace(rounds=new, mixed_until=until, overflowed=overflowed)
        youngest = jnp.where(given, fresh.min_age, held.min_age)
        oldest = jnp.where(given, fresh.max_age, held.max_age)
        others = (new.min_age != youngest) | (new.max_age != oldest)
        mixed_until = jnp.where(others, lax.stop_gradient(new.end), 0).max()
        return Suppression(new, youngest, oldest, mixed_until, overflowed)

    return loops.if_any(given, add, lambda: held)


def by_cohort(model: AgeModel, held: Suppression, month: Array, lived: Array) -> Array:
    """The share of each cohort's mf production that is stopped in `month`; see `months_lived`."""

    def same_ages(held: Suppression) -> Array:
        strongest = held.rounds.strength(month).max()
        return strongest * age_classes.eligible(model, lived, held.min_age, held.max_age)

    @jax.checkpoint  # or reverse mode would keep room for its large arrays in every month
    def any_ages(held: Suppression) -> Array:
        rounds = jax.tree.map(lambda x: x[:, None], held.rounds)
        eligible = age_classes.eligible(model, lived, rounds.min_age, rounds.max_age)
        return jnp.max(rounds.strength(month) * eligible, axis=0)

    if loops.for_accelerator():
        return any_ages(held)  # type: ignore[no-any-return]
    stopped: Array = lax.cond(unvmap_any(month < held.mixed_until), any_ages, same_ages, held)
    return stopped
