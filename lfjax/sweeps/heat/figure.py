"""A heat map as a figure, with marks on the cells whose colour does not tell all."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from lfjax.inference.fit import Floats
from lfjax.number_text import chance, number, percent
from lfjax.report import style
from lfjax.sweeps.finished import is_time
from lfjax.sweeps.heat.axes import Axis, Levels, Range
from lfjax.sweeps.heat.cells import Cells

_MARKED = 0.2  # the share of a cell's members, with no value or never reaching, that earns a mark
_SHARES = {
    "coverage": "Coverage",
    "biting": "Biting, as a share of the baseline",
    "never_treated": "Share never treated",
    "mf_prevalence": "Baseline mf prevalence",
    "final_mf_prevalence": "Final mf prevalence",
}
_CHANCES = {
    "eliminated": "Chance of elimination",
    "resurgent": "Chance of resurgence",
    "stopped": "Chance of stopping",
    "validated": "Chance of passing every survey",
    "false_pass": "Chance of a false pass",
}
_NAMES = _SHARES | _CHANCES | {"regimen": "Regimen", "annual_biting_rate": "Annual biting rate"}
_NAMES |= {"adherence_correlation": "Correlation of adherence between rounds"}
_CONTOURS = 0.5, 0.9  # of a chance
_WIDE = 100  # the ratio of highest to lowest beyond which colours follow the logarithm
_FAINTEST = 1e-4  # of the highest, as a logarithm would spend its colours on what is as good as 0
_NO_VALUE, _NEVER = "#D9D9D9", "#F4B6A0"
_MOST_NAMED = 12  # ticks of levels


def _is_share(name: str) -> bool:
    return name in _SHARES | _CHANCES or "prevalence" in name or name.startswith("breakpoint_")


def _label(name: str) -> str:
    words = name.replace("_1_percent", " 1%").replace("_", " ")
    return _NAMES.get(name, words.capitalize() if is_time(name) or _is_share(name) else name)


def _formatter(name: str) -> FuncFormatter:
    plain = FuncFormatter(lambda x, _: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}")
    return style.as_percent() if _is_share(name) else plain


def _log_ticks(ticks: Any, lowest: float, highest: float) -> None:
    steps = (
        (1, 2, 3, 5, 7) if highest < 10 * lowest else (1, 2, 5) if highest < 1e3 * lowest else (1,)
    )
    ticks.set_major_locator(LogLocator(subs=steps))
    ticks.set_minor_formatter(NullFormatter())


def _lay_out(axes: Axes, side: str, axis: Axis) -> Floats:
    """Give one side of the plot its scale and ticks, and return the edges of its cells."""
    ticks = getattr(axes, f"{side}axis")
    if isinstance(axis, Levels):
        places = np.arange(0, len(axis.centres), -(-len(axis.centres) // _MOST_NAMED))
        style.name_ticks(ticks, places, (style.label(str(axis.centres[i])) for i in places))
        return np.arange(-0.5, len(axis.centres), dtype=np.float64)
    edges = axis.edges
    if axis.is_logarithmic and edges[-1] > 3 * edges[0]:
        axes.set(**{f"{side}scale": "log"})
        _log_ticks(ticks, edges[0], edges[-1])
    ticks.set_major_formatter(_formatter(axis.name))
    return edges


def _scale(cells: Cells) -> Normalize:
    """The scale of colours: 0 to 1 for a chance, and else the range of the cells."""
    shown = cells.value[np.isfinite(cells.value)]
    if cells.output in _CHANCES or not shown.any():
        return Normalize(0, 1)
    lowest, highest = shown.min(), shown.max()
    if not is_time(cells.output) and lowest > 0 and highest > _WIDE * lowest:
        return LogNorm(max(lowest, _FAINTEST * highest), highest)
    return Normalize(min(lowest, 0) if lowest == highest else lowest, highest)


def _cover(axes: Axes, x: Floats, y: Floats, where: Any, **look: Any) -> None:
    """Lay a colour or a hatching over some cells."""
    boxes = [
        [(x[i], y[j]), (x[i + 1], y[j]), (x[i + 1], y[j + 1]), (x[i], y[j + 1])]
        for i, j in np.argwhere(where)
    ]
    axes.add_collection(PolyCollection(boxes, linewidths=0, **look), autolim=False)


def _mark(axes: Axes, x: Floats, y: Floats, cells: Cells, is_dark: Any) -> list[Patch]:
    """Mark the cells that have no colour, or whose colour leaves members out. Returns their legend."""
    legend, some = [], f"{_MARKED:.0%} or more"
    for where, colour, words in (
        (np.isnan(cells.value), _NO_VALUE, "No member has a value"),
        (np.isinf(cells.value), _NEVER, "Most never reach it"),
    ):
        if where.any():
            _cover(axes, x, y, where, facecolors=colour)
            legend.append(Patch(facecolor=colour, label=words))
    for where, hatch, words in (
        ((cells.share_lacking >= _MARKED) & (cells.with_value > 0), "//", f"{some} have no value"),
        (
            (cells.never >= _MARKED * cells.with_value) & np.isfinite(cells.value),
            "..",
            f"{some} never reach it",
        ),
    ):
        for chosen, ink in (where & is_dark, "white"), (where & ~is_dark, "black"):
            _cover(axes, x, y, chosen, facecolors="none", edgecolors=ink, hatch=hatch, alpha=0.6)
        if where.any():
            legend.append(Patch(facecolor="white", edgecolor="black", hatch=hatch * 2, label=words))
    return legend


def _write_values(axes: Axes, x: Floats, y: Floats, cells: Cells) -> None:
    show = chance if cells.output in _CHANCES else percent if _is_share(cells.output) else number
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    middles = [
        np.sqrt(edges[1:] * edges[:-1]) if scale == "log" else (edges[1:] + edges[:-1]) / 2
        for edges, scale in ((x, axes.get_xscale()), (y, axes.get_yscale()))
    ]
    for i, j in np.argwhere(np.isfinite(cells.value)):
        words = show(float(cells.value[i, j]))
        axes.text(middles[0][i], middles[1][j], words, ha="center", va="center", size=8, bbox=box)


def _add_contours(axes: Axes, x: Floats, y: Floats, chances: Any) -> None:
    if levels := [level for level in _CONTOURS if chances.min() < level < chances.max()]:
        lines = axes.contour(x, y, chances.T, levels, colors="black", linewidths=1)
        axes.clabel(lines, fmt=lambda level: f"{level:.0%}")


def draw(cells: Cells, title: str) -> Figure:
    """The figure of a heat map. A small one has its numbers written in, and a chance has contours."""
    across, up, output = cells.across, cells.up, cells.output
    figure, axes = style.new_axes(_label(across.name), _label(up.name), 4.9)
    axes.grid(False)
    x, y, scale = _lay_out(axes, "x", across), _lay_out(axes, "y", up), _scale(cells)
    shown = np.ma.masked_invalid(cells.value)
    mesh = axes.pcolormesh(x, y, shown.T, norm=scale, cmap="viridis")
    if shown.count():
        statistic = "" if output in _CHANCES else ", median" if is_time(output) else ", mean"
        is_cut = isinstance(scale, LogNorm) and shown.min() < _FAINTEST * shown.max()
        bar = figure.colorbar(mesh, extend="min" if is_cut else "neither")
        if isinstance(scale, LogNorm):
            _log_ticks(bar.ax.yaxis, scale.vmin or 1, scale.vmax or 1)
        bar.ax.yaxis.set_major_formatter(_formatter(output))
        bar.set_label(style.label(_label(output)) + statistic)
    is_dark = np.ma.filled(scale(shown) < 0.6, False)
    legend, lacking = (
        _mark(axes, x, y, cells, is_dark),
        cells.members.sum() - cells.with_value.sum(),
    )
    if lacking:
        title += f"\nLeft out: the {percent(lacking / cells.members.sum())} of members that have no value"
    if legend:
        figure.legend(
            handles=legend, loc="outside lower center", ncols=2, frameon=False, fontsize=9
        )
    if len(x) <= 9 and len(y) <= 21:
        _write_values(axes, x, y, cells)
    elif output in _CHANCES and isinstance(across, Range) and isinstance(up, Range):
        _add_contours(axes, across.centres, up.centres, shown)
    lines = (textwrap.fill(line, 66) for line in title.splitlines())
    axes.set_title(style.literal("\n".join(lines)), fontsize=10)
    return figure
