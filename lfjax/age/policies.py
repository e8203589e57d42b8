"""Who decides the rounds: a calendar, a true prevalence, or a rule of surveys such as WHO's.

The choice is data, so one compiled loop serves every history and strategy. A survey's count is
drawn by inverting its distribution at a uniform number. So it passes exactly when that number is
under the chance of a count within the cut-off.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.age import markers
from lfjax.age.markers import Levels
from lfjax.numerics import loops
from lfjax.numerics.counts import chance_of_at_most
from lfjax.numerics.shapes import AnyArray

# The age groups that a forecast reads, in this order. Those of the rule's samples follow them.
COMMUNITY, CHILDREN, FROM_FIVE, SURVEYED = range(4)
Whole = Int[Array, ""]


class RuleArrays(eqx.Module):
    """A stopping rule as arrays: a list of stages, each of which takes some of a few samples.

    Stage 0, such as a pre-TAS, comes just before stage 1 and may be empty. Passing stage 1 stops
    treatment, and passing the last ends the surveys.
    """

    test: Int[Array, " sample"]  # `markers.place`
    sensitivity: Float[Array, " sample"]
    specificity: Float[Array, " sample"]
    sampled: Int[Array, " sample"]
    cutoff: Int[Array, " sample"]
    of_district: Bool[Array, " sample"]  # whether it is of the district, or of sentinel villages
    stages: Int[Array, "stage sample"]  # how many of each a stage takes, all of which must pass
    surveys: Whole  # the number of the last stage
    months_between: Whole
    months_after_round: Whole
    extra_rounds: Whole  # that are owed after a failure
    most_terms: int = eqx.field(static=True)  # `counts.terms_for` the cut-offs


class Progress(NamedTuple):
    """How far a programme has come through a rule's stages, and which rounds it owes.

    Its methods take plain integers too, which is how a history is replayed.
    """

    passed: Any  # the number of the stage whose pass is in force; treatment runs only at 0
    effective_owed: Any  # rounds still due before the first survey
    extra_owed: Any  # rounds still due after a failure
    earliest: Any  # month of the next survey
    stage_0_passed: Any  # 1 if stage 0 is passed, and stage 1 is yet to be held

    @property
    def treats(self) -> Any:
        """Whether a round that is due is given. None is while a survey is awaited."""
        return (self.passed == 0) & (self.effective_owed + self.extra_owed > 0)

    def after_survey(
        self, rule: Any, month: Any, stage: Any, passed: Any, failed: Any
    ) -> "Progress":
        """The progress after a survey of this stage, which `passed`, `failed` or else was not held.

        Only a failure undoes a pass.
        """
        same, later = 1 - passed * 1 - failed * 1, month + rule.months_between * (stage > 0)
        return Progress(
            same * self.passed + passed * _most(stage, self.passed),
            self.effective_owed * (same + failed * (stage == 0)),
            same * self.extra_owed + failed * rule.extra_rounds,
            self.earliest + passed * _most(later - self.earliest, 0),
            same * self.stage_0_passed + passed * (stage + self.passed == 0) * 1,
        )

    def after_round(self, rule: Any, month: Any, given: Any, effective: Any) -> "Progress":
        """The progress after a month in which a round may have been `given`, and been `effective`."""
        later = _most(month + rule.months_after_round - self.earliest, 0)
        return self._replace(
            effective_owed=_most(self.effective_owed - effective, 0),
            extra_owed=_most(self.extra_owed - given, 0),
            earliest=self.earliest + given * later,
        )


def _most(a: Any, b: Any) -> Any:
    """The larger of two numbers, be they Python's integers or traced."""
    return b + (a > b) * (a - b)


class SurveyResults(NamedTuple):
    """The results of one month's surveys: 0 for none, positive for a pass and negative for a failure."""

    stage_0: Int[Array, ""]  # such as a pre-TAS
    later_stages: Int[Array, ""]  # its size is the number of the stage that was held


