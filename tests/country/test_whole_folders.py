"""A folder of results is whole or is refused, and other results are kept. Stored fits stand in."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lfjax
from lfjax.country import projection, run
from lfjax.country.budget import plan
from lfjax.country.budget.prospects import Prospects, Results
from lfjax.country.by_year import DRAWS
from lfjax.country.results import read_results
from lfjax.study import run as study_run
from lfjax.study.design_prevalence import read_breakpoints
from lfjax.study.run import read_fit
from lfjax.tables.results_folder import UNFINISHED, check_whole
from tests import DATA
from tests.country.folders import contents

RELEASED = DATA / "0.4.0/sites"
PLAN = "--within-years", 2, "--budget"


def stored(name):
    files = contents(RELEASED / "sites" / name) | {"report.html": b'<html lang="en">'}
    return {name: content for name, content in files.items() if name != ".finished"}


def results_in(folder):
    """Every visible file of the results themselves."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        path: (folder / path).read_bytes()
        for path in paths
        if path.parts[0] != "earlier" and not any(part.startswith(".") for part in path.parts)
    }


@pytest.fixture(autouse=True)
def fits(tmp_path, monkeypatch):
    """Each site gets the stored results that this maps it to."""
    fits = {"North": "north", "South": "south"}

    def fit(job):
        return job, stored(fits[job.site]) if job.site in fits else ("no survey", "It has none.")

    def district(entry, stored, usable, options, years):
        cost = np.linspace(5000, 0, count := len(options))
        yearly, draws = np.zeros((count, years)), np.zeros((count, DRAWS, years))
        means = Results(
            yearly + cost[:, None] / years, yearly, 0 * cost, *[6000 - cost] * 2, yearly, 0 * cost
        )
        spending, errors = (draws[..., 0], draws), np.zeros((count, 3))
        found = Prospects(
            options, means, means, errors, spending, [{"rows": [], "regimens": []}] * count, None
        )
        return SimpleNamespace(prospects=lambda: found)

    monkeypatch.setattr(run, "_fit", fit)
    monkeypatch.setattr(projection.Job, "files", lambda job, *_: stored(fits[job.site]))
    monkeypatch.setattr(plan.District, "of", district)
    for name in ("study.toml", "surveys.csv", "treatments.csv", "site_settings.csv"):
        shutil.copy(RELEASED / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return fits


@pytest.fixture
def killed(cli, monkeypatch):
    """Run a command into `out`, and return copies of what a kill would leave at each of its writes."""

    def command(*arguments):
        copies = []

        def copying(write):
            def first_copy(*paths, **more):
                if Path(paths[-1]).parts[0] == "out":
                    copies.append(shutil.copytree("out", Path("killed", str(len(copies)))))
                return write(*paths, **more)

            return first_copy

        with monkeypatch.context() as patch:
            patch.setattr("lfjax.ensemble.workers.MAX_THREADS", 1)
            for name in ("replace", "rename", "unlink"):
                patch.setattr(os, name, copying(getattr(os, name)))
            ended = cli(*arguments, "--out", "out")
        assert ended.code == 0, ended.err
        assert f"kept in {Path('out/earlier/1')}" in ended.err
        return copies

    return command


def unfinished(copies, old):
    """The copies that are neither the old results nor the new, which must say where the old are."""
    new = results_in(Path("out"))
    assert results_in(Path("out/earlier/1")) == old != new
    mixed = [copy for copy in copies if results_in(copy) not in (old, new)]
    assert len(mixed) >= 4
    for copy in mixed:
        with pytest.raises(lfjax.InputError, match=r"unfinished.*run it again.*earlier.1"):
            check_whole(copy)
        assert results_in(copy / "earlier/1") == old
    return mixed


def finishes(cli, copy, *arguments):
    assert cli(*arguments, "--out", copy).code == 0
    assert results_in(copy) == results_in(Path("out"))
    assert ([*os.listdir(copy / "earlier")], [*copy.rglob(".lfjax-*")]) == (["1"], [])


@pytest.mark.slow
@pytest.mark.parametrize("command", [("run", "study.toml", "--seed", 1), ("project", RELEASED)])
def test_a_killed_country_is_refused_by_every_reader_until_it_is_finished(
    command, fits, killed, cli
):
    lfjax.run_sites("study.toml", "out")
    old = results_in(Path("out"))
    fits.update(North="south", South="north")
    mixed = unfinished(killed(*command), old)
    for copy in mixed:
        site = copy / "sites/north"
        for reader in (
            ("project", copy, "--out", "next"),
            ("plan", copy, *PLAN, 90_000, "--out", "next"),
            ("run", "study.toml", "--since", copy, "--out", "next"),
            ("project", site, "--out", "next"),
            ("plan", site / "posterior.nc", "--regimen", "IA", "--within-years", 2),
        ):
            ended = cli(*reader)
            assert (ended.code, "unfinished" in ended.err) == (2, True), (reader, ended.err)
        page, summary = copy / "report.html", site / "summary.json"
        if page.exists() and page.read_bytes() == old[Path("report.html")]:
            assert summary.read_bytes() == old[Path("sites/north/summary.json")]
    assert not Path("next").exists()
    finishes(cli, mixed[len(mixed) // 2], *command)


def test_a_killed_plan_is_marked_until_it_is_finished(killed, cli):
    lfjax.plan_budget(RELEASED, 200_000, 2, out="out")
    old = results_in(Path("out"))
    mixed = unfinished(killed(*(command := ("plan", RELEASED, *PLAN, 190_000))), old)
    finishes(cli, mixed[2], *command)


def test_a_killed_single_site_is_refused_and_the_same_results_make_no_copy(
    killed, cli, monkeypatch
):
    def project(source, *_, **__):
        read_fit(source)
        return SimpleNamespace(files=lambda: stored(source.name), summary=None)

    monkeypatch.setattr(study_run, "project_study", project)
    monkeypatch.setattr("lfjax.cli.study.show_summary", lambda *_: None)
    for _ in range(2):
        assert cli("project", RELEASED / "sites/north", "--out", "out")[::2] == (0, "")
    old = results_in(Path("out"))
    mixed = unfinished(killed(*(command := ("project", RELEASED / "sites/south"))), old)
    for copy in mixed:
        assert "unfinished" in cli("plan", copy, "--regimen", "IA", "--within-years", 2).err
        with pytest.raises(lfjax.InputError, match="unfinished"):
            read_breakpoints(copy)
    finishes(cli, mixed[2], *command)


def test_a_run_that_stops_before_its_first_write_changes_nothing(monkeypatch):
    def interrupt(job):
        raise KeyboardInterrupt

    shutil.copytree(RELEASED, "out")
    monkeypatch.setattr(run, "_fit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lfjax.run_sites("study.toml", "out")
    assert results_in(Path("out")) == results_in(RELEASED)


def test_the_same_results_again_make_no_copy():
    lfjax.run_sites("study.toml", "out")
    Path("out/sites/north/projection.csv").unlink()
    assert lfjax.run_sites("study.toml", "out").earlier is None
    assert not {"earlier", UNFINISHED} & {*os.listdir("out")}


def test_sites_of_another_run_under_old_tables_are_refused():
    shutil.copytree(RELEASED, "out")
    shutil.copytree(DATA / "0.3.0/sites/sites/south", "out/sites/south", dirs_exist_ok=True)
    with pytest.raises(lfjax.InputError, match=r"south: .* mixed"):
        read_results(Path("out"))


@pytest.mark.parametrize(
    ("command", "out", "complaint"),
    [
        (("run", "study.toml"), "plan", "holds a budget's plan"),
        (("project", "sites"), "plan", "holds a budget's plan"),
        (("project", "sites/sites/north"), "plan", "holds a budget's plan"),
        (("project", "sites/sites/north"), "sites/sites/south", "is part of the results in"),
        (("plan", RELEASED, *PLAN, 9), "sites", "holds the results of many sites"),
        (("plan", "sites/sites/north", *PLAN, 9), "new", "a budget is shared out among several"),
        (("run", "study.toml", "--since", "sites/sites/north"), "new", "of a single site"),
        (("run", "clash.toml"), ".", "is a table of the study"),
    ],
)
def test_results_of_another_kind_and_the_studys_tables_are_left_alone(command, out, complaint, cli):
    for name in ("plan", "sites"):
        shutil.copytree(RELEASED.parent / name, name)
    shutil.copy("site_settings.csv", "sites.csv")
    Path("clash.toml").write_text(Path("study.toml").read_text().replace("site_settings", "sites"))
    before = results_in(Path())
    ended = cli(*command, "--out", out)
    assert (ended.code, complaint in ended.err) == (2, True), ended.err
    assert results_in(Path()) == before
