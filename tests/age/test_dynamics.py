"""Projections: against an independent implementation, and their invariants."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lfjax
from lfjax.age.model import cell_by_cell
from tests import oracle
from tests.members import CULEX, parameters, path, projection

MODEL = lfjax.AgeModel("culex")
NO_DRUG = 0, 0, 0, 0


@pytest.mark.parametrize("never_treated", [None, 0.2])
def test_reference_scheme_equals_an_independent_implementation(never_treated, double):
    shares = [1.0] if never_treated is None else [1 - never_treated, never_treated]
    strata = [oracle.Community(CULEX, "culex").settle(150.0) for _ in shares]
    expected = oracle.project(
        strata, shares, 60, dict.fromkeys(range(0, 28, 7), 0.7), (0.35, 0.99, 9, 5), 0.8
    )
    schedule = lfjax.schedule(60, "IA", 0.7, every_months=7, rounds=4, biting=0.8)
    found = path(CULEX, lfjax.AgeModel(scheme="reference"), schedule, 150.0, never_treated)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_fast_scheme_follows_an_independent_implementation():
    expected = oracle.project(
        [oracle.Community(CULEX, "culex").settle(150.0)],
        [1.0],
        120,
        dict.fromkeys(range(0, 60, 6), 0.65),
        (0.55, 0.95, 6, 5),
    )
    found = path(CULEX, MODEL, lfjax.schedule(120, "DA", 0.65, every_months=6, rounds=10), 150.0)
    np.testing.assert_allclose(found, expected, rtol=0.005)


def _solve(values, model):
    return lfjax.equilibrium(model, parameters(values)), lfjax.thresholds(model, parameters(values))


def _from_force(member, model, schedule, never_treated=None):
    return projection(member[0], model, schedule, member[1], never_treated)


@pytest.fixture(scope="module")
def endemic():
    members = lfjax.age_priors(annual_biting_rate=(1500, 20_000)).sample(64, seed=1)
    found = lfjax.run_ensemble(_solve, members, MODEL)
    rows = np.flatnonzero(members["annual_biting_rate"] > 1.2 * found[1].threshold_biting_rate)[:32]
    return jax.tree.map(lambda column: column[rows], (members, *found))


def _run(members, force, *, never_treated=None, **plan):
    return lfjax.run_ensemble(
        _from_force, (members, force), MODEL, lfjax.schedule(600, **plan), never_treated
    )


def test_an_untreated_equilibrium_stays_put_for_fifty_years(endemic):
    members, equilibrium, _ = endemic
    paths = _run(members, equilibrium.force_of_infection).mf_prevalence
    np.testing.assert_allclose(paths / equilibrium.mf_prevalence[:, None], 1, atol=0.003)


def test_it_stays_put_to_rounding_in_the_reference_scheme(double):
    found = path(CULEX, lfjax.AgeModel(scheme="reference"), lfjax.schedule(600))
    assert found[0] > 0.1
    np.testing.assert_allclose(found, found[0], rtol=1e-9)


def test_zero_coverage_equals_no_treatment(endemic):
    members, force = endemic[0], endemic[1].force_of_infection
    nothing = _run(members, force).mf_prevalence
    np.testing.assert_array_equal(
        _run(members, force, regimen="IDA", coverage=0.0).mf_prevalence, nothing
    )


def test_a_never_treated_share_of_zero_changes_nothing_and_a_real_one_slows_elimination(endemic):
    members, force = endemic[0], endemic[1].force_of_infection
    plan = {"regimen": "DA", "coverage": 0.6, "rounds": 10}
    plain, zero, some = (
        _run(members, force, never_treated=n, **plan).mf_prevalence[:, :121]
        for n in (None, 0.0, 0.3)
    )
    np.testing.assert_allclose(zero, plain, rtol=1e-4)
    low = plain[:, -1] < 0.01
    assert low.any()
    assert (some[low, -1] > plain[low, -1]).all()


@pytest.mark.parametrize("regimen", ["salt:Little Kinmen", "IDA", "ALB", "DEC+IVM"])
def test_states_stay_non_negative(regimen, endemic):
    rng = np.random.default_rng(len(regimen))
    coverage, biting = np.minimum(rng.uniform(0, 1.5, 600), 1), rng.uniform(0, 2, 600)
    found = _run(
        endemic[0], endemic[1].force_of_infection, regimen=regimen, coverage=coverage, biting=biting
    )
    assert all((array >= 0).all() for array in found.state.burden)
    assert ((found.mf_prevalence >= 0) & (found.mf_prevalence <= 1)).all()


@pytest.mark.slow
def test_below_the_breakpoint_dies_out_and_above_it_recovers(endemic):
    members, equilibrium, edge = endemic
    centuries = lfjax.schedule(12 * 1500)
    below, above = (
        lfjax.run_ensemble(
            _from_force, (members, factor * edge.breakpoint_force), MODEL, centuries
        ).mf_prevalence
        for factor in (0.95, 1.05)
    )
    assert (below[:, -1] < 1e-6 * edge.breakpoint_at_abr).all()
    np.testing.assert_allclose(above[:, -1], equilibrium.mf_prevalence, rtol=0.01)


def test_a_round_that_splits_a_block_of_cohorts_is_not_passed_off_as_accurate():
    schedule = lfjax.schedule(120, "DA", 0.65, every_months=5)
    found = lfjax.project(
        MODEL, parameters(CULEX), lfjax.steady_state(MODEL, parameters(CULEX), 150.0), schedule
    )
    assert found.status == lfjax.Status.ROUNDS_BETWEEN_COHORTS
    assert np.isnan(found.mf_prevalence).all()


def test_age_limits_spare_the_others():
    p, schedule = parameters(CULEX), lfjax.schedule(1, "IDA", 1.0)
    groups = MODEL.age_groups([(1, 4), (10, 30), (45, 69)])
    state = lfjax.steady_state(MODEL, p, 150.0)
    month = jax.tree.map(lambda x: x[0], replace(schedule, max_age=np.array([40.0])))
    ratio = lfjax.prevalence(
        MODEL, p, lfjax.step(MODEL, p, state, month), groups
    ) / lfjax.prevalence(MODEL, p, state, groups)
    np.testing.assert_allclose(ratio, [1, 0, 1], atol=0.03)


@pytest.mark.parametrize("scheme", ["reference", "fast"])
@pytest.mark.parametrize(
    "changes",
    [{"prepatency": 1.0}, {"prepatency": 9.0, "immunity_waning": 0.01}, {"prepatency": 4.6}],
)
def test_a_steady_state_equals_an_independent_implementation(changes, scheme, double):
    """One scheme queues the larvae, and one shifts the worms in age; a projection has a third way."""
    values, model = CULEX | changes, lfjax.AgeModel(scheme=scheme, cohort_months=1)
    expected = oracle.project(
        [oracle.Community(values, "culex").settle(150.0)], [1.0], 12, {}, NO_DRUG
    )
    np.testing.assert_allclose(path(values, model, lfjax.schedule(12), 150.0), expected, rtol=1e-9)


def test_the_reference_scheme_keeps_the_floor_under_the_prepatent_worms(double):
    values = CULEX | {"worm_mortality": 0.15, "immunity_strength": 1.0, "exposure_age": 2.0}
    expected = oracle.Community(values, "culex").settle(1e6).state
    assert (expected[0, 1:] == 0).any()
    found = lfjax.steady_state(lfjax.AgeModel(scheme="reference"), parameters(values), 1e6).burden
    np.testing.assert_allclose(np.array(found[:4])[:, 0, :828], expected, rtol=1e-8, atol=1e-9)


def test_borderline_members_lose_nothing_by_the_cheaper_pass():
    members = lfjax.age_priors("michael2018").sample(64, seed=2)
    cheap, exact = (
        lfjax.solve_members(members, model, precision="double")
        for model in (cell_by_cell(MODEL), MODEL.as_reference())
    )
    assert (exact["l3_per_vector"] > 0).any()
    np.testing.assert_allclose(cheap["l3_per_vector"], exact["l3_per_vector"], rtol=1e-8)


def test_single_steps_equal_a_projection(double):
    p, schedule = parameters(CULEX), lfjax.schedule(30, "IDA", 0.6, every_months=6, biting=0.7)
    state = lfjax.steady_state(MODEL, p, 150.0, 0.1)
    for month in range(30):
        state = lfjax.step(MODEL, p, state, jax.tree.map(lambda x, t=month: x[t], schedule))
    whole = projection(CULEX, MODEL, schedule, 150.0, 0.1).state
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-12), state, whole)
