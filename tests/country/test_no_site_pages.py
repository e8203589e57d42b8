"""With no page for each site, the tables are the same, every draw is kept, and the fits serve on."""

import shutil

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.country import by_year, run
from tests.country.folders import STUDY, write_sites

pytestmark = pytest.mark.slow

TABLES = "sites.csv", "projection.csv", "totals.csv", "totals_by_country.csv"
PEOPLE = {"A": 1000, "B": 3000, "C": 2000}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("brief")
    path = write_sites(folder, "A,all,900,90", "B,all,900,40", "C,all,900,150")
    places = {"country": ["India", "IND", "Nepal", "Nepal"], "population": [*PEOPLE.values(), 9]}
    pd.DataFrame({"site": [*PEOPLE, "D"], **places}).to_csv(folder / "places.csv", index=False)
    path.write_text(STUDY + 'sites = "places.csv"\n')
    lfjax.run_sites(path, folder / "brief", site_pages=False)
    return path


@pytest.fixture
def no_fit(monkeypatch):
    def fit(job):
        assert job.site == "D", "a fit began"
        return job, ("no survey", "It has none.")

    monkeypatch.setattr(run, "_fit", fit)


def assert_same_tables(first, second):
    for name in TABLES:
        a, b = (pd.read_csv(folder / name) for folder in (first, second))
        pd.testing.assert_frame_equal(a, b, rtol=0, atol=0)


def test_the_draws_add_up_to_the_tables(study):
    out = study.with_name("brief")
    draws = pd.read_parquet(out / "draws.parquet").astype({"site": str, "strategy": str})
    assert len(draws) == 3 * 2 * 100 * 4
    medians = draws.groupby(["site", "strategy", "year"]).mf_prevalence.median()
    table = pd.read_csv(out / "projection.csv", index_col=["site", "strategy", "year"])
    np.testing.assert_allclose(medians, table["median"].sort_index(), rtol=0.006)

    draws["people"] = draws.site.map(PEOPLE)
    draws["carriers"] = draws.people * draws.mf_prevalence
    for name, keys in (("totals.csv", []), ("totals_by_country.csv", ["country"])):
        keys, by_text = [*keys, "strategy", "year"], draws.astype({"country": str})
        sums = by_text.groupby([*keys, "member"])[["carriers", "people"]].sum()
        totals = pd.read_csv(out / name, index_col=keys).sort_index()
        expected = (sums.carriers / sums.people).groupby(keys).median()
        np.testing.assert_allclose(totals.mf_prevalence, expected, rtol=0.001)
    assert set(totals.index.get_level_values("country")) == {"India", "Nepal"}


def test_a_draw_names_its_member_of_the_fit_and_one_site_can_have_its_page(study):
    out = study.with_name("brief")
    assert [path.name for path in (out / "sites" / "b").glob("[!.]*")] == ["posterior.nc"]
    assert "/report.html" not in (out / "report.html").read_text("utf-8")
    alone = lfjax.project_study(out / "sites" / "b")
    draws = pd.read_parquet(out / "draws.parquet", filters=[("site", "=", "B")])
    first = draws[(draws.strategy == "none") & (draws.year == draws.year.min())]
    np.testing.assert_allclose(
        first.sort_values("draw").mf_prevalence, alone.members().mf_prevalence, rtol=0.02
    )


def test_pages_are_added_and_dropped_with_no_new_fit_and_the_same_tables(study, no_fit, tmp_path):
    brief = study.with_name("brief")
    out = shutil.copytree(brief, tmp_path / "out")
    lfjax.run_sites(study, out)
    assert (out / "sites" / "a" / "report.html").is_file()
    assert not (out / "draws.parquet").exists()
    assert_same_tables(brief, out)
    since = lfjax.run_sites(study, tmp_path / "later", since=out, site_pages=False)
    assert since.summary["changes"]["sites"] == []
    lfjax.run_sites(study, out, site_pages=False)
    assert not (out / "sites" / "a" / "report.html").exists()
    assert (out / "draws.parquet").read_bytes() == (brief / "draws.parquet").read_bytes()


def test_project_gives_the_same_tables(study, tmp_path, cli):
    ended = cli("project", study.with_name("brief"), "--out", tmp_path, "--no-site-pages")
    assert ended.code == 0, ended.err
    assert_same_tables(study.with_name("brief"), tmp_path)


def test_a_budget_is_planned_from_them_with_no_link_to_a_missing_page(study, tmp_path):
    priced = {"costs": {"per_treatment": 0.5}}
    source = tmp_path / "priced"
    lfjax.project_sites(study.with_name("brief"), priced, out=source, site_pages=False)
    plan = lfjax.plan_budget(source, 4000, 2, out=tmp_path / "plan")
    assert {*PEOPLE} <= {site["site"] for site in plan.summary["sites"]}
    assert "sites/" not in (tmp_path / "plan" / "report.html").read_text("utf-8")


def test_a_stopped_run_resumes_to_the_same_files(study, tmp_path, monkeypatch):
    fit = run._fit

    def stopping(job):
        if job.site == "D":
            raise KeyboardInterrupt
        return fit(job)

    lfjax.run_sites(study, out := tmp_path / "out", site_pages=False)
    shutil.rmtree(out / "sites" / "c")
    (out / "sites" / "b" / ".by_year.npz").write_bytes(b"cut short")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(run, "_fit", stopping)
        lfjax.run_sites(study, out, site_pages=False)
    assert lfjax.run_sites(study, out, site_pages=False).resumed >= 1
    for name in (*TABLES, "draws.parquet", "sites.json"):
        assert (out / name).read_bytes() == (study.with_name("brief") / name).read_bytes()


def test_all_members_are_kept_and_totals_take_the_same_draws():
    values = np.arange(1000 * 3, dtype=np.float32).reshape(1000, 3)
    some, every = (by_year.pack("A", {"x": {"mf": values}}, True, most=n) for n in (400, None))
    np.testing.assert_array_equal(by_year.unpack(some)[0]["mf"], by_year.unpack(every)[0]["mf"])
    kept = by_year.unpack(every, resampled=False)[0]["mf"]
    np.testing.assert_array_equal(kept, values[by_year.places_in_fit(every)])
    assert len(np.unique(kept[:, 0])) == 1000
