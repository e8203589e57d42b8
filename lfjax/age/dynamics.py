"""The public functions of one member through time."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.age import markers
from lfjax.age.markers import Levels
from lfjax.age.model import AgeGroups, AgeModel
from lfjax.age.parameters import AgeParameters, as_floats
from lfjax.age.schedules import Schedule, check_schedule
from lfjax.age.schemes import age_classes, half_year_runs, monthly
from lfjax.age.schemes.half_year_runs import HalfYearState
from lfjax.age.schemes.monthly import AgeState, Monthly
from lfjax.age.simulate import Read, Standing, simulate
from lfjax.errors import InputError, one_of
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import NON_NEGATIVE, Domain, check, nan_unless
from lfjax.numerics.status import Status, nan_if_failed

AnyState = HalfYearState | AgeState

NEVER_TREATED = Domain(0, 1, includes_upper=False)


def _spoilt_unless(valid: Bool[Array, ""], state: AgeState) -> AgeState:
    """So that whatever is read from a failed state, or continues from it, is NaN."""
    burden, levels = nan_unless(valid, (state.burden, state.markers))
    return replace(state, burden=burden, markers=levels)


def steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: Float[ArrayLike, ""],
    never_treated: Float[ArrayLike, ""] | None = None,
) -> AnyState:
    """The state at month 0 after a lifetime under a constant force of infection.

    Pass an `Equilibrium`'s force to start at equilibrium. With `never_treated`, that share of the
    population is a second stratum, which shares the vectors and takes no drug. Coverage is of
    everyone eligible, and is capped at the share that can be treated. The state holds antigen if
    the parameters do. A member with impossible parameters gets NaN.

    Args:
        model: the model's settings.
        parameters: one member.
        force_of_infection: the infective larvae that reach an adult in a month.
        never_treated: the share of people who take no drug.

    Returns:
        A state for `step`, `project` and `prevalence`.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.steady_state(model, p, lfjax.equilibrium(model, p).force_of_infection)
    """
    valid = check("force_of_infection", force_of_infection, NON_NEGATIVE, allow_nan=True)
    if never_treated is not None:
        valid = check("never_treated", never_treated, NEVER_TREATED) & valid
    return _steady_state(model, parameters, force_of_infection, never_treated, valid)


@jit
def _steady_state(
    model: AgeModel, parameters: AgeParameters, force: ArrayLike, never_treated: Any, valid: Array
) -> AnyState:
    p = as_floats(parameters)
    force = nan_unless(valid, jnp.asarray(force, p.prepatency.dtype))
    if model.scheme == "half-yearly":
        return half_year_runs.start(model, p, force, never_treated)
    return Monthly(model, 0).start(p, force, never_treated)


def step(model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule) -> AgeState:
    """Advance one month: give the round, if there is one, infect the vectors, then grow.

    A round with age limits must fall in a month that `model.cohort_months` divides. `project`
    checks this; `step` alone does not.

    Args:
        model: the model's settings.
        parameters: one member.
        state: at the start of the month.
        inputs: a `Schedule` of one month.

    Returns:
        The state at the start of the next month.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.step(model, p, lfjax.steady_state(model, p, 10.0), lfjax.schedule(1, "DA", 0.65))
    """
    if model.scheme == "half-yearly" or isinstance(state, HalfYearState):
        raise InputError("The half-yearly scheme has no step of one month. Use project.")
    return _step(model, parameters, state, inputs, check_schedule(inputs, 0))


@jit
def _step(
    model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule, valid: Array
) -> AgeState:
    p, state = as_floats(parameters), monthly.with_room(state, inputs)
    state = monthly.advance(model, p, state, monthly.prepare(model, p, state, inputs))
    return _spoilt_unless(valid & model.accepts(p) & ~state.overflowed, state)


class _Path(NamedTuple):
    """Observes each test's prevalence in every month."""

    model: AgeModel
    groups: AgeGroups | None
    like: Array  # in precision

    def rows(self) -> None:
        return None

    def weights(self, month: Array) -> Array:
        groups = self.model.community if self.groups is None else self.groups
        weights = age_classes.weights(self.model, groups, month, self.like)
        return weights[0] if self.groups is None else weights

    def look(self, read: Read, month: Array, _: None) -> tuple[Array, Levels]:
        return month + 1, _tests_only(read(1, self.weights(month + 1)))


def _tests_only(found: Levels) -> Levels:
    return {test: values for test, values in found.items() if test != markers.WORMS}


