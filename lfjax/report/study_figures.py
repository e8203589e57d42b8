"""The figures of a site study."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from lfjax.report import words
from lfjax.report.curves import Band, Curves
from lfjax.report.style import (
    COLOURS,
    GREY,
    add_legend,
    as_percent,
    label,
    literal,
    name_ticks,
    shortened,
    stacked_axes,
    text_width,
)
from lfjax.results.study import CheckedRow, StudySummary

MOST_BANDS = 3  # more overlapping bands than this cannot be told apart
MOST_LINES = len(COLOURS)  # in one plot
MOST_PATHS = 4 * MOST_LINES  # in all the plots of the projection
_WIDE_YEARS = 15  # over so many years of age, the mean may be far from the value at mid-age
_DASHES = ("-", (0, (4, 1.2)), (0, (1, 1)))  # so that lines differ on paper in black and white
_PREVALENCE = "Mf prevalence"
_UNTREATED = "no further treatment"


def _line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index], "linestyle": _DASHES[index % len(_DASHES)]}


def _band(axes: Axes, band: Band, name: str, *, shaded: bool = True, **style: Any) -> None:
    axes.plot(band.x, band.median, label=name, linewidth=1.5, **style)
    if shaded:
        axes.fill_between(
            band.x, band.lower, band.upper, color=style["color"], alpha=0.15, linewidth=0
        )


def _surveys(axes: Axes, x: Any, rows: list[CheckedRow], floor: float = 0.0, **bars: Any) -> None:
    """Survey results with their 95% intervals, scaled to 1 mL of blood like the model's curves."""
    seen, lower, upper = (
        np.clip([row["observed"][key] * row["volume_correction"] for row in rows], floor, 1)
        for key in ("value", "lower", "upper")
    )
    points, _, _ = axes.errorbar(
        x,
        seen,
        np.array([seen - lower, upper - seen]),
        fmt="o",
        color="black",
        markersize=4,
        linewidth=0.9,
        label="survey",
        **bars,
    )
    points.set_clip_on(False)


def _is_wide(row: CheckedRow) -> bool:
    return bool(row["max_age"] - row["min_age"] >= _WIDE_YEARS)


def wide_groups(summary: StudySummary) -> dict[tuple[float, float], CheckedRow]:
    """A baseline survey for each wide span of ages."""
    rows = summary["fit"]["predictive_check"]["surveys"]
    return {(r["min_age"], r["max_age"]): r for r in rows if r["baseline"] and _is_wide(r)}


def _group_mean(row: CheckedRow) -> list[float]:
    """The model's prevalence per mL over a row's ages: the median, lower and upper."""
    values = np.array([row["expected"][key] for key in ("median", "lower", "upper")], float)
    return list(values * row["volume_correction"])


def _typical_age(row: CheckedRow, profile: Band) -> float:
    """Where a row's point goes, so that its distance from the curve is the model's true miss."""
    middle = (row["min_age"] + row["max_age"]) / 2
    if not _is_wide(row):
        return float(middle)
    ages, mean = np.linspace(row["min_age"], row["max_age"], 201), _group_mean(row)[0]
    gaps = np.abs(np.interp(ages, profile.x, profile.median) - mean)
    level = ages[gaps <= gaps.min() + 0.005 * mean]
    return float(min(level, key=lambda age: abs(age - middle), default=middle))


def age_fit(summary: StudySummary, curves: Curves) -> Figure:
    """Baseline prevalence by age, against the baseline surveys.

    A survey of many ages measures their mean, so the model's mean for those ages is drawn too.
    """
    rows = [row for row in summary["fit"]["predictive_check"]["surveys"] if row["baseline"]]
    wide = wide_groups(summary)
    whole = set(wide) == {(0, summary["study"]["max_age"])}
    mean_name = "model, all ages" if whole else "model, group mean"
    legend = ["model", *[mean_name] * bool(wide), "survey"]
    figure, (axes,) = stacked_axes("Age (years)", _PREVALENCE, [legend])
    _band(axes, curves.age_profile, "model", color=COLOURS[0])
    for i, (ages, row) in enumerate(wide.items()):
        mean = Band(np.array(ages), *(np.full(2, value) for value in _group_mean(row)))
        _band(axes, mean, "" if i else mean_name, **_line(1))
    top = 1.05 * np.nanmax([curves.age_profile.median, curves.age_profile.upper])
    if rows:
        low, high = (np.array([row[key] for row in rows]) for key in ("min_age", "max_age"))
        x = np.array([_typical_age(row, curves.age_profile) for row in rows])
        _surveys(axes, x, rows, xerr=np.array([x - low, high - x]))
        seen = max(min(row["observed"]["value"] * row["volume_correction"], 1) for row in rows)
        top = min(axes.get_ylim()[1], 2 * max(top, seen))  # a tiny group must not flatten the rest
    axes.set(xlim=(0, None), ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set(major_formatter=as_percent(), major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))
    add_legend(axes)
    return figure


