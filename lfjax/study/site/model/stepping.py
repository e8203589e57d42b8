"""Which scheme takes a site through time, and its months cut into that scheme's steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfjax.age.model import OLDEST_HALF_YEARLY, AgeModel, coarsened
from lfjax.age.regimens import NO_AGE_LIMIT, Rounds, SchedulePrior
from lfjax.age.schemes import thinning
from lfjax.age.schemes.half_yearly import HalfYearly
from lfjax.age.schemes.monthly import Monthly
from lfjax.age.simulate import AnyScheme
from lfjax.inference.fit import Floats
from lfjax.notices import notice

_HALF_YEAR = HalfYearly.months
_MOST_OLD = 0.03  # of people past the usual cohorts; from about 4%, mf can be over 3% out


def _age_limits(parts: Sequence[Rounds]) -> set[tuple[float, float]]:
    return {(d.min_age, d.max_age) for rounds in parts for d, cover in rounds.values() if cover > 0}


def needs_months(parts: Sequence[Rounds], decisions: Iterable[int] = ()) -> str | None:
    """Why half-year steps cannot follow these rounds, and decide in these months; or None."""
    if any(month % _HALF_YEAR for rounds in parts for month in rounds):
        return notice("rounds_between_steps")
    if any(month % _HALF_YEAR for month in decisions):
        return notice("start_between_steps")
    limits = _age_limits(parts)
    if len(limits) > 1:
        return notice("age_limits_differ")
    ages = [round(12 * age) for pair in limits for age in pair if age < NO_AGE_LIMIT]
    if any(age % _HALF_YEAR or age > thinning.EVERY_COHORT_TO for age in ages):
        return notice("age_limit_unresolved")
    return None


def outlives_the_cohorts(max_age: int, age_decay: float) -> str | None:
    """Why half-year steps cannot follow a population that lives this long; or None if they can."""
    people = np.exp(-age_decay * np.arange(max_age))
    many_old = people[thinning.USUAL_END :].sum() > _MOST_OLD * people.sum()
    oldest = thinning.USUAL_END if many_old else OLDEST_HALF_YEARLY
    reason = notice("max_age_too_high", age=oldest)
    return reason if max_age > oldest else None


def crowds_a_step(survey_months: Iterable[int]) -> str | None:
    """Why a fit, which reads one month of each step, cannot take half-year steps; or None if it can."""
    months = set(survey_months) - {0}
    if len({(month - 1) // _HALF_YEAR for month in months}) < len(months):
        return notice("surveys_share_a_step")
    return None


@dataclass(frozen=True)
class Stepping:
    """A site's choice of scheme in time, with the model that it steps."""

    kind: type[Monthly] | type[HalfYearly]
    model: AgeModel
    eligible: tuple[float, float]  # the ages that half-yearly rounds treat

    @staticmethod
    def of(model: AgeModel, parts: Sequence[Rounds], monthly: bool) -> "Stepping":
        """Choose monthly or half-yearly steps for a model, with the age limits of these rounds."""
        eligible = min(_age_limits(parts), default=(0.0, NO_AGE_LIMIT))
        return Stepping(Monthly if monthly else HalfYearly, model, eligible)

    @property
    def months(self) -> int:
        """The months in one step."""
        return self.kind.months

    def coarse(self) -> "Stepping":
        """The same steps with a `coarsened` model. Monthly steps have no coarse form."""
        return replace(self, model=coarsened(self.model)) if self.kind is HalfYearly else self

    def count(self, months: int) -> int:
        """The steps that cover so many months."""
        return -(-months // self.months)

    def scheme(self, month: int, steps: int, shared: bool = True) -> AnyScheme:
        """The scheme for so many steps from this month on. `Scheme.of` explains `shared`."""
        return self.kind.of(self.model, month, steps, self.eligible, shared)

    def cut(self, by_month: Any, steps: int, fill: Any = "constant") -> Any:
        """Cut values by month into (step, month of the step), padded by `np.pad` in the mode `fill`."""
        size = steps * self.months
        return np.pad(by_month[:size], (0, max(size - len(by_month), 0)), fill).reshape(steps, -1)

    def schedule(
        self, rounds: Rounds, biting: Floats, net_use: Floats, controlled: Floats, steps: int
    ) -> SchedulePrior:
        """A schedule by step, from the rounds, biting, net use and fitted vector control by month."""
        by_step = {month // self.months: dose for month, dose in rounds.items() if month >= 0}
        means = self.cut(np.append(biting, biting[-1:].sum()), steps, "edge").mean(1)
        nets, control = (self.cut(by_month, steps).mean(1) for by_month in (net_use, controlled))
        drugs = SchedulePrior.of(by_step, means, self.model.recovery)
        return replace(drugs, net_use=nets, controlled=control)

    def weights(self, by_cell: Floats, months: Any) -> Floats:
        """Each cohort's share of each group in some months, as (month, group, cohort).

        `by_cell` has each monthly cell's share, as (month or 1, group, cell).
        """
        return self.kind.weights(self.model, by_cell, np.asarray(months))
