"""Many sites from one survey table. The small tables here are made up."""

import json
import logging
import re

import jax
import pandas as pd
import pytest

import lfjax
from lfjax.country import run as module
from lfjax.country.run import run_sites
from lfjax.country.site_folder import folder_names
from tests.country.folders import write_sites


def test_folder_names_are_safe_and_unique():
    sites = ["Ward 1", "ward-1", "../up", "CON", "São Tomé", "पटना", "गया", "x" * 300, "x" * 301]
    names = folder_names(sites)
    assert len(set(names.values())) == len(sites)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", name) for name in names.values())
    assert (names["São Tomé"], names["../up"]) == ("sao-tome", "up")
    assert names["CON"] != "con"
    assert folder_names(sites[::-1]) == names


def test_check_shows_every_site_and_names_each_bad_one(tmp_path, cli):
    study = write_sites(tmp_path, "A,all,900,90", "B,all,10,20", "C,all,500,0", "D,all,1200,30")
    ended = cli("check", study)
    assert ended.code == 2
    assert "1,200" in ended.out
    assert re.search(r"1 of 4 sites.*\nB: .*row 3", ended.err)
    assert "1 with no positives, so not fitted: C" in ended.out
    found = json.loads(cli("check", study, "--json").out)["sites"]
    assert [name for name, site in found.items() if "error" in site] == ["B"]
    assert found["C"]["status"] == "no positives"
    assert cli("check", lfjax.write_example("india", tmp_path / "india")).code == 0


def test_a_run_that_can_do_nothing_writes_nothing(tmp_path, cli):
    out = tmp_path / "out"
    ended = cli("run", write_sites(tmp_path, "A,all,9,90", "B,all,9,0"), "--out", out)
    assert ended.code == 2
    assert "No site can be fitted. A:" in ended.err
    study = write_sites(tmp_path, "A,all,900,90")
    ended = cli("run", study, "--out", out, "--scheduler", tmp_path / "scheduler.json")
    assert "does not name several sites" in ended.err
    assert not out.exists()


def test_fits_that_fail_are_listed_with_their_names_as_plain_text(tmp_path, cli, monkeypatch):
    def fail(study, seed):
        raise lfjax.FitError("No member was found.")

    monkeypatch.setattr(module, "run_study", fail)
    study = write_sites(tmp_path, "=1+1,all,900,90", "<b>B</b>,all,900,9")
    ended = cli("run", study, "--out", tmp_path / "out")
    assert ended.code == 1
    assert "<b>B</b>: No member was found." in ended.err
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "out" / "sites.csv")
    assert list(table.status) == ["failed", "failed"]
    assert not table.site[0].startswith("=")


@pytest.mark.slow
def test_sites_share_compiled_code_survive_a_bad_one_and_resume(tmp_path, cli, caplog):
    rows = ["North,all,900,90", "Typo,all,10,20", "South,0-14,300,20", "South,15+,400,100"]
    study, out = write_sites(tmp_path, *rows), tmp_path / "out"
    ended = cli("run", study, "--out", out)
    assert ended.code == 1
    assert re.search(r"Typo: .*row 3", ended.err)
    table = pd.read_csv(out / "sites.csv", index_col="site")
    assert list(table.index) == ["North", "Typo", "South"]
    assert list(table.status == "failed") == [False, True, False]
    assert table.baseline_prevalence.North == pytest.approx(0.1, abs=0.015)

    more = "East,0-9,200,2", "East,10-29,350,21", "East,30+,300,33", "West,all,5000,1500"
    write_sites(tmp_path, *more, *rows[:1], "Typo,all,100,20", *rows[2:])
    with caplog.at_level(logging.WARNING), jax.log_compiles():
        result = run_sites(study, out)
        assert [r.getMessage() for r in caplog.records if "tracing" in r.getMessage()] == []
        jax.jit(lambda x: x + 1)(1.0)
        assert [r for r in caplog.records if "tracing" in r.getMessage()]  # so the log does tell
    assert (result.resumed, result.failed, len(result.sites)) == (2, [], 5)

    alone = lfjax.run_study(write_sites(tmp_path, *more[:3])).summary
    assert result.sites[0]["breakpoints"] == alone["breakpoints"]
    assert result.sites[0]["threshold_biting_rate"] == alone["threshold_biting_rate"]
    assert "holds the results of many sites" in cli("run", study, "--out", out).err

    write_sites(tmp_path, "North,all,900,91", *rows[2:])
    assert [run_sites(study, out, seed=seed).resumed for seed in (0, 1)] == [1, 0]


@pytest.mark.slow
@pytest.mark.long
def test_the_13_indian_sites_run_in_one_command(tmp_path, cli):
    study, out = lfjax.write_example("india", tmp_path), tmp_path / "out"
    assert cli("run", study, "--out", out).code == 0
    table = pd.read_csv(out / "sites.csv", index_col="site")
    seen = pd.read_csv(tmp_path / "surveys.csv").groupby("site")[["examined", "positive"]].sum()
    assert len(table) == 13
    assert table.baseline_prevalence.corr(seen.positive / seen.examined) > 0.95
    assert table.baseline_prevalence.Pondicherry == pytest.approx(0.156, abs=0.004)
    links = re.findall(r'href="(sites/[^"]+)"', (out / "report.html").read_text("utf-8"))
    assert set(links) == {f"{folder}/report.html" for folder in table.folder}
    assert all((out / link).is_file() for link in links)
