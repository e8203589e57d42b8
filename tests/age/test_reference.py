"""The reference values from outside the project, at the tolerances that come with them."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from tests.members import parameters, path

FILES = {
    "age_equilibria_epifil": ("lf", "--exposure", "exponential"),
    "age_thresholds_lf": ("lf", "--thresholds"),
    "age_thresholds_oncho": ("oncho", "--thresholds"),
}


def _skip_unless_usual(shape, precision):
    if (shape, precision) == ("gpu", "double"):
        pytest.skip("a GPU's shape is held to the reference in its default precision")


@pytest.mark.parametrize("precision", ["single", pytest.param("double", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("thresholds" in name)) for name in FILES],
)
def test_sweep_meets_the_reference(name, precision, either_shape, reference, cli, tmp_path):
    _skip_unless_usual(either_shape, precision)
    model, *flags = FILES[name]
    out = tmp_path / "out.parquet"
    assert (
        cli(
            "sweep",
            model,
            reference / f"{name}.csv",
            "--out",
            out,
            "--precision",
            precision,
            *flags,
        ).code
        == 0
    )
    table = pd.read_parquet(out)
    columns = [c for c in table if f"expected_{c}" in table]
    assert len(columns) == (5 if "--thresholds" in flags else 2)
    for column in columns:
        exact = 1e-6 if name == "age_equilibria_epifil" else 1e-4
        tolerance = exact if precision == "double" else 0.03 if "breakpoint" in column else 0.005
        np.testing.assert_allclose(
            table[column], table[f"expected_{column}"], rtol=tolerance, err_msg=column
        )


def _equilibrium(values, model):
    return lfjax.equilibrium(model, parameters(values))


def test_mean_burdens_match_the_authors_program(reference):
    table = pd.read_csv(reference / "age_equilibria_epifil.csv").query("vector == 'culex'")
    members = {name: table[name].to_numpy(float) for name in table if name != "vector"}
    found = lfjax.run_ensemble(_equilibrium, members, lfjax.AgeModel(exposure="exponential"))
    np.testing.assert_allclose(found.mean_worms, table.expected_mean_worms, rtol=0.005)
    np.testing.assert_allclose(found.mean_mf, table.expected_mean_mf, rtol=0.005)


PROGRAMMES = {
    "DA_65_5_annual": {"regimen": "DA", "coverage": 0.65, "rounds": 5},
    "IA_80_6_biannual": {"regimen": "IA", "coverage": 0.8, "rounds": 6, "every_months": 6},
    "salt_60_12_monthly": {"regimen": "salt", "coverage": 0.6, "rounds": 12},
    "biting_halved": {"biting": 0.5},
}


@pytest.mark.parametrize(
    ("scheme", "precision", "tolerance"),
    [pytest.param("reference", "double", 1e-5, marks=pytest.mark.slow), ("fast", "single", 0.01)],
)
def test_projections_meet_the_reference(scheme, precision, tolerance, either_shape, reference):
    _skip_unless_usual(either_shape, precision)
    members = pd.read_csv(reference / "age_thresholds_lf.csv")
    expected = pd.read_csv(reference / "age_projections_lf.csv").join(members.vector, on="row")
    for (vector, programme), wanted in expected.groupby(["vector", "programme"]):
        rows, position = np.unique(wanted.row, return_inverse=True)
        values = {name: members[name].to_numpy(float)[rows] for name in members if name != "vector"}
        shared = lfjax.AgeModel(vector, scheme=scheme), lfjax.schedule(180, **PROGRAMMES[programme])
        paths = lfjax.run_ensemble(path, values, *shared, precision=precision)
        np.testing.assert_allclose(
            paths[position, wanted.month], wanted.expected_mf_prevalence, rtol=tolerance
        )
