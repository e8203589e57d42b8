"""What pages add to a next step: a restart, an untested fit, a futile survey, a reason to check."""

import html
import re
from pathlib import Path

import pytest

from lfjax.cli.study_text import show_summary
from lfjax.country.page import cautions, next_steps
from lfjax.country.page.render import render_sites
from lfjax.language import speaking
from lfjax.notices.kinds import Kind
from lfjax.notices.words import REGISTRY
from lfjax.notices.words.record import WORDS as RECORD
from lfjax.study.fit.diagnostics import why_untested
from lfjax.study.page import decision, findings
from lfjax.study.page.render import render_report
from tests.districts import LF_TERMS, country, district, record, unfitted
from tests.notices.examples import example
from tests.pages import english_in, lines_of
from tests.study.page import stored_site

FAILED = {"survey": "TAS 2", "year": 2022.0, "passed": False, "inferred": False}
FAILED |= {"test": "antigen", "sites": None, "examined": 1500, "positive": 40}
RESTART = record(surveys=[FAILED], rounds_owed=2, must_restart=True)


def warning(start):
    """The warning whose words start so, with made-up values."""
    (code,) = [code for code, entry in REGISTRY.items() if entry.message.startswith(start)]
    return example(code)


def site(facts=None, **figures):
    summary = stored_site.district(**figures)
    summary["study"]["record"] = facts
    summary["warnings"] = list(facts["doubts"]) if facts else []
    return summary


def page_of(summary):
    return html.unescape(render_report(summary, stored_site.curves(summary), brief=True))


def cells(entry):
    headers, (row,) = next_steps.listing([entry], LF_TERMS)
    return {name: cell.text for name, cell in zip(headers, row, strict=True)}


def row_classes(page):
    rows = re.findall(r'<tr class="([^"]*)"><td>(?:<a [^>]*>)?([^<]*)', page)
    return {name: classes.split() for classes, name in rows}


@pytest.mark.parametrize("must_restart", [True, False])
def test_treatment_must_start_again_only_until_a_round_is_given(must_restart, capsys):
    facts = RESTART | {"must_restart": must_restart}
    summary, entry = site(facts, passed=0, rounds=(3, 2, 9)), district("A", record=facts)
    show_summary(summary, Path())
    for text in (page_of(summary), capsys.readouterr().out, cells(entry)["Next step"]):
        assert ("treatment must start again" in text) == must_restart


def rows(*surveys):
    keys = "year", "test", "min_age", "max_age", "baseline"
    return [dict(zip(keys, survey, strict=True)) for survey in surveys]


BY_AGE = (None, "mf", 0, 15, True), (None, "mf", 15, 80, True)


@pytest.mark.parametrize(
    ("surveys", "has_history", "expected"),
    [
        ([(2012, "mf", 0, 80, False)], True, "one survey"),
        ([(2012.1, "mf", 0, 80, False), (2012.6, "mf", 0, 80, False)], True, "one survey"),
        ([(None, "mf", 0, 80, True), (None, "antigen", 0, 80, True)], False, "one survey"),
        (BY_AGE, True, "one survey"),
        (BY_AGE, False, None),
        ([(1999, "mf", 0, 80, True), (2001, "mf", 0, 80, True)], True, "baseline only"),
        ([(None, "mf", 0, 80, True), (2012, "mf", 0, 80, False)], True, None),
        ([(2008, "mf", 0, 80, False), (2012, "mf", 0, 80, False)], True, None),
    ],
)
def test_which_surveys_can_test_the_model(surveys, has_history, expected):
    assert why_untested(rows(*surveys), has_history) == expected


def test_an_untested_fit_is_not_called_good_and_a_poor_one_stays_poor():
    summary = site()
    summary["fit"] |= {"quality": "good", "untested": "one survey"}
    summary["fit"]["predictive_check"]["fits"] = True
    page = page_of(summary)
    assert "One survey cannot test the model" in " ".join(decision.answers(summary)["Can we stop?"])
    assert not re.search("good fit|no sign of a misfit", page)
    assert findings.fit_line(summary["fit"] | {"quality": "poor"}).startswith("poor fit")
    lines = lines_of(render_sites(country([district("A", untested=True)])))
    assert "untested" in lines
    assert not {"good", "good fit"} & set(lines)


@pytest.mark.parametrize(
    ("passed", "chance", "is_futile"), [(0, 0.004, True), (0, 0.046, False), (1, 0.004, False)]
)
def test_a_survey_that_is_sure_to_fail_is_not_advised_before_stopping(passed, chance, is_futile):
    summary = site(passed=passed, passing=chance)
    entry = district("A", "look again" if passed else "keep treating")
    entry["next_survey"] = summary["next_survey"]
    assert ("Do not hold it yet" in page_of(summary)) == is_futile
    assert ("not advised" in cells(entry)["Next survey"]) == is_futile


