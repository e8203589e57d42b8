"""How earlier rounds hold down mf production. In each age, the strongest still running applies.

A round is kept until it ends, or until another makes it redundant by being at least as strong, for
at least as long, in all of its ages. So regular rounds at one coverage need a single slot.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jax import Array, lax

from lfjax.models import loops
from lfjax.models.age import blocks
from lfjax.models.age.model import AgeModel

# These change no result, but make a round of no strength outrank no round, and so keep its gradient.
_TRACE_OF_COVERAGE, _TRACE_OF_LEVEL = 1e-20, 1e-30


class Rounds(NamedTuple):
    """One round, or one in each slot."""

    level: Array  # εC
    end: Array  # the month at which it stops; a fraction weakens the last month
    min_age: Array
    max_age: Array

    @staticmethod
    def of(coverage: Array, mf_kill: Array, end: Array, min_age: Array, max_age: Array) -> "Rounds":
        level = mf_kill * (coverage + _TRACE_OF_COVERAGE) + _TRACE_OF_LEVEL
        return Rounds(level, end, min_age, max_age)

    def strength(self, month: Array) -> Array:
        return self.level * jnp.clip(self.end - month, 0, 1)

    def outdoes(self, other: "Rounds") -> Array:
        wider = (self.min_age <= other.min_age) & (self.max_age >= other.max_age)
        return wider & (self.level >= other.level) & (self.end >= other.end)


class Suppression(NamedTuple):
    """The rounds that still matter."""

    rounds: Rounds  # of (slot,)
    min_age: Array  # of the latest round kept
    max_age: Array
    mixed_until: Array  # when the last round with other ages than those ends
    overflowed: Array  # whether a round found no slot


def none(model: AgeModel, like: Array) -> Suppression:
    """Before any round."""
    zero, empty = jnp.zeros((), like.dtype), jnp.zeros(model.max_overlap, like.dtype)
    return Suppression(Rounds(empty, empty, empty, empty), zero, zero, zero, jnp.asarray(False))


def with_round(held: Suppression, month: Array, fresh: Rounds) -> Suppression:
    """Add the round of `month`. Most months have none for any member, and then cost nothing."""
    given = fresh.end > month

    def add() -> Suppression:
        old, slots = held.rounds, jnp.arange(len(held.rounds.level))
        replaced = (old.end <= month) | fresh.outdoes(old)
        wanted = given & ~(old.outdoes(fresh) & ~replaced).any()
        taken = wanted & (slots == jnp.where(replaced, slots, len(slots)).min())
        left = old._replace(end=jnp.where(wanted & replaced, 0, old.end))
        new = Rounds(*(jnp.where(taken, a, b) for a, b in zip(fresh, left, strict=True)))
        overflowed = held.overflowed | (wanted & ~replaced.any())
        if loops.for_accelerator():  # which always looks at every round's ages
            until = jnp.maximum(held.mixed_until, lax.stop_gradient(fresh.end))
            return held._replace(rounds=new, mixed_until=until, overflowed=overflowed)
        youngest = jnp.where(wanted, fresh.min_age, held.min_age)
        oldest = jnp.where(wanted, fresh.max_age, held.max_age)
        others = (new.min_age != youngest) | (new.max_age != oldest)
        mixed_until = jnp.where(others, lax.stop_gradient(new.end), 0).max()
        return Suppression(new, youngest, oldest, mixed_until, overflowed)

    return add() if loops.for_accelerator() else lax.cond(unvmap_any(given), add, lambda: held)


def by_cohort(model: AgeModel, held: Suppression, month: Array, lived: Array) -> Array:
    """The share of each cohort's mf production that is stopped in `month`; see `months_lived`."""

    def same_ages(held: Suppression) -> Array:
        strongest = held.rounds.strength(month).max()
        return strongest * blocks.eligible(model, lived, held.min_age, held.max_age)

    @jax.checkpoint  # or reverse mode would keep room for its large arrays in every month
    def any_ages(held: Suppression) -> Array:
        rounds = jax.tree.map(lambda x: x[:, None], held.rounds)
        eligible = blocks.eligible(model, lived, rounds.min_age, rounds.max_age)
        return jnp.max(rounds.strength(month) * eligible, axis=0)

    if loops.for_accelerator():
        return any_ages(held)  # type: ignore[no-any-return]
    stopped: Array = lax.cond(unvmap_any(month < held.mixed_until), any_ages, same_ages, held)
    return stopped
