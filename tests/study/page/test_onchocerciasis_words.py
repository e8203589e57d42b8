"""An onchocerciasis page has its own words and target, and never those of LF."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import lfjax
from lfjax.country.page.cautions import cautions
from lfjax.country.page.render import render_sites
from lfjax.inputs.diseases import DISEASES, ONCHOCERCIASIS, terms_of
from lfjax.language import speaking
from lfjax.notices.words import REGISTRY
from lfjax.report import terms
from lfjax.study.migration import migrate_summary
from lfjax.study.page.render import render_report
from tests.districts import country, district
from tests.notices.examples import example
from tests.pages import english_in, lines_of
from tests.study.page.stored_site import curves

LF_WORDS = re.compile(
    r"TAS|\bmL\b|blood|\bsang\b|[Aa]ntig[eè]n|mosquito|moustiq|\bnets?\b|\b6 (?:and|et) 7"
)
ONE_PERCENT = re.compile(r"(?:[Uu]nder|over|Years to|dessus de|[Ss]ous|jusqu’à) 1\s?%")


def of_lf(lines):
    return [line for line in lines if LF_WORDS.search(line) or ONE_PERCENT.search(line)]


def test_the_words_of_onchocerciasis_and_the_defaults_have_none_of_lf():
    tables = (
        ONCHOCERCIASIS.words,
        ONCHOCERCIASIS.rule.words,
        terms.DiseaseWords(),
        terms.RuleWords(),
    )
    assert not of_lf(map(repr, tables))


def test_terms_fill_in_their_own_target():
    oncho, lf = terms_of({"disease": "oncho", "mf_target": 0.014}), terms_of({})
    with speaking("fr"):
        assert oncho.fill("Stops under {target}") == "Arrêt sous 1,4\u202f%"
    assert lf.fill("Stops under {target}") == "Stops under 1%"


def test_a_third_disease_needs_only_a_name_to_have_pages(monkeypatch):
    rule = type("PlainRule", (ONCHOCERCIASIS.rule,), {"words": terms.RuleWords()})
    loiasis = replace(ONCHOCERCIASIS, title="loiasis", words=terms.DiseaseWords(), rule=rule)
    monkeypatch.setitem(DISEASES, "loa", loiasis)
    summary = json.loads((Path(__file__).parent / "oncho_site.json").read_text("utf-8"))
    summary = migrate_summary(summary)
    summary["study"] |= {"disease": "loa", "mf_target": 0.02}
    page = render_report(summary, replace(curves(summary), others={}), brief=True)
    sites = [district("A", "validated"), district("B", "look again")]
    sites[1]["look_again"] = ["fails the next TAS", "over 1% now"]
    lines = lines_of(page + render_sites(country(sites, disease="loa", mf_target=0.02)))
    assert not of_lf(lines)
    assert {"loiasis", "2% target", "Passed every survey (1)"} <= set(lines)
    assert "(likely to fail its next survey, likely over 2% now)" in lines


def check_page(summary, drawn):
    english = lines_of(render_report(summary, drawn))
    assert not of_lf(english)
    for part in (
        "under the 1.4% target",
        "stop survey",
        "rests on nodule surveys",
        "With this test, the stop survey is all but impossible to pass",
        "no price for a surveillance survey",
        "40 pools of 50",
        "Ov16 under age 10, baseline",
        "Infective blackflies, baseline",
    ):
        assert part in " ".join(english)
    with speaking("fr"):
        page = render_report(summary, drawn, brief=True)
    assert not of_lf(lines_of(page))
    assert not english_in(page)


def test_a_sites_page_in_both_languages():
    summary = json.loads((Path(__file__).parent / "oncho_site.json").read_text("utf-8"))
    plain = curves(summary)
    others = {"ov16": plain.antigen, "flies": plain.antigen._replace(children={})}
    check_page(migrate_summary(summary), replace(plain, others=others))


@pytest.mark.slow
@pytest.mark.long
def test_the_same_from_a_fit(tmp_path):
    """This study gave `oncho_site.json`."""
    (tmp_path / "surveys.csv").write_text(
        "year,test,age,examined,positive,pool_size\n"
        "2000,nodules,all,50,15,\n2012,ov16,0-9,200,4,\n2012,flies,all,40,1,50\n"
    )
    rounds = "".join(f"{year},IVM,0.8\n" for year in range(2001, 2014))
    (tmp_path / "rounds.csv").write_text(f"year,regimen,coverage\n{rounds}")
    (tmp_path / "study.toml").write_text(
        'disease = "oncho"\ncountry = "Togo"\npopulation = 50000\nhorizon_years = 10\n'
        'surveys = "surveys.csv"\ntreatments = "rounds.csv"\n'
        "costs = {per_stop_survey = 9000}\nstop_survey = {specificity = 0.99}\n"
        "fit = {draws = 100}\n"
        'strategy = [{name = "A", regimen = "IVM", coverage = 0.8, stop_at = "who"}]\n'
    )
    result = lfjax.run_study(tmp_path / "study.toml")
    assert not of_lf([repr(result)])
    check_page(result.summary, result._curves)


@pytest.mark.parametrize("language", ["en", "fr"])
def test_a_countrys_page(language):
    steps = {
        "keep treating": "stop survey",
        "ready for stop survey": "stop survey",
        "surveillance survey due": "surveillance survey",
        "validated": None,
        "look again": None,
        "check the record": None,
    }
    sites = []
    for i, (step, survey) in enumerate(steps.items()):
        site = district(f"D{i}", step, from_nodules=True, pre_tas=None)
        sites.append(site | {"next_survey": site["next_survey"] | {"survey": survey}})
    with speaking(language):
        page = render_sites(country(sites) | {"disease": "oncho", "mf_target": 0.014})
    assert not of_lf(lines_of(page))
    assert "†" in page
    assert language == "en" or not english_in(page)


@pytest.mark.parametrize(
    ("start", "title"),
    [
        ("The site is listed as needing no treatment", "Stopped with no passed survey"),
        ("{survey} was passed in {year}, although", "Stopped after a failed pre-TAS"),
        ("With a specificity of", "A survey cannot be passed with this test"),
        ("The published ivermectin", "The drug hides the worms"),
    ],
)
def test_a_warning_has_its_own_group(start, title):
    codes = [code for code, entry in REGISTRY.items() if entry.message.startswith(start)]
    warnings = [example(codes[0])]
    assert [own.title for own in cautions(country([district("A", warnings=warnings)]))] == [title]
