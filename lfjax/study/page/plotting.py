"""Pieces that several of a study's figures draw."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from lfjax.language import fill, mark
from lfjax.report.sketch import Pen
from lfjax.report.style import (
    COLOURS,
    as_percent,
    literal,
    name_ticks,
    round_ticks,
    shortened,
    stacked_axes,
    text_width,
)
from lfjax.study.formats.description import SurveyRow
from lfjax.study.formats.summary import CheckedRow, StudySummary
from lfjax.study.summary.curves import Band

MOST_BANDS = 3  # more overlapping bands than this cannot be told apart
MOST_LINES = len(COLOURS)  # in one plot
PREVALENCE = {
    "mf": mark("Mf prevalence"),
    "antigen": mark("Antigen prevalence"),
    "ov16": mark("Ov16 prevalence"),
    "flies": mark("Infective blackflies"),
    "nodules": mark("Nodule prevalence"),
}
_DASHES = ((), (4, 1.2), (1, 1))  # so that lines differ on paper in black and white


def strategy_pen(index: int) -> Pen:
    """A colour and a dash pattern."""
    return Pen(COLOURS[index], dashes=_DASHES[index % len(_DASHES)])


def line_style(index: int) -> dict[str, Any]:
    """A `strategy_pen` in Matplotlib's terms."""
    pen = strategy_pen(index)
    return {"color": pen.colour, "linestyle": (0, pen.dashes) if pen.dashes else "-"}


def marker_floor(test: str) -> float:
    """The bottom of a log scale, under the threshold that WHO's rule has for that test."""
    return 1e-5 if test == "flies" else 1e-4


def unpooled(share: Any, row: SurveyRow) -> Any:
    """The share of single flies that gives this share of positive pools."""
    size = row["pool_size"]
    return share if size == 1 else 1 - (1 - share) ** (1 / size)


def draw_band(axes: Axes, band: Band, name: str, *, shaded: bool = True, **style: Any) -> None:
    """A median, and its interval if `shaded`."""
    axes.plot(band.x, band.median, label=name, linewidth=1.5, **style)
    if shaded:
        axes.fill_between(
            band.x, band.lower, band.upper, color=style["color"], alpha=0.15, linewidth=0
        )


def draw_surveys(
    axes: Axes, x: Any, rows: list[CheckedRow], floor: float = 0.0, **bars: Any
) -> None:
    """Survey results with their 95% intervals, scaled to 1 mL of blood like the model's curves."""
    seen, lower, upper = (
        np.clip(
            [unpooled(row["observed"][key], row) * row["volume_correction"] for row in rows],
            floor,
            1,
        )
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
        label=fill("survey"),
        **bars,
    )
    points.set_clip_on(False)


def mark_decades(axis: Any, low: float, high: float) -> None:
    """Ticks at the powers of ten on a log axis of fractions."""
    powers = np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
    axis.set(major_formatter=as_percent(), minor_locator=NullLocator())
    axis.set_ticks(10 ** powers[:: -(1 + len(powers) // 7)])


def by_strategy(summary: StudySummary, legend: list[str]) -> tuple[Figure, Axes]:
    """A plot over years with one row a strategy."""
    names = []
    for name in map(shortened, summary["strategies"]):
        half = len(name) // 2
        lines = [name] if text_width(name) <= 26 else textwrap.wrap(name, half + 4)
        names.append(lines if len(lines) < 3 else [name[:half], name[half:]])
    widest = max(text_width(line) for lines in names for line in lines or [""])
    height = max(0.8, len(names) * (0.25 if max(map(len, names)) < 2 else 0.36))
    figure, (axes,) = stacked_axes(
        fill("Years from the start"), "", [legend], height, 0.3 + 0.08 * widest
    )
    name_ticks(axes.yaxis, range(len(names)), [literal("\n".join(lines)) for lines in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    round_ticks(axes.xaxis)
    return figure, axes
