"""WHO's surveys for stopping treatment of onchocerciasis: Ov16 in children, and infective blackflies.

Each passes if an upper confidence bound of its share positive is under a threshold. The bound is
the exact one-sided one, or the end of the likelihood-ratio interval, which PoolScreen gives.
"""

import math
from typing import Any, Literal, TypedDict

import numpy as np
from scipy.special import bdtr, chdtri, rel_entr

Bound = Literal["exact", "likelihood"]
THRESHOLDS = {"ov16": 0.001, "flies": 0.0005}
_SHOWN = 0.0, 0.1, 0.25, 0.5, 1.0, 2.0  # true prevalences, as multiples of the threshold
_MOST_POSITIVES = 3  # for which a design is listed


class StopDesign(TypedDict):
    """The least sample that may have so many positives."""

    test: str
    threshold: float
    sampled: int
    cutoff: int
    prevalence: list[float]
    chance_of_passing: list[float]  # at each of those


def _is_under(
    positive: Any, sampled: int, threshold: float, confidence: float, bound: Bound
) -> Any:
    """Whether the upper bound of the share positive is under the threshold."""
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


def chance_of_passing(
    sampled: int, cutoff: int, prevalence: float, sensitivity: float, specificity: float
) -> float:
    """At a true prevalence, with people or flies taken as independent."""
    seen = sensitivity * prevalence + (1 - specificity) * (1 - prevalence)
    return float(bdtr(min(cutoff, sampled), sampled, seen))


def stop_designs(
    test: str, threshold: float, confidence: float, sensitivity: float, specificity: float
) -> list[StopDesign]:
    """For no positive, and for each of the next few counts."""
    true = np.minimum(threshold * np.array(_SHOWN), 1).tolist()
    sizes = [fewest_sampled(threshold, confidence, n) for n in range(_MOST_POSITIVES + 1)]
    return [
        {
            "test": test,
            "threshold": threshold,
            "sampled": sampled,
            "cutoff": cutoff,
            "prevalence": true,
            "chance_of_passing": [
                chance_of_passing(sampled, cutoff, share, sensitivity, specificity)
                for share in true
            ],
        }
        for cutoff, sampled in enumerate(sizes)
    ]
