"""`jax.vmap`, but with the members as the last axis of every array, for a CPU's vector registers.

`jax.vmap` puts members first wherever their parameters meet an array of cohorts, so each parameter
is spread over a register again for every short row. With members last, parameters and states alike
fill whole registers. So this traces the function for one member, and then runs each operation with
one more axis. Any that has no rule here goes through `jax.vmap`, which is always right.

The result is not differentiated again: calls that only carry a rule for derivatives are inlined.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, Literal

Flags = tuple[bool, ...]  # whether each value has the members' axis

_ELEMENTWISE = frozenset(
    "abs add add_any and bitcast_convert_type ceil clamp convert_element_type copy div eq erf erf_inv "  # noqa: SIM905
    "erfc exp exp2 expm1 floor ge gt integer_pow is_finite le lgamma log log1p logistic lt max min mul "
    "ne neg not or pow rem round rsqrt select_n shift_left shift_right_arithmetic shift_right_logical "
    "sign sqrt square stop_gradient sub tanh xor".split()
)
_CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr", "checkpoint": "jaxpr"}
_CALLS |= {"remat2": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_NEEDS = {"scan": ("num_consts", "num_carry"), "while": ("body_nconsts",), "cond": ("branches",)}


def _closed(jaxpr: Any) -> Any:
    return jaxpr if hasattr(jaxpr, "consts") else ClosedJaxpr(jaxpr, ())


def _either(a: Sequence[bool], b: Sequence[bool]) -> Flags:
    return tuple(x or y for x, y in zip(a, b, strict=True))


class _Batch:
    """Runs jaxprs for so many members."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.flags, self.compiled = cache(self._flags), cache(self._compiled)

    def spread(
        self, values: Sequence[Any], has: Sequence[bool], wanted: Sequence[bool]
    ) -> list[Any]:
        return [
            lax.broadcast_in_dim(x, (*np.shape(x), self.size), range(np.ndim(x)))
            if want > own
            else x
            for x, own, want in zip(values, has, wanted, strict=True)
        ]

    def _carried(self, body: Any, before: Flags, carry: Flags, after: Flags) -> Flags:
        """A loop's values have the axis if any step would give it to them."""
        while (
            later := _either(carry, self.flags(body, before + carry + after)[: len(carry)])
        ) != carry:
            carry = later
        return carry

    def _own_flags(self, eqn: Any, has: Flags) -> Flags | None:
        """Of the results of a call, loop or branch that can be followed; else None."""
        name, own = eqn.primitive.name, eqn.params
        if name in _CALLS and _CALLS[name] in own:
            return self.flags(own[_CALLS[name]], has)
        if name not in _NEEDS or not all(key in own for key in _NEEDS[name]):
            return None
        if name == "scan":
            a, b = own["num_consts"], own["num_consts"] + own["num_carry"]
            carry = self._carried(own["jaxpr"], has[:a], has[a:b], has[b:])
            return carry + self.flags(own["jaxpr"], has[:a] + carry + has[b:])[len(carry) :]
        if name == "while":
            a, b = own["cond_nconsts"], own["cond_nconsts"] + own["body_nconsts"]
            carry = self._carried(own["body_jaxpr"], has[a:b], has[b:], ())
            return None if self.flags(own["cond_jaxpr"], has[:a] + carry)[0] else carry
        each = (self.flags(branch, has[1:]) for branch in own["branches"])
        return None if has[0] else tuple(map(any, zip(*each, strict=True)))

    def _out_flags(self, eqn: Any, has: Flags) -> Flags:
        if not any(has) or eqn.primitive.name.startswith("unvmap"):  # equinox's, over all members
            return (False,) * len(eqn.outvars)
        own = self._own_flags(eqn, has)
        return (True,) * len(eqn.outvars) if own is None else own

    def _flags(self, jaxpr: Any, has: Flags) -> Flags:
        inner = _closed(jaxpr).jaxpr
        found = {var for var, own in zip(inner.invars, has, strict=True) if own}

        def of(variables: Any) -> Flags:
            return tuple(not isinstance(var, Literal) and var in found for var in variables)

        for eqn in inner.eqns:
            out = self._out_flags(eqn, of(eqn.invars))
            found |= {var for var, own in zip(eqn.outvars, out, strict=True) if own}
        return of(inner.outvars)

    def run(self, jaxpr: Any, has: Flags, wanted: Flags, *values: Any) -> list[Any]:
        """The results, of which those that are `wanted` have the axis."""
        closed = _closed(jaxpr)
        inner = closed.jaxpr
        known = dict(zip(inner.invars, zip(values, has, strict=True), strict=True))
        known |= {var: (x, False) for var, x in zip(inner.constvars, closed.consts, strict=True)}

        def read(variables: Any) -> tuple[list[Any], Flags]:
            pairs = [
                (var.val, False) if isinstance(var, Literal) else known[var] for var in variables
            ]
            return [x for x, _ in pairs], tuple(own for _, own in pairs)

        for eqn in inner.eqns:
            given, own = read(eqn.invars)
            out = self._out_flags(eqn, own)
            results = self._apply(eqn, given, own, out)
            known |= zip(eqn.outvars, zip(results, out, strict=True), strict=True)
        return self.spread(*read(inner.outvars), wanted)

    def _compiled(self, jaxpr: Any, has: Flags, wanted: Flags) -> Any:
        """So that a function with many callers is traced once."""
        return jax.jit(partial(self.run, jaxpr, has, wanted), inline=True)

    def _apply(self, eqn: Any, values: list[Any], has: Flags, out: Flags) -> Sequence[Any]:
        name, own = eqn.primitive.name, eqn.params

        def bind(*values: Any, **changes: Any) -> list[Any]:
            found = eqn.primitive.bind(*values, **own | changes)
            return found if eqn.primitive.multiple_results else [found]

        if any(has) and self._own_flags(eqn, has) is not None:
            return self._control(eqn, values, has, out)
        if any(has) and (rule := _RULES.get("elementwise" if name in _ELEMENTWISE else name)):
            found = rule(self, eqn, bind, values, has)
            if found is not None:
                return found
        if name in _CALLS and _CALLS[name] in own:  # with no member in it
            return self.compiled(own[_CALLS[name]], has, out)(*values)
        if not any(has):
            return _rebound(eqn)(*values)
        axes = [-1 if each else None for each in has], [-1 if each else None for each in out]
        return jax.vmap(_rebound(eqn), in_axes=tuple(axes[0]), out_axes=axes[1])(*values)

    def _control(self, eqn: Any, values: list[Any], has: Flags, out: Flags) -> Sequence[Any]:
        name, own = eqn.primitive.name, eqn.params
        if name in _CALLS:
            return self.compiled(own[_CALLS[name]], has, out)(*values)  # type: ignore[no-any-return]
        if name == "cond":
            branches = [partial(self.run, branch, has[1:], out) for branch in own["branches"]]
            return lax.switch(values[0], branches, *values[1:])  # type: ignore[no-any-return]
        if name == "while":
            a, b = own["cond_nconsts"], own["cond_nconsts"] + own["body_nconsts"]
            return lax.while_loop(
                lambda x: self.run(own["cond_jaxpr"], has[:a] + out, (False,), *values[:a], *x)[0],
                lambda x: self.run(own["body_jaxpr"], has[a:b] + out, out, *values[a:b], *x),
                self.spread(values[b:], has[b:], out),
            )
        a, count = own["num_consts"], own["num_carry"]
        flags = has[:a] + out[:count] + has[a + count :]

        def step(carry: list[Any], row: list[Any]) -> tuple[list[Any], list[Any]]:
            found = self.run(own["jaxpr"], flags, out, *values[:a], *carry, *row)
            return found[:count], found[count:]

        start = self.spread(values[a : a + count], has[a : a + count], out[:count])
        keys = {key: own[key] for key in ("length", "reverse", "unroll")}
        end, rows = lax.scan(step, start, values[a + count :], **keys)
        return [*end, *rows]


