"""Figures as files. No global setting is touched, so threads can draw side by side."""

import base64
import io
import unicodedata
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

_POINTS = 72  # in an inch


def _lacking(text: str, font: FontProperties) -> set[str]:
    """The characters that none of the font's families has."""
    lacking = {c for c in text if not c.isascii()}
    for family in font.get_family() if lacking else ():
        one = font.copy()
        one.set_family(family)
        face = get_font(findfont(one))
        lacking = {c for c in lacking if not face.get_char_index(ord(c))}
    return lacking


def can_draw(text: str) -> bool:
    """Whether Matplotlib's fonts have all of these letters, as a PNG needs."""
    return not _lacking(text, FontProperties())


def _stand_in(character: str) -> str:
    """Latin letters of about the same width."""
    if unicodedata.category(character) == "Mn":
        return ""
    return "m" if unicodedata.east_asian_width(character) in ("W", "F") else "n"


class _TextRenderer(RendererSVG):
    """An SVG renderer that keeps text as text and numbers its ids, with no change to global settings."""

    def __init__(self, figure: Figure, file: io.StringIO) -> None:
        self._ids: dict[str, int] = {}
        width, height = figure.get_size_inches() * _POINTS
        super().__init__(width, height, file, metadata={"Date": None, "Creator": None})

    def _make_id(self, kind: str, content: Any) -> str:
        return f"{kind}{self._ids.setdefault(str(content), len(self._ids))}"

    def _draw_text_as_path(self, *arguments: Any, **options: Any) -> None:
        self._draw_text_as_text(*arguments, **options)  # type: ignore[attr-defined]

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        stand_ins = {ord(c): _stand_in(c) for c in _lacking(s, prop)}
        return super().get_text_width_height_descent(s.translate(stand_ins), prop, ismath)


class _Canvas(FigureCanvasBase):
    """Gives a layout engine the same renderer to measure with."""

    def __init__(self, figure: Figure, renderer: RendererSVG) -> None:
        super().__init__(figure)
        self.get_renderer = lambda: renderer


def to_svg(figure: Figure) -> bytes:
    """The figure as an SVG file. The browser draws the text, in any script."""
    file, canvas, dpi = io.StringIO(), figure.canvas, figure.dpi
    renderer = _TextRenderer(figure, file)
    try:
        _Canvas(figure, renderer)
        figure.set_dpi(_POINTS)
        figure.draw(renderer)
    finally:
        figure.set_canvas(canvas)
        figure.set_dpi(dpi)
    renderer.finalize()
    return file.getvalue().encode()


def svg_address(content: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(content).decode()


def data_address(figure: Figure) -> str:
    """The figure as an SVG inside a `data:` address."""
    return svg_address(to_svg(figure))


def as_files(name: str, figure: Figure) -> dict[str, bytes | None]:
    """A figure's files for slides, by name: an SVG, and a PNG unless a letter in it cannot be drawn."""
    svg = to_svg(figure)
    return {f"{name}.svg": svg, f"{name}.png": to_png(figure) if can_draw(svg.decode()) else None}


def to_png(figure: Figure) -> bytes:
    """The figure as a PNG file. Check a user's words with `can_draw` first."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150)
    return file.getvalue()
