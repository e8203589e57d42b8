"""From a fitted site's breakpoints to the survey that would prove freedom there."""

import math
from typing import Any

import numpy as np

from lfjax.freedom.assessment import assess_freedom, only_verdict
from lfjax.freedom.design import design_record, design_survey
from lfjax.freedom.format import (
    FreedomKeys,
    JudgedSurvey,
    SiteFreedom,
    SurveyCounts,
    UnjudgedSurvey,
)
from lfjax.inference.fit import Floats
from lfjax.inputs.study import Survey
from lfjax.notices import notice
from lfjax.study.site.observation import accuracy_of
from lfjax.study.site.resolve import Site

ASSUMED_POPULATION = 1_000_000
_COMMUNITY_AGES = 6, 50  # a community sample starts by the first age and goes on past the second


def latest_rows(site: Site) -> list[tuple[Survey, float]]:
    """The rows of the latest survey of mf, each with its correction for blood volume."""
    pairs = zip(site.study.surveys, site.rows, strict=True)
    rows = [(survey, row.correction) for survey, row in pairs if row.examined and row.test == "mf"]
    year = max((survey.year for survey, _ in rows if survey.year is not None), default=None)
    rows = [row for row in rows if row[0].year == year]
    overall = [row for row in rows if (row[0].min_age, row[0].max_age) == (0, None)]
    # Beside a row for all ages, age groups may be the same people again, unless they hold more.
    may_repeat = all(
        sum(getattr(survey, count) for survey, _ in rows)
        <= 2 * sum(getattr(survey, count) for survey, _ in overall)
        for count in ("examined", "positive")
    )
    return overall if may_repeat else rows


def volume_correction(site: Site) -> float:
    """The latest mf survey's correction for blood volume.

    Of several, it is the largest, which makes freedom hardest to show.
    """
    usual = 1 / accuracy_of("mf", site.settings)[0]
    return max((correction for _, correction in latest_rows(site)), default=usual)


def volume_note(sensitivity: float, correction: float) -> list[str]:
    """A note that the sensitivity is divided by the correction for blood volume, unless that is 1.

    Breakpoints are per mL. A smaller sample misses carriers, as a less sensitive test would.
    """
    if correction == 1:
        return []
    return [
        notice(
            "sensitivity_for_volume",
            sensitivity=sensitivity,
            correction=correction,
            result=sensitivity / correction,
        )
    ]


def _is_community(surveys: list[Survey]) -> bool:
    """Whether the age groups follow one another, with no gap or overlap, from child to adult."""
    spans = sorted({(survey.min_age, survey.max_age or math.inf) for survey in surveys})
    starts, ends = zip(*spans, strict=True)
    youngest, oldest = _COMMUNITY_AGES
    return starts[1:] == ends[:-1] and starts[0] <= youngest and ends[-1] > oldest


def _latest_survey(
    site: Site, prevalence: float, breakpoints: Floats, test: tuple[float, float, int]
) -> JudgedSurvey | UnjudgedSurvey:
    """Whether the latest mf survey shows freedom from infection, or why it cannot be judged.

    `prevalence` is the design prevalence, and `test` is (sensitivity, specificity, population).
    """
    surveys, settings = [survey for survey, _ in latest_rows(site)], site.settings.freedom
    examined, seen = sum(s.examined for s in surveys), sum(s.positive for s in surveys)
    sampled = math.floor(round(examined, 6))
    positive = min(math.ceil(round(seen, 6)), sampled)
    entry: SurveyCounts = {"year": surveys[0].year, "sampled": sampled, "positive": positive}
    reason = None
    dated, rounds = surveys[0].year, [given.year for given in site.study.treatments]
    if rounds and (dated is None or dated <= (max if site.tas_passed else min)(rounds)):
        reason = notice("treated_since_survey", year=max(rounds) // 1)
    elif not (_is_community(surveys) or all(_is_community([row]) for row in surveys)):
        ages = ", ".join(dict.fromkeys(survey.age for survey in surveys))
        reason = notice("not_a_community_sample", ages=ages)
    elif sampled > test[2]:
        reason = notice("examined_over_population", count=test[2])
    elif sampled < 1:
        reason = notice("examined_under_one")
    if reason:
        return {**entry, "decision": None, "reason": reason}
    rules: dict[str, Any] = settings.model_dump(include={"alpha", "beta", "rule"})
    judged = only_verdict(assess_freedom(prevalence, *test, sampled, positive, **rules))
    averaged = assess_freedom(breakpoints, *test, sampled, positive, average=True)
    if len(surveys) > 1:
        judged["notes"].append(notice("rows_pooled"))
    if (sampled, positive) != (round(examined, 6), round(seen, 6)):
        judged["notes"].append(notice("counts_rounded"))
    return {**entry, **judged, "ensemble_confidence": float(averaged.confidence), "reason": None}


def site_freedom(
    site: Site, kind: str, prevalence: float, breakpoints: Floats, is_posterior: bool
) -> SiteFreedom:
    """The entry `freedom` of a summary. `prevalence` is the chosen quantile of `breakpoints`."""
    settings, correction = site.settings.freedom, volume_correction(site)
    test = (
        settings.sensitivity / correction,
        settings.specificity,
        round(site.settings.freedom.population or site.settings.population or 0)
        or ASSUMED_POPULATION,
    )
    entry: FreedomKeys = {
        "population": test[2],
        "sensitivity": settings.sensitivity,
        "specificity": settings.specificity,
        "alpha": settings.alpha,
        "beta": settings.beta,
        "rule": settings.rule,
        "population_assumed": site.settings.people is None,
        "effective_sensitivity": test[0],
        "breakpoint": kind,
    }
    breakpoints, reason = breakpoints[breakpoints > 0], None  # which drops the failures' NaN too
    if not is_posterior:
        reason = notice("no_breakpoint_from_optima")
    elif not (0 < prevalence <= 1 and np.all(breakpoints <= 1)):
        reason = notice("no_breakpoint")
    elif test[0] + test[1] <= 1:
        reason = notice("test_unusable")
    if reason:
        return {
            **entry,
            "design_prevalence": None,
            "design": None,
            "latest_survey": None,
            "reason": reason,
            "notes": [],
        }
    design = design_survey(prevalence, *test, alpha=settings.alpha, beta=settings.beta)
    notes = [*design.notes, *volume_note(settings.sensitivity, correction)]
    if site.settings.people is None:
        notes.append(notice("population_assumed", count=ASSUMED_POPULATION))
    return {
        **entry,
        "design_prevalence": prevalence,
        "design": design_record(design),
        "latest_survey": _latest_survey(site, prevalence, breakpoints, test)
        if latest_rows(site)
        else None,
        "reason": None,
        "notes": notes,
    }
