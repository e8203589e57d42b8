"""The history that a fit simulates, from baseline to the last survey."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age.model import AnyModel
from lfjax.age.observers import Samples
from lfjax.age.people.strata import Habits
from lfjax.age.regimens import SchedulePrior
from lfjax.age.schemes.half_yearly import HalfYearly
from lfjax.age.schemes.opening import Opening
from lfjax.age.simulate import AnyScheme, LoopState, simulate
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.inference.problem import Values
from lfjax.numerics.domains import nan_unless
from lfjax.study.fit.baseline import Baseline
from lfjax.study.site.observation import Observations
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import baseline_parameters, member_schedule

_HISTORY_PADDING = 360  # months
# Coarse cohorts overshoot by this much where nearly all are infected. A member that is wrongly
# ruled out there could not be brought back by its weight.
_MOST_IF_COARSE = 1 - 1e-3


class FollowUp(eqx.Module):
    """What a fit simulates after baseline: the history up to the last survey, and its survey rows."""

    scheme: AnyScheme
    schedule: SchedulePrior
    samples: Samples
    steps: np.int32 | None  # that are run, of a longer plan; None for all, as reverse mode needs
    opening: Opening | None  # of a coarse history, which starts from the baseline's own profile

    @staticmethod
    def of(
        site: Site, seen: Observations, differentiable: bool, length: int = 0, coarse: bool = False
    ) -> "FollowUp":
        """The site's history up to its last survey in `seen`, and for at least `length` months."""
        stepping = site.fit_stepping.coarse() if coarse else site.fit_stepping
        timeline, last = site.timeline, int(seen.month.max())
        steps = stepping.count(
            max(last, length) + (0 if differentiable else -last % _HISTORY_PADDING)
        )
        step, later = (seen.month - 1) // stepping.months, seen.month > 0
        months = np.zeros(steps, np.int32)
        months[step[later]] = (seen.month - stepping.months * step)[later]
        weights = stepping.weights(seen.groups.by_cell[:, None], seen.month)[:, 0]
        rounds = {month: dose for month, dose in timeline.rounds.items() if month < last}
        return FollowUp(
            stepping.scheme(0, steps, shared=not differentiable),
            stepping.schedule(
                rounds, timeline.biting, *timeline.vector_control(0, steps * stepping.months), steps
            ),
            Samples(step, seen.test, weights, months),
            None if differentiable else np.int32(stepping.count(last)),
            Opening.of(stepping.model) if stepping.model.is_coarse else None,
        )

    @property
    def is_coarse(self) -> bool:
        """Whether it has few cohorts, and goes on without the suppression of a round that finds no slot."""
        return self.opening is not None

    @property
    def cpu_chunk_size(self) -> int:
        """How many members fit in one core's cache."""
        return 2 * PROJECTION_CHUNK if self.is_coarse else PROJECTION_CHUNK

    def skipped(self) -> "FollowUp":
        """A history of the same shape of which no step is run, if its length is data."""
        return self if self.steps is None else replace(self, steps=np.int32(0))

    def prevalence(self, model: AnyModel, values: Values, solved: Baseline | None = None) -> Array:
        """One member's true prevalence in each follow-up row, and 0 in the others."""
        force, p = values["force_of_infection"], model.parameters(values)
        habits = Habits.of(values)
        if self.opening is None or solved is None:
            state = self.scheme.start(baseline_parameters(values, model), force, habits)
        else:
            assert isinstance(self.scheme, HalfYearly)
            state = self.opening.state(self.scheme, solved.curve, solved.steady, habits)
        start = LoopState(state, jnp.zeros(np.size(self.samples.step), force.dtype), None)
        schedule = member_schedule(self.schedule, values)
        end = simulate(self.scheme, p, start, schedule, self.samples, steps=self.steps)[0]
        if self.is_coarse:
            return jnp.clip(end.seen, 0, _MOST_IF_COARSE)
        by_row: Array = nan_unless(~end.state.overflowed, end.seen)
        return by_row
