"""What has changed since earlier results, in districts whose records need no fit."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import lfjax
from lfjax.country.changes import pair_sites
from lfjax.country.site_folder import Job
from lfjax.inputs.study_file import load_sites
from lfjax.notices.in_files import stored_notices
from lfjax.study.site.resolve import resolve_record
from tests.study.page.stored_site import district

STUDY = """
vector = "anopheles"
country = "Togo"
start_year = 2023
horizon_years = 10
surveys = "surveys.csv"
treatments = "treatments.csv"
sites = "sites.csv"
strategy = [{name = "IA", regimen = "IA", coverage = 0.8, stop_at = "tas"}]
costs = {per_treatment = 1, per_tas = 0, discount_rate = 0}
"""
SURVEYS = [
    "Low,2021.5,antigen,5+,,,pre-TAS,no",
    "Nil,2021.5,antigen,5+,,,pre-TAS,no",
    "{name},2021,antigen,6-7,,,TAS 1,yes",
]
ROUNDS = ["Low,2012,IA,0.8,11,12", "Nil,2012,IA,0.8,11,12", "{name},2012,IA,0.8,8,12"]


def write(name="Kpalime", surveys=SURVEYS, rounds=ROUNDS):
    tables = {
        "surveys": ["site,year,test,age,examined,positive,stage,passed", *surveys],
        "treatments": ["site,year,regimen,coverage,rounds,every_months", *rounds],
        "sites": ["site,population,identifier", "Low,1000,1", "Nil,1000,2", "{name},5000,3"],
    }
    for table, lines in tables.items():
        Path(f"{table}.csv").write_text("\n".join(lines).format(name=name), "utf-8")
    Path("study.toml").write_text(STUDY)
    return "study.toml"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_renamed_districts_failure_and_rounds_that_do_not_count_are_reported(cli):
    assert cli("check", write()).code == 0
    lfjax.run_sites("study.toml", "before")
    surveys = [*SURVEYS, "{name},2023,antigen,6-7,,,TAS 2,no"]
    rounds = [*ROUNDS, "Low,2023,IA,0.05,1,", "Nil,2023,IA,0,1,"]
    ended = cli("run", write("Kloto", surveys, rounds), "--out", "after", "--since", "before")
    changes = pd.read_csv("after/changes.csv", index_col="site")
    assert changes.cause.to_dict() == {"Kloto": "rows", "Low": "rows", "Nil": "later start"}
    renamed = changes.loc["Kloto"]
    assert renamed.new_surveys == "TAS 2 failed in 2023"
    assert (renamed.rounds_owed, renamed.cost_before) == (2, 0)
    assert renamed.cost_change == pytest.approx(
        2 * 5 * changes.cost.Low, rel=1e-4
    )  # five times the people
    assert changes.new_rows.Low.startswith("a round of IA at 5")
    for site in ("Low", "Nil"):
        row = changes.loc[site]
        assert (row.rounds_owed_before, row.rounds_owed) == (1, 1)
        assert row.next_survey_year == row.next_survey_year_before + 1
    assert "It was named Kpalime." in ended.out
    assert re.search(r"Kloto: .* Cost to come under “IA”: [\d,]+\. It was: 0,", ended.out)


def test_projecting_keeps_the_results_that_it_replaces_and_counts_the_records_again():
    before = lfjax.run_sites(write(), "before")
    lfjax.run_sites("study.toml", "after", since="before")
    newer = Path("after/changes.csv").read_bytes()
    result = lfjax.project_sites(
        "before", {"costs": {"per_treatment": 3, "per_tas": 0, "discount_rate": 0}}, out="after"
    )
    assert (result.earlier / "changes.csv").read_bytes() == newer
    was, now = (own.sites[0]["strategies"]["IA"]["cost"]["median"] for own in (before, result))
    assert 0 < now == pytest.approx(3 * was)


def test_districts_are_paired_by_identifier_then_name_then_letters():
    def entries(*pairs):
        return [{"site": site, "identifier": code} for site, code in pairs]

    old = entries(("A", "1"), ("B", "2"), ("C", "9"), ("D", "9"), ("Se Ko", None), ("F", None))
    new = entries(("B", "1"), ("A", "2"), ("D", "9"), ("C", "9"), ("Sé-ko", None), ("G", None))
    pairs = {name: entry["site"] for name, entry in pair_sites(old, new).items()}
    assert pairs == {"B": "A", "A": "B", "C": "C", "D": "D", "Sé-ko": "Se Ko"}


def test_results_that_name_a_row_are_not_current_once_it_has_moved(tmp_path):
    def job(*surveys):
        return Job("Low", load_sites(write(surveys=surveys))["Low"], 0)

    short = "Low,2022.5,antigen,6-7,40,0,TAS 1,"
    first, moved = job(short, *SURVEYS[1:]), job(*SURVEYS[1:], short)
    warnings = resolve_record(first.study)[1].warnings
    assert "row 2" in " ".join(warnings)
    files = dict.fromkeys(("projection.csv", "posterior.nc", "report.html", ".by_year.npz"), b"")
    summary = district() | {"warnings": warnings, "notices": stored_notices({"warnings": warnings})}
    first.store(tmp_path, files | {"summary.json": json.dumps(summary).encode()})
    assert first.is_current(tmp_path)
    assert (bool(moved.finished(tmp_path)), moved.is_current(tmp_path)) == (True, False)
