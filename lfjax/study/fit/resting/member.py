"""One member at rest at a given prevalence: its force of infection, and what sustains that."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from lfjax.age import biology
from lfjax.age.equilibrium import search_from_above
from lfjax.age.model import AgeGroups, AnyModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.inference.problem import Values
from lfjax.numerics import roots
from lfjax.study.site.treatment import baseline_parameters

_TYPICAL_AGE = 240.0  # months; sets the rough map from the level of infection to F
_OWN_ROOT = 0.05  # a root within this of a member's log F is taken to be its own
_FARTHEST, _MOST_STEPS = 12.0, 24  # of the search for a prevalence: in log F, and in passes
_CLOSE = 2e-3  # in the level of infection, between the one asked for and the one found


def rough_log_force(model: AnyModel, p: AgeParameters, log_hazard: Array) -> Array:
    """A log F that gives roughly this value of log(−log(1 − prevalence)).

    Any smooth rising function would be correct here. A closer one only wastes fewer draws.
    """
    slope = p.aggregation_slope + 1e-3
    mf = jnp.exp(log_hazard) / (slope * jnp.log1p(1 / slope))
    mated = 1 / (1 + 2 * slope)
    output = biology.FEMALE_SHARE * p.mf_production * mated * biology.prepatent_survival(p)
    worms = mf * p.mf_mortality / output
    immunity = worms / (p.immunity_waning + 1 / _TYPICAL_AGE)
    exposure = _TYPICAL_AGE / (_TYPICAL_AGE + p.exposure_age / 2)
    per_larva = model.equations.new_worms(
        p.closed(), jnp.ones_like(worms), exposure, worms, immunity
    )
    return jnp.log(worms * (p.worm_mortality + 1 / _TYPICAL_AGE) / per_larva)


def is_largest_root(
    curve: SteadyCurve, log_force: Array, candidate: Array, searched: ArrayLike = True
) -> tuple[Array, Array]:
    """Whether a `candidate` has no equilibrium above this one, and whether the search for one failed.

    Unless it is `searched`, every candidate passes, at no cost.
    """
    limit = log_force + jnp.where(candidate, _OWN_ROOT, 30)
    larger = search_from_above(curve, limit, jnp.where(searched, roots.MAX_STEPS, 0))
    return candidate & (larger.found == 0), candidate & searched & (larger.finished == 0)


class Target(eqx.Module):
    """In whom a prevalence is measured, and the parameter that is solved for to give it."""

    group: AgeGroups  # of one group
    pivot: str = eqx.field(static=True)
    bounds: Any  # of the pivot


class Rest(NamedTuple):
    """A member with the pivot that gives a prevalence. It rests there only if `allowed`."""

    values: Values
    allowed: Array
    failed: Array  # the search for a larger equilibrium did not end
    found: Array  # some force of infection gives the prevalence
    beyond: Array  # how far the log of the pivot would have to leave its bounds
    slope: Array  # of log B in log F; the equilibrium is stable if it is positive
    curve: SteadyCurve
    steady: biology.Steady


def _level(prevalence: Array) -> Array:
    """log(−log(1 − prevalence)), which is nearly straight in log F."""
    return jnp.log(-jnp.log1p(-jnp.clip(prevalence, 1e-20, 1 - 1e-6)))


def _excess(inputs: tuple[SteadyCurve, AgeGroups, Array], log_force: Array) -> Array:
    """By how much the group's level of infection at this log F is over the one that is wanted."""
    curve, group, level = inputs
    return _level(curve.prevalence(curve.at(log_force), group)[0]) - level


def _log_force(curve: SteadyCurve, group: AgeGroups, level: Array) -> Array:
    """The log F that gives a group this level of infection, or a harmless guess if none does."""
    fixed = curve.frozen(), group, jax.lax.stop_gradient(level)
    guess = rough_log_force(fixed[0].model, fixed[0].p, fixed[2])
    side = jnp.where(_excess(fixed, guess) > 0, 1, -1).astype(guess.dtype)
    search = roots.first_root(
        lambda x: side * _excess(fixed, x), guess, guess - side * _FARTHEST, max_steps=_MOST_STEPS
    )
    root = jnp.where(jnp.isfinite(search.root), search.root, guess)
    return roots.with_gradient(_excess, (curve, group, level), root)


def rest_at(
    prevalence: Array,
    values: Values,
    model: AnyModel,
    target: Target,
    checks_root: ArrayLike = True,
) -> Rest:
    """Solve for the pivot with which a member has this true prevalence at equilibrium.

    The member rests there only if that equilibrium is stable, and has no larger one above it.
    """
    pivot, (lower, upper), level = target.pivot, target.bounds, _level(prevalence)
    p = baseline_parameters(values | {pivot: upper + 0 * level}, model)
    curve = SteadyCurve(model, p)

    def log_pivot(x: Array) -> tuple[Array, biology.Steady]:
        steady = curve.at(x)
        return jnp.log(upper * 12 / (steady.l3 * p.annual_biting_rate)) + x, steady

    x = _log_force(curve, target.group, level)
    log_value, slope, steady = jax.jvp(log_pivot, (x,), (jnp.ones_like(x),), has_aux=True)
    found = abs(_level(curve.prevalence(steady, target.group)[0]) - level) < _CLOSE
    beyond = log_value - jnp.clip(log_value, jnp.log(lower), jnp.log(upper))
    value = jnp.clip(jnp.exp(log_value), lower, upper)
    if pivot == "establishment":
        x += jnp.log(upper / value)  # the pass depends on F only through ψ2 F
    values = values | {pivot: value}
    solved = eqx.tree_at(lambda c: c.p, curve, baseline_parameters(values, model))
    allowed, failed = is_largest_root(solved, x, found & (beyond == 0) & (slope > 0), checks_root)
    values |= {"force_of_infection": jnp.exp(x), "mf_prevalence": curve.prevalence(steady)}
    return Rest(values, allowed, failed, found, beyond, slope, solved, steady)
