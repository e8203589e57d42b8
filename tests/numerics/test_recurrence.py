"""The recurrence's own derivatives, against finite differences."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

from lfjax.numerics.recurrence import iterate


def _advance(rate, state, push):
    x, y = state
    return x + push / (1 + rate * y) - 0.1 * x, 0.9 * y + rate * x**2


def _run(rate, start, pushes):
    return iterate(_advance, rate, start, pushes)


@pytest.mark.slow
def test_values_and_two_orders_of_derivative_in_both_modes(double):
    pushes, start = np.random.default_rng(0).uniform(size=12), (jnp.array(0.3), jnp.array(0.1))
    state, expected = start, []
    for push in pushes:
        expected.append(state := _advance(0.4, state, push))
    np.testing.assert_allclose(np.transpose(_run(0.4, start, pushes)), expected, rtol=1e-13)
    check_grads(_run, (jnp.array(0.4), start, jnp.asarray(pushes)), order=2, eps=1e-6)
