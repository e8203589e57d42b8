"""Impossible arguments: an error for a concrete value, and a failed status and NaN for a traced."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.comet.model.parameters import Cure
from tests.members import CULEX, parameters

MODEL, P = lfjax.AgeModel(), parameters(CULEX)
RATES = lfjax.CometParameters(0.3104, 0.3945, 0.9225, 0.0389, 0.8087)


def project(force=150.0, never_treated=0.1, **fields):
    schedule = lfjax.schedule(12, "DA", 0.5)
    schedule = replace(schedule, **{name: value * np.ones(12) for name, value in fields.items()})
    return lfjax.project(MODEL, P, lfjax.steady_state(MODEL, P, force, never_treated), schedule)


def scheduled(**arguments):
    start = lfjax.steady_state(MODEL, P, 150.0)
    return lfjax.project(MODEL, P, start, lfjax.schedule(12, **arguments))


def comet(coverage=0.5, with_mf=0.6, exposed=0.01, **rates):
    start = lfjax.comet_equilibrium(RATES)._replace(exposed=exposed)
    return lfjax.comet_project(RATES._replace(**rates), start, [coverage], Cure(with_mf, 0.15))


CASES = {
    project: {
        "never_treated": (10.0, -0.1, 1.0),
        "force": (-1.0, np.inf),
        "coverage": (65.0, -0.1, np.nan),
        "worm_kill": (55.0,),
        "mf_kill": (-0.5,),
        "months_suppressed": (-1.0,),
        "min_age": (-1.0, 300.0),
        "biting": (-1.0, np.inf),
    },
    scheduled: {"coverage": (65.0,), "biting": (-1.0,)},
    comet: {
        "coverage": (65.0, -0.1),
        "with_mf": (61.8,),
        "exposed": (-0.2,),
        "mf_onset": (-0.1,),
        "transmission_to_human": (31.0,),
    },
}


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [(f, name, v) for f, names in CASES.items() for name, values in names.items() for v in values],
)
def test_a_concrete_value_is_refused_by_name(function, name, value):
    with pytest.raises(lfjax.InputError, match=name):
        function(**{name: value})


@pytest.mark.parametrize("function", CASES)
def test_a_traced_value_fails_with_nan(function):
    wrong = [(name, v) for name, values in CASES[function].items() for v in values]
    right = {"min_age": 0.0}
    arguments = {
        name: np.array([v if name == own else right.get(name, 0.2) for own, v in [*wrong, ("", 0)]])
        for name in CASES[function]
    }
    found = jax.jit(jax.vmap(lambda values: function(**values)))(arguments)
    assert found.status.tolist() == [lfjax.Status.INVALID_PARAMETERS] * len(wrong) + [0]
    assert np.isnan(found.mf_prevalence[:-1]).all()
    assert np.isfinite(found.mf_prevalence[-1]).all()


def test_the_gradient_of_a_failure_is_nan_and_not_zero():
    assert np.isnan(jax.grad(lambda x: scheduled(coverage=x).mf_prevalence[-1])(65.0))


def test_a_single_step_is_checked_too():
    state = lfjax.steady_state(MODEL, P, 150.0)
    month = jax.tree.map(lambda x: x[0], lfjax.schedule(1, "DA", 0.5))

    def after(coverage):
        return lfjax.prevalence(
            MODEL, P, lfjax.step(MODEL, P, state, replace(month, coverage=coverage))
        )

    with pytest.raises(lfjax.InputError, match=r"write 0\.65 for 65%"):
        after(65)
    assert np.isnan(jax.vmap(after)(jnp.array([65, 0.65]))).tolist() == [True, False]
    assert np.isnan(lfjax.prevalence(MODEL, parameters(CULEX | {"max_l3": -1.0}), state))


@pytest.mark.parametrize(
    ("function", "wrong", "right"),
    [
        (lambda x: lfjax.comet_r0(RATES._replace(larva_clearance=x)), -0.1, 0.9),
        (lambda x: lfjax.comet_equilibrium(RATES._replace(mf_onset=x)).mf_prevalence, -0.1, 0.1),
        (lambda x: lfjax.binomial_log_likelihood(x, 100, 12), 12.0, 1 + 1e-7),
        (lambda x: lfjax.binomial_log_likelihood(0.1, 100, x), 120.0, 100.0),
        (lambda x: lfjax.binomial_log_likelihood(0.1, 100, x), -1.0, 0.0),
    ],
)
def test_closed_forms_are_checked_entry_by_entry(function, wrong, right):
    with pytest.raises(lfjax.InputError):
        function(wrong)
    assert np.isnan(jax.jit(function)(np.array([wrong, right]))).tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: lfjax.schedule(-1), "months"),
        (lambda: lfjax.schedule(24, every_months=1.5), "every_months"),
        (lambda: lfjax.schedule(24, coverage=jnp.array(65.0)), "coverage"),
        (lambda: lfjax.schedule(24, coverage="65%"), "coverage"),
        (lambda: lfjax.schedule(24, biting=[1, 0.5]), "biting"),
        (lambda: lfjax.AgeModel(age_decay=np.nan), "age_decay"),
        (lambda: MODEL.age_groups([(-5, 10)]), "bounds"),
        (lambda: lfjax.comet_project(RATES, lfjax.comet_equilibrium(RATES), 0.5), "each year"),
        (lambda: lfjax.comet_burden(rounds=2.5), "rounds"),
        (lambda: lfjax.CometEnsembles(lfjax.Priors({"mf_onset": (-1, 1)})), "mf_onset"),
        (lambda: lfjax.age_priors().sample(-3), "draws"),
    ],
)
def test_impossible_settings_are_refused(call, name):
    with pytest.raises(lfjax.InputError, match=name):
        call()


@pytest.mark.parametrize(
    ("name", "other", "same"),
    [
        ("vector", "anopheles", " Culex"),
        ("exposure", "exponential", "linear"),
        ("age_decay", 0.044, 0.0304),
    ],
)
def test_a_column_that_contradicts_the_model_is_refused(name, other, same, tmp_path, cli):
    table = pd.DataFrame([CULEX | {name: same}, CULEX | {name: other}])
    assert lfjax.solve_members(table[:1], MODEL)["mf_prevalence"][0] > 0
    with pytest.raises(lfjax.InputError, match=f"{name} is {other}"):
        lfjax.solve_members(table, MODEL)
    if name != "vector":
        table.assign(vector="culex").to_csv(tmp_path / "in.csv", index=False)
        ended = cli("sweep", "lf", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
        assert (ended.code, f"{name} is {other}" in ended.err) == (2, True)
