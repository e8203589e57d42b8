"""The model through time: the monthly step, and projections under a schedule."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from lfjax.errors import InputError
from lfjax.models.age import blocks, cohort, equations, suppression
from lfjax.models.age.cohort import Burden
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters, as_floats
from lfjax.models.compiling import jit
from lfjax.models.domains import (
    FRACTION,
    NON_NEGATIVE,
    Domain,
    as_array,
    check,
    check_fields,
    everywhere,
    is_traced,
    nan_unless,
)
from lfjax.models.status import Status, nan_if_failed


class Schedule(eqx.Module):
    """What is done in one month, or with a leading axis in each month of a projection."""

    coverage: ArrayLike  # C, of the eligible ages; 0 in a month with no round
    worm_kill: ArrayLike  # ω
    mf_kill: ArrayLike  # ε
    months_suppressed: ArrayLike
    min_age: ArrayLike  # years; only older people are treated
    max_age: ArrayLike  # years
    biting: ArrayLike  # the biting rate, as a share of the baseline


_SCHEDULE_DOMAINS = {
    "coverage": FRACTION,
    "worm_kill": FRACTION,
    "mf_kill": FRACTION,
    "months_suppressed": NON_NEGATIVE,
    "min_age": NON_NEGATIVE,
    "biting": NON_NEGATIVE,
}
_NEVER_TREATED = Domain(0, 1, includes_upper=False)


def _check_schedule(schedule: Schedule, axes: int) -> Any:
    """`check` a whole schedule, which has one axis, or one month of it, which has none."""
    arrays = Schedule(*(as_array(name, value) for name, value in vars(schedule).items()))
    shapes = {name: np.shape(array) for name, array in vars(arrays).items()}
    distinct = set(shapes.values())
    if not (len(distinct) == len(shapes["coverage"]) == 1 if axes else distinct <= {(), (1,)}):
        wanted = "one entry for each month" if axes else "the one number of this month"
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"Each field of the schedule needs {wanted}; their shapes are: {found}.")
    ages: Any = arrays.max_age, arrays.min_age, arrays.coverage
    xp = jnp if is_traced(ages) else np
    span = xp.where(ages[2] > 0, xp.minimum(ages[0], 1e3) - ages[1], 0)
    ordered = check("max_age − min_age", span, NON_NEGATIVE)
    return everywhere(check_fields(arrays, _SCHEDULE_DOMAINS)) & ordered


class AgeState(eqx.Module):
    """A community at the start of a month, before that month's round."""

    month: Array
    burden: Burden  # arrays of (stratum, cohort)
    strata: (
        Array  # their shares of the population: those who can be treated, then any who never are
    )
    suppression: suppression.Suppression


def _average(
    model: AgeModel, state: AgeState, values: Array, groups: AgeGroups | None = None
) -> Array:
    """The mean of (stratum, cohort) values over the community, or over each group."""
    weights = blocks.weights(
        model, model.community if groups is None else groups, state.month, values
    )
    # A product, not a sum: XLA's CPU backend would fuse `values` into a slower kernel with a sum.
    by_stratum = jnp.dot(values, (weights[0] if groups is None else weights).T, precision="highest")
    return jnp.asarray(
        sum(share * mean for share, mean in zip(state.strata, by_stratum, strict=True))
    )


def _spoilt_unless(valid: Array, state: AgeState) -> AgeState:
    """So that whatever is read from a failed state, or continues from it, is NaN."""
    return AgeState(state.month, nan_unless(valid, state.burden), state.strata, state.suppression)


def _left(removed: Array) -> Array:
    """1 − removed, which rounding must not take under 0."""
    left = 1 - removed
    return jnp.where(left < 0, 0, left)


def steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: ArrayLike,
    never_treated: ArrayLike | None = None,
) -> AgeState:
    """The state at month 0 after a lifetime under a constant force of infection.

    Pass an `Equilibrium`'s force to start at equilibrium. With `never_treated`, that share of the
    population is a second stratum, which shares the vectors and takes no drug. A member with
    impossible parameters gets NaN. Coverage is of everyone eligible, and is capped at the share
    that can be treated.
    """
    valid = check("force_of_infection", force_of_infection, NON_NEGATIVE, allow_nan=True)
    if never_treated is not None:
        valid = check("never_treated", never_treated, _NEVER_TREATED) & valid
    return _steady_state(model, parameters, force_of_infection, never_treated, valid)


