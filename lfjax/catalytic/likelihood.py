"""Binomial maximum likelihood for the catalytic model.

For a given X0 the cumulative hazard H = ∫ λ is linear in the coefficients, and the log-likelihood
x log(1 − exp(−H)) − (n − x) H is concave in it, so Newton's method finds the one maximum. A group
with no positives would pull its H under zero. It is given a fraction of a positive, which shrinks
to nothing: an interior-point method, which keeps every prevalence within 0 and 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, chdtri, ndtri, rel_entr

from lfjax.catalytic.format import ChiSquareTest, OneCurveTest
from lfjax.catalytic.model import hazard_term
from lfjax.catalytic.tables import Floats, Groups

_BARRIERS = 1e-2, 1e-4, 1e-6, 1e-8, 1e-10  # the positives lent to a group that has none
_STEPS = 60
_GRID = 16


class Curve(NamedTuple):
    """One form of the force of infection, fitted to the groups."""

    coefficients: Floats
    threshold: float
    deviance: float
    converged: bool
    on_boundary: bool  # the likelihood alone would make some prevalence negative


def chi_square_test(deviance: float, df: int) -> ChiSquareTest:
    """Test a deviance, or a fall in one, against χ² with `df` degrees of freedom."""
    p_value = float(chdtrc(df, max(deviance, 0))) if df > 0 else None
    return {"deviance": max(deviance, 0.0), "df": df, "p_value": p_value}


def _hazard_terms(groups: Groups, threshold: float, count: int) -> Floats:
    """What each of `count` coefficients multiplies in each group's cumulative hazard: (group, term)."""
    return np.column_stack([hazard_term(groups.exposure, threshold, k) for k in range(count)])


