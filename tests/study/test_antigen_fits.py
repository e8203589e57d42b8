"""Whole studies with antigen, overdispersion and surveys that are held out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import betabinom

import lfjax
from lfjax.inputs.study_file import load_sites
from lfjax.study.design_prevalence import read_breakpoints
from lfjax.study.fit import fitting
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.formats.summary import CoreSummary
from lfjax.study.run import core_answer
from lfjax.study.site.resolve import resolve
from tests import DATA

slow = pytest.mark.slow


def example(name, folder, **changes):
    return lfjax.load_study(lfjax.write_example(name, folder), **changes)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    result = lfjax.run_study(example("dokan-tofa-antigen", folder))
    result.save(folder)
    return result, folder


@pytest.mark.parametrize(
    ("volume", "divisor"),
    [
        (10, 1.95),
        (20, 1.95),
        (np.sqrt(20 * 60), 1.55),
        (80, 1.15),
        (np.sqrt(1e5), 1.075),
        (5000, 1),
    ],
)
def test_any_blood_volume_is_interpolated_and_antigen_has_none(volume, divisor, tmp_path):
    site = resolve(example("dokan-tofa-antigen", tmp_path, blood_volume_ul=float(volume)))
    found = {row.test: row.sensitivity for row in site.rows}
    assert found == pytest.approx({"mf": 1 / divisor, "antigen": 0.97})
    assert any("µL" in note for note in site.notes) == (volume != 20)


def test_antigen_and_overdispersion_are_on_only_where_asked_for(tmp_path):
    plain, mixed = (resolve(example(n, tmp_path / n)) for n in ("dokan-tofa", "dokan-tofa-antigen"))
    assert (plain.tests, "overdispersion" in plain.priors.names) == ([], False)
    assert (mixed.tests, mixed.priors.bounds("overdispersion")) == (["antigen"], (0.01, 1.5))
    wide = resolve(example("dokan-tofa-antigen", tmp_path, antigen={"priors": "published"}))
    assert (
        wide.priors.bounds("antigen_production"),
        mixed.priors.bounds("antigen_production"),
    ) == (
        (0.5, 9.37),
        (0.5, 3),
    )
    with pytest.raises(lfjax.InputError, match="rejection has no likelihood"):
        resolve(
            example(
                "dokan-tofa", tmp_path / "a", fit={"method": "rejection", "overdispersion": True}
            )
        )


def test_held_out_counts_never_reach_the_fit(tmp_path):
    from lfjax.study.fit.problem import site_problem

    site = resolve(example("dokan-tofa-antigen", tmp_path))
    seen = site_problem(site).seen
    early = [survey for survey in site.study.surveys if survey.year <= 2009]
    assert 0 < len(early) < len(site.rows)
    assert seen.examined.sum() == sum(survey.examined for survey in early)


@slow
def test_held_out_surveys_are_scored_as_scipy_scores_them(both):
    result, folder = both
    table = pd.read_csv(folder / "held_out.csv")
    assert list(table) == [
        "year",
        "test",
        "age",
        "examined",
        "positive",
        "median",
        "lower",
        "upper",
        "log_probability",
        "mean",
        "mid_p",
        "chance_over_cutoff",
    ]
    later = [i for i, survey in enumerate(result.study.surveys) if survey.year > 2009]
    p, spread = (
        result.fit.predicted[:, later].astype(float),
        result.fit.members["overdispersion"][:, None],
    )
    counts = betabinom(table.examined.to_numpy(), 1 / (spread**2 * (1 - p)), 1 / (spread**2 * p))
    np.testing.assert_allclose(
        table.log_probability, np.log(counts.pmf(table.positive).mean(0)), atol=1e-3
    )
    highest = np.round(table.upper * table.examined).to_numpy()
    assert (counts.cdf(highest).mean(0) > 0.97).all()
    assert (counts.cdf(highest - 1).mean(0) < 0.98).all()
    assert "held_out" in result.figures()


@slow
def test_the_core_of_an_answer_is_that_of_the_whole(both, tmp_path):
    result, folder = both
    core = core_answer(resolve(result.study), result.fit, 0)
    assert set(CoreSummary.__required_keys__) <= set(core.summary)
    assert _is_part(core.summary, result.summary)
    (tmp_path / "posterior.nc").write_bytes(core.posterior_file())
    np.testing.assert_equal(read_breakpoints(tmp_path)[1:], read_breakpoints(folder)[1:])


def _is_part(part, whole):
    if isinstance(part, dict):
        return all(_is_part(value, whole[key]) for key, value in part.items())
    return part == whole


@slow
def test_antigen_reaches_the_projection_and_the_stored_ensemble(both):
    result, folder = both
    first = pd.read_csv(folder / "projection.csv").iloc[0]
    assert first["median"] < first.antigen_median > first.child_antigen_median > 0
    with xr.open_dataset(folder / "posterior.nc", group="posterior") as stored:
        assert float(stored.antigen_prevalence.median()) == pytest.approx(
            first.antigen_median, rel=1e-3
        )
    assert lfjax.project_study(folder).summary["strategies"] == result.summary["strategies"]
    with pytest.raises(lfjax.InputError, match="shaped the fit"):
        lfjax.project_study(folder, {"antigen": {"specificity": 0.99}})


@slow
def test_a_plan_can_aim_at_the_first_tas(both):
    start = {"regimen": "IA", "within_years": 8, "target": "tas", "probability": 0.9}
    plan = lfjax.cheapest_plan(both[0], **start)
    assert plan.feasible

    def passed(coverage):
        keys = {"strategy": [plan.strategy | {"coverage": coverage}], "horizon_years": 8}
        found = lfjax.project_study(both[0], keys).summary["strategies"]["cheapest plan"]
        return found["programme"]["stopped"]

    assert passed(plan.coverage) == pytest.approx(plan.probability)
    assert plan.probability >= 0.9 > passed(plan.coverage - 0.001)


@slow
def test_a_fit_stored_by_the_release_gets_antigen_from_its_prior():
    result = lfjax.project_study(DATA / "posterior-format-1.nc", {"antigen": {}})
    assert any("projected from its narrowed prior" in n for n in result.summary["study"]["notes"])
    table = result.projection()
    assert table.antigen_median.iloc[0] > table["median"].iloc[0]


@slow
def test_half_year_steps_leave_the_posterior_as_it_is(tmp_path):
    site = resolve(example("dokan-tofa", tmp_path))
    monthly = resolve(example("dokan-tofa", tmp_path / "again", scheme="monthly"))
    assert (site.fit_stepping.months, monthly.fit_stepping.months) == (6, 1)
    quick, plain = fitting.fit_site(site, 0), fitting.fit_site(monthly, 1)
    for name in site.priors.free:
        ranks = np.mean(
            quick.members[name][:, None] < np.quantile(plain.members[name], [0.1, 0.5, 0.9]), 0
        )
        np.testing.assert_allclose(ranks, [0.1, 0.5, 0.9], atol=0.085, err_msg=name)


@slow
@pytest.mark.long
def test_overdispersion_cures_the_indian_sites_but_not_a_history_left_out(tmp_path):
    def warnings(study):
        noisy = study.settings.fit.model_copy(update={"overdispersion": True})
        site = resolve(
            study.model_copy(update={"settings": study.settings.model_copy(update={"fit": noisy})})
        )
        check, texts = fit_warnings(site, fitting.fit_site(site, 0))
        return check["fits"], " ".join(texts)

    india = load_sites(lfjax.write_example("india", tmp_path / "india"))
    assert sum(not warnings(study)[0] for study in india.values()) <= 1
    untreated = example("dokan-tofa", tmp_path).model_copy(update={"treatments": ()})
    assert "drift below the model with time" in warnings(untreated)[1]
    binomial = resolve(india["Bhagalpur"])
    assert "overdispersion = true" in fit_warnings(binomial, fitting.fit_site(binomial, 0))[1][0]
