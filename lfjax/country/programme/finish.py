"""The year by which every district has passed its last survey. Districts are taken as independent."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfjax.country.format import SiteEntry, is_fitted
from lfjax.country.programme.format import Deciding, Finish

TARGET_YEAR = 2030  # of WHO's road map for neglected tropical diseases
_MOST_DECIDING, _NOTABLE = 8, 0.1  # districts, and their least chance of being the last


def year_reached(chances: Any, years: Sequence[float], level: float = 0.5) -> float | None:
    """The first year whose chance is at least `level`; None if there is none."""
    return next((year for year, x in zip(years, chances, strict=True) if x >= level), None)


def _deciding(passed: Mapping[str, NDArray[np.float64]], years: Sequence[float]) -> list[Deciding]:
    """The districts most likely to be the last. Those past the horizon count as last together."""
    pending = {site: chances for site, chances in passed.items() if chances[0] < 1}
    if not pending:
        return []
    by_year = np.pad([*pending.values()], ((0, 0), (0, 1)), constant_values=1).astype(float)
    others = np.divide(by_year.prod(axis=0), by_year, out=0 * by_year, where=by_year > 0)
    last = (np.diff(by_year, prepend=0) * others).sum(axis=1)
    order, names = np.lexsort((by_year.sum(axis=1), -last.round(6))), list(pending)
    return [
        {
            "site": names[i],
            "year": year_reached(pending[names[i]], years),
            "chance_of_being_last": float(last[i]),
        }
        for i in order[: np.clip((last >= _NOTABLE).sum(), 1, _MOST_DECIDING)]
    ]


def finish(
    passed: Mapping[str, NDArray[np.float64]], years: Sequence[float], sites: Sequence[SiteEntry]
) -> Finish:
    """The year of finishing, from each district's chance of having `passed` its last survey by each year."""
    chances = np.prod([*passed.values()], axis=0, dtype=float)
    target = [
        chance for year, chance in zip(years, chances, strict=True) if year // 1 == TARGET_YEAR
    ]
    median, lower, upper = (year_reached(chances, years, level) for level in (0.5, 0.025, 0.975))
    return {
        "year": {"median": median, "lower": lower, "upper": upper},
        "horizon_year": years[-1],
        "chance_by_horizon": float(chances[-1]),
        "chance_by_2030": float(target[0]) if target else None,
        "deciding": _deciding(passed, years),
        "by_record": sum(
            not is_fitted(site) and bool(passed[site["site"]][0] < 1)
            for site in sites
            if site["site"] in passed
        ),
        "left_out": [
            site["site"]
            for site in sites
            if site["site"] not in passed and site["verdict"] != "not endemic"
        ],
    }
