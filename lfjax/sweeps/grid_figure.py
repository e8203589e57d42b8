"""The chance of elimination over a grid of two settings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lfjax.report import style

_NAMES = {
    "coverage": "Coverage",
    "biting": "Biting, as a share of the baseline",
    "never_treated": "Share never treated",
}
_LEVELS = 0.5, 0.9


def elimination_map(title: str, axes_values: Mapping[str, Any], chances: Any) -> Figure:
    """Draw the chance of elimination over two settings. `chances` has an axis for each, in order."""
    (across, x), (up, y) = axes_values.items()
    figure, axes = style.new_axes(_NAMES[across], _NAMES[up], 4.6)
    axes.grid(False)
    mesh = axes.pcolormesh(x, y, chances.T, vmin=0, vmax=1, cmap="viridis", shading="nearest")
    figure.colorbar(mesh, label="Chance of elimination", format=style.as_percent())
    if levels := [level for level in _LEVELS if np.nanmin(chances) < level < np.nanmax(chances)]:
        lines = axes.contour(x, y, chances.T, levels, colors="black", linewidths=1)
        axes.clabel(lines, fmt=lambda level: f"{level:.0%}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(style.as_percent())
    axes.set_title(style.literal(title), fontsize=10)
    return figure
