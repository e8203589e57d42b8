"""Summaries of an ensemble's values."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtr

from lfjax.estimates import Interval, TimesCompared, TimeToTarget

LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_MOSTLY_REACHED = 0.95
WHO_TARGET = 0.01


def interval(values: NDArray[np.floating]) -> Interval:
    """The median and the central 95%. Members with NaN are left out; one value has no interval."""
    if len(values) == 1:
        return {"median": float(values[0]), "lower": None, "upper": None}
    median, lower, upper = column_quantiles(values[~np.isnan(values), None])[:, 0].tolist()
    return {"median": median, "lower": lower, "upper": upper}


def column_quantiles(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """The median, 2.5% and 97.5% quantiles of each column, as three rows.

    They are those of `numpy.quantile`, in a fraction of its time.
    """
    if not len(values):
        return np.full((len(LEVELS), values.shape[1]), np.nan)
    ordered = np.array(values.T, order="C")
    ordered.sort(axis=1)
    place, share = np.divmod(np.array(list(LEVELS.values())) * (len(values) - 1), 1)
    low, high = (ordered[:, np.minimum(place.astype(int) + i, len(values) - 1)] for i in (0, 1))
    return np.asarray(np.where(low == high, low, low + share * (high - low)).T, np.float64)


def whole_interval(counts: NDArray[np.integer]) -> Interval:
    """The median and the central 95% of counts, which stay whole numbers."""
    summary = time_to_target(counts.astype(float))
    return {
        "median": summary["median"] or 0.0,
        "lower": summary["lower"],
        "upper": summary["upper"],
    }


def time_to_target(times: NDArray[np.floating]) -> TimeToTarget:
    """The median and central 95% of times to a target, and the share of members that reach it.

    A member that never does has an infinite time.

    A quantile that falls among those members is None: it is never replaced by the horizon.
    """
    ordered = np.sort(times)

    def quantile(name: str) -> float | None:
        value = ordered[max(0, int(np.ceil(LEVELS[name] * len(times) - 1e-9)) - 1)]
        return float(value) if np.isfinite(value) and (len(times) > 1 or name == "median") else None

    median, lower, upper = map(quantile, LEVELS)
    reached = float(np.isfinite(times).mean())
    return {"median": median, "lower": lower, "upper": upper, "share_reached": reached}


def f_test_p(ratio: float, degrees: int, other_degrees: int) -> float:
    """The one-tailed p-value for the first variance being the smaller, from their ratio."""
    return float(fdtr(degrees, other_degrees, ratio))


def compare_times(first: NDArray[np.floating], second: NDArray[np.floating]) -> TimesCompared:
    """Two strategies' times on the same members: paired differences, and the F-test of variances.

    Both leave out members that miss the target, so they are None unless nearly all reach it.
    """
    both = np.isfinite(first) & np.isfinite(second)
    result: TimesCompared = {
        "share_first_sooner": float(np.mean(first < second)),
        "share_second_sooner": float(np.mean(second < first)),
        "share_both_reach": float(both.mean()),
        "difference": None,
        "f_test": None,
    }
    if both.mean() >= _MOSTLY_REACHED:
        result["difference"] = interval(first[both] - second[both])
        if both.sum() > 1 and second[both].var() > 0:
            ratio, degrees = float(first[both].var() / second[both].var()), int(both.sum()) - 1
            result["f_test"] = {
                "f": ratio,
                "degrees": [degrees, degrees],
                "p": f_test_p(ratio, degrees, degrees),
            }
    return result


def first_true(flags: Any, never: float = np.inf) -> Any:
    """The index of the first set flag along the last axis, or `never`. For NumPy or JAX."""
    xp = np if isinstance(flags, np.ndarray) else jnp
    return xp.where(flags.any(axis=-1), flags.argmax(axis=-1), never)


def first_under(prevalence: Any, target: Any, read: Any = True, never: float = np.inf) -> Any:
    """The first month or round at which prevalence is `read` and is under the target, or `never`."""
    return first_true((prevalence < target) & read, never)


def mean_error(values: NDArray[np.floating], repeats: float = 0.0) -> Any:
    """The Monte Carlo error of the mean along the last axis, as the half-width of a 95% interval.

    `repeats` is what a fit's correlated members add: 1 / its effective draws − 1 / its draws.
    """
    return 1.96 * values.std(axis=-1) * np.sqrt(1 / values.shape[-1] + max(repeats, 0))
