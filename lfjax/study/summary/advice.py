"""What a site's page and a country's both add to a next step, which files give without it."""

from lfjax.study.formats.summary import NextSurvey, Verdict
from lfjax.study.summary.verdict import NOTABLE_RISK

FUTILE = 0.05  # a chance of passing under this is not worth a survey's price


def is_futile(chance_of_passing: float | None, tas_passed: int) -> bool:
    """Whether the next survey is all but sure to fail, at a site that is still treating.

    A site that has stopped needs its survey all the more, since a failure brings treatment back.
    """
    if chance_of_passing is None or tas_passed:
        return False
    return round(chance_of_passing, 2) < FUTILE  # as the chance is shown


def must_treat(verdict: Verdict | None, survey: NextSurvey, tas_passed: int) -> bool:
    """Whether a site's page says that its next round is needed, whatever survey the record allows."""
    is_ready_in_vain = verdict == "ready" and is_futile(survey["chance_of_passing"], tas_passed)
    return verdict == "treat" or is_ready_in_vain


def notable_risk(chance_under: float | None) -> float | None:
    """The chance of being over the target now, if it is too large to leave unsaid."""
    if chance_under is None or round(1 - chance_under, 2) < NOTABLE_RISK:
        return None
    return 1 - chance_under
