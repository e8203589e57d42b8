"""A finished grid over a posterior, averaged over the members of each cell."""

from collections.abc import Sequence

import numpy as np

from lfjax.sweeps.recipe import Recipe
from lfjax.tables.csv_writer import significant, to_csv
from lfjax.tables.sweep_folder import SweepFolder
from lfjax.tables.writing import write_files

MAP_FILE, CELLS_FILE = "_map.png", "_map.csv"  # readers of Parquet pass over such names


def write_map(folder: SweepFolder, recipe: Recipe, names: Sequence[str]) -> None:
    """Write the chance of elimination in each cell of two settings, as a table and a figure."""
    from lfjax.report.rendering import to_png
    from lfjax.sweeps.grid_figure import elimination_map

    members = len(recipe.levels["fit_member"])
    cells = folder.members // members
    settings, counts = np.zeros((2, cells)), np.zeros((2, cells))
    for part in range(folder.parts):
        frame = folder.read(part).dropna(subset="eliminated")
        cell = frame["member"].to_numpy() // members
        settings[:, cell] = frame[list(names)].to_numpy().T
        counts += [np.bincount(cell, frame["eliminated"], cells), np.bincount(cell, None, cells)]
    chances, shape = counts[0] / counts[1], (round(cells**0.5),) * 2
    across, up = (values.reshape(shape) for values in settings)
    figure = elimination_map(
        recipe.title,
        dict(zip(names, (across[:, 0], up[0]), strict=True)),
        chances.reshape(shape),
    )
    columns = zip((*names, "elimination"), (*settings, chances), strict=True)
    table = to_csv({name: significant(values, 6) for name, values in columns})
    write_files(folder.path, {MAP_FILE: to_png(figure), CELLS_FILE: table})
