"""The content of `sites.json`."""

from typing import Literal, TypedDict

from lfjax.results.figures import Interval, TimeToTarget
from lfjax.results.study import Breakpoints, Quality


class SiteTimes(TypedDict):
    """One strategy at one site."""

    months_to_1_percent: TimeToTarget
    months_to_breakpoint: TimeToTarget


class FittedSite(TypedDict):
    """The main figures of a site's own summary."""

    site: str
    status: Quality
    warnings: list[str]
    notes: list[str]
    folder: str
    effective_draws: float | None
    is_posterior: bool
    treated: bool
    start_year: float
    horizon_years: int
    baseline_prevalence: Interval
    present_prevalence: Interval
    annual_biting_rate: Interval
    threshold_biting_rate: Interval
    breakpoints: Breakpoints
    strategies: dict[str, SiteTimes]


class UnfittedSite(TypedDict):
    """A site with no result. `warnings` says why."""

    site: str
    status: Literal["failed"]
    warnings: list[str]


SiteEntry = FittedSite | UnfittedSite


class SitesSummary(TypedDict):
    """All sites, in the table's order."""

    format_version: int
    name: str
    seed: int
    lfjax: str
    sites: list[SiteEntry]
