"""How a loop over a schedule gets each `Month` ready before it is needed.

A CPU prepares the next month at the end of each step, and carries it. An accelerator prepares all of
them at once, which leaves its loop only the kernels that must run in order.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from lfjax.models import loops
from lfjax.models.age import dynamics
from lfjax.models.age.dynamics import AgeState, Month
from lfjax.models.age.model import AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.schedules import Schedule, in_month


class Carry(NamedTuple):
    """What one step hands to the next."""

    state: AgeState
    ready: Month | None


class Months:
    """A loop starts from `opening`, and gives `turn` one row of `inputs` in each step."""

    def __init__(
        self, model: AgeModel, p: AgeParameters, state: AgeState, schedule: Schedule
    ) -> None:
        self.model, self.p = model, p
        self.inputs: Any = in_month(schedule, slice(1, None))
        first = dynamics.prepare(model, p, state, in_month(schedule, 0))
        self.opening = Carry(state, None if loops.for_accelerator() else first)
        if not loops.for_accelerator():
            return

        def packed(later: Array, inputs: Schedule) -> list[Array]:
            now = dynamics.prepare(model, p, replace(state, month=state.month + later), inputs)
            return [ravel_pytree(part)[0] for part in _parts(now)]

        # Taking a row of an array is a kernel, so there are only two: the shared, and each member's.
        steps = jnp.arange(jnp.size(schedule.coverage), dtype=jnp.int32)
        self.inputs = jax.vmap(packed)(steps, in_month(schedule, slice(-1)))
        self._unpack = [ravel_pytree(part)[1] for part in _parts(first)]

    def row(self, step: Array) -> Any:
        """The inputs of one step."""
        return jax.tree.map(lambda x: x[step], self.inputs)

    def turn(self, carry: Carry, row: Any, given: Array | None = None) -> Carry:
        """Take one step, without its round unless that is `given`."""
        model, p, (state, now) = self.model, self.p, carry
        if now is None:
            shared, own = (unpack(x) for unpack, x in zip(self._unpack, row, strict=True))
            now = Month(*shared, *own)
        state = dynamics.advance(model, p, state, now if given is None else now.only_if(given))
        return Carry(state, carry.ready and dynamics.prepare(model, p, state, row))


def _parts(now: Month) -> tuple[Any, Any]:
    split = Month._fields.index("reach")
    return now[:split], now[split:]
