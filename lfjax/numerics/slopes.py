"""The gradient of a long program at one short vector, which is what a sampler or optimiser asks for.

Reverse mode takes tens of thousands of tiny steps there, and compiles twice the kernels. Forward
mode carries all the axes at once in a core's vector lanes, and can follow a loop whose length is
data. Its work grows with the axes and the vectors, so all else is left to reverse mode.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from lfjax.numerics import loops
from lfjax.numerics.compiling import can_make_one_kernel
from lfjax.numerics.fusing import with_fused_loops

Function = Callable[[Array, Any], Any]  # of a vector, and of a pytree of data

_LANES = 8
_MOST_AXES, _MOST_VECTORS = 64, 8  # beyond which reverse mode does less work


def _traced_for(wanted: loops.Wanted, function: Function, vector: Array, data: Any) -> Any:
    with loops.under_users_jit(wanted):
        return function(vector, data)


def _in_reverse(function: Function, vector: Array, data: Any) -> tuple[Array, Array]:
    """The value and the gradient, by reverse mode."""
    reversible = partial(_traced_for, "reverse", function)
    both: tuple[Array, Array] = jax.value_and_grad(reversible)(vector, data)
    return both


def _in_lanes(function: Function, vector: Array, data: Any) -> tuple[Array, Array]:
    """The value and the gradient, by forward mode along every axis at once."""

    def along(direction: Any) -> Any:
        return jax.jvp(lambda x: _traced_for("forward", function, x, data), (vector,), (direction,))

    size = len(vector)
    axes = np.eye(size + -size % _LANES, size, dtype=vector.dtype)
    value, slopes = jax.vmap(along, out_axes=(None, 0))(axes)
    return value, slopes[:size]


@partial(jax.jit, static_argnums=0)
def _fused(function: Function, vector: Array, data: Any) -> tuple[Array, Array]:
    """`_in_lanes` for one vector. It is traced once for all data of one shape."""
    return with_fused_loops(partial(_in_lanes, function), vector, data)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_gradient(function: Function, vector: Array, data: Any) -> tuple[Array, Array]:
    """The value and the gradient, in the mode that suits the number of vectors under `vmap`."""
    leaves, structure = jax.tree.flatten((vector, data))

    def one(*leaves: Array) -> tuple[Array, Array]:
        both: tuple[Array, Array] = _fused(function, *jax.tree.unflatten(structure, leaves))
        return both

    def many(count: int, mapped: list[bool], *leaves: Array) -> tuple[Any, tuple[bool, bool]]:
        def member(row: list[Array | None]) -> tuple[Array, Array]:
            own = [shared if x is None else x for x, shared in zip(row, leaves, strict=True)]
            return mode(function, *jax.tree.unflatten(structure, own))

        few = count <= _MOST_VECTORS
        in_turn = few and can_make_one_kernel()  # as a fused loop cannot be mapped
        mode = _with_gradient if in_turn else _in_lanes if few else _in_reverse
        rows = [x if is_mapped else None for x, is_mapped in zip(leaves, mapped, strict=True)]
        both = lax.map(member, rows) if in_turn else jax.vmap(member)(rows)
        return both, (True, True)

    batchable = custom_vmap(one)
    batchable.def_vmap(many)
    both: tuple[Array, Array] = batchable(*leaves)
    return both


def _jvp_of_changing(function: Callable[..., Any], primals: Any, tangents: Any) -> Any:
    """`jax.jvp`, in only those leaves whose tangents are not a `SymbolicZero`."""
    leaves, structure = jax.tree.flatten(primals)
    changes = {
        i: x for i, x in enumerate(jax.tree.leaves(tangents)) if not isinstance(x, SymbolicZero)
    }

    def of_changing(changing: dict[int, Array]) -> Any:
        every = [changing.get(i, x) for i, x in enumerate(leaves)]
        return function(*jax.tree.unflatten(structure, every))

    return jax.jvp(of_changing, ({i: leaves[i] for i in changes},), (changes,))


@partial(_with_gradient.defjvp, symbolic_zeros=True)
def _second_derivative(function: Function, primals: Any, tangents: Any) -> Any:
    return _jvp_of_changing(partial(_in_reverse, function), primals, tangents)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def differentiable(function: Function, in_lanes: bool, vector: Array, data: Any) -> Any:
    """`function(vector, data)`, in a form that any derivative can pass through, loops of open length too.

    With `in_lanes`, the function gives one number, and its gradient in the vector is taken by forward
    mode. Derivatives in the data, such as a network's weights, and second derivatives never are.
    `function` must be the same object in each call, as its traces are kept by it.
    """
    return _traced_for("value", function, vector, data)


@partial(differentiable.defjvp, symbolic_zeros=True)
def _first_derivative(function: Function, in_lanes: bool, primals: Any, tangents: Any) -> Any:
    in_data = not all(isinstance(x, SymbolicZero) for x in jax.tree.leaves(tangents[1]))
    if in_data or not in_lanes or len(primals[0]) > _MOST_AXES:
        return _jvp_of_changing(partial(_traced_for, "reverse", function), primals, tangents)
    value, gradient = _with_gradient(function, *primals)
    return value, jnp.sum(gradient * tangents[0])
