"""Designs of WHO's surveys for stopping treatment of onchocerciasis: Ov16 in children, and blackflies."""

from typing import TypedDict

import numpy as np

from lfjax.inputs.rules.bounds import fewest_sampled
from lfjax.inputs.rules.stopping import chance_of_passing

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


def stop_designs(
    test: str, threshold: float, confidence: float, sensitivity: float, specificity: float
) -> list[StopDesign]:
    """The least samples that pass with no positive, and with each of the next few counts."""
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
