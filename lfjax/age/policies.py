"""Who decides the rounds: a calendar, a true prevalence, or WHO's surveys.

The choice is data, so one compiled loop serves every history and strategy.
"""

from typing import Any, NamedTuple

from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.age import markers, who_surveys
from lfjax.age.markers import Levels
from lfjax.age.who_surveys import Held, Progress, SurveyRule

# The age groups that a policy is shown, in this order. WHO's two surveys follow them.
COMMUNITY, CHILDREN, SURVEYED = 0, 1, 2


class DecisionTimes(NamedTuple):
    """What may be decided at the start of each step."""

    month: Int[ArrayLike, " step"]
    planned: Bool[ArrayLike, " step"]  # whether a round is
    judged: Bool[ArrayLike, " step"]  # whether treatment may stop
    surveyed: Bool[ArrayLike, " step"]  # whether surveys may be held


class Decided(NamedTuple):
    """Where a member's programme stands."""

    stopped: Bool[ArrayLike, ""]
    progress: Progress | None


class Stopping(NamedTuple):
    """Planned rounds are given until a rule stops them."""

    times: DecisionTimes
    stop_below: Float[ArrayLike, ""]  # a true mf prevalence that ends treatment for good
    by_surveys: Bool[ArrayLike, ""]  # whether the survey rule governs the rounds
    rule: SurveyRule | None
    key: Array  # of the member's surveys
    spread: Array  # their overdispersion
    district_ratio: ArrayLike = 1.0  # a TAS samples the district, and a pre-TAS the villages

    def rows(self) -> DecisionTimes:
        return self.times

    def decide(
        self, standing: Decided, seen: Levels, row: Any
    ) -> tuple[Decided, Array, tuple[Array, Held | None]]:
        stopped = standing.stopped | (row.judged & (seen["mf"][COMMUNITY] < self.stop_below))
        given, held = row.planned & ~stopped, None
        rule, progress = self.rule, standing.progress
        if rule is not None and progress is not None:
            true = markers.by_row(rule.test, {name: x[SURVEYED:] for name, x in seen.items()})
            true = true.at[who_surveys.TAS].multiply(self.district_ratio)
            progress, held = who_surveys.assess(rule, progress, row, true, self.key, self.spread)
            given &= progress.treats | ~self.by_surveys  # type: ignore[operator]
            progress = who_surveys.after_round(rule, progress, row.month, given)
        return Decided(stopped, progress), given, (given, held)
