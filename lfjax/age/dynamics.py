"""The public functions of one member through time."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from lfjax.age import markers
from lfjax.age.markers import Levels
from lfjax.age.model import AgeGroups, AgeModel
from lfjax.age.parameters import AgeParameters, as_floats
from lfjax.age.people.strata import Habits
from lfjax.age.schedules import Schedule, check_schedule
from lfjax.age.schemes.half_year_runs import HalfYearRuns, HalfYearState
from lfjax.age.schemes.monthly import AgeState
from lfjax.age.schemes.monthly_runs import MonthlyRuns
from lfjax.age.schemes.runs import Runs
from lfjax.errors import InputError, one_of
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE, Domain, check, nan_unless
from lfjax.numerics.status import Status, nan_if_failed

AnyState = HalfYearState | AgeState

NEVER_TREATED = Domain(0, 1, includes_upper=False)


def _runs(model: AgeModel) -> Runs[Any]:
    """The runs of the model's scheme."""
    return (HalfYearRuns if model.scheme == "half-yearly" else MonthlyRuns)(model)


def steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: Float[ArrayLike, ""],
    never_treated: Float[ArrayLike, ""] | None = None,
    *,
    adherence_correlation: Float[ArrayLike, ""] | None = None,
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
        adherence_correlation: between rounds, from 0 to 1, in whether one of the others takes them.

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
    if adherence_correlation is not None:
        valid = check("adherence_correlation", adherence_correlation, FRACTION) & valid
    habits = Habits(never_treated, adherence_correlation)
    return _steady_state(model, parameters, force_of_infection, habits, valid)


@jit
def _steady_state(
    model: AgeModel, parameters: AgeParameters, force: ArrayLike, habits: Habits, valid: Array
) -> AnyState:
    p = as_floats(parameters)
    force = nan_unless(valid, jnp.asarray(force, p.prepatency.dtype))
    state: AnyState = _runs(model).start(p, force, habits)
    return state


def force_of_infection(
    model: AgeModel, parameters: AgeParameters, state: AnyState, inputs: Schedule | None = None
) -> Float[Array, ""]:
    """The infective larvae that reach an adult in a month, from a state's mf, with no vector control.

    Args:
        model: the model's settings.
        parameters: one member.
        state: at the start of the month.
        inputs: a `Schedule` of that month. With it, the mf that its round kills are left out, as in `step`.

    Returns:
        The force of infection, such as to mix with another village's and give to `step`.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.force_of_infection(model, p, lfjax.steady_state(model, p, 10.0))
    """
    (runs := _runs(model)).check(state)
    p, valid = as_floats(parameters), inputs is None or check_schedule(inputs, 0)
    return nan_unless(valid & model.accepts(p), runs.force(p, state, inputs))


def step(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    inputs: Schedule,
    *,
    force: Float[ArrayLike, ""] | None = None,
) -> AgeState:
    """Advance one month: give the round, if there is one, infect the vectors, then grow.

    A round with age limits must fall in a month that `model.cohort_months` divides. `project`
    checks this; `step` alone does not.

    Args:
        model: the model's settings.
        parameters: one member.
        state: at the start of the month.
        inputs: a `Schedule` of one month.
        force: in place of the state's own `force_of_infection`. The month's `biting` still scales it.

    Returns:
        The state at the start of the next month.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.step(model, p, lfjax.steady_state(model, p, 10.0), lfjax.schedule(1, "DA", 0.65))
    """
    _runs(model).check(state)
    valid = check_schedule(inputs, 0)
    if force is not None:
        if jnp.ndim(force):
            raise InputError(f"force has the shape {jnp.shape(force)}. Give one number.")
        valid = check("force", force, NON_NEGATIVE, allow_nan=True) & valid
    return _step(model, parameters, state, inputs, force, valid)


@jit
def _step(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    inputs: Schedule,
    force: Any,
    valid: Array,
) -> AgeState:
    """The state a month later, or NaN unless the inputs are `valid` and the model accepts them."""
    p = as_floats(parameters)
    force = None if force is None else jnp.asarray(force, p.prepatency.dtype)
    state = _runs(model).month_later(p, state, inputs, force)
    return state.spoilt_unless(valid & model.accepts(p) & ~state.overflowed)


def _by_test(
    model: AgeModel, p: AgeParameters, state: AnyState, groups: AgeGroups | None
) -> Levels:
    """A state's prevalence by each test that it holds."""
    (runs := _runs(model)).check(state)
    return {test: x for test, x in runs.read(p, state, groups).items() if test != markers.WORMS}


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
            biology's own. "flies" is the share that is infective, and takes no groups. A
            biology with its own states also gives each one's mean per person, and that of "adults".

    Returns:
        The true prevalence, one value for each group if there are groups.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.prevalence(model, p, lfjax.steady_state(model, p, 10.0))
    """
    p = as_floats(parameters)
    one_of("test", test, [*markers.TESTS, *model.equations.tests(p), *model.equations.states])
    if test in markers.TESTS:
        markers.require(p, test)
    by_test = _by_test(model, p, state, None if test == markers.FLIES else groups)
    if test not in by_test:
        raise InputError(f"This state has no {test}. Start it from parameters that have.")
    return nan_unless(model.accepts(p), by_test[test])


class Projection(eqx.Module):
    """A member's path under a schedule of n months.

    Attributes:
        mf_prevalence: at months 0 to n, each before its round; by group if groups were given.
        state: at month n.
        status: a `Status`.
        by_test: like `mf_prevalence`, by each test that the state holds. Blackflies bite everyone,
            so "flies" is there only without groups. With a biology's own states, it also has each
            one's mean per person, and that of "adults".
    """

    mf_prevalence: Float[Array, " month *group"]
    state: AnyState
    status: Int[Array, ""]
    by_test: dict[str, Float[Array, " month *group"]]

    @property
    def antigen_prevalence(self) -> Float[Array, " month *group"] | None:
        """The antigen prevalence, shaped like `mf_prevalence`, if the state holds antigen."""
        return self.by_test.get("antigen")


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
    """One member's prevalences through a schedule, with its last state and a status. A failure gives NaN."""
    p = as_floats(parameters)
    first = _by_test(model, p, state, groups)
    end, later, misplaced = _runs(model).run(p, state, schedule, groups)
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
    return Projection(paths["mf"], end.spoilt_unless(status == 0), status, paths)
