"""What a run reads of each member, and in which of its steps.

Reading a step's earlier months costs more than taking the step. Once the drugs have worn off,
prevalences are smooth, and those months are interpolated between the ends of steps instead.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float
from numpy.typing import NDArray

from lfjax.age.markers import FLIES, MF, WORMS, Levels
from lfjax.age.policies import CHILDREN, COMMUNITY, FROM_FIVE
from lfjax.age.regimens import Rounds
from lfjax.age.schemes.age_grid import lagrange
from lfjax.age.simulate import Read
from lfjax.inference.fit import Floats
from lfjax.numerics import loops
from lfjax.numerics.shapes import AnyArray
from lfjax.study.site.model.stepping import Stepping

CHILD = "child_"
Flags = NDArray[np.bool_]

_LONG_SUPPRESSION = 0.999  # the quantile of its duration, after which a round has worn off
_LEAST_WEARING = 12  # months, in which markers adjust to the worms that a round has killed


class Reading(NamedTuple):
    """The community's true prevalence of mf, and by any other test."""

    mf: Any
    others: dict[str, Any]  # by test; and for a test of people, by `child_` and its name

    @staticmethod
    def of(seen: Levels) -> "Reading":
        """The reading in what an observer saw of each age group."""
        groups = ({name: x[..., g] for name, x in seen.items()} for g in (COMMUNITY, CHILDREN))
        return Reading.of_groups(*groups)

    @staticmethod
    def of_groups(everyone: Levels, children: Levels) -> "Reading":
        others = {test: x for test, x in everyone.items() if test not in (MF, WORMS)}
        young = {CHILD + test: children[test] for test in others if test != FLIES}
        return Reading(everyone[MF], others | young)

    @property
    def prevalences(self) -> dict[str, Any]:
        """Every prevalence by name, with mf first."""
        return {
            MF: self.mf,
            **dict(sorted(self.others.items(), key=lambda pair: pair[0].removeprefix(CHILD))),
        }


class Seldom(NamedTuple):
    """What is never read within a step."""

    worms: Any  # the community's mean of adults
    mf_from_5: Any  # the prevalence at ages 5 and over

    @staticmethod
    def of(seen: Levels) -> "Seldom":
        return Seldom(seen[WORMS][..., COMMUNITY], seen[MF][..., FROM_FIVE])


def worn_off(rounds: Rounds) -> dict[int, float]:
    """For the month of each round, the month from which its effects are smooth."""
    drugs = {drug for drug, _ in rounds.values()}
    lasts = {d: max(d.months_suppressed.duration(_LONG_SUPPRESSION), _LEAST_WEARING) for d in drugs}
    return {month: month + lasts[drug] for month, (drug, share) in rounds.items() if share > 0}


@dataclass(frozen=True)
class _Groups:
    """Age groups of a scheme, which are equal for the sites of one country."""

    identity: Hashable
    stepping: Stepping = field(compare=False)
    by_cell: Floats = field(compare=False)


@lru_cache(maxsize=32)
def _weights(groups: _Groups, month: int, months: int) -> Floats:
    weights = groups.stepping.weights(groups.by_cell[None], month + 1 + np.arange(months))
    return weights.reshape(groups.stepping.count(months), -1, *weights.shape[1:])


def step_weights(stepping: Stepping, by_cell: Floats, month: int, months: int) -> Floats:
    """The weights of groups in so many months after this one, as (step, month, group, cohort)."""
    identity = stepping.kind, jax.tree.structure(stepping.model), by_cell.tobytes()
    return _weights(_Groups(identity, stepping, by_cell), month, months)


