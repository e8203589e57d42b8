"""WHO's surveys as a rule for one member: when they are held, and what follows from each.

A survey's count is drawn by inverting its distribution at a uniform number. So it passes exactly
when that number is under the chance of a count within the cut-off.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from lfjax.numerics import loops
from lfjax.numerics.counts import chance_of_at_most

PRE_TAS, TAS = 0, 1  # the two kinds of survey
Whole = Int[Array, ""]


class SurveyRule(eqx.Module):
    """The first five fields have one entry for each kind of survey."""

    test: Int[Array, " kind"]  # `markers.place`
    sensitivity: Float[Array, " kind"]
    specificity: Float[Array, " kind"]
    sampled: Int[Array, " kind"]
    cutoff: Int[Array, " kind"]
    pre_tas_sites: Whole  # that must all pass; 0 if there is no pre-TAS
    surveys: Whole  # passes in a row that validate
    months_between: Whole
    months_after_round: Whole
    extra_rounds: Whole  # after a failure
    most_terms: int = eqx.field(static=True)  # `counts.terms_for` the cut-offs


class Progress(NamedTuple):
    """Where a programme stands."""

    passed: Whole  # TAS in a row; treatment runs only at 0
    effective_owed: Whole  # rounds still due before the first survey
    extra_owed: Whole  # rounds still due after a failure
    earliest: Whole  # month of the next survey
    pre_tas_passed: Whole  # 1 if the history ends with one, so that TAS 1 comes next

    @property
    def treats(self) -> Bool[Array, ""]:
        """Whether a round that is due is given. None is while a survey is awaited."""
        return jnp.asarray((self.passed == 0) & (self.effective_owed + self.extra_owed > 0))


class Held(NamedTuple):
    """The surveys of one month: 0 for none, positive for a pass and negative for a failure."""

    pre_tas: Int[Array, ""]
    tas: Int[Array, ""]  # its size is the survey's number


def uniforms(key: Array, month: Array | int) -> Float[Array, " kind"]:
    """A member's random numbers for a month, which are the same under every strategy."""
    return jax.random.uniform(jax.random.fold_in(key, month), (2,), jnp.float32)


def assess(
    rule: SurveyRule, progress: Progress, now: Any, true: Array, key: Array, spread: Array
) -> tuple[Progress, Held]:
    """Hold any survey that is due at the start of a step, at each kind's `true` prevalence.

    `now` is the step's `policies.DecisionTimes`. The first survey waits for a step that is judged.
    """
    first = progress.passed == 0
    due = now.surveyed & (now.month >= progress.earliest) & (progress.passed < rule.surveys)
    due &= ~first | (now.judged & ~progress.treats)

    def hold() -> tuple[Progress, Held]:
        share = rule.sensitivity * true + (1 - rule.specificity) * (1 - true)
        chances = chance_of_at_most(rule.cutoff, rule.sampled, share, spread, rule.most_terms)
        drawn = uniforms(key, now.month)
        pre_held = due & first & (rule.pre_tas_sites > 0) & (progress.pre_tas_passed == 0)
        pre_passed = drawn[PRE_TAS] < chances[PRE_TAS] ** rule.pre_tas_sites
        held = due & (pre_passed | ~pre_held)
        passed, number = held & (drawn[TAS] < chances[TAS]), progress.passed + 1
        failed = due & ~passed
        after = Progress(
            jnp.where(passed, number, jnp.where(failed, 0, progress.passed)),
            progress.effective_owed,
            jnp.where(failed, rule.extra_rounds, progress.extra_owed),
            jnp.where(passed, now.month + rule.months_between, progress.earliest),
            jnp.where(due, 0, progress.pre_tas_passed),
        )
        pre_tas = pre_held * jnp.where(pre_passed, 1, -1)
        tas = held * jnp.where(passed, number, -number)
        return after, Held(pre_tas.astype(jnp.int8), tas.astype(jnp.int8))

    nothing = Held(*jnp.zeros(2, jnp.int8))
    return loops.if_any(due, hold, lambda: (progress, nothing))


def after_round(rule: SurveyRule, progress: Progress, month: Array, given: Array) -> Progress:
    """Count this month's round, if one was given."""
    return Progress(
        progress.passed,
        jnp.maximum(progress.effective_owed - given, 0),
        jnp.maximum(progress.extra_owed - given, 0),
        jnp.where(given, month + rule.months_after_round, progress.earliest),
        progress.pre_tas_passed,
    )
