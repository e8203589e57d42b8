"""One pass over age at a constant force of infection F, in whichever scheme the model has.

Equilibria and thresholds all come from the curve B(F) = 12 F / L(F): the annual biting rate that
sustains F.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax import Array, lax

from lfjax.age import biology, markers
from lfjax.age.model import AgeGroups, AgeModel, AnyModel, SharedModel, every_cell
from lfjax.age.parameters import AgeParameters
from lfjax.age.schemes import age_grid, cohort
from lfjax.numerics.compiling import jit
from lfjax.numerics.status import Status

Solved = TypeVar("Solved")

# The fast scheme's error in log B stays under this for the published priors.
FAST_ERROR = 5e-4
OWN_ERROR = 4 * FAST_ERROR  # the most that a user's equations may have
_FEW_WORMS = 1e-4  # that establish in a month
_ANY_MF = np.geomspace(1e-2, 1e6, 33)  # per mL


# Compiled, so that its many callers trace it once.
_PASSES = {fused: jit(partial(age_grid.integrate, fused=fused)) for fused in (False, True)}


class SteadyCurve(eqx.Module):
    """One member's steady states, by log F."""

    model: AnyModel
    p: AgeParameters
    grid_steps: age_grid.GridSteps | None
    forward_only: bool = eqx.field(static=True)  # reverse mode never passes through it

    def __init__(self, model: AnyModel, p: AgeParameters) -> None:
        self.model, self.p, self.grid_steps = model, p, None
        self.forward_only = isinstance(model, SharedModel)
        if model.is_fast:
            community = age_grid.at_prepatency(model.community.by_node[:, 0], p.prepatency)
            self.grid_steps = age_grid.grid_steps(p, model.grid, model.equations, community)

    def frozen(self) -> "SteadyCurve":
        """The same curve with no gradient, for the trial points of a search."""
        curve: SteadyCurve = jax.tree.map(lax.stop_gradient, self)
        object.__setattr__(curve, "forward_only", True)
        return curve

    def at(self, log_force: Array) -> biology.Steady:
        """The steady state under a constant force of infection, from one pass over age."""
        force = jnp.exp(log_force)
        if self.grid_steps is None:
            assert isinstance(self.model, AgeModel)
            return cohort.steady_pass(self.model, self.p, force)
        return _PASSES[self.forward_only](self.model.equations, self.p, self.grid_steps, force)

    def log_biting_rate(self, log_force: Array) -> Array:
        """log B: the annual biting rate that sustains this force of infection."""
        return jnp.log(12 * jnp.exp(log_force) / self.at(log_force).l3)

    def prevalence(
        self, steady: biology.Steady, groups: AgeGroups | None = None, test: str = "mf"
    ) -> Array:
        """The prevalence of the community, or of each group, after a pass."""
        if test == markers.FLIES:
            share = biology.infective_flies(self.p, steady.l3)
            return share if groups is None else jnp.full(len(groups.by_cell), share)
        level, marker = steady.mf, self.model.equations.markers(self.p)[test]
        if steady.levels is not None:
            level = steady.levels[test]
        elif test != markers.MF and self.grid_steps is None:
            level = cohort.steady_level(self.p, marker, steady.adults)
        elif test != markers.MF:
            level = age_grid.steady_level(self.model.grid, self.p, marker, steady.adults)
        return jnp.clip(self.mean(jnp.asarray(marker.prevalence(self.p, level)), groups), 0, 1)

    def prevalences(
        self, steady: biology.Steady, groups: AgeGroups | None = None
    ) -> markers.Levels:
        """The community's or each group's prevalence by every test, and the means of any own states."""
        equations, levels = self.model.equations, steady.levels or {}
        means = {n: self.mean(levels.get(n, steady.adults), groups) for n in equations.states}
        return {
            test: self.prevalence(steady, groups, test) for test in equations.tests(self.p)
        } | means

    def mean(self, by_age: Array, groups: AgeGroups | None = None) -> Array:
        """The mean over the community, or over each group, of a value that is 0 without worms."""
        if self.grid_steps is None:
            cells = self.model.community.by_cell[0] if groups is None else groups.by_cell
            return jnp.dot(jnp.asarray(cells, by_age.dtype), by_age, precision="highest")
        if groups is None:
            return (self.grid_steps.weight * by_age).sum()
        by_delay = jnp.dot(jnp.asarray(groups.by_node, by_age.dtype), by_age, precision="highest")
        return age_grid.at_prepatency(by_delay, self.p.prepatency)

    def log_force_for_worms(self, worms: Array | float) -> Array:
        """The log F that would give an adult this many worms, with no immunity or suppression."""
        p, per_larva = self.p, self.p.l3_transfer * self.p.establishment
        if "new_worms" in self.model.equations.overridden:
            few, none = _FEW_WORMS / per_larva, jnp.zeros_like(per_larva)
            by_biology = self.model.equations.new_worms(p.closed(), few, none + 1, none, none) / few
            per_larva = jnp.where(by_biology > 0, by_biology, per_larva)
        return jnp.log(worms * p.worm_mortality / per_larva)

    @property
    def is_general(self) -> bool:
        """Whether the equations are a user's, for which the papers' bounds on B may not hold."""
        return bool({*self.model.equations.overridden} - {"treated"})

    def lowest_log_force(self) -> Array:
        """A log F below every minimum of B: far fewer worms than k0, so that few find a mate.

        Imported worms sustain some transmission however few the bites, so with them it is far lower.
        """
        lowest = self.log_force_for_worms(self.p.aggregation_base / 50) - 3 * self.is_general
        return lowest if self.p.importation is None else lowest - 25 * (self.p.importation > 0)

    def highest_log_force(self, biting_rate: Array) -> Array:
        """The log F when every vector is saturated. Above it, B exceeds `biting_rate`."""
        equations, p = self.model.equations, self.p
        if not {"uptake", "l3_per_vector"} & set(equations.overridden):
            return jnp.log(biting_rate / 12 * biology.l3_per_vector(p, 1.0, 0.0))
        mf = jnp.asarray(_ANY_MF, p.prepatency.dtype)  # a user's forms may peak anywhere
        l3 = equations.l3_per_vector(p, equations.uptake(p, mf)[:, None], jnp.append(mf, 0))
        return jnp.log(biting_rate / 12 * jnp.nanmax(l3)) + 1

    def steepest(self) -> float:
        """A bound on d log B / d log F. It exceeds 1 only where heavy infection kills vectors."""
        return 4.0 if self.is_general else 2.0 if self.model.has_blackflies else 1.0

    def misses(self, log_force: Array) -> Array:
        """Whether the long steps get a user's equations wrong here, by one pass over every cell."""
        if not self.is_general or self.grid_steps is None or isinstance(self.model, SharedModel):
            return jnp.asarray(False)
        curve, at = self.frozen(), lax.stop_gradient(log_force)
        assert isinstance(curve.model, AgeModel)
        exact = cohort.steady_pass(curve.model, curve.p, jnp.exp(at)).l3
        return ~(abs(jnp.log(curve.at(at).l3 / exact)) <= OWN_ERROR)

    def status(self, finished: Array, endemic: Array, at: Array) -> Array:
        """The status of a search along this curve, which ended at this log F."""
        valid = self.model.accepts(self.p)
        resolved = (age_grid.is_accurate(self.p) | (self.grid_steps is None)) & ~self.misses(at)
        return jnp.select(
            [~valid, ~resolved, ~finished, ~endemic],
            [
                Status.INVALID_PARAMETERS.value,
                Status.NEEDS_REFERENCE_SCHEME.value,
                Status.NOT_CONVERGED.value,
                Status.NOT_ENDEMIC.value,
            ],
            Status.OK.value,
        ).astype(jnp.int32)


def checked(model: AgeModel, solve: Callable[[AgeModel], Solved]) -> Solved:
    """Call `solve` on the model, or on its every cell if the long steps miss a user's equations.

    Under `vmap`, one member that is missed sends all to every cell.
    """
    if not (model.equations.overridden and model.is_fast):
        return solve(model)
    first: Any = jax.tree.map(lax.stop_gradient, solve(model))
    missed = unvmap_any(first.status == Status.NEEDS_REFERENCE_SCHEME.value)
    chosen: Solved = lax.cond(missed, lambda: solve(every_cell(model)), lambda: solve(model))
    return chosen
