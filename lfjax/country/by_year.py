"""Sites year by year: each one's tidy rows, and their totals, which are added up draw by draw."""

import hashlib
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from lfjax.country.format import StrategyTotals, Subtotals
from lfjax.ensemble.statistics import LEVELS, WHO_TARGET, column_quantiles
from lfjax.estimates import Interval
from lfjax.inference.fit import Floats
from lfjax.study.forecast.yearly import Yearly

DRAWS = 400  # of each site, for the totals
_PREFIXES = {"mf": "", "antigen": "antigen_", "child_antigen": "child_antigen_"}
_MEANS = ("stopped", "treatments", "spending")
COLUMNS = (
    *(prefix + level for prefix in _PREFIXES.values() for level in LEVELS),
    "under_1_percent",
    *_MEANS,
)


def shuffled(site: str, count: int) -> Any:
    """An order of draws that the site's name sets, so that sites of one seed are independent."""
    name = int.from_bytes(hashlib.sha256(site.encode()).digest()[:8], "little")
    return np.random.default_rng(name).permutation(count)


def pack(
    site: str, yearly: Mapping[str, Yearly], is_posterior: bool, target: float = WHO_TARGET
) -> bytes:
    """A site's tidy columns, from all its members, and some of its draws."""
    arrays: dict[str, Any] = {}
    for i, measures in enumerate(yearly.values()):
        count, years = next(iter(measures.values())).shape
        columns = {key: measures[key].mean(axis=0) for key in _MEANS if key in measures}
        for measure in _PREFIXES.keys() & measures.keys():
            levels = zip(LEVELS, column_quantiles(measures[measure]), strict=True)
            columns |= {
                _PREFIXES[measure] + k: v for k, v in levels if is_posterior or k == "median"
            }
        if is_posterior and "mf" in measures:
            columns["under_1_percent"] = (measures["mf"] < target).mean(axis=0)
        arrays[f"{i} table"] = np.array(
            [columns.get(key, np.full(years, np.nan)) for key in COLUMNS]
        )
        chosen = np.resize(shuffled(site, count), DRAWS)
        arrays |= {
            f"{i} {key}": x[chosen] for key, x in measures.items() if not key.startswith("child_")
        }
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def unpack(content: bytes) -> list[dict[str, Floats]]:
    """For each strategy, its `table` of (column, year), and its draws by measure."""
    found: dict[str, dict[str, Floats]] = {}
    with np.load(io.BytesIO(content)) as arrays:
        for name in arrays.files:
            strategy, measure = name.split()
            found.setdefault(strategy, {})[measure] = arrays[name]
    return list(found.values())


def without_books(table: Floats) -> Floats:
    """A site's tidy table with no treatments and no spending."""
    return np.where(np.isin(COLUMNS, ("treatments", "spending"))[:, None], np.nan, table)


def _intervals(draws: Floats) -> list[Interval]:
    return [{"median": m, "lower": a, "upper": b} for m, a, b in column_quantiles(draws).T.tolist()]


class Totals:
    """One strategy's sums over sites. Memory does not grow with their number."""

    def __init__(self, target: float = WHO_TARGET) -> None:
        self._target = target
        self._sums: dict[str, Any] = {}
        self._people: dict[str, float] = {}

    def add(self, draws: Mapping[str, Floats], population: float | None) -> None:
        """A site with no population counts as a site, and is left out of the rest."""
        parts: dict[str, Any] = {"under": draws["mf"] < self._target} if "mf" in draws else {}
        parts |= {key: draws[key] for key in (*_MEANS, "rounds") if key in draws}
        for key in ("mf", "antigen"):
            if population and key in draws:
                parts[key] = population * draws[key].astype(np.float64)
                self._people[key] = self._people.get(key, 0.0) + population
        for key, values in parts.items():
            self._sums[key] = self._sums.get(key, 0.0) + np.asarray(values, np.float64)

    def summary(self) -> StrategyTotals:
        """Antigen is given only if it is modelled wherever mf are counted."""
        sums, people = self._sums, self._people
        found: StrategyTotals = {}
        if "under" in sums:
            found["sites_under_1_percent"] = _intervals(sums["under"])
        if "mf" in people:
            found["mf_prevalence"] = _intervals(sums["mf"] / people["mf"])
            if people.get("antigen") == people["mf"]:
                found["antigen_prevalence"] = _intervals(sums["antigen"] / people["mf"])
        if "stopped" in sums:
            found["sites_stopped"] = _intervals(sums["stopped"])
            found["sites_expected_to_stop"] = np.diff(
                sums["stopped"].mean(axis=0), prepend=0
            ).tolist()
        if "rounds" in sums:
            found["rounds_to_date"] = _intervals(sums["rounds"].cumsum(axis=1))
        if "treatments" in sums:
            found["treatments_to_date"] = _intervals(sums["treatments"].cumsum(axis=1))
            found["treatments"] = _intervals(sums["treatments"])
        if "spending" in sums:
            found["budget"] = _intervals(sums["spending"])
            found["budget_to_date"] = _intervals(sums["spending"].cumsum(axis=1))
        return found


class Group:
    """Some sites, and their `Totals` under each strategy."""

    def __init__(self) -> None:
        self.people: dict[str, float | None] = {}
        self._totals: dict[str, Totals] = {}

    def add(
        self,
        site: str,
        people: float | None,
        target: float,
        draws: Mapping[str, Mapping[str, Floats]],
    ) -> None:
        """`draws` are by strategy."""
        self.people[site] = people
        for name, own in draws.items():
            self._totals.setdefault(name, Totals(target)).add(own, people)

    def summary(self) -> Subtotals:
        return {
            "sites": list(self.people),
            "population": sum(filter(None, self.people.values())),
            "strategies": {name: totals.summary() for name, totals in self._totals.items()},
        }
