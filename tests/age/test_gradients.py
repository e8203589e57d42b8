"""Gradients in every parameter, against central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from tests.members import CULEX, parameters, path

MODEL = lfjax.AgeModel("anopheles")
VALUES = CULEX | {"annual_biting_rate": 60_000.0, "coverage": 0.6}
NAMES = list(VALUES)


def _values(log_factors):
    return {name: VALUES[name] * jnp.exp(log_factors[i]) for i, name in enumerate(NAMES)}


def projected(log_factors):
    """It starts at the equilibrium, so its first entry is the equilibrium's prevalence."""
    values = _values(log_factors)
    return path(values, MODEL, lfjax.schedule(36, "DA", values["coverage"]))[jnp.array([0, 36])]


def limits(log_factors):
    found = lfjax.thresholds(MODEL, parameters(_values(log_factors)))
    return jnp.stack(
        [found.threshold_biting_rate, found.breakpoint_at_abr, found.breakpoint_at_tbr]
    )


@pytest.mark.slow
@pytest.mark.parametrize("function", [projected, limits])
@pytest.mark.long
def test_reverse_mode_matches_finite_differences_in_both_precisions(function):
    size, step = len(NAMES), 1e-5
    points = np.vstack([step * np.eye(size), -step * np.eye(size)])
    shifted = np.log(lfjax.run_ensemble(function, points, precision="double"))
    expected = (shifted[:size] - shifted[size:]).T / (2 * step)
    assert (np.abs(expected).max(axis=1) > 0.01).all()
    elasticities = jax.jit(jax.jacrev(lambda x: jnp.log(function(x))))
    np.testing.assert_allclose(elasticities(np.zeros(size, np.float32)), expected, atol=2e-3)
    with jax.enable_x64(True):
        np.testing.assert_allclose(elasticities(np.zeros(size)), expected, atol=1e-6)


@pytest.mark.slow
def test_gradients_are_finite_at_zero_infection():
    def outputs(values):
        p = parameters(values)
        return (
            lfjax.equilibrium(MODEL, p).mf_prevalence
            + path(values, MODEL, lfjax.schedule(12, "DA", 0.5))[-1]
        )

    value, gradient = jax.jit(jax.value_and_grad(outputs))(CULEX | {"annual_biting_rate": 10.0})
    assert value == 0
    assert all(slope == 0 for slope in gradient.values())
