"""A member's path under a schedule that is fixed in advance."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.models import loops
from lfjax.models.age import dynamics
from lfjax.models.age.dynamics import AgeState
from lfjax.models.age.equations import Test
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.months import Carry, Months
from lfjax.models.age.parameters import AgeParameters, as_floats
from lfjax.models.age.schedules import Schedule, check_schedule
from lfjax.models.compiling import jit
from lfjax.models.domains import nan_unless
from lfjax.models.status import Status, nan_if_failed


class Projection(eqx.Module):
    """A member's path under a schedule of n months.

    Attributes:
        mf_prevalence: at months 0 to n, each before its round; by group if groups were given.
        state: at month n.
        status: a `Status`.
        antigen_prevalence: like `mf_prevalence`, if the state holds antigen.
    """

    mf_prevalence: Float[Array, " month *group"]
    state: AgeState
    status: Int[Array, ""]
    antigen_prevalence: Float[Array, " month *group"] | None = None


def _splits_a_block(model: AgeModel, start: Array, schedule: Schedule) -> Array:
    """Whether a round would treat part of a block, which would cost several percent in accuracy."""
    coverage = jnp.asarray(schedule.coverage)
    month = start + jnp.arange(len(coverage))
    limits = jnp.round(
        12 * jnp.stack([jnp.asarray(schedule.min_age), jnp.asarray(schedule.max_age)])
    )
    inside = (limits > 0) & (limits < model.cells) & ((limits - month) % model.cohort_months != 0)
    return (inside & (coverage > 0)).any()


def project(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    groups: AgeGroups | None = None,
) -> Projection:
    """Run `step` over a schedule. Reverse-mode gradients keep one state a month."""
    return _project(model, parameters, state, schedule, groups, check_schedule(schedule, 1))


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
    tests: list[Test] = ["mf"] if state.antigen is None else ["mf", "antigen"]

    def read(state: AgeState) -> list[Array]:
        return [
            dynamics.average(model, state, dynamics.positive(p, state, t), groups) for t in tests
        ]

    @partial(jax.checkpoint, prevent_cse=False)  # the scan prevents it
    def advance(carry: Carry, inputs: Any) -> tuple[Carry, list[Array]]:
        carry = months.turn(carry, inputs)
        return carry, read(carry.state)

    months = Months(model, p, state, schedule)
    (end, _), later = lax.scan(advance, months.opening, months.inputs)
    paths = [jnp.concatenate([a[None], b]) for a, b in zip(read(state), later, strict=True)]
    failures = {
        Status.INVALID_PARAMETERS: ~(valid & model.accepts(p) & jnp.isfinite(paths[0]).all()),
        Status.ROUNDS_BETWEEN_COHORTS: _splits_a_block(model, state.month, schedule),
        Status.TOO_MANY_OVERLAPS: end.suppression.overflowed,
    }
    codes = [failure.value for failure in failures]
    status = jnp.select(list(failures.values()), codes, Status.OK.value).astype(jnp.int32)
    mf, *antigen = (nan_if_failed(status, path) for path in paths)
    return Projection(mf, dynamics.spoilt_unless(status == 0, end), status, *antigen)


class Samples(NamedTuple):
    """Who is tested, when, and for what."""

    month: Int[ArrayLike, " row"]
    is_antigen: Bool[ArrayLike, " row"]
    weights: Float[ArrayLike, "row cohort"]  # for the cohorts as they stand in that month

    def read(self, month: Array, p: AgeParameters, state: AgeState, so_far: Array) -> Array:
        """Fill in the rows of this month. In most there is none, and a CPU then computes nothing."""
        due, weights = jnp.asarray(self.month) == month, jnp.asarray(self.weights, so_far.dtype)

        def fill() -> Array:
            found = dynamics.weighted(state, dynamics.positive(p, state, "mf"), weights)
            if state.antigen is not None:
                antigen = dynamics.weighted(state, dynamics.positive(p, state, "antigen"), weights)
                found = jnp.where(self.is_antigen, antigen, found)
            return jnp.where(due, found, so_far)

        return fill() if loops.for_accelerator() else lax.cond(due.any(), fill, lambda: so_far)


def sampled_prevalence(
    model: AgeModel,
    p: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    samples: Samples,
    last: Int[ArrayLike, ""],
) -> Float[Array, " row"]:
    """The prevalence in each row of months 1 to `last`, from a state at month 0.

    One program serves any history. Reverse mode needs `strides.strided_prevalence`.
    """

    def advance(month: Array, carry: tuple[Carry, Array]) -> tuple[Carry, Array]:
        turned = months.turn(carry[0], months.row(month))
        return turned, samples.read(month + 1, p, turned.state, carry[1])

    months = Months(model, p, state, schedule)
    nothing = jnp.zeros(jnp.shape(samples.month), p.prepatency.dtype)
    (end, _), found = loops.repeat(last, advance, (months.opening, nothing), or_more=True)
    return nan_unless(~end.suppression.overflowed, jnp.asarray(found))