def _paths(
    axes: Axes, summary: StudySummary, curves: Curves, names: list[str], later: list[CheckedRow]
) -> None:
    """One plot of the projection."""
    entries = [summary["strategies"][name] for name in names] or [summary["no_further_treatment"]]
    targets = {entry["breakpoint"]["kind"]: entry["breakpoint"]["prevalence"] for entry in entries}
    lines = {"1%": 0.01} | {f"breakpoint at {k[3:].upper()}": v for k, v in targets.items() if v}
    floor, start = min(lines.values()) / 10, summary["study"]["start_year"]
    _band(axes, next(iter(curves.paths.values())), _UNTREATED, color=GREY)
    for i, name in enumerate(names):
        band = curves.paths[name]
        ahead = Band(*(column[band.x >= start - 1e-6] for column in band))
        _band(axes, ahead, label(name), shaded=len(names) <= MOST_BANDS, **_line(i))
    if later:
        _surveys(axes, [row["year"] for row in later], later, floor)
    for name, value in lines.items():
        axes.axhline(value, color="black", linewidth=0.7, linestyle=(0, (6, 3)))
        if name != "1%":  # which the axis shows
            axes.text(
                0.99,
                1.15 * value,
                name,
                transform=axes.get_yaxis_transform(),
                ha="right",
                va="bottom",
                bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
            )
    top = min(1.05, 2 * axes.get_ylim()[1])
    axes.set(yscale="log", ylim=(floor, top))
    _decades(axes.yaxis, floor, top)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.margins(x=0)
    add_legend(axes)


