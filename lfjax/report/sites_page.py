"""The page of many sites."""

import base64
import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lfjax.report import site_map, sites, style, words
from lfjax.report.page import render
from lfjax.report.programmes import rounds_needed
from lfjax.report.rendering import data_address
from lfjax.results.figures import Interval
from lfjax.results.sites import FittedSite, SiteEntry, SitesSummary, is_fitted

_MOST_NAMED = 40  # sites; with more, a figure shows their ranks
_MOST_STRATEGIES = 3  # in the table of sites; `sites.csv` has all
_NEVER = 1e9  # sorts a year that is not reached last


class Cell(NamedTuple):
    text: str
    key: float | None = None  # by which it sorts


def _spread(figure: Interval) -> Cell:
    return Cell(words.spread(figure), figure["median"])


def _cells(site: FittedSite, treated: bool) -> dict[str, Cell]:
    chance = site["chance_under_1_percent"]
    cells = {"Before treatment": _spread(site["baseline_prevalence"])}
    if treated:
        cells["After the rounds given"] = _spread(site["present_prevalence"])
    cells["Chance under 1%"] = Cell(words.chance(chance), chance)
    for name, own in list(site["strategies"].items())[:_MOST_STRATEGIES]:
        year = own["year_under_1_percent"]
        when = "now" if year == site["start_year"] else words.year(year) if year else "not in time"
        if chance is not None:
            cells[f"Under 1% for good: {name}"] = Cell(when, _NEVER if year is None else year)
        if run := own.get("programme"):
            rounds = rounds_needed(run["rounds"], run["still_treating"])
            cells[f"Rounds to come: {name}"] = Cell(rounds, run["rounds"]["median"])
    level = site["breakpoints"]["at_abr"]["95" if site["is_posterior"] else "best_fit"]
    return cells | {"Breakpoint": Cell(words.percent(level), level)}


def _table(entries: list[SiteEntry]) -> tuple[list[str], list[tuple[SiteEntry, list[Cell]]]]:
    known = sites.fitted(entries)
    treated = any(site["treated"] for site in known)
    headers = list(_cells(known[0], treated)) if known else []
    absent = [Cell(words.ABSENT)] * len(headers)
    return headers, [
        (s, list(_cells(s, treated).values()) if is_fitted(s) else absent) for s in entries
    ]


def _times(known: list[FittedSite]) -> sites.Rows:
    return [("Site", "Fit", *known[0]["strategies"])] + [
        (
            site["site"],
            site["status"],
            *(
                words.years_to(own["months_to_breakpoint"], site["horizon_years"])
                for own in site["strategies"].values()
            ),
        )
        for site in known
    ]


def prevalence_figure(entries: list[SiteEntry]) -> Figure:
    """The fitted sites in order of baseline prevalence, with doubtful fits set apart."""
    ordered = sorted(sites.fitted(entries), key=lambda site: site["baseline_prevalence"]["median"])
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


def render_sites(summary: SitesSummary) -> str:
    """The page, from the content of `sites.json`. Its one script only sorts and filters."""
    entries, known = summary["sites"], sites.fitted(summary["sites"])
    script = (Path(__file__).parent / "templates" / "sites.js").read_text("utf-8")
    few = 0 < len(known) <= _MOST_NAMED
    return render(
        "sites.html",
        title=summary["name"],
        summary=summary,
        sites=sites,
        fitted=known,
        listing=_table(entries),
        chart=site_map.site_map(entries),
        map_width=site_map.WIDTH,
        warned=sites.counted({s["site"]: s["warnings"] for s in known}, len(known)),
        failures=sites.counted({s["site"]: s["warnings"] for s in entries if not is_fitted(s)}, 0),
        notes=sites.counted({s["site"]: s["notes"] for s in known}, len(known)),
        times=_times(known) if few and known[0]["strategies"] else None,
        figures={"prevalence": data_address(prevalence_figure(entries))} if known else {},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
