"""The two axes of a heat map, cut into cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors
from lfjax.sweeps.recipe import Recipe

_PER_CELL = 200  # independent members, which put a chance within 0.07
_MOST_CELLS, _MOST_OF_A_GRID = 20, 256  # along one axis


@dataclass(frozen=True)
class Levels:
    """An axis with a cell for each of its values, such as the regimen."""

    name: str
    centres: tuple[Any, ...]

    def cells_of(self, column: Any) -> Any:
        return pd.Index(self.centres).get_indexer(np.asarray(column))


@dataclass(frozen=True)
class Range:
    """An axis whose cells are equally likely under its prior: equal in width, or in logarithm."""

    name: str
    priors: Priors
    count: int

    def _at(self, shares: Floats) -> Floats:
        unit = np.repeat(shares[:, None], len(self.priors.free), axis=1)
        return np.asarray(self.priors.transform(unit)[self.name])

    @property
    def centres(self) -> Floats:
        return self._at((np.arange(self.count) + 0.5) / self.count)

    @property
    def edges(self) -> Floats:
        """The cells' limits as they are drawn. The outer two leave off the far tails of a prior."""
        inner, centres = self._at(np.arange(1, self.count) / self.count), self.centres
        lower, upper = map(float, self.priors.bulk(self.name))
        return np.array([min(lower, centres[0]), *inner, max(upper, centres[-1])])

    @property
    def is_logarithmic(self) -> bool:
        return self.priors.shapes.get(self.name) in ("log_uniform", "lognormal")

    def cells_of(self, column: Any) -> Any:
        shares = self.priors.quantile_of(self.name, np.asarray(column, np.float64))
        return np.clip((shares * self.count).astype(np.int64), 0, self.count - 1)


Axis = Levels | Range


def names_in(given: str | Sequence[str]) -> list[str]:
    """The names in a list, or between a text's commas."""
    return [str(name).strip() for name in (given.split(",") if isinstance(given, str) else given)]


def check_axes(recipe: Recipe, names: Sequence[str]) -> None:
    """Refuse names that are not two of a sweep's axes."""
    free = [name for name in recipe.priors.free if name != recipe.member_axis]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(
            f"A map needs two different axes, and was given {', '.join(names) or 'none'}. Choose "
            f"from {', '.join(free)}."
        )
    for name in names:
        if name not in free:
            raise InputError(
                f"A map cannot be drawn over {name!r}, which this sweep does not vary. Choose from "
                f"{', '.join(free)}."
            )


def axes_of(recipe: Recipe, names: Sequence[str]) -> tuple[Axis, Axis]:
    """The named axes. A grid keeps its own cells, and other designs get as many as they can fill."""
    check_axes(recipe, names)
    design, levels, priors = recipe.design, recipe.levels, recipe.priors
    ranges = [name for name in names if name not in levels]
    if design.kind == "grid":
        cells = design.total / math.prod(map(len, levels.values()))
        count = min(round(cells ** (1 / max(len(priors.free) - len(levels), 1))), _MOST_OF_A_GRID)
    else:
        independent = design.total // design.block * min(design.block, 2)
        cells = independent / _PER_CELL / math.prod(len(levels[n]) for n in names if n in levels)
        count = int(np.clip(cells ** (1 / max(len(ranges), 1)), 2, _MOST_CELLS))
    across, up = (
        Levels(name, tuple(levels[name])) if name in levels else Range(name, priors, count)
        for name in names
    )
    return across, up
