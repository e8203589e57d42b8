"""A site that a later run has no result for. One stored fit stands in for every site's."""

from pathlib import Path

import pytest

import lfjax
from lfjax.country import run as module
from lfjax.study.posterior_file import read_posterior
from tests import DATA
from tests.country.folders import contents, write_sites

ROWS = "A,all,900,90", "B,all,900,80", "C,all,900,70"


@pytest.fixture
def run(tmp_path, cli, monkeypatch):
    fitted = contents(DATA / "0.2.0/sites/sites/north") | {"report.html": b""}

    def fit(job):
        hopeless = job.study.surveys[0].positive == 899
        return job, ("failed", "No member was found.") if hopeless else fitted

    monkeypatch.setattr(module, "_fit", fit)
    monkeypatch.chdir(tmp_path)
    return lambda *rows: cli("run", write_sites(tmp_path, *rows), "--out", "out")


@pytest.mark.parametrize(
    "last",
    [[], ["C,all,9,70"], ["C,all,900,899"]],
    ids=["removed", "bad row", "no fit"],
)
def test_its_folder_is_set_aside_whole_and_comes_back_with_it(last, run, cli):
    assert "out of date" not in run(*ROWS).err
    folder, aside, mine = Path("out/sites/c"), Path("out/out-of-date/c"), Path("out/sites/mine")
    mine.mkdir()
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    assert f"out of date. They are kept in {aside}." in run(*ROWS[:2], *last).err
    assert sorted(path.name for path in folder.parent.iterdir()) == ["a", "b", "mine"]
    assert before.items() < contents(aside).items()
    for source, cause in (folder, "no such file"), (aside, "out of date"):
        ended = cli("plan", source, "--regimen", "DA", "--within-years", 2)
        assert (ended.code, cause in ended.err) == (2, True)
    assert "3 sites were kept" in run(*ROWS).err
    assert (contents(folder), aside.exists()) == (before, False)


def test_what_was_set_aside_before_is_not_replaced(run):
    for last in (ROWS[2], "C,all,900,60"):
        run(*ROWS[:2], last)
        run(*ROWS[:2])
    assert sorted(path.name for path in Path("out/out-of-date").iterdir()) == ["c", "c.2"]


def test_a_folder_that_cannot_be_moved_is_marked_where_it_is(run, monkeypatch):
    def refuse(*_):
        raise PermissionError("A file in it is open.")

    run(*ROWS)
    monkeypatch.setattr(Path, "rename", refuse)
    assert f"kept in {Path('out/sites/c')}." in run(*ROWS[:2]).err
    with pytest.raises(lfjax.InputError, match="out of date"):
        read_posterior(Path("out/sites/c/posterior.nc"))
    run(*ROWS)
    assert read_posterior(Path("out/sites/c/posterior.nc")).fit.draws == 20
