"""When a site's folder is kept, and when the site is fitted again."""

import pytest

import lfjax
from lfjax.country import run
from tests import DATA
from tests.country.folders import contents, write_sites

DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "missing": lambda path: path.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_site_with_any_damaged_file_is_fitted_again(damage, tmp_path, monkeypatch):
    files = contents(DATA / "0.2.0/sites/sites/north")
    files |= {"report.html": b'<html lang="en">', "held_out.csv": b"year\n2010\n"}
    fitted = []
    monkeypatch.setattr(run, "_fit", lambda job: fitted.append(job.site) or (job, files))
    study, out = write_sites(tmp_path, "A,all,900,90", "B,all,900,9"), tmp_path / "out"
    lfjax.run_sites(study, out)
    whole = contents(folder := out / "sites" / "b")
    assert len(whole) == 7
    for name in whole:
        fitted.clear()
        DAMAGE[damage](folder / name)
        assert (name, lfjax.run_sites(study, out).resumed, fitted) == (name, 1, ["B"])
        assert contents(folder) == whole
