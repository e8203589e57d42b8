"""A prior on baseline prevalence: alone against `equilibrium`, and with surveys against reweighting."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lfjax
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve

_RNG = np.random.default_rng(0)
SKEWED = 0.01 + 0.6 * _RNG.beta(1, 8, 1000)
# Under a fifth of draws can rest at the lower mode, and three fifths at the upper.
TWO_MODES = np.concatenate([_RNG.normal(0.012, 0.002, 400), _RNG.normal(0.1, 0.02, 600)])
ROUNDS = {"year": [2000, 2001, 2002], "regimen": "IA", "coverage": 0.7}


def study_of(samples, draws=200, fit=(), priors=(), **keys):
    keys = {"vector": "anopheles", "country": "Ghana", "fit": {"draws": draws, **dict(fit)}} | keys
    return lfjax.load_study(
        priors={"mf_prevalence": lfjax.Samples(samples), **dict(priors)}, **keys
    )


def fitted(samples, **keys):
    site = resolve(study_of(samples, **keys))
    return site, fit_site(site, 0)


def _settled(member, model, groups):
    return lfjax.equilibrium(model, model.parameters(member), groups).group_prevalence[0]


def settled(site, fit, ages=(0, 69)):
    """The prevalence at which each member's parameters settle, by the search from above."""
    return lfjax.run_ensemble(_settled, fit.members, site.model, site.model.age_groups([ages]))


def evenly(samples, count=200):
    return np.quantile(samples, (np.arange(count) + 0.5) / count)


def gap(values, others, weights):
    """The largest gap between the distribution functions of `values`, and of weighted `others`."""
    order = np.argsort(others)
    theirs = np.cumsum(weights[order]) / weights.sum()
    return abs(np.searchsorted(np.sort(values), others[order]) / len(values) - theirs).max()


@pytest.mark.parametrize("samples", [SKEWED, TWO_MODES])
def test_with_no_surveys_members_settle_at_the_samples_quantiles(samples):
    site, fit = fitted(samples)
    assert (fit.method, fit.warnings, fit.distinct_members) == ("direct", (), 200)
    np.testing.assert_allclose(np.sort(fit.members["mf_prevalence"]), evenly(samples), rtol=1e-3)
    np.testing.assert_allclose(settled(site, fit), fit.members["mf_prevalence"], rtol=5e-3)


def test_the_samples_are_of_their_own_ages_and_volume_of_blood():
    site, fit = fitted(SKEWED / 2, baseline={"min_age": 5, "max_age": 15, "blood_volume_ul": 20})
    seen = np.sort(settled(site, fit, (5, 15))) / 1.95
    np.testing.assert_allclose(seen, evenly(SKEWED / 2), rtol=5e-3)


def test_zeros_are_raised_with_a_warning_and_the_other_quantiles_stay():
    samples = np.concatenate([np.zeros(250), SKEWED])
    fit = fitted(samples)[1]
    (warning,) = fit.warnings
    assert warning.code == "baseline_raised"
    assert warning.values["share"] == pytest.approx(0.2, abs=0.002)
    expected = np.maximum(evenly(samples), warning.values["prevalence"])
    np.testing.assert_allclose(np.sort(fit.members["mf_prevalence"]), expected, rtol=1e-3)


def test_prevalences_that_are_too_high_are_lowered_or_refused():
    assert [w.code for w in fitted(np.append(SKEWED, np.ones(100)))[1].warnings] == [
        "baseline_lowered"
    ]
    with pytest.raises(lfjax.InputError, match="hardly any draw"):
        fitted([0.995, 1.0])


def test_a_measured_biting_rate_is_kept_unless_it_conflicts():
    site, fit = fitted(SKEWED, annual_biting_rate=20_000)
    assert (fit.members["annual_biting_rate"] == 20_000).all()
    np.testing.assert_allclose(np.sort(settled(site, fit)), evenly(SKEWED), rtol=5e-3)
    with pytest.raises(lfjax.InputError, match="annual_biting_rate, 50, conflicts"):
        fitted(SKEWED, annual_biting_rate=50)
    with pytest.raises(lfjax.InputError, match="both settled"):
        fitted(SKEWED, annual_biting_rate=20_000, priors={"establishment": 0.001})


