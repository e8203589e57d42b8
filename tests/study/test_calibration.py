"""Priors, the evidence, ArviZ's groups, rolling forecasts and the forecaster, on whole studies."""

import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import logsumexp

import lfjax
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.predictive import held_out
from lfjax.study.site.resolve import resolve

pytestmark = pytest.mark.slow

SMALL = {"surveys": {"examined": [60], "positive": [12]}, "vector": "culex", "country": "India"}


def fitted(**keys):
    return fit_site(resolve(lfjax.load_study(**SMALL | keys)), 0)


def test_the_evidence_and_the_posterior_are_those_of_plain_monte_carlo():
    drawn = lfjax.age_priors().sample(40_000)
    prevalence = lfjax.solve_members(drawn, lfjax.AgeModel("culex"))["mf_prevalence"]
    each = stats.binom.logpmf(12, 60, np.nan_to_num(prevalence))
    fit, weights = fitted(), np.exp(each - logsumexp(each))
    assert fit.log_evidence == pytest.approx(logsumexp(each) - np.log(len(each)), abs=0.15)
    for name in ("annual_biting_rate", "establishment"):
        for level in (0.1, 0.5, 0.9):
            share = weights @ (drawn[name] < np.quantile(fit.members[name], level))
            assert share == pytest.approx(level, abs=0.06)


def test_a_fit_with_shaped_priors_is_a_uniform_fit_reweighted():
    shaped = {
        "annual_biting_rate": lfjax.LogNormal(12_000, 0.8, 1500, 100_000),
        "worm_mortality": lfjax.Normal(0.011, 0.002, 0.008, 0.018),
        "aggregation_slope": lfjax.Beta(3, 2, 2.4e-7, 0.282),
    }
    fit, flat = fitted(priors=shaped), fitted(fit={"draws": 6000})
    x, ends = flat.members, stats.lognorm(0.8, scale=12_000).cdf([1500, 100_000])
    weights = stats.lognorm.pdf(x["annual_biting_rate"], 0.8, 0, 12_000) * 98_500 / np.ptp(ends)
    weights *= stats.truncnorm.pdf(x["worm_mortality"], -1.5, 3.5, 0.011, 0.002) * 0.01
    weights *= stats.beta.pdf(x["aggregation_slope"] / 0.282, 3, 2)
    for name in (*shaped, "establishment"):
        for level in (0.1, 0.5, 0.9):
            under = x[name] < np.quantile(fit.members[name], level)
            assert np.average(under, weights=weights) == pytest.approx(level, abs=0.06)
    assert fit.log_evidence == pytest.approx(flat.log_evidence + np.log(weights.mean()), abs=0.2)


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    path = lfjax.write_example("burkina-faso", tmp_path_factory.mktemp("burkina"))
    fit = {"overdispersion": True, "hold_out_after": 2015, "hold_out": "rolling"}
    return path, lfjax.run_study(lfjax.load_sites(path, fit=fit)["Gaoua"])


def test_a_rolling_forecast_is_that_of_a_fit_to_all_earlier_years(district, tmp_path, monkeypatch):
    path, result = district
    scores = result.summary["held_out"]
    last = int(max(row["year"] for row in scores["surveys"]))
    assert min(row["year"] for row in scores["surveys"]) < last
    site = resolve(lfjax.load_sites(path, fit={"hold_out_after": last - 0.001})["Gaoua"])
    fixed = held_out(site, fit_site(site, last))
    rolled = [row for row in scores["surveys"] if row["year"] >= last]
    for key in ("mean", "log_probability"):
        assert [r[key] for r in rolled] == pytest.approx([r[key] for r in fixed["surveys"]])
    assert "forecast from a further fit" in result.page().decode()
    result.save(tmp_path)
    monkeypatch.delattr("lfjax.study.fit.rolling.fit_site")
    assert lfjax.project_study(tmp_path).summary["held_out"] == scores


def test_a_stored_fit_has_each_counts_likelihood_and_arviz_reads_it(district, tmp_path):
    result = district[1]
    result.save(tmp_path)
    tree = xr.open_datatree(tmp_path / "posterior.nc", engine="h5netcdf").load()
    seen, people = tree["observed_data"].positive, tree["constant_data"].examined
    p = result.fit.predicted[:, seen.survey_row]
    variance = result.fit.members["overdispersion"][:, None] ** 2
    exact = stats.betabinom(people.values, 1 / (variance * (1 - p)), 1 / (variance * p))
    np.testing.assert_allclose(tree["log_likelihood"].positive[0], exact.logpmf(seen), rtol=1e-4)
    repeats = tree["posterior_predictive"].positive.values[0]
    assert np.mean((repeats - exact.mean()) / exact.std()) == pytest.approx(0, abs=0.05)
    import arviz  # slow, and no other test needs it

    data = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert len(arviz.compare({"one": data, "other": data})) == 2


def test_the_forecaster_is_project_study_with_gradients(district):
    result, coverage = district[1], np.array([0.5, 0.75, 0.3, 0.6])
    forecast = result.forecaster("IA", years=4, members=1000)
    plan = {"name": "plan", "regimen": "IA", "coverage": coverage, "rounds": 4}
    keys = {"strategy": [plan | {"vector_control": 0.7}], "horizon_years": 4}
    table = lfjax.project_study(result, keys).projection().query("strategy == 'plan'").tail(49)
    paths = forecast(coverage, biting=0.3)
    np.testing.assert_allclose(forecast.years, table.year)
    np.testing.assert_allclose(np.median(paths.mf_prevalence, 0), table["median"], rtol=1e-3)
    children = np.quantile(paths.child_antigen_prevalence, 0.975, axis=0)
    np.testing.assert_allclose(children, table.child_antigen_upper, rtol=1e-3)

    def burden(x):
        return forecast(x[:4], x[4]).mf_prevalence.mean()

    x = np.append(coverage, 0.1)
    # A short step, as each member's cap on coverage is a kink.
    differences = [(burden(x + h) - burden(x - h)) / 0.002 for h in 0.001 * np.eye(5)]
    np.testing.assert_allclose(jax.grad(burden)(x), differences, rtol=0.01)
    assert min(map(abs, differences)) > 0
    with pytest.raises(lfjax.InputError, match=r"write 0\.65"):
        forecast(65)
    with pytest.raises(lfjax.InputError, match="each of the 4 rounds"):
        forecast([0.5, 0.5])
