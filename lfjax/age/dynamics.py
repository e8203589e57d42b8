"""The public functions of one member through time, which all use the monthly scheme."""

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
from lfjax.age.schemes import age_classes, monthly
from lfjax.age.schemes.monthly import AgeState, Monthly
from lfjax.age.simulate import After, Standing, simulate
from lfjax.errors import InputError
from lfjax.numerics import loops
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import NON_NEGATIVE, Domain, check, nan_unless
from lfjax.numerics.status import Status, nan_if_failed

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
) -> AgeState:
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
) -> AgeState:
    p = as_floats(parameters)
    force = nan_unless(valid, jnp.asarray(force, p.prepatency.dtype))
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
    return _step(model, parameters, state, inputs, check_schedule(inputs, 0))


@jit
def _step(
    model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule, valid: Array
) -> AgeState:
    p = as_floats(parameters)
    state = monthly.advance(model, p, state, monthly.prepare(model, p, state, inputs))
    return _spoilt_unless(valid & model.accepts(p) & ~state.overflowed, state)


class _Path(NamedTuple):
    """Observes each test's prevalence in every month."""

    model: AgeModel
    groups: AgeGroups | None

    def rows(self) -> None:
        return None

    def read(self, p: AgeParameters, strata: Array, levels: Levels, month: Array) -> Levels:
        groups = self.model.community if self.groups is None else self.groups
        weights = age_classes.weights(self.model, groups, month, levels[next(iter(levels))])
        weights = weights[0] if self.groups is None else weights
        return {
            test: loops.weighted(strata, markers.prevalence(p, test, level), weights)
            for test, level in levels.items()
            if test != "worms"
        }

    def look(
        self, p: AgeParameters, strata: Array, after: After, month: Array, _: None
    ) -> tuple[Array, Levels]:
        return month + 1, self.read(p, strata, after(1), month + 1)


def prevalence(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    groups: AgeGroups | None = None,
    *,
    test: str = "mf",
) -> Float[Array, "*group"]:
    """The prevalence of mf per mL, or of antigen, in the community or in each age group.

    Args:
        model: the model's settings.
        parameters: one member.
        state: from `steady_state`, `step` or a projection.
        groups: from `model.age_groups`; by default the whole community.
        test: "mf", or "antigen" if the state holds it.

    Returns:
        The true prevalence, one value for each group if there are groups.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.prevalence(model, p, lfjax.steady_state(model, p, 10.0))
    """
    p = as_floats(parameters)
    if test not in state.levels:
        markers.rates(p, test)  # which says if the test is unknown, or lacks its parameters
        raise InputError(f"This state has no {test}. Start it from parameters that have.")
    found = _Path(model, groups).read(p, state.strata, {test: state.levels[test]}, state.month)
    return nan_unless(model.accepts(p), found[test])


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
    """Run `step` over a schedule. Reverse-mode gradients keep one state a month.

    Args:
        model: the model's settings.
        parameters: one member.
        state: at the start, such as a `steady_state`.
        schedule: the rounds and biting of each month, such as from `schedule`.
        groups: from `model.age_groups`; by default the whole community.

    Returns:
        `mf_prevalence` at the start and after each month, and `antigen_prevalence` if the state holds
        antigen; the last `state`; and a `status`.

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
    state: AgeState,
    schedule: Schedule,
    groups: AgeGroups | None,
    valid: Array,
) -> Projection:
    p = as_floats(parameters)
    observer, start = _Path(model, groups), Standing(state, state.month)
    (end, *_), later, _ = simulate(Monthly(model, state.month), p, start, schedule, observer)
    first = observer.read(p, state.strata, state.levels, state.month)
    paths = {test: jnp.concatenate([first[test][None], later[test]]) for test in first}
    failures = {
        Status.INVALID_PARAMETERS: ~(valid & model.accepts(p) & jnp.isfinite(paths["mf"]).all()),
        Status.ROUNDS_BETWEEN_COHORTS: _splits_a_block(model, state.month, schedule),
        Status.TOO_MANY_OVERLAPS: end.overflowed,
    }
    codes = [failure.value for failure in failures]
    status = jnp.select(list(failures.values()), codes, Status.OK.value).astype(jnp.int32)
    paths = {test: nan_if_failed(status, path) for test, path in paths.items()}
    return Projection(paths["mf"], _spoilt_unless(status == 0, end), status, paths.get("antigen"))
