"""Equilibria and thresholds of the age-structured model for many parameter vectors."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lfjax.age.equilibrium import solve_within
from lfjax.age.model import AGE_DECAY, AgeModel, cell_by_cell
from lfjax.age.parameters import ONCHO_ONLY, AgeParameters
from lfjax.age.thresholds import thresholds as solve_thresholds
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.devices import CPU_CHUNK
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.members import as_members
from lfjax.numerics.domains import as_array
from lfjax.numerics.roots import MAX_STEPS
from lfjax.numerics.status import Status

EQUILIBRIUM_COLUMNS = ("l3_per_vector", "mf_prevalence")
THRESHOLD_COLUMNS = ("threshold_biting_rate", "breakpoint_at_abr", "breakpoint_at_tbr")
# Aedes differs from Culex only in a study's nets and surveys.
VECTORS = {name: tuple(v for v in each.vectors if v != "aedes") for name, each in DISEASES.items()}
DEFAULT_AGE_DECAY = {name: AGE_DECAY[each.usual_country] for name, each in DISEASES.items()}
BREAKPOINT_WORMS = "breakpoint_worms"
_REFERENCE_CHUNK = 256
# A chunk waits for its slowest member, which needs some 17 passes over age. Most need this many, so
# a large ensemble gets only these at first, and the few that are left are then solved together.
_FIRST_PASSES, _LARGE = 6, 4096


def _equilibrium(p: AgeParameters, model: AgeModel, passes: Any) -> dict[str, Any]:
    """One member's equilibrium columns and status, in at most so many passes over age."""
    solution = solve_within(model, p, None, passes)
    return {
        name: getattr(solution, name) for name in (*EQUILIBRIUM_COLUMNS, "status", "borderline")
    }


def _thresholds(p: AgeParameters, model: AgeModel, _passes: Any) -> dict[str, Any]:
    """One member's threshold biting rate, breakpoints and status."""
    solution = solve_thresholds(model, p)
    names = *THRESHOLD_COLUMNS, BREAKPOINT_WORMS, "status", "borderline"
    return {name: getattr(solution, name) for name in names}


def _solve(
    function: Callable[..., Any],
    p: AgeParameters,
    model: AgeModel,
    precision: Precision,
    label: str,
    first_passes: int,
) -> Columns:
    """Map a solver over all members, then solve again those that were unfinished or borderline.

    The first attempt gets `first_passes` over age. Later ones get more, or a slower scheme.
    """

    def run(members: AgeParameters, model: AgeModel, passes: int) -> Columns:
        size = CPU_CHUNK if model.is_fast else _REFERENCE_CHUNK
        solved: Columns = run_ensemble(
            function,
            members,
            model,
            np.int32(passes),
            precision=precision,
            cpu_chunk_size=size,
            label=label,
        )
        return solved

    def redo(rows: NDArray[np.bool_], model: AgeModel) -> None:
        """Solve the marked members again with this model, and overwrite their results."""
        if rows.any():
            for name, column in run(jax.tree.map(lambda x: x[rows], p), model, MAX_STEPS).items():
                columns[name][rows] = column

    columns = run(p, model, first_passes)
    if first_passes < MAX_STEPS:
        redo(columns["status"] == Status.NOT_CONVERGED, model)
    if model.is_fast:
        unsolved = np.isin(columns["status"], [Status.NOT_CONVERGED, Status.NEEDS_REFERENCE_SCHEME])
        redo(columns["borderline"] & ~unsolved, cell_by_cell(model))
        redo(unsolved, model.as_reference())
    return columns


def refuse_other_settings(members: Any, model: AgeModel) -> None:
    """Refuse a column, such as `vector`, that names a setting and disagrees with the model."""
    settings = {
        "vector": model.vector,
        "exposure": model.exposure,
        "age_decay": model.age_decay,
        "max_age": model.cells / 12,
    }
    for name, in_model in settings.items():
        if name not in members:
            continue
        values = np.atleast_1d(members[name])
        if isinstance(in_model, str):
            same = np.char.lower(np.char.strip(values.astype(str))) == in_model
        else:
            same = np.isclose(as_array(name, values), in_model, rtol=1e-5)
        if not same.all():
            shown = in_model if isinstance(in_model, str) else f"{in_model:g}"
            raise InputError(
                f"The members' {name} is {values[np.argmin(same)]}, but the model's is {shown}. "
                f"Solve those of each {name} with that setting, or remove the column."
            )


def solve_members(
    members: Any,
    model: AgeModel,
    *,
    thresholds: bool = False,
    precision: Precision = "single",
) -> Columns:
    """Solve the equilibria of many members of the age-structured model.

    Members that the fast scheme cannot vouch for, about 1% of the published priors, are solved
    again by the reference scheme.

    Args:
        members: parameters by name, in a dict of arrays, a DataFrame or a table's path.
        model: the model's settings.
        thresholds: whether to solve the threshold biting rate and the breakpoints too.
        precision: "single" or "double".

    Returns:
        `l3_per_vector` and `mf_prevalence`; with `thresholds` also `threshold_biting_rate`,
        `breakpoint_at_abr` and `breakpoint_at_tbr`; and `solver_status`, a `Status` code.

    Examples:
        >>> lfjax.solve_members(lfjax.age_priors().sample(100), lfjax.AgeModel("culex"))["mf_prevalence"]
    """
    members = as_members(members) if isinstance(members, str | PathLike) else members
    refuse_other_settings(members, model)
    if model.vector == "simulium" and not all(name in members for name in ONCHO_ONLY):
        raise InputError(f"Onchocerciasis also needs {' and '.join(ONCHO_ONLY)}.")
    solved = solve_columns(members, model, thresholds, precision)
    return {name: values for name, values in solved.items() if name != BREAKPOINT_WORMS}


def solve_columns(
    members: Columns, model: AgeModel, thresholds: bool, precision: Precision
) -> Columns:
    """The columns of `solve_members`, and with `thresholds` the adult worms at the breakpoint."""
    leaves, structure = jax.tree.flatten(model.parameters(members))
    p = jax.tree.unflatten(structure, np.broadcast_arrays(*map(np.atleast_1d, leaves)))
    passes = _FIRST_PASSES if len(p.prepatency) > _LARGE else MAX_STEPS
    columns = _solve(_equilibrium, p, model, precision, "Equilibria", passes)
    status = columns["status"]
    if thresholds:
        columns |= _solve(_thresholds, p, model, precision, "Thresholds", MAX_STEPS)
        status = np.maximum(status, columns["status"])
    names = EQUILIBRIUM_COLUMNS + ((*THRESHOLD_COLUMNS, BREAKPOINT_WORMS) if thresholds else ())
    return {name: columns[name] for name in names} | {STATUS_COLUMN: status}
