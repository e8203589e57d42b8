"""What a run of a study looks at: its survey rows, or the community month by month."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.age import markers
from lfjax.age.markers import Levels
from lfjax.age.simulate import Read
from lfjax.numerics import loops
from lfjax.numerics.shapes import AnyArray


class Samples(NamedTuple):
    """An observer of survey rows. It keeps the true prevalence in each, or 0 until the row is due."""

    step: Int[ArrayLike, " row"]  # −1 for a row at baseline
    test: Int[ArrayLike, " row"]  # `markers.place`
    weights: Float[ArrayLike, "row cohort"]  # for the cohorts as they stand then
    months: Int[ArrayLike, " step"]  # how far into each step its rows fall; 0 if it has none

    def rows(self) -> tuple[ArrayLike, ArrayLike]:
        return np.arange(np.size(self.months), dtype=np.int32), self.months

    def look(self, read: Read, seen: Array, row: tuple[ArrayLike, ArrayLike]) -> tuple[Array, None]:
        step, months = row

        def fill() -> Array:
            by_row = markers.by_row(self.test, read(months, self.weights))
            return jnp.where(self.step == step, by_row, seen)

        return loops.rarely(jnp.asarray(months) > 0, fill, lambda: seen), None


class Watch(NamedTuple):
    """An observer of age groups, which records each month's reading and keeps the latest."""

    # Whether a step's last month is read. If it is not, the latest reading stands.
    at_end: Bool[ArrayLike, " step"]
    within: Bool[ArrayLike, " step"]  # whether its earlier months are read
    weights: Float[AnyArray, "step month group cohort"]

    def rows(self) -> "Watch":
        return self

    def look(self, read: Read, seen: Levels, row: "Watch") -> tuple[Levels, Levels]:
        months, earlier = len(row.weights), seen
        seen = loops.rarely(row.at_end, lambda: read(months, row.weights[-1]), lambda: earlier)
        last = {name: x[None] for name, x in seen.items()}
        if months == 1:
            return seen, last
        within = loops.rarely(
            row.within,
            lambda: jax.vmap(read)(np.arange(1, months, dtype=np.int32), row.weights[:-1]),
            lambda: {name: jnp.repeat(x, months - 1, axis=0) for name, x in last.items()},
        )
        return seen, jax.tree.map(lambda *x: jnp.concatenate(x), within, last)
