"""The endemic equilibrium: the largest root of B(F) = ABR."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from lfjax.age.biology import Steady
from lfjax.age.model import AgeGroups, AgeModel
from lfjax.age.parameters import AgeParameters, as_floats
from lfjax.age.schemes.steady import FAST_ERROR, SteadyCurve, checked
from lfjax.numerics import roots
from lfjax.numerics.compiling import jit
from lfjax.numerics.status import Status, nan_if_failed

_TOLERANCE = 0.005  # the relative error in L above which a member is called borderline


class Equilibrium(eqx.Module):
    """The state that a member settles in without treatment. All is zero if infection dies out."""

    force_of_infection: Array  # F, infective larvae received by an adult in a month
    l3_per_vector: Array  # L
    mf_prevalence: Array  # of the community, per mL
    mean_worms: Array  # adult worms per person
    mean_mf: Array  # mf per mL
    group_prevalence: Array | None  # of each age group, if groups were given
    status: Array  # a `Status`
    # So close to a threshold that the fast scheme's small error may move L by over 0.5%.
    borderline: Array
    by_test: dict[str, Array]  # the community's prevalence by each test that the member has
    group_by_test: dict[str, Array] | None

    @property
    def antigen_prevalence(self) -> Array | None:
        """The community's prevalence of antigen, if the parameters have antigen."""
        return self.by_test.get("antigen")

    @property
    def group_antigen_prevalence(self) -> Array | None:
        """Each age group's prevalence of antigen, if the parameters have it and groups were given."""
        return (self.group_by_test or {}).get("antigen")


def _balance(curve: SteadyCurve, log_force: Array) -> tuple[Array, Steady]:
    """`log_ratio` at a log F, with the pass over age that gave it."""
    rate, steady = jnp.maximum(curve.p.annual_biting_rate, 1e-3), curve.at(log_force)
    return jnp.log(12 * jnp.exp(log_force) / (rate * steady.l3)), steady


def log_ratio(curve: SteadyCurve, log_force: Array) -> Array:
    """log(B / ABR): positive where infection falls, negative where it grows."""
    return _balance(curve, log_force)[0]


def search_from_above(
    curve: SteadyCurve, limit: Array, max_steps: Array | int = roots.MAX_STEPS
) -> roots.Search:
    """Look for the largest equilibrium with log F above `limit`."""
    curve = curve.frozen()
    start = jnp.maximum(curve.highest_log_force(curve.p.annual_biting_rate) + 0.01, limit + 0.01)
    return roots.first_root(
        lambda x: log_ratio(curve, x), start, limit, steepest=curve.steepest(), max_steps=max_steps
    )


def is_borderline(search: roots.Search) -> Array:
    """Whether the fast scheme's error could move this root far, or make or unmake one."""
    flat = (search.found > 0) & (abs(search.slope) < FAST_ERROR / _TOLERANCE)
    return flat | (search.closest < 4 * FAST_ERROR)


@jit
def equilibrium(
    model: AgeModel, parameters: AgeParameters, groups: AgeGroups | None = None
) -> Equilibrium:
    """Solve one member's endemic equilibrium. Use `jax.vmap` or `run_ensemble` for many.

    Gradients come from the implicit function theorem, and are zero where infection dies out.

    Args:
        model: the model's settings.
        parameters: one member.
        groups: from `model.age_groups`, for `group_prevalence`.

    Returns:
        `mf_prevalence`, `force_of_infection`, `l3_per_vector`, the mean burdens and a `status`. The
        values are zero if infection dies out. `by_test` has the prevalence by every test.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.equilibrium(model, p).mf_prevalence
    """
    return checked(model, lambda solver: solve_within(solver, parameters, groups, roots.MAX_STEPS))


def solve_within(
    model: AgeModel, parameters: AgeParameters, groups: AgeGroups | None, max_steps: Array | int
) -> Equilibrium:
    """Solve a member's equilibrium, or give up with NOT_CONVERGED after `max_steps` passes over age."""
    return solve_along(SteadyCurve(model, as_floats(parameters)), groups, max_steps)[0]


def solve_along(
    curve: SteadyCurve, groups: AgeGroups | None = None, max_steps: Array | int = roots.MAX_STEPS
) -> tuple[Equilibrium, Steady]:
    """Solve the equilibrium on a member's curve, and give the profile over age there.

    The profile means nothing if infection dies out.
    """
    search = search_from_above(curve, curve.lowest_log_force(), max_steps)
    endemic = search.found > 0
    # Without a root, any harmless point keeps the discarded branch and its gradient finite.
    point = jnp.where(endemic, search.root, curve.log_force_for_worms(1.0))
    log_force, steady = roots.with_results(_balance, curve, point)
    l3, mf, adults = steady[:3]
    status = curve.status(search.finished > 0, endemic, point)
    by_test = curve.prevalences(steady)
    if curve.model.biology is not None:  # whose prevalence is NaN where it is no share
        impossible = (status == Status.OK.value) & jnp.isnan(sum(by_test.values()))
        impossible |= curve.model.equations.follows_hosts & jnp.isnan(search.slope)  # or a state
        status = jnp.where(impossible, Status.INVALID_PARAMETERS.value, status)

    def report(value: Array) -> Array:
        return nan_if_failed(status, jnp.where(endemic, value, 0))

    whole = jax.tree.map(report, by_test)
    by_group = None if groups is None else jax.tree.map(report, curve.prevalences(steady, groups))
    solved = Equilibrium(
        force_of_infection=report(jnp.exp(log_force)),
        l3_per_vector=report(l3),
        mf_prevalence=whole["mf"],
        mean_worms=report(curve.mean(adults)),
        mean_mf=report(curve.mean(mf)),
        group_prevalence=by_group and by_group["mf"],
        status=status,
        borderline=is_borderline(search) & (curve.model.is_fast),
        by_test=whole,
        group_by_test=by_group,
    )
    return solved, steady
