"""A few districts from tables to totals."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.country.changes import starting
from lfjax.inputs.study_file import load_sites
from tests import DATA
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
    plan = lfjax.plan_budget(country.folder, 90_000, 5, out=tmp_path, language="fr").summary
    table, frontier = (pd.read_csv(tmp_path / name) for name in ("plan.csv", "frontier.csv"))
    assert list(table)[:4] == ["site", "strategy", "cost", "carrier_years"]
    for name, new in (("plan.csv", table), ("frontier.csv", frontier)):
        assert set(pd.read_csv(DATA / "0.4.0/plan" / name)) <= set(new)
    assert table.cost.sum() == pytest.approx(frontier.set_index("budget").cost[90_000], abs=0.1)
    assert (frontier.cost <= frontier.budget).all()
    assert frontier.people_years.is_monotonic_decreasing
    gaoua, dano = (table.set_index("site").loc[name] for name in ("Gaoua", "Dano"))
    assert gaoua.strategy == f"pause until 2028, then {STRATEGY}"  # one round costs more
    assert (gaoua.funding, dano.funding, dano.cost) == ("cut", "nothing", 0)
    assert "IA" not in dano.strategy
    assert 1 < gaoua.delay_years < 6
    assert gaoua.carrier_years != gaoua.carrier_years_other_draws < gaoua.carrier_years_nets_lapse
    tidy = pd.read_csv(country.folder / "projection.csv").query("strategy == @STRATEGY")
    spent = tidy[tidy.year < 2028].spending.sum()
    assert plan["usual"]["cost"] == pytest.approx(spent, rel=0.05)
    assert plan["usual_finish"] == country.summary["finish"]
    people = next(site["population"] for site in country.sites if site["site"] == "Gaoua")
    years = next(site for site in country.sites if site["site"] == "Gaoua")["keeps_failing"][
        "years"
    ]
    assert plan["usual_chosen"]["people_years"] == pytest.approx(people * years, abs=plan["error"])
    assert not english_in((tmp_path / "report.html").read_text("utf-8"))


def test_a_plans_page_workbook_and_work_plan_give_one_total(country, tmp_path, cli):
    flags = "--budget", 2e6, "--within-years", 5, "--out", tmp_path, "--objective", "carriers"
    plan = json.loads(cli("plan", country.folder, *flags, "--json").out)
    assert pd.read_csv(tmp_path / "frontier.csv").carrier_years.is_monotonic_decreasing
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, index_col=0, engine="openpyxl")
    totals = {name: sheet.loc["Total"] for name, sheet in sheets.items() if "Total" in sheet.index}
    cost, planned = totals["Plan"]["Cost (US$)"], totals["Work plan"]["Cost (US$)"]
    by_year = totals["Spending by year"]
    assert sheets["Summary"].Value["Expected cost (US$)"] == round(cost)
    assert cost == pytest.approx(plan["chosen"]["cost"], abs=0.05)
    assert cost == pytest.approx(by_year["Expected cost (US$)"], abs=0.05)
    assert planned == pytest.approx(by_year["Cost if every survey passes (US$)"], abs=0.05)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count(f"<td>US${cost:,.0f}</td>") >= 2 <= page.count(f"<td>US${planned:,.0f}</td>")
    link = re.search(r'Who is funded\?</h2>\s*<p><strong><a href="(.*?)">Gaoua', page)[1]
    assert (tmp_path / link).resolve() == (country.folder / "sites/gaoua/report.html").resolve()


def test_mop_up_in_one_district_does_what_its_page_says_and_leaves_the_other(country, tmp_path):
    rounds = {"regimen": "IA", "coverage": 0.8, "stop_at": "tas", "sites": ["Gaoua"]}
    shares = {"all": 0, "most": 0.05, "same": 0.2, "worse": 0.3}
    new = [rounds | {"name": name, "never_treated": share} for name, share in shares.items()]
    result = lfjax.project_sites(country.folder, {"strategy": new}, out=tmp_path, site_pages=False)
    sites = {site["site"]: site for site in result.sites}
    assert sites["Dano"]["strategies"]["worse"] == sites["Dano"]["strategies"][STRATEGY]
    tidy = pd.read_csv(tmp_path / "projection.csv").query("site == 'Gaoua' and strategy != 'none'")
    years = (1 - tidy.stopped).groupby(tidy.strategy).sum()
    assert years["all"] < years["most"] < years["same"] == years[STRATEGY] < years["worse"]
    failing = sites["Gaoua"]["keeps_failing"]
    sooner = failing["remedies"]["mop-up"]["years_sooner"]
    assert sooner == pytest.approx(years[STRATEGY] - years["all"], abs=0.15)
    assert "keeps_failing" not in sites["Dano"]
    assert b"It would end soonest with" in (country.folder / "sites/gaoua/report.html").read_bytes()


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
