"""The one loop over time. A scheme takes the steps, a policy gives the rounds, an observer looks on."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, overload

import jax
from jaxtyping import Array, ArrayLike, Bool, Int

from lfjax.age.markers import Levels
from lfjax.age.parameters import AgeParameters
from lfjax.age.schedules import Schedule
from lfjax.age.schemes.base import Carry, Row, Scheme, State
from lfjax.numerics import loops

AnyScheme = Scheme[Any, Any, Any]
# `Snapshot.read` of the community so many months into the step, by these weights of cohorts.
Read = Callable[[Int[ArrayLike, ""], ArrayLike], Levels]

Seen = TypeVar("Seen")  # what an observer keeps from step to step, and shows to a policy
Decided = TypeVar("Decided")  # what a policy keeps from step to step
ObserverRow = TypeVar("ObserverRow")
PolicyRow = TypeVar("PolicyRow")
Sight = TypeVar("Sight")  # what an observer records of a step
Decision = TypeVar("Decision")  # what a policy records of a step
Kept = TypeVar("Kept")  # a scheme's state, or inside the loop its carry
_Shown = TypeVar("_Shown", contravariant=True)
_Recorded = TypeVar("_Recorded", covariant=True)


class Policy(Protocol[Decided, _Shown, PolicyRow, _Recorded]):
    """Decides, at the start of each step, whether the step's round is given."""

    def rows(self) -> PolicyRow:
        """The policy's inputs, with a leading axis of steps."""

    def decide(
        self, decided: Decided, seen: _Shown, row: PolicyRow
    ) -> tuple[Decided, Bool[Array, ""], _Recorded]:
        """Decide one step.

        Args:
            decided: what the last step's decision kept.
            seen: what the observer kept from the last step.
            row: this step's row of `rows()`.

        Returns:
            What to keep for the next step, whether to give the round, and what to record.
        """


class Observer(Protocol[Seen, ObserverRow, _Recorded]):
    """Looks at the community during each step."""

    def rows(self) -> ObserverRow:
        """The observer's inputs, with a leading axis of steps."""

    def look(self, read: Read, seen: Seen, row: ObserverRow) -> tuple[Seen, _Recorded]:
        """Observe one step.

        Args:
            read: gives the prevalences in any month of the step.
            seen: what the observer kept from the last step.
            row: this step's row of `rows()`.

        Returns:
            What to keep for the next step, and what to record of this one.
        """


class LoopState(NamedTuple, Generic[Kept, Seen, Decided]):
    """All that a member takes from one step to the next."""

    state: Kept  # the scheme's
    seen: Seen  # the observer's
    decided: Decided = None  # type: ignore[assignment]  # the policy's, if there is one


@overload
def simulate(
    scheme: Scheme[State, Carry, Row],
    p: AgeParameters,
    start: LoopState[State, Seen, None],
    schedule: Schedule,
    observer: Observer[Seen, ObserverRow, Sight],
    *,
    steps: Int[ArrayLike, ""] | None = None,
) -> tuple[LoopState[State, Seen, None], Sight, None]: ...


@overload
def simulate(
    scheme: Scheme[State, Carry, Row],
    p: AgeParameters,
    start: LoopState[State, Seen, Decided],
    schedule: Schedule,
    observer: Observer[Seen, ObserverRow, Sight],
    policy: Policy[Decided, Seen, PolicyRow, Decision],
    steps: Int[ArrayLike, ""] | None = None,
) -> tuple[LoopState[State, Seen, Decided], Sight, Decision]: ...


def simulate(
    scheme: Scheme[State, Carry, Row],
    p: AgeParameters,
    start: LoopState[State, Seen, Any],
    schedule: Schedule,
    observer: Observer[Seen, ObserverRow, Sight],
    policy: Policy[Any, Seen, PolicyRow, Decision] | None = None,
    steps: Int[ArrayLike, ""] | None = None,
) -> tuple[LoopState[State, Seen, Any], Sight, Decision | None]:
    """Take one member through a schedule.

    Args:
        scheme: how age and time are cut.
        p: the member's parameters.
        start: the state of the community, the observer and the policy before the first step.
        schedule: the rounds and biting, with one entry a step.
        observer: what is read of each step.
        policy: which rounds are given; by default all.
        steps: ends the run early, so that one program serves schedules of any length. Reverse mode
            needs it to be None, and keeps one state a step.

    Returns:
        The three states at the end, and what the observer and the policy recorded, by step.
    """
    stepper = scheme.stepper(p, start.state, schedule)
    strata = start.state.strata

    @partial(jax.checkpoint, prevent_cse=False)  # the loop prevents it
    def advance(
        now: LoopState[Carry, Seen, Any], rows: tuple[Row, ObserverRow, PolicyRow]
    ) -> tuple[LoopState[Carry, Seen, Any], tuple[Sight, Decision | None]]:
        decided, given, decision = (
            policy.decide(now.decided, now.seen, rows[2]) if policy else (None, None, None)
        )
        carry, after = stepper.step(now.state, rows[0], given)

        def read(months: Int[ArrayLike, ""], weights: ArrayLike) -> Levels:
            return after(months).read(scheme.model, p, strata, weights)

        seen, sight = observer.look(read, now.seen, rows[1])
        return LoopState(carry, seen, decided), (sight, decision)

    rows = stepper.inputs, observer.rows(), policy and policy.rows()
    opening = LoopState(stepper.opening, start.seen, start.decided)
    end, (sights, decisions) = loops.run(advance, opening, rows, steps)
    return LoopState(stepper.state(end.state), end.seen, end.decided), sights, decisions
