"""The picture that opens a site's page: its surveys, what was done, the fit and each strategy."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lfjax.inputs.diseases import terms_of
from lfjax.language import fill
from lfjax.report import words
from lfjax.report.style import GREY, WIDTH, label, legend_size, name_ticks
from lfjax.study.fit.forecast_bias import OLDEST_CHILD
from lfjax.study.formats.description import Description, SurveyRow
from lfjax.study.formats.summary import StudySummary
from lfjax.study.page.decision import plan
from lfjax.study.page.plotting import (
    MOST_BANDS,
    MOST_LINES,
    PREVALENCE,
    line_style,
    marker_floor,
    unpooled,
)
from lfjax.study.summary.curves import Band, Curves, MarkerCurves

_CHILDREN, _ROUNDS, _NETS, _TARGET = "#7B3294", "#8A8A8A", "#8C6D1F", "#B00020"
_LEFT, _RIGHT, _BELOW, _TITLE = 0.62, 0.15, 0.3, 0.27  # inches
Keys = dict[str, dict[str, Any]]  # the legend: each label's style


class _Panel:
    """A band of the one plot, whose y is in inches. Stacked axes take three times as long to draw."""

    def __init__(self, axes: Axes, title: str, bottom: float, height: float, floor: float) -> None:
        """The scale is logarithmic from `floor` to 100%, or linear if that is 0."""
        self.axes, self.bottom, self.height, self.floor = axes, bottom, height, floor
        self.top = bottom + height
        self.ticks = 10.0 ** np.arange(round(np.log10(floor)), 1) if floor else np.array([0, 1.0])
        self.ticks = self.ticks[:: 1 if height / len(self.ticks) > 0.16 else 2]
        across = axes.get_yaxis_transform()
        axes.text(0, self.top + 0.05, title, transform=across, va="bottom", weight="bold")
        axes.hlines(self.y(self.ticks), 0, 1, "#E0E0E0", transform=across, lw=0.6, zorder=0)
        for tick in self.ticks:
            text = words.exact_percent(tick)
            axes.text(-0.012, self.y(tick), text, transform=across, ha="right", va="center", size=9)

    def y(self, share: Any) -> Any:
        """The heights at which to draw shares. One that is off the scale lies on the panel's edge."""
        share = np.clip(share, self.floor, 1)
        part = 1 - np.log(share) / np.log(self.floor) if self.floor else share
        return self.bottom + self.height * part

    def band(self, band: Band, span: tuple[float, float], shaded: bool, **style: Any) -> None:
        x, *levels = np.array(band)[:, (band.x > span[0] - 1e-6) & (band.x < span[1] + 1e-6)]
        median, lower, upper = self.y(levels)
        self.axes.plot(x, median, linewidth=1.5, **style)
        if shaded and len(x):
            self.axes.fill_between(x, lower, upper, color=style["color"], alpha=0.13, linewidth=0)

    def surveys(self, rows: list[SurveyRow], first: float) -> Keys:
        """Draw a point for each year's pooled rows and a speck for each row; return their keys."""
        kinds: dict[tuple[bool, bool], list[SurveyRow]] = {}
        # Children stand apart, unless they are among the age groups of one survey.
        grouped = {row["year"] for row in rows if row["min_age"] >= OLDEST_CHILD}
        for row in rows:
            district = row["scope"] == "district"
            young = row["max_age"] <= OLDEST_CHILD + 1 and (district or row["year"] not in grouped)
            kinds.setdefault((district, young), []).append(row)
        keys = {}
        for (district, young), alike in sorted(kinds.items()):
            x = np.array([first if row["year"] is None else row["year"] for row in alike])
            people = np.array([row["examined"] for row in alike])
            positive = np.array(
                [row["positive"] * row["volume_correction"] for row in alike], float
            )
            for i, row in enumerate(alike):
                if row["pool_size"] > 1:
                    positive[i] = people[i] * unpooled(positive[i] / people[i], row)
            years, of = np.unique(x, return_inverse=True)
            colour = _CHILDREN if young else "black"
            style: dict[str, Any] = {"color": colour, "linestyle": "", "markersize": 5}
            style |= {"marker": "s", "mfc": "white"} if district else {"marker": "o"}
            self.axes.plot(
                x, self.y(positive / people), ".", color=colour, markersize=3, alpha=0.45
            )
            pooled = np.bincount(of, positive) / np.bincount(of, people)
            self.axes.plot(years, self.y(pooled), zorder=4, clip_on=False, **style)
            names = (
                (fill("village surveys"), fill("village children")),
                (fill("district-wide surveys"), fill("district-wide, children")),
            )
            keys[names[district][young]] = style
        return keys


