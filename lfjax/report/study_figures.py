"""The figures of a site study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lfjax.report import words
from lfjax.report.curves import Band, Curves
from lfjax.report.style import COLOURS, GREY, as_percent, label, new_axes, series_style

Data = dict[str, Any]
_MOST_BANDS = 4  # more overlapping bands than this cannot be told apart
_PREVALENCE = "Mf prevalence"


def _band(axes: Axes, band: Band, name: str, *, shaded: bool = True, **style: Any) -> None:
    axes.plot(band.x, band.median, label=name, linewidth=1.5, **style)
    if shaded:
        axes.fill_between(
            band.x, band.lower, band.upper, color=style["color"], alpha=0.15, linewidth=0
        )


def _surveys(axes: Axes, x: Any, rows: list[Data], floor: float = 0.0, **bars: Any) -> None:
    """Survey results with their 95% intervals, scaled to 1 mL of blood like the model's curves."""
    seen, lower, upper = (
        np.clip([row["observed"][key] * row["volume_correction"] for row in rows], floor, 1)
        for key in ("value", "lower", "upper")
    )
    axes.errorbar(
        x,
        seen,
        [seen - lower, upper - seen],
        fmt="o",
        color="black",
        markersize=4,
        linewidth=0.9,
        label="survey",
        clip_on=False,
        **bars,
    )


def age_fit(summary: Data, curves: Curves) -> Figure:
    """Baseline prevalence by age, against the baseline surveys."""
    figure, axes = new_axes("Age (years)", _PREVALENCE)
    _band(axes, curves.age_profile, "model", color=COLOURS[0])
    if rows := [row for row in summary["fit"]["predictive_check"]["surveys"] if row["baseline"]]:
        low, high = (np.array([row[key] for row in rows]) for key in ("min_age", "max_age"))
        _surveys(axes, (low + high) / 2, rows, xerr=(high - low) / 2)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.yaxis.set_major_formatter(as_percent())
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def projection(summary: Data, curves: Curves) -> Figure:
    """Prevalence through the history and under each strategy, on a log scale."""
    study, count = summary["study"], len(summary["strategies"])
    figure, axes = new_axes("Year", _PREVALENCE, 3.8 + 0.11 * count)
    entries = [summary["no_further_treatment"], *summary["strategies"].values()]
    targets = {entry["breakpoint"]["kind"]: entry["breakpoint"]["prevalence"] for entry in entries}
    floor = min(*targets.values(), 0.01) / 10
    for i, (name, band) in enumerate(curves.paths.items()):
        if i == 0:
            _band(axes, band, "no further treatment", color=GREY)
        else:
            ahead = Band(*(column[band.x >= study["start_year"] - 1e-6] for column in band))
            _band(axes, ahead, label(name), shaded=count <= _MOST_BANDS, **series_style(i - 1))
    later = [row for row in summary["fit"]["predictive_check"]["surveys"] if not row["baseline"]]
    if rows := [row for row in later if (row["min_age"], row["max_age"]) == (0, study["max_age"])]:
        _surveys(axes, [row["year"] for row in rows], rows, floor)
    lines = {"1%": 0.01} | {
        f"breakpoint at {kind[3:].upper()}": value for kind, value in targets.items()
    }
    for name, value in lines.items():
        axes.axhline(value, color="black", linewidth=0.8, linestyle=":")
        axes.annotate(
            name, (0.005, value), xycoords=("axes fraction", "data"), va="bottom", fontsize=9
        )
    axes.set(yscale="log", ylim=(floor, min(1.05, 2 * axes.get_ylim()[1])))
    axes.yaxis.set(major_formatter=as_percent(), minor_locator=NullLocator())
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.margins(x=0)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def timelines(summary: Data, curves: Curves) -> Figure:
    """Years to 1% and to the breakpoint under each strategy."""
    names, horizon = list(summary["strategies"]), summary["study"]["horizon_years"]
    figure, axes = new_axes("Years from the start", "", 1.4 + 0.34 * len(names))
    targets = (
        ("months_to_1_percent", "to 1%", "o", -0.17),
        ("months_to_breakpoint", "to the breakpoint", "s", 0.17),
    )
    for colour, (key, title, marker, shift) in zip(COLOURS, targets, strict=False):
        figures = [summary["strategies"][name][key] for name in names]
        median, lower, upper = (
            np.array([f[k] for f in figures], float) / 12 for k in ("median", "lower", "upper")
        )
        y = np.arange(len(names)) + shift
        beyond = np.isnan(upper) & summary["fit"]["is_posterior"] | np.isnan(median)
        axes.hlines(y, lower, np.where(beyond, horizon, upper), color=colour)
        axes.plot(median, y, marker, color=colour, markersize=5, label=title, clip_on=False)
        axes.plot(
            np.where(beyond, horizon, np.nan),
            y,
            ">",
            color=colour,
            markerfacecolor="white",
            clip_on=False,
        )
    axes.set(xlim=(0, horizon * 1.02), ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def probability(summary: Data, curves: Curves) -> Figure:
    """The chance of having reached the breakpoint, by year."""
    figure, axes = new_axes(
        "Years from the start",
        "Chance of having reached it",
        3.2 + 0.11 * len(summary["strategies"]),
    )
    for i, (name, entry) in enumerate(summary["strategies"].items()):
        by_year = entry["probability_by_year"]
        axes.plot(
            by_year["years_from_start"],
            by_year["below_breakpoint"],
            label=label(name),
            **series_style(i),
        )
    axes.set(ylim=(0, 1.02), xlim=(0, summary["study"]["horizon_years"]))
    axes.yaxis.set_major_formatter(as_percent())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def breakpoints(summary: Data, curves: Curves) -> Figure:
    """The chance that a prevalence is under the site's breakpoint."""
    figure, axes = new_axes(_PREVALENCE, "Chance of being under the breakpoint")
    chances = np.linspace(0.005, 0.995, 199)
    names = {
        "at_abr": "at the site's biting rate (ABR)",
        "at_tbr": "at the threshold biting rate (TBR)",
    }
    for i, (kind, name) in enumerate(names.items()):
        axes.plot(
            np.nanquantile(curves.breakpoints[kind], 1 - chances),
            chances,
            label=name,
            color=COLOURS[i],
            linestyle=("-", "--")[i],
        )
        for level, value in summary["breakpoints"][kind].items():
            axes.plot(value, int(level) / 100, "o", color=COLOURS[i], markersize=4)
            axes.annotate(
                words.percent(value),
                (value, int(level) / 100),
                (5, 2),
                textcoords="offset points",
                fontsize=9,
            )
    axes.set(xscale="log", ylim=(0, 1.04))
    axes.xaxis.set(major_formatter=as_percent(), minor_locator=NullLocator())
    axes.yaxis.set_major_formatter(as_percent())
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def study_figures(summary: Data, curves: Curves) -> dict[str, Figure]:
    """Every figure that applies to this result, by name."""
    strategies, posterior = bool(summary["strategies"]), summary["fit"]["is_posterior"]
    wanted = {
        age_fit: True,
        breakpoints: posterior,
        projection: True,
        timelines: strategies,
        probability: strategies and posterior,
    }
    return {draw.__name__: draw(summary, curves) for draw, applies in wanted.items() if applies}
