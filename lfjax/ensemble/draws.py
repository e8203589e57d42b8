"""A Latin hypercube whose rows are computed from their numbers.

Any slice of the design can be made without the rest. So a seed gives the same draws whatever the
chunk size or device count, and memory does not grow with the design.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[Any]  # of np.uint64

_ROUNDS = 4


def _mix(x: Words) -> Words:
    """The SplitMix64 finaliser: a hash of 64-bit words."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def _permute(rows: Words, total: int, keys: Words) -> Words:
    """A keyed shuffle of range(total): a Feistel network, repeated on results that fall outside."""
    bits = max(2, (total - 1).bit_length())
    x = rows
    for i, key in enumerate(keys):
        low_bits = np.uint64(bits // 2 if i % 2 else bits - bits // 2)
        high_bits = np.uint64(bits) - low_bits
        low = x & ((np.uint64(1) << low_bits) - np.uint64(1))
        x = (low << high_bits) | (
            (x >> low_bits) ^ (_mix(low + key) >> (np.uint64(64) - high_bits))
        )
    outside = np.flatnonzero(x >= total)
    if len(outside):
        x[outside] = _permute(x[outside], total, keys)
    return x


def latin_hypercube(
    total: int,
    dimensions: int,
    seed: int | tuple[int, ...],
    start: int = 0,
    stop: int | None = None,
) -> NDArray[np.float64]:
    """Rows `start` to `stop` of a design of `total` points, strictly inside the unit cube."""
    rows = np.arange(start, total if stop is None else min(stop, total), dtype=np.uint64)
    keys = np.random.SeedSequence(seed).generate_state(dimensions * (_ROUNDS + 1), np.uint64)
    design = np.empty((dimensions, len(rows)))
    for column, own in zip(design, keys.reshape(dimensions, _ROUNDS + 1), strict=True):
        jitter = ((_mix(rows + own[0]) >> np.uint64(44)) + 0.5) / 2**20
        column[:] = (_permute(rows, total, own[1:]) + jitter) / total
    return design.T