def _aim(summary: StudySummary) -> float:
    """The plan's breakpoint, or 0 if surveys stop it."""
    outcome = plan(summary)[1]
    return 0 if "programme" in outcome else outcome["breakpoint"]["prevalence"] or 0


def _mf(panel: _Panel, summary: StudySummary, curves: Curves) -> Keys:
    """Draw the fitted and forecast mf prevalence with the target, and return their keys for the legend."""
    terms = terms_of(summary["study"])
    start, names = summary["study"]["start_year"], list(summary["strategies"])[:MOST_LINES]
    idle, keys = next(iter(curves.paths.values())), {}
    if idle.x[0] < start:
        keys[fill("model's fit")] = fitted = {"color": "black"}
        panel.band(idle, (-np.inf, start), True, **fitted)
    untreated: dict[str, Any] = {"color": GREY, "linestyle": (0, (5, 1.5, 1, 1.5))}
    panel.band(idle, (start, np.inf), True, **untreated)
    for i, name in enumerate(names):
        panel.band(curves.paths[name], (start, np.inf), len(names) <= MOST_BANDS, **line_style(i))
    keys[fill("no further treatment")] = untreated
    keys |= {label(name): line_style(i) for i, name in enumerate(names)}
    panel.axes.axhline(target := panel.y(terms.target), color=_TARGET, linewidth=1)
    corner = (0.01, "left", "top") if idle.x[0] < start else (0.99, "right", "bottom")
    panel.axes.text(
        corner[0],
        target + (0.03 if corner[2] == "bottom" else -0.03),
        terms.fill("{target} target"),
        transform=panel.axes.get_yaxis_transform(),
        ha=corner[1],
        va=corner[2],
        color=_TARGET,
    )
    if (aim := _aim(summary)) > panel.floor:
        dashed: dict[str, Any] = {"color": _TARGET, "linewidth": 0.7, "linestyle": (0, (6, 3))}
        keys[fill("breakpoint")] = dashed
        panel.axes.axhline(panel.y(aim), **dashed)
    return keys


def _marker(panel: _Panel, summary: StudySummary, curves: MarkerCurves) -> Keys:
    """Draw another test's fitted prevalence and its forecast under the plan, and return their keys."""
    past = -np.inf, summary["study"]["start_year"]
    name, young = plan(summary)[0], {"color": _CHILDREN}
    panel.band(next(iter(curves.paths.values())), past, True, color="black")
    if curves.children:
        panel.band(next(iter(curves.children.values())), past, True, **young)
    if name in list(summary["strategies"])[:MOST_LINES]:
        style = line_style(list(summary["strategies"]).index(name))
        panel.band(curves.paths[name], (past[1], np.inf), True, **style)
        if curves.children:
            panel.band(curves.children[name], (past[1], np.inf), True, **young)
    children = fill(terms_of(summary["study"]).disease.children)
    return {fill("model, {children}", children=children): young} if curves.children else {}


