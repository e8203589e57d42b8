"""The four methods on problems with closed-form answers."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats

import lfjax
from lfjax.inference.fit import information
from lfjax.inference.likelihood import binomial_interval

PRIORS = lfjax.Priors({"a": (0, 1), "b": lfjax.LogUniform(1e-4, 1), "idle": (2, 3), "fixed": 7})


def counts(values):
    return lfjax.binomial_log_likelihood(
        jnp.stack([values["a"], values["b"]]), np.array([100, 500]), np.array([20, 5])
    )


@pytest.mark.parametrize("options", [{}, {"moves": "hamiltonian"}, {"method": "melding"}], ids=str)
def test_samplers_give_the_conjugate_posterior(options):
    fit = lfjax.calibrate(PRIORS, counts, seed=1, **options)
    exact = {"a": stats.beta(21, 81), "b": stats.beta(5, 496), "idle": stats.uniform(2, 1)}
    for name, distribution in exact.items():
        assert stats.kstest(fit.members[name], distribution.cdf).pvalue > 0.001
    assert (fit.members["fixed"] == 7).all()
    assert fit.effective_draws > 700
    assert not fit.warnings
    assert {name: row.informed for name, row in information(fit, PRIORS).items()} == {
        "a": True,
        "b": True,
        "idle": False,
    }


def test_smc_keeps_both_modes_and_follows_a_narrow_ridge():
    def log_likelihood(v):
        modes = jnp.logaddexp(np.log(3) - (v["x"] - 0.2) ** 2 / 8e-4, -((v["x"] - 0.8) ** 2) / 8e-4)
        return modes - (v["y"] - v["z"]) ** 2 / 2e-4

    fit = lfjax.calibrate(dict.fromkeys("xyz", (0, 1)), log_likelihood, draws=2000)
    assert np.mean(fit.members["x"] < 0.5) == pytest.approx(0.75, abs=0.05)
    assert np.std(fit.members["y"] - fit.members["z"]) == pytest.approx(0.01, rel=0.08)
    assert np.std(fit.members["y"]) == pytest.approx(12**-0.5, rel=0.08)


def test_melding_says_when_it_has_collapsed():
    fit = lfjax.calibrate(PRIORS, counts, method="melding", max_draws=1000)
    assert fit.effective_draws < 40
    assert "weak" in fit.warnings[0]


def _near(values):
    return abs(values["a"] - 0.3) < 0.005


def test_rejection_draws_until_it_has_enough_and_says_when_it_has_not():
    fit = lfjax.calibrate(PRIORS, accept=_near, method="rejection", draws=500)
    assert fit.draws == fit.distinct_members == 500
    assert stats.kstest(fit.members["a"], stats.uniform(0.295, 0.01).cdf).pvalue > 0.001
    short = lfjax.calibrate(PRIORS, accept=_near, method="rejection", max_draws=5000)
    assert short.draws == 50
    assert "Only 50 of the 1,000" in short.warnings[-1]
    with pytest.raises(lfjax.FitError, match="None of 5,000 draws"):
        lfjax.calibrate(
            PRIORS.replace(a=(0.5, 1)), accept=_near, method="rejection", max_draws=5000
        )


def test_gradient_finds_the_optimum_inside_the_bounds_and_is_no_posterior():
    fit = lfjax.calibrate(PRIORS, counts, method="gradient", draws=8)
    assert (fit.members["a"][0], fit.members["b"][0]) == pytest.approx((0.2, 0.01), rel=1e-5)
    assert fit.converged.all()
    assert fit.loss_history.shape == (8, 400)
    assert not fit.is_posterior
    assert "not a posterior" in fit.warnings[0]
    edge = lfjax.calibrate(PRIORS.replace(a=(0.3, 1)), counts, method="gradient", draws=8)
    assert 0.3 <= edge.members["a"][0] < 0.3001


def test_an_optimiser_that_has_not_converged_says_so():
    fit = lfjax.calibrate(
        PRIORS, counts, method="gradient", draws=2, optimizer=optax.sgd(1e-4), steps=20
    )
    assert not fit.converged.any()
    assert "not converged" in fit.warnings[-1]


def test_draws_with_no_number_are_counted():
    fit = lfjax.calibrate({"a": (-1, 1)}, lambda v: jnp.log(v["a"]), method="melding")
    assert (fit.members["a"] > 0).all()
    assert "gave no number" in fit.warnings[0]


def test_binomial_pieces_match_scipy(double):
    n, x, p = (
        np.array([10.0, 500, 500, 1e6]),
        np.array([0.0, 37, 500, 1e3]),
        np.array([0.1, 0.05, 0.9, 0.0011]),
    )
    expected = stats.binom.logpmf(x, n, p) - stats.binom.logpmf(x, n, x / n)
    np.testing.assert_allclose(lfjax.binomial_log_likelihood(p, n, x), expected, rtol=1e-8)
    exact = [
        stats.binomtest(int(k), int(size)).proportion_ci() for k, size in zip(x, n, strict=True)
    ]
    np.testing.assert_allclose(np.transpose(binomial_interval(n, x)), exact, rtol=1e-6)


@pytest.mark.parametrize("spec", [(2, 1), (0, np.inf), "wide", (1, 2, 3), lfjax.LogUniform(0, 1)])
def test_an_impossible_prior_is_refused_by_name(spec):
    with pytest.raises(lfjax.InputError, match="prior of rate"):
        lfjax.Priors({"rate": spec})
