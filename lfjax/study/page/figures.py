"""The figures of a site study."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark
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
from lfjax.study.formats.summary import CheckedRow, StudySummary
from lfjax.study.page import fit_figures, programme_figures
from lfjax.study.page.course import course
from lfjax.study.page.plotting import (
    MOST_BANDS,
    MOST_LINES,
    PREVALENCE,
    by_strategy,
    draw_band,
    draw_surveys,
    line_style,
    mark_decades,
    marker_floor,
)
from lfjax.study.summary.curves import Band, Curves

MOST_PATHS = 4 * MOST_LINES  # in all the plots of the projection
_COMMUNITY_FROM = 6  # years; a survey that leaves out only younger children is still drawn


def _draw_paths(
    axes: Axes,
    paths: dict[str, Band],
    names: list[str],
    start: float,
    later: list[CheckedRow],
    floor: float,
) -> None:
    draw_band(axes, next(iter(paths.values())), fill("no further treatment"), color=GREY)
    for i, name in enumerate(names):
        ahead = Band(*(column[paths[name].x >= start - 1e-6] for column in paths[name]))
        draw_band(axes, ahead, label(name), shaded=len(names) <= MOST_BANDS, **line_style(i))
    if later:
        draw_surveys(axes, [row["year"] for row in later], later, floor)


def _follow_up(summary: StudySummary, test: str, *, children: bool = False) -> list[CheckedRow]:
    """The later surveys of the community, or of about the ages that WHO's rule tests."""

    def is_drawn(row: CheckedRow) -> bool:
        if children:
            youngest, oldest = (5, 9) if test == "antigen" else (0, 11)
            return row["min_age"] >= youngest and row["max_age"] <= oldest
        return row["min_age"] <= _COMMUNITY_FROM and row["max_age"] == summary["study"]["max_age"]

    rows = summary["fit"]["predictive_check"]["surveys"]
    return [row for row in rows if not row["baseline"] and row["test"] == test and is_drawn(row)]


def _paths(
    axes: Axes, summary: StudySummary, curves: Curves, names: list[str], later: list[CheckedRow]
) -> None:
    """One plot of the projection."""
    terms = terms_of(summary["study"])
    entries = [summary["strategies"][name] for name in names] or [summary["no_further_treatment"]]
    targets = {entry["breakpoint"]["kind"]: entry["breakpoint"]["prevalence"] for entry in entries}
    lines = {"": terms.target} | {
        fill("breakpoint at {rate}", rate=k[3:].upper()): v for k, v in targets.items() if v
    }
    floor, start = min(lines.values()) / 10, summary["study"]["start_year"]
    _draw_paths(axes, curves.paths, names, start, later, floor)
    for name, value in lines.items():
        axes.axhline(value, color="black", linewidth=0.7, linestyle=(0, (6, 3)))
        if name := name or (terms.target_text if value != 0.01 else ""):  # the axis shows 1%
            axes.text(
                0.99,
                1.15 * value,
                name,
                transform=axes.get_yaxis_transform(),
                ha="right",
                va="bottom",
                bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
            )
    _log_scale(axes, floor)


def _log_scale(axes: Axes, floor: float) -> None:
    top = min(1.05, max(2 * axes.get_ylim()[1], 10 * floor))
    axes.set(yscale="log", ylim=(floor, top))
    mark_decades(axes.yaxis, floor, top)
    round_ticks(axes.xaxis)
    axes.margins(x=0)


def projection(summary: StudySummary, curves: Curves) -> Figure:
    """Prevalence through the history and under each strategy, on a log scale, six to a plot."""
    names, later = list(summary["strategies"])[:MOST_PATHS], _follow_up(summary, "mf")
    groups = [names[i : i + MOST_LINES] for i in range(0, len(names), MOST_LINES)] or [[]]
    legends = [
        [fill("no further treatment"), *map(label, group), *[fill("survey")] * bool(later)]
        for group in groups
    ]
    figure, plots = stacked_axes(
        fill("Year"), fill(PREVALENCE["mf"]), legends, 2.7 if len(groups) == 1 else 1.9, 1
    )
    for axes, group in zip(plots, groups, strict=True):
        _paths(axes, summary, curves, group, later)
        add_legend(axes)
    return figure


def _marker(summary: StudySummary, curves: Curves, test: str, *titles: str) -> Figure:
    """Prevalence by a test other than mf, at all ages and in children, under six strategies."""
    names, floor = list(summary["strategies"])[:MOST_LINES], marker_floor(test)
    later = _follow_up(summary, test), _follow_up(summary, test, children=True)
    legend = [fill("no further treatment"), *map(label, names), *[fill("survey")] * any(later)]
    figure, plots = stacked_axes(fill("Year"), fill(titles[0]), [legend, []][: len(titles)], 1.9, 1)
    for axes, paths, rows in zip(plots, curves.others[test][:2], later, strict=False):
        _draw_paths(axes, paths, names, summary["study"]["start_year"], rows, floor)
        _log_scale(axes, floor)
    for axes, title in zip(plots[1:], titles[1:], strict=True):
        axes.set_ylabel(fill(title))
    add_legend(plots[0])
    return figure


