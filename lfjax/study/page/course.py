"""The picture that opens a site's page: its surveys, what was done, the fit and each strategy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfjax.inputs.diseases import terms_of
from lfjax.language import fill
from lfjax.report import words
from lfjax.report.sketch import Pen, Sketch
from lfjax.report.style import GREY, WIDTH, shortened
from lfjax.study.fit.forecast_bias import OLDEST_CHILD
from lfjax.study.formats.description import Description, SurveyRow
from lfjax.study.formats.summary import StudySummary
from lfjax.study.page.decision import plan
from lfjax.study.page.findings import has_no_survey
from lfjax.study.page.plotting import (
    MOST_BANDS,
    MOST_LINES,
    PREVALENCE,
    marker_floor,
    strategy_pen,
    unpooled,
)
from lfjax.study.summary.curves import Band, Curves, MarkerCurves

_CHILDREN, _ROUNDS, _NETS, _TARGET = "#7B3294", "#8A8A8A", "#8C6D1F", "#B00020"
_LEFT, _RIGHT, _BELOW, _TITLE = 0.62, WIDTH - 0.15, 0.3, 0.27  # inches
Keys = dict[str, Pen]  # the legend


@dataclass(frozen=True)
class _Panel:
    """One band of the picture. Its scale is logarithmic from `floor` to 100%, or linear if that is 0."""

    sketch: Sketch
    years: tuple[float, float]  # of the first and the last month
    bottom: float
    height: float
    floor: float

    @property
    def top(self) -> float:
        return self.bottom + self.height

    def x(self, year: Any) -> Any:
        """The places of years. There is a little room before the first."""
        first, last = self.years
        return _RIGHT - (_RIGHT - _LEFT) * (last - np.asarray(year)) / (1.015 * (last - first))

    def y(self, share: Any) -> Any:
        """The heights at which to draw shares. One that is off the scale lies on the panel's edge."""
        share = np.clip(share, self.floor, 1)
        part = 1 - np.log(share) / np.log(self.floor) if self.floor else share
        return self.bottom + self.height * part

    def label(self, title: str) -> None:
        """Draw the title and the scale."""
        ticks = 10.0 ** np.arange(round(np.log10(self.floor)), 1) if self.floor else np.arange(2.0)
        ticks = ticks[:: 1 if self.height / len(ticks) > 0.16 else 2]
        self.sketch.write(_LEFT, self.top + 0.08, title, bold=True)
        for tick, y in zip(ticks, self.y(ticks), strict=True):
            self.sketch.draw([_LEFT, _RIGHT], y, Pen("#E0E0E0", 0.6))
            self.sketch.write(_LEFT - 0.05, y - 0.04, words.exact_percent(tick), "right", size=9)

    def level(self, share: float, pen: Pen) -> None:
        self.sketch.draw([_LEFT, _RIGHT], self.y(share), pen)

    def plot(self, years: Any, shares: Any, pen: Pen) -> None:
        """Draw a line or points. A line that runs off the years is cut there."""
        x, y = self.x(years), self.y(shares)
        if pen.shape == "line" and len(x) and (x[0] < _LEFT or x[-1] > _RIGHT):
            inside = np.clip(x, _LEFT, _RIGHT)
            x, y = inside, np.interp(inside, x, y)
        self.sketch.draw(x, y, pen)

    def bands(self, *bands: tuple[Band, tuple[float, float], bool, Pen]) -> None:
        """Draw each band over a span of years: its interval if it is shaded, under all the medians."""
        medians = []
        for band, (first, last), shaded, pen in bands:
            within = (band.x > first - 1e-6) & (band.x < last + 1e-6)
            years, median, lower, upper = np.array(band)[:, within]
            medians.append((years, median, pen))
            if shaded:
                self.sketch.shade(self.x(years), self.y(lower), self.y(upper), pen.colour, 0.13)
        for each in medians:
            self.plot(*each)

    def surveys(self, rows: list[SurveyRow]) -> Keys:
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
            x = np.array([self.years[0] if row["year"] is None else row["year"] for row in alike])
            people = np.array([row["examined"] for row in alike])
            positive = np.array(
                [row["positive"] * row["volume_correction"] for row in alike], float
            )
            for i, row in enumerate(alike):
                if row["pool_size"] > 1:
                    positive[i] = people[i] * unpooled(positive[i] / people[i], row)
            years, of = np.unique(x, return_inverse=True)
            colour = _CHILDREN if young else "black"
            pen = Pen(colour, 5, shape="open square") if district else Pen(colour, 6, shape="dot")
            self.plot(x, positive / people, Pen(colour, 2.5, shape="dot", opacity=0.45))
            self.plot(years, np.bincount(of, positive) / np.bincount(of, people), pen)
            names = (
                (fill("village surveys"), fill("village children")),
                (fill("district-wide surveys"), fill("district-wide, children")),
            )
            keys[names[district][young]] = pen
        return keys


def _aim(summary: StudySummary) -> float:
    """The plan's breakpoint, or 0 if surveys stop it."""
    outcome = plan(summary)[1]
    return 0 if "programme" in outcome else outcome["breakpoint"]["prevalence"] or 0


