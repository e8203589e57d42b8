"""Medians and 95% bands by month and by age: what `projection.csv` and the figures show."""

from typing import Any

import numpy as np

from lfjax.ensemble.statistics import column_quantiles
from lfjax.inference.fit import Floats
from lfjax.study.forecast.outcomes import Projections
from lfjax.study.forecast.running import PROFILE_YEARS
from lfjax.study.forecast.thresholds import SiteThresholds
from lfjax.study.page.curves import AntigenCurves, Band, Curves
from lfjax.study.site.resolve import Site


def _levels(values: Any) -> Floats:
    """The median, lower and upper of each column. One optimum has no interval."""
    found = column_quantiles(np.asarray(values))
    found[1:] = found[1:] if len(values) > 1 else np.nan
    return found


def curves(site: Site, thresholds: SiteThresholds, projections: Projections) -> Curves:
    """Each strategy's path runs from the first survey, through the history that all share."""
    timeline, history = site.timeline, projections.history
    months = np.arange(-timeline.baseline_months, timeline.history_months + timeline.horizon + 1)

    def paths(measure: str) -> dict[str, Band]:
        past = [] if history is None else [_levels(getattr(history, measure))]
        found = {}
        for outcome in projections.outcomes:
            levels = np.concatenate([*past, _levels(getattr(outcome.readings, measure))], axis=1)
            levels = np.pad(levels, ((0, 0), (timeline.baseline_months, 0)), "edge")
            found[outcome.strategy.name] = Band(timeline.origin + months / 12, *levels)
        return found

    def profile(test: str) -> Band:
        values = projections.age_profiles[test]
        return Band((np.arange(values.shape[1]) + 0.5) * PROFILE_YEARS, *_levels(values))

    antigen = None
    if site.has_antigen:
        antigen = AntigenCurves(paths("antigen"), paths("child_antigen"), profile("antigen"))
    breakpoints = {"at_abr": thresholds.breakpoint_at_abr, "at_tbr": thresholds.breakpoint_at_tbr}
    biting = np.append(timeline.biting, timeline.strategies[0].biting[: timeline.horizon])
    prevented = timeline.origin + np.arange(len(biting)) / 12, 1 - biting
    return Curves(
        paths("mf"), profile("mf"), breakpoints, antigen, prevented if biting.min() < 1 else None
    )