class DecisionTimes(NamedTuple):
    """What may be decided at the start of each step."""

    month: Int[AnyArray, " step"]
    planned: Bool[AnyArray, " step"]  # whether a round is planned
    judged: Bool[AnyArray, " step"]  # whether treatment may stop
    surveyed: Bool[AnyArray, " step"]  # whether surveys may be held


class Decided(NamedTuple):
    """What `StoppingPolicy` keeps for a member: whether treatment has ended, and its surveys so far."""

    stopped: Bool[AnyArray, ""] | np.bool_  # for good, by its true prevalence
    progress: Progress | None


# Whether a step's round was given, and the results of its surveys.
Decision = tuple[Bool[Array, ""], SurveyResults | None]


def uniforms(key: Array, month: Array | int) -> Float[Array, " 2"]:
    """A member's random numbers for stage 0 and for any other, which are the same under every strategy."""
    return jax.random.uniform(jax.random.fold_in(key, month), (2,), jnp.float32)


def assess(
    rule: RuleArrays, progress: Progress, now: DecisionTimes, true: Array, key: Array, spread: Array
) -> tuple[Progress, SurveyResults]:
    """Hold any survey that is due at the start of a step, at each sample's `true` prevalence.

    `now` is the step's `DecisionTimes`. The first survey waits for a step that is judged.
    """
    first, stage = progress.passed == 0, progress.passed + 1
    due = now.surveyed & (now.month >= progress.earliest) & (progress.passed < rule.surveys)
    due &= ~first | (now.judged & ~progress.treats)

    def hold() -> tuple[Progress, SurveyResults]:
        share = rule.sensitivity * true + (1 - rule.specificity) * (1 - true)
        chances = chance_of_at_most(rule.cutoff, rule.sampled, share, spread, rule.most_terms)
        taken = (rule.stages * (jnp.arange(len(rule.stages)) == stage)[:, None]).sum(axis=0)
        drawn = uniforms(key, jnp.asarray(now.month))
        stage_0_held = due & first & rule.stages[0].any() & (progress.stage_0_passed == 0)
        passes_stage_0 = drawn[0] < (chances ** rule.stages[0]).prod()
        held = due & (passes_stage_0 | ~stage_0_held)
        passed = held & (drawn[1] < (chances**taken).prod())
        after = progress.after_survey(rule, now.month, stage, passed, due & ~passed)
        stage_0 = stage_0_held * jnp.where(passes_stage_0, 1, -1)
        later_stage = held * jnp.where(passed, stage, -stage)
        after = jax.tree.map(lambda x: x.astype(jnp.int32), after)
        return after, SurveyResults(stage_0.astype(jnp.int8), later_stage.astype(jnp.int8))

    nothing = SurveyResults(*jnp.zeros(2, jnp.int8))
    return loops.if_any(due, hold, lambda: (progress, nothing))


class StoppingPolicy(NamedTuple):
    """The policy that gives planned rounds until a true prevalence or a rule of surveys stops them."""

    times: DecisionTimes
    stop_below: Float[ArrayLike, ""]  # a true mf prevalence that ends treatment for good
    by_surveys: Bool[Array, ""]  # whether the survey rule governs the rounds
    rule: RuleArrays | None
    key: Array  # of the member's surveys
    spread: Array  # the overdispersion of their counts
    district_ratio: ArrayLike = 1.0  # the district's prevalence over its sentinel villages'

    def rows(self) -> DecisionTimes:
        return self.times

    def decide(
        self, decided: Decided, seen: Levels, row: DecisionTimes
    ) -> tuple[Decided, Array, Decision]:
        stopped = decided.stopped | (row.judged & (seen["mf"][COMMUNITY] < self.stop_below))
        given, held = jnp.asarray(row.planned & ~stopped), None
        rule, progress = self.rule, decided.progress
        if rule is not None and progress is not None:
            true = markers.by_row(rule.test, {name: x[SURVEYED:] for name, x in seen.items()})
            true *= jnp.where(rule.of_district, self.district_ratio, 1)
            progress, held = assess(rule, progress, row, true, self.key, self.spread)
            given &= progress.treats | ~self.by_surveys
            progress = progress.after_round(rule, row.month, given, given)
        return Decided(stopped, progress), given, (given, held)
