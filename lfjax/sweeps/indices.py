"""Measures of how much each input matters, from arrays of inputs and outputs."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from scipy.stats import rankdata

from lfjax.estimates import Estimate
from lfjax.inference.fit import Floats

_Z = 1.959964  # standard errors on each side of a 95% interval
_NEWTON_STEPS = 12

Flags = NDArray[np.bool_]


def _estimates(value: Floats, lower: Floats, upper: Floats) -> list[Estimate]:
    """Arrays of values and of their intervals' ends, as one `Estimate` for each entry."""
    rows = np.column_stack([value, lower, upper]).tolist()
    return [{"value": middle, "lower": low, "upper": high} for middle, low, high in rows]


def partial_rank_correlations(inputs: Floats, output: Floats) -> list[Estimate]:
    """For each input, the correlation of its ranks with the output's, given all the other inputs.

    With P the inverse of the ranks' correlation matrix, it is −P_iy / √(P_ii P_yy). That is computed
    from the regression of y on the inputs, which stays sound when the fit is perfect. The interval
    is Fisher's.
    """
    count, size = inputs.shape
    ranks = rankdata(np.column_stack([inputs, output]), axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / count
    x, y = ranks[:, :-1], ranks[:, -1]
    inverse = np.linalg.pinv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    left = max(np.sum((y - x @ slopes) ** 2), 1e-16 * (y @ y))
    value = slopes / np.sqrt(slopes**2 + left * np.diag(inverse) + 1e-300)
    value[np.ptp(x, axis=0) == 0] = np.nan
    centre, half = np.arctanh(value * (1 - 1e-15)), _Z / np.sqrt(count - size - 2)
    return _estimates(value, np.tanh(centre - half), np.tanh(centre + half))


def _effects_on_having(points: Floats, has_value: Flags) -> Floats:
    """Each coordinate's term in the log odds that a point of the unit cube has a value.

    It is a logistic regression on a cubic in each coordinate. The ridge keeps it finite where the
    edge is sharp, as only the order of the odds is used.
    """
    count, size = points.shape
    cubics = np.polynomial.legendre.legvander(2 * points - 1, 3)[..., 1:]
    x = np.column_stack([np.ones(count), cubics.reshape(count, -1)])
    slopes = np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = expit(x @ slopes)
        curvature = (x.T * (chance * (1 - chance))) @ x + np.eye(len(slopes))
        slopes += np.linalg.solve(curvature, x.T @ (has_value - chance) - slopes)
    return np.asarray((cubics * slopes[1:].reshape(size, -1)).sum(axis=2))


def _weights_by_one(first: Flags, second: Flags, shared: Floats) -> Floats:
    """For pairs of members that share one input, 1 over the chance of a value, given that input.

    If that chance is p, both have a value with chance p², so whole pairs stand for too few members
    where p is low. It is counted in √n equal strata of the input.
    """
    count = len(shared)
    stratum = np.argsort(np.argsort(shared, kind="stable")) * math.isqrt(count) // count
    members = np.bincount(stratum, first / 2 + second / 2)
    return np.asarray((np.bincount(stratum) / np.maximum(members, 0.5))[stratum])


def _weights_by_odds(first: Flags, second: Flags, odds: Floats) -> Floats:
    """For pairs that share all inputs but one, how many members each whole pair stands for.

    In the order of their `odds` of a value, pairs fall into strata that each have about √n whole ones.
    """
    order, whole = np.argsort(odds, kind="stable"), first & second
    strata = math.isqrt(count := int(whole.sum()))
    stratum = np.empty(len(order), np.int64)
    stratum[order] = np.maximum(np.cumsum(whole[order]) - 1, 0) * strata // count
    members = np.bincount(stratum, first / 2 + second / 2)
    return np.asarray((members / np.bincount(stratum, whole))[stratum])


def whole_pairs(blocks: Floats) -> int:
    """The fewest pairs of members, both with a value, on which any Sobol index rests."""
    has = ~np.isnan(blocks)
    return int((has[:, :2, None] & has[:, None, 2:]).sum(axis=0).min())


def sobol_indices(
    blocks: Floats, points: Floats | None = None
) -> tuple[list[Estimate], list[Estimate]]:
    """First-order and total indices, from the outputs of a Saltelli design as (block, row).

    First order (Saltelli 2010): mean(f_B (f_ABi − f_A)) / V.
    Total (Jansen 1999): mean((f_ABi − f_A)²) / 2V.
    The intervals treat blocks as independent, which for Sobol points errs on the wide side.

    Where outputs are NaN, the indices are Var E[f | x_i] / V and E Var[f | all but x_i] / V among
    the members that have one. That needs the `points` A and B in the unit cube, as (block, 2, axis).
    """
    has = ~np.isnan(blocks)
    centred = np.where(has, blocks - np.nanmean(blocks[:, :2]), 0)
    a, b, mixed = centred[:, :1], centred[:, 1:2], centred[:, 2:]
    variance = (a**2 + b**2) / 2
    alone, in_all = b * (mixed - a), (has[:, :1] & has[:, 2:]) * (mixed - a) ** 2 / 2
    if not has.all():
        assert points is not None
        effects = _effects_on_having(points.reshape(-1, points.shape[2]), has[:, :2].ravel())[::2]
        odds = effects.sum(axis=1)
        for i, has_mixed in enumerate(has[:, 2:].T):
            weights = _weights_by_one(has[:, 1], has_mixed, points[:, 1, i])
            # f_B f_A has a mean of 0 and only cancels noise, to which a large weight would add.
            capped = np.minimum(weights, 1 / has[:, :2].mean())
            alone[:, i] = b[:, 0] * (weights * mixed[:, i] - capped * a[:, 0])
            in_all[:, i] *= _weights_by_odds(has[:, 0], has_mixed, odds - effects[:, i])

    def ratio(terms: Floats) -> list[Estimate]:
        """Each column's mean as a share of the output's variance, with its 95% interval."""
        value = terms.mean(axis=0) / variance.mean()
        error = (terms - value * variance).std(axis=0, ddof=1) / variance.mean() / len(a) ** 0.5
        return _estimates(value, value - _Z * error, value + _Z * error)

    return ratio(alone), ratio(in_all)
