"""Scalar root finding for one member, with gradients by the implicit function theorem.

Optimistix's only bracketed solver is bisection, which needs both ends and some twenty passes;
`benchmarks/kernels.py` compares the two.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

MAX_STEPS = 100


class Search(NamedTuple):
    """Where a search ended. The flags are 0 or 1, in floating point, like all its fields."""

    root: Array
    found: Array
    finished: Array  # either found, or shown to have no root
    slope: Array  # of the last secant, or NaN if the function was not finite
    closest: Array  # the lowest value seen at a turning point that stayed above zero


class _Walk(NamedTuple):
    steps: Array
    x: Array  # the next point to try
    last_x: Array
    last_value: Array
    above: Array  # the latest point with a positive value
    below: Array  # the latest point with a negative value, or NaN while there is none
    search: Search


def first_root(
    function: Callable[[Array], Array],
    start: Array,
    limit: Array,
    *,
    steepest: float = 1.0,
    crosses: bool = False,
    max_steps: Array | int = MAX_STEPS,
) -> Search:
    """The first zero of a function that is positive at `start`, on the way to `limit`.

    Secant steps cannot pass a root where the function is convex. Elsewhere a step is at most 1,
    or longer if even a slope of `steepest` would not reach zero within it. Once the sign changes
    the root is bracketed, and a secant step that leaves the bracket gives way to bisection.
    With `crosses`, the function is known to be negative at `limit`.

    No gradient flows through the search: pass its result to `with_gradient`.
    """
    start, limit = lax.stop_gradient((start, limit))
    direction = jnp.sign(limit - start)
    eps = float(jnp.finfo(start.dtype).eps)
    tolerance = eps**0.6

    def advance(walk: _Walk) -> _Walk:
        x, value = walk.x, lax.stop_gradient(function(walk.x))
        above = jnp.where(value > 0, x, walk.above)
        below = jnp.where(value > 0, walk.below, x)
        is_first = walk.steps == 0
        slope = jnp.where(
            is_first, -direction * steepest, (value - walk.last_value) / (x - walk.last_x)
        )
        secant = x - value / slope
        descending = slope * direction < 0
        stride = jnp.maximum(value / steepest, 1)
        onward = x + direction * jnp.where(descending, jnp.minimum(abs(secant - x), stride), stride)
        within = (secant - above) * (secant - below) <= 0
        bracketed = ~jnp.isnan(below)
        proposal = jnp.where(within, secant, jnp.where(bracketed, (above + below) / 2, onward))
        at_root = (abs(value) <= 4 * eps) | (~is_first & (abs(proposal - x) <= tolerance))
        exhausted = ~bracketed & ((x - limit) * direction >= 0)
        failed = ~jnp.isfinite(value)
        turned = ~bracketed & ~descending
        lowest = jnp.where(turned, jnp.minimum(value, walk.last_value), jnp.inf)
        search = Search(
            root=jnp.where(abs(value) <= 4 * eps, x, proposal),
            found=(at_root & ~failed).astype(x.dtype),
            finished=((at_root | exhausted) & ~failed).astype(x.dtype),
            slope=jnp.where(failed, jnp.nan, slope),
            closest=jnp.minimum(walk.search.closest, lowest),
        )
        steps = jnp.where(failed, max_steps, walk.steps + 1)
        proposal = jnp.where((proposal - limit) * direction > 0, limit, proposal)
        return _Walk(steps, proposal, x, value, above, below, search)

    zero = jnp.zeros_like(start)
    nothing = Search(start, zero, zero, zero, zero + jnp.inf)
    walk = _Walk(zero, start, start, zero, start, limit if crosses else zero + jnp.nan, nothing)
    return lax.while_loop(
        lambda walk: (walk.search.finished == 0) & (walk.steps < max_steps), advance, walk
    ).search


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_gradient(function: Callable[[Any, Array], Array], inputs: Any, root: Array) -> Array:
    """Give a known root of `function(inputs, ·)` its gradient in `inputs`. Its value is unchanged.

    Unlike `lax.custom_root`, it costs nothing, not even tracing, until it is differentiated.
    """
    return root


@with_gradient.defjvp
def _implicit_jvp(
    function: Callable[[Any, Array], Array], primals: tuple[Any, Array], tangents: tuple[Any, Array]
) -> tuple[Array, Array]:
    inputs, root = primals[0], with_gradient(function, *primals)
    slope = jax.jvp(partial(function, inputs), (root,), (jnp.ones_like(root),))[1]
    change = jax.jvp(lambda inputs: function(inputs, root), (inputs,), (tangents[0],))[1]
    return root, -change / jnp.where(slope == 0, 1, slope)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_results(
    function: Callable[[Any, Array], tuple[Array, Any]], inputs: Any, root: Array
) -> tuple[Array, Any]:
    """A known root with its gradient, as from `with_gradient`, and `function`'s second result there.

    One derivative serves both.
    """
    return root, function(inputs, root)[1]


@with_results.defjvp
def _results_jvp(
    function: Callable[[Any, Array], tuple[Array, Any]],
    primals: tuple[Any, Array],
    tangents: tuple[Any, Array],
) -> tuple[tuple[Array, Any], tuple[Array, Any]]:
    inputs, root = primals[0], with_gradient(lambda *x: function(*x)[0], *primals)
    slope, along = jax.jvp(partial(function, inputs), (root,), (jnp.ones_like(root),))[1]
    (_, results), (change, direct) = jax.jvp(lambda x: function(x, root), (inputs,), tangents[:1])
    shift = -change / jnp.where(slope == 0, 1, slope)
    return (root, results), (shift, jax.tree.map(lambda a, b: a + b * shift, direct, along))
