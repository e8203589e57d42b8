"""The history that reverse mode follows is the one that every other fit follows."""

import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.study.fit.problem import site_problem
from lfjax.study.site.resolve import resolve

pytestmark = pytest.mark.slow

LETHAL = {"worm_kill": [0.99, 1], "mf_kill": [0.9, 1], "months_suppressed": [14, 30]}


def _total(values, problem):
    rows = problem.later_prevalence(values)
    return rows.sum(), rows


def _in_reverse(values, problem):
    slopes, rows = jax.grad(_total, has_aux=True)(values, problem)
    return rows, sum(slopes[name] * values[name] for name in values)


def _forward(values, problem):
    _, slope, rows = jax.jvp(lambda v: _total(v, problem), (values,), (values,), has_aux=True)
    return rows, slope


@pytest.mark.parametrize(
    ("youngest", "prepatency", "months"), [(15, [6, 9], 1), (5, [4.5, 13.2], 6), (5, [1, 2], 6)]
)
@pytest.mark.long
def test_values_and_slopes_agree_under_overlapping_and_lethal_rounds(youngest, prepatency, months):
    surveys = pd.DataFrame(
        {"year": [2000, 2002, 2005.1], "test": ["mf", "antigen", "mf"]}
        | {"examined": 400, "positive": [60, 50, 3]}
    )
    rounds = pd.DataFrame(
        {"year": [2000, 2001, 2002, 2004, 2007], "regimen": ["IA", "lethal", "IDA", "DA", "DA"]}
        | {"coverage": [0.6, 1.0, 0.3, 0.0, 0.7]}
    )
    site = resolve(
        lfjax.load_study(
            vector="anopheles",
            country="Ghana",
            surveys=surveys,
            treatments=rounds,
            regimens={"lethal": LETHAL | {"min_age": youngest}},
            never_treated=[0, 0.1],
            priors={"prepatency": prepatency},
            vector_control=[{"start": 2001.25, "reduction": 0.4}],
        )
    )
    smooth, plain = (site_problem(site, differentiable=d) for d in (True, False))
    assert site.fit_stepping.months == months
    values = site.priors.sample(16) | {"force_of_infection": np.geomspace(20, 2000, 16)}
    found = lfjax.run_ensemble(_in_reverse, values, smooth, precision="double")
    wanted = lfjax.run_ensemble(_forward, values, plain, precision="double")
    assert (wanted[0][:, 1:3] > 0).all()
    np.testing.assert_allclose(found[0], wanted[0], rtol=1e-9)
    np.testing.assert_allclose(found[1], wanted[1], rtol=1e-7)
