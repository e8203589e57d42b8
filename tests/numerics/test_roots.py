"""Derivatives through a root, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lfjax.numerics import roots


def _result(a):
    """a x², where x³ = a: that is a^(5/3)."""
    root = jax.lax.stop_gradient(jnp.cbrt(a))
    return roots.with_results(lambda a, x: (x**3 - a, {"y": a * x**2}), a, root)[1]["y"]


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.jacrev])
def test_results_at_a_root_have_first_and_second_derivatives(derivative):
    a = 2.7
    found = _result(a), derivative(_result)(a), derivative(derivative(_result))(a)
    wanted = a ** (5 / 3), 5 / 3 * a ** (2 / 3), 10 / 9 * a ** (-1 / 3)
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