def antigen(summary: StudySummary, curves: Curves) -> Figure:
    """Antigen by year."""
    return _marker(
        summary, curves, "antigen", mark("Antigen, all ages"), mark("Antigen, ages 6 and 7")
    )


def ov16(summary: StudySummary, curves: Curves) -> Figure:
    """Ov16 antibody by year."""
    return _marker(summary, curves, "ov16", mark("Ov16, all ages"), mark("Ov16, under age 10"))


def flies(summary: StudySummary, curves: Curves) -> Figure:
    """Infective blackflies by year."""
    return _marker(summary, curves, "flies", PREVALENCE["flies"])


def timelines(summary: StudySummary, curves: Curves) -> Figure:
    """Years to 1% and to the breakpoint under each strategy."""
    terms = terms_of(summary["study"])
    entries, horizon = list(summary["strategies"].values()), summary["study"]["horizon_years"]
    targets = (
        (
            [entry["months_to_1_percent"] for entry in entries],
            terms.fill("to {target}"),
            "o",
            -0.17,
        ),
        (
            [entry["months_to_breakpoint"] for entry in entries],
            fill("to the breakpoint"),
            "s",
            0.17,
        ),
    )
    figure, axes = by_strategy(summary, [target[1] for target in targets])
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
        bands = {
            fill("under 50%"): "#F0F0F0",
            fill("50 to 95%"): "#8CC4E8",
            fill("95% or more"): "#08508A",
        }
        figure, axes = by_strategy(summary, list(bands))
        levels = np.digitize(chances, [0.5, 0.95])
        for level, (name, colour) in enumerate(bands.items()):
            # The chance never falls, so each shade is one bar.
            start, end = ((levels < edge).sum(axis=1) for edge in (level, level + 1))
            axes.hlines(range(len(names)), start, end, color=colour, linewidth=11, label=name)
        axes.grid(False, axis="y")
    else:
        legend = list(map(label, names))
        figure, (axes,) = stacked_axes(
            fill("Years from the start"), fill("Chance of having reached it"), [legend]
        )
        for i, name in enumerate(legend):
            axes.plot(years, chances[i], label=name, **line_style(i))
        axes.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
        axes.yaxis.set_major_formatter(as_percent())
        round_ticks(axes.xaxis)
    axes.set_xlim(0, horizon)
    add_legend(axes)
    return figure


def breakpoints(summary: StudySummary, curves: Curves) -> Figure:
    """The chance that a prevalence is under the site's breakpoint."""
    names = {
        "at_abr": fill("at the site's biting rate (ABR)"),
        "at_tbr": fill("at the threshold biting rate (TBR)"),
    }
    figure, (axes,) = stacked_axes(
        fill(PREVALENCE["mf"]), fill("Chance of being under it"), [list(names.values())]
    )
    chances = np.linspace(0.005, 0.995, 199)
    for i, (kind, name) in enumerate(names.items()):
        axes.plot(
            np.nanquantile(curves.breakpoints[kind], 1 - chances),
            chances,
            label=name,
            **line_style(i),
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
    mark_decades(axes.xaxis, low, high)
    axes.set_xlim(low, high)
    axes.yaxis.set_major_formatter(as_percent())
    add_legend(axes)
    return figure


def drawers(
    summary: StudySummary, curves: Curves
) -> dict[str, Callable[[StudySummary, Curves], Figure]]:
    """What draws each figure that applies to this result, by name."""
    strategies, posterior = bool(summary["strategies"]), summary["fit"]["is_posterior"]
    entries = summary["strategies"].values()
    wanted = {
        course: True,
        fit_figures.age_fit: True,
        fit_figures.antigen_age_fit: bool(fit_figures.baseline_rows(summary, "antigen")),
        fit_figures.held_out: "held_out" in summary,
        breakpoints: posterior,
        projection: True,
        antigen: curves.antigen is not None,
        ov16: "ov16" in curves.others,
        flies: "flies" in curves.others,
        timelines: strategies,
        probability: strategies and posterior,
        programme_figures.stopping: any("programme" in entry for entry in entries),
        programme_figures.costs: any("unbeaten" in entry for entry in entries),
    }
    return {draw.__name__: draw for draw, applies in wanted.items() if applies}


def study_figures(summary: StudySummary, curves: Curves) -> dict[str, Figure]:
    """Every figure that applies to this result, by name."""
    return {name: draw(summary, curves) for name, draw in drawers(summary, curves).items()}
