"""Sites year by year: each one's tidy rows, and their totals, which are added up draw by draw."""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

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
    """A random order of `count` draws, seeded by the site's name, so that sites are independent."""
    name = int.from_bytes(hashlib.sha256(site.encode()).digest()[:8], "little")
    return np.random.default_rng(name).permutation(count)


def _table(measures: Yearly, is_posterior: bool, target: float) -> Floats:
    """One strategy's `COLUMNS` by year, from all members."""
    years = next(iter(measures.values())).shape[1]
    columns = {key: measures[key].mean(axis=0) for key in _MEANS if key in measures}
    for measure in _PREFIXES.keys() & measures.keys():
        levels = zip(LEVELS, column_quantiles(measures[measure]), strict=True)
        columns |= {_PREFIXES[measure] + k: v for k, v in levels if is_posterior or k == "median"}
    if is_posterior and "mf" in measures:
        columns["under_1_percent"] = (measures["mf"] < target).mean(axis=0)
    return np.array([columns.get(key, np.full(years, np.nan)) for key in COLUMNS])


def pack(
    site: str,
    yearly: Mapping[str, Yearly],
    is_posterior: bool,
    target: float = WHO_TARGET,
    *,
    most: int | None = DRAWS,
) -> bytes:
    """A site's yearly results as the bytes of an .npz file, which `unpack` reads.

    Each strategy has a table of `COLUMNS`, made from all members, and at `most` so many draws of each
    measure, in the site's own order. They lie in one block, as each array takes long to open.
    """
    series = {
        f"{i} {key}": x
        for i, measures in enumerate(yearly.values())
        for key, x in measures.items()
        if not key.startswith("child_")
    }
    draws = np.stack([*series.values()])
    draws = draws[:, order := shuffled(site, draws.shape[1])[:most]]
    np.savez(
        file := io.BytesIO(),
        index=json.dumps([[*series], draws.shape, draws.dtype.str]),
        tables=np.stack([_table(each, is_posterior, target) for each in yearly.values()]),
        order=order,
        draws=np.frombuffer(pa.compress(draws.tobytes(), "zstd", asbytes=True), np.uint8),
    )
    return file.getvalue()


def unpack(content: bytes, *, resampled: bool = True) -> list[dict[str, Floats]]:
    """Read what `pack` wrote: by strategy, its `table` of (column, year) and its draws by measure.

    If `resampled`, there are `DRAWS` of them, so that any sites can be added up.
    """
    with np.load(io.BytesIO(content)) as file:
        arrays = dict(file)
    if "index" in arrays:  # earlier releases kept an array for each table and measure
        names, shape, dtype = json.loads(arrays["index"].item())
        size = math.prod(shape) * np.dtype(dtype).itemsize
        draws = np.frombuffer(pa.decompress(arrays["draws"], size, "zstd"), dtype).reshape(shape)
        draws = draws[:, np.arange(DRAWS) % shape[1]] if resampled else draws
        arrays = {f"{i} table": table for i, table in enumerate(arrays["tables"])}
        arrays |= zip(names, draws, strict=True)
    strategies: dict[str, dict[str, Floats]] = {}
    for name, values in arrays.items():
        strategy, measure = name.split()
        strategies.setdefault(strategy, {})[measure] = values
    return list(strategies.values())


def places_in_fit(content: bytes) -> Any:
    """Which member of the fit each draw in a `pack` is; None if an earlier release wrote it."""
    with np.load(io.BytesIO(content)) as file:
        return file.get("order")


def without_books(table: Floats) -> Floats:
    """A site's yearly table with its treatments and spending set to NaN."""
    return np.where(np.isin(COLUMNS, ("treatments", "spending"))[:, None], np.nan, table)


def _intervals(draws: Floats) -> list[Interval]:
    """The median and 95% interval in each year, from draws of (draw, year)."""
    return [{"median": m, "lower": a, "upper": b} for m, a, b in column_quantiles(draws).T.tolist()]


class Totals:
    """One strategy's sums over sites. Memory does not grow with their number."""

    def __init__(self, target: float = WHO_TARGET) -> None:
        self._target = target
        self._sums: dict[str, Any] = {}
        self._people: dict[str, float] = {}
        self._all_passed: Any = 1.0  # by year; NaN once a site holds no surveys

    def add(self, draws: Mapping[str, Floats], population: float | None) -> None:
        """Add one site's draws, and its chance by year of having `passed` every survey.

        Without a population, it is left out of the weighted prevalences.
        """
        self._all_passed = self._all_passed * draws.get("passed", np.nan)
        parts: dict[str, Any] = {"under": draws["mf"] < self._target} if "mf" in draws else {}
        parts |= {key: draws[key] for key in (*_MEANS, "rounds") if key in draws}
        for key in ("mf", "antigen"):
            if population and key in draws:
                parts[key] = population * draws[key].astype(np.float64)
                self._people[key] = self._people.get(key, 0.0) + population
        for key, values in parts.items():
            self._sums[key] = self._sums.get(key, 0.0) + np.asarray(values, np.float64)

    def summary(self) -> StrategyTotals:
        """The totals by year. Antigen is given only if it is modelled wherever mf are counted."""
        sums, people = self._sums, self._people
        totals: StrategyTotals = {}
        if "under" in sums:
            totals["sites_under_1_percent"] = _intervals(sums["under"])
        if "mf" in people:
            totals["mf_prevalence"] = _intervals(sums["mf"] / people["mf"])
            if people.get("antigen") == people["mf"]:
                totals["antigen_prevalence"] = _intervals(sums["antigen"] / people["mf"])
        if is_surveyed := np.ndim(self._all_passed) and not np.isnan(self._all_passed).any():
            totals["all_sites_passed"] = self._all_passed.tolist()
        if "stopped" in sums and is_surveyed:
            totals["sites_stopped"] = _intervals(sums["stopped"])
            totals["sites_expected_to_stop"] = np.diff(
                sums["stopped"].mean(axis=0), prepend=0
            ).tolist()
        if "rounds" in sums:
            totals["rounds_to_date"] = _intervals(sums["rounds"].cumsum(axis=1))
        if "treatments" in sums:
            totals["treatments_to_date"] = _intervals(sums["treatments"].cumsum(axis=1))
            totals["treatments"] = _intervals(sums["treatments"])
        if "spending" in sums:
            totals["budget"] = _intervals(sums["spending"])
            totals["budget_to_date"] = _intervals(sums["spending"].cumsum(axis=1))
        return totals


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
        """Add one site's draws, which are by strategy and then by measure."""
        self.people[site] = people
        for name, measures in draws.items():
            self._totals.setdefault(name, Totals(target)).add(measures, people)

    def summary(self) -> Subtotals:
        return {
            "sites": list(self.people),
            "population": sum(filter(None, self.people.values())),
            "strategies": {name: totals.summary() for name, totals in self._totals.items()},
        }
