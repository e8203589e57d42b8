"""The strata of a population, which share the vectors and differ in how often they take drugs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from lfjax.age.people import graded

HABITS = "never_treated", "adherence_correlation"  # the names of `Habits` in studies and members


class Habits(NamedTuple):
    """How a member's people take drugs. What is None is not modelled."""

    never_treated: ArrayLike | None = None
    correlation: ArrayLike | None = None

    @staticmethod
    def of(values: Mapping[str, Any]) -> "Habits":
        return Habits(*map(values.get, HABITS))


class Adherence(eqx.Module):
    """Which strata take a round, where that is more than the first alone.

    Attributes:
        correlation: between rounds, if the first strata are those of `graded`.
        takers: how many strata take drugs. The others never do.
    """

    correlation: Array | None
    takers: int = eqx.field(static=True)

    def coverages(self, coverage: Array, strata: Array) -> Array:
        """Each stratum's coverage, on a new last axis, from that of everyone eligible."""
        among = coverage / strata[: self.takers].sum()
        among = jnp.where(among > 1, 1, among)
        each = among[..., None] * (np.arange(len(strata)) < self.takers)
        if self.correlation is None:
            return each
        rest = each[..., len(graded.SIZES) :]
        return jnp.concatenate([graded.coverages(self.correlation, among), rest], axis=-1)


def strata_of(habits: Habits, like: Array) -> tuple[Array, Adherence | None]:
    """The shares of the population, with any who are never treated last; and how they take drugs."""
    never, correlation = (x if x is None else jnp.asarray(x, like.dtype) for x in habits)
    shares = jnp.asarray(np.ones(1) if correlation is None else graded.SIZES.copy(), like.dtype)
    adherence = None if correlation is None else Adherence(correlation, len(shares))
    return shares if never is None else jnp.append((1 - never) * shares, never), adherence


class Regrouping(NamedTuple):
    """New strata, each made of people from one of the old."""

    sources: list[int]
    strata: Array
    adherence: Adherence


def regrouping(
    strata: Array, adherence: Adherence | None, habits: Habits, all_take: bool
) -> Regrouping:
    """Split a population's strata so that it has new `habits`. Nobody's infection changes.

    Those who were never treated and are reached now take each round at the mean coverage. With
    `all_take`, nobody is left out.
    """
    takers, correlation = (adherence.takers, adherence.correlation) if adherence else (1, None)
    sources = list(range(len(strata)))
    if habits.correlation is not None:
        if correlation is None:
            takers, sources = len(graded.SIZES), [0] * len(graded.SIZES) + sources[1:]
            strata = jnp.append(strata[0] * graded.SIZES.astype(strata.dtype), strata[1:])
        correlation = jnp.asarray(habits.correlation, strata.dtype)
    if all_take or habits.never_treated is None:
        return Regrouping(
            sources, strata, Adherence(correlation, len(sources) if all_take else takers)
        )
    before, after = strata[takers:].sum(), jnp.asarray(habits.never_treated, strata.dtype)
    staying = jnp.minimum((1 - after) / (1 - before), 1)
    reached = jnp.maximum(before - after, 0) / jnp.maximum(before, 1e-9)
    taking = strata * jnp.where(np.arange(len(sources)) < takers, staying, reached)
    both = jnp.append(taking, strata - taking)
    return Regrouping(2 * sources, both, Adherence(correlation, len(sources)))


def reached(coverage: ArrayLike, strata: Array) -> Array:
    """A coverage of everyone eligible, capped at the first stratum, which takes all the drugs."""
    return jnp.where(coverage > strata[0], strata[0], coverage)


def reach(strata: Array) -> Array:
    """The factor, of (stratum, 1), that turns a coverage that is `reached` into each stratum's."""
    return (jnp.arange(len(strata)) == 0)[:, None] / strata[0]
