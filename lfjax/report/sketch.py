"""A picture as a list of marks, for a figure that every one of a country's pages has.

Matplotlib takes a quarter of a second to lay out and draw such a figure, under the GIL. A sketch is
written as SVG in a few milliseconds, and becomes a Matplotlib figure when a user asks for one.
Places are in inches from the lower left corner, and widths and sizes in points.
"""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lfjax.report.style import WIDTH, legend_size, literal, text_width

_UNITS = 720  # of an SVG's whole numbers in an inch, so ten in a point
_FONTS = "'DejaVu Sans',Verdana,Arial,sans-serif"
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_LETTER, _KEY, _GAP, _ROW = 0.074, 0.35, 0.17, 0.21  # inches in a legend


class Pen(NamedTuple):
    """How a line, or separate points, are drawn."""

    colour: str
    width: float = 1.5  # of the line, or across each point
    dashes: tuple[float, ...] = ()  # lengths on and off, in widths
    shape: Literal["line", "dot", "open square", "bar"] = "line"
    opacity: float = 1.0


class _Stroke(NamedTuple):
    x: Any
    y: Any
    pen: Pen


class _Area(NamedTuple):
    x: Any
    y: Any
    colour: str
    opacity: float


class _Text(NamedTuple):
    x: float
    y: float  # of its baseline
    text: str
    align: str
    size: float
    colour: str
    bold: bool


