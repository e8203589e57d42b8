"""The beta-binomial in single precision, against SciPy's in double."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy.stats import betabinom, binom

import lfjax
from lfjax.numerics.counts import chance_of_at_most, terms_for
from lfjax.study.site import observation

SHARES = np.array([1e-7, 1e-6, 1e-5, 1e-3, 0.02, 0.3, 0.8, 0.99])


def distribution(n, p, spread):
    return betabinom(n, 1 / (spread**2 * (1 - p)), 1 / (spread**2 * p)) if spread else binom(n, p)


@pytest.mark.parametrize("spread", [0.01, 0.3, 1.5])
def test_the_likelihood_is_scipys_at_any_prevalence(spread):
    counts = [(n, x) for n in (1, 40, 1700, 30_000) for x in {0, 1, n // 50, n // 3, n}]
    n, x = np.array(counts).T[:, :, None]
    expected = distribution(n, SHARES, spread).logpmf(x)
    found = lfjax.binomial_log_likelihood(np.float32(SHARES), n, x, spread)
    assert found.dtype == np.float32
    # SciPy's own log-beta is good to about 1e-3 where b reaches 1e11.
    np.testing.assert_allclose(found + binom.logpmf(x, n, x / n), expected, rtol=1e-4, atol=2e-3)
    np.testing.assert_allclose(
        observation.log_probability(x, n, SHARES, spread), expected, atol=2e-3
    )


@pytest.mark.slow
def test_no_overdispersion_is_the_binomial_and_slopes_match_finite_differences(double):
    plain = lfjax.binomial_log_likelihood(SHARES, 500, 7)
    np.testing.assert_allclose(lfjax.binomial_log_likelihood(SHARES, 500, 7, 0.0), plain, rtol=1e-6)
    for x in (0, 7, 500):
        slopes = jax.grad(lambda p, s, x=x: lfjax.binomial_log_likelihood(p, 500, x, s), (0, 1))
        up, down = (
            [distribution(500, 0.02 + h, 0.6).logpmf(x), distribution(500, 0.02, 0.6 + h).logpmf(x)]
            for h in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(slopes(0.02, 0.6), np.subtract(up, down) / 2e-6, rtol=1e-4)
    with pytest.raises(lfjax.InputError, match="overdispersion"):
        lfjax.binomial_log_likelihood(0.1, 500, 7, -1.0)


def test_the_chance_of_a_count_within_a_cutoff_is_scipys():
    chance = jax.jit(
        jax.vmap(partial(chance_of_at_most, terms=terms_for(600)), (None, None, 0, None))
    )
    for n, cutoff in ((846, 10), (1692, 20), (300, 2), (300, 0), (50, 50), (5000, 600)):
        for spread in (0.0, 0.4, 1.5):
            found = chance(cutoff, n, np.float32(SHARES), spread)
            np.testing.assert_allclose(
                found, distribution(n, SHARES, spread).cdf(cutoff), atol=5e-4
            )
    assert chance(10, 846, np.float32([0.01, 0.02]), 0.0).round(3) == pytest.approx([0.769, 0.049])
