"""The mean and covariance that shape SMC's moves, with what is only noise left out.

Most parameters are hardly informed, so most normal scores stay independent and standard. A full
covariance of a few hundred particles would fit their noise. Moves under it would seem to mix fast,
as it is too likely just where the particles are, but would narrow the ensemble and bias the evidence.
"""

from typing import Any

import numpy as np

from lfjax.inference.fit import Floats

Shape = tuple[Floats, Floats, Floats]  # the mean, a square root of the covariance, and its inverse

_SIGNIFICANT = 7.0  # the square of the standard errors by which an estimate must leave the prior


def _regression(spread: Floats, worth: float) -> tuple[Floats, float]:
    """Regress the last axis on those earlier ones that matter: the slopes, and the variance left.

    `spread` is their covariance, estimated from `worth` effective draws.
    """
    left, chosen, floor = spread, [], 1e-9 * spread.diagonal()[:-1]
    for _ in range(len(spread) - 1):
        explained = left[-1, :-1] ** 2 / (left.diagonal()[:-1] + floor)
        if worth * explained[best := int(explained.argmax())] < _SIGNIFICANT * left[-1, -1]:
            break
        chosen.append(best)
        left = left - left[best, :, None] * left[best] / left[best, best]
    slopes = np.zeros(len(spread) - 1)
    if chosen:
        slopes[chosen] = np.linalg.solve(spread[chosen][:, chosen], spread[chosen, -1])
    return slopes, float(left[-1, -1])


def shape_of(positions: Any, weights: Floats) -> Shape:
    """The mean, a root of the covariance and its inverse, of weighted (particle, axis) positions.

    What does not differ significantly from the standard normal prior is left at the prior. Copies of
    one particle count once.
    """
    z = np.asarray(positions, np.float64)
    pooled = np.bincount(np.unique(z.sum(axis=1), return_inverse=True)[1], weights)
    worth, mean = pooled.sum() ** 2 / (pooled**2).sum(), np.average(z, axis=0, weights=weights)
    spread = np.atleast_2d(np.cov(z.T, aweights=weights, ddof=0))
    spread += np.diag(1e-6 * np.diag(spread) + 1e-14)
    whiten, centre = np.eye(len(mean)), np.zeros(len(mean))
    for axis, row in enumerate(whiten):
        slopes, variance = _regression(spread[: axis + 1, : axis + 1], worth)
        row[:axis] = -slopes
        if worth * (row @ mean) ** 2 > _SIGNIFICANT * variance or slopes.any():
            centre[axis] = row @ mean
        scale = np.sqrt(variance) if worth * np.log(variance) ** 2 > 2 * _SIGNIFICANT else 1.0
        row /= scale
        centre[axis] /= scale
    root = np.asarray(np.linalg.inv(whiten), float)
    return root @ centre, root, whiten
