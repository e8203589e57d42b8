"""The page and the verdict of a site whose baseline was given as a prior."""

import re

import pytest

from lfjax.language import speaking
from lfjax.study.page import decision, findings
from lfjax.study.page.render import render_report
from lfjax.study.summary.verdict import verdict
from tests.districts import record
from tests.pages import english_in, lines_of
from tests.study.page.stored_site import curves, district


def with_prior(source=None, surveyed=False):
    summary = district(passed=0)
    summary["study"]["baseline_prior"] = {
        "source": source,
        "prevalence": {"median": 0.12, "lower": 0.03, "upper": 0.29},
        "samples": 1000,
        "min_age": 5,
        "max_age": 70,
        "blood_volume_ul": 1000,
        "year": None,
        "solved_for": "annual_biting_rate",
    }
    summary["warnings"], summary["study"]["notes"] = [], []
    if not surveyed:
        summary["study"]["surveys"], summary["freedom"]["latest_survey"] = [], None
        summary["fit"] |= {"untested": "no survey", "quality": "good"}
        summary["fit"]["predictive_check"] = {"p_value": 1, "fits": True, "surveys": []}
    return summary


def test_a_page_with_no_survey_speaks_of_a_fit_only_to_deny_it():
    summary = with_prior()
    text = " ".join(lines_of(render_report(summary, curves(summary), brief=True)))
    text = re.sub(r"(?i)no survey (was )?fitted", "", text)
    assert not re.findall(r"(?i).{20}(?:\bfit|surveyed|informed by|large points).{20}", text)
    assert "12%  (3% to 29%) at ages 5 to 70, as 1,000 samples" in text


@pytest.mark.parametrize("surveyed", [False, True])
@pytest.mark.parametrize("source", ["borrowed", "simulated"])
def test_a_borrowed_or_simulated_baseline_is_named_first_and_beside_its_figure(source, surveyed):
    summary = with_prior(source, surveyed)
    assert source in findings.caution(summary)
    assert findings.thresholds(summary)[0][0] == f"Baseline prevalence, {source}"
    assert ("as the surveys update it" in findings.answer(summary)[0]) == surveyed
    with speaking("fr"):
        assert not english_in(render_report(summary, curves(summary), brief=True))


@pytest.mark.parametrize(
    ("surveyed", "owed", "expected"),
    [(False, 2, "treat"), (False, 0, "confirm"), (True, 2, "confirm")],
)
def test_a_forecast_that_no_survey_has_tested_cuts_no_rounds_short(surveyed, owed, expected):
    summary = with_prior(surveyed=surveyed)
    summary["study"]["record"] = record(rounds_owed=owed, stated=False)
    for outcome in summary["strategies"].values():
        outcome.pop("programme", None)
        outcome["after_stopping"]["stops_at"] = "breakpoint"
    assert verdict(summary) == expected
    reasons = " ".join(decision.answers(summary)["Must we do more?"])
    assert ("fewer effective rounds" in reasons) == (expected == "treat")