def _rebound(eqn: Any) -> Callable[..., list[Any]]:
    """The operation as a function, for one member."""

    def call(*values: Any) -> list[Any]:
        own = eqn.primitive.get_bind_params(eqn.params)
        first, keys = own if isinstance(own, tuple) else ((), own)
        with eqn.ctx.manager:
            found = eqn.primitive.bind(*first, *values, **keys)
        return list(found) if eqn.primitive.multiple_results else [found]

    return call


# Each rule gives an operation's results with the axis, or None to leave it to `jax.vmap`.
Bind = Callable[..., list[Any]]


def _elementwise(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    shape = eqn.outvars[0].aval.shape
    if any(var.aval.shape != shape and var.aval.ndim not in (0, len(shape)) for var in eqn.invars):
        return None
    whole = []
    for x, var, own in zip(values, eqn.invars, has, strict=True):
        axes = [*range(var.aval.ndim), *[len(shape)] * own]
        x = x if hasattr(x, "dtype") else np.asarray(x, var.aval.dtype)
        whole.append(
            lax.broadcast_in_dim(
                lax.convert_element_type(x, var.aval.dtype), (*shape, batch.size), axes
            )
        )
    return bind(*whole)


def _broadcast(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    shape, axes = eqn.params["shape"], eqn.params["broadcast_dimensions"]
    return [lax.broadcast_in_dim(values[0], (*shape, batch.size), (*axes, len(shape)))]


def _reshape(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    plain = eqn.params.get("dimensions") is None or eqn.primitive.name == "squeeze"
    return [lax.reshape(values[0], (*eqn.outvars[0].aval.shape, batch.size))] if plain else None


def _concatenate(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    return bind(*batch.spread(values, has, [True] * len(has)))


def _slice(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    sizes = (*eqn.params["slice_sizes"], batch.size)
    if any(has[1:]):
        return None
    return [
        lax.dynamic_slice(
            values[0], [*values[1:], jnp.zeros_like(values[1])], sizes, allow_negative_indices=False
        )
    ]


def _update(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    if any(has[2:]) or len(values) == 2:
        return None
    return bind(
        *batch.spread(values[:2], has[:2], (True, True)), *values[2:], jnp.zeros_like(values[2])
    )


def _dot(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    """Shared weights times the members' values, as products whose columns are the members."""
    (inner, paired), own = eqn.params["dimension_numbers"], int(has[1])
    if all(has) or paired[0] or len(inner[0]) != 1:
        return None
    x, weights = values[own], values[1 - own]
    x, weights = jnp.moveaxis(x, inner[own][0], -2), jnp.moveaxis(weights, inner[1 - own][0], -1)
    keys = {key: eqn.params[key] for key in ("precision", "preferred_element_type")}
    flat = weights.reshape(-1, weights.shape[-1])
    if math.prod(x.shape[:-2]) > _FEW:
        return None
    parts = [jnp.dot(flat, part, **keys) for part in x.reshape(-1, *x.shape[-2:])]
    found = jnp.stack(parts, axis=own)
    return [found.reshape(*eqn.outvars[0].aval.shape, batch.size)]


def _reduce(batch: _Batch, eqn: Any, bind: Bind, values: list[Any], has: Flags) -> Any:
    """Over a short axis, term by term. XLA would take one member at a time."""
    axes, x = eqn.params["axes"], values[0]
    if len(axes) != 1 or not 0 < x.shape[axes[0]] <= _SHORT:
        return None
    terms = (lax.index_in_dim(x, i, axes[0], keepdims=False) for i in range(x.shape[axes[0]]))
    return [reduce(_COMBINED[eqn.primitive.name], terms)]


_COMBINED = {"reduce_max": lax.max, "reduce_min": lax.min, "reduce_sum": lax.add}
_SHORT = 32
_FEW = 2  # such products, one for each stratum
_RULES = {
    "elementwise": _elementwise,
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "squeeze": _reshape,
    "concatenate": _concatenate,
    "dynamic_slice": _slice,
    "dynamic_update_slice": _update,
    "dot_general": _dot,
    **dict.fromkeys(_COMBINED, _reduce),
}


def members_last(function: Callable[[Any], Any], members: Any) -> Any:
    """The same result as `jax.vmap(function)(members)`."""
    leaves = jax.tree.leaves(members)
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), members)
    jaxpr, result = jax.make_jaxpr(function, return_shape=True)(one)
    every = (True,) * len(leaves), (True,) * len(jaxpr.out_avals)
    found = _Batch(len(leaves[0])).run(jaxpr, *every, *(jnp.moveaxis(x, 0, -1) for x in leaves))
    return jax.tree.unflatten(jax.tree.structure(result), [jnp.moveaxis(x, -1, 0) for x in found])
