"""Equilibria and thresholds, against an independent implementation and a brute-force scan."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.age import biology
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.numerics.elementary import log1p, one_minus_exp
from tests import oracle
from tests.members import CULEX, middle, parameters


def _equilibrium(values, model):
    return lfjax.equilibrium(model, parameters(values))


def _thresholds(values, model):
    return lfjax.thresholds(model, parameters(values))


@pytest.mark.parametrize(
    ("vector", "exposure", "values"),
    [
        ("culex", "linear", CULEX),
        (
            "anopheles",
            "exponential",
            middle("michael2018", prepatency=2.25, annual_biting_rate=90_000.0),
        ),
        ("simulium", "linear", middle("oncho")),
    ],
)
def test_an_equilibrium_sustains_itself_in_an_independent_implementation(vector, exposure, values):
    found = lfjax.solve_members(values, lfjax.AgeModel(vector, exposure=exposure))
    l3 = float(found["l3_per_vector"][0])
    community = oracle.Community(values, vector, exposure=exposure).settle(
        l3 * values["annual_biting_rate"] / 12
    )
    assert l3 > 0
    assert community.l3() == pytest.approx(l3, rel=5e-4)
    assert community.prevalence() == pytest.approx(found["mf_prevalence"][0], rel=5e-4)


def _scan(values, model):
    curve = SteadyCurve(model, parameters(values))
    grid = curve.log_force_for_worms(1.0) + jnp.linspace(-15, 12, 901)
    return grid, jax.lax.map(curve.log_biting_rate, grid)


@pytest.mark.slow
def test_roots_and_minimum_match_a_scan_even_just_above_the_threshold():
    model, members = lfjax.AgeModel("anopheles"), lfjax.age_priors().sample(256, seed=3)
    grid, log_rate = lfjax.run_ensemble(_scan, members, model)
    slope = np.diff(log_rate)
    assert (((slope[:, :-1] < 0) & (slope[:, 1:] > 0)).sum(axis=1) == 2).any()  # some have two dips
    rows, threshold = np.arange(256), np.exp(log_rate.min(axis=1))
    for factor in (0.99, 1.005, 1.1, 3.0):
        members["annual_biting_rate"] = factor * threshold
        endemic, edge = (lfjax.run_ensemble(f, members, model) for f in (_equilibrium, _thresholds))
        np.testing.assert_allclose(edge.threshold_biting_rate, threshold, rtol=3e-4)
        if factor < 1:
            assert (endemic.status == lfjax.Status.NOT_ENDEMIC).all()
            assert not endemic.mf_prevalence.any()
            assert np.isnan(edge.breakpoint_at_abr).all()
            continue
        grows = log_rate < np.log(factor * threshold)[:, None]
        largest, smallest = (
            grid[rows, -1 - grows[:, ::-1].argmax(axis=1)],
            grid[rows, grows.argmax(axis=1)],
        )
        np.testing.assert_allclose(np.log(endemic.force_of_infection), largest, atol=0.035)
        np.testing.assert_allclose(np.log(edge.breakpoint_force), smallest, atol=0.035)


def test_default_settings_stay_within_half_a_percent_of_the_reference_scheme():
    model, members = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1000, seed=5)
    members["worm_mortality"][:20] = 0.3  # far too quick for the long steps
    members["annual_biting_rate"][:20] = 1e7
    fast = lfjax.solve_members(members, model)
    exact = lfjax.solve_members(
        members, lfjax.AgeModel("culex", scheme="reference"), precision="double"
    )
    np.testing.assert_array_equal(fast["solver_status"], exact["solver_status"])
    assert fast["mf_prevalence"][:20].any()
    for name in ("l3_per_vector", "mf_prevalence"):
        np.testing.assert_allclose(fast[name], exact[name], rtol=0.005)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"mf_production": -1.0}, lfjax.Status.INVALID_PARAMETERS),
        ({"max_l3": np.nan}, lfjax.Status.INVALID_PARAMETERS),
        ({"prepatency": 12.0}, lfjax.Status.INVALID_PARAMETERS),
        ({"excess_vector_mortality": 1.0}, lfjax.Status.INVALID_PARAMETERS),
        ({"worm_mortality": 0.2}, lfjax.Status.NEEDS_REFERENCE_SCHEME),
    ],
)
def test_a_failure_has_a_status_and_no_number(change, status):
    found = _equilibrium(CULEX | change, lfjax.AgeModel())
    assert found.status == status
    assert np.isnan(found.mf_prevalence)


def test_a_large_ensemble_is_solved_in_stages_with_the_same_results():
    members = lfjax.age_priors().sample(6000, seed=6)
    whole = lfjax.solve_members(members, lfjax.AgeModel())
    part = lfjax.solve_members(
        {name: values[:1000] for name, values in members.items()}, lfjax.AgeModel()
    )
    for name, column in part.items():
        np.testing.assert_allclose(whole[name][:1000], column, rtol=1e-4)


def test_no_bites_means_no_infection():
    found = _equilibrium(CULEX | {"annual_biting_rate": 0.0}, lfjax.AgeModel())
    assert (found.status, found.mf_prevalence) == (lfjax.Status.NOT_ENDEMIC, 0)


def test_single_precision_kernels_match_numpy():
    x = np.float32(np.append(0, np.logspace(-30, 30, 20_001)))
    np.testing.assert_allclose(jax.jit(log1p)(x), np.log1p(np.float64(x)), rtol=1e-6)
    np.testing.assert_allclose(jax.jit(one_minus_exp)(x), -np.expm1(-np.float64(x)), rtol=1e-6)


def test_facilitation_is_accurate_in_single_precision_down_to_nothing():
    mf = np.logspace(-14, 4, 200)
    k = CULEX["aggregation_base"] + CULEX["aggregation_slope"] * mf
    z1, z2 = (-np.expm1(-n * CULEX["uptake_gradient"] / CULEX["max_l3"]) for n in (1, 2))
    exact = np.expm1(-k * np.log1p(mf * z2 / k)) - 2 * np.expm1(-k * np.log1p(mf * z1 / k))
    p = jax.tree.map(jnp.float32, parameters(CULEX))
    np.testing.assert_allclose(
        biology.uptake(p, jnp.float32(mf), biology.developing(p), True), exact, rtol=5e-6
    )


def test_reverse_mode_passes_through_equilibria_and_thresholds():
    """It is only traced here. The slow tests compare its values with finite differences."""
    drawn = {name: x[0] for name, x in lfjax.age_priors().sample(1).items()}
    model, p = lfjax.AgeModel(), lfjax.AgeParameters.from_mapping(drawn)

    def both(p):
        return (
            lfjax.equilibrium(model, p).mf_prevalence + lfjax.thresholds(model, p).breakpoint_at_tbr
        )

    assert jax.eval_shape(jax.grad(both), p).establishment.shape == ()


def test_models_share_no_array_whose_precision_jax_could_remember():
    first, second = (jax.tree.leaves(lfjax.AgeModel()) for _ in range(2))
    assert first
    assert not {*map(id, first)} & {*map(id, second)}
