"""Graded adherence in a study and a sweep, and a forecaster's age groups."""

import numpy as np
import pandas as pd
import pytest

import lfjax

pytestmark = pytest.mark.slow
KEYS = {
    "vector": "culex",
    "country": "India",
    "fit": {"draws": 100},
    "horizon_years": 10,
    "strategy": [{"name": "DA", "regimen": "DA", "coverage": 0.65, "rounds": 10}],
}


@pytest.fixture(scope="module")
def result():
    surveys = {"year": [2000, 2003], "examined": 500, "positive": [100, 30]}
    given = {"year": [2000, 2001, 2002], "regimen": "DA", "coverage": 0.7}
    return lfjax.run_study(lfjax.load_study(surveys=surveys, treatments=given, **KEYS))


def test_a_studys_correlation_changes_only_its_forecast_and_never_for_the_better():
    fitted = lfjax.run_study(
        lfjax.load_study(surveys={"examined": [500], "positive": [100]}, **KEYS)
    )
    changed = [
        lfjax.project_study(fitted, {"adherence_correlation": rho}) for rho in (0.3, [0.5, 0.7])
    ]
    ends = [
        each.projection().query("strategy == 'DA'")["median"].iloc[-1]
        for each in (fitted, *changed)
    ]
    assert 2 * ends[0] < ends[1] < ends[2]
    notes = [" ".join(each.summary["study"]["notes"]) for each in changed]
    assert ["too hopeful" in text for text in notes] == [False, True]
    assert b"Correlation of adherence" in changed[0].page()


def test_a_sweep_over_a_fitted_history_begins_the_correlation_now(result, tmp_path):
    with pytest.raises(lfjax.InputError, match="shaped the fit"):
        lfjax.project_study(result, {"adherence_correlation": 0.3})
    ends = []
    for rho in (None, 0.0, 0.3):
        ranges = {"coverage": 0.65} | ({} if rho is None else {"adherence_correlation": rho})
        folder = tmp_path / str(rho)
        lfjax.sweep("lf", 100, folder, ranges=ranges, regimen="DA", years=8, posterior=result)
        ends.append(pd.read_parquet(folder).sort_values("fit_member").final_mf_prevalence)
    np.testing.assert_allclose(ends[1], ends[0], rtol=1e-3)
    assert (ends[2].to_numpy() > ends[1].to_numpy()).all()


def test_a_forecasters_age_groups_add_up_to_its_community(result):
    whole = result.forecaster("DA", years=3, members=16)(0.65).mf_prevalence
    by_age = result.forecaster("DA", years=3, members=16, ages=[(0, 10), (10, 70)])(0.65)
    people = np.exp(-0.0304 * np.arange(1, 829) / 12)
    young = people[:119].sum() / people.sum()
    np.testing.assert_allclose(
        by_age.mf_prevalence @ np.array([young, 1 - young]), whole, rtol=1e-3
    )
    with pytest.raises(lfjax.InputError, match="ages"):
        result.forecaster("DA", ages=[(80, 90)])
