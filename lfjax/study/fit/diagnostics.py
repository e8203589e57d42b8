"""Checking a fit against its surveys, and all that a user should know about it."""

from collections.abc import Sequence

import numpy as np

from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.inference.fit import Fit
from lfjax.language import stored
from lfjax.report.words import percent
from lfjax.study.fit.predictive import POOR_FIT, predictive_check
from lfjax.study.formats.description import SurveyRow
from lfjax.study.formats.summary import PredictiveCheck, Untested
from lfjax.study.site.resolve import Site

LATEST_ROUND_VERSION = "0.1.0"  # in which each round replaced the suppression of earlier ones
_EXTREME_QUANTILE = 0.025
_NOTABLE_SUPPRESSION = 0.005  # of mf production, on average over the months and members


def _poor_fit_warning(check: PredictiveCheck, overdispersed: bool) -> str:
    """Say that the model does not fit, and where it is furthest out."""
    worst = max(check["surveys"], key=lambda row: row["deviance"])
    row = stored("all ages") if worst["age"] == "all" else stored("ages {ages}", ages=worst["age"])
    if worst["test"] == "antigen":
        row = stored("antigen in {row}", row=row)
    if worst["year"] is not None:
        row = stored("{row} in {count}", row=row, count=f"{worst['year']:g}")
    text = stored(
        "The model does not fit these surveys (posterior predictive p under {level}). The worst "
        "row is {row}: {seen} seen, {expected} expected. The intervals are too narrow and the "
        "forecasts may be biased. Check the data, and any treatment or vector control that the "
        "study leaves out.",
        level=POOR_FIT,
        row=row,
        seen=percent(worst["observed"]["value"]),
        expected=percent(worst["expected"]["median"]),
    )
    if overdispersed:
        return text
    return stored(
        "{warning} If the surveys differ by more than counting explains, as those of different "
        "villages do, set overdispersion = true under [fit].",
        warning=text,
    )


def drift_warnings(check: PredictiveCheck) -> list[str]:
    """Misses that follow a trend are no noise, though overdispersion takes them for it."""
    warnings = []
    if (time := check.get("drift_with_time")) and time["p_value"] < POOR_FIT:
        text = stored(
            "The surveys drift above the model with time (p under {level}), and overdispersion is "
            "taking that trend for noise. Recorded rounds may not have been given, or infection may "
            "be coming in. Check the history before using the forecasts."
            if time["rises"]
            else "The surveys drift below the model with time (p under {level}), and overdispersion "
            "is taking that trend for noise. The study may be leaving out rounds of treatment, or "
            "vector control. Check the history before using the forecasts.",
            level=POOR_FIT,
        )
        warnings.append(text)
    if (age := check.get("drift_with_age")) and age["p_value"] < POOR_FIT:
        text = stored(
            "The surveys drift above the model with age (p under {level}), and overdispersion is "
            "taking that trend for noise. Figures for one age group, such as children, may be "
            "biased. Check the ages."
            if age["rises"]
            else "The surveys drift below the model with age (p under {level}), and overdispersion "
            "is taking that trend for noise. Figures for one age group, such as children, may be "
            "biased. Check the ages.",
            level=POOR_FIT,
        )
        warnings.append(text)
    return warnings


def why_untested(rows: Sequence[SurveyRow], has_history: bool) -> Untested | None:
    """Why the fitted rows could not have shown the model to be wrong; None if they could.

    The biting rate is fitted, so any one level of infection is matched, in however many villages.
    Age groups test the model of a site with no history of rounds or vector control. Only surveys
    of different years, not all before that history, test how infection responds to it.
    """
    years = {row["year"] and row["year"] // 1 for row in rows}
    groups = {(row["test"], row["min_age"], row["max_age"]) for row in rows}
    has_ages = len(groups) > len({row["test"] for row in rows})
    if len(years) == 1 and (has_history or not has_ages):
        return "one survey"
    return "baseline only" if has_history and all(row["baseline"] for row in rows) else None


def _outdated_warnings(site: Site, fit: Fit) -> list[str]:
    """Say if the rule for overlapping rounds that a stored fit was made with matters to it."""
    last = max(site.timeline.survey_months)
    if fit.details.get("fitted_by") != LATEST_ROUND_VERSION or not last:
        return []
    months = np.arange(last)
    latest = strongest = np.zeros((fit.draws, last))
    for month, (drug, coverage) in sorted(site.timeline.rounds.items()):
        level = coverage * drug.mf_kill.share(fit.members["mf_kill_quantile"])[:, None]
        end = month + drug.months_suppressed.duration(fit.members["suppression_quantile"])[:, None]
        own = level * np.clip(end - months, 0, 1) * (months >= month)
        latest = np.where((months >= month) & (coverage > 0), own, latest)
        strongest = np.maximum(strongest, own)
    text = stored(
        "This ensemble was fitted by lfjax {release}, which let a later round end the effect "
        "of a stronger one. That happens in this history, so the fit does not match the "
        "corrected projections. Fit the study again with `lfjax run`.",
        release=LATEST_ROUND_VERSION,
    )
    return [text] if np.mean(strongest - latest) > _NOTABLE_SUPPRESSION else []


def fit_warnings(site: Site, fit: Fit) -> tuple[PredictiveCheck, list[str]]:
    """The predictive check, and all that a user should know about the fit, a misfit first."""
    check = predictive_check(site, fit)
    warnings = [] if check["fits"] else [_poor_fit_warning(check, "overdispersion" in fit.members)]
    warnings += [*drift_warnings(check), *fit.warnings]
    warnings += _outdated_warnings(site, fit)
    free = [name for name in EFFICACY_QUANTILES if name in site.priors.free]
    ranks = [np.median(site.priors.quantile_of(name, fit.members[name])) for name in free]
    if (
        fit.is_posterior
        and fit.draws > 20
        and any(min(r, 1 - r) < _EXTREME_QUANTILE for r in ranks)
    ):
        warnings.append(
            stored(
                "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
                "Recorded coverage may be wrong, or something that the study leaves out may be at "
                "work. Check the coverage, and that any bed nets or other vector control are included."
            )
        )
    return check, warnings
