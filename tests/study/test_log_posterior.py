"""A study's log posterior, in a user's own hands."""

import jax
import numpy as np
import optax
import pytest
import xarray as xr
from scipy.special import ndtri

import lfjax
from lfjax.ensemble.draws import latin_hypercube
from lfjax.inference.importance import resample, score
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.resolve import resolve

pytestmark = pytest.mark.slow


def example(name, folder, **changes):
    return lfjax.load_study(lfjax.write_example(name, folder), **changes)


@pytest.mark.long
def test_optax_climbs_a_site_with_follow_up_and_both_modes_agree(tmp_path):
    density = lfjax.log_posterior(example("dokan-tofa-antigen", tmp_path))
    vectors, adam = density.sample_prior(4), optax.adam(0.05)
    with_slope, state = jax.jit(jax.vmap(jax.value_and_grad(density))), adam.init(vectors)
    first, slopes = with_slope(vectors)
    direction = np.random.default_rng(0).normal(size=vectors.shape[1])
    forward = float(jax.jvp(density, (vectors[0],), (direction,))[1])
    up, down = (with_slope(vectors + h * direction)[0][0] for h in (2e-3, -2e-3))
    assert forward == pytest.approx(float(slopes[0] @ direction), rel=2e-3)
    assert forward == pytest.approx(float(up - down) / 4e-3, rel=0.03)
    for _ in range(80):
        last, slopes = with_slope(vectors)
        updates, state = adam.update(-slopes, state)
        vectors = optax.apply_updates(vectors, updates)
    assert (last > first + 5).all()
    assert np.ptp(last) < 5


def test_draws_from_the_density_give_the_result_of_smc(tmp_path):
    """They are drawn by importance sampling, which needs no tuning."""
    study = example("pondicherry", tmp_path)
    density = lfjax.log_posterior(study)
    unit = latin_hypercube(200_000, len(density.names), 0)
    vectors = ndtri(unit)
    weights = lfjax.run_ensemble(density, vectors) + (vectors**2).sum(axis=1) / 2
    hard = score(site_problem(resolve(study)), unit[:5000], "single")
    allowed = np.isfinite(hard.log_weight) & (hard.log_weight > -3)
    np.testing.assert_allclose(
        weights[:5000][allowed],
        (hard.log_weight + hard.log_likelihood)[allowed],
        rtol=2e-3,
        atol=0.05,
    )
    assert np.isfinite(weights).mean() > 0.999
    draws = vectors[resample(weights, 1000, np.random.default_rng(0))]
    own, smc = density.result(draws), lfjax.run_study(study)
    for name in ("mf_prevalence", "threshold_biting_rate"):
        assert (own.members()[name] < smc.members()[name].median()).mean() == pytest.approx(
            0.5, abs=0.08
        )
    assert own.members().annual_biting_rate.isin([1500, 100_000]).mean() < 0.02
    own.save(tmp_path / "own")
    assert lfjax.project_study(tmp_path / "own").summary["strategies"] == own.summary["strategies"]

    stuck = density.result(np.repeat(draws[:4, None], 250, axis=1) + 1e-3 * vectors[:250])
    assert stuck.summary["fit"]["quality"] == "weak"
    swapped = draws.reshape(250, 4, -1)
    assert density.result(swapped).summary["fit"]["quality"] == "weak"
    named = density.result(xr.DataArray(swapped, dims=("draw", "chain", "axis")))
    assert named.fit.details["chains"] == 4
    with pytest.raises(lfjax.InputError, match="warm-up"):
        density.result(vectors[:1000])
    with pytest.raises(lfjax.InputError, match="vmap for many"):
        density(draws)
