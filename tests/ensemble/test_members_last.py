"""The members' axis may be last, and every result is that of `jax.vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lfjax.ensemble.members_last import members_last
from lfjax.numerics import loops

WEIGHTS = np.random.default_rng(0).random((3, 5), np.float32)


def member(values):
    """Each kind of operation that has a rule, and some that have none."""
    rate, state = values["rate"], values["state"]

    def step(carry, row):
        month, x = carry
        x = lax.cond(month % 2 == 0, lambda: x * jnp.exp(-rate), lambda: x + row)
        x = loops.if_any(rate > 0.5, lambda: jnp.where(rate > 0.5, 2 * x, x), lambda: x)
        return (month + 1, x.at[0, month].set(rate)), (jnp.dot(x, WEIGHTS.T), x[1, month], month)

    (months, end), paths = lax.scan(step, (0, state), WEIGHTS)
    doubled = lax.while_loop(lambda x: x < 9, lambda x: 2 * x, rate)
    summed = lax.fori_loop(0, months, lambda i, x: x + i * rate, 0.0)
    drawn = jax.random.uniform(jax.random.fold_in(jax.random.key(0), (100 * rate).astype(int)))
    mixed = jnp.concatenate([end.reshape(-1), WEIGHTS[0]])[np.array([9, 0, 12])]
    return paths, doubled, summed, drawn, mixed, WEIGHTS @ end.T, jnp.sort(end).max(axis=0), 1.0


def test_it_agrees_with_vmap():
    rng = np.random.default_rng(1)
    members = {"rate": rng.random(5, np.float32), "state": rng.random((5, 2, 5), np.float32)}
    ours = jax.jit(lambda x: members_last(member, x))(members)
    for a, b in zip(*map(jax.tree.leaves, (ours, jax.vmap(member)(members))), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-5, strict=True)
