"""The look that all figures share. Nothing here changes Matplotlib's global settings."""

import base64
import io
import warnings
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# The Okabe–Ito colours, which stay apart in the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINES = ("-", "--", "-.")
GREY = "#555555"
_LONGEST_LABEL = 40


def series_style(index: int) -> dict[str, Any]:
    """A colour, with a dash pattern once the colours run out."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": LINES[index // len(COLOURS) % len(LINES)],
    }


def label(text: str) -> str:
    """A user's words as a label: short, on one line, and never read as mathematics."""
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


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
    return FuncFormatter(lambda value, _: f"{100 * value:g}%")


def data_address(figure: Figure) -> str:
    """The figure as an SVG inside a `data:` address. The browser draws the text, in any script."""
    buffer = io.BytesIO()
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lfjax"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
