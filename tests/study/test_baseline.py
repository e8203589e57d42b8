"""Whole studies with a baseline survey alone, against the published figures."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfjax
from lfjax.ensemble.statistics import compare_times, f_test_p, time_to_target
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.fit.fitting import fit_site
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.posterior_file import read_posterior
from lfjax.study.site.resolve import resolve
from tests import DATA
from tests.members import path

# Pondicherry by importance sampling with 1,600 effective draws, as (column, quantile, value).
PONDICHERRY = [
    *(("mf_prevalence", q, v) for q, v in ((0.025, 0.140), (0.5, 0.156), (0.975, 0.175))),
    ("annual_biting_rate", 0.5, 15_400),
    ("threshold_biting_rate", 0.5, 12_300),
    ("aggregation_slope", 0.5, 0.15),
    ("exposure_age", 0.5, 52),
    *(("breakpoint_at_abr", q, v) for q, v in ((0.5, 0.00137), (0.25, 0.00060), (0.05, 0.00015))),
    *(("breakpoint_at_tbr", q, v) for q, v in ((0.5, 0.0142), (0.25, 0.0083), (0.05, 0.0024))),
]


def assert_quantiles(site, fit, expected, their_draws):
    """Each value must sit at its quantile, within three standard errors of the two samples."""
    columns = fit.members | vars(solve_thresholds(fit.members, site.model, "single"))
    for name, level, value in expected:
        error = np.sqrt(level * (1 - level) * (1 / fit.effective_draws + 1 / their_draws))
        assert np.mean(columns[name] < value) == pytest.approx(level, abs=3 * error), name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("studies")


def example(folder, name="pondicherry", **changes):
    return lfjax.load_study(lfjax.write_example(name, folder / name), **changes)


@pytest.fixture(scope="module")
def demo(folder):
    result = lfjax.run_study(example(folder))
    result.save(folder / "demo")
    return result


def test_smc_meets_the_pondicherry_figures(demo):
    assert demo.fit.effective_draws >= 500
    assert (demo.summary["fit"]["quality"], demo.summary["warnings"]) == ("good", [])
    assert_quantiles(resolve(demo.study), demo.fit, PONDICHERRY, 1600)
    informed = {name for name, row in demo.summary["parameters"].items() if row["informed"]}
    assert "exposure_age" in informed
    assert not informed & {"mf_kill_quantile", "max_l3"}


def test_melding_meets_them_too(folder):
    site = resolve(example(folder, fit={"method": "melding", "draws": 700}))
    fit = fit_site(site, 0)
    assert fit.effective_draws >= 500
    assert_quantiles(site, fit, PONDICHERRY, 1600)


def test_each_member_is_at_the_equilibrium_of_its_own_parameters(demo):
    solved = lfjax.solve_members(demo.fit.members, lfjax.AgeModel())["mf_prevalence"]
    assert np.quantile(np.abs(solved / demo.fit.members["mf_prevalence"] - 1), 0.98) < 0.01


def test_the_four_outputs(demo, folder):
    summary = json.loads((folder / "demo" / "summary.json").read_text())
    assert summary == demo.summary
    assert set(summary["breakpoints"]["at_tbr"]) == {"50", "75", "95"}
    months = {
        name: s["months_to_breakpoint"]["median"] for name, s in summary["strategies"].items()
    }
    assert months["biannual DA"] < months["annual IDA"] <= months["annual DA"]
    never = {"median": None, "lower": None, "upper": None, "share_reached": 0}
    assert summary["no_further_treatment"]["months_to_1_percent"] == never

    table = pd.read_csv(folder / "demo" / "projection.csv")
    assert list(table) == ["strategy", "year", "median", "lower", "upper"]
    assert table.groupby("strategy").size().to_dict() == dict.fromkeys(["none", *months], 241)
    untreated = table.query("strategy == 'none'")["median"]
    np.testing.assert_allclose(untreated, summary["baseline_prevalence"]["median"], rtol=0.003)

    with xr.open_dataset(folder / "demo" / "posterior.nc", group="posterior") as stored:
        assert dict(stored.sizes) == {"chain": 1, "draw": 1000}
        np.testing.assert_array_equal(stored.exposure_age[0], demo.fit.members["exposure_age"])
    assert str(folder).encode() not in (folder / "demo" / "posterior.nc").read_bytes()
    assert "biannual DA" in (folder / "demo" / "report.html").read_text("utf-8")


def test_a_stored_ensemble_projects_to_the_same_answers(demo, folder, cli):
    assert cli("project", folder / "demo" / "posterior.nc", "--out", folder / "again").code == 0
    assert json.loads((folder / "again" / "summary.json").read_text()) == demo.summary


def test_project_refuses_what_would_need_a_new_fit_or_is_no_ensemble(demo, folder):
    with pytest.raises(lfjax.InputError, match="vector differs"):
        lfjax.project_study(demo, {"vector": "anopheles"})
    with pytest.raises(lfjax.InputError, match="not an ensemble"):
        lfjax.project_study(folder / "demo" / "summary.json")


def test_format_1_still_opens():
    study, fit, seed = read_posterior(DATA / "posterior-format-1.nc")
    assert (study.settings.name, len(study.surveys), len(study.treatments), seed) == (
        "Dokan Tofa",
        15,
        7,
        5,
    )
    assert fit.predicted.shape == (20, 15)
    assert set(resolve(study).priors.names) <= set(fit.members)


def _at_end(values, model, schedule):
    return path(values, model, schedule)[-1]


@pytest.mark.slow
def test_the_verdict_after_stopping_agrees_with_a_long_simulation(demo):
    strategies = [
        {"name": f"{n} rounds", "regimen": "DA", "coverage": 0.8, "rounds": n} for n in (2, 7, 12)
    ]
    result = lfjax.project_study(demo, {"strategy": strategies, "efficacy": "fixed"})
    fates = {name: entry["after_stopping"] for name, entry in result.summary["strategies"].items()}
    members = jax.tree.map(lambda column: column[:1000], demo.fit.members)
    end = lfjax.run_ensemble(
        _at_end,
        members,
        lfjax.AgeModel(),
        lfjax.schedule(2400, "DA", 0.8, rounds=7),
        cpu_chunk_size=32,
    )
    gone = np.mean(end < solve_thresholds(members, lfjax.AgeModel(), "single").breakpoint_at_abr)
    assert 0.2 < gone < 0.8
    assert (
        fates["7 rounds"]["elimination"] - 0.01
        <= gone
        <= 1 - fates["7 rounds"]["resurgence"] + 0.01
    )
    assert fates["7 rounds"]["undecided"] < 0.1
    assert fates["2 rounds"]["resurgence"] > 0.9
    assert fates["12 rounds"]["elimination"] > 0.9


@pytest.mark.slow
def test_a_plan_meets_its_target_and_a_cheaper_one_does_not(demo):
    def chance(plan, **less):
        strategies = [plan.strategy | {"name": "plan"}, plan.strategy | {"name": "less"} | less]
        third = plan.strategy | {
            "name": "spare"
        }  # as many as the demo has, so that nothing compiles
        found = lfjax.project_study(demo, {"strategy": [*strategies, third]})._curves.paths
        return [found[name].upper[120] for name in ("plan", "less")]

    lowest = lfjax.cheapest_plan(demo, "DA", within_years=10, probability=0.976)
    fewest = lfjax.cheapest_plan(demo, "IDA", within_years=10, probability=0.976, coverage=0.8)
    for plan, less in (
        (lowest, {"coverage": lowest.coverage - 0.02}),
        (fewest, {"rounds": fewest.rounds - 1}),
    ):
        assert plan.feasible
        met, missed = chance(plan, **less)
        assert met < 0.01 < missed
    hopeless = lfjax.cheapest_plan(demo, "ALB", within_years=10, target=1e-7)
    assert not hopeless.feasible
    assert hopeless.message.startswith("No such plan")


def test_a_site_that_the_model_cannot_fit_says_so_first(folder):
    site = resolve(example(folder, "bhagalpur"))
    assert fit_warnings(site, fit_site(site, 0))[1][0].startswith("The model does not fit")


def test_an_overall_prevalence_pooled_over_both_shapes(folder):
    fit = fit_site(resolve(example(folder, "dec-salt", fit={"age_shape": "pooled"})), 0)
    assert np.median(fit.members["mf_prevalence"]) == pytest.approx(0.1, abs=0.005)
    assert (fit.draws, set(fit.details)) == (1000, {"plateau", "convex"})


def test_rejection_keeps_only_members_within_every_interval(folder):
    site = resolve(example(folder, fit={"method": "rejection", "draws": 50}))
    fit = fit_site(site, 0)
    for row, expected in zip(fit_warnings(site, fit)[0]["surveys"], fit.predicted.T, strict=True):
        assert (
            row["observed"]["lower"] - 1e-6
            <= expected.min()
            <= expected.max()
            <= row["observed"]["upper"] + 1e-6
        )


def test_the_ten_percent_site_of_smith_2017(folder):
    study = example(folder, "dec-salt", fit={"age_shape": "plateau", "draws": 1000})
    site = resolve(study)
    fit = fit_site(site, 0)
    expected = [
        *(
            ("breakpoint_at_abr", q, v)
            for q, v in ((0.5, 0.0011), (0.25, 0.00044), (0.05, 0.00013))
        ),
        *(("breakpoint_at_tbr", q, v) for q, v in ((0.5, 0.0097), (0.25, 0.0051), (0.05, 0.0015))),
    ]
    assert_quantiles(site, fit, expected, 800)
    published = {("salt", 0.6, 1): 9, ("salt", 0.8, 1): 6, ("DA", 0.8, 6): 48, ("DA", 0.8, 12): 72}
    # Salt at 80% is on the edge between two months, so the members of three fits are judged.
    fits = [fit.members, *(fit_site(site, seed).members for seed in (1, 2))]
    members = {name: np.concatenate([each[name] for each in fits]) for name in fit.members}
    for (regimen, coverage, spacing), months in published.items():
        schedule = lfjax.schedule(240, regimen, coverage, every_months=spacing)
        at_rounds = lfjax.run_ensemble(
            path, members, lfjax.AgeModel(), schedule, cpu_chunk_size=32
        )[:, ::spacing]
        taken = spacing * ((at_rounds < 0.00016).argmax(axis=1) - (at_rounds < 0.01).argmax(axis=1))
        # Both figures are sample medians of whole rounds, so they get the breakpoints' criterion.
        error = 0.5 * np.sqrt(1 / fit.effective_draws + 1 / 800)
        assert np.mean(taken < months) - 3 * error < 0.5 < np.mean(taken <= months) + 3 * error
        assert abs(np.median(taken) - months) <= (regimen == "salt")


def test_the_f_test_of_table_s4():
    assert [round(f_test_p(ratio, 11078, 11078), 3) for ratio in (0.942, 1.062)] == [0.001, 0.999]


def test_a_target_that_is_missed_is_never_replaced_by_the_horizon():
    times = np.array([12.0] * 60 + [np.inf] * 40)
    assert time_to_target(times) == {"median": 12, "lower": 12, "upper": None, "share_reached": 0.6}
    compared = compare_times(times, np.full(100, 24.0))
    assert (compared["difference"], compared["f_test"], compared["share_first_sooner"]) == (
        None,
        None,
        0.6,
    )
