"""The model through time: the monthly step, and projections under a schedule."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from lfjax.models.age import blocks, cohort, equations
from lfjax.models.age.cohort import Burden
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters, as_floats
from lfjax.models.compiling import jit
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


class _Suppression(eqx.Module):
    """What is left of the latest round's effect on mf production."""

    level: Array
    months: Array
    min_age: Array
    max_age: Array


class AgeState(eqx.Module):
    """A community at the start of a month, before that month's round."""

    month: Array
    burden: Burden  # arrays of (stratum, cohort)
    strata: (
        Array  # their shares of the population: those who can be treated, then any who never are
    )
    suppression: _Suppression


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


def _left(removed: Array) -> Array:
    """1 − removed, which rounding must not take under 0."""
    left = 1 - removed
    return jnp.where(left < 0, 0, left)


@jit
def steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: ArrayLike,
    never_treated: ArrayLike | None = None,
) -> AgeState:
    """The state at month 0 after a lifetime under a constant force of infection.

    Pass an `Equilibrium`'s force to start at equilibrium. With `never_treated`, that share of the
    population is a second stratum, which shares the vectors and takes no drug. A member with
    impossible parameters gets NaN.
    """
    p = as_floats(parameters)
    dtype = p.prepatency.dtype
    force = jnp.where(model.accepts(p), jnp.asarray(force_of_infection, dtype), jnp.nan)
    share = None if never_treated is None else jnp.asarray(never_treated, dtype)
    strata = jnp.ones(1, dtype) if share is None else jnp.stack([1 - share, share])
    burden = jax.tree.map(
        lambda x: jnp.repeat(x[..., None, :], len(strata), axis=-2),
        cohort.profile(model, p, force, model.cohort_months, blocks.count(model)),
    )
    zero = jnp.zeros((), dtype)
    return AgeState(jnp.zeros((), jnp.int32), burden, strata, _Suppression(zero, zero, zero, zero))


class _Month(NamedTuple):
    """All that a month needs and that does not depend on the burden.

    A loop prepares it a month ahead and carries it. If it were prepared where it is used, XLA would
    work it out again inside every kernel, for every member, at twice the cost of the model itself.
    """

    age: Array  # of each cohort, at the month's end
    eligible: Array  # the share of each cohort, for the month's round
    suppressed: Array  # the same, for the latest round
    worms_killed: Array  # (stratum, 1): the share, where all are eligible
    mf_killed: Array
    mf_stopped: Array
    biting: Array
    due: Array  # `cohort.due`
    suppression: _Suppression  # as the month leaves it


@jit
def _prepare(model: AgeModel, p: AgeParameters, state: AgeState, inputs: Schedule) -> _Month:
    month, like = state.month, state.burden.mf
    now = jax.tree.map(lambda value: jnp.asarray(value, like.dtype), inputs)
    # Coverage is of everyone eligible, so it all falls on the stratum that can be treated.
    reach = (jnp.arange(len(state.strata)) == 0)[:, None] / state.strata[0]
    coverage = jnp.where(now.coverage > state.strata[0], state.strata[0], now.coverage)
    fresh = _Suppression(now.mf_kill * coverage, now.months_suppressed, now.min_age, now.max_age)
    held = jax.tree.map(
        lambda new, old: jnp.where(now.coverage > 0, new, old), fresh, state.suppression
    )
    return _Month(
        age=jnp.maximum(blocks.ages(model, month + 1, like), 0),
        eligible=blocks.eligible(model, month, now.min_age, now.max_age),
        suppressed=blocks.eligible(model, month, held.min_age, held.max_age),
        worms_killed=now.worm_kill * coverage * reach,
        mf_killed=fresh.level * reach,
        mf_stopped=held.level * jnp.clip(held.months, 0, 1) * reach,
        biting=now.biting,
        due=cohort.due(model, p, month),
        suppression=replace(held, months=held.months - 1),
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
    fertile = _left(now.mf_stopped * now.suppressed)
    grown = cohort.grow(model, p, alive, month, now.due, now.age, force, left, fertile)
    return AgeState(month + 1, grown, state.strata, now.suppression)


@jit
def step(model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule) -> AgeState:
    """Advance one month: give the round, if there is one, infect the vectors, then grow.

    A round with age limits must fall in a month that `model.cohort_months` divides. `project`
    checks this; `step` alone does not.
    """
    p = as_floats(parameters)
    return _advance(model, p, state, _prepare(model, p, state, inputs))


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

    last: _Carry = lax.fori_loop(first, end, advance, opening)
    return last[0]


@jit
def prevalence(
    model: AgeModel, parameters: AgeParameters, state: AgeState, groups: AgeGroups | None = None
) -> Array:
    """The mf prevalence per mL of the community, or of each age group."""
    by_cohort = equations.mf_prevalence(as_floats(parameters), state.burden.mf)
    return _average(model, state, by_cohort, groups)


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


@jit
def project(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    groups: AgeGroups | None = None,
) -> Projection:
    """Run `step` over a schedule. Reverse-mode gradients keep one state a month."""

    p = as_floats(parameters)
    opening, following = _look_ahead(model, p, state, schedule, 0)

    @partial(jax.checkpoint, prevent_cse=False)  # the scan prevents it
    def advance(carry: _Carry, inputs: Schedule) -> tuple[_Carry, Array]:
        carry = _turn(model, p, carry, inputs)
        return carry, prevalence(model, p, carry[0], groups)

    (end, _), path = lax.scan(advance, opening, following)
    first = prevalence(model, parameters, state, groups)
    path = jnp.concatenate([first[None], path])
    status = jnp.select(
        [_splits_a_block(model, state.month, schedule), ~jnp.isfinite(path).all()],
        [Status.ROUNDS_BETWEEN_COHORTS.value, Status.INVALID_PARAMETERS.value],
        Status.OK.value,
    ).astype(jnp.int32)
    return Projection(nan_if_failed(status, path), end, status)
