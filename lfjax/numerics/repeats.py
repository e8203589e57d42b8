"""Where XLA would repeat work: it copies each cheap operation into every kernel that needs its result.

In forward mode it does so for every axis too, which can triple both the work and the compiling.
"""

from collections import defaultdict
from typing import Any

import jax.numpy as jnp
from jax.extend import core

JOINS = {"concatenate", "stack"}

_SUMS = {"reduce_sum", "reduce_max", "reduce_min"}
_OWN_KERNEL = {*JOINS, *_SUMS, "div", "exp", "log", "pow", "dot_general", "cond", "scan", "while"}
_FREE = {
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "dynamic_slice"),
    *("convert_element_type", "stop_gradient", "copy"),
}
# The most operations that may be repeated: along an axis, and in several kernels. A kernel of
# their own takes as long to compile as some dozens of them.
_ALONG_AN_AXIS, _IN_KERNELS = 4, 12
_AXIS = 8  # entries, or more


def _operands(equation: core.JaxprEqn) -> set[Any]:
    return {x for x in equation.invars if not isinstance(x, core.Literal)}


def _size(variable: Any) -> int:
    return int(variable.aval.size)


def _uses(jaxpr: core.Jaxpr) -> tuple[set[Any], set[Any]]:
    """The values that are spread along an axis or read one by one; and those that kernels share."""
    kernels: dict[Any, set[Any]] = defaultdict(set)
    kernels.update({x: {x} for x in jaxpr.outvars if not isinstance(x, core.Literal)})
    spread, read, shared = set(), set(kernels), set()
    for equation in reversed(jaxpr.eqns):
        name, result = equation.primitive.name, equation.outvars[0]
        readers = {result} if name in _OWN_KERNEL else kernels[result]
        unvectorised = name in JOINS or name in _SUMS or (name in _FREE and result in spread)
        for x in _operands(equation):
            kernels[x] = kernels[x] | readers
            if unvectorised or _size(result) >= _AXIS * _size(x):
                spread.add(x)
            if x in read and len(kernels[x]) > 1:
                shared.add(x)
            read.add(x)
    return spread, shared


def worth_keeping(jaxpr: core.Jaxpr) -> set[Any]:
    """The values of a jaxpr with no calls that should be computed `once`."""
    (spread, shared), kept = _uses(jaxpr), set()
    behind: dict[Any, set[int]] = defaultdict(set)  # the operations that come with a value
    for number, equation in enumerate(jaxpr.eqns):
        name, results = equation.primitive.name, equation.outvars
        result: Any = results[0]
        if name in _OWN_KERNEL or len(results) > 1:
            continue
        behind[result] = set().union(*(behind[x] for x in _operands(equation)))
        if name in _FREE or not jnp.issubdtype(result.aval.dtype, jnp.floating):
            continue
        behind[result].add(number)
        most = _ALONG_AN_AXIS if result in spread else _IN_KERNELS
        if (result in spread or result in shared) and len(behind[result]) > most:
            kept.add(result)
            behind[result] = set()
    return kept
