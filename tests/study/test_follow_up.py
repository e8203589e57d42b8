"""Fits to surveys taken under treatment, with a measured biting rate, and by gradient."""

import numpy as np
import pytest

import lfjax
from lfjax.inference.calibration import Options, solve
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.problem import site_problem
from lfjax.study.posterior_file import read_posterior
from lfjax.study.site.resolve import resolve
from tests import oracle
from tests.members import middle

TRUE_KILLS = {"worm_kill": 0.3, "mf_kill": 0.6}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """A simulated salt trial, from the independent implementation, seen in 20 µL of blood."""
    values = middle(annual_biting_rate=20_000.0)
    community = oracle.Community(values, "culex").settle(8.0)
    values["annual_biting_rate"] = community.v["annual_biting_rate"] = 12 * 8.0 / community.l3()
    truth = oracle.project(
        [community], [1.0], 24, dict.fromkeys(range(4), 0.8), (*TRUE_KILLS.values(), 10, 0)
    )
    folder = tmp_path_factory.mktemp("trial")
    rows = "".join(f"{month / 12},3000,{3000 * truth[month] / 1.95}\n" for month in (0, 1, 3, 24))
    (folder / "surveys.csv").write_text("year,examined,positive\n" + rows)
    (folder / "treatments.csv").write_text(
        "year,regimen,coverage,rounds,every_months\n0,salt,0.8,4,1\n"
    )
    (folder / "study.toml").write_text(
        'vector = "culex"\ncountry = "India"\nsurveys = "surveys.csv"\ntreatments = "treatments.csv"\n'
        f"blood_volume_ul = 20\nannual_biting_rate = {values['annual_biting_rate']}\n"
    )
    return folder / "study.toml", truth


@pytest.mark.slow
@pytest.mark.long
def test_both_methods_recover_a_trials_kill_rates(trial):
    for method, draws in (("smc", None), ("rejection", 250)):
        found = lfjax.estimate_efficacy(trial[0], method=method, draws=draws)
        for name, truth in TRUE_KILLS.items():
            estimate = getattr(found, name)
            assert estimate["lower"] < truth < estimate["upper"] < estimate["lower"] + 0.45, method


@pytest.mark.slow
def test_follow_up_surveys_update_the_default_efficacy(trial):
    site = resolve(lfjax.load_study(trial[0]))
    fit = fit_site(site, 0)
    assert (
        np.quantile(fit.members["mf_kill_quantile"], 0.95) < 0.35
    )  # the published 0.86 is too high
    assert np.median(fit.members["mf_prevalence"]) == pytest.approx(trial[1][0], rel=0.05)
    assert fit_warnings(site, fit)[0]["fits"]
    fixed = resolve(lfjax.load_study(trial[0], efficacy="fixed"))
    assert not fit_warnings(fixed, fit_site(fixed, 0))[0]["fits"]


@pytest.mark.slow
def test_a_site_with_no_survey_before_treatment_is_hindcast(trial):
    study = lfjax.load_study(
        trial[0], regimens={"salt": TRUE_KILLS | {"months_suppressed": 10, "min_age": 0}}
    )
    site = resolve(study.model_copy(update={"surveys": study.surveys[1:]}))
    assert any("hindcast" in note for note in site.notes)
    lower, upper = np.quantile(fit_site(site, 0).members["mf_prevalence"], [0.025, 0.975])
    assert lower < trial[1][0] < upper < 1.4 * lower


@pytest.mark.slow
def test_solving_for_establishment_gives_the_same_posterior_as_direct_draws(tmp_path):
    study = lfjax.load_study(lfjax.write_example("bubungi", tmp_path), annual_biting_rate=1500)
    site = resolve(study)
    aimed, direct = site_problem(site), site_problem(site, direct=True)
    assert aimed.pivot == "establishment"
    first, second = (
        solve(problem, Options("melding", 2000)).members for problem in (aimed, direct)
    )
    for name in ("establishment", "mf_prevalence", "aggregation_slope", "mf_production"):
        assert first[name].mean() == pytest.approx(
            second[name].mean(), abs=0.12 * second[name].std()
        )


@pytest.mark.slow
@pytest.mark.long
def test_optima_are_never_shown_as_a_posterior(tmp_path):
    study = lfjax.write_example("pondicherry", tmp_path)
    result = lfjax.run_study(
        lfjax.load_study(study, fit={"method": "gradient", "draws": 4}, horizon_years=2)
    )
    summary = result.summary
    assert summary["baseline_prevalence"] == {
        "median": pytest.approx(0.156, abs=0.01),
        "lower": None,
        "upper": None,
    }
    assert (summary["fit"]["effective_draws"], summary["breakpoints"]["at_abr"]["95"]) == (
        None,
        None,
    )
    assert result.fit.loss_history[0, -1] < result.fit.loss_history[0, 0]
    result.save(tmp_path)
    assert "not a posterior" in (tmp_path / "report.html").read_text("utf-8")
    assert not read_posterior(tmp_path / "posterior.nc").fit.is_posterior


@pytest.mark.slow
def test_no_strategy_lies_above_no_further_treatment(tmp_path):
    (tmp_path / "given.csv").write_text("year,regimen,coverage\n2020,IDA,0.8\n2021,IDA,0.8\n")
    (tmp_path / "seen.csv").write_text("year,examined,positive\n2020,1000,100\n")
    (tmp_path / "study.toml").write_text(
        'vector = "culex"\ncountry = "India"\nsurveys = "seen.csv"\ntreatments = "given.csv"\n'
        'strategy = [{name = "a trace", regimen = "IDA", coverage = 0.01, rounds = 1},\n'
        '  {name = "weaker", regimen = "DA", coverage = 0.65, rounds = 2}]\n'
    )
    table = lfjax.run_study(tmp_path / "study.toml").projection()
    paths = table.pivot(index="year", columns="strategy", values="median")
    assert paths.le(paths["none"] * (1 + 1e-5), axis=0).all(axis=None)
    np.testing.assert_allclose(paths["a trace"], paths["none"], rtol=0.03)
