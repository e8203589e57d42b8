"""A sample of an approximation, corrected by a check, against the closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from lfjax.inference.calibration import Options, solve
from lfjax.inference.correction import TooRough
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Evaluation, Problem

SPREAD = 0.05
each_sampler = pytest.mark.parametrize("method", ["smc", "melding"])


class Bell(Problem):
    centre: float
    log_height: float
    least_idle: float  # under which no point is allowed

    def evaluate(self, unit):
        values = self.priors.transform(unit)
        score = self.log_height - (values["x"] - self.centre) ** 2 / (2 * SPREAD**2)
        weight = jnp.where(values["idle"] < self.least_idle, -jnp.inf, 0 * score)
        return Evaluation(values, weight, score, score > 0, jnp.isnan(score), values["x"][None])


def corrected(method, centre, least_idle, draws=4000):
    priors = Priors({"x": (0, 1), "idle": (0, 1)})
    exact = Bell(priors, centre, 1.0, least_idle)
    return solve(Bell(priors, 0.5, 0.0, 0.0), Options(method, draws), lambda score: score(exact))


@each_sampler
def test_a_check_gives_the_exact_posterior_likelihood_and_evidence(method):
    centre = 0.5 + SPREAD / 4
    fit, same = corrected(method, centre, 0.05), corrected(method, 0.5, 0.0)
    x = fit.members["x"]
    assert fit.draws == 4000
    assert x.mean() == pytest.approx(centre, abs=3 * SPREAD / np.sqrt(fit.effective_draws))
    assert stats.kstest(x[:500], stats.norm(centre, SPREAD).cdf).pvalue > 0.001
    assert fit.members["idle"].min() >= 0.05
    np.testing.assert_allclose(
        fit.log_likelihood, 1 - (x - centre) ** 2 / (2 * SPREAD**2), atol=1e-4
    )
    np.testing.assert_array_equal(fit.predicted[:, 0], x)
    evidence = 1 + np.log(0.95 * SPREAD * np.sqrt(2 * np.pi))
    assert fit.log_evidence == pytest.approx(evidence, abs=0.06)
    assert fit.details["worth_after_check"] == pytest.approx(0.95 * np.exp(-1 / 16), abs=0.02)
    assert fit.effective_draws < 0.9 * same.effective_draws


@each_sampler
@pytest.mark.parametrize(("centre", "least_idle"), [(0.5 + SPREAD, 0.0), (0.5, 0.3), (0.5, 2.0)])
def test_a_poor_approximation_is_refused_however_few_draws_are_wanted(method, centre, least_idle):
    with pytest.raises(TooRough):
        corrected(method, centre, least_idle, draws=20)
