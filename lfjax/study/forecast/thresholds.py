"""Thresholds of a fitted ensemble."""

from dataclasses import dataclass

import numpy as np

from lfjax.age.model import AgeModel, AnyModel, shareable
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.age.thresholds import Dip, Thresholds, around, lowest_point
from lfjax.ensemble.devices import CPU_CHUNK, tuned_as
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.numerics.status import Status

_FEW = 208  # members: the usual few draws, in whole vectors


def _chunk(members: dict[str, Floats]) -> int:
    return _FEW if len(members["annual_biting_rate"]) <= _FEW else CPU_CHUNK


@tuned_as("brief")
def _member_dip(values: Values, model: AnyModel) -> Dip:
    return lowest_point(SteadyCurve(model, model.parameters(values).closed()))


@tuned_as("brief")
def _around_dip(member: tuple[Values, Dip], model: AnyModel) -> Thresholds:
    return around(SteadyCurve(model, model.parameters(member[0]).closed()), member[1])


def solve_dips(members: dict[str, Floats], model: AgeModel, precision: Precision) -> Dip:
    """The minimum of each member's curve of biting rates, which `solve_thresholds` can reuse."""
    dips: Dip = run_ensemble(
        _member_dip,
        members,
        shareable(model),
        precision=precision,
        cpu_chunk_size=_chunk(members),
        label="Thresholds",
    )
    return dips


@dataclass(frozen=True)
class SiteThresholds:
    """Each member's thresholds. A member that the solver failed on has NaN."""

    threshold_biting_rate: Floats
    breakpoint_at_abr: Floats  # infinite where the biting rate is under the threshold
    breakpoint_at_tbr: Floats
    breakpoint_worms: Floats
    failed: int
    dips: Dip | None = None


def solve_thresholds(
    members: dict[str, Floats],
    model: AgeModel,
    precision: Precision,
    biting: float | Floats = 1.0,
    dips: Dip | None = None,
) -> SiteThresholds:
    """Solve each member's thresholds, where `biting` is the share of its biting rate that is left."""
    dips = dips or solve_dips(members, model, precision)
    members = members | {"annual_biting_rate": members["annual_biting_rate"] * biting}
    solved = run_ensemble(
        _around_dip,
        (members, dips),
        shareable(model),
        precision=precision,
        cpu_chunk_size=_chunk(members),
    )
    failed = solved.status >= Status.NOT_CONVERGED
    if failed.all():
        raise FitError(
            f"No member's thresholds could be solved. {Status(solved.status[0]).message}"
        )
    dies_out = solved.status == Status.NOT_ENDEMIC
    # A closed community was fitted as endemic at its own biting rate, so there this can only be
    # rounding at the very threshold, where the two breakpoints meet.
    rounded = (biting == 1) & ("importation" not in members)
    at_abr = np.where(
        dies_out, np.where(rounded, solved.breakpoint_at_tbr, np.inf), solved.breakpoint_at_abr
    )
    columns = (
        solved.threshold_biting_rate,
        at_abr,
        solved.breakpoint_at_tbr,
        np.where(dies_out, np.inf, solved.breakpoint_worms),
    )
    rate, at_abr, at_tbr, worms = (np.asarray(column, np.float64) for column in columns)
    return SiteThresholds(rate, at_abr, at_tbr, worms, int(failed.sum()), dips)


def elimination_threshold(breakpoints: Floats, probability: float) -> float:
    """The prevalence that is under the breakpoint in this share of the members.

    It is infinite if that many members have no breakpoint, because infection cannot last in them.
    """
    value = float(np.nanquantile(np.minimum(breakpoints, 1e9), 1 - probability))
    return value if value <= 1 else np.inf
