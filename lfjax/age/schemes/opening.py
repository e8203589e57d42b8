"""The half-yearly cohorts at month 0, read off an equilibrium that has been solved already.

That spares `HalfYearly.start` its own pass over a life. The state is a percent or so from that scheme's
fixed point, so it suits only a coarse model.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from lfjax.age import biology
from lfjax.age.markers import MF
from lfjax.age.model import AgeModel
from lfjax.age.people.strata import Habits
from lfjax.age.schemes import age_grid, thinning
from lfjax.age.schemes.half_yearly import Cohorts, HalfYearly, State, worm_slots
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.age.schemes.thinning import MONTHS, Floats
from lfjax.numerics.domains import nan_unless


def _cells(model: AgeModel, classes: ArrayLike) -> Floats:
    """Each monthly cell's share of these half-years of age. Any past the oldest stands at the oldest."""
    half_years = np.arange(model.cells) // MONTHS + 1
    return np.asarray(np.equal.outer(np.minimum(classes, half_years[-1]), half_years) / MONTHS)


class Opening(NamedTuple):
    """The weight of each node of the age grid in each cohort."""

    by_delay: Floats  # (whole months of pre-patency, cohort, node), for what adult worms make
    by_slot: Floats  # (earlier step, cohort, node), for all worms and for immunity

    @staticmethod
    def of(model: AgeModel) -> "Opening":
        """The weights for a model's cohorts."""
        classes = thinning.classes(model, np.zeros(1, int))[0]
        earlier = (_cells(model, classes - slot) for slot in range(worm_slots(model)))
        return Opening(
            age_grid.node_weights(_cells(model, classes), model.max_prepatency),
            np.concatenate([age_grid.node_weights(cells, 0) for cells in earlier]),
        )

    def state(
        self,
        scheme: HalfYearly,
        curve: SteadyCurve,
        steady: biology.Steady,
        habits: Habits,
    ) -> State:
        """One member's state, from the `steady` profile on its `curve`."""
        p, model = curve.p, curve.model

        def read(weights: Floats, by_node: Array) -> Array:
            return jnp.dot(jnp.asarray(weights, by_node.dtype), by_node, precision="highest")

        levels = {}
        for test, marker in model.equations.markers(p).items():
            level = steady.mf
            if test != MF:
                level = age_grid.steady_level(model.grid, p, marker, steady.adults)
            levels[test] = age_grid.at_prepatency(read(self.by_delay, level), p.prepatency)
        worms = steady.adults / biology.prepatent_survival(p)
        cohorts = Cohorts(
            tuple(read(self.by_slot, worms)), read(self.by_slot[0], steady.immunity), levels
        )
        balance = nan_unless(model.accepts(p), jnp.ones_like(steady.l3))
        cohorts = jax.tree.map(lambda x: jnp.maximum(x, 0), cohorts)
        return scheme.untreated(cohorts, balance, habits)
