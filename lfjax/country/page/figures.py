"""The figures of many sites: their course together, their budget, and where each began."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from lfjax.country.format import SiteEntry, SiteTotals
from lfjax.country.page.next_steps import fitted, is_untested
from lfjax.estimates import Interval
from lfjax.inference.fit import Floats
from lfjax.language import fill
from lfjax.report import style
from lfjax.report.terms import Terms
from lfjax.study.formats.description import CostKeys
from lfjax.study.page.money import money

MOST_NAMED = 40  # sites; with more, a figure shows their ranks
_MOST_DRAWN = 300  # of more sites, this many are taken at even steps of their rank
_MOST_STRATEGIES = 6
_FLOOR = 1e-4  # of the scale of prevalence


def _levels(figures: Sequence[Interval]) -> Floats:
    """The medians, lower bounds and upper bounds of some intervals, as three rows."""
    return np.array(
        [(figure["median"], figure["lower"], figure["upper"]) for figure in figures], float
    ).T


def _shown(totals: SiteTotals, plan: str | None) -> list[str]:
    """The strategies to draw, with the plan first. Each keeps its colour from figure to figure."""
    names = sorted(list(totals["strategies"])[1:], key=lambda name: name != plan)
    return names[:_MOST_STRATEGIES]


def course_figure(totals: SiteTotals, plan: str | None, terms: Terms) -> Figure:
    """Mf prevalence over all sites, or with no populations the count of those under 1%."""
    lines = [
        (style.label(name), totals["strategies"][name], style.series_style(i))
        for i, name in enumerate(_shown(totals, plan))
    ]
    idle = {"color": style.GREY, "linestyle": "--"}
    lines.append((fill("no further treatment"), next(iter(totals["strategies"].values())), idle))
    title = (
        fill("Mf prevalence") if totals["population"] else terms.fill("Districts under {target}")
    )
    figure, (axes,) = style.stacked_axes(fill("Year"), title, [[name for name, *_ in lines]])
    for i, (name, measures, look) in enumerate(lines):
        median, lower, upper = _levels(
            measures.get("mf_prevalence", measures["sites_under_1_percent"])
        )
        axes.plot(totals["years"], median, label=name, zorder=2 + (i == 0), **look)
        if i == 0:
            axes.fill_between(totals["years"], lower, upper, color=look["color"], alpha=0.2, lw=0)
    if totals["population"]:
        top = max(axes.dataLim.y1 * 1.5, 0.02)
        axes.set(ylim=(min(max(axes.dataLim.y0 / 1.5, _FLOOR), 1e-3), top), yscale="log")
        axes.axhline(terms.target, color="black", linewidth=0.9, linestyle=":")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(style.as_percent())
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        top = max(np.ceil(axes.dataLim.y1), 1)
        axes.set_ylim(-0.04 * top, 1.04 * top)
        style.round_ticks(axes.yaxis)
    style.round_ticks(axes.xaxis, 5)
    axes.margins(x=0)
    style.add_legend(axes)
    return figure


def budget_figure(totals: SiteTotals, plan: str, prices: CostKeys | None, terms: Terms) -> Figure:
    """The plan's budget as bars, and the other strategies' as lines."""
    names, years = _shown(totals, plan), totals["years"][:-1]
    labels, show = [style.label(name) for name in names], money(prices, terms)
    figure, (axes,) = style.stacked_axes(fill("Year"), "", [labels], left=1.25)
    for i, name in enumerate(names):
        if budget := totals["strategies"][name].get("budget"):
            median, lower, upper = _levels(budget[:-1])
            if name == plan:
                axes.bar(years, median, color=style.COLOURS[i], alpha=0.7, label=labels[i])
                axes.vlines(years, lower, upper, color="black", linewidth=0.8)
            else:
                axes.plot(years, median, ".-", lw=1, label=labels[i], color=style.COLOURS[i])
    style.round_ticks(axes.yaxis, 5, whole=False)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: style.literal(show(value))))
    style.round_ticks(axes.xaxis, 5)
    style.add_legend(axes)
    return figure


def prevalence_figure(entries: list[SiteEntry]) -> Figure:
    """The fitted sites in order of baseline prevalence, with doubtful fits set apart."""
    ordered = sorted(fitted(entries), key=lambda site: site["baseline_prevalence"]["median"])
    rank = np.linspace(1, len(ordered), min(len(ordered), _MOST_DRAWN)).round().astype(int)
    ordered, named = [ordered[i - 1] for i in rank], len(ordered) <= MOST_NAMED
    figure, axes = style.new_axes(
        fill("Mf prevalence before treatment"),
        "" if named else fill("Districts, from the lowest"),
        1.3 + 0.22 * len(ordered) if named else 4.5,
    )
    median, lower, upper = (
        np.array([site["baseline_prevalence"][key] for site in ordered], float)
        for key in ("median", "lower", "upper")
    )
    good = np.array([s["status"] == "good" for s in ordered])
    untested = np.array([is_untested(site) for site in ordered])
    for chosen, colour, marker, name in (
        (good & ~untested, style.COLOURS[0], "o", fill("good fit")),
        (good & untested, style.GREY, "s", fill("untested fit")),
        (~good, style.COLOURS[1], "D", fill("weak or poor fit")),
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