class Reader(NamedTuple):
    """The observer of a forecast. It keeps the latest reading of every group, for the policy."""

    at_end: Bool[ArrayLike, " step"]  # if a step's end is not read, the latest reading stands
    mf_within: Bool[ArrayLike, " step"]
    others_within: Bool[ArrayLike, " step"]
    is_smooth: Bool[ArrayLike, " step"]  # whether its earlier months are interpolated
    weights: Float[AnyArray, "step month group cohort"]

    @staticmethod
    def of(
        read: Flags, decides: Flags, rough: Flags, every_test: bool, taken: int, weights: Any
    ) -> "Reader":
        """The reader for the first `taken` steps.

        Args:
            read: by (step, month that it leads to), whether mf is wanted.
            decides: by step, whether a policy needs the reading at its end.
            rough: by step, whether drugs may still act in it.
            every_test: whether all tests are wanted where mf is, and not just at the ends of steps.
            taken: the steps that will be run.
            weights: of each group's cohorts.
        """
        within, steps = read[:, :-1].any(axis=1), np.arange(len(read))
        smooth = within & read.all(axis=1) & (steps > 0) & (steps < taken - 1)
        smooth &= ~(rough | np.roll(rough, 1) | np.roll(rough, -1))
        points = np.convolve(smooth, np.ones(4))[2:-1] > 0
        within &= ~smooth
        at_end = read[:, -1] | decides | points | (steps == taken - 1)
        return Reader(at_end, within, within & every_test, smooth, weights)

    def rows(self) -> "Reader":
        return self

    def look(self, read: Read, seen: Levels, row: "Reader") -> tuple[Levels, Array]:
        """Record a step as one array: each prevalence by month, and then `Seldom`."""
        months, earlier = len(row.weights), seen
        one_group = jax.jit(read)  # which is traced once for its four uses

        # On a CPU, a product with one group's weights takes a fifth of the time of one with several.
        def at_end() -> Levels:
            worms = one_group(np.int32(months), row.weights[-1, COMMUNITY])[WORMS]
            return read(months, row.weights[-1]) | {WORMS: jnp.full_like(earlier[WORMS], worms)}

        def within(group: int) -> Levels:
            into = np.arange(1, months, dtype=np.int32)
            seen: Levels = jax.vmap(one_group)(into, row.weights[:-1, group])
            return seen

        def others_within() -> dict[str, Array]:
            return Reading.of_groups(within(COMMUNITY), within(CHILDREN)).others

        seen = loops.rarely(row.at_end, at_end, lambda: earlier)
        last = jax.tree.map(lambda x: x[None], Reading.of(seen))
        if months == 1:
            return seen, jnp.concatenate([*jax.tree.leaves(last), jnp.stack(Seldom.of(seen))])
        unread = jax.tree.map(lambda x: jnp.repeat(x, months - 1), last)
        mf = loops.rarely(row.mf_within, lambda: within(COMMUNITY)[MF], lambda: unread.mf)
        others = unread.others and loops.rarely(
            row.others_within, others_within, lambda: unread.others
        )
        pairs = zip(jax.tree.leaves(Reading(mf, others)), jax.tree.leaves(last), strict=True)
        parts = [part for pair in pairs for part in pair]
        return seen, jnp.concatenate([*parts, jnp.stack(Seldom.of(seen))])

    def unpack(self, opening: Levels, recorded: Array) -> tuple[Reading, Seldom]:
        """The readings by month and by step, from the `opening` one on, out of what `look` recorded."""
        first, structure = jax.tree.flatten((Reading.of(opening), Seldom.of(opening)))
        starts, (steps, months), count = jnp.stack(first), self.weights.shape[:2], len(first) - 2
        paths = recorded[:, :-2].reshape(steps, count, months).swapaxes(0, 1)
        if months > 1:
            ends = jnp.concatenate([starts[:count, None], paths[..., -1]], axis=1)
            ends = jnp.pad(ends, ((0, 0), (1, 1)))
            cubic = lagrange(months * np.arange(-1, 3), np.arange(1, months + 1))
            filled = sum(
                ends[:, i : i + steps, None] * cubic[i].astype(ends.dtype) for i in range(4)
            )
            is_filled = jnp.asarray(self.is_smooth)[:, None] & (np.arange(months) < months - 1)
            paths = jnp.where(is_filled, jnp.clip(filled, 0, 1), paths)
        by_month = jnp.concatenate([starts[:count, None], paths.reshape(count, -1)], axis=1)
        by_step = jnp.concatenate([starts[count:, None], recorded[:, -2:].T], axis=1)
        both: tuple[Reading, Seldom] = jax.tree.unflatten(structure, [*by_month, *by_step])
        return both
