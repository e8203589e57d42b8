"""A few districts from tables to totals."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.country.changes import starting
from lfjax.inputs.study_file import load_sites
from tests.pages import english_in

pytestmark = pytest.mark.slow
STRATEGY = "annual IA at 80%"


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Two real districts, and two made up: one with no positive, and one with no survey."""
    study = lfjax.write_example("burkina-faso", tmp_path_factory.mktemp("country"))
    for path in study.parent.glob("*.csv"):
        table = pd.read_csv(path).query("site in ['Gaoua', 'Dano']")
        if path.stem == "surveys":
            table = pd.concat([table, table[:1].assign(site="Clear", positive=0)])
        if path.stem == "site_settings":
            table = pd.concat([table, table.assign(site=["Clear", "Unseen"], latitude=12.5)])
        table.to_csv(path, index=False)
    return lfjax.run_sites(study, study.parent / "out")


def test_sites_with_nothing_to_fit_are_no_failure(country):
    statuses = {site["site"]: site["status"] for site in country.sites}
    assert (statuses["Clear"], statuses["Unseen"], country.failed) == (
        "no positives",
        "no survey",
        [],
    )


def test_totals_add_up_the_sites(country):
    tidy, totals = (
        pd.read_csv(country.folder / name).query("strategy == @STRATEGY")
        for name in ("projection.csv", "totals.csv")
    )
    people = {site["site"]: site["population"] for site in country.sites}
    tidy = tidy.assign(people=tidy.site.map(people))
    by_year = tidy.groupby("year")
    np.testing.assert_allclose(
        totals.sites_expected_to_stop.cumsum(), by_year.stopped.sum(), atol=0.1
    )
    first, total = tidy[tidy.year == 2023], totals.iloc[0]
    lower, upper = (np.average(first[end], weights=first.people) for end in ("lower", "upper"))
    assert lower <= total.mf_prevalence <= upper
    assert total.mf_prevalence_upper - total.mf_prevalence_lower < 1.3 * (upper - lower)
    assert total.budget_lower <= first.spending.sum() * 1.01 <= total.budget_upper * 1.02
    own = json.loads((country.folder / "sites" / "dano" / "summary.json").read_text())
    programme = own["strategies"][STRATEGY]["programme"]
    assert (programme["stopped"], programme["passed_in_history"] > 0) == (1, True)
    assert programme["resurgent_after_validation"] <= programme["validated"] <= programme["stopped"]


def test_next_steps_are_those_of_the_sites_own_summaries(country):
    table = pd.read_csv(country.folder / "sites.csv", index_col="site")
    for site in ("Gaoua", "Dano"):
        row = table.loc[site].replace({np.nan: None})
        own = json.loads((country.folder / row.folder / "summary.json").read_text())["next_survey"]
        assert (row.next_survey, row.next_survey_year) == (own["survey"], own["year"])
        assert row.chance_of_passing == pytest.approx(own["chance_of_passing"], abs=1e-4)
    assert table.next_step.Gaoua in ("keep treating", "ready for pre-TAS")
    assert table.next_step.Dano in ("validated", "look again")
    assert table.next_step.Clear == "no forecast"


def test_another_language_writes_the_pages_again_with_no_refit(country, tmp_path, cli):
    out = shutil.copytree(country.folder, tmp_path / "out")
    study = country.folder.parent / "study.toml"
    assert "2 sites were kept" in cli("run", study, "--out", out, "--language", "fr").err
    for path in filter(Path.is_file, country.folder.rglob("*")):
        now = (out / path.relative_to(country.folder)).read_bytes()
        is_same = (now == path.read_bytes()) != (path.name == ".finished")  # it covers the page
        if path.parent.name == "figures":
            assert not is_same
        else:
            assert b'lang="fr"' in now if path.suffix == ".html" else is_same
    lfjax.run_sites(study, out)
    page = Path("sites", "dano", "report.html")
    assert (out / page).read_bytes() == (country.folder / page).read_bytes()


def test_projecting_its_own_strategies_again_gives_its_own_tables(country, tmp_path, cli):
    assert cli("project", country.folder, "--out", tmp_path).code == 0
    for name in ("totals.csv", "projection.csv", "sites.csv", "tables.xlsx", "figures/map.svg"):
        assert (tmp_path / name).read_bytes() == (country.folder / name).read_bytes(), name
    assert "being read" in cli("project", tmp_path, "--out", tmp_path).err
    with pytest.raises(lfjax.InputError, match="every site"):
        lfjax.project_sites(country.folder, {"population": 5}, out=tmp_path)


def test_a_plan_keeps_to_its_budget_and_agrees_with_the_countrys_totals(country, tmp_path):
    plan = lfjax.plan_budget(country.folder, 100_000, 5, out=tmp_path, language="fr").summary
    table, frontier = (pd.read_csv(tmp_path / name) for name in ("plan.csv", "frontier.csv"))
    assert list(table)[:4] == ["site", "strategy", "cost", "carrier_years"]
    assert table.cost.sum() == pytest.approx(frontier.set_index("budget").cost[100_000], abs=0.1)
    assert (frontier.cost <= frontier.budget).all()
    assert frontier.carrier_years.is_monotonic_decreasing
    gaoua = table.set_index("site").loc["Gaoua"]
    assert gaoua.strategy == f"pause until 2028, then {STRATEGY}"  # one round costs more
    assert gaoua.carrier_years != gaoua.carrier_years_other_draws < gaoua.carrier_years_nets_lapse
    tidy = pd.read_csv(country.folder / "projection.csv").query("strategy == @STRATEGY")
    spent = tidy[tidy.year < 2028].spending.sum()
    assert plan["usual"]["cost"] == pytest.approx(spent, rel=0.05)
    assert not english_in((tmp_path / "report.html").read_text("utf-8"))


def test_later_surveys_are_reported_and_the_earlier_results_are_kept(country, tmp_path, cli):
    study = shutil.copytree(country.folder.parent, tmp_path / "copy") / "study.toml"
    out = study.parent / "out"
    with (study.parent / "surveys.csv").open("a") as table:
        table.write("Gaoua,2024,antigen,5+,310,21,,yes,village,pre-TAS\n")
    result = lfjax.run_sites(study, out, since=country.folder)
    assert result.summary["totals"]["years"][0] == 2024
    (change,) = pd.read_csv(out / "changes.csv").itertuples()
    assert (change.site, change.new_surveys) == ("Gaoua", "pre-TAS failed in 2024")
    assert change.new_rows.startswith("21 of 310 positive for antigen in 2024 (surveys.csv, row")
    for name in ("sites.csv", "sites/gaoua/posterior.nc"):
        assert (result.earlier / name).read_bytes() == (country.folder / name).read_bytes()
    assert "being read" in cli("run", study, "--out", out, "--since", out).err
    # Dano kept its fit, and has what a new one from the later start would give it.
    fresh = lfjax.run_study(starting(load_sites(study)["Dano"], 2024)).summary
    assert json.loads((out / "sites" / "dano" / "summary.json").read_text("utf-8")) == fresh
