"""Strategies that are run by WHO's surveys, and what all strategies cost."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lfjax.language import fill
from lfjax.report import words
from lfjax.report.style import (
    COLOURS,
    GREY,
    add_legend,
    as_percent,
    label,
    round_ticks,
    stacked_axes,
)
from lfjax.study.formats.summary import StudySummary
from lfjax.study.summary.curves import Curves


def stopping(summary: StudySummary, curves: Curves) -> Figure:
    """The chances of having stopped and of having passed every survey, by year, for six strategies."""
    entries = summary["strategies"].items()
    run = [(name, entry["programme"]["by_year"]) for name, entry in entries if "programme" in entry]
    names = [label(name) for name, _ in run[: len(COLOURS)]]
    figure, (axes,) = stacked_axes(
        fill("Years from the start"), fill("Chance"), [[*names, fill("every survey passed")]]
    )
    for name, (_, by_year), colour in zip(names, run, COLOURS, strict=False):
        years = by_year["years_from_start"]
        axes.plot(years, by_year["stopped"], color=colour, label=name, clip_on=False)
        axes.plot(years, by_year["validated"], color=colour, linestyle=":", clip_on=False)
    axes.plot([], [], color=GREY, linestyle=":", label=fill("every survey passed"))
    axes.set(xlim=(0, summary["study"]["horizon_years"]), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(as_percent())
    round_ticks(axes.xaxis)
    add_legend(axes)
    return figure


def costs(summary: StudySummary, curves: Curves) -> Figure:
    """Cost against the chance of elimination. Points are numbered as in the table of costs."""
    legend = [fill("no other is better on both"), fill("beaten")]
    figure, (axes,) = stacked_axes(fill("Discounted cost"), fill("Chance of elimination"), [legend])
    styles = {True: (COLOURS[0], COLOURS[0], legend[0]), False: (GREY, "white", legend[1])}
    entries = [summary["no_further_treatment"], *summary["strategies"].values()]
    for number, entry in enumerate(entries):
        if "cost" not in entry:
            continue
        assert entry["after_stopping"] is not None
        cost, odds = entry["cost"], entry["after_stopping"]["elimination"]
        colour, face, name = styles[entry["unbeaten"]]
        styles[entry["unbeaten"]] = colour, face, ""
        axes.hlines(odds, cost["lower"] or 0, cost["upper"] or 0, color=colour, linewidth=1)
        axes.plot(cost["median"], odds, "o", color=colour, mfc=face, label=name, clip_on=False)
        axes.annotate(str(number), (cost["median"], odds), (4, 4), textcoords="offset points")
    axes.set(xlim=(0, None), ylim=(0, 1.08))
    axes.yaxis.set_major_formatter(as_percent())
    ticks = FuncFormatter(lambda value, _: words.number(value))
    axes.xaxis.set(major_formatter=ticks, major_locator=MaxNLocator(4))
    add_legend(axes)
    return figure
