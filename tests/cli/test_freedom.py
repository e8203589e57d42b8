"""`lfjax freedom`, `lfjax survey-size`, and the link to a fitted site, on made-up breakpoints."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from lfjax.freedom.assessment import assess_freedom
from lfjax.freedom.design import design_survey
from lfjax.inference.fit import Fit
from lfjax.inputs.study_file import load_study
from lfjax.report.html import render
from lfjax.study import page as pages
from lfjax.study.posterior_file import Stored, to_netcdf
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.freedom import site_freedom
from lfjax.tables.json_text import plain

HEADER = "design_prevalence,sensitivity,specificity,population,sampled,positive"
TEST = "--sensitivity", 0.9, "--specificity", 0.99, "--population", 5000
BREAKPOINTS = np.append(np.linspace(0.001, 0.021, 101), np.nan)  # the 95% one is 0.002


def test_one_survey(cli):
    survey = "--design-prevalence", 0.02, *TEST, "--sampled", 598, "--positive", 10
    text = cli("freedom", *survey)
    assert "not free" in text.out
    assert "disagree" in text.err
    found = json.loads(cli("freedom", *survey, "--rule", "freecalc", "--json").out)
    assert (found["infected"], found["decision"]) == (100, "free")
    assert found["p_null"] == pytest.approx(0.0499709, rel=1e-6)
    assert "--positive" in cli("freedom", *survey[:-2]).err


def test_a_table_keeps_its_columns_and_takes_shared_options(cli, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("village,design_prevalence,sampled,positive\n007,0.02,900,2\nb,0.0001,50,9\n")
    ended = cli("freedom", source, "--out", out, *TEST)
    first, second = csv.DictReader(out.read_text().splitlines())
    assert list(first)[4:9] == ["infected", "p_null", "p_alt", "confidence", "decision"]
    assert (first["village"], first["infected"], first["decision"]) == ("007", "100", "free")
    assert (second["decision"], second["cautions"]) == ("not free", "one_carrier")
    assert "Row 3 (one_carrier)" in ended.err
    assert "both a column" in cli("freedom", source, "--json", *TEST, "--sampled", 5).err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.02,0.9,0.99,100,101,0", "sampled is 101"),
        ("0.02,0.9,0.99,100,50,51", "positive is 51"),
        ("0.02,95,0.99,100,50,0", "write 0.95"),
        ("0,0.9,0.99,100,50,0", "design_prevalence is 0"),
        ("0.02,0.9,0.99,100,,0", "sampled is empty"),
    ],
)
def test_an_impossible_row_is_named_and_nothing_is_written(cli, tmp_path, row, message):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(f"{HEADER}\n0.02,0.9,0.99,100,50,0\n{row}\n")
    ended = cli("freedom", source, "--out", out)
    assert (ended.code, out.exists()) == (2, False)
    assert "in.csv, row 3" in ended.err
    assert message in ended.err


def test_survey_size(cli, tmp_path):
    out = tmp_path / "power.csv"
    found = json.loads(cli("survey-size", "--design-prevalence", 0.02, *TEST, "--json").out)
    assert (found["sampled"], found["cutoff"]) == (598, 10)
    ended = cli("survey-size", "--design-prevalence", 0.0001, *TEST, "--out", out)
    assert "Not even a census" in ended.out
    assert out.read_text().splitlines()[-1].startswith("5000,")


def make_site(folder, rows, settings=""):
    (folder / "surveys.csv").write_text(f"year,age,examined,positive\n2000,,500,50\n{rows}\n")
    text = f'vector = "culex"\ncountry = "India"\nsurveys = "surveys.csv"\n{settings}\n'
    (folder / "treatments.csv").write_text("year,regimen,coverage\n2001,DA,0.8\n")
    (folder / "study.toml").write_text('treatments = "treatments.csv"\n' + text)
    return resolve(load_study(folder / "study.toml"))


def link(folder, rows, settings="", is_posterior=True):
    site = make_site(folder, rows, settings)
    entry = plain(site_freedom(site, "at_abr", 0.002, BREAKPOINTS, is_posterior))
    summary = {"freedom": entry, "study": {"elimination_probability": 0.95}}
    return entry, render(
        Path(pages.__file__).parent / "templates" / "freedom.html", summary=summary
    )


def test_a_small_blood_volume_lowers_the_sensitivity(tmp_path):
    settings = "blood_volume_ul = 20\n[freedom]\npopulation = 20000"
    entry, page = link(tmp_path, "2010,,2000,0", settings)
    size = design_survey(0.002, 0.95 / 1.95, 1, 20_000).sampled
    assert entry["design"]["sampled"] == size > design_survey(0.002, 0.95, 1, 20_000).sampled
    assert f"Test {size:,} people" in page
    each = assess_freedom(BREAKPOINTS[:-1], 0.95 / 1.95, 1, 20_000, 2000, 0).confidence
    assert entry["latest_survey"]["ensemble_confidence"] == pytest.approx(each.mean())
    assert entry["latest_survey"]["decision"] == "insufficient evidence"


def test_age_groups_are_pooled_and_fractions_rounded_with_caution(tmp_path):
    entry, page = link(tmp_path, "2010,0-19,1000.6,0.2\n2010,20+,2000,0")
    assert (entry["latest_survey"]["sampled"], entry["latest_survey"]["positive"]) == (3000, 1)
    assert entry["population_assumed"]
    assert all(words in page for words in ("1,000,000 is assumed", "pooled", "rounded"))


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        ("2010,6-7,5000,0", "", "not one sample of the community"),
        ("2010,0-9,5000,0\n2010,30+,100,0", "", "not one sample of the community"),
        ("2010,,5000,0", "[freedom]\npopulation = 300", "Not even a census"),
    ],
)
def test_a_survey_that_cannot_be_judged(tmp_path, rows, settings, words):
    entry, page = link(tmp_path, rows, settings)
    assert entry["latest_survey"]["decision"] is None
    assert "It is not judged" in page
    assert words in page


def test_optima_have_no_design(tmp_path):
    entry, page = link(tmp_path, "2010,,500,0", is_posterior=False)
    assert (entry["design"], entry["design_prevalence"]) == (None, None)
    assert "fit by smc" in page


def test_the_design_prevalence_from_a_stored_fit(cli, tmp_path):
    study, zeros = make_site(tmp_path, "2010,,500,0", "blood_volume_ul = 60").study, np.zeros(102)
    fit = Fit(
        method="smc",
        members={"max_l3": zeros},
        log_likelihood=zeros,
        effective_draws=102.0,
        warnings=("It is weak.",),
        details={},
        predicted=zeros[:, None],
    )
    derived = {"breakpoint_at_abr": BREAKPOINTS, "breakpoint_at_tbr": 10 * BREAKPOINTS}
    (tmp_path / "posterior.nc").write_bytes(to_netcdf(Stored(study, fit, 0), derived))

    def run(*arguments):
        return json.loads(cli(*arguments, "--posterior", tmp_path, *TEST, "--json").out)

    design = run("survey-size", "--breakpoint", "tbr", "--volume-correction", 1)
    assert (design["design_prevalence"], design["sampled"]) == (pytest.approx(0.02), 598)
    assert "It is weak." in design["notes"][1]
    survey = "freedom", "--sampled", 900, "--positive", 8
    assert run(*survey)["infected"] == 10
    each = assess_freedom(BREAKPOINTS[:-1], 0.9 / 1.15, 0.99, 5000, 900, 8).confidence
    assert run(*survey, "--average")["confidence"] == pytest.approx(each.mean())
    expected = design_survey(10 * BREAKPOINTS[:-1], 0.9 / 1.15, 0.99, 5000).sampled
    assert run("survey-size", "--average", "--breakpoint", "tbr")["sampled"] == expected


def test_whos_design_for_a_number_of_children(cli, tmp_path):
    def designs(children, *more):
        return json.loads(cli("survey-size", "--children", children, "--json", *more).out)[
            "designs"
        ]

    def sizes(children):
        return [(d["sampling"], d["sampled"], d["cutoff"]) for d in designs(children)]

    assert sizes(1100) == [("systematic", 506, 6), ("cluster", 759, 9)]
    assert (sizes(999), sizes(350)) == ([("systematic", 438, 5)], [("census", 350, 6)])
    largest = designs(80_000)[0]
    chances = dict(zip(largest["prevalence"], largest["chance_of_passing"], strict=True))
    assert (chances[0.01], chances[0.02]) == pytest.approx((0.77, 0.049), rel=0.01)
    assert designs(80_000, "--sensitivity", 0.5)[0]["chance_of_passing"][6] == chances[0.01]
    assert "1,692" in cli("survey-size", "--children", 80_000, "--out", tmp_path / "a.csv").out
    assert (tmp_path / "a.csv").read_text().count("\n") == 10
    assert "goes only with" in cli("survey-size", "--children", 900, "--population", 5000).err
    assert "children" in cli("survey-size", "--children", 0).err


def test_a_count_from_a_formula_is_whole_and_a_fraction_is_shown(cli, tmp_path):
    source = tmp_path / "in.csv"
    source.write_text(f"{HEADER}\n0.02,0.9,0.99,5000,600,{0.14 * 100}\n")
    expected = assess_freedom(0.02, 0.9, 0.99, 5000, 600, 14).p_null
    assert assess_freedom(0.02, 0.9, 0.99, 5000, 600, 0.14 * 100).p_null == expected
    cli("freedom", source, "--out", tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert float(row["p_null"]) == pytest.approx(float(expected))
    source.write_text(f"{HEADER}\n0.02,0.9,0.99,5000,600,14.00000001\n")
    assert "positive is 14.00000001;" in cli("freedom", source, "--json").err