def _done(panel: _Panel, study: Description, curves: Curves) -> Keys:
    """Draw each round's coverage, the use of nets and the bites prevented, and return their keys."""
    keys: Keys = {}
    if rounds := study["treatments"]:
        x, coverage = np.array([(given["year"], given["coverage"]) for given in rounds]).T
        panel.axes.vlines(x, panel.bottom, panel.y(coverage), _ROUNDS, linewidth=2.5)
        keys[fill("round's coverage")] = {"color": _ROUNDS, "marker": "|", "mew": 2.5, "ls": ""}
    if use := study["net_use"]:
        x, share = np.array(use).T
        end = next(iter(curves.paths.values())).x[-1]
        keys[fill("people under a net")] = {"color": _NETS}
        panel.axes.plot([*x, max(end, x[-1])], panel.y([*share, share[-1]]), color=_NETS)
    if curves.bites_prevented is not None:
        x, share = curves.bites_prevented
        dotted: dict[str, Any] = {"color": _NETS, "linestyle": ":"}
        keys[fill("bites prevented")] = dotted
        panel.axes.plot(x, panel.y(share), **dotted)
    return keys


def course(summary: StudySummary, curves: Curves) -> Figure:
    """Mf over time; under it each other test that was surveyed, and what was done, if anything."""
    study, figure = summary["study"], Figure()
    figure.set_layout_engine("none")
    axes, years = figure.add_axes((0, 0, 1, 1)), next(iter(curves.paths.values())).x
    rows = {
        test: [row for row in study["surveys"] if row["test"] == test and row["examined"]]
        for test in ("mf", "nodules", *curves.others)
    }
    top, keys = -_TITLE + 0.05, []
    if study["treatments"] or study["vector_control"]:
        panel = _Panel(axes, fill("Rounds and vector control"), top + _TITLE, 0.42, 0)
        top, keys = panel.top + 0.08, [_done(panel, study, curves)]
    others = [test for test in rows if test != "mf" and rows[test]]
    for test in reversed(others):
        title = fill(PREVALENCE[test]) if test in PREVALENCE else label(test)
        scale = (1.05, marker_floor(test)) if test in curves.others else (0.6, 0.0)
        panel = _Panel(axes, title, top + _TITLE, *scale)
        drawn = panel.surveys(rows[test], years[0])
        drawn |= _marker(panel, summary, curves.others[test]) if test in curves.others else {}
        top, keys = panel.top + 0.08, [drawn, *keys]
    floor = (
        1e-5 if min(_aim(summary) or 1, summary["present_prevalence"]["median"]) < 2e-4 else 1e-4
    )
    height = 1.9 if others else 2.6
    panel = _Panel(axes, fill("Mf prevalence"), top + _TITLE, height, floor)
    keys = [_mf(panel, summary, curves), panel.surveys(rows["mf"], years[0]), *keys]
    if years[0] < study["start_year"]:
        axes.axvline(study["start_year"], color=GREY, linewidth=0.7, linestyle=":")
        axes.text(
            study["start_year"], panel.top, f"\u00a0{fill('forecast')} →", va="top", color=GREY
        )

    legend = {name: style for drawn in keys for name, style in drawn.items()}
    columns, above = legend_size(list(legend))
    total = _BELOW + panel.top + _TITLE + above
    figure.set_size_inches(WIDTH, total)
    width = 1 - (_LEFT + _RIGHT) / WIDTH
    axes.set_position((_LEFT / WIDTH, _BELOW / total, width, panel.top / total))
    margin = 0.015 * (years[-1] - years[0])
    axes.set(xlim=(years[0] - margin, years[-1]), ylim=(0, panel.top))
    axes.yaxis.set_visible(False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    ticks = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(years[0], years[-1])
    ticks = [tick for tick in ticks if years[0] - margin <= tick <= years[-1]]
    name_ticks(axes.xaxis, ticks, map(words.year, ticks))
    axes.xaxis.set_label_coords(0.5, 0)  # at known places, which spares measuring the ticks
    axes.set_title("", y=1)
    figure.legend(
        [Line2D([], [], **style) for style in legend.values()],
        list(legend),
        loc="upper center",
        ncols=columns,
        frameon=False,
        borderaxespad=0,
        labelspacing=0.4,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    return figure