def _now(model: AgeModel, p: AgeParameters, state: AnyState, groups: AgeGroups | None) -> Levels:
    if isinstance(state, HalfYearState) != (model.scheme == "half-yearly"):
        raise InputError(
            "This state is of another scheme than the model's. Start it from this model."
        )
    if isinstance(state, HalfYearState):
        return _tests_only(half_year_runs.read(model, p, state, groups))
    weights = _Path(model, groups, p.prepatency).weights(state.month)
    return _tests_only(
        Monthly(model, state.month).snapshot(p, state).read(model, p, state.strata, weights)
    )


def prevalence(
    model: AgeModel,
    parameters: AgeParameters,
    state: AnyState,
    groups: AgeGroups | None = None,
    *,
    test: str = "mf",
) -> Float[Array, "*group"]:
    """The prevalence of mf per mL, or by another test, in the community or in each age group.

    Args:
        model: the model's settings.
        parameters: one member.
        state: from `steady_state`, `step` or a projection.
        groups: from `model.age_groups`; by default the whole community.
        test: "mf"; "antigen", "ov16" or "flies" if the member has its parameters; or one of the
            biology's own. "flies" is the share that is infective, and takes no groups.

    Returns:
        The true prevalence, one value for each group if there are groups.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.prevalence(model, p, lfjax.steady_state(model, p, 10.0))
    """
    p = as_floats(parameters)
    one_of("test", test, [*markers.TESTS, *model._equations.tests(p)])
    if test in markers.TESTS:
        markers.require(p, test)
    if test not in (found := _now(model, p, state, None if test == markers.FLIES else groups)):
        raise InputError(f"This state has no {test}. Start it from parameters that have.")
    return nan_unless(model.accepts(p), found[test])


class Projection(eqx.Module):
    """A member's path under a schedule of n months.

    Attributes:
        mf_prevalence: at months 0 to n, each before its round; by group if groups were given.
        state: at month n.
        status: a `Status`.
        by_test: like `mf_prevalence`, by each test that the state holds. Blackflies bite everyone,
            so "flies" is there only without groups.
    """

    mf_prevalence: Float[Array, " month *group"]
    state: AnyState
    status: Int[Array, ""]
    by_test: dict[str, Float[Array, " month *group"]]

    @property
    def antigen_prevalence(self) -> Float[Array, " month *group"] | None:
        """Like `mf_prevalence`, if the state holds antigen."""
        return self.by_test.get("antigen")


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
    state: AnyState,
    schedule: Schedule,
    groups: AgeGroups | None = None,
) -> Projection:
    """Take a member through a schedule. Reverse-mode gradients keep one state a step.

    In the half-yearly scheme the schedule must be whole half years, and each new length or starting
    month compiles again.

    Args:
        model: the model's settings.
        parameters: one member.
        state: at the start, such as a `steady_state`.
        schedule: the rounds and biting of each month, such as from `schedule`.
        groups: from `model.age_groups`; by default the whole community.

    Returns:
        `mf_prevalence` at the start and after each month, and the same `by_test`;
        the last `state`; and a `status`.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> start = lfjax.steady_state(model, p, lfjax.equilibrium(model, p).force_of_infection)
        >>> lfjax.project(model, p, start, lfjax.schedule(60, "DA", 0.65)).mf_prevalence[-1]
    """
    return _project(model, parameters, state, schedule, groups, check_schedule(schedule, 1))


@jit
def _project(
    model: AgeModel,
    parameters: AgeParameters,
    state: AnyState,
    schedule: Schedule,
    groups: AgeGroups | None,
    valid: Array,
) -> Projection:
    p = as_floats(parameters)
    first, end = _now(model, p, state, groups), state
    if isinstance(state, HalfYearState):
        end, later, misplaced = half_year_runs.run(model, p, state, schedule, groups)
    else:
        observer, start = _Path(model, groups, p.prepatency), Standing(state, state.month)
        (end, *_), later, _ = simulate(Monthly(model, state.month), p, start, schedule, observer)
        misplaced = _splits_a_block(model, state.month, schedule)
    tests = [test for test in first if groups is None or test != markers.FLIES]
    paths = {test: jnp.concatenate([first[test][None], later[test]]) for test in tests}
    finite = jnp.stack([jnp.isfinite(path).all() for path in paths.values()]).all()
    failures = {
        Status.INVALID_PARAMETERS: ~(valid & model.accepts(p) & finite),
        Status.ROUNDS_BETWEEN_COHORTS: misplaced,
        Status.TOO_MANY_OVERLAPS: end.overflowed,
    }
    codes = [failure.value for failure in failures]
    status = jnp.select(list(failures.values()), codes, Status.OK.value).astype(jnp.int32)
    paths = {test: nan_if_failed(status, path) for test, path in paths.items()}
    is_ok = status == 0
    end = end.spoilt_unless(is_ok) if isinstance(end, HalfYearState) else _spoilt_unless(is_ok, end)
    return Projection(paths["mf"], end, status, paths)
