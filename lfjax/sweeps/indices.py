"""Measures of how much each input matters, from arrays of inputs and outputs."""

import numpy as np
from scipy.stats import rankdata

from lfjax.estimates import Estimate
from lfjax.inference.fit import Floats

_Z = 1.959964  # standard errors on each side of a 95% interval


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


def sobol_indices(blocks: Floats) -> tuple[list[Estimate], list[Estimate]]:
    """First-order and total indices, from the outputs of a Saltelli design as (block, row).

    First order (Saltelli 2010): mean(f_B (f_ABi − f_A)) / V.
    Total (Jansen 1999): mean((f_ABi − f_A)²) / 2V.
    The intervals treat blocks as independent, which for Sobol points errs on the wide side.
    """
    centred = blocks - blocks[:, :2].mean()
    a, b, mixed = centred[:, :1], centred[:, 1:2], centred[:, 2:]
    variance = (a**2 + b**2) / 2

    def ratio(terms: Floats) -> list[Estimate]:
        """Each column's mean as a share of the output's variance, with its 95% interval."""
        value = terms.mean(axis=0) / variance.mean()
        error = (terms - value * variance).std(axis=0, ddof=1) / variance.mean() / len(a) ** 0.5
        return _estimates(value, value - _Z * error, value + _Z * error)

    return ratio(b * (mixed - a)), ratio((mixed - a) ** 2 / 2)
