"""Samples that show a share to be under a threshold, by an upper confidence bound.

The bound is the exact one-sided one, or the end of the likelihood-ratio interval, which PoolScreen gives.
"""

import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np

Bound = Literal["exact", "likelihood"]


def _is_under(
    positive: Any, sampled: int, threshold: float, confidence: float, bound: Bound
) -> Any:
    """Whether the upper bound of the share positive is under the threshold."""
    from scipy.special import bdtr, chdtri, rel_entr  # which `lfjax --help` need not wait for

    if bound == "exact":
        return bdtr(positive, sampled, threshold) <= 1 - confidence
    expected = sampled * threshold
    deviance = 2 * (rel_entr(positive, expected) + rel_entr(sampled - positive, sampled - expected))
    return (positive < expected) & (deviance >= chdtri(1, 1 - confidence))


def most_positive(
    sampled: float, threshold: float, confidence: float, bound: Bound = "exact"
) -> int:
    """The most positives that leave the bound under the threshold; −1 if even none would not."""
    counts = np.arange(min(math.ceil(sampled * threshold), round(sampled)) + 1)
    return int(np.sum(_is_under(counts, round(sampled), threshold, confidence, bound))) - 1


@lru_cache(maxsize=256)
def fewest_sampled(
    threshold: float, confidence: float, positive: int = 0, bound: Bound = "exact"
) -> int:
    """The smallest sample that passes with so many positives."""
    low = high = positive + 1
    while not _is_under(positive, high, threshold, confidence, bound):
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        is_enough = _is_under(positive, middle, threshold, confidence, bound)
        low, high = (low, middle) if is_enough else (middle + 1, high)
    return high
