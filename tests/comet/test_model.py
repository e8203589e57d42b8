"""COMET-LF's equations and time stepping, against SciPy, closed forms and autodiff."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from lfjax.comet.members import (
    comet_strategy_outcomes,
    prevalence_by_rounds,
    project_comet_members,
    solve_comet_members,
)
from lfjax.comet.model.dynamics import comet_project, comet_step, prevalence_after_stopping
from lfjax.comet.model.equations import CometState, derivative, migration_matrix
from lfjax.comet.model.equilibrium import comet_equilibrium, comet_growth_rate, comet_r0
from lfjax.comet.model.parameters import REGIMENS, SAMPLED_RANGES, CometParameters, Cure
from lfjax.comet.priors import comet_priors
from lfjax.ensemble.runner import run_ensemble
from lfjax.errors import InputError
from lfjax.sweeps.comet import sweep_table as sweep_comet_table
from lfjax.tables.reader import read_table
from tests.comet_oracle import FIXED, PAPER_FIT, integrate, prevalences, slopes

CORNERS = np.indices((2,) * 5).reshape(5, -1).T.astype(float)


def whole_prior(draws):
    """Draws, and every corner of the prior."""
    priors = comet_priors()
    inside, corners = priors.sample(draws, 1), priors.transform(CORNERS)
    return {name: np.concatenate([inside[name], corners[name]]) for name in inside}


def member(members, row):
    return {name: float(values[row]) for name, values in members.items()}


def start_of(values):
    return np.array(comet_equilibrium(CometParameters(**values)))


def test_the_papers_fit():
    found = solve_comet_members(PAPER_FIT)
    assert found["r0"][0] == pytest.approx(6.6938, abs=1e-4)
    assert found["mf_prevalence"][0] == pytest.approx(0.010008, abs=5e-7)
    assert found["disease_prevalence"][0] == pytest.approx(0.003891, abs=5e-7)


def test_equilibria_match_the_authors_integrations(reference):
    path = reference / "comet_equilibria.csv"
    found = sweep_comet_table(read_table(path), precision="double")["mf_prevalence"]
    assert np.abs(found - pd.read_csv(path).expected_mf_prevalence).max() < 1e-7


def _properties(values):
    p = CometParameters.from_mapping(values)
    endemic, free = comet_equilibrium(p), comet_equilibrium(p, False)
    infected = np.array([1, 2, 3, 7, 8])
    jacobian = jax.jacfwd(lambda x: jnp.stack(derivative(p, CometState(*x))))(jnp.stack(free))
    growth = comet_growth_rate(p, endemic), comet_growth_rate(p, free)
    return jnp.stack(endemic), jacobian[infected][:, infected], comet_r0(p), growth


def test_rest_r0_and_stability_for_any_rates():
    wide = {name: (value / 2, value * 2) for name, value in FIXED.items()}
    priors = comet_priors(**wide, birth_rate=(1e-4, 6e-4), transmission_to_human=(0, 0.002))
    members = priors.sample(64)
    states, jacobians, r0, (endemic, free) = run_ensemble(_properties, members, precision="double")
    assert 5 < (r0 > 1).sum() < 59
    assert ((free > 0) == (r0 > 1)).all()
    assert (endemic < 0).all()
    assert ((states[:, 3] > 0) == (r0 > 1)).all()
    for row, (state, jacobian) in enumerate(zip(states, jacobians, strict=True)):
        rest = slopes(0, state, member(members, row), 1.0, np.zeros((1, 1)), 0, 0)
        assert np.abs(rest).max() < 1e-14
        new = np.zeros((5, 5))  # infections: of people by Iv, and of vectors by M
        new[0, 4], new[3, 2] = jacobian[0, 4], jacobian[3, 2]
        radius = np.abs(np.linalg.eigvals(new @ np.linalg.inv(new - jacobian))).max()
        assert r0[row] == pytest.approx(radius, rel=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param({"bites_per_vector": 7.0, "vectors_per_human": 5.0}, marks=pytest.mark.slow),
        pytest.param({"vector_mortality": 30.0, "vector_incubation": 5.0}, marks=pytest.mark.slow),
    ],
)
def test_trajectories_match_scipy(double, changes):
    members, coverage = whole_prior(12), [1.0, 0.85, 0.0, 0.45, 0.65, 0.0]
    found = project_comet_members(members | changes, coverage, regimen="IDA")
    for row in (*range(12), -1, -2, -3, -5, -6):
        values = member(members, row) | changes
        mf, disease = prevalences(integrate(values, start_of(values), coverage, 0.84))
        assert np.abs(found["mf_prevalence"][row] - mf[:, 0]).max() < 1e-6
        assert found["mf_prevalence"][row] == pytest.approx(mf[:, 0], rel=3e-5)
        assert found["disease_prevalence"][row] == pytest.approx(disease[:, 0], rel=1e-5)


@pytest.mark.slow
def test_twenty_years_match_scipy_in_single_precision(double):
    members, coverage = whole_prior(12), [0.65] * 20
    found = project_comet_members(members, coverage)["mf_prevalence"]
    for row in range(4):
        values = member(members, row)
        mf, _ = prevalences(integrate(values, start_of(values), coverage))
        assert found[row] == pytest.approx(mf[:, 0], rel=1e-5)


def _steps_from(values, start):
    def advance(x, _):
        x = comet_step(CometParameters.from_mapping(values), x, 2.0, Cure(0.21, 0.04))
        return x, jnp.stack(x)

    return jax.lax.scan(advance, CometState(*start), length=40)[1]


def test_no_compartment_goes_negative_from_lopsided_states():
    for people in np.eye(6):
        start = np.concatenate([people, [2.0, 0.0, 1.0]])
        paths = run_ensemble(_steps_from, whole_prior(200), start)
        assert paths.min() >= 0
        assert np.abs(paths[:, :, :6].sum(axis=2) - 1).max() < 3e-6


def test_unequal_patches_match_scipy_and_conserve_people(double):
    values = {name: v[:3] for name, v in whole_prior(3).items()}
    sizes = np.array([1e5, 7e5, 3e4])
    rates = np.array([[0, 2e-3, 1e-4], [5e-4, 0, 0], [1e-3, 3e-3, 0]])
    coverage = np.array([[0.8, 0.4, 0], [0.8, 0, 0], [0.5, 0.5, 0.5]])
    p, moves = CometParameters(**values), migration_matrix(rates, sizes)
    start = comet_equilibrium(p, np.array([True, True, False]))
    path = comet_project(p, start, coverage, migration=moves)
    expected = integrate(values, start, coverage, n0=sizes, rates=rates)
    assert np.abs(path.mf_prevalence - prevalences(expected)[0]).max() < 1e-5
    assert np.abs(np.array(path.state) - expected[-1] / sizes).max() < 1e-5
    assert path.state.people @ sizes == pytest.approx(sizes.sum(), rel=1e-13)
    assert np.abs(path.state.people - 1).max() > 0.1

    # Patch 0 stops after two rounds while the others keep to their schedule.
    stopped = prevalence_after_stopping(
        p, start, coverage, REGIMENS["DA"], moves, 1, np.array([0, 1, 1])
    )
    coverage[2, 0] = 0
    mf, _ = prevalences(integrate(values, start, coverage, n0=sizes, rates=rates))
    assert np.abs(stopped[2] - mf[2 * 13 + 2]).max() < 1e-5


def test_one_pass_gives_every_number_of_rounds(double):
    found = prevalence_by_rounds(PAPER_FIT, "DA", 0.45)[0]
    for rounds in (0, 1, 4):
        path = integrate(PAPER_FIT, start_of(PAPER_FIT), [0.45] * rounds + [0.0])
        assert found[rounds] == pytest.approx(prevalences(path)[0][13 * rounds + 2, 0], rel=1e-5)
    for coverage, expected in ((0.45, 1), (0.0, np.nan)):
        outcome = comet_strategy_outcomes(PAPER_FIT, regimen="da", coverage=coverage)
        np.testing.assert_equal(outcome["rounds_to_1_percent"], [expected])


def test_gradients_match_finite_differences(double):
    def final(x):
        p = CometParameters(*x[:5])
        return comet_project(p, comet_equilibrium(p), x[5] * jnp.ones(2)).mf_prevalence[-1]

    x, both = np.array([*PAPER_FIT.values(), 0.6]), jax.jit(jax.value_and_grad(final))
    differences = [(both(x + h)[0] - both(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(6)]
    assert np.array(both(x)[1]) == pytest.approx(np.array(differences), rel=1e-4)


def test_a_grid_too_coarse_gives_no_number():
    p = CometParameters(**PAPER_FIT, vector_mortality=4.0)
    assert np.isnan(comet_project(p, comet_equilibrium(p), [0.5]).mf_prevalence[1:]).all()


def test_a_table_may_override_fixed_rates(tmp_path):
    path, row = tmp_path / "members.csv", ",".join(map(str, PAPER_FIT.values()))
    header = ",".join(SAMPLED_RANGES) + ",bites_per_vector\n"
    path.write_text(f"{header}{row},\n{row},5\n")
    assert sweep_comet_table(read_table(path))["r0"] == pytest.approx([6.6938, 13.3876], abs=2e-4)
    path.write_text(f"{header}{row},\n{row},-5\n")
    with pytest.raises(InputError, match="row 3: bites_per_vector is -5"):
        sweep_comet_table(read_table(path))
    with pytest.raises(InputError, match="mf_onset of member 1 is nan"):
        solve_comet_members(PAPER_FIT | {"mf_onset": [0.1, np.nan]})
