"""One pass over age at a constant force of infection F, in whichever scheme the model has.

Equilibria and thresholds all come from the curve B(F) = 12 F / L(F): the annual biting rate that
sustains F.
"""

from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from lfjax.age import biology, markers
from lfjax.age.model import AgeGroups, AgeModel, is_data, uptake
from lfjax.age.parameters import AgeParameters
from lfjax.age.schemes import age_grid, cohort
from lfjax.numerics.compiling import jit
from lfjax.numerics.status import Status

# The fast scheme's error in log B stays under this for the published priors.
FAST_ERROR = 5e-4


def _integrate(
    model: AgeModel, p: AgeParameters, grid_steps: age_grid.GridSteps, force: Array, fused: bool
) -> biology.Steady:
    z = biology.developing(p)
    return age_grid.integrate(
        p, grid_steps, lambda mf: uptake(model, p, mf, z), model.exposure, force, fused
    )


# Compiled, so that its many callers trace it once.
_PASSES = {fused: jit(partial(_integrate, fused=fused)) for fused in (False, True)}


class SteadyCurve(eqx.Module):
    """One member's steady states, by log F."""

    model: AgeModel
    p: AgeParameters
    grid_steps: age_grid.GridSteps | None
    forward_only: bool = eqx.field(static=True)  # reverse mode never passes through it

    def __init__(self, model: AgeModel, p: AgeParameters) -> None:
        self.model, self.p, self.grid_steps, self.forward_only = model, p, None, is_data(model)
        if model.scheme == "fast":
            community = age_grid.at_prepatency(model.community.by_node[:, 0], p.prepatency)
            self.grid_steps = age_grid.grid_steps(p, model._grid, model.exposure, community)

    def frozen(self) -> "SteadyCurve":
        """The same curve with no gradient, for the trial points of a search."""
        curve: SteadyCurve = jax.tree.map(lax.stop_gradient, self)
        object.__setattr__(curve, "forward_only", True)
        return curve

    def at(self, log_force: Array) -> biology.Steady:
        """One pass over age."""
        force = jnp.exp(log_force)
        if self.grid_steps is None:
            return cohort.steady_pass(self.model, self.p, force)
        return _PASSES[self.forward_only](self.model, self.p, self.grid_steps, force)

    def log_biting_rate(self, log_force: Array) -> Array:
        """log B."""
        return jnp.log(12 * jnp.exp(log_force) / self.at(log_force).l3)

    def prevalence(
        self, steady: biology.Steady, groups: AgeGroups | None = None, test: str = "mf"
    ) -> Array:
        """The prevalence of the community, or of each group, after a pass."""
        level = steady.mf
        if test != "mf" and self.grid_steps is None:
            level = cohort.steady_level(self.p, test, steady.adults)
        elif test != "mf":
            rates = markers.rates(self.p, test)
            level = age_grid.steady_level(self.model._grid, *rates, steady.adults)
        return jnp.clip(self.mean(markers.prevalence(self.p, test, level), groups), 0, 1)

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
        p = self.p
        return jnp.log(worms * p.worm_mortality / (p.l3_transfer * p.establishment))

    def lowest_log_force(self) -> Array:
        """A log F below every minimum of B: far fewer worms than k0, so that few find a mate.

        Imported worms sustain some transmission however few the bites, so with them it is far lower.
        """
        lowest = self.log_force_for_worms(self.p.aggregation_base / 50)
        return lowest if self.p.importation is None else lowest - 25 * (self.p.importation > 0)

    def highest_log_force(self, biting_rate: Array) -> Array:
        """The log F when every vector is saturated. Above it, B exceeds `biting_rate`."""
        return jnp.log(biting_rate / 12 * biology.l3_per_vector(self.p, 1.0, 0.0))

    def steepest(self) -> float:
        """A bound on d log B / d log F. It exceeds 1 only where heavy infection kills vectors."""
        return 2.0 if self.model.vector == "simulium" else 1.0

    def status(self, finished: Array, endemic: Array) -> Array:
        """The status of a search along this curve."""
        valid = self.model.accepts(self.p)
        resolved = age_grid.is_accurate(self.p) | (self.grid_steps is None)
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
