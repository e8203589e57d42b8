"""What common sense demands of treatment, over seeded random schedules."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import lfjax
from lfjax.age.regimens import REGIMENS
from lfjax.comet.model.parameters import Cure
from tests import oracle
from tests.members import CULEX, parameters, path, projection

MONTHS, CASES = 96, 16
DRUGS = [
    (drug.worm_kill.lower, drug.mf_kill.lower, drug.months_suppressed.lower)
    for drug in REGIMENS["lf"].values()
][:8]
SCHEMES = pytest.mark.parametrize(
    "scheme", ["fast", pytest.param("reference", marks=pytest.mark.slow)]
)


def random_rounds(rng, grid=6):
    """Coverage and drug by month. Some rounds have age limits, and some a fractional duration."""
    months = rng.choice(np.arange(0, MONTHS, grid), rng.integers(2, 13), replace=False).tolist()
    drugs = {}
    for month in months:
        worm_kill, mf_kill, lasts = DRUGS[rng.integers(len(DRUGS))]
        ages = rng.choice([0, 2, 5, 15]), rng.choice([15.5, 40, 200, 200])
        drugs[month] = worm_kill, mf_kill, lasts * rng.choice([1, rng.uniform(0.5, 4)]), *ages
    return {month: rng.uniform(0, 0.7) for month in months}, drugs


def as_schedule(coverage, drugs):
    table = np.zeros((6, MONTHS))
    for month, drug in drugs.items():
        table[:, month] = coverage[month], *drug
    return lfjax.Schedule(*table, np.ones(MONTHS))


def cases(seed, scheme):
    """Members with no immunity, each with a schedule and a never-treated share of its own."""
    rng = np.random.default_rng(seed)
    members = lfjax.age_priors(immunity_strength=0, annual_biting_rate=(8000, 40_000)).sample(CASES)
    members["force_of_infection"] = rng.uniform(20, 200, CASES)
    plans = [as_schedule(*random_rounds(rng, 6 if scheme == "fast" else 1)) for _ in range(CASES)]
    never = rng.uniform(0, 0.3, CASES) * rng.integers(2, size=CASES)
    return rng, members, jax.tree.map(lambda *x: np.stack(x), *plans), never


def _path_and_slope(case, model):
    values, schedule, never, direction = case

    def run(step):
        moved = replace(schedule, coverage=schedule.coverage + step * direction)
        return path(values, model, moved, never_treated=never)

    return run(0.0), jax.grad(lambda step: run(step)[-1])(0.0)


def run(scheme, members, schedules, never, coverage, direction=None):
    direction = np.zeros_like(coverage) if direction is None else direction
    case = members, replace(schedules, coverage=coverage), never, direction
    model = lfjax.AgeModel(scheme=scheme)
    return lfjax.run_ensemble(_path_and_slope, case, model, precision="double")


@SCHEMES
@pytest.mark.parametrize("seed", range(3))
def test_more_treatment_never_raises_a_later_prevalence(scheme, seed):
    rng, members, schedules, never = cases(seed, scheme)
    more = schedules.coverage
    skipped = more * rng.integers(2, size=more.shape)
    paths = [
        run(scheme, members, schedules, never, coverage)[0]
        for coverage in (0 * more, skipped * rng.uniform(size=more.shape), skipped, more)
    ]
    assert (np.diff(paths, axis=0) <= 1e-13).all()
    assert (paths[-1][:, -1] < paths[0][:, -1]).all()


@SCHEMES
def test_a_round_at_almost_no_coverage_is_almost_no_round(scheme):
    rng, members, schedules, never = cases(3, scheme)
    kept = rng.integers(2, size=schedules.coverage.shape)
    without = jax.tree.map(lambda x: x * kept, schedules)
    without = replace(without, biting=schedules.biting)
    absent = run(scheme, members, without, never, without.coverage)[0]
    for share, tolerance in ((0, 1e-14), (1e-7, 1e-4)):
        coverage = np.where(kept, 1, share) * schedules.coverage
        found = run(scheme, members, schedules, never, coverage)[0]
        np.testing.assert_allclose(found, absent, rtol=tolerance)


@SCHEMES
@pytest.mark.parametrize("edge", [0, 1])
def test_gradients_match_finite_differences_at_the_ends_of_coverage(scheme, edge):
    _, members, schedules, never = cases(4, scheme)
    given, step = (schedules.coverage > 0) * 1.0, 3e-9 * (1 - 2 * edge)
    never = never * (1 - edge)  # or full coverage could not be reached
    here, slope = run(scheme, members, schedules, never, edge * given, given)
    near, far = (
        run(scheme, members, schedules, never, (edge + n * step) * given)[0] for n in (1, 2)
    )
    assert (slope < 0).all()
    difference = (4 * near - far - 3 * here)[:, -1] / (2 * step)
    np.testing.assert_allclose(slope, difference, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("regimen", ["DA", "IDA"])
@pytest.mark.slow
def test_the_gradient_of_regular_rounds_at_coverage_zero_in_single_precision(regimen):
    def last(coverage):
        return path(CULEX, lfjax.AgeModel(), lfjax.schedule(60, regimen, coverage), 150.0)[-1]

    slope = jax.grad(last)(0.0)
    np.testing.assert_allclose(slope, (last(2e-3) - last(0.0)) / 2e-3, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_rounds_equal_an_independent_implementation(seed, double):
    rounds, drugs = random_rounds(np.random.default_rng(seed))
    strata = [oracle.Community(CULEX, "culex").settle(150.0) for _ in range(2)]
    expected = oracle.project(strata, [0.8, 0.2], MONTHS, rounds, drugs)
    for scheme, tolerance in (("reference", 1e-9), ("fast", 0.01)):
        found = path(CULEX, lfjax.AgeModel(scheme=scheme), as_schedule(rounds, drugs), 150.0, 0.2)
        np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_suppression_carries_over_from_one_projection_to_the_next(double):
    model, p = lfjax.AgeModel(), parameters(CULEX)
    whole = lfjax.schedule(48, "IDA", np.linspace(0.8, 0.1, 48), every_months=6)
    first, second = (jax.tree.map(lambda x, s=s: x[s], whole) for s in np.split(np.arange(48), 2))
    halfway = projection(CULEX, model, first, 150.0).state
    np.testing.assert_allclose(
        lfjax.project(model, p, halfway, second).mf_prevalence,
        path(CULEX, model, whole, 150.0)[24:],
        rtol=1e-12,
    )


def test_more_overlapping_rounds_than_there_is_room_for_give_no_number(double):
    model = lfjax.AgeModel(max_overlap=3)
    falling, rising = (
        projection(CULEX, model, lfjax.schedule(24, "IDA", coverage, every_months=6), 150.0)
        for coverage in (np.linspace(0.8, 0.1, 24), np.linspace(0.1, 0.8, 24))
    )
    assert (falling.status, rising.status) == (lfjax.Status.TOO_MANY_OVERLAPS, lfjax.Status.OK)
    assert np.isnan(falling.mf_prevalence).all()
    assert np.isnan(lfjax.prevalence(model, parameters(CULEX), falling.state))


def _comet_path_and_slope(case):
    values, coverage, cure, direction = case
    p = lfjax.CometParameters.from_mapping(values)

    def run(step):
        cured = Cure(*cure)
        start = lfjax.comet_equilibrium(p)
        return lfjax.comet_project(p, start, coverage + step * direction, cured).mf_prevalence

    return run(0.0), jax.grad(lambda step: run(step)[-1])(0.0)


@pytest.fixture(scope="module")
def comet():
    rng, drawn = np.random.default_rng(5), lfjax.comet_priors().sample(256, seed=5)
    rows = np.flatnonzero(lfjax.solve_comet_members(drawn)["mf_prevalence"] > 0.01)[:32]
    members, cure = {n: v[rows] for n, v in drawn.items()}, rng.uniform(0.1, 0.9, (32, 2))
    given = np.append(np.ones((32, 1)), rng.integers(2, size=(32, 7)), axis=1)

    def run(coverage):
        case = members, coverage * given, cure, given
        return lfjax.run_ensemble(_comet_path_and_slope, case, precision="double")

    return run


def test_comet_more_treatment_never_raises_a_later_prevalence(comet):
    coverages = np.sort(np.random.default_rng(6).uniform(size=(4, 32, 8)), axis=0)
    paths = [comet(coverage)[0] for coverage in (0, *coverages, 1)]
    assert (np.diff(paths, axis=0) <= 1e-13).all()
    np.testing.assert_allclose(comet(1e-7)[0], paths[0], rtol=1e-5)


@pytest.mark.parametrize("edge", [0, 1])
def test_comet_gradients_match_finite_differences_at_the_ends_of_coverage(comet, edge):
    step = 1e-7 * (1 - 2 * edge)
    (here, slope), (there, _) = comet(edge), comet(edge + step)
    np.testing.assert_allclose(slope, (there - here)[:, -1] / step, rtol=1e-4)
    assert (slope < 0).all()