@jit
def _steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: ArrayLike,
    never_treated: ArrayLike | None,
    valid: Array,
) -> AgeState:
    p = as_floats(parameters)
    dtype = p.prepatency.dtype
    force = nan_unless(valid & model.accepts(p), jnp.asarray(force_of_infection, dtype))
    share = None if never_treated is None else jnp.asarray(never_treated, dtype)
    strata = jnp.ones(1, dtype) if share is None else jnp.stack([1 - share, share])
    burden = jax.tree.map(
        lambda x: jnp.repeat(x[..., None, :], len(strata), axis=-2),
        cohort.profile(model, p, force, model.cohort_months, blocks.count(model)),
    )
    return AgeState(jnp.zeros((), jnp.int32), burden, strata, suppression.none(model, force))


class _Month(NamedTuple):
    """All that a month needs and that does not depend on the burden.

    A loop prepares it a month ahead and carries it. If it were prepared where it is used, XLA would
    work it out again inside every kernel, for every member, at twice the cost of the model itself.
    """

    age: Array  # of each cohort, at the month's end
    eligible: Array  # the share of each cohort, for the month's round
    suppressed: Array  # the share of each cohort's mf production, over all strata
    reach: Array  # (stratum, 1): what turns a share of everyone into a share of that stratum
    worms_killed: Array  # (stratum, 1): the share, where all are eligible
    mf_killed: Array
    biting: Array
    due: Array  # `cohort.due`
    held: suppression.Suppression  # with the month's round


@jit
def _prepare(model: AgeModel, p: AgeParameters, state: AgeState, inputs: Schedule) -> _Month:
    month, like = state.month, state.burden.mf
    now = jax.tree.map(lambda value: jnp.asarray(value, like.dtype).reshape(()), inputs)
    # Coverage is of everyone eligible, so it all falls on the stratum that can be treated.
    reach = (jnp.arange(len(state.strata)) == 0)[:, None] / state.strata[0]
    coverage = jnp.where(now.coverage > state.strata[0], state.strata[0], now.coverage)
    end = month + now.months_suppressed
    fresh = suppression.Rounds.of(coverage, now.mf_kill, end, now.min_age, now.max_age)
    held = suppression.with_round(state.suppression, month, fresh)
    return _Month(
        age=jnp.maximum(blocks.ages(model, month + 1, like), 0),
        eligible=blocks.eligible(model, month, now.min_age, now.max_age),
        suppressed=suppression.by_cohort(model, held, month),
        reach=reach,
        worms_killed=now.worm_kill * coverage * reach,
        mf_killed=now.mf_kill * coverage * reach,
        biting=now.biting,
        due=cohort.due(model, p, month),
        held=held,
    )


def _advance(model: AgeModel, p: AgeParameters, state: AgeState, now: _Month) -> AgeState:
    month, burden = state.month, state.burden
    mf = burden.mf * _left(now.mf_killed * now.eligible)
    uptake = _average(model, state, equations.uptake(p, mf, model.vector))
    mf_bitten: Array | float = 0.0
    if model.vector == "simulium":
        exposure = equations.relative_exposure(
            p, jnp.maximum(blocks.ages(model, month, mf), 0), model.exposure
        )
        mf_bitten = _average(model, state, exposure * mf)
    force = equations.l3_per_vector(p, uptake, mf_bitten) * p.annual_biting_rate / 12 * now.biting

    born = (now.age > 1).astype(mf.dtype)
    alive = burden._replace(mf=mf * born, immunity=burden.immunity * born)
    left = _left(now.worms_killed * now.eligible) * born
    fertile = _left(now.suppressed * now.reach)
    grown = cohort.grow(model, p, alive, month, now.due, now.age, force, left, fertile)
    return AgeState(month + 1, grown, state.strata, now.held)


def step(model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule) -> AgeState:
    """Advance one month: give the round, if there is one, infect the vectors, then grow.

    A round with age limits must fall in a month that `model.cohort_months` divides. `project`
    checks this; `step` alone does not.
    """
    return _step(model, parameters, state, inputs, _check_schedule(inputs, 0))


@jit
def _step(
    model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule, valid: Array
) -> AgeState:
    p = as_floats(parameters)
    state = _advance(model, p, state, _prepare(model, p, state, inputs))
    return _spoilt_unless(valid & model.accepts(p) & ~state.suppression.overflowed, state)


