"""Compiling each loop of a whole program as one CPU kernel, for a `jit` whose options are not ours.

With its default options XLA hands every kernel of a few thousand elements to its pool of threads,
and every matrix product to a library, which costs ten times the work itself. It does neither inside
a loop that is `as_one_kernel`, but such a loop can hold only plain operations. Derivatives add
products and sums that no source shows, so the loops are found and mended in the traced program.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core
from jax.interpreters.partial_eval import dce_jaxpr

from lfjax.numerics.compiling import as_one_kernel, can_make_one_kernel, once
from lfjax.numerics.repeats import JOINS, worth_keeping

Result = TypeVar("Result")
_Rule = Callable[..., Any]  # from an equation and its operands to its results

_LIBRARY_REDUCES = 4096  # elements, or more
_LONG_JOIN = 1024  # elements of a part, which is quicker to compute before it is joined
# By primitive, the parameter that holds its jaxpr.
_CALLS = {"jit": "jaxpr", "remat2": "jaxpr"} | dict.fromkeys(
    ("closed_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"
)
_BODIES = {"scan": "jaxpr", "while": "body_jaxpr", "cond": "branches"}
_REDUCTIONS = {f"reduce_{kind}" for kind in ("sum", "prod", "max", "min", "and", "or")}
_PLAIN = {
    *_CALLS,
    *_BODIES,
    *_REDUCTIONS,
    *("stop_gradient", "unvmap_any", "one_minus_square"),
    *("add", "add_any", "sub", "mul", "div", "rem", "neg", "abs", "sign", "floor", "ceil", "round"),
    *("exp", "expm1", "log", "log1p", "logistic", "tanh", "erf", "sin", "cos", "dot_general"),
    *("pow", "integer_pow", "square", "sqrt", "rsqrt", "max", "min", "clamp", "select_n"),
    *("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "is_finite", "iota", "copy"),
    *("convert_element_type", "bitcast_convert_type", "shift_left", "shift_right_arithmetic"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "tile", "pad", "gather"),
    *("slice", "dynamic_slice", "dynamic_update_slice", "concatenate", "split", "stack", "unstack"),
}


def _parts(jaxpr: Any) -> tuple[core.Jaxpr, Sequence[Any]]:
    """A jaxpr, closed or not, and its constants."""
    return getattr(jaxpr, "jaxpr", jaxpr), getattr(jaxpr, "consts", ())


def _as_it_is(equation: core.JaxprEqn, *operands: Any) -> Any:
    return equation.primitive.bind(*operands, **equation.params)


def _evaluate(jaxpr: Any, rule: _Rule, *operands: Any) -> list[Any]:
    """The results of a jaxpr with its calls written out, and each other equation computed by `rule`."""
    body, constants = _parts(jaxpr)
    values = dict(zip([*body.constvars, *body.invars], [*constants, *operands], strict=True))

    def read(x: Any) -> Any:
        return x.val if isinstance(x, core.Literal) else values[x]

    for equation in body.eqns:
        inputs = map(read, equation.invars)
        if called := _CALLS.get(equation.primitive.name):
            results = _evaluate(equation.params[called], rule, *inputs)
        else:
            results = jax.tree.leaves(rule(equation, *inputs))
        values.update(zip(equation.outvars, results, strict=True))
    return list(map(read, body.outvars))


def _by_columns(a: Array, b: Array, dimension_numbers: Any) -> Array:
    """`lax.dot_general` as a loop of products of a matrix and a vector, which XLA writes out itself."""

    def as_rows(x: Array, summed: Any, batch: Any) -> tuple[Array, list[int]]:
        free = [axis for axis in range(x.ndim) if axis not in (*summed, *batch)]
        sizes = [math.prod(x.shape[axis] for axis in axes) for axes in (batch, free, summed)]
        return x.transpose(*batch, *free, *summed).reshape(sizes), [x.shape[axis] for axis in free]

    def product(pair: tuple[Array, Array]) -> Array:
        return lax.map(partial(jnp.dot, pair[1], precision="highest"), pair[0])

    summed, batch = dimension_numbers
    (left, rows), (right, columns) = map(as_rows, (a, b), summed, batch)
    if left.shape[1] > right.shape[1]:
        products = lax.map(product, (right, left)).swapaxes(1, 2)
    else:
        products = lax.map(product, (left, right))
    return jnp.reshape(products, (*(a.shape[axis] for axis in batch[0]), *rows, *columns))


def _in_parts(equation: core.JaxprEqn, axes: tuple[int, ...], x: Array) -> Any:
    """A reduction of `x`, as a loop over the axes that it keeps until each part is small."""
    if jnp.size(x) < _LIBRARY_REDUCES:
        return equation.primitive.bind(x, **equation.params | {"axes": axes})
    kept = min(set(range(x.ndim)) - set(axes))
    inner = tuple(axis - (axis > kept) for axis in axes)
    return lax.map(partial(_in_parts, equation, inner), jnp.moveaxis(x, kept, 0))


def _mended(jaxpr: Any) -> Any:
    """A loop's body or a branch, with nothing for XLA's library and little that XLA can repeat."""
    flat = jax.make_jaxpr(partial(_evaluate, jaxpr, _as_it_is))(*jaxpr.in_avals)
    kept = worth_keeping(flat.jaxpr)

    def rule(equation: core.JaxprEqn, *operands: Any) -> Any:
        result = _without_library(equation, *operands)
        return once(result) if kept.intersection(equation.outvars) else result

    return jax.make_jaxpr(partial(_evaluate, flat, rule))(*jaxpr.in_avals)


def _without_library(equation: core.JaxprEqn, *operands: Any) -> Any:
    """The result of an equation, by operations that XLA writes out itself."""
    name, params = equation.primitive.name, dict(equation.params)
    if name in _REDUCTIONS:
        return _in_parts(equation, params["axes"], *operands)
    if name == "dot_general" and min(map(jnp.ndim, operands)) > 1:
        return _by_columns(operands[0], operands[1], params["dimension_numbers"])
    if name in _BODIES:
        params[_BODIES[name]] = jax.tree.map(_mended, params[_BODIES[name]])
    return equation.primitive.bind(*operands, **params)


def _is_plain(equation: core.JaxprEqn) -> bool:
    """Whether an equation can be part of one kernel, once it is `_without_library`."""
    if equation.primitive.name in _REDUCTIONS:
        operand: Any = equation.invars[0].aval
        return math.prod(operand.shape[a] for a in equation.params["axes"]) < _LIBRARY_REDUCES
    inner = (e for jaxpr in core.jaxprs_in_params(equation.params) for e in jaxpr.eqns)
    return equation.primitive.name in _PLAIN and all(map(_is_plain, inner))


def _is_loop(equation: core.JaxprEqn) -> bool:
    """Whether an equation stays a loop, which a scan that is wholly unrolled does not."""
    name, params = equation.primitive.name, equation.params
    return name == "while" or (name == "scan" and 0 < params["unroll"] < params["length"])


def _fused(equation: core.JaxprEqn, *operands: Any) -> Any:
    """The result of an equation; from one kernel, if it is a loop of plain operations."""
    if equation.primitive.name in JOINS and jnp.size(operands[0]) >= _LONG_JOIN:
        operands = tuple(once(x) if eqx.is_inexact_array(x) else x for x in operands)
    if not (_is_loop(equation) and _is_plain(equation)):
        return _as_it_is(equation, *operands)

    def loop(*operands: Array) -> tuple[Any, Any]:
        # XLA aborts if it finds that a kernel does not need an operand, so one entry of each is read.
        corners = sum(x[(0,) * x.ndim].astype(jnp.float32) for x in operands if x.size)
        return _without_library(equation, *operands), corners

    # The barriers keep constants from taking the place of operands, and that reading from being dropped.
    return lax.optimization_barrier(as_one_kernel(loop)(*lax.optimization_barrier(operands)))[0]


def with_fused_loops(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function of arrays with each of its loops as one kernel. That changes no result.

    Neither `vmap` nor a derivative may be applied to the call. A loop that holds anything unusual,
    as a user's equations may, is left as it is; and so is a program for a GPU.
    """
    if not can_make_one_kernel():
        return function(*arguments)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    needed = dce_jaxpr(traced.jaxpr, [True] * len(traced.out_avals), instantiate=True)[0]
    closed = core.ClosedJaxpr(needed, traced.consts)
    results = _evaluate(closed, _fused, *jax.tree.leaves(arguments))
    whole: Result = jax.tree.unflatten(jax.tree.structure(shapes), results)
    return whole