def _decades(axis: Any, low: float, high: float) -> None:
    """Ticks at the powers of ten on a log axis of fractions."""
    powers = np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
    axis.set(major_formatter=as_percent(), minor_locator=NullLocator())
    axis.set_ticks(10 ** powers[:: -(1 + len(powers) // 7)])


def projection(summary: StudySummary, curves: Curves) -> Figure:
    """Prevalence through the history and under each strategy, on a log scale, six to a plot."""
    names, everyone = list(summary["strategies"])[:MOST_PATHS], (0, summary["study"]["max_age"])
    groups = [names[i : i + MOST_LINES] for i in range(0, len(names), MOST_LINES)] or [[]]
    later = [
        row
        for row in summary["fit"]["predictive_check"]["surveys"]
        if not row["baseline"] and (row["min_age"], row["max_age"]) == everyone
    ]
    legends = [[_UNTREATED, *map(label, group), *["survey"] * bool(later)] for group in groups]
    figure, plots = stacked_axes("Year", _PREVALENCE, legends, 2.7 if len(groups) == 1 else 1.9, 1)
    for axes, group in zip(plots, groups, strict=True):
        _paths(axes, summary, curves, group, later)
    return figure


def _by_strategy(summary: StudySummary, legend: list[str]) -> tuple[Figure, Axes]:
    """A plot over years with one row a strategy."""
    names = []
    for name in map(shortened, summary["strategies"]):
        half = len(name) // 2
        lines = [name] if text_width(name) <= 26 else textwrap.wrap(name, half + 4)
        names.append(lines if len(lines) < 3 else [name[:half], name[half:]])
    widest = max(text_width(line) for lines in names for line in lines or [""])
    height = max(0.8, len(names) * (0.25 if max(map(len, names)) < 2 else 0.36))
    figure, (axes,) = stacked_axes(
        "Years from the start", "", [legend], height, 0.3 + 0.08 * widest
    )
    name_ticks(axes.yaxis, range(len(names)), [literal("\n".join(lines)) for lines in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure, axes


def timelines(summary: StudySummary, curves: Curves) -> Figure:
    """Years to 1% and to the breakpoint under each strategy."""
    entries, horizon = list(summary["strategies"].values()), summary["study"]["horizon_years"]
    targets = (
        ([entry["months_to_1_percent"] for entry in entries], "to 1%", "o", -0.17),
        ([entry["months_to_breakpoint"] for entry in entries], "to the breakpoint", "s", 0.17),
    )
    figure, axes = _by_strategy(summary, [target[1] for target in targets])
    longest = 1.0
    for colour, (times, title, marker, shift) in zip(COLOURS, targets, strict=False):
        median, lower, upper = (
            np.array([(t["median"], t["lower"], t["upper"]) for t in times], float).T / 12
        )
        y = np.arange(len(entries)) + shift
        beyond = np.isnan(upper) & summary["fit"]["is_posterior"] | np.isnan(median)
        ends = np.where(beyond, horizon, np.fmax(upper, median))
        longest = max(longest, ends.max())
        axes.hlines(y, lower, ends, color=colour)
        axes.plot(median, y, marker, color=colour, markersize=5, label=title, clip_on=False)
        axes.plot(ends[beyond], y[beyond], ">", color=colour, mfc="white", clip_on=False)
    axes.set_xlim(0, longest * 1.03)
    add_legend(axes)
    return figure


def probability(summary: StudySummary, curves: Curves) -> Figure:
    """The chance of having reached the breakpoint, by year: lines, or shades for many strategies."""
    names, horizon = list(summary["strategies"]), summary["study"]["horizon_years"]
    by_year = [
        one for each in summary["strategies"].values() if (one := each["probability_by_year"])
    ]
    years, chances = by_year[0]["years_from_start"], [one["below_breakpoint"] for one in by_year]
    if len(names) > MOST_LINES:
        bands = {"under 50%": "#F0F0F0", "50 to 95%": "#8CC4E8", "95% or more": "#08508A"}
        figure, axes = _by_strategy(summary, list(bands))
        levels = np.digitize(chances, [0.5, 0.95])
        for level, (name, colour) in enumerate(bands.items()):
            # The chance never falls, so each shade is one bar.
            start, end = ((levels < edge).sum(axis=1) for edge in (level, level + 1))
            axes.hlines(range(len(names)), start, end, color=colour, linewidth=11, label=name)
        axes.grid(False, axis="y")
    else:
        legend = list(map(label, names))
        figure, (axes,) = stacked_axes(
            "Years from the start", "Chance of having reached it", [legend]
        )
        for i, name in enumerate(legend):
            axes.plot(years, chances[i], label=name, **_line(i))
        axes.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
        axes.yaxis.set_major_formatter(as_percent())
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlim(0, horizon)
    add_legend(axes)
    return figure


def breakpoints(summary: StudySummary, curves: Curves) -> Figure:
    """The chance that a prevalence is under the site's breakpoint."""
    names = {
        "at_abr": "at the site's biting rate (ABR)",
        "at_tbr": "at the threshold biting rate (TBR)",
    }
    figure, (axes,) = stacked_axes(_PREVALENCE, "Chance of being under it", [list(names.values())])
    chances = np.linspace(0.005, 0.995, 199)
    for i, (kind, name) in enumerate(names.items()):
        axes.plot(
            np.nanquantile(curves.breakpoints[kind], 1 - chances), chances, label=name, **_line(i)
        )
        marked = {int(level) / 100: v for level, v in summary["breakpoints"][kind].items() if v}
        axes.plot(list(marked.values()), list(marked), "o", color=COLOURS[i], markersize=4)
        for chance, value in marked.items():  # on the outer side of each curve
            side: dict[str, Any] = (
                {"ha": "left", "va": "bottom"} if i else {"ha": "right", "va": "top"}
            )
            axes.text(value, chance, f" {words.percent(value)} ", **side)
    axes.set(xscale="log", ylim=(0, 1.04), yticks=np.linspace(0, 1, 5))
    low, high = axes.get_xlim()
    low = min(low / 1.5, high / 12)  # room for the labels, and at least one tick
    _decades(axes.xaxis, low, high)
    axes.set_xlim(low, high)
    axes.yaxis.set_major_formatter(as_percent())
    add_legend(axes)
    return figure


def study_figures(summary: StudySummary, curves: Curves) -> dict[str, Figure]:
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
