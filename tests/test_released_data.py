"""Files written by each release keep opening. Their surveys are made up, but for Dokan Tofa's."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.country.results import read_results
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.posterior_file import read_posterior
from lfjax.study.site.resolve import resolve
from tests import DATA

SWEEPS = {
    "sweep-comet": ("comet", "--draws", 96),
    "sweep-lf": ("lf", "--draws", 32, "--regimen", "DA", "--coverage", 0.65, "--years", 2),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", SWEEPS)
def test_repeating_a_finished_sweep_changes_nothing(name, release, tmp_path, cli):
    out = Path(shutil.copytree(release / name, tmp_path / name))
    ended = cli("sweep", *SWEEPS[name], "--out", out)
    assert (ended.code, "were there already" in ended.out) == (0, True)
    assert contents(out) == contents(release / name)
    assert "seed is 0 there" in cli("sweep", *SWEEPS[name], "--out", out, "--seed", 1).err


@pytest.mark.parametrize("name", ["sweep-comet", pytest.param("sweep-lf", marks=pytest.mark.slow)])
def test_an_unfinished_sweep_resumes_to_the_same_numbers(name, release, tmp_path, cli):
    out = Path(shutil.copytree(release / name, tmp_path / name))
    (out / "part-00001.parquet").unlink()
    assert cli("sweep", *SWEEPS[name], "--out", out).code == 0
    new, old = (pd.read_parquet(folder) for folder in (out, release / name))
    pd.testing.assert_frame_equal(new, old, rtol=1e-4, check_categorical=False)


def test_a_sweep_feeds_sensitivity(release):
    found = lfjax.sensitivity(release / "sweep-comet", elasticities=False)
    assert found["parameters"]["transmission_to_human"]["prcc"]["value"] > 0


def test_a_sweep_of_an_unknown_version_is_not_added_to(release, tmp_path, cli):
    out = Path(shutil.copytree(release / "sweep-comet", tmp_path / "out"))
    (out / "_sweep.json").write_text(
        (out / "_sweep.json").read_text().replace(release.name, "0.0.9")
    )
    assert "lfjax is" in cli("sweep", *SWEEPS["sweep-comet"], "--out", out).err


@pytest.mark.slow
def test_a_folder_of_sites_is_projected_from_and_fitted_again_as_a_whole(release, tmp_path):
    out = Path(shutil.copytree(release / "sites", tmp_path / "sites"))
    old = json.loads((out / "sites" / "north" / "summary.json").read_text())
    new = lfjax.project_study(out / "sites" / "north").summary
    assert new["baseline_prevalence"] == old["baseline_prevalence"]
    assert new["breakpoints"]["at_abr"] == pytest.approx(old["breakpoints"]["at_abr"], rel=1e-3)
    result = lfjax.run_sites(out / "study.toml", out)
    assert (result.resumed, result.failed) == (0, [])
    for folder, version in (out, lfjax.__version__), (result.earlier, release.name):
        summaries = (json.loads(p.read_text()) for p in folder.glob("sites/*/summary.json"))
        assert {summary["versions"]["lfjax"] for summary in summaries} == {version}


def test_a_folder_of_sites_is_read_as_whole(release):
    assert [entry["site"] for entry in read_results(release / "sites")["sites"]][:2] == [
        "North",
        "South",
    ]


def test_a_fit_that_the_old_rule_for_overlaps_shaped_says_so():
    study, fit, _ = read_posterior(DATA / "posterior-format-1.nc")

    def outdated(study, fit):
        return any("0.1.0" in warning for warning in fit_warnings(resolve(study), fit)[1])

    first, *rest = study.treatments
    rounds = first.model_copy(update={"regimen": "IDA"}), *rest
    stronger_first = study.model_copy(update={"treatments": rounds})
    assert (outdated(study, fit), outdated(stronger_first, fit)) == (False, True)
    assert not outdated(stronger_first, replace(fit, details={}))
    assert np.isfinite(fit.predicted).all()
