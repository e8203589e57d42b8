"""What a site should do next, from its history and its forecast."""

from lfjax.results.sites import LIKELY, RETURN_YEARS, NextStep
from lfjax.results.study import StudySummary

NO_FORECAST: NextStep = {
    "next_step": "no forecast",
    "next_survey": {"survey": None, "year": None, "chance_of_passing": None},
    "back_over_1_percent": {},
}


def _reaches(chance: float | None, level: float) -> bool:
    """As the chance is shown, so that a label agrees with the number beside it."""
    return chance is not None and round(100 * chance) >= round(100 * level)


def next_step(summary: StudySummary, chance_under: float | None) -> NextStep:
    """Under the first strategy that stops by surveys, or else the first of all.

    `chance_under` is that of mf prevalence under 1% when the strategies start. Summaries that
    earlier releases stored lack some keys.
    """
    if chance_under is None:
        return NO_FORECAST
    study, idle = summary["study"], summary["no_further_treatment"]
    strategies = [*summary["strategies"].values(), idle]
    plan = next((own for own in strategies if "programme" in own), strategies[0])
    programme, rules = plan.get("programme"), study.get("tas")
    passed = programme["passed_in_history"] if programme else 0
    survey = summary.get("next_survey", NO_FORECAST["next_survey"])
    after = (idle if passed else plan)["after_stopping"]
    returns = after.get("back_over_1_percent", {}) if after else {}
    passing = survey["chance_of_passing"]
    treating = "keep treating" if study["treatments"] else "start treating"
    if programme is None or rules is None:
        step = "survey to confirm" if _reaches(chance_under, LIKELY) else treating
    elif not passed:
        is_ready = programme["rounds"]["lower"] == 0 and _reaches(passing, 0.5)
        step = f"ready for {survey['survey']}" if is_ready else treating
    elif (
        chance_under < 0.5
        or _reaches(returns.get(RETURN_YEARS), 0.5)
        or (passing is not None and not _reaches(passing, 0.5))
    ):
        step = "look again"
    else:
        step = "validated" if passed >= rules["surveys"] else f"TAS {passed + 1} due"
    return {"next_step": step, "next_survey": survey, "back_over_1_percent": returns}
