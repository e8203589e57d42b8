"""Making a sample of a cheap approximation into one of the exact posterior, by importance weights."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from lfjax.inference.fit import Floats, effective_sample_size, resample
from lfjax.inference.problem import Evaluation, Problem

# The exact scores of the points that were kept. It is given a function that scores them under any
# problem of the sampled one's shape, by the program that is compiled already.
Check = Callable[[Callable[[Problem], Evaluation]], Evaluation]

# Weights worth less than this share of the sample may also hide a part that it missed.
LEAST_WORTH = 0.85


class TooRough(Exception):
    """The approximation is too far from the exact posterior for weights to correct it."""


class Correction(NamedTuple):
    """Which points to keep, and what their weights showed."""

    rows: NDArray[np.intp]  # with copies, in random order
    worth: float  # of the weights, as a share of the points
    log_evidence: float  # to add to the approximation's


def evidence_of(scores: Evaluation) -> Floats:
    """The sum of each point's log weight and log likelihood."""
    return np.asarray(scores.log_weight, np.float64) + np.asarray(scores.log_likelihood, np.float64)


def correct(rough: Any, exact: Evaluation, draws: int, rng: np.random.Generator) -> Correction:
    """Choose `draws` of some points that were sampled by their `rough` log evidence.

    Raises:
        TooRough: if the weights are worth under `LEAST_WORTH`.
    """
    log_weights = evidence_of(exact) - rough
    worth = effective_sample_size(log_weights) / len(log_weights)
    if not worth >= LEAST_WORTH:
        raise TooRough
    shift = float(logsumexp(log_weights) - np.log(len(log_weights)))
    return Correction(resample(log_weights, draws, rng), worth, shift)
