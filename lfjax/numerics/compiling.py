"""How model functions are handed to the compiler."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from lfjax.numerics.loops import for_accelerator, user_wants

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def jit(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`jax.jit`, for a function whose NumPy arguments may be used again in another precision.

    JAX remembers the precision in which it first traced a NumPy array, and fails if the same object
    returns in the other. A model keeps its weights in NumPy, so each call passes fresh views.
    """
    compiled = jax.jit(function)

    def fresh(leaf: Any) -> Any:
        return leaf.view() if isinstance(leaf, np.ndarray) else leaf

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        result: Result = compiled(*jax.tree.map(fresh, args), **jax.tree.map(fresh, kwargs))
        return result

    return call


def once(x: Array) -> Array:
    """The same array, computed once however many kernels read it.

    XLA repeats cheap work in every kernel that needs its result, but never a division. So this
    divides by a 1 that XLA cannot see. LLVM can, so no division is left to run.
    """
    return x / jnp.where(x < x, 2, 1).astype(x.dtype)


def elementwise(function: Callable[Arguments, Array]) -> Callable[Arguments, Array]:
    """Mark a long function whose positional arrays act entry by entry. That changes no result.

    Forward mode then finds its partial derivatives once, in place of taking every axis through it.
    """

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Array:
        arrays: Any = args
        if user_wants() != "forward" or not any(map(jnp.ndim, arrays)):
            return function(*args, **kwargs)
        result: Array = _by_partials(partial(function, **kwargs), *arrays)
        return result

    return call


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_partials(function: Callable[..., Array], *arrays: Array) -> Array:
    return function(*arrays)


@partial(_by_partials.defjvp, symbolic_zeros=True)
def _by_partials_jvp(function: Callable[..., Array], arrays: Any, changes: Any) -> Any:
    value, pull_back = jax.vjp(function, *jnp.broadcast_arrays(*arrays))
    pairs = zip(pull_back(jnp.ones_like(value)), changes, strict=True)
    return value, sum(once(slope) * d for slope, d in pairs if not isinstance(d, SymbolicZero))


def can_make_one_kernel() -> bool:
    """Whether `as_one_kernel` has any effect on the program being traced."""
    return jax.__version_info__[:2] <= (0, 12) and not for_accelerator() and not user_wants()


def as_one_kernel(
    function: Callable[Arguments, Result], wanted: bool = True
) -> Callable[Arguments, Result]:
    """Ask XLA to compile a loop of small array operations as one CPU function.

    Otherwise it dispatches each operation of each step, which doubles COMET-LF's time. The request
    is experimental, so it is made only of JAX 0.10 to 0.12, on which it was tested. It changes no
    result. `function` must hold no matrix product and capture no value that goes unused, as XLA
    aborts on either. Reverse mode cannot pass through it.
    """
    if not (wanted and can_make_one_kernel()):
        return function
    from jax.experimental.scheduling_groups import xla_metadata_call

    return xla_metadata_call(function, xla_cpu_small_call="true", inlineable="false")
