"""Checking a fit against its surveys, and all that a user should know about it."""

from collections.abc import Sequence

import numpy as np

from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.inference.fit import Fit
from lfjax.notices import notice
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
    row = notice("all_ages") if worst["age"] == "all" else notice("ages", ages=worst["age"])
    if worst["test"] == "antigen":
        row = notice("antigen_row", row=row)
    if worst["year"] is not None:
        row = notice("dated_row", row=row, year=worst["year"])
    text = notice(
        "poor_fit",
        level=POOR_FIT,
        row=row,
        seen=worst["observed"]["value"],
        expected=worst["expected"]["median"],
    )
    if overdispersed:
        return text
    return notice("poor_fit_without_overdispersion", warning=text)


def drift_warnings(check: PredictiveCheck) -> list[str]:
    """Warnings that the fit's misses follow a trend with time or age, which overdispersion can hide."""
    warnings: list[str] = []
    if (time := check.get("drift_with_time")) and time["p_value"] < POOR_FIT:
        text = notice(
            "drift_up_with_time" if time["rises"] else "drift_down_with_time", level=POOR_FIT
        )
        warnings.append(text)
    if (age := check.get("drift_with_age")) and age["p_value"] < POOR_FIT:
        text = notice(
            "drift_up_with_age" if age["rises"] else "drift_down_with_age", level=POOR_FIT
        )
        warnings.append(text)
    return warnings


def why_untested(rows: Sequence[SurveyRow], has_history: bool) -> Untested | None:
    """Why the fitted rows could not have shown the model to be wrong; None if they could.

    The biting rate is fitted, so any one level of infection is matched, in however many villages.
    Age groups test the model of a site with no history of rounds or vector control. Only surveys
    of different years, not all before that history, test how infection responds to it.
    """
    if not rows:
        return "no survey"
    years = {row["year"] and row["year"] // 1 for row in rows}
    groups = {(row["test"], row["min_age"], row["max_age"]) for row in rows}
    has_ages = len(groups) > len({row["test"] for row in rows})
    if len(years) == 1 and (has_history or not has_ages):
        return "one survey"
    return "baseline only" if has_history and all(row["baseline"] for row in rows) else None


def _outdated_warnings(site: Site, fit: Fit) -> list[str]:
    """A warning, if a stored fit used the old rule for overlapping rounds and that matters to it."""
    last = max(site.timeline.survey_months, default=0)
    if fit.details.get("fitted_by") != LATEST_ROUND_VERSION or not last:
        return []
    months = np.arange(last)
    latest = strongest = np.zeros((fit.draws, last))
    for month, (drug, coverage) in sorted(site.timeline.rounds.items()):
        level = coverage * drug.mf_kill.share(fit.members["mf_kill_quantile"])[:, None]
        end = month + drug.months_suppressed.duration(fit.members["suppression_quantile"])[:, None]
        suppressed = level * np.clip(end - months, 0, 1) * (months >= month)
        latest = np.where((months >= month) & (coverage > 0), suppressed, latest)
        strongest = np.maximum(strongest, suppressed)
    text = notice("outdated_fit", release=LATEST_ROUND_VERSION)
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
        medians = (np.median(fit.members[name]) for name in free)
        furthest = max(medians, key=lambda quantile: abs(quantile - 0.5))
        warnings.append(notice("efficacy_high" if furthest > 0.5 else "efficacy_low"))
    return check, warnings
