"""WHO's surveys as a rule for one member: when they are held, and what follows from each.

A survey's count is drawn by inverting its distribution at a uniform number. So it passes exactly
when that number is under the chance of a count within the cut-off.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from lfjax.models.age import dynamics
from lfjax.models.age.dynamics import AgeState
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.counts import chance_of_at_most

PRE_TAS, TAS = 0, 1  # the two kinds of survey
Whole = Int[Array, ""]


class SurveyRule(NamedTuple):
    """The first six fields have one entry for each kind of survey."""

    groups: AgeGroups
    is_antigen: Bool[Array, " kind"]
    sensitivity: Float[Array, " kind"]
    specificity: Float[Array, " kind"]
    sampled: Int[Array, " kind"]
    cutoff: Int[Array, " kind"]
    pre_tas_sites: Whole  # that must all pass; 0 if there is no pre-TAS
    surveys: Whole  # passes in a row that validate
    months_between: Whole
    months_after_round: Whole
    extra_rounds: Whole  # after a failure
    effective_coverage: Float[Array, ""]


class Progress(NamedTuple):
    """Where a programme stands."""

    passed: Whole  # TAS in a row; treatment runs only at 0
    effective_owed: Whole  # effective rounds still due before the first survey
    extra_owed: Whole  # rounds still due after a failure
    earliest: Whole  # month of the next survey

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


def _chances(
    model: AgeModel, p: AgeParameters, state: AgeState, rule: SurveyRule, spread: Array
) -> list[Array]:
    """Of passing each kind of survey at one site."""
    true = dynamics.average(model, state, dynamics.positive(p, state, "mf"), rule.groups)
    if state.antigen is not None:
        antigen = dynamics.average(
            model, state, dynamics.positive(p, state, "antigen"), rule.groups
        )
        true = jnp.where(rule.is_antigen, antigen, true)
    share = rule.sensitivity * true + (1 - rule.specificity) * (1 - true)
    kinds = jnp.asarray(rule.cutoff), jnp.asarray(rule.sampled), share
    return list(lax.map(lambda kind: chance_of_at_most(kind[0], kind[1], kind[2], spread), kinds))


def assess(
    model: AgeModel,
    p: AgeParameters,
    state: AgeState,
    rule: SurveyRule,
    progress: Progress,
    is_open: Array,
    is_reading: Array,
    key: Array,
    spread: Array,
) -> tuple[Progress, Held]:
    """Hold any survey that is due at the start of this month. The first waits for a reading."""
    first = progress.passed == 0
    due = is_open & (state.month >= progress.earliest) & (progress.passed < rule.surveys)
    due &= ~first | (is_reading & ~progress.treats)

    def hold() -> tuple[Progress, Held]:
        chances, drawn = _chances(model, p, state, rule, spread), uniforms(key, state.month)
        pre_held = due & first & (rule.pre_tas_sites > 0)
        pre_passed = drawn[PRE_TAS] < chances[PRE_TAS] ** rule.pre_tas_sites
        held = due & (pre_passed | ~pre_held)
        passed, number = held & (drawn[TAS] < chances[TAS]), progress.passed + 1
        failed = due & ~passed
        after = Progress(
            jnp.where(passed, number, jnp.where(failed, 0, progress.passed)),
            progress.effective_owed,
            jnp.where(failed, rule.extra_rounds, progress.extra_owed),
            jnp.where(passed, state.month + rule.months_between, progress.earliest),
        )
        pre_tas = pre_held * jnp.where(pre_passed, 1, -1)
        tas = held * jnp.where(passed, number, -number)
        return after, Held(pre_tas.astype(jnp.int8), tas.astype(jnp.int8))

    nothing = Held(*jnp.zeros(2, jnp.int8))
    result: tuple[Progress, Held] = lax.cond(unvmap_any(due), hold, lambda: (progress, nothing))
    return result


def after_round(
    rule: SurveyRule, progress: Progress, month: Array, given: Array, coverage: Array
) -> Progress:
    """Count this month's round, if one was given."""
    effective = given & (coverage >= rule.effective_coverage)
    return Progress(
        progress.passed,
        jnp.maximum(progress.effective_owed - effective, 0),
        jnp.maximum(progress.extra_owed - given, 0),
        jnp.where(given, month + rule.months_after_round, progress.earliest),
    )
