"""The one loop over time. A scheme takes the steps, a policy gives the rounds, an observer looks on."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
from jaxtyping import Array, ArrayLike, Int

from lfjax.age.markers import Levels
from lfjax.age.parameters import AgeParameters
from lfjax.age.schedules import Schedule
from lfjax.age.schemes import base
from lfjax.numerics import loops

Scheme = base.Scheme[Any]
Read = Callable[[Any, Any], Levels]  # `Snapshot.read`, so many months into a step, by these weights


class Policy(Protocol):
    """Decides, at the start of each step, whether its round is given."""

    def rows(self) -> Any:
        """Its inputs, with a leading axis of steps."""

    def decide(self, standing: Any, seen: Any, row: Any) -> tuple[Any, Array, Any]:
        """From what has been seen: its new standing, whether to treat, and what to record."""


class Observer(Protocol):
    """Looks at the community during each step."""

    def rows(self) -> Any:
        """Its inputs, with a leading axis of steps."""

    def look(self, read: Read, seen: Any, row: Any) -> tuple[Any, Any]:
        """What it keeps for the next step, and what it records of this one."""


class Standing(NamedTuple):
    """All that a member takes from one step to the next."""

    state: Any  # the scheme's
    seen: Any = None  # the observer's
    decided: Any = None  # the policy's


def simulate(
    scheme: Scheme,
    p: AgeParameters,
    start: Standing,
    schedule: Schedule,
    observer: Observer,
    policy: Policy | None = None,
    steps: Int[ArrayLike, ""] | None = None,
) -> tuple[Standing, Any, Any]:
    """Take one member through a schedule: its standing at the end, and both records by step.

    With no policy, every round is given. `steps` ends the run early, so that one program serves
    schedules of any length. Reverse mode needs it to be None, and keeps one state a step.
    """
    stepper = scheme.stepper(p, start.state, schedule)
    strata = start.state.strata

    @partial(jax.checkpoint, prevent_cse=False)  # the loop prevents it
    def advance(now: Standing, rows: Any) -> tuple[Standing, tuple[Any, Any]]:
        decided, given, decision = (
            policy.decide(now.decided, now.seen, rows[2]) if policy else (None, None, None)
        )
        carry, after = stepper.step(now.state, rows[0], given)

        def read(months: Any, weights: Any) -> Levels:
            return after(months).read(scheme.model, p, strata, weights)

        seen, sight = observer.look(read, now.seen, rows[1])
        return Standing(carry, seen, decided), (sight, decision)

    rows = stepper.inputs, observer.rows(), policy and policy.rows()
    end, (sights, decisions) = loops.run(
        advance, start._replace(state=stepper.opening), rows, steps
    )
    return end._replace(state=stepper.state(end.state)), sights, decisions