def test_a_record_that_allows_a_futile_survey_is_not_told_to_survey_first():
    summary = site(record(last_passed="pre-TAS", next_survey="TAS 1"), passed=0, passing=0.01)
    assert "Survey first" not in page_of(summary)


@pytest.mark.parametrize("disease", ["lf", "oncho"])
@pytest.mark.parametrize("language", ["en", "fr"])
def test_no_page_calls_a_district_validated(disease, language):
    summary = site(passed=3)
    entries = [district("A", "validated", chance_under_1_percent=0.53), district("B", "validated")]
    with speaking(language):
        pages = render_report(summary, stored_site.curves(summary))
        pages += render_sites(country(entries, disease=disease))
    assert not re.search("(?i)validated|validé", " ".join(lines_of(pages)))
    assert [cells(entry)["Next step"] for entry in entries] == [
        "passed every TAS (47% chance of being over 1% now)",
        "passed every TAS",
    ]


def test_a_risk_under_the_plan_is_not_given_as_that_with_no_more_treatment():
    summary = site(passed=0, back=0.02)
    summary["no_further_treatment"]["after_stopping"]["back_over_1_percent"]["10"] = 0.05
    for entry in summary["strategies"].values():
        entry["rounds_given"]["median"] = 0
    (line,) = [s for s in decision.answers(summary)["Must we do more?"] if "back over" in s]
    assert re.fullmatch("Once “.*” stops, .* within 10 years is 2%.", line)


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ("The site is listed as needing no treatment", "stopped with no passed survey"),
        ("The {survey} of {year} has no verdict, as it lacks", "a survey lacks a sample"),
        ("The {survey} of {year} has no verdict, as its", "a survey is too small to judge"),
        ("These rows would fail", "rows that may be a failed survey"),
        ("The site is listed as not endemic, but", "not endemic, but with positives"),
    ],
)
def test_a_record_to_check_gives_its_own_reason(start, reason):
    text = warning(start)
    facts = record(in_doubt=True, doubts=[text])
    entry = unfitted("A", "check the record", record=facts, warnings=[text])
    assert cells(entry)["Next step"] == f"check the record ({reason})"
    (caution,) = cautions.cautions(country([entry]))
    assert "does not stand" in caution.verdict
    page = page_of(site(facts, passed=0))
    assert (page.count(text), "listed as stopped" in page) == (1, False)


def test_every_warning_of_a_record_has_a_kind():
    texts = [example(code) for code, entry in RECORD.items() if entry.kind not in (None, Kind.NOTE)]
    titles = {each.title for each in cautions.cautions(country([district("A", warnings=texts)]))}
    assert len(titles) == len(texts) > 10
    assert "Another warning" not in titles


def test_the_mild_warning_is_given_but_marks_nothing():
    mild, grave = warning("Some rows of"), warning("These rows are over")
    entries = [district("A", warnings=[mild]), district("B", warnings=[mild, grave])]
    page = html.unescape(render_sites(country(entries)))
    assert {name: "warned" in own for name, own in row_classes(page).items()} == {
        "A": False,
        "B": True,
    }
    assert ("1 district has a warning." in page, page.count('class="flag"')) == (True, 1)
    assert page.count(mild) == 1
    summary = site() | {"warnings": [mild]}
    summary["fit"]["quality"] = "good"
    own_page = page_of(summary)
    assert "Read th" not in own_page
    assert own_page.index(mild) > own_page.index("<h2>Assumptions")


def test_units_with_no_fit_say_that_they_are_not_endemic_or_that_a_pass_is_inferred():
    inferred = record(last_passed="TAS 1", tas_passed=1, pass_inferred=True)
    entries = [
        unfitted("Zeta", "not endemic", status="not endemic", record=record(endemic=False)),
        unfitted("Theta", "TAS 2 due", record=inferred, warnings=[warning("The pass of")]),
        unfitted("Iota", "no forecast"),
    ]
    page = html.unescape(render_sites(country([district("A"), *entries])))
    assert cells(entries[1])["Last survey"] == "TAS 1 (pass inferred from the unit's status)"
    assert "Not endemic (1)" in page
    assert "No forecast (1)" in page
    assert f'<option value="{row_classes(page)["Zeta"][0]}">Not endemic' in page
    assert "inferred from the unit's status" in page_of(site(inferred))
    with speaking("fr"):
        assert not english_in(render_sites(country([district("A"), *entries])))
