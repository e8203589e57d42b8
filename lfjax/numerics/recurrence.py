"""A long recurrence of a few numbers, with cheap derivatives."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lfjax.numerics import loops

State = tuple[Array, ...]

_FUSED = 32  # steps


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def iterate(
    advance: Callable[[Any, State, Array], State], fixed: Any, start: State, inputs: Array
) -> State:
    """The state after each step of `advance(fixed, state, input)`, which must be elementwise.

    It is a `lax.scan`, but for its derivatives. A scan would differentiate step by step, and on so
    few numbers each operation costs more to start than to do. Here all steps are differentiated at
    once, and only a linear recurrence is left to run in order.
    """

    def step(state: State, value: Array) -> tuple[State, State]:
        state = advance(fixed, state, value)
        return state, state

    return loops.scan(step, start, inputs, _FUSED)[1]


@iterate.defjvp
def _iterate_jvp(
    advance: Callable[[Any, State, Array], State],
    primals: tuple[Any, State, Array],
    tangents: tuple[Any, State, Array],
) -> tuple[State, State]:
    (fixed, start, inputs), (d_fixed, d_start, d_inputs) = primals, tangents
    after = iterate(advance, *primals)
    before = tuple(jnp.append(first, rest[:-1]) for first, rest in zip(start, after, strict=True))
    direct = jax.jvp(lambda a, b: advance(a, before, b), (fixed, inputs), (d_fixed, d_inputs))[1]
    carried = jax.linearize(lambda state: advance(fixed, state, inputs), before)[1]
    slopes = [
        carried(tuple(jnp.full_like(x, i == j) for j, x in enumerate(before)))
        for i in range(len(before))
    ]

    def step(change: State, row: tuple[State, list[State]]) -> tuple[State, State]:
        change = tuple(
            immediate + sum(slope[i] * d for slope, d in zip(row[1], change, strict=True))
            for i, immediate in enumerate(row[0])
        )
        return change, change

    return after, loops.scan(step, d_start, (direct, slopes), _FUSED)[1]
