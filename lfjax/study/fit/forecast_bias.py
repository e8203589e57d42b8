"""How held-out forecasts score, and whether they lean one way, which intervals from zero hide."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from lfjax.notices import notice
from lfjax.study.formats.summary import Forecast, Score, Tally

LEAN_LEVEL = 0.05  # the two-sided p-value under which forecasts are said to lean
OLDEST_CHILD = 15
GROUPS = {"children": notice("children"), "adults": notice("adults")}

_MOST_EXACT = 30  # sites; with more, the exact sum loses digits and the normal is close


def age_group(max_age: float) -> str:
    """The group, "children" or "adults", of a row that ends under `max_age`. All ages count as adults."""
    return "children" if max_age <= OLDEST_CHILD + 1 else "adults"


def mid_p(repeated: NDArray[np.float64], seen: float) -> float:
    """The share of repeated counts that are smaller than the one seen, plus half those the same."""
    return float(np.mean(1 + np.sign(round(seen) - repeated)) / 2)


def _two_sided(total: float, count: int) -> float:
    """The chance that the sum of so many uniform numbers is as far from its mean (Irwin-Hall)."""
    x = min(total, count - total)
    if count > _MOST_EXACT:
        return math.erfc((count / 2 - x) / math.sqrt(count / 6))
    terms = ((-1) ** k * math.comb(count, k) * (x - k) ** count for k in range(int(x) + 1))
    return min(2 * math.fsum(terms) / math.factorial(count), 1.0)


def tally(surveys: int, seen: float, forecast: float, mid_ps: Sequence[float]) -> Tally:
    """Positives seen against those forecast, and whether the forecasts lean high or low.

    `mid_ps` has one mid-P for each site's total, as the rows of one site share their errors.
    """
    p_value, mean = _two_sided(sum(mid_ps), len(mid_ps)), sum(mid_ps) / len(mid_ps)
    return {
        "surveys": surveys,
        "seen": seen,
        "forecast": forecast,
        "mid_p": mean,
        "p_value": p_value,
        "lean": None if p_value >= LEAN_LEVEL else "too high" if mean < 0.5 else "too low",
    }


def score(rows: Sequence[Forecast], positives: dict[str, Tally]) -> Score:
    """How these rows lie against their intervals, and their mean log probability."""
    seen = np.array([row["positive"] / row["examined"] for row in rows])
    lower, upper = np.array([(row["lower"], row["upper"]) for row in rows]).T
    return {
        "inside_95": float(np.mean((lower <= seen) & (seen <= upper))),
        "above_95": float(np.mean(seen > upper)),
        "mean_log_probability": float(np.mean([row["log_probability"] for row in rows])),
        "positives": positives,
    }


def pooled(sites: Sequence[Tally]) -> Tally:
    """Add up the tallies of many sites, which are taken as independent."""
    return tally(
        sum(site["surveys"] for site in sites),
        sum(site["seen"] for site in sites),
        sum(site["forecast"] for site in sites),
        [site["mid_p"] for site in sites],
    )


def lean_warnings(positives: Mapping[str, Tally]) -> list[str]:
    """A warning for each age group whose held-out surveys are forecast too high or too low."""
    return [
        notice(
            "forecast_too_high" if counts["lean"] == "too high" else "forecast_too_low",
            group=group,
            seen=counts["seen"],
            forecast=counts["forecast"],
            mid_p=counts["mid_p"],
            level=LEAN_LEVEL,
        )
        for group, counts in positives.items()
        if counts["lean"]
    ]
