"""Loops and branches in the shape that suits the device. The shape changes no result but by rounding.

A CPU starts a kernel for next to nothing, and gains from skipping work. A GPU pays microseconds for
each launch, and more whenever the host must read a value to choose the next. So there, short steps
are unrolled into one kernel, both sides of a branch are computed, and loops end only once a year.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

Carry = TypeVar("Carry")

_STEPS_BETWEEN_LOOKS = 12

_platform = jax.make_user_context(None)  # which JAX counts in the key of every trace


def shaped_for(platform: str) -> AbstractContextManager[Any]:
    """Trace for this platform in this thread, whatever JAX's default is."""
    context: AbstractContextManager[Any] = _platform(platform)
    return context


def for_accelerator() -> bool:
    """Whether the program being traced is for a GPU."""
    return bool((_platform.value or jax.default_backend()) != "cpu")


def scan(
    step: Callable[[Carry, Any], tuple[Carry, Any]], start: Carry, inputs: Any, fused: int
) -> tuple[Carry, Any]:
    """`lax.scan` over a few numbers. An accelerator takes about `fused` steps at a time."""
    if not for_accelerator():
        return lax.scan(step, start, inputs)
    # The steps that are left over are compiled apart, so choose a number that leaves few.
    length, near = len(jax.tree.leaves(inputs)[0]), range(fused, fused + fused // 3 + 1)
    return lax.scan(step, start, inputs, unroll=min(near, key=lambda n: n + length % n))


def each(function: Callable[[Any], Any], inputs: Any) -> Any:
    """`lax.map`, which keeps a CPU's work in its cache. An accelerator does all at once."""
    return jax.vmap(function)(inputs) if for_accelerator() else lax.map(function, inputs)


def rarely(needed: Array, work: Callable[[], Carry], otherwise: Callable[[], Carry]) -> Carry:
    """`lax.cond`, for a branch that most steps skip."""
    chosen: Carry
    if for_accelerator():
        chosen = jax.tree.map(lambda a, b: jnp.where(needed, a, b), work(), otherwise())
    else:
        chosen = lax.cond(needed, work, otherwise)
    return chosen


def repeat(
    count: ArrayLike, step: Callable[[Array, Carry], Carry], start: Carry, *, or_more: bool = False
) -> Carry:
    """`lax.fori_loop` from 0. With `or_more`, a few steps past `count` do no harm."""
    if isinstance(count, int) or not for_accelerator():
        return lax.fori_loop(0, count, step, start)  # type: ignore[no-any-return]

    def run(i: Array, carry: Carry) -> Carry:
        first = i * _STEPS_BETWEEN_LOOKS
        return repeat(
            _STEPS_BETWEEN_LOOKS, lambda j, carry: step(first + j.astype(i.dtype), carry), carry
        )

    runs = (jnp.asarray(count) + or_more * (_STEPS_BETWEEN_LOOKS - 1)) // _STEPS_BETWEEN_LOOKS
    carry: Carry = lax.fori_loop(0, runs, run, start)
    return carry if or_more else lax.fori_loop(runs * _STEPS_BETWEEN_LOOKS, count, step, carry)
