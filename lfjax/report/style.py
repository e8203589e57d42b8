"""The look that all figures share. Nothing here changes Matplotlib's global settings."""

import itertools
import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FuncFormatter, MaxNLocator

from lfjax.report.words import exact_percent

# The Okabe–Ito colours, which stay apart in the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINES = ("-", "--", "-.")
GREY = "#555555"
WIDTH = 5.0  # inches; on a phone, 10-point text is then about 10 pixels high
_BELOW = 0.55  # inches under a plot, for its ticks and label
_LONGEST_LABEL = 44


def series_style(index: int) -> dict[str, Any]:
    """A colour, with a dash pattern once the colours run out."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": LINES[index // len(COLOURS) % len(LINES)],
    }


def shortened(text: str) -> str:
    """A user's words, short and on one line."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if text_width(text) > _LONGEST_LABEL:  # both ends stay, as names often differ only at one
        keep = max(n for n in range(20) if text_width(text[:n] + text[-n - 1 :]) < _LONGEST_LABEL)
        text = f"{text[:keep]}…{text[-keep - 1 :]}"
    return text


def literal(text: str) -> str:
    """Text that Matplotlib neither reads as mathematics nor leaves out of a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(text: str) -> str:
    """A user's words as a label."""
    return literal(shortened(text))


def text_width(text: str) -> float:
    """About how many ordinary letters wide a text is."""
    wide = (unicodedata.east_asian_width(c) in ("W", "F") or c in "%@MWmw" for c in text)
    return len(text) + 0.7 * sum(wide) + 0.2 * sum(c.isupper() for c in text)


def legend_size(names: Sequence[str]) -> tuple[int, float]:
    """The columns of a legend above a plot, and the inches that it needs."""
    columns = 2 if max(map(text_width, names), default=0) <= 25 else 1
    return columns, 0.12 + 0.21 * math.ceil(len(names) / columns)


def stacked_axes(
    x: str, y: str, legends: Sequence[Sequence[str]], height: float = 2.5, left: float = 0.85
) -> tuple[Figure, list[Axes]]:
    """Plots one above the other, narrow enough for a phone, each with room for its legend.

    Margins are worked out here, in inches, since a layout engine would draw everything twice.
    """
    blocks = [_BELOW + height + legend_size(names)[1] for names in legends]
    figure = Figure(figsize=(WIDTH, total := sum(blocks)))
    figure.set_layout_engine("none")
    plots = []
    for end in itertools.accumulate(blocks):
        bottom = (total - end + _BELOW) / total
        axes = figure.add_axes((left / WIDTH, bottom, 1 - (left + 0.2) / WIDTH, height / total))
        dress(axes, x, y)
        # At known places, which spares measuring every tick label.
        axes.xaxis.set_label_coords(0.5, -0.3 / height)
        axes.yaxis.set_label_coords((0.2 - left) / (WIDTH - left - 0.2), 0.5)
        axes.set_title("", y=1)
        plots.append(axes)
    return figure, plots


def add_legend(axes: Axes) -> None:
    """The legend of a plot from `stacked_axes`."""
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, axes.get_position().y1),
        bbox_transform=axes.figure.transFigure,
        ncols=legend_size(axes.get_legend_handles_labels()[1])[0],
        frameon=False,
        fontsize=10,
        borderaxespad=0.2,
        labelspacing=0.4,
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
    )


def new_axes(x: str, y: str, height: float = 3.4) -> tuple[Figure, Axes]:
    """One labelled plot."""
    figure = Figure(figsize=(6.4, height), layout="constrained")
    axes = figure.add_subplot()
    dress(axes, x, y)
    return figure, axes


def dress(axes: Axes, x: str, y: str) -> None:
    """Label a plot and lighten its frame."""
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E5E5E5", linewidth=0.6)
    axes.set_axisbelow(True)


def as_percent() -> FuncFormatter:
    """Tick labels for an axis of fractions."""
    return FuncFormatter(lambda value, _: exact_percent(round(value, 15)))


def round_ticks(axis: Axis, most: int = 6, *, whole: bool = True) -> None:
    """Ticks at multiples of 1, 2 or 5."""
    fewest = 1 if whole else 2  # or a short axis would get fractions
    axis.set_major_locator(
        MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=fewest)
    )


def name_ticks(axis: Axis, places: Any, names: Iterable[str]) -> None:
    """Ticks with words. Given them, `set_ticks` would swap the warning filters of all threads."""
    axis.set_ticks(places)
    axis.set_major_formatter(FixedFormatter(list(names)))
