"""A finished sweep, and one of its results as a heat map or a sensitivity analysis reads it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lfjax.ensemble.columns import STATUS_COLUMN
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.numerics.status import Status
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.recipe import Recipe
from lfjax.tables.sweep_folder import SweepFolder, read_folder

_SOLVED = Status.OK.name.lower(), Status.NOT_ENDEMIC.name.lower()
_UNSTABLE = Status.NO_SUCH_EQUILIBRIUM.name.lower()
_SOLVED_RATE = "annual_biting_rate"


def is_time(output: str) -> bool:
    """Whether a result is the time to a target, which a member may never reach."""
    return output.startswith(("months_to_", "years_to_", "rounds_to_"))


def values_of(frame: Any, output: str) -> Floats:
    """A result of these rows: NaN where a member has none, and infinite for a target never reached."""
    values = np.array(frame[output], np.float64)
    is_solved = frame[STATUS_COLUMN].isin(_SOLVED).to_numpy()
    if is_time(output):
        values[np.isnan(values)] = np.inf
    return np.where(is_solved, values, np.nan)


def cannot_rest(frame: Any) -> int:
    """How many of these members cannot rest at the prevalence that was drawn for them."""
    return int((frame[STATUS_COLUMN] == _UNSTABLE).sum())


def lacking_words(output: str, lacking: int, unstable: int, members: int) -> str:
    """A sentence on the members that have no value, of which some may be `unstable`."""
    text = f"{lacking:,} of {members:,} members have no {output}"
    if not unstable:
        return f"{text}."
    if unstable == lacking:
        return f"{text}, as they cannot rest at their drawn prevalence."
    return f"{text}; {unstable:,} of them cannot rest at their drawn prevalence."


@dataclass(frozen=True)
class Finished:
    """A sweep that has all its parts, with the names of its results."""

    folder: SweepFolder
    recipe: Recipe
    results: tuple[str, ...]

    @staticmethod
    def open(path: str | PathLike[str]) -> "Finished":
        folder = read_folder(Path(path))
        if missing := sum(folder.counts(part) is None for part in range(folder.parts)):
            raise InputError(
                f"{path}: {missing:,} of its {folder.parts:,} parts are missing. Run the sweep's "
                "command again to finish it."
            )
        recipe = Recipe.from_settings(folder.settings)
        inputs = set(recipe.inputs)
        if PREVALENCE in recipe.priors.names:
            inputs.discard(_SOLVED_RATE)
        return Finished(folder, recipe, tuple(c for c in folder.read(0) if c not in inputs))

    def is_independent(self, frame: Any) -> Any:
        """Which rows are draws of their own. In a Saltelli block, all but two are mixed from those."""
        return frame["member"].to_numpy() % self.recipe.design.block < 2

    def result(self, *wanted: str) -> str:
        """The first of these names that is a result. If none is, the first is refused."""
        for name in wanted:
            if name in self.results:
                return str(name)
        raise InputError(
            f"{self.folder.path}: has no result {str(wanted[0])!r}; choose from "
            f"{', '.join(self.results)}."
        )
