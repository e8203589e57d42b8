"""A finished sweep's heat map, as a table and a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lfjax.errors import InputError
from lfjax.report.words import percent
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.finished import Finished, is_time, lacking_words
from lfjax.sweeps.heat.axes import axes_of, names_in
from lfjax.sweeps.heat.cells import Cells, cells_of
from lfjax.sweeps.recipe import FINAL_COLUMN
from lfjax.tables.csv_writer import significant, to_csv
from lfjax.tables.writing import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAP_FILE, CELLS_FILE = "_map.png", "_map.csv"  # readers of Parquet pass over such names
_BY_DEFAULT = "eliminated", FINAL_COLUMN, "rounds_to_1_percent", PREVALENCE, "annual_biting_rate"
_HEADERS = {"eliminated": "elimination"}  # the mean of a column of 0 and 1 is a chance
_FEW = 30  # members of a cell, whose mean is then rough


@dataclass(frozen=True)
class HeatMap:
    """One result of a sweep over two of its axes.

    Attributes:
        table: a DataFrame with a row for each cell: its centre, its value, its `members`, those
            `with_value`, and for a time the `share_reached`.
        figure: the map, in Matplotlib.
        warnings: on members that the colours leave out. Read them first.
    """

    table: pd.DataFrame
    figure: "Figure"
    warnings: tuple[str, ...]


def _table(cells: Cells) -> pd.DataFrame:
    across, up = np.indices(cells.value.shape)
    columns: dict[str, Any] = {
        cells.across.name: np.asarray(cells.across.centres)[across],
        cells.up.name: np.asarray(cells.up.centres)[up],
        _HEADERS.get(cells.output, cells.output): np.where(
            np.isinf(cells.value), np.nan, cells.value
        ),
        "members": cells.members,
        "with_value": cells.with_value,
    }
    if is_time(cells.output):
        columns["share_reached"] = cells.share_reached
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _warnings(cells: Cells, is_grid: bool) -> list[str]:
    warnings, members, with_value = [], int(cells.members.sum()), int(cells.with_value.sum())
    if with_value < members:
        most = percent(float(cells.share_lacking[cells.members > 0].max()))
        warnings.append(
            f"{lacking_words(cells.output, members - with_value, cells.unstable, members)} The map "
            f"describes the rest. They are up to {most} of a cell."
        )
    if never := int(cells.never.sum()):
        warnings.append(
            f"{percent(never / with_value)} of members never reach the target. They rank last in "
            "each cell's median, so a cell in which most never do has none."
        )
    if not is_grid and (few := int((cells.with_value < _FEW).sum())):
        warnings.append(
            f"{few:,} of {cells.value.size:,} cells have fewer than {_FEW} members with a value, so "
            "they are rough. Draw more."
        )
    return warnings


def heat_map(
    folder: str | PathLike[str], axes: str | Sequence[str], output: str | None = None
) -> HeatMap:
    """One result of a finished sweep over two of its axes, averaged over all that else varies.

    A cell has the mean of its members that have a value, or for a time to a target their median.

    Args:
        folder: where `sweep` wrote its parts.
        axes: two of the names that it varied, across and then up, as a pair or as "A,B".
        output: the column of results. By default `eliminated`, if the sweep has it, or else the
            final prevalence, or the baseline's.

    Returns:
        The cells' `table`, the `figure`, and `warnings`. Nothing is written.

    Examples:
        >>> folder = lfjax.sweep("comet", 10_000, "sweep").folder
        >>> lfjax.heat_map(folder, ["mf_onset", "transmission_to_human"], "r0").table
    """
    from lfjax.sweeps.heat.figure import draw

    sweep = Finished.open(folder)
    across, up = axes_of(sweep.recipe, names_in(axes))
    output = sweep.result(*_BY_DEFAULT) if output is None else sweep.result(output)
    cells = cells_of(sweep, across, up, output)
    if not cells.with_value.any():
        raise InputError(
            f"{folder}: no member has a value of {output}, so there is nothing to map. Change the "
            "ranges, or choose another output."
        )
    warnings = _warnings(cells, sweep.recipe.design.kind == "grid")
    return HeatMap(_table(cells), draw(cells, sweep.recipe.title), tuple(warnings))


def write_map(
    folder: Path, axes: str | Sequence[str], output: str | None = None, *, counts: bool = True
) -> list[str]:
    """Put a heat map's figure and table into the sweep's folder, and return its warnings.

    Without `counts`, the table has only the cells' centres and values.
    """
    from lfjax.report.rendering import to_png

    found = heat_map(folder, axes, output)
    columns = {
        str(name): significant(values, 6) if values.dtype.kind == "f" else values.tolist()
        for name, values in found.table.iloc[:, : None if counts else 3].items()
    }
    write_files(folder, {MAP_FILE: to_png(found.figure), CELLS_FILE: to_csv(columns)})
    return list(found.warnings)