_Carry = tuple[AgeState, _Month]


@jit  # so that its many callers trace it once
def _turn(model: AgeModel, p: AgeParameters, carry: _Carry, following: Schedule) -> _Carry:
    state = _advance(model, p, *carry)
    return state, _prepare(model, p, state, following)


def _look_ahead(
    model: AgeModel, p: AgeParameters, state: AgeState, schedule: Schedule, first: Array | int
) -> tuple[_Carry, Schedule]:
    """What a loop of `_turn` starts from in a schedule's month `first`, and each month's next."""
    longer = jax.tree.map(lambda x: jnp.append(jnp.asarray(x), 0), schedule)
    now = _prepare(model, p, state, jax.tree.map(lambda x: x[first], longer))
    return (state, now), jax.tree.map(lambda x: x[1:], longer)


def run_between(
    model: AgeModel, p: AgeParameters, state: AgeState, schedule: Schedule, first: Array, end: Array
) -> AgeState:
    """Run `step` over a schedule's months from `first` to before `end`, which need not be static."""
    opening, following = _look_ahead(model, p, state, schedule, first)

    def advance(month: Array, carry: _Carry) -> _Carry:
        return _turn(model, p, carry, jax.tree.map(lambda x: x[month], following))

    last: AgeState = lax.fori_loop(first, end, advance, opening)[0]
    return _spoilt_unless(~last.suppression.overflowed, last)


@jit
def prevalence(
    model: AgeModel, parameters: AgeParameters, state: AgeState, groups: AgeGroups | None = None
) -> Array:
    """The mf prevalence per mL of the community, or of each age group."""
    p = as_floats(parameters)
    return nan_unless(model.accepts(p), _prevalence(model, p, state, groups))


@jit
def _prevalence(
    model: AgeModel, p: AgeParameters, state: AgeState, groups: AgeGroups | None
) -> Array:
    return _average(model, state, equations.mf_prevalence(p, state.burden.mf), groups)


def mean_worms(model: AgeModel, state: AgeState) -> Array:
    """The adult worms per person."""
    return _average(model, state, state.burden.adults)


def _splits_a_block(model: AgeModel, start: Array, schedule: Schedule) -> Array:
    """Whether a round would treat part of a block, which would cost several percent in accuracy."""
    coverage = jnp.asarray(schedule.coverage)
    month = start + jnp.arange(len(coverage))
    limits = jnp.round(
        12 * jnp.stack([jnp.asarray(schedule.min_age), jnp.asarray(schedule.max_age)])
    )
    inside = (limits > 0) & (limits < model.cells) & ((limits - month) % model.cohort_months != 0)
    return (inside & (coverage > 0)).any()


class Projection(eqx.Module):
    """A member's path under a schedule of n months."""

    mf_prevalence: Array  # at months 0 to n, each before its round; by group if groups were given
    state: AgeState  # at month n
    status: Array  # a `Status`


def project(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    groups: AgeGroups | None = None,
) -> Projection:
    """Run `step` over a schedule. Reverse-mode gradients keep one state a month."""
    return _project(model, parameters, state, schedule, groups, _check_schedule(schedule, 1))


@jit
def _project(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    groups: AgeGroups | None,
    valid: Array,
) -> Projection:
    p = as_floats(parameters)
    opening, following = _look_ahead(model, p, state, schedule, 0)

    @partial(jax.checkpoint, prevent_cse=False)  # the scan prevents it
    def advance(carry: _Carry, inputs: Schedule) -> tuple[_Carry, Array]:
        carry = _turn(model, p, carry, inputs)
        return carry, _prevalence(model, p, carry[0], groups)

    (end, _), path = lax.scan(advance, opening, following)
    path = jnp.concatenate([_prevalence(model, p, state, groups)[None], path])
    failures = {
        Status.INVALID_PARAMETERS: ~(valid & model.accepts(p) & jnp.isfinite(path).all()),
        Status.ROUNDS_BETWEEN_COHORTS: _splits_a_block(model, state.month, schedule),
        Status.TOO_MANY_OVERLAPS: end.suppression.overflowed,
    }
    codes = [failure.value for failure in failures]
    status = jnp.select(list(failures.values()), codes, Status.OK.value).astype(jnp.int32)
    return Projection(nan_if_failed(status, path), _spoilt_unless(status == 0, end), status)
