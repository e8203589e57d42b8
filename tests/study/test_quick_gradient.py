"""A log posterior as an argument of a user's compiled function."""

import jax
import numpy as np
import pytest

import lfjax
from lfjax.inference.moves import scores_at
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.resolve import resolve

FREE = "annual_biting_rate", "establishment", "aggregation_slope", "worm_mortality", "prepatency"


def district(last, rounds, country="Ghana", start=2000):
    priors = lfjax.age_priors()
    middle = priors.transform(np.full(len(priors.free), 0.5))
    return lfjax.load_study(
        surveys={"year": [2000, 2003, last], "examined": [500, 300, 900], "positive": [80, 20, 6]},
        treatments={"year": start + np.arange(rounds), "regimen": ["IA"] * rounds}
        | {"coverage": np.linspace(0.8, 0.6, rounds)},
        priors={name: float(value) for name, value in middle.items() if name not in FREE},
        never_treated=[0, 0.2],
        fit={"overdispersion": True},
        vector="anopheles",
        country=country,
    )


def test_districts_with_different_histories_share_a_trace():
    traces = []

    @jax.jit
    def axes(density):
        traces.append(density.names)
        return len(density.names)

    for study in (district(2006, 4), district(2019, 13, "Nigeria")):
        axes(density := lfjax.log_posterior(study))
    assert traces == [density.names]


def test_a_copy_by_jax_cannot_answer_for_a_site():
    copy = jax.device_put(lfjax.log_posterior(district(2006, 4)))
    with pytest.raises(lfjax.InputError, match="Call result on the one that log_posterior gave"):
        copy.result(np.zeros((10, len(copy.names))))


@pytest.mark.slow
def test_one_program_gives_each_district_its_own_finite_differences(double):
    with_slope = jax.jit(lambda density, x: jax.value_and_grad(density)(x))
    for seed, study in enumerate((district(2006, 4), district(2019, 13, "Nigeria"))):
        density = lfjax.log_posterior(study)
        vectors = np.random.default_rng(seed).normal(0, 1, (16, len(density.names)))
        problem = site_problem(resolve(study))
        scores = lfjax.run_ensemble(scores_at, vectors, problem, precision="double")
        heights = scores.log_weight + scores.log_likelihood - (vectors**2).sum(axis=1) / 2
        vector = vectors[heights.argmax()]  # which is clear of the soft edges
        value, slope = with_slope(density, vector)
        assert float(value) == pytest.approx(heights.max(), rel=1e-9)
        up, down = (
            np.array([with_slope(density, vector + step)[0] for step in h * np.eye(len(vector))])
            for h in (1e-5, -1e-5)
        )
        np.testing.assert_allclose(slope, (up - down) / 2e-5, rtol=1e-5, atol=1e-6)
    assert with_slope._cache_size() == 1
