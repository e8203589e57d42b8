"""A fit against its surveys: those that it saw, and those held out."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfjax.language import fill
from lfjax.report import words
from lfjax.report.style import (
    COLOURS,
    add_legend,
    as_percent,
    literal,
    name_ticks,
    round_ticks,
    shortened,
    stacked_axes,
)
from lfjax.study.formats.summary import CheckedRow, StudySummary
from lfjax.study.page.plotting import PREVALENCE, draw_band, draw_surveys, line_style
from lfjax.study.summary.curves import Band, Curves

_WIDE_YEARS = 15  # over so many years of age, the mean may be far from the value at mid-age


def _is_wide(row: CheckedRow) -> bool:
    return bool(row["max_age"] - row["min_age"] >= _WIDE_YEARS)


def baseline_rows(summary: StudySummary, test: str) -> list[CheckedRow]:
    """The surveys of one test from before treatment."""
    rows = summary["fit"]["predictive_check"]["surveys"]
    return [row for row in rows if row["baseline"] and row["test"] == test]


def wide_groups(summary: StudySummary, test: str) -> dict[tuple[float, float], CheckedRow]:
    """A baseline survey for each wide span of ages."""
    return {(r["min_age"], r["max_age"]): r for r in baseline_rows(summary, test) if _is_wide(r)}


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


def _by_age(summary: StudySummary, profile: Band, test: str) -> Figure:
    """Baseline prevalence by age, against the baseline surveys.

    A survey of many ages measures their mean, so the model's mean for those ages is drawn too.
    """
    rows, wide = baseline_rows(summary, test), wide_groups(summary, test)
    whole = set(wide) == {(0, summary["study"]["max_age"])}
    mean_name = fill("model, all ages") if whole else fill("model, group mean")
    legend = [fill("model"), *[mean_name] * bool(wide), fill("survey")]
    figure, (axes,) = stacked_axes(fill("Age (years)"), fill(PREVALENCE[test]), [legend])
    draw_band(axes, profile, fill("model"), color=COLOURS[0])
    for i, (ages, row) in enumerate(wide.items()):
        mean = Band(np.array(ages), *(np.full(2, value) for value in _group_mean(row)))
        draw_band(axes, mean, "" if i else mean_name, **line_style(1))
    top = 1.05 * np.nanmax([profile.median, profile.upper])
    if rows:
        low, high = (np.array([row[key] for row in rows]) for key in ("min_age", "max_age"))
        x = np.array([_typical_age(row, profile) for row in rows])
        draw_surveys(axes, x, rows, xerr=np.array([x - low, high - x]))
        seen = max(min(row["observed"]["value"] * row["volume_correction"], 1) for row in rows)
        top = min(axes.get_ylim()[1], 2 * max(top, seen))  # a tiny group must not flatten the rest
    axes.set(xlim=(0, None), ylim=(0, top))
    round_ticks(axes.xaxis, 5, whole=False)
    axes.yaxis.set(major_formatter=as_percent(), major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]))
    add_legend(axes)
    return figure


def age_fit(summary: StudySummary, curves: Curves) -> Figure:
    """Baseline prevalence of mf by age, against the surveys."""
    return _by_age(summary, curves.age_profile, "mf")


def antigen_age_fit(summary: StudySummary, curves: Curves) -> Figure:
    """Baseline prevalence of antigen by age, against the surveys."""
    assert curves.antigen is not None
    return _by_age(summary, curves.antigen.age_profile, "antigen")


def held_out(summary: StudySummary, curves: Curves) -> Figure:
    """Each survey that the fit did not see, against its forecast. The axis is of square roots."""
    rows = sorted(summary["held_out"]["surveys"], key=lambda row: (row["test"], row["year"]))
    seen, median, lower, upper = np.sqrt(
        [(r["positive"] / r["examined"], r["median"], r["lower"], r["upper"]) for r in rows]
    ).T
    names = [fill("forecast, with 95%"), fill("seen"), fill("seen, outside")]
    y = np.arange(len(rows))
    height = min(max(0.9, 0.2 * len(rows)), 6.0)
    figure, (axes,) = stacked_axes(fill("Share positive"), "", [names], height, 1.7)
    axes.hlines(
        y, lower, upper, color=COLOURS[0], alpha=0.3, linewidth=min(7, 50 * height / len(y))
    )
    axes.plot(median, y, "|", color=COLOURS[0], markersize=8, label=names[0], clip_on=False)
    outside = (seen < lower - 1e-9) | (seen > upper + 1e-9)
    for chosen, name, marker, colour in (
        (~outside, names[1], "o", "black"),
        (outside, names[2], "D", COLOURS[1]),
    ):
        if chosen.any():
            axes.plot(
                seen[chosen], y[chosen], marker, color=colour, ms=4, label=name, clip_on=False
            )
    every = -(-len(rows) // 30)
    ages = (words.ages(shortened(row["age"])[:7]) for row in rows)
    labels = [f"{words.year(row['year'])} {words.test(row['test'])}, {next(ages)}" for row in rows]
    name_ticks(axes.yaxis, y[::every], map(literal, labels[::every]))
    top = 1.05 * max(upper.max(), seen.max(), 0.05)
    marks = [x for x in (0, 0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1) if not 0 < x**0.5 < top / 8]
    name_ticks(axes.xaxis, np.sqrt(marks), map(words.exact_percent, marks))
    axes.set(xlim=(0, top), ylim=(len(rows) - 0.5, -0.5))
    axes.tick_params("y", labelsize=9)
    add_legend(axes)
    return figure
