"""Sweeps that draw the baseline prevalence, and those that take half-yearly steps."""

import numpy as np
import pandas as pd
import pytest

import lfjax

KEYS = {"ranges": {"mf_prevalence": (0.3, 0.8)}, "regimen": "MOX", "coverage": 0.7, "years": 10}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return {
        name: pd.read_parquet(
            lfjax.sweep("oncho", 32, tmp_path_factory.mktemp(name), scheme=name, **KEYS).folder
        )
        for name in ("monthly", "half-yearly")
    }


def test_the_solved_biting_rates_give_prevalences_that_fill_the_hypercube(swept):
    """A few members have no stable equilibrium as low as the one drawn."""
    found = swept["monthly"]
    assert set(found.solver_status) == {"ok", "no_such_equilibrium"}
    cells = (found.mf_prevalence - 0.3) // (0.5 / 32)
    assert sorted(cells) == list(range(32))
    assert set(range(16, 32)) < set(cells[found.solver_status == "ok"])


def test_a_solved_biting_rate_sustains_the_drawn_prevalence(swept):
    solved = swept["monthly"].query("solver_status == 'ok'")
    inputs = solved.drop(columns=["mf_prevalence", "l3_per_vector", "vector", "solver_status"])
    again = lfjax.solve_members(inputs, lfjax.AgeModel("simulium", age_decay=0.04405))
    np.testing.assert_allclose(again["mf_prevalence"], solved.mf_prevalence, 0.005)


def test_a_failed_member_keeps_its_inputs_and_has_no_results(swept):
    failed = swept["monthly"].query("solver_status != 'ok'")
    results = ["l3_per_vector", "final_mf_prevalence", "months_to_1_percent"]
    assert failed[results].isna().all(axis=None)
    assert failed.drop(columns=results).notna().all(axis=None)


def test_half_yearly_steps_agree_with_monthly_ones(swept):
    monthly, half_yearly = swept.values()
    np.testing.assert_allclose(half_yearly.final_mf_prevalence, monthly.final_mf_prevalence, 0.03)
    np.testing.assert_allclose(
        *(own.months_to_1_percent.astype(float).fillna(132) for own in swept.values()), atol=12
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ranges": {"mf_prevalence": (30, 80)}}, "mf_prevalence"),
        ({"ranges": {"mf_prevalence": 0.5, "annual_biting_rate": 9000}}, "Remove one of the two"),
        ({"scheme": "half-yearly", "every_months": 9}, "Use monthly"),
    ],
)
def test_contradictions_are_refused(change, message, tmp_path):
    with pytest.raises(lfjax.InputError, match=message):
        lfjax.sweep("oncho", 16, tmp_path, **KEYS | change)
