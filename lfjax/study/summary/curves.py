"""Medians and 95% bands by month and by age: what `projection.csv` and the figures show."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfjax.age.markers import FLIES
from lfjax.ensemble.statistics import column_quantiles
from lfjax.inference.fit import Floats
from lfjax.study.forecast.outcomes import Projections
from lfjax.study.forecast.readings import CHILD
from lfjax.study.forecast.running import PROFILE_YEARS
from lfjax.study.forecast.thresholds import SiteThresholds
from lfjax.study.site.resolve import Site


class Band(NamedTuple):
    """A median with its central 95%. For a single optimum the two edges are NaN."""

    x: NDArray[np.float64]
    median: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


class MarkerCurves(NamedTuple):
    """The prevalence by a test other than mf: over the years by strategy, and over age at baseline."""

    paths: dict[str, Band]
    children: dict[str, Band]  # of the ages that WHO's rule tests; empty for blackflies
    age_profile: Band


@dataclass(frozen=True)
class Curves:
    """All that a site's figures plot. Prevalences are fractions, and those of mf are per mL."""

    paths: dict[str, Band]  # by strategy, over years
    age_profile: Band  # at baseline, over ages in years
    breakpoints: dict[str, NDArray[np.float64]]  # each member's, "at_abr" and "at_tbr"
    others: dict[str, MarkerCurves] = field(default_factory=dict)  # by test
    # Years and shares, under the history's vector control, if it has any of a known effect.
    bites_prevented: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    states: dict[str, dict[str, Band]] = field(default_factory=dict)  # a biology's, by strategy

    @property
    def antigen(self) -> MarkerCurves | None:
        return self.others.get("antigen")

    def projection_columns(self) -> dict[str, Any]:
        """The columns of `projection.csv`: one row for each strategy and month."""
        measures = {"": self.paths}
        for test, series in self.others.items():
            measures |= {f"{test}_": series.paths} | (
                {f"{CHILD}{test}_": series.children} if series.children else {}
            )
        measures |= {f"{name}_": paths for name, paths in self.states.items()}
        columns: dict[str, Any] = {
            "strategy": [name for name, band in self.paths.items() for _ in band.x],
            "year": np.concatenate([band.x for band in self.paths.values()]),
        }
        for prefix, paths in measures.items():
            levels = np.concatenate([band[1:] for band in paths.values()], axis=1)
            columns |= {prefix + name: x for name, x in zip(Band._fields[1:], levels, strict=True)}
        return columns


def _levels(values: Any) -> Floats:
    """The median, lower and upper of each column. One optimum has no interval."""
    levels = column_quantiles(np.asarray(values))
    levels[1:] = levels[1:] if len(values) > 1 else np.nan
    return levels


def curves(site: Site, thresholds: SiteThresholds, projections: Projections) -> Curves:
    """The bands of a site's projections. Each path runs from the first survey, through the history.

    If curves were not wanted of the forecast, it has only the whole years from the present.
    """
    timeline, history, now = site.timeline, projections.history, site.timeline.history_months
    every, before = (1, timeline.baseline_months) if projections.wanted.has_curves else (12, 0)
    months = np.arange(-before if every == 1 else now, now + timeline.horizon + 1, every)

    def paths(measure: str) -> dict[str, Band]:
        """The band of one measure over the years, by strategy."""
        past = [] if history is None else [_levels(history.prevalences[measure])]
        bands, ahead = {}, dict[int, Floats]()
        for outcome in projections.outcomes:
            values = outcome.readings.prevalences[measure]
            if (place := values.ctypes.data) not in ahead:  # strategies that treat nobody share one
                ahead[place] = _levels(values[:, ::every])
            levels = np.pad(np.hstack([*past, ahead[place]]), ((0, 0), (before, 0)), "edge")
            bands[outcome.strategy.name] = Band(timeline.origin + months / 12, *levels)
        return bands

    def profile(test: str) -> Band:
        values = projections.age_profiles[test]
        return Band((np.arange(values.shape[1]) + 0.5) * PROFILE_YEARS, *_levels(values))

    others = {
        test: MarkerCurves(paths(test), {} if test == FLIES else paths(CHILD + test), profile(test))
        for test in site.tests
    }
    breakpoints = {"at_abr": thresholds.breakpoint_at_abr, "at_tbr": thresholds.breakpoint_at_tbr}
    biting = np.append(timeline.biting, timeline.strategies[0].biting[: timeline.horizon])
    prevented = timeline.origin + np.arange(len(biting)) / 12, 1 - biting
    states = {name: paths(name) for name in site.model.equations.states}
    return Curves(
        paths("mf"),
        profile("mf"),
        breakpoints,
        others,
        prevented if biting.min() < 1 else None,
        states,
    )