def _slopes(hazard: Floats, positive: Floats, negative: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's derivative in each group's H, and minus its second derivative."""
    odds = np.exp(-hazard) / -np.expm1(-hazard)
    return positive * odds - negative, positive * odds * (1 + odds)


def _maximise(
    terms: Floats, start: Floats, positive: Floats, negative: Floats
) -> tuple[Floats, bool]:
    """The coefficients of highest likelihood, by Newton's method from `start`; and whether it converged."""

    def height(point: Floats) -> float:
        """The log likelihood of these coefficients; −inf if any group's hazard is not positive."""
        hazard = terms @ point
        if hazard.min() <= 0:
            return -np.inf
        return float(positive @ np.log(-np.expm1(-hazard)) - negative @ hazard)

    point = start
    for _ in range(_STEPS):
        slope, curvature = _slopes(terms @ point, positive, negative)
        root = np.sqrt(np.maximum(curvature, 1e-200))
        step = np.linalg.lstsq(terms * root[:, None], slope / root, rcond=1e-15)[0]
        gain, here, length = slope @ terms @ step, height(point), 1.0
        rounding = 1e-14 * (1 + abs(here))
        while (
            length > 1e-18 and height(point + length * step) < here + length * gain / 4 - rounding
        ):
            length /= 2
        if length <= 1e-18:
            return point, bool(gain < 1e-6)
        point = point + length * step
        if gain < 1e-12 + rounding:
            return point, True
    return point, False


def fit_curve(groups: Groups, threshold: float, count: int) -> Curve:
    """Fit `count` coefficients to the groups whose exposure is above `threshold`, X0."""
    groups = groups.where(groups.exposure > threshold)
    terms = _hazard_terms(groups, threshold, count)
    scale = terms.max(axis=0)
    examined, positive = groups.examined, groups.positive
    negative = examined - positive
    point, converged = np.zeros(count), False
    point[0] = min((positive.sum() + 0.5) / (examined @ terms[:, 0] / scale[0]), 1)
    for lent in _BARRIERS if (positive == 0).any() else (0.0,):
        point, converged = _maximise(
            terms / scale, point, np.where(positive, positive, lent), negative
        )
    hazard = terms / scale @ point
    deviance = rel_entr(positive, -examined * np.expm1(-hazard))
    deviance += rel_entr(negative, examined * np.exp(-hazard))
    on_boundary = bool(np.any((hazard * examined < 1e-7) & (terms[:, 0] > 1e-4 * scale[0])))
    return Curve(point / scale, threshold, max(2 * deviance.sum(), 0.0), converged, on_boundary)


def first_positive(groups: Groups) -> float:
    """The least exposure at which anyone is positive."""
    return float(groups.exposure[groups.positive > 0].min())


def fit_threshold(groups: Groups, count: int, also: tuple[float, ...] = ()) -> Curve:
    """Fit `count` coefficients and X0 too, by its profile. `also` has more values of X0 to try.

    X0 stays under the first positive, so no positive is ever left out.
    """
    top = first_positive(groups) * (1 - 1e-9)
    grid = np.unique([*np.linspace(0, top, _GRID), *groups.exposure[groups.exposure < top], *also])
    curves = [fit_curve(groups, float(threshold), count) for threshold in grid]
    best = int(np.argmin([curve.deviance for curve in curves]))
    refined = minimize_scalar(
        lambda threshold: fit_curve(groups, threshold, count).deviance,
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
        options={"xatol": 1e-7 * top},
    )
    return min(curves[best], fit_curve(groups, float(refined.x), count), key=lambda c: c.deviance)


def threshold_interval(groups: Groups, curve: Curve) -> tuple[float, float]:
    """The 95% profile-likelihood interval of a fitted X0."""

    def excess(threshold: float) -> float:
        """How far the deviance at this X0 is above the limit of the 95% interval."""
        deviance = fit_curve(groups, threshold, len(curve.coefficients)).deviance
        return float(deviance - curve.deviance - chdtri(1, 0.05))

    top = first_positive(groups) * (1 - 1e-9)
    lower, upper = (
        end if excess(end) <= 0 else brentq(excess, end, curve.threshold, xtol=1e-6 * top)
        for end in (0.0, top)
    )
    return lower, upper


def coefficient_intervals(groups: Groups, curve: Curve, threshold_fitted: bool) -> Floats:
    """95% Wald intervals from the observed information, as rows of lower and of upper ends.

    A constant λ is positive, so its interval is on the log scale. Where the information does not
    describe the uncertainty, on the boundary or with too few positive groups, they are NaN.
    """
    groups, values = groups.where(groups.exposure > curve.threshold), curve.coefficients
    terms = _hazard_terms(groups, curve.threshold, len(values))
    curvature = _slopes(terms @ values, groups.positive, groups.examined - groups.positive)[1]
    if threshold_fitted:  # X0 moves every group's H alike
        terms = np.column_stack([terms, np.ones(len(terms))])
    scale = terms.max(axis=0)
    information = (terms / scale).T * curvature @ (terms / scale)
    if curve.on_boundary or not curve.converged or np.linalg.cond(information) > 1e12:
        return np.full((2, len(values)), np.nan)
    errors = (np.sqrt(np.diag(np.linalg.inv(information))) / scale)[: len(values)]
    reach = ndtri(0.975) * np.stack([-errors, errors])
    return np.asarray(values * np.exp(reach / values) if len(values) == 1 else values + reach)


def one_curve_test(groups: Groups, threshold: float) -> OneCurveTest | None:
    """Test one constant λ for all survey years against one for each. It is None without two years."""
    groups = groups.where(groups.exposure > threshold)
    years = np.unique(groups.year)
    if len(years) < 2:
        return None
    by_year = {
        int(year): fit_curve(groups.where(groups.year == year), threshold, 1) for year in years
    }
    fall = fit_curve(groups, threshold, 1).deviance - sum(c.deviance for c in by_year.values())
    forces = {str(year): round(float(c.coefficients[0]), 9) for year, c in by_year.items()}
    return {**chi_square_test(fall, len(years) - 1), "force_of_infection": forces}
