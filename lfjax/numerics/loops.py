"""Loops and branches in the shape that suits the device. The shape changes no result but by rounding.

A CPU starts a kernel for next to nothing, and gains from skipping work. A GPU pays microseconds for
each launch, and more whenever the host must read a value to choose the next. So there, short steps
are unrolled into one kernel, both sides of a branch are computed, and loops seldom look for their end.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_any
from jax import Array, lax
from jax.typing import ArrayLike

Carry = TypeVar("Carry")
Wanted = Literal["value", "forward", "reverse"]

_STEPS_BETWEEN_LOOKS = 8

_platform = jax.make_user_context(None)  # which JAX counts in the key of every trace
_wanted = jax.make_user_context(None)


def shaped_for(platform: str) -> AbstractContextManager[Any]:
    """Trace for this platform in this thread, whatever JAX's default is."""
    context: AbstractContextManager[Any] = _platform(platform)
    return context


def for_accelerator() -> bool:
    """Whether the program being traced is for a GPU."""
    return bool((_platform.value or jax.default_backend()) != "cpu")


def under_users_jit(wanted: Wanted) -> AbstractContextManager[Any]:
    """Trace for a `jit` that is not ours, and that wants a value or a derivative in one mode.

    No loop then asks to be one kernel, and in reverse mode none has an open end.
    """
    context: AbstractContextManager[Any] = _wanted(wanted)
    return context


def user_wants() -> Wanted | None:
    """What is wanted of the program being traced, if that is `under_users_jit`."""
    wanted: Wanted | None = _wanted.value
    return wanted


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
    """Map a function over a leading axis: in turn on a CPU, for its cache, and else all at once."""
    at_once = for_accelerator() or user_wants() == "forward"
    return jax.vmap(function)(inputs) if at_once else lax.map(function, inputs)


def rarely(needed: ArrayLike, work: Callable[[], Carry], otherwise: Callable[[], Carry]) -> Carry:
    """Do `work` if it is `needed`, and else `otherwise`. An accelerator computes both, and picks."""
    chosen: Carry
    if for_accelerator():
        chosen = jax.tree.map(lambda a, b: jnp.where(needed, a, b), work(), otherwise())
    else:
        chosen = lax.cond(needed, work, otherwise)
    return chosen


def if_any(needed: Array, work: Callable[[], Carry], otherwise: Callable[[], Carry]) -> Carry:
    """Do `work`, which changes nothing unless it is `needed`. A CPU skips it if no member needs it."""
    chosen: Carry = work() if for_accelerator() else lax.cond(unvmap_any(needed), work, otherwise)
    return chosen


def weighted(strata: Array, values: Array, weights: Any) -> Array:
    """The mean of (stratum, cohort) values, by weights of (cohort,) or (group, cohort)."""
    if for_accelerator():  # where a sum joins the kernel that uses it
        return ((strata[:, None] * values) * weights[..., None, :]).sum(axis=(-2, -1))
    # A product, as XLA's CPU backend would fuse `values` into a slower kernel with a sum.
    by_stratum = jnp.dot(values, weights.T, precision="highest")
    return jnp.asarray(sum(share * mean for share, mean in zip(strata, by_stratum, strict=True)))


def run(
    step: Callable[[Carry, Any], tuple[Carry, Any]],
    start: Carry,
    inputs: Any,
    count: ArrayLike | None,
) -> tuple[Carry, Any]:
    """`lax.scan`, over only the first `count` inputs if that is given. The other outputs are 0."""
    if count is None:
        return lax.scan(step, start, inputs)
    length, inputs = len(jax.tree.leaves(inputs)[0]), jax.tree.map(jnp.asarray, inputs)

    def row(i: Any) -> Any:
        return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, i, keepdims=False), inputs)

    def advance(i: Array, carry: tuple[Carry, Any]) -> tuple[Carry, Any]:
        state, output = step(carry[0], row(i))
        put = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
        return state, jax.tree.map(put, carry[1], output)

    def several(i: Array, carry: tuple[Carry, Any]) -> tuple[Carry, Any]:
        def one(j: Array, carry: tuple[Carry, Any]) -> tuple[Carry, Any]:
            return advance(i * _STEPS_BETWEEN_LOOKS + j.astype(i.dtype), carry)

        return lax.fori_loop(0, _STEPS_BETWEEN_LOOKS, one, carry)  # type: ignore[no-any-return]

    def if_due(state: Carry, row: tuple[Array, Any]) -> Any:
        blank = jax.tree.map(jnp.zeros_like, shapes)
        return lax.cond(row[0], step, lambda state, _: (state, blank), state, row[1])

    shapes = jax.eval_shape(step, start, row(0))[1]
    if user_wants() == "reverse":
        # The checkpoint keeps the branch from storing all that `step` reads, once for each step.
        due = jnp.arange(length) < count
        return lax.scan(jax.checkpoint(if_due, prevent_cse=False), start, (due, inputs))
    carry = start, jax.tree.map(lambda x: jnp.zeros((length, *x.shape), x.dtype), shapes)
    runs = jnp.asarray(count) // _STEPS_BETWEEN_LOOKS * for_accelerator()
    if for_accelerator():
        carry = lax.fori_loop(0, runs, several, carry)
    return lax.fori_loop(runs * _STEPS_BETWEEN_LOOKS, count, advance, carry)  # type: ignore[no-any-return]
