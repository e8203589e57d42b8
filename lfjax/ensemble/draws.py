"""A Latin hypercube whose rows are computed from their numbers.

Any slice of the design can be made without the rest. So a seed gives the same draws whatever the
chunk size or device count, and memory does not grow with the design.
"""

from collections.abc import Callable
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


def _shuffle(total: int, keys: Words) -> Callable[[Words], Words]:
    """A keyed shuffle of range(total): a Feistel network, repeated on results that fall outside.

    A round moves the low half of the bits up, and mixes their hash into the other half. The halves
    are short, so all that depends on the low one is looked up.
    """
    bits, rounds = max(2, (total - 1).bit_length()), []
    for i, key in enumerate(keys):
        low_bits = bits // 2 if i % 2 else bits - bits // 2
        lows = np.arange(2**low_bits, dtype=np.uint64)
        table = (lows << np.uint64(bits - low_bits)) | _hash(lows + key, bits - low_bits)
        rounds.append((low_bits, table.astype(np.int64)))

    def shuffled(x: Words) -> Words:
        for low_bits, table in rounds:
            moved = table.take(x & (len(table) - 1), mode="wrap")
            moved ^= x >> low_bits
            x = moved
        if len(outside := np.flatnonzero(x >= total)):
            x[outside] = shuffled(x[outside])
        return x

    return shuffled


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
    design = np.empty((dimensions, len(rows)))
    for column, own in zip(design, keys.reshape(dimensions, _ROUNDS + 1), strict=True):
        # The point is the middle of one of the 2²⁰ steps in its stratum.
        np.add(_hash(rows.view(np.uint64) + own[0], 20).view(np.int64), 0.5, out=column)
        column *= 2.0**-20
        column += _shuffle(total, own[1:])(rows)
        column /= total
    return design.T
