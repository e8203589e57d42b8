"""A strategy's numbers that differ from member to member, as in a sweep."""

from collections.abc import Mapping
from dataclasses import replace

import jax.numpy as jnp
from jaxtyping import ArrayLike

from lfjax.age.schedules import Schedule
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values

# By member: `coverage` as reported, the most `rounds`, the share of `biting` that is left and the
# `control_months` for which it is, and any of the `EFFECTS`.
Own = Mapping[str, Floats]
EFFECTS = ("worm_kill", "mf_kill", "months_suppressed")


def with_own(schedule: Schedule, own: Values, step_months: int, done: ArrayLike) -> Schedule:
    """One member's schedule with its own numbers.

    Args:
        schedule: by step. With an own `coverage`, it holds the share of the eligible that a
            reported coverage of 1 would be.
        own: the member's numbers.
        step_months: the months in a step.
        done: the months and the planned rounds of the run that came before this schedule.
    """
    if not own:
        return schedule
    months, rounds = jnp.asarray(done)
    coverage, biting = jnp.asarray(schedule.coverage), jnp.asarray(schedule.biting)
    if "rounds" in own:
        coverage *= rounds + jnp.cumsum(coverage > 0) <= own["rounds"]
    if "biting" in own:
        left = own.get("control_months", jnp.inf) - months - step_months * jnp.arange(len(biting))
        controlled = jnp.clip(left / step_months, 0, 1)
        biting += controlled * (jnp.minimum(biting, own["biting"]) - biting)
    coverage *= own.get("coverage", 1)
    effects = {name: own[name] * (coverage > 0) for name in EFFECTS if name in own}
    return replace(schedule, coverage=coverage, biting=biting, **effects)
