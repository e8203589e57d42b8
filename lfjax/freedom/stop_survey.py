"""WHO's surveys for stopping treatment of onchocerciasis: Ov16 in children, and infective blackflies.

Each passes if the exact one-sided upper confidence bound of its share positive is under a threshold.
"""

import math
from typing import TypedDict

import numpy as np
from scipy.special import bdtr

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


def most_positive(sampled: float, threshold: float, confidence: float) -> int:
    """The most that leave the bound under the threshold; −1 if even none would not."""
    counts = np.arange(min(math.ceil(sampled * threshold), round(sampled)) + 1)
    return int(np.sum(bdtr(counts, round(sampled), threshold) <= 1 - confidence)) - 1


def fewest_sampled(threshold: float, confidence: float, positive: int = 0) -> int:
    """The smallest sample that passes with so many positives."""
    low = high = max(math.ceil(math.log1p(-confidence) / math.log1p(-threshold)), positive + 1)
    while bdtr(positive, high, threshold) > 1 - confidence:
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        is_enough = bdtr(positive, middle, threshold) <= 1 - confidence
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
