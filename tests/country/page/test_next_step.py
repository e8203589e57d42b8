"""A next step never contradicts the numbers beside it."""

import pytest

from lfjax.country.entries import as_row, next_step
from lfjax.country.page import next_steps
from lfjax.study.summary.verdict import verdict
from tests.districts import LF_TERMS, district


def step(survey=None, passing=None, passed=0, rounds=0, under=0.95, back=0.0, treated=True):
    """With `passed` None, no strategy stops by surveys."""
    idle = {"after_stopping": {"back_over_1_percent": {"10": back}}}
    programme = {"passed_in_history": passed, "rounds": {"lower": rounds}}
    by_surveys = {} if passed is None else {"WHO": idle | {"programme": programme}}
    summary = {
        "fit": {"is_posterior": under is not None},
        "study": {
            "tas": {"surveys": 3},
            "treatments": [{}] * treated,
            "record": None,
            "start_year": 2023,
        },
        "chance_under_1_percent": under,
        "no_further_treatment": idle,
        "strategies": {"fixed": idle} | by_surveys,
        "next_survey": {"survey": survey, "year": 2023, "chance_of_passing": passing},
    }
    summary["verdict"] = None if under is None else verdict(summary)
    return next_step(summary)["next_step"]


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"survey": "pre-TAS", "passing": 0.9}, "ready for pre-TAS"),
        ({"survey": "TAS 1", "passing": 0.496}, "ready for TAS 1"),  # shown as 50%
        ({"survey": "pre-TAS", "passing": 0.494}, "keep treating"),
        ({"survey": "pre-TAS", "passing": 0.9, "rounds": 2}, "keep treating"),
        ({"rounds": 5, "treated": False}, "start treating"),
        ({"survey": "TAS 2", "passing": 0.8, "passed": 1}, "TAS 2 due"),
        ({"survey": "TAS 3", "passing": 0.3, "passed": 2}, "look again"),
        ({"survey": "TAS 3", "passing": 0.8, "passed": 2, "under": 0.4}, "look again"),
        ({"passed": 3}, "validated"),
        ({"passed": 3, "back": None}, "validated"),
        ({"passed": 3, "back": 0.6}, "look again"),
        ({"passed": None, "under": 0.896}, "survey to confirm"),  # shown as 90%
        ({"passed": None, "under": 0.894}, "keep treating"),
        ({"under": None}, "no forecast"),
    ],
)
def test_the_step_follows_from_the_history_and_the_forecast(facts, expected):
    assert step(**facts) == expected
    shown = "passed every TAS" if expected == "validated" else expected
    assert next_steps.label(district("A", expected), LF_TERMS) == shown


def test_the_row_of_sites_csv_has_the_next_survey():
    row = as_row(district("A", "TAS 2 due"))
    keys = "next_step", "next_survey", "next_survey_year", "chance_of_passing"
    assert [str(row[key]) for key in keys] == ["TAS 2 due", "TAS 2", "2023", "0.8"]
