"""The shortcut of a plain sweep: the same rounds for all, from rest to the horizon in one program.

Nothing is decided and only mf is read, so it needs neither a policy nor a state on the host.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.markers import MF
from lfjax.age.people.strata import Habits
from lfjax.age.schedules import Schedule
from lfjax.age.simulate import AnyScheme, LoopState, Read, simulate
from lfjax.ensemble.columns import Columns
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import run_ensemble
from lfjax.ensemble.statistics import WHO_TARGET, first_under
from lfjax.inference.problem import Values
from lfjax.numerics import loops
from lfjax.study.site.resolve import Site


class _AtReadings(NamedTuple):
    """An observer that reads the community's mf prevalence at the end of each `wanted` step."""

    months: int  # in a step
    wanted: Any  # (step,)
    weights: Any  # (step, cohort)

    def rows(self) -> Any:
        return self.wanted, self.weights

    def look(self, read: Read, seen: Array, row: Any) -> tuple[Array, Array]:
        seen = loops.rarely(row[0], lambda: read(self.months, row[1])[MF], lambda: seen)
        return seen, seen


def _from_rest(
    values: Values, scheme: AnyScheme, rounds: Schedule, weights: Array, readings: Array
) -> tuple[Array, Array]:
    """One member's final prevalence, and its months to 1%.

    `weights` and `readings` are for month 0 and the end of each step.
    """
    p = scheme.model.parameters(values)
    state = scheme.start(p, values["force_of_infection"], Habits())
    first = scheme.snapshot(p, state).read(scheme.model, p, state.strata, weights[0])[MF]
    observer = _AtReadings(scheme.months, readings[1:].at[-1].set(True), weights[1:])
    path = jnp.append(first, simulate(scheme, p, LoopState(state, first), rounds, observer)[1])
    return path[-1], scheme.months * first_under(path, WHO_TARGET, readings, jnp.nan)


def plain_results(site: Site, values: Columns, coverage: float) -> tuple[Any, Any]:
    """Each member's final prevalence and its months to 1%, under the site's strategy at this coverage."""
    stepping, strategy, horizon = site.stepping, site.timeline.strategies[1], site.timeline.horizon
    steps, ends = stepping.count(horizon), np.arange(0, horizon + 1, stepping.months)
    rounds = {month: (drug, coverage) for month, (drug, _) in strategy.rounds.items()}
    no_control = np.zeros(horizon)
    schedule = stepping.schedule(rounds, strategy.biting, no_control, no_control, steps)
    results: tuple[Any, Any] = run_ensemble(
        _from_rest,
        {name: values[name] for name in (*site.model_parameters, "force_of_infection")},
        stepping.scheme(0, steps),
        schedule.for_member(0.5, 0.5, 0.5),
        stepping.weights(stepping.model.community.by_cell[None], ends)[:, 0],
        strategy.readings[ends],
        precision=site.precision,
        cpu_chunk_size=PROJECTION_CHUNK,
    )
    return results