@dataclass
class Sketch:
    """Marks on a sheet, each over those before it. The sheet has the usual width of a figure."""

    height: float = 0.0
    _marks: list[_Stroke | _Area | _Text] = field(default_factory=list)

    def draw(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        """A line through these places, or a point at each. A NaN is a gap."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        self._marks.append(_Stroke(x, y, pen))

    def shade(self, x: Any, lower: Any, upper: Any, colour: str, opacity: float) -> None:
        """The area between two lines, where both are known."""
        known = np.isfinite(lower + upper)
        if known.any():
            x, lower, upper = x[known], lower[known], upper[known]
            outline = np.append(x, x[::-1]), np.append(lower, upper[::-1])
            self._marks.append(_Area(*outline, colour, opacity))

    def write(
        self,
        x: float,
        y: float,
        text: str,
        align: Literal["left", "center", "right"] = "left",
        *,
        size: float = 10,
        colour: str = "black",
        bold: bool = False,
    ) -> None:
        """One line of any text, with its baseline at `y`."""
        self._marks.append(_Text(float(x), float(y), text, align, size, colour, bold))

    def add_legend(self, keys: Mapping[str, Pen]) -> None:
        """Lengthen the sheet at its top, for a legend."""
        columns, room = legend_size(names := list(keys))
        self.height += room
        rows = -(-len(names) // columns)
        blocks = [names[start : start + rows] for start in range(0, len(names), rows)]
        widths = [_KEY + _LETTER * max(map(text_width, block)) + _GAP for block in blocks]
        left = max((WIDTH - sum(widths) + _GAP) / 2, 0.02)
        for block, width in zip(blocks, widths, strict=True):
            for row, name in enumerate(block):
                y, pen = self.height - 0.12 - _ROW * row, keys[name]
                if pen.shape == "bar":
                    self.draw(left + 0.14, [y - 0.05, y + 0.05], pen._replace(shape="line"))
                else:
                    self.draw([left, left + 0.28] if pen.shape == "line" else [left + 0.14], y, pen)
                self.write(left + _KEY, y - 0.05, name)
            left += width

    def to_svg(self) -> bytes:
        """The sketch as an SVG file. The browser draws the text, in any script."""
        width, height = WIDTH * _UNITS, round(self.height * _UNITS)
        marks = "\n".join(_element(mark, height) for mark in self._marks)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width / 10:g}pt" '
            f'height="{height / 10:g}pt" viewBox="0 0 {width:g} {height}" font-family="{_FONTS}" '
            f'stroke-linejoin="round">\n<rect width="100%" height="100%" fill="white"/>\n'
            f"{marks}\n</svg>\n"
        ).encode()

    def to_figure(self) -> Figure:
        """The same picture as a Matplotlib figure."""
        figure = Figure(figsize=(WIDTH, self.height))
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(0, self.height))
        axes.set_axis_off()
        for order, mark in enumerate(self._marks):
            if isinstance(mark, _Stroke):
                axes.plot(mark.x, mark.y, zorder=order, **_line_properties(mark.pen))
            elif isinstance(mark, _Area):
                axes.fill(mark.x, mark.y, color=mark.colour, alpha=mark.opacity, lw=0, zorder=order)
            else:
                font = {"size": mark.size, "weight": "bold" if mark.bold else "normal"}
                text = literal(mark.text)
                axes.text(
                    mark.x, mark.y, text, font, color=mark.colour, ha=mark.align, zorder=order
                )
        return figure


def _line_properties(pen: Pen) -> dict[str, Any]:
    """A pen in Matplotlib's terms."""
    shared = {"color": pen.colour, "alpha": pen.opacity}
    if pen.shape in ("line", "bar"):
        dashes = (0, pen.dashes) if pen.dashes else "-"
        return shared | {"linewidth": pen.width, "linestyle": dashes, "solid_capstyle": "butt"}
    points = {"marker": "o", "mew": 0} if pen.shape == "dot" else {"marker": "s", "mfc": "white"}
    return shared | points | {"linestyle": "", "markersize": pen.width}


def _places(mark: _Stroke | _Area, height: int) -> list[Any]:
    """A mark's places in an SVG's units, as (point, 2) for each stretch between gaps."""
    places = np.rint(np.column_stack([mark.x * _UNITS, height - mark.y * _UNITS]))
    gaps = np.flatnonzero(~np.isfinite(places).all(axis=1)).tolist()
    stretches = zip([-1, *gaps], [*gaps, len(places)], strict=True)
    return [places[gap + 1 : end].astype(int) for gap, end in stretches if end > gap + 1]


def _path(stretches: list[Any]) -> str:
    """The data of an SVG path. Each step is from the last point, which keeps the numbers short."""
    return "".join(
        "M"
        + ("%d %dl" + "%d %d " * (len(points) - 1)).rstrip("l ")
        % (*points[0].tolist(), *np.diff(points, axis=0).ravel().tolist())
        for points in stretches
    )


def _element(mark: _Stroke | _Area | _Text, height: int) -> str:
    """One mark in SVG."""
    if isinstance(mark, _Text):
        weight = ' font-weight="bold"' if mark.bold else ""
        return (
            f'<text x="{mark.x * _UNITS:.0f}" y="{height - mark.y * _UNITS:.0f}" '
            f'font-size="{10 * mark.size:g}" text-anchor="{_ANCHORS[mark.align]}" '
            f'fill="{mark.colour}"{weight}>{html.escape(mark.text)}</text>'
        )
    stretches = _places(mark, height)
    if isinstance(mark, _Area):
        return f'<path d="{_path(stretches)}z" fill="{mark.colour}" opacity="{mark.opacity:g}"/>'
    pen, width = mark.pen, 10 * mark.pen.width
    if pen.shape in ("line", "bar"):
        dashes = " ".join(f"{width * length:g}" for length in pen.dashes) or "none"
        return (
            f'<path d="{_path(stretches)}" fill="none" stroke="{pen.colour}" '
            f'stroke-width="{width:g}" stroke-dasharray="{dashes}" opacity="{pen.opacity:g}"/>'
        )
    points = [point for stretch in stretches for point in stretch.tolist()]
    if pen.shape == "dot":
        dots = "".join(f'<circle cx="{x}" cy="{y}" r="{width / 2:g}"/>' for x, y in points)
        return f'<g fill="{pen.colour}" fill-opacity="{pen.opacity:g}">{dots}</g>'
    squares = "".join(
        f'<rect x="{x - width / 2:g}" y="{y - width / 2:g}" width="{width:g}" height="{width:g}"/>'
        for x, y in points
    )
    return f'<g fill="white" stroke="{pen.colour}" stroke-width="10">{squares}</g>'
