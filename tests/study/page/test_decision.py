"""The three answers and the opening picture, from a stored summary that each test alters."""

import re
from pathlib import Path

import pytest

from lfjax.cli.study_text import show_summary
from lfjax.report.rendering import data_address
from lfjax.study.page import decision, findings
from lfjax.study.page.course import course
from lfjax.study.page.render import render_report
from lfjax.study.summary.verdict import plan
from tests.pages import drawn_text
from tests.study.page.stored_site import curves, district


@pytest.mark.parametrize(
    ("figures", "stop", "more"),
    [
        ({}, "can stay stopped", "could add up to 4"),
        ({"passed": 3}, "every TAS is passed", "Keep watch"),
        ({"passing": 0.49}, "may have to start again", "survey the adults"),
        ({"passing": 0.497}, "can stay stopped", "Keep surveying"),
        ({"back": 0.6}, "may have to start again", "of the last round, by 2030, is 60%"),
        ({"back": 0.6, "last": 2012}, "can stay stopped", "Keep surveying"),
        ({"passed": 3, "under": 0.3}, "may have to start again", "survey the adults"),
        ({"passed": 0}, "once the surveys are passed", "Survey first"),
        ({"passed": 0, "rounds": (2, 0, 6)}, "one is likely to fail", "Expect 2 (0 to 6) more"),
        ({"passed": 0, "rounds": (3, 2, 9)}, "Not yet", "Expect 3 (2 to 9) more rounds"),
        ({"passed": 0, "rounds": (1, 1, 1)}, "Not yet", "Expect 1 more round of"),
        ({"passed": 0, "passing": 0.1, "going_on": 0.7}, "Not yet", "still going on in 5 years"),
    ],
)
def test_the_verdicts_follow_from_the_figures_beside_them(figures, stop, more):
    first, second, _ = map(" ".join, decision.answers(district(**figures)).values())
    assert (stop in first, more in second) == (True, True)
    assert re.search(r"in 2025(, for mf at 2 sites)?\. The chance of passing it is", first)


def test_a_cost_that_cannot_be_given_says_what_to_add():
    summary = district()
    own = plan(summary)[1]
    for lacking, cure in (("cost", "per_person_year_of_control"), ("treatments", "population")):
        del own[lacking]
        assert cure in decision.answers(summary)["What will it cost?"][1]


def test_a_site_with_prices_and_no_population_has_a_page(capsys):
    summary = district()
    assert summary["study"]["costs"]
    for outcome in (summary["no_further_treatment"], *summary["strategies"].values()):
        for key in ("treatments", "cost", "unbeaten"):
            del outcome[key]
    page = render_report(summary, curves(summary), brief=True)
    show_summary(summary, Path())
    for text in (page, capsys.readouterr().out):
        assert "Add population" in text
        assert "Discounted cost" not in text


def test_a_baseline_from_antigen_alone_says_that_it_runs_low():
    summary = district()
    assert "about half" not in findings.answer(summary)[0]
    for row in summary["fit"]["predictive_check"]["surveys"]:
        row["test"] = "antigen"
    assert "about half" in findings.answer(summary)[0]


def test_nets_and_samples_of_the_district_are_shown_apart():
    summary = district()
    summary["study"]["net_use"] = [[2005, 0.1], [2015, 0.6]]
    summary["study"]["surveys"][-1]["scope"] = "district"
    summary["study"]["priors"]["district_ratio"] = 0.4
    drawn = drawn_text(data_address(course(summary, curves(summary))))
    assert {"people under a net", "district-wide, children", "village surveys"} <= set(drawn)
    assert {"1% target", "0.01%", "round's coverage", *summary["strategies"]} <= set(drawn)
    assert "60% of people still sleeping" in decision.answers(summary)["Must we do more?"][-1]
    assert "is 40% as high" in decision.scope(summary)


def test_the_page_and_the_terminal_keep_one_order_and_warn_once(capsys):
    summary = district() | {"warnings": ["Mind the gap."]}
    page = render_report(summary, curves(summary), brief=True)
    show_summary(summary, Path())
    printed = capsys.readouterr()
    order = (
        "Can we stop.*Must we do more.*will it cost.*Back over 1% in 5.*Threshold biting.*members"
    )
    assert all(re.search(order, text, re.DOTALL) for text in (page, printed.out))
    assert page.count("<img") == page.count("Mind the gap.") == printed.err.count("Mind") == 1


def test_the_risk_of_return_is_no_answer_where_most_never_stop_under_1_percent():
    summary = district(passed=0)
    assert "back over" in str(decision.answers(summary))
    plan(summary)[1]["after_stopping"]["stopped_under_1_percent"] = 0.3
    assert "back over" not in str(decision.answers(summary))


def test_a_site_that_stopped_over_1_percent_is_told_what_its_risk_of_return_assumes():
    summary = district(passed=3, under=0.53)
    summary["no_further_treatment"]["after_stopping"]["stopped_under_1_percent"] = 0.3
    stop, more, _ = decision.answers(summary).values()
    assert stop[0].endswith("every TAS is passed. But the chance that mf is over 1% now is 47%.")
    assert re.search(r"is only 30%\. If it was, .*back over 1% within 10 .* is 5%", " ".join(more))
