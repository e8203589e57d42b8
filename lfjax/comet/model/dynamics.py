"""Time stepping, on a grid that lands on the start and the end of each round.

The method is Ketcheson's ten-stage, fourth-order, strong-stability-preserving Runge–Kutta. A step
is an average of Euler steps a sixth as long. So it conserves people, keeps equilibria exactly, and
no compartment can go negative while step × fastest rate is at most 6.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, Real

from lfjax.comet.model.equations import NO_TREATMENT, CometState, derivative, exit_rates
from lfjax.comet.model.parameters import REGIMENS, CometParameters, Cure, check_parameters
from lfjax.errors import InputError
from lfjax.numerics.domains import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE_COUNT,
    Domain,
    as_array,
    check,
    check_fields,
    everywhere,
    nan_unless,
    setting,
)
from lfjax.numerics.loops import for_accelerator
from lfjax.numerics.shapes import (
    AnyArray,
    FlagsLike,
    PatchMatrixLike,
    PerPatch,
    PerPatchLike,
    Scalar,
    ScalarLike,
)
from lfjax.numerics.status import Status

READING_WEEKS = 4  # `comet_project` reads prevalence this often
ROUND_WEEKS = 4  # a round takes weeks 4 to 8 of its year
RATE_LIMIT = 2.25  # per week: the most that the unrefined grid is trusted with

# The steps of a year, in weeks: shorter during a round and just after it.
_BEFORE, _DURING, _AFTER = (2.0,) * 2, (1.0,) * 4, (1.0,) * 2 + (2.0,) * 21
_TRANSMISSION_MARGIN = 5  # infection grows as well as decays, so it needs shorter steps
_COMPARTMENT = Domain(-1e-6)  # rounding can leave an empty one just under 0

Yearly: TypeAlias = Real[AnyArray, "year *patch"] | Sequence[float] | Sequence[Sequence[float]]
Readings: TypeAlias = Float[Array, "reading *patch"]


class CometProjection(NamedTuple):
    """Prevalence at week 0 and every fourth week after it, and the last state."""

    mf_prevalence: Readings
    disease_prevalence: Readings
    state: CometState

    @property
    def status(self) -> Int[Array, "*patch"]:
        """A `Status`: invalid parameters if an argument is impossible, or the steps too long."""
        solved = jnp.isfinite(self.state.with_mf)
        return jnp.where(solved, Status.OK.value, Status.INVALID_PARAMETERS.value)


def fastest_rate(
    p: CometParameters, people: PerPatchLike = 1.0, migration: PatchMatrixLike | None = None
) -> PerPatch:
    """A bound on the weekly rate of leaving any compartment, which decides the step."""
    leave_exposed, leave_worms, leave_mf, leave_latency = exit_rates(p)
    uptake = p.bites_per_vector * p.transmission_to_vector
    most_infective = uptake / (uptake + p.vector_mortality) * p.vector_incubation / leave_latency
    force = p.bites_per_vector * p.transmission_to_human * p.vectors_per_human * most_infective
    rate = _TRANSMISSION_MARGIN * force / people + p.human_mortality
    for other in (leave_exposed, leave_worms, leave_mf, p.immunity_waning + p.human_mortality):
        rate = jnp.maximum(rate, other)
    if migration is not None:
        rate -= _TRANSMISSION_MARGIN * jnp.diagonal(migration)
    return jnp.maximum(rate, jnp.maximum(leave_latency, uptake + p.vector_mortality))


def comet_step(
    p: CometParameters,
    state: CometState,
    weeks: ScalarLike,
    cure_rate: Cure = NO_TREATMENT,
    migration: PatchMatrixLike | None = None,
) -> CometState:
    """The state after one step of `weeks`, with treatment constant. The caller keeps it short enough."""

    # The stages carry the change since the step began, so single precision rounds once a step.
    def euler(change: CometState, _: None) -> tuple[CometState, None]:
        slope = derivative(p, jax.tree.map(jnp.add, state, change), cure_rate, migration)
        return jax.tree.map(lambda d, s: d + weeks / 6 * s, change, slope), None

    stages = partial(lax.scan, euler, length=5, unroll=for_accelerator())
    first, _ = stages(jax.tree.map(jnp.zeros_like, state))
    second, _ = stages(jax.tree.map(lambda d: 0.4 * d, first))
    return jax.tree.map(lambda x, a, b: x + (0.36 * a + 0.6 * b), state, first, second)


class _Stepper(NamedTuple):
    """One member's parameters, drug and migration, ready to step through parts of a year."""

    p: CometParameters
    cure: Cure
    migration: PatchMatrixLike | None
    refinement: int

    def run(
        self, state: CometState, coverage: PerPatchLike, steps: tuple[float, ...], start: int
    ) -> tuple[CometState, tuple[Readings, Readings]]:
        """Take `steps`, in weeks, from week `start` of a year: the last state, and the readings.

        Those are mf and disease prevalence every fourth week. All is NaN if the steps are too long
        for the rates.
        """
        weeks = np.repeat(steps, self.refinement) / self.refinement
        ends = start + np.cumsum(weeks)
        in_round = np.abs(ends - weeks / 2 - 1.5 * ROUND_WEEKS) < ROUND_WEEKS / 2
        readings = np.flatnonzero(np.abs((ends + 1) % READING_WEEKS - 1) < 1e-6)

        def advance(
            x: CometState, now: tuple[Scalar, Scalar]
        ) -> tuple[CometState, tuple[PerPatch, PerPatch]]:
            treated = now[1] * coverage / ROUND_WEEKS  # γ
            cure_rate = Cure(self.cure.with_mf * treated, self.cure.with_worms * treated)
            x = comet_step(self.p, x, now[0], cure_rate, self.migration)
            return x, (x.mf_prevalence, x.disease_prevalence)

        dtype = state.susceptible.dtype
        end, path = lax.scan(advance, state, (weeks.astype(dtype), in_round.astype(dtype)))
        rate = fastest_rate(self.p, jnp.minimum(state.people, end.people), self.migration)
        trusted = jnp.all((rate <= RATE_LIMIT * self.refinement) & (end.people > 0))
        return nan_unless(trusted, (end, (path[0][readings], path[1][readings])))


