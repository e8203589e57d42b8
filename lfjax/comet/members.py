"""COMET-LF for many parameter vectors: equilibria, projections and rounds, member by member."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.comet.model import dynamics
from lfjax.comet.model.equations import CometState
from lfjax.comet.model.equilibrium import comet_equilibrium, comet_r0
from lfjax.comet.model.parameters import DOMAINS, REGIMENS, CometParameters, Cure, regimen_name
from lfjax.comet.tables import MAX_YEARS
from lfjax.ensemble.columns import Columns
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.ensemble.statistics import first_under
from lfjax.errors import InputError
from lfjax.inputs.members import as_members
from lfjax.numerics.compiling import as_one_kernel
from lfjax.numerics.domains import FRACTION, Domain, as_array, check, setting

TARGET = 0.01  # the mf prevalence under which the paper counts elimination
MAX_ROUNDS = 30
MAX_REFINEMENT = 256
_CHUNK, _ONE_KERNEL_CHUNK = 1024, 256


def check_years(name: str, value: int) -> int:
    """A number of years as an int. One under 1 or over `MAX_YEARS` is refused, by its `name`."""
    years: int = setting(name, value, Domain(1, MAX_YEARS, whole=True))
    return years


def _as_floats(values: Any) -> NDArray[np.floating]:
    """Values as an array of doubles, or of singles if they are that already."""
    array = np.atleast_1d(values)
    return array if array.dtype == np.float32 else array.astype(float, copy=False)


def checked_members(members: Any) -> Columns:
    """The parameters among `members`, as arrays of one length, or an error for an impossible one."""
    members = as_members(members) if isinstance(members, str | PathLike) else members
    CometParameters.from_mapping(members)
    names = [name for name in CometParameters._fields if name in members]
    try:
        arrays = np.broadcast_arrays(*(_as_floats(members[name]) for name in names))
    except (TypeError, ValueError):
        raise InputError("Each parameter needs one number, or one for each member.") from None
    for name, values in zip(names, arrays, strict=True):
        if not (valid := DOMAINS[name].contains(values)).all():
            row = tuple(np.argwhere(~valid)[0])
            check(f"{name} of member {row[0]}", values[row], DOMAINS[name])
    return dict(zip(names, arrays, strict=True))


def run_refined(function: Callable[..., Any], members: Any, *shared: Any, **options: Any) -> Any:
    """`run_ensemble` of `function(member, refinement, *shared)`, which returns one array.

    Members whose rates are too fast for the grid come back as NaN, and run again on a finer one,
    in double precision: over so many steps, single precision's rounding would add up.
    """
    result, refinement = run_ensemble(function, members, 1, *shared, **options), 1
    while (again := np.isnan(result).reshape(len(result), -1).any(axis=1)).any():
        if (refinement := 4 * refinement) > MAX_REFINEMENT:
            raise InputError(
                f"{again.sum():,} members change too fast to follow (over "
                f"{dynamics.RATE_LIMIT * MAX_REFINEMENT:.0f} a week). Check that rates are per "
                "week, and that migration does not empty a district."
            )
        rest = {name: values[again] for name, values in members.items()}
        exact: dict[str, Any] = options | {"precision": "double"}
        result[again] = run_ensemble(function, rest, refinement, *shared, **exact)
    return result


def _equilibrium(values: Columns) -> dict[str, Array]:
    """One member's mf and disease prevalence at equilibrium, and its R0."""
    p = CometParameters.from_mapping(values)
    state = comet_equilibrium(p)
    return {
        "mf_prevalence": state.mf_prevalence,
        "disease_prevalence": state.disease_prevalence,
        "r0": comet_r0(p),
    }


def solve_comet_members(members: Any, *, precision: Precision = "single") -> Columns:
    """Solve the equilibria of many COMET-LF members.

    Args:
        members: arrays of parameters by name, with one entry a member.
        precision: "single" or "double".

    Returns:
        `mf_prevalence`, `disease_prevalence` and `r0`, with one entry a member.

    Examples:
        >>> lfjax.solve_comet_members(lfjax.comet_priors().sample(100))["r0"]
    """
    solved = run_ensemble(
        _equilibrium, checked_members(members), precision=precision, cpu_chunk_size=2**16
    )
    return {name: solved[name] for name in ("mf_prevalence", "disease_prevalence", "r0")}


def _paths(values: Columns, refinement: int, coverage: Array, cure: Cure) -> Array:
    """One member's mf and disease prevalence every fourth week from its equilibrium, as two rows."""

    @as_one_kernel
    def project(p: CometParameters, start: CometState) -> dynamics.CometProjection:
        return dynamics.comet_project(p, start, coverage, cure, None, refinement)

    p = CometParameters.from_mapping(values)
    path = project(p, comet_equilibrium(p))
    return jnp.stack([path.mf_prevalence, path.disease_prevalence])


def project_comet_members(
    members: Any,
    coverage: Any,
    *,
    regimen: str = "DA",
    precision: Precision = "single",
) -> Columns:
    """Project many COMET-LF members from their equilibria, under annual rounds.

    Args:
        members: arrays of parameters by name, with one entry a member.
        coverage: one entry a year, 0 for a year without a round.
        regimen: "DA" or "IDA".
        precision: "single" or "double".

    Returns:
        `mf_prevalence` and `disease_prevalence`, by member and every fourth week.

    Examples:
        >>> lfjax.project_comet_members(lfjax.comet_priors().sample(100), [0.65, 0.65, 0])
    """
    coverage = np.atleast_1d(as_array("coverage", coverage)).astype(float)
    if coverage.ndim > 1:
        raise InputError(f"coverage has the shape {coverage.shape}; give one entry a year.")
    check("coverage", coverage, FRACTION)
    check_years("The number of years", len(coverage))
    cure = REGIMENS[regimen_name(regimen)]
    paths = run_refined(
        _paths,
        checked_members(members),
        coverage,
        cure,
        precision=precision,
        cpu_chunk_size=_ONE_KERNEL_CHUNK,
    )
    return {"mf_prevalence": paths[:, 0], "disease_prevalence": paths[:, 1]}


def _after_stopping(values: Columns, refinement: int, coverage: Array, cure: Cure) -> Array:
    """One member's mf prevalence a year after the last of n rounds, for each n."""
    p = CometParameters.from_mapping(values)
    state = comet_equilibrium(p)
    return dynamics.prevalence_after_stopping(p, state, coverage, cure, None, refinement)


def prevalence_by_rounds(
    members: Any,
    regimen: str,
    coverage: float,
    max_rounds: int = MAX_ROUNDS,
    precision: Precision = "single",
) -> NDArray[np.floating]:
    """Mf prevalence a year after the last of n rounds, as (member, n), for n from 0 to `max_rounds`."""
    check("coverage", coverage, FRACTION)
    check_years("max_rounds", max_rounds)
    shared = np.full(max_rounds + 1, float(coverage)), REGIMENS[regimen_name(regimen)]
    return run_refined(
        _after_stopping,
        checked_members(members),
        *shared,
        precision=precision,
        cpu_chunk_size=_CHUNK,
    )


def comet_strategy_outcomes(
    members: Any, *, regimen: str, coverage: float, precision: Precision = "single"
) -> Columns:
    """`rounds_to_1_percent` of each member: NaN if `MAX_ROUNDS` annual rounds are not enough."""
    by_rounds = prevalence_by_rounds(members, regimen, coverage, precision=precision)
    return {"rounds_to_1_percent": first_under(by_rounds, TARGET, never=np.nan)}