class _Crowded(lfjax.Biology):
    def new_worms(self, p, force, exposure, worms, immunity):
        return super().new_worms(p, force, exposure, worms, immunity) / (1 + worms / 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"disease": "oncho", "vector": "simulium"}, {"biology": _Crowded()}],
    ids=["oncho", "own"],
)
@pytest.mark.long
def test_other_biologies_have_the_samples_quantiles(keys):
    site, fit = fitted(SKEWED + 0.05, **keys)
    np.testing.assert_allclose(np.sort(settled(site, fit)), evenly(SKEWED + 0.05), rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("positive", [0, 1])
def test_a_baseline_survey_reweights_the_same_ensemble(positive):
    prior = fitted(TWO_MODES, draws=8000)[1].members
    weights = stats.binom.pmf(positive, 20, prior["mf_prevalence"])
    site = resolve(study_of(TWO_MODES, 2000, surveys={"examined": [20], "positive": [positive]}))
    fits = [fit_site(site, seed) for seed in range(4)]  # one fit's log evidence varies by 0.06
    for name in ("mf_prevalence", "aggregation_slope", "annual_biting_rate"):
        assert gap(fits[0].members[name], prior[name], weights) < 0.05, name
    evidence = np.mean([fit.log_evidence for fit in fits])
    assert evidence == pytest.approx(np.log(weights.mean()), abs=0.1)


@pytest.mark.slow
@pytest.mark.long
def test_later_surveys_reweight_the_forecast_that_held_them_out():
    rows = {"year": 2004, "test": ["mf", "antigen"], "examined": [200, 60], "positive": [4, 9]}
    keys = {"surveys": rows, "treatments": ROUNDS}
    prior = fitted(TWO_MODES, draws=8000, fit={"hold_out_after": 2000}, **keys)[1]
    assert prior.method == "direct"
    weights = stats.binom.pmf(rows["positive"], rows["examined"], prior.predicted).prod(axis=1)
    fit = fitted(TWO_MODES, draws=2000, fit={"overdispersion": False}, **keys)[1]
    for name in ("mf_prevalence", "aggregation_slope", "worm_kill_quantile"):
        assert gap(fit.members[name], prior.members[name], weights) < 0.06, name


@pytest.mark.slow
@pytest.mark.long
def test_the_log_posterior_has_the_prior_and_a_true_gradient():
    surveys = {"examined": [200], "positive": [30]}
    density = lfjax.log_posterior(study_of(SKEWED, surveys=surveys))
    with jax.enable_x64():
        z, axis = density.sample_prior(1)[0], density.names.index(density.pivot)
        drawn = np.quantile(SKEWED, stats.norm.cdf(z[axis]))
        assert float(density.parameters(z)["mf_prevalence"]) == pytest.approx(drawn, rel=1e-6)
        step = 1e-6 * np.random.default_rng(0).standard_normal(len(z))
        change = float(density(z + step) - density(z - step)) / 2
        assert float(jax.grad(density)(z) @ step) == pytest.approx(change, rel=1e-3)


@pytest.mark.slow
def test_a_country_from_a_map_is_marked_resumes_and_projects_without_it(tmp_path):
    table = pd.DataFrame([SKEWED, TWO_MODES], pd.Index(["A", "B"], name="site")).add_prefix("draw_")
    keys = {"vector": "anopheles", "country": "Ghana", "treatments": ROUNDS, "horizon_years": 5}
    keys |= {"fit": {"draws": 200}, "baseline": {"source": "simulated"}}
    lfjax.run_sites(None, tmp_path, baseline_map=table, **keys)
    table.loc["B"] *= 2
    assert lfjax.run_sites(None, tmp_path, baseline_map=table, **keys).resumed == 1
    plan = {"strategy": [{"name": "IA", "regimen": "IA", "coverage": 0.8}]}
    summary = lfjax.project_study(tmp_path / "sites/b/posterior.nc", plan).summary
    assert summary["baseline_prevalence"]["median"] == pytest.approx(2 * np.median(TWO_MODES), 0.01)
    assert summary["study"]["baseline_prior"]["source"] == "simulated"
    assert "baseline_simulated" in [each["code"] for each in summary["notices"]]
    assert summary["fit"]["untested"] == "no survey"
