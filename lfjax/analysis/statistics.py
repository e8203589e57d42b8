"""Summaries of an ensemble's values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtr

LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_MOSTLY_REACHED = 0.95


def interval(values: NDArray[np.floating]) -> dict[str, Any]:
    """The median and the central 95%. Members with NaN are left out; one value has no interval."""
    if len(values) == 1:
        return {"median": float(values[0]), "lower": None, "upper": None}
    return {name: float(np.nanquantile(values, level)) for name, level in LEVELS.items()}


def time_to_target(times: NDArray[np.floating]) -> dict[str, Any]:
    """The same for times, which are infinite where the target is not reached.

    A quantile that falls among those members is None: it is never replaced by the horizon.
    """
    ordered = np.sort(times)
    summary: dict[str, Any] = {}
    for name, level in LEVELS.items():
        value = ordered[max(0, int(np.ceil(level * len(times) - 1e-9)) - 1)]
        known = np.isfinite(value) and (len(times) > 1 or name == "median")
        summary[name] = float(value) if known else None
    return summary | {"share_reached": float(np.isfinite(times).mean())}


def f_test_p(ratio: float, degrees: int, other_degrees: int) -> float:
    """The one-tailed p-value for the first variance being the smaller, from their ratio."""
    return float(fdtr(degrees, other_degrees, ratio))


def compare_times(first: NDArray[np.floating], second: NDArray[np.floating]) -> dict[str, Any]:
    """Two strategies' times on the same members: paired differences, and the F-test of variances.

    Both leave out members that miss the target, so they are None unless nearly all reach it.
    """
    both = np.isfinite(first) & np.isfinite(second)
    result: dict[str, Any] = {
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
