"""A Latin hypercube whose rows are computed from their numbers.

Any slice of the design can be made without the rest. So a seed gives the same draws whatever the
chunk size or device count, and memory does not grow with the design.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[Any]  # of 64-bit integers

_ROUNDS = 4


def _hash(x: Words, bits: int) -> Words:
    """The top bits, at most 31, of the SplitMix64 finaliser of 64-bit words. It overwrites them."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    x >>= np.uint64(64 - bits)
    return x


def _feistel_rounds(total: int, keys: Words) -> list[tuple[int, Words]]:
    """The rounds of a Feistel network that shuffles `total` rows, from (axis, round) keys.

    A round moves the low half of the bits up, and mixes their hash into the other half. The halves
    are short, so all that depends on the low one goes in a table of (axis, low half).
    """
    bits, rounds = max(2, (total - 1).bit_length()), []
    for i in range(_ROUNDS):
        low_bits = bits // 2 if i % 2 else bits - bits // 2
        lows = np.arange(2**low_bits, dtype=np.uint64)
        table = (lows << np.uint64(bits - low_bits)) | _hash(lows + keys[:, [i]], bits - low_bits)
        rounds.append((low_bits, table.astype(np.int64)))
    return rounds


def _shuffle(x: Words, total: int, rounds: list[tuple[int, Words]]) -> Words:
    """Where a shuffle of range(total) sends each of `x`. Results out of range go through again."""
    for low_bits, table in rounds:
        moved = table.take(x & (2**low_bits - 1), mode="clip")
        moved ^= x >> low_bits
        x = moved
    if len(outside := np.flatnonzero(x >= total)):
        x[outside] = _shuffle(x[outside], total, rounds)
    return x


def latin_hypercube(
    total: int,
    dimensions: int,
    seed: int | tuple[int, ...],
    start: int = 0,
    stop: int | None = None,
) -> NDArray[np.float64]:
    """Rows `start` to `stop` of a design of `total` points, strictly inside the unit cube."""
    rows = np.arange(start, total if stop is None else min(stop, total), dtype=np.int64)
    keys = np.random.SeedSequence(seed).generate_state(dimensions * (_ROUNDS + 1), np.uint64)
    keys = keys.reshape(dimensions, _ROUNDS + 1)
    rounds, design = _feistel_rounds(total, keys[:, 1:]), np.empty((dimensions, len(rows)))
    for axis, column in enumerate(design):
        # The point is the middle of one of the 2²⁰ steps in its stratum.
        np.add(_hash(rows.view(np.uint64) + keys[axis, 0], 20).view(np.int64), 0.5, out=column)
        column *= 2.0**-20
        column += _shuffle(rows, total, [(n, table[axis]) for n, table in rounds])
        column /= total
    return design.T
