"""Every derivative of a program with open loops, against JAX's own of the same sums written plainly."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from lfjax.numerics import loops
from lfjax.numerics.compiling import elementwise
from lfjax.numerics.fusing import with_fused_loops
from lfjax.numerics.slopes import differentiable

RNG = np.random.default_rng(0)
VECTOR, WEIGHTS, INPUTS = RNG.normal(size=3), RNG.normal(size=(9, 5)) / 3, RNG.random((6, 9))
COUNT = 4


def _bend(x, k):
    return jnp.log1p(x * x / (1 + k * k))


def _step(bend, vector, weights, state, row):
    mixed = jnp.tanh(state @ weights) @ weights.T
    return bend(mixed + row * vector[1], vector[2]) + state / 2, None


def _looped(vector, data):
    inputs = INPUTS.astype(vector.dtype)
    step = partial(_step, elementwise(_bend), vector, data["weights"])
    return loops.run(step, jnp.full((2, 9), vector[0]), inputs, data["count"])[0].sum()


def _plain(vector, weights):
    step = partial(_step, _bend, vector, weights)
    return lax.scan(step, jnp.full((2, 9), vector[0]), INPUTS[:COUNT].copy())[0].sum()


def _ours(vector, weights):
    return differentiable(_looped, True, vector, {"weights": weights, "count": np.int32(COUNT)})


def _many(count):
    vectors = np.linspace(0.5, 1.5, count)[:, None]
    return lambda f: lambda x, w: jax.vmap(jax.grad(f), (0, None))(vectors * x, w)


DERIVATIVES = {
    "value and gradient": jax.value_and_grad,
    "forward": jax.jacfwd,
    "in the data": partial(jax.grad, argnums=(0, 1)),
    "hessian": jax.hessian,
    "reverse twice": lambda f: jax.jacrev(jax.jacrev(f)),
    "few vectors": _many(2),
    "many vectors": _many(9),
    "of a mean": lambda f: jax.grad(
        lambda x, w: jax.vmap(f)(x * INPUTS[:2, :3], w * np.ones((2, 1, 1))).mean()
    ),
}


@pytest.mark.parametrize("name", DERIVATIVES)
def test_each_derivative_is_that_of_the_plain_program(name, double):
    found, wanted = (jax.jit(DERIVATIVES[name](f))(VECTOR, WEIGHTS) for f in (_ours, _plain))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-9), found, wanted)


def test_a_gradient_has_one_kernel_for_its_loop_and_nothing_for_the_library():
    """The data are constants here, as under a user's `jit` of a density."""
    vector, weights = np.float32(VECTOR), np.float32(WEIGHTS)
    slope = jax.jit(jax.grad(lambda x: _ours(x, weights))).lower(vector).compile()
    assert "xla_metadata_call" in slope.as_text()
    assert "__ynn" not in slope.as_text()
    np.testing.assert_allclose(slope(vector), jax.grad(_plain)(vector, weights), rtol=1e-4)


def test_a_loop_in_reverse_mode_records_nothing_past_its_count():
    with loops.under_users_jit("reverse"):
        end, sums = loops.run(lambda x, row: (x + row,) * 2, 0.0, np.ones(4), np.int32(2))
    assert (end, sums.tolist()) == (2, [1, 2, 0, 0])


BODIES = {
    "products in batches": lambda x, y: x + jnp.einsum("bij,bkj->bik", x, y) / 64,
    "a long sum": lambda x, y: x + (x * y).sum(axis=1, keepdims=True) / 64,
    "a sum of everything": lambda x, y: x + (x * y).sum() / 1e4,
    "an operand that is never needed": lambda x, y: lax.select(np.ones(x.shape, bool), x / 2, y),
    "a sort": lambda x, y: jnp.sort(x) * y,
    "a scatter": lambda x, y: x.at[np.array([0, 0, 1])].add(y[0]),
}


@pytest.mark.parametrize("name", BODIES)
def test_no_loop_is_changed_or_refused(name):
    def loop(x, y):
        return lax.fori_loop(0, 3, lambda _, x: BODIES[name](x, y), x)

    x, y = np.random.default_rng(1).random((2, 2, 48, 48), np.float32)
    found = jax.jit(lambda x: with_fused_loops(loop, x, y))(x)
    np.testing.assert_allclose(found, loop(x, y), rtol=1e-5)
