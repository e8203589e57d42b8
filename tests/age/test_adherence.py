"""Graded adherence, against the closed form for a Beta-distributed chance of treatment."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import betabinom

import lfjax
from lfjax.age.people import graded
from lfjax.age.people.strata import Habits, regrouping

PRIORS = lfjax.age_priors(annual_biting_rate=5_000, establishment=0.001, aggregation_slope=0.15)
MEMBER = lfjax.AgeParameters.from_mapping(PRIORS.transform(np.full(len(PRIORS.free), 0.5)))
SCHEMES = "half-yearly", "monthly"


def worms_left(correlation, coverage, kill, rounds):
    size, taken = 1 / correlation - 1, np.arange(rounds + 1)
    return (
        betabinom.pmf(taken, rounds, coverage * size, (1 - coverage) * size) @ (1 - kill) ** taken
    )


def by_strata(correlation, coverage, kill, rounds):
    return (
        1 - kill * graded.coverages(jnp.array(correlation), jnp.array(coverage))
    ) ** rounds @ graded.SIZES


@pytest.mark.parametrize(("most", "error"), [(0.3, 0.02), (0.5, 0.07)])
def test_the_strata_leave_the_worms_of_the_closed_form(most, error):
    assert worms_left(0.3, 0.65, 0.55, 10) == pytest.approx(0.06893, abs=1e-5)
    rng = np.random.default_rng(0)
    for case in zip(*rng.uniform([0.001, 0.55, 0.1], [most, 0.9, 0.55], (40, 3)).T, strict=True):
        for rounds in (1, 5, 10, 20):
            assert by_strata(*case, rounds) == pytest.approx(worms_left(*case, rounds), rel=error)


@pytest.mark.parametrize(("kill", "rounds"), [(0.1, 3), (0.35, 10), (0.55, 20), (0.99, 5)])
def test_a_larger_correlation_never_helps_and_more_coverage_does_no_harm(kill, rounds, double):
    coverages = np.linspace(0, 1, 101)
    left = np.log([by_strata(rho, coverages, kill, rounds) for rho in np.linspace(0, 1, 51)])
    assert np.diff(left, axis=0).min() > -1e-4
    assert np.diff(left, axis=1).max() < 0
    np.testing.assert_allclose(by_strata(0.37, coverages, 1.0, 1), 1 - coverages, atol=1e-12)


def after(scheme, rounds, never_treated=None, correlation=None, groups=None):
    model = lfjax.AgeModel("culex", scheme=scheme)
    start = lfjax.steady_state(
        model, MEMBER, 16.0, never_treated, adherence_correlation=correlation
    )
    return lfjax.project(model, MEMBER, start, rounds, groups)


def test_with_no_reinfection_the_models_worms_follow_the_closed_form():
    def adults(coverage):
        end = after("monthly", lfjax.schedule(120, "DA", coverage, biting=0.0), 0.1, 0.3).state
        return end.strata @ end.burden.adults[:, 40:100].sum(axis=1)  # who were 20 to 50 at first

    expected = 0.1 + 0.9 * worms_left(0.3, 0.65 / 0.9, 0.55, 10)
    assert adults(0.65) / adults(0.0) == pytest.approx(expected, rel=0.01)


def test_the_schemes_agree_and_no_correlation_is_as_without():
    rounds = lfjax.schedule(120, "IDA", [0.8, 0.5, 0.9, 0.6], rounds=4)
    ends = {}
    for scheme in SCHEMES:
        paths = [after(scheme, rounds, 0.1, rho).mf_prevalence for rho in (0.0, 0.1, 0.3, 0.6, 1.0)]
        np.testing.assert_allclose(paths[0], after(scheme, rounds, 0.1).mf_prevalence, rtol=1e-4)
        ends[scheme] = np.array(paths)[:, 24::12]
        assert (np.diff(ends[scheme], axis=0) > 0).all()
    np.testing.assert_allclose(*ends.values(), rtol=0.03)


def test_the_gradient_in_the_correlation_matches_finite_differences(double):
    def end(rho):
        return after("half-yearly", lfjax.schedule(60, "DA", 0.65), None, rho).mf_prevalence[-1]

    slope = float(end(0.30001) - end(0.29999)) / 2e-5
    assert float(jax.grad(end)(0.3)) == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("correlation", [-0.1, 1.5, 30])
def test_a_correlation_outside_0_to_1_is_refused(correlation):
    with pytest.raises(lfjax.InputError, match="adherence_correlation"):
        lfjax.steady_state(lfjax.AgeModel(), MEMBER, 1.0, adherence_correlation=correlation)
    surveys = {"examined": [100], "positive": [9]}
    with pytest.raises(lfjax.InputError, match="adherence_correlation"):
        lfjax.load_study(surveys=surveys, vector="culex", adherence_correlation=correlation)


@pytest.mark.parametrize("habits", [Habits(0.2, None), Habits(0.05, 0.3), Habits(0.0, 0.3)])
def test_strata_that_are_split_before_any_round_are_as_if_they_always_were(habits):
    model, rounds = lfjax.AgeModel("culex"), lfjax.schedule(120, "IDA", 0.65, rounds=5)
    start = lfjax.steady_state(model, MEMBER, 16.0, 0.1 if habits.correlation is None else None)
    split = start.regrouped(regrouping(start.strata, start.adherence, habits, False))
    path = lfjax.project(model, MEMBER, split, rounds).mf_prevalence
    np.testing.assert_allclose(path, after("monthly", rounds, *habits).mf_prevalence, rtol=1e-4)
