"""Members that are drawn by their baseline prevalence, with the biting rate that sustains it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.model import AgeModel
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.ensemble.columns import STATUS_COLUMN, Columns
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.inference.problem import Values
from lfjax.numerics import roots
from lfjax.numerics.status import Status
from lfjax.sweeps.age_members import solve_columns

PREVALENCE = "mf_prevalence"
_CLOSE = 0.02  # in the logarithm, between the prevalence that is drawn and the one that is solved
_MOST_WORMS = 1e5


def _biting_rate(values: Values, model: AgeModel) -> Array:
    """The annual biting rate that sustains one member's drawn mf prevalence; 0 if none does."""
    curve = SteadyCurve(model, model.parameters(values)).frozen()

    def shortfall(log_force: Array) -> Array:
        prevalence = curve.prevalence(curve.at(log_force))
        return jnp.log(jnp.log1p(-values[PREVALENCE]) / jnp.log1p(-prevalence))

    start, limit = curve.lowest_log_force(), curve.log_force_for_worms(_MOST_WORMS)
    search = roots.first_root(shortfall, start, limit, steepest=2.0)
    return jnp.where(search.found > 0, jnp.exp(curve.log_biting_rate(search.root)), 0)


def _with_biting_rates(members: Columns, model: AgeModel, precision: Precision) -> Columns:
    """The column `annual_biting_rate` that sustains each member's drawn mf prevalence."""
    return {"annual_biting_rate": run_ensemble(_biting_rate, members, model, precision=precision)}


def _at_drawn_prevalence(solved: Columns, drawn: np.ndarray) -> Columns:
    """Fail the members that settle at another prevalence than the one drawn, which is unstable for them.

    The drawn prevalence is an input, so every row keeps it, failed or not.
    """
    status = solved[STATUS_COLUMN]
    missed = (status < Status.NOT_CONVERGED) & ~(abs(solved[PREVALENCE] / drawn - 1) <= _CLOSE)
    results = {
        name: np.where(missed, np.nan, x) for name, x in solved.items() if name != STATUS_COLUMN
    }
    status = np.where(missed, Status.NO_SUCH_EQUILIBRIUM.value, status)
    return results | {PREVALENCE: drawn, STATUS_COLUMN: status}


def solve_at_rest(
    members: Columns, model: AgeModel, thresholds: bool, precision: Precision
) -> Columns:
    """The columns of `solve_columns`. Members with a drawn prevalence also get their biting rate."""
    if PREVALENCE not in members:
        return solve_columns(members, model, thresholds, precision)
    rates = _with_biting_rates(members, model, precision)
    solved = solve_columns(members | rates, model, thresholds, precision)
    return rates | _at_drawn_prevalence(solved, members[PREVALENCE])


def force_at_rest(solved: Columns) -> np.ndarray:
    """Each member's force of infection, from its biting rate and its solved equilibrium."""
    return np.asarray(solved["l3_per_vector"] * solved["annual_biting_rate"] / 12)
