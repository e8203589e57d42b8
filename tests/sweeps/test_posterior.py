"""Sweeps over a fitted ensemble."""

import shutil

import pandas as pd
import pytest

import lfjax
from lfjax.study.run import open_fit
from lfjax.study.site.resolve import resolve
from tests import DATA
from tests.sweeps.fits import FIT

PLAN = "--posterior", FIT, "--regimen", "DA", "--years", 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "needs a regimen and a coverage"),
        ("--set coverage=40:90", "write 0.4 for 40%"),
        ("--coverage 0.6 --set biting=0:1", "biting"),
        ("--coverage 0.6 --set coverage=0.5", "given twice"),
        ("--coverage 0.6 --set prepatancy=7", "Did you mean prepatency"),
        ("--coverage 0.6 --set prepatency=7:12", "from 1 to 9"),
        ("--coverage 0.6 --vector culex", "vector comes from the fit"),
        ("--set coverage=0.4:0.9 --design grid", "needs at least"),
    ],
)
def test_bad_options_are_refused(options, message, cli, tmp_path):
    ended = cli("sweep", "lf", *PLAN, "--draws", 10, "--out", tmp_path / "out", *options.split())
    assert (ended.code, message in ended.err, (tmp_path / "out").exists()) == (2, True, False), (
        ended.err
    )


@pytest.mark.slow
def test_a_cell_agrees_with_a_projection_and_the_grid_resumes(cli, tmp_path):
    members = lfjax.project_study(FIT).fit.draws
    ranges = "--set", "coverage=0.5:0.9", "--set", "biting=0.6:1", "--design", "grid"
    command = (
        "sweep",
        "lf",
        *PLAN,
        *ranges,
        "--draws",
        4 * members,
        "--part-size",
        members,
        "--out",
        tmp_path,
    )
    assert "_map.png" in cli(*command).out
    table, cells = pd.read_parquet(tmp_path), pd.read_csv(tmp_path / "_map.csv")
    plan = {"name": "cell", "regimen": "DA", "coverage": 0.6, "rounds": 6, "vector_control": 0.1}
    projected = lfjax.project_study(FIT, {"strategy": [plan], "horizon_years": 6})
    cell = table[members : 2 * members]
    assert cell.fit_member.tolist() == list(range(members))
    assert cell.final_mf_prevalence.median() == pytest.approx(
        projected.projection()["median"].iloc[-1], rel=1e-4
    )
    chance = projected.summary["strategies"]["cell"]["after_stopping"]["elimination"]
    assert cells.iloc[1].tolist() == pytest.approx([0.6, 0.9, chance], abs=1e-5)
    assert (
        cells.elimination[1]
        == cells.elimination.min()
        < cells.elimination.max()
        == cells.elimination[2]
    )
    (tmp_path / "part-00002.parquet").unlink()
    assert "were there already" in cli(*command).out
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path), table)


@pytest.mark.slow
def test_the_never_treated_share_and_sensitivity(tmp_path):
    ranges = {"coverage": (0.4, 0.8), "biting": (0.7, 1), "never_treated": (0, 0.3)}
    lfjax.sweep("lf", 600, tmp_path, posterior=FIT, ranges=ranges, regimen="IA", years=8)
    found = lfjax.sensitivity(tmp_path)["parameters"]
    signs = [found[name]["prcc"]["value"] > 0 for name in ranges]
    assert signs == [False, True, True]


@pytest.mark.slow
def test_a_fits_members_can_be_moved_to_another_baseline(tmp_path):
    keys = {"posterior": FIT, "regimen": ["DA", "IDA"], "coverage": 0.6, "years": 6}
    result = lfjax.sweep("lf", 400, tmp_path, ranges={"mf_prevalence": (0.1, 0.4)}, **keys)
    assert any("no longer match" in warning for warning in result.warnings)
    rows = pd.read_parquet(tmp_path).query("solver_status == 'ok'")
    site = resolve((fit := open_fit(FIT)).study)
    members = {name: x[rows.fit_member] for name, x in fit.fit.members.items()}
    members["annual_biting_rate"] = rows.annual_biting_rate.to_numpy()
    again = lfjax.solve_members(members, site.model)["mf_prevalence"]
    assert again == pytest.approx(rows.mf_prevalence.to_numpy(), rel=0.02)
    by_regimen = rows.groupby("regimen", observed=True).final_mf_prevalence
    assert by_regimen.corr(rows.mf_prevalence, method="spearman").min() > 0.3
    assert by_regimen.median()["IDA"] < by_regimen.median()["DA"]


@pytest.mark.slow
def test_a_releases_sweep_over_a_fit_resumes_with_its_own_columns(cli, tmp_path):
    released = DATA / "0.4.0" / "sweep-fit"
    out = shutil.copytree(released, tmp_path / "out")
    (out / "part-00001.parquet").unlink()
    ranges = "--set coverage=0.4:0.9 --set never_treated=0:0.2 --set biting=0.3:1 --regimen da"
    ended = cli("sweep", "lf", *PLAN, *ranges.split(), "--draws", 32, "--out", out)
    assert "16 were there already" in ended.out, ended.err
    pd.testing.assert_frame_equal(pd.read_parquet(out), pd.read_parquet(released), rtol=1e-4)
