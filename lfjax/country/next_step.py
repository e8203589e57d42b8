"""What a site should do next, from its history and its forecast."""

from lfjax.country.format import NextStep
from lfjax.study.page import decision
from lfjax.study.summary.format import StudySummary

NO_FORECAST: NextStep = {
    "next_step": "no forecast",
    "next_survey": {"survey": None, "year": None, "chance_of_passing": None},
    "back_over_1_percent": {},
}


def next_step(summary: StudySummary) -> NextStep:
    """The verdict of the site's own page, as a label. Earlier releases stored no next survey."""
    if not summary["fit"]["is_posterior"] or "next_survey" not in summary:
        return NO_FORECAST
    survey, programme = summary["next_survey"], decision.plan(summary)[1].get("programme")
    steps = {
        "treat": "keep treating" if summary["study"]["treatments"] else "start treating",
        "confirm": "survey to confirm",
        "ready": f"ready for {survey['survey']}",
        "due": f"TAS {programme['passed_in_history'] + 1 if programme else 1} due",
        "validated": "validated",
        "look": "look again",
    }
    return {
        "next_step": steps[decision.stage(summary)],
        "next_survey": survey,
        "back_over_1_percent": decision.returns(summary),
    }
