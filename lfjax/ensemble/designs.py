"""Designs on the unit cube. Any slice of one can be made without the rest."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from lfjax.ensemble.draws import latin_hypercube
from lfjax.errors import InputError, one_of
from lfjax.numerics.domains import COUNT, Domain, setting

Kind = Literal["lhs", "sobol", "grid", "saltelli"]

_BITS = 30
MAX_DRAWS = 2**_BITS


@lru_cache(maxsize=8)
def _sobol_basis(dimensions: int, seed: int, bits: int) -> NDArray[np.uint32]:
    """The first point of SciPy's scrambled sequence, then its direction numbers, as integers.

    Point 2^j differs from the one before it by direction number j.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_BITS, seed=np.random.default_rng(seed))

    def following() -> NDArray[np.uint32]:
        """The sequence's next point, as integers."""
        return np.asarray(engine.random(1)[0] * 2**_BITS, np.uint32)

    basis = [last := following()]
    for bit in range(bits):
        if skipped := 2**bit - engine.num_generated:
            engine.fast_forward(skipped - 1)
            last = following()
        basis.append(last ^ (last := following()))
    return np.array(basis)


def _sobol(total: int, dimensions: int, seed: int, rows: NDArray[np.int64]) -> NDArray[np.float64]:
    """The chosen `rows` of a scrambled Sobol sequence of `total` points, as (point, axis)."""
    first, *directions = _sobol_basis(dimensions, seed, (total - 1).bit_length())
    gray = rows ^ (rows >> 1)
    points = np.repeat(first[:, None], len(rows), axis=1)
    for bit, direction in enumerate(directions):
        points ^= direction[:, None] * ((gray >> bit) & 1).astype(np.uint32)
    return np.asarray((points.T + 0.5) / 2**_BITS)


@dataclass(frozen=True)
class Design:
    """`total` points strictly inside the unit cube. Make one with `Design.of`.

    lhs: a Latin hypercube.
    sobol: a scrambled Sobol sequence.
    grid: the centres of equal cells, with the last axis changing fastest.
    saltelli: blocks for Sobol indices. Each holds two Sobol points, A and B, and then for each axis
        A with that coordinate taken from B.
    """

    kind: Kind
    total: int
    dimensions: int
    seed: int
    last_levels: int = 0  # if not 0, a grid has so many cells on its last axis

    @staticmethod
    def of(kind: Kind, draws: int, dimensions: int, seed: int, last_levels: int = 0) -> "Design":
        """The largest design of this kind with at most `draws` points."""
        one_of("design", kind, get_args(Kind))
        draws = setting("draws", draws, Domain(1, MAX_DRAWS, whole=True))
        seed = setting("seed", seed, COUNT)
        if dimensions < 1:
            raise InputError("Every parameter is fixed, so there is nothing to draw. Give a range.")
        total, least = draws, 1
        if kind == "grid":
            axes, last = dimensions - bool(last_levels), last_levels or 1
            levels = round((total // last) ** (1 / max(axes, 1)))
            total, least = last * (levels - (last * levels**axes > total)) ** axes, last * 2**axes
        elif kind == "saltelli":
            total, least = total - total % (dimensions + 2), dimensions + 2
        if draws < least:
            raise InputError(
                f"A {kind} design in {dimensions} parameters needs at least {least:,} draws. Give "
                "more, or name fewer parameters to vary."
            )
        return Design(kind, total, dimensions, seed, last_levels)

    @property
    def block(self) -> int:
        """How many consecutive rows belong together: a Saltelli block's, or 1 in other designs."""
        return self.dimensions + 2 if self.kind == "saltelli" else 1

    def rows(self, start: int, stop: int) -> NDArray[np.float64]:
        """Points `start` to `stop`, as (point, axis)."""
        size, rows = self.dimensions, np.arange(start, min(stop, self.total), dtype=np.int64)
        if self.kind == "lhs":
            return latin_hypercube(self.total, size, self.seed, start, stop)
        if self.kind == "sobol":
            return _sobol(self.total, size, self.seed, rows)
        if self.kind == "grid":
            axes, last = size - bool(self.last_levels), self.last_levels or 1
            shape = ([round((self.total // last) ** (1 / max(axes, 1)))] * axes + [last])[:size]
            return np.asarray((np.array(np.unravel_index(rows, shape)).T + 0.5) / shape)
        block, place = np.divmod(rows, self.block)
        blocks, block_of_row = np.unique(block, return_inverse=True)
        pairs = _sobol(self.total // self.block, 2 * size, self.seed, blocks)[block_of_row]
        from_b = (place[:, None] == 1) | (place[:, None] == np.arange(size) + 2)
        return np.where(from_b, pairs[:, size:], pairs[:, :size])
