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
from lfjax.tables.columns import Table


def _differentiable_output(values: Values, output: str) -> Array:
    """One member's R0, or one of its prevalences at equilibrium, as `output` names it."""
    p = CometParameters.from_mapping(values)
    return comet_r0(p) if output == "r0" else jnp.asarray(getattr(comet_equilibrium(p), output))


def _refuse_options(options: dict[str, Any]) -> None:
    """Refuse settings of the age-structured model."""
    if options:
        raise InputError(f"{next(iter(options))} is not a setting of comet. Leave it out.")


def sweep_table(table: Table, *, precision: Precision = "single", **options: Any) -> Columns:
    """Solve each row of a table of parameters, and return the columns to append, in its row order."""
    _refuse_options(options)
    return solve_comet_members(read_members(table), precision=precision)


@dataclass(frozen=True)
class CometOutcomes:
    """What a sweep of COMET-LF computes: its settings beside the priors, as JSON data."""

    regimen: str | None
    coverage: float

    @staticmethod
    def of(regimen: object, coverage: float, **options: Any) -> "CometOutcomes":
        """Make the settings from a sweep's arguments, and refuse those that COMET-LF lacks."""
        _refuse_options(options)
        if not isinstance(regimen, str | None):
            raise InputError(
                "comet takes only its own regimens, one at a time. Give a name, such as DA."
            )
        return CometOutcomes(None if regimen is None else regimen_name(regimen), coverage)

    @property
    def part_size(self) -> int:
        """The default members in one file of the sweep: few enough that a kill loses little work."""
        return 2**15 if self.regimen else 2**19

    def solve(self, members: Columns, precision: Precision) -> Columns:
        """Solve the members, and treat them if there is a regimen: columns of results, then statuses."""
        solved = solve_comet_members(members, precision=precision)
        is_finite = np.all([np.isfinite(column) for column in solved.values()], axis=0)
        status = np.where(solved["r0"] > 1, np.int8(Status.OK), np.int8(Status.NOT_ENDEMIC))
        status[~is_finite] = Status.INVALID_PARAMETERS
        if self.regimen is not None:
            solved |= comet_strategy_outcomes(
                members, regimen=self.regimen, coverage=self.coverage, precision=precision
            )
        return solved | {STATUS_COLUMN: status}

    def differentiable(self, output: str) -> tuple[Any, ...] | None:
        """A function of one member's values that gives `output`, then its other arguments.

        It is None for an output that moves in steps.
        """
        return None if output.startswith("rounds_to") else (_differentiable_output, output)
