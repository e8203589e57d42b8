"""What a sweep of COMET-LF computes for each member, drawn or in a table."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.comet.members import comet_strategy_outcomes, solve_comet_members
from lfjax.comet.model.equilibrium import comet_equilibrium, comet_r0
from lfjax.comet.model.parameters import CometParameters, regimen_name
from lfjax.comet.tables import read_members
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError
from lfjax.inference.problem import Values
from lfjax.numerics.status import Status
from lfjax.sweeps.own_regimen import NameOrTable
from lfjax.tables.columns import Table


def _smooth(values: Values, output: str) -> Array:
    p = CometParameters.from_mapping(values)
    return comet_r0(p) if output == "r0" else jnp.asarray(getattr(comet_equilibrium(p), output))


def _refuse_options(options: dict[str, Any]) -> None:
    """Refuse settings of the age-structured model."""
    if options:
        raise InputError(f"{next(iter(options))} is not a setting of comet. Leave it out.")


def sweep_table(table: Table, *, precision: Precision = "single", **options: Any) -> Columns:
    """The columns to append to a table of parameters, in its row order."""
    _refuse_options(options)
    return solve_comet_members(read_members(table), precision=precision)


@dataclass(frozen=True)
class CometOutcomes:
    """The counterpart of `AgeOutcomes`."""

    regimen: str | None
    coverage: float

    @staticmethod
    def of(regimen: NameOrTable | None, coverage: float, **options: Any) -> "CometOutcomes":
        """Refuse all that could not be solved."""
        _refuse_options(options)
        if isinstance(regimen, dict):
            raise InputError("comet takes only its own regimens. Give the name of one, such as DA.")
        return CometOutcomes(None if regimen is None else regimen_name(regimen), coverage)

    @property
    def part_size(self) -> int:
        """Few enough members that a kill loses little work."""
        return 2**15 if self.regimen else 2**19

    def solve(self, members: Columns, precision: Precision) -> Columns:
        """The columns of results, with `Status` codes last."""
        found = solve_comet_members(members, precision=precision)
        solved = np.all([np.isfinite(column) for column in found.values()], axis=0)
        status = np.where(found["r0"] > 1, np.int8(Status.OK), np.int8(Status.NOT_ENDEMIC))
        status[~solved] = Status.INVALID_PARAMETERS
        if self.regimen is not None:
            found |= comet_strategy_outcomes(
                members, regimen=self.regimen, coverage=self.coverage, precision=precision
            )
        return found | {STATUS_COLUMN: status}

    def differentiable(self, output: str) -> tuple[Any, ...] | None:
        """A function of one member's values that gives `output`, and its other arguments."""
        return None if output.startswith("rounds_to") else (_smooth, output)