def _as_carry(p: CometParameters, state: CometState, *others: object) -> CometState:
    """The state with one shape and one float type in every field, as a loop's carry needs."""
    dtype = jnp.result_type(float, *jax.tree.leaves((p, state, others)))
    return CometState(*(jnp.asarray(x, dtype) for x in jnp.broadcast_arrays(*state)))


def _check(
    p: CometParameters,
    state: CometState,
    coverage: Yearly,
    cure: Cure,
    moves: PatchMatrixLike | None,
) -> FlagsLike:
    """Whether a projection's arguments are possible. Impossible ones are refused, unless traced."""
    if not as_array("coverage", coverage).ndim:
        raise InputError("coverage is one number; give one for each year, such as [0.65] * 5.")
    shares = dict.fromkeys(CometState._fields, _COMPARTMENT)
    valid = check_parameters(p, at_equilibrium=False) & check("coverage", coverage, FRACTION)
    valid = check_fields(state, shares, allow_nan=True) & valid
    valid = check_fields(cure, dict.fromkeys(Cure._fields, FRACTION)) & valid
    if moves is not None:
        moves = as_array("migration", moves)
        rates = moves * (1 - 2 * np.eye(moves.shape[-1], dtype=int))  # the diagonal is of leaving
        valid = check("the rate in migration", rates, NON_NEGATIVE) & valid
    return everywhere(valid)


def comet_project(
    p: CometParameters,
    state: CometState,
    coverage: Yearly,
    cure: Cure = REGIMENS["DA"],
    migration: PatchMatrixLike | None = None,
    refinement: int = 1,
) -> CometProjection:
    """Run one year for each entry of `coverage`, which is 0 in a year without a round.

    Args:
        p: one member. With migration, a field may have one entry a patch.
        state: at week 0, such as `comet_equilibrium(p)`.
        coverage: (year,) or (year, patch).
        cure: the regimen's shares cured, (p1, p2).
        migration: a `migration_matrix`.
        refinement: divides every step; a constant under `jit`. 1 serves the paper's priors. The
            results are NaN unless it is at least `fastest_rate` / `RATE_LIMIT`.

    Returns:
        `mf_prevalence` and `disease_prevalence` at week 0 and every fourth week, and the last `state`.

    Examples:
        >>> p = lfjax.CometParameters(0.31, 0.39, 0.92, 0.039, 0.81)
        >>> lfjax.comet_project(p, lfjax.comet_equilibrium(p), [0.65, 0.65, 0]).mf_prevalence[-1]
    """
    valid = _check(p, state, coverage, cure, migration)
    stepper = _Stepper(p, cure, migration, setting("refinement", refinement, POSITIVE_COUNT))
    coverage = jnp.asarray(as_array("coverage", coverage))
    state = nan_unless(valid, _as_carry(p, state, coverage, cure, migration))

    @jax.checkpoint
    def year(x: CometState, share: PerPatch) -> tuple[CometState, tuple[Readings, Readings]]:
        return stepper.run(x, share, _BEFORE + _DURING + _AFTER, 0)

    end, paths = lax.scan(year, state, coverage)
    mf, disease = (
        jnp.concatenate([first[None], path.reshape(-1, *first.shape)])
        for first, path in zip((state.mf_prevalence, state.disease_prevalence), paths, strict=True)
    )
    return CometProjection(mf, disease, end)


def prevalence_after_stopping(
    p: CometParameters,
    state: CometState,
    coverage: Yearly,
    cure: Cure,
    migration: PatchMatrixLike | None = None,
    refinement: int = 1,
    continuing: PerPatchLike = 0.0,
) -> Float[Array, "year *patch"]:
    """Mf prevalence at week 52n + 8, had treatment stopped after n years of `coverage`, for each n.

    One pass gives every n: each year a copy of the state sits out the round. Patches where
    `continuing` is 1 keep to their own schedule in that copy too.
    """
    stepper, coverage = _Stepper(p, cure, migration, refinement), jnp.asarray(coverage)

    def year(x: CometState, share: PerPatch) -> tuple[CometState, PerPatch]:
        x, _ = stepper.run(x, share, _BEFORE, 0)
        stopped, _ = stepper.run(x, continuing * share, _DURING, ROUND_WEEKS)
        return stepper.run(x, share, _DURING + _AFTER, ROUND_WEEKS)[0], stopped.mf_prevalence

    return lax.scan(year, _as_carry(p, state, coverage, cure, migration), coverage)[1]