def _mf(panel: _Panel, summary: StudySummary, curves: Curves) -> Keys:
    """Draw the past and the forecast mf prevalence with the target, and return their keys."""
    terms = terms_of(summary["study"])
    start, names = summary["study"]["start_year"], list(summary["strategies"])[:MOST_LINES]
    idle, keys, bands = next(iter(curves.paths.values())), {}, []
    if has_past := idle.x[0] < start:
        keys[fill("model") if has_no_survey(summary) else fill("model's fit")] = fitted = Pen(
            "black"
        )
        bands.append((idle, (-np.inf, start), True, fitted))
    keys[fill("no further treatment")] = untreated = Pen(GREY, dashes=(5, 1.5, 1, 1.5))
    bands.append((idle, (start, np.inf), True, untreated))
    for i, name in enumerate(names):
        keys[shortened(name)] = pen = strategy_pen(i)
        bands.append((curves.paths[name], (start, np.inf), len(names) <= MOST_BANDS, pen))
    panel.bands(*bands)
    panel.level(terms.target, Pen(_TARGET, 1))
    y, text = panel.y(terms.target), terms.fill("{target} target")
    if has_past:
        panel.sketch.write(_LEFT + 0.04, y - 0.14, text, colour=_TARGET)
    else:
        panel.sketch.write(_RIGHT - 0.04, y + 0.06, text, "right", colour=_TARGET)
    if (aim := _aim(summary)) > panel.floor:
        keys[fill("breakpoint")] = dashed = Pen(_TARGET, 0.7, (6, 3))
        panel.level(aim, dashed)
    return keys


def _marker(panel: _Panel, summary: StudySummary, curves: MarkerCurves) -> Keys:
    """Draw another test's fitted prevalence and its forecast under the plan, and return their keys."""
    start, names = summary["study"]["start_year"], list(summary["strategies"])[:MOST_LINES]
    idle, name, young = next(iter(curves.paths)), plan(summary)[0], Pen(_CHILDREN)
    stretches = [(idle, (-np.inf, start), Pen("black"))]
    if name in names:
        stretches.append((name, (start, np.inf), strategy_pen(names.index(name))))
    panel.bands(
        *(
            (paths[strategy], span, True, pen)
            for strategy, span, all_ages in stretches
            for paths, pen in ((curves.paths, all_ages), (curves.children, young))
            if paths
        )
    )
    children = fill(terms_of(summary["study"]).disease.children)
    return {fill("model, {children}", children=children): young} if curves.children else {}


def _done(panel: _Panel, study: Description, curves: Curves) -> Keys:
    """Draw each round's coverage, the use of nets and the bites prevented, and return their keys."""
    keys: Keys = {}
    if rounds := study["treatments"]:
        keys[fill("round's coverage")] = pen = Pen(_ROUNDS, 2.5, shape="bar")
        years = np.repeat([given["year"] for given in rounds], 3)
        panel.plot(years, np.ravel([(0, given["coverage"], np.nan) for given in rounds]), pen)
    if use := study["net_use"]:
        years, share = np.array(use).T
        keys[fill("people under a net")] = pen = Pen(_NETS)
        panel.plot([*years, max(panel.years[1], years[-1])], [*share, share[-1]], pen)
    if curves.bites_prevented is not None:
        keys[fill("bites prevented")] = pen = Pen(_NETS, dashes=(1, 1.65))
        panel.plot(*curves.bites_prevented, pen)
    return keys


def _draw_years(panel: _Panel, start: float) -> None:
    """Draw the axis of years under all the panels, and mark the `start` of the forecast on the top one."""
    sketch, (first, last), pen = panel.sketch, panel.years, Pen("black", 0.8)
    sketch.draw([_LEFT, _RIGHT], _BELOW, pen)
    for year in MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]).tick_values(first, last):
        if _LEFT <= (x := panel.x(year)) <= _RIGHT:
            sketch.draw(x, [_BELOW, _BELOW - 0.05], pen)
            sketch.write(min(x, WIDTH - 0.18), _BELOW - 0.2, words.year(year), "center")
    if first < start:
        sketch.draw(panel.x(start), [_BELOW, panel.top], Pen(GREY, 0.7, (1, 1.65)))
        sketch.write(panel.x(start) + 0.04, panel.top - 0.11, f"{fill('forecast')} →", colour=GREY)


def course_sketch(summary: StudySummary, curves: Curves) -> Sketch:
    """Mf over time; under it each other test that was surveyed, and what was done, if anything."""
    study, years = summary["study"], next(iter(curves.paths.values())).x
    sketch, keys = Sketch(_BELOW + 0.05), list[Keys]()

    def add_panel(title: str, height: float, floor: float) -> _Panel:
        panel = _Panel(sketch, (years[0], years[-1]), sketch.height, height, floor)
        panel.label(title)
        sketch.height = panel.top + _TITLE + 0.08
        return panel

    rows = {
        test: [row for row in study["surveys"] if row["test"] == test and row["examined"]]
        for test in ("mf", "nodules", *curves.others)
    }
    if study["treatments"] or study["vector_control"]:
        keys = [_done(add_panel(fill("Rounds and vector control"), 0.42, 0), study, curves)]
    others = [test for test in rows if test != "mf" and rows[test]]
    for test in reversed(others):
        title = fill(PREVALENCE[test]) if test in PREVALENCE else shortened(test)
        scale = (1.05, marker_floor(test)) if test in curves.others else (0.6, 0.0)
        panel = add_panel(title, *scale)
        modelled = _marker(panel, summary, curves.others[test]) if test in curves.others else {}
        keys = [panel.surveys(rows[test]), modelled, *keys]
    lowest = min(_aim(summary) or 1, summary["present_prevalence"]["median"])
    panel = add_panel(
        fill("Mf prevalence"), 1.9 if others else 2.6, 1e-5 if lowest < 2e-4 else 1e-4
    )
    keys = [_mf(panel, summary, curves), panel.surveys(rows["mf"]), *keys]
    _draw_years(panel, study["start_year"])
    sketch.height = panel.top + _TITLE
    sketch.add_legend({name: pen for drawn in keys for name, pen in drawn.items()})
    return sketch


def course(summary: StudySummary, curves: Curves) -> Figure:
    """The opening picture, as a Matplotlib figure."""
    return course_sketch(summary, curves).to_figure()
