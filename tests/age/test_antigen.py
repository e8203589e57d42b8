"""Antigen, against an independent recurrence and finite differences."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from tests import oracle
from tests.members import ANTIGEN, CULEX, parameters, projection

VALUES = CULEX | ANTIGEN
SLOW_TO_CLEAR = VALUES | {"antigen_decay": 0.0125, "antigen_production": 0.5}
AGES = (0, 200), (6, 8)


@pytest.mark.parametrize(("scheme", "tolerance"), [("reference", 1e-5), ("fast", 0.01)])
def test_antigen_follows_an_independent_recurrence(scheme, tolerance):
    model = lfjax.AgeModel(scheme=scheme)
    schedule, groups = lfjax.schedule(96, "DA", 0.65, rounds=5), model.age_groups(AGES)

    def read(stratum):
        return np.array([stratum.antigen_prevalence(*ages) for ages in AGES])

    for values in (VALUES, SLOW_TO_CLEAR):
        strata = [oracle.Community(values, "culex").settle(150.0) for _ in range(2)]
        rounds = dict.fromkeys(range(0, 60, 12), 0.65)
        expected = oracle.project(strata, [0.9, 0.1], 96, rounds, (0.55, 0.95, 6, 5), read=read)
        with jax.enable_x64(scheme == "reference"):
            p = parameters(values)
            state = lfjax.steady_state(model, p, 150.0, 0.1)
            found = lfjax.project(model, p, state, schedule, groups).antigen_prevalence
        np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_the_equilibrium_gives_the_antigen_of_its_steady_state():
    model = lfjax.AgeModel()
    found = lfjax.equilibrium(model, parameters(VALUES))
    community = oracle.Community(VALUES, "culex").settle(float(found.force_of_infection))
    assert found.antigen_prevalence == pytest.approx(community.antigen_prevalence(), rel=0.005)


def test_antigen_feeds_back_on_nothing_and_is_absent_unless_asked_for():
    model, schedule = lfjax.AgeModel(), lfjax.schedule(36, "IDA", 0.7)
    plain, both = (projection(values, model, schedule, 150.0) for values in (CULEX, VALUES))
    np.testing.assert_allclose(both.mf_prevalence, plain.mf_prevalence, rtol=1e-5)
    assert (plain.antigen_prevalence, plain.state.antigen) == (None, None)
    with pytest.raises(lfjax.InputError, match="antigen"):
        lfjax.prevalence(model, parameters(CULEX), plain.state, test="antigen")


def test_a_drug_that_kills_no_worms_leaves_antigen_as_it_is_for_months():
    usual, ones = lfjax.schedule(36, "DA", 1.0), np.ones(36)
    sterilises = replace(usual, worm_kill=0 * ones, mf_kill=ones, min_age=0 * ones)
    found = projection(VALUES, lfjax.AgeModel(), sterilises)
    assert found.mf_prevalence[3] < 1e-6
    assert found.antigen_prevalence[3] == pytest.approx(
        float(found.antigen_prevalence[0]), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["fast", "reference"])
@pytest.mark.long
def test_gradients_of_antigen_match_finite_differences(scheme, double):
    model, start = lfjax.AgeModel(scheme=scheme), VALUES | {"coverage": 0.6}

    def antigen(log_factors):
        values = {n: x * jnp.exp(log_factors[i]) for i, (n, x) in enumerate(start.items())}
        found = projection(values, model, lfjax.schedule(24, "DA", values["coverage"]))
        return jnp.log(found.antigen_prevalence[jnp.array([0, 24])])

    steps = 1e-5 * np.eye(len(start))
    up, down = np.split(
        lfjax.run_ensemble(antigen, np.vstack([steps, -steps]), precision="double"), 2
    )
    expected = (up - down).T / 2e-5
    assert (np.abs(expected[:, -5:-1]) > 1e-5).all()
    np.testing.assert_allclose(jax.jit(jax.jacrev(antigen))(0 * steps[0]), expected, atol=1e-6)
