"""Many sites side by side, in words and on one page."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from lfjax.report import style, words
from lfjax.report.page import render
from lfjax.report.rendering import data_address
from lfjax.results.sites import FittedSite, SiteEntry, SitesSummary

_Target = Literal["months_to_1_percent", "months_to_breakpoint"]
_MOST_NAMED = 40  # sites; with more, a figure shows their ranks


def _fitted(sites: list[SiteEntry]) -> list[FittedSite]:
    return [site for site in sites if site["status"] != "failed"]


def overview(sites: list[SiteEntry]) -> list[tuple[str, ...]]:
    """A header, and one row a site."""
    treated = any(site["treated"] for site in _fitted(sites))
    optima = any(not site["is_posterior"] for site in _fitted(sites))
    key, claim = ("best_fit", "best fit") if optima else ("95", "for 95% elimination")
    header = "Site", "Fit", "Baseline prevalence", *["After the rounds given"] * treated
    rows = [(*header, "Threshold biting rate", f"Breakpoint at the ABR, {claim}")]
    for site in sites:
        cells = [words.ABSENT] * (len(rows[0]) - 2)
        if site["status"] != "failed":
            cells = [
                words.spread(site["baseline_prevalence"]),
                *[words.spread(site["present_prevalence"])] * treated,
                words.spread(site["threshold_biting_rate"], words.number),
                words.percent(site["breakpoints"]["at_abr"][key]),
            ]
        rows.append((site["site"], site["status"], *cells))
    return rows


def _times(sites: list[FittedSite], target: _Target) -> list[tuple[str, ...]]:
    names = list(sites[0]["strategies"])
    return [("Site", "Fit", *names)] + [
        (
            site["site"],
            site["status"],
            *(words.years_to(site["strategies"][n][target], site["horizon_years"]) for n in names),
        )
        for site in sites
    ]


def prevalence_figure(sites: list[SiteEntry]) -> Figure:
    """The fitted sites in order of baseline prevalence, with doubtful fits set apart."""
    ordered = sorted(_fitted(sites), key=lambda site: site["baseline_prevalence"]["median"])
    named = len(ordered) <= _MOST_NAMED
    figure, axes = style.new_axes(
        "Mf prevalence before treatment",
        "" if named else "Sites, from the lowest",
        1.3 + 0.22 * len(ordered) if named else 4.5,
    )
    median, lower, upper = (
        np.array([site["baseline_prevalence"][key] for site in ordered], float)
        for key in ("median", "lower", "upper")
    )
    rank, good = np.arange(1, len(ordered) + 1), np.array([s["status"] == "good" for s in ordered])
    for chosen, colour, marker, name in (
        (good, style.COLOURS[0], "o", "good fit"),
        (~good, style.COLOURS[1], "D", "weak or poor fit"),
    ):
        if chosen.any():
            axes.hlines(rank[chosen], lower[chosen], upper[chosen], color=colour, linewidth=1.2)
            size = 4 if named else 1.5
            axes.plot(median[chosen], rank[chosen], marker, color=colour, ms=size, label=name)
    if named:
        style.name_ticks(axes.yaxis, rank, [style.label(site["site"]) for site in ordered])
        axes.tick_params("y", labelsize=8)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(style.as_percent())
    axes.legend(loc="lower right", framealpha=1, fontsize=8)
    return figure


def render_sites(comparison: SitesSummary) -> str:
    """The page, from the content of `sites.json`."""
    sites, fitted = comparison["sites"], _fitted(comparison["sites"])
    targets: dict[str, _Target] = {
        "1%": "months_to_1_percent",
        "the breakpoint": "months_to_breakpoint",
    }
    has_strategies = bool(fitted and fitted[0]["strategies"])
    return render(
        "sites.html",
        title=comparison["name"],
        comparison=comparison,
        fitted=sorted(fitted, key=lambda site: site["baseline_prevalence"]["median"]),
        overview=overview(sites),
        times={name: _times(fitted, key) for name, key in targets.items() if has_strategies},
        figures={"prevalence": data_address(prevalence_figure(sites))} if fitted else {},
    )
