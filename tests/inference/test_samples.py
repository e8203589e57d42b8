"""`Samples`, against NumPy's quantiles."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import lfjax
from lfjax.inference.distributions import from_table, written

SHARES = np.linspace(0, 1, 201)


@pytest.mark.parametrize("count", [2, 7, 1024, 1025])
def test_quantiles_are_numpys_in_both_libraries(count):
    draws = np.random.default_rng(count).lognormal(size=count)
    prior, exact = lfjax.Samples(draws), np.quantile(draws, SHARES)
    np.testing.assert_allclose(prior.quantile(SHARES), exact, rtol=1e-9)
    traced = jax.jit(lambda priors, unit: priors.transform(unit)["x"])
    priors = lfjax.Priors({"x": prior})
    np.testing.assert_allclose(traced(priors, jnp.asarray(SHARES)[:, None]), exact, rtol=1e-3)
    np.testing.assert_allclose(priors.quantile_of("x", exact), SHARES, atol=1e-9)


def test_the_density_is_that_of_the_distribution_behind_the_draws():
    priors = lfjax.Priors({"x": lfjax.Samples(stats.gamma(4).ppf((np.arange(4000) + 0.5) / 4000))})
    x = np.array([2.0, 4.0, 6.0])
    density = np.exp(priors.log_density_of_log("x", x)) / x
    np.testing.assert_allclose(density, stats.gamma(4).pdf(x), rtol=0.02)


def test_it_survives_files_and_workers_and_forgets_its_order():
    prior = lfjax.Samples([0.3, 0.1, 0.2, 0.2])
    assert from_table(written(prior)) == pickle.loads(pickle.dumps(prior)) == prior
    assert lfjax.Priors({"x": prior}).to_dict() == {"x": lfjax.Samples([0.1, 0.2, 0.2, 0.3])}
    assert repr(prior) != repr(lfjax.Samples([0.3, 0.1, 0.2, 0.25]))


def test_equal_draws_fix_the_parameter():
    priors = lfjax.Priors({"x": lfjax.Samples([2, 2]), "y": (0, 1)})
    assert priors.free == ("y",)
    assert (priors.sample(3)["x"] == 2).all()


@pytest.mark.parametrize(
    "values", [[], [1, np.nan], [[1, 2], [3, 4]], "draws.csv", 3, [1, [2]], [True]]
)
def test_anything_but_a_list_of_numbers_is_refused(values):
    with pytest.raises(lfjax.InputError, match="samples"):
        lfjax.Samples(values)


def test_an_impossible_draw_is_refused():
    with pytest.raises(lfjax.InputError, match=r"samples run from -0\.01"):
        lfjax.age_priors(worm_mortality=lfjax.Samples([-0.01, 0.01]))
