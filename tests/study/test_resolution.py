"""Fits by way of coarse cohorts, against fits that use the full scheme throughout."""

import numpy as np
import pytest

from lfjax import write_example
from lfjax.age.model import AgeModel, coarsened
from lfjax.age.schemes.half_yearly import HalfYearly
from lfjax.ensemble.runner import run_ensemble
from lfjax.inference.calibration import Options, solve
from lfjax.inference.problem import evaluate
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit import resolution
from lfjax.study.fit.fitting import fit_site
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.resolve import resolve
from tests.study.sites import SIX

BINOMIAL = {"overdispersion": False}
CHILDREN = [(year, age) for year in (2003, 2008) for age in range(3, 13)]


@pytest.mark.parametrize("max_age", [30, 69, 80])
def test_coarse_cohorts_give_a_smooth_profiles_mean_in_every_step(max_age):
    model, months = AgeModel(max_age=max_age), np.arange(0, 400, 6)
    groups = model.cell_weights([(0, 99), (6, 8), (15, 99)])
    weights = HalfYearly.weights(coarsened(model), groups[None], months + 6)
    ages = HalfYearly.of(coarsened(model), 0, len(months), (5, 99)).ages.exposed + 2.5
    assert weights.shape[-1] == 16
    exact = groups @ -np.expm1(-np.arange(1, model.cells + 1) / 150)
    found = np.einsum("sgc,sc->sg", weights, -np.expm1(-ages / 150))
    np.testing.assert_allclose(found, np.broadcast_to(exact, found.shape), rtol=0.004)


def assert_agree(fit, full):
    """Every mean is within Monte Carlo error, and so is the evidence."""
    error = np.sqrt(1 / fit.effective_draws + 1 / full.effective_draws)
    pairs = [(values, full.members[name]) for name, values in fit.members.items()]
    for ours, theirs in [*pairs, *zip(fit.predicted.T, full.predicted.T, strict=False)]:
        assert abs(ours.mean() - theirs.mean()) <= 4.5 * error * theirs.std() + 1e-9
    assert fit.log_evidence == pytest.approx(full.log_evidence, abs=1)


def by_both(site):
    problem = site_problem(site)
    fit = resolution.solve_as_finely_as_needed(site, "none", problem, Options())
    return fit, solve(problem, Options(seed=1))


@pytest.mark.slow
def test_coarse_cohorts_rule_out_no_member_where_nearly_all_are_infected(tmp_path):
    site = resolve(load_sites(write_example("ghana-villages", tmp_path))["Apodabogo"])
    problem = site_problem(site, coarse=True)
    unit = np.random.default_rng(0).uniform(size=(2048, len(problem.priors.free)))
    scores = run_ensemble(evaluate, unit, problem, cpu_chunk_size=problem.cpu_chunk_size)
    assert (scores.predicted[:, 1] > 0.995).sum() > 10
    assert not scores.failed.any()


def _expected(values, problem):
    return problem.seen.expected(problem.later_prevalence(values), values)


@pytest.mark.slow
@pytest.mark.long
def test_a_coarse_fit_has_the_full_schemes_posterior_and_predictions(site_with):
    site = site_with(["2004,mf,all,400,9", "2008,antigen,6-7,1500,4"], SIX, fit=BINOMIAL)
    fit, full = by_both(site)
    assert 0.85 < fit.details["worth_after_check"] < 1
    assert not resolution.resolution_notes(fit)
    assert_agree(fit, full)
    later = run_ensemble(_expected, fit.members, site_problem(site), cpu_chunk_size=128)
    np.testing.assert_allclose(fit.predicted[:, 1:3], later[:, 1:3], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_twenty_thousand_children_in_single_years_get_the_full_schemes_posterior(
    site_with, monkeypatch
):
    def site_of(positives, **fit):
        rows = zip(CHILDREN, positives, strict=True)
        surveys = [f"{year},antigen,{age}-{age},1000,{n}" for (year, age), n in rows]
        return site_with(surveys, SIX, fit=BINOMIAL | fit)

    shares = fit_site(site_of([1] * len(CHILDREN), hold_out_after=2001), 0).predicted[:, 1:]
    truth = shares[np.argsort(shares.mean(axis=1))[900]]
    site = site_of(np.random.default_rng(0).binomial(1000, truth))
    assert "overdispersion" not in site.priors.names
    fit, full = by_both(site)
    assert_agree(fit, full)

    # Were coarse cohorts tried here, the check would find them out.
    monkeypatch.setattr(resolution, "_MOST_POSITIVES", np.inf)
    again = fit_site(site, 1)
    assert [note.code for note in resolution.resolution_notes(again)] == ["fitted_again"]
    assert again.warnings == full.warnings
    np.testing.assert_array_equal(again.log_likelihood, full.log_likelihood)
