"""Checking a fit against its surveys, and all that a user should know about it."""

import numpy as np

from lfjax.analysis.study.predictive import POOR_FIT, predictive_check
from lfjax.analysis.study.resolve import Site
from lfjax.inference.fit import Fit
from lfjax.io.posterior import LATEST_ROUND_VERSION
from lfjax.models.age.regimens import EFFICACY_QUANTILES
from lfjax.report.words import percent
from lfjax.results.study import PredictiveCheck

_EXTREME_QUANTILE = 0.025
_NOTABLE_SUPPRESSION = 0.005  # of mf production, on average over the months and members


def _poor_fit_warning(check: PredictiveCheck, overdispersed: bool) -> str:
    """Say that the model does not fit, and where it is furthest out."""
    worst = max(check["surveys"], key=lambda row: row["deviance"])
    when = "" if worst["year"] is None else f" in {worst['year']:g}"
    ages = "all ages" if worst["age"] == "all" else f"ages {worst['age']}"
    test = "antigen in " * (worst["test"] == "antigen")
    cure = (
        " If the surveys differ by more than counting explains, as those of different villages do, "
        "set overdispersion = true under [fit]."
    )
    return (
        f"The model does not fit these surveys (posterior predictive p under {POOR_FIT}). The worst "
        f"row is {test}{ages}{when}: {percent(worst['observed']['value'])} seen, "
        f"{percent(worst['expected']['median'])} expected. The intervals are too narrow and the forecasts "
        "may be biased. Check the data, and any treatment or vector control that the study leaves out."
    ) + cure * (not overdispersed)


def drift_warnings(check: PredictiveCheck) -> list[str]:
    """Misses that follow a trend are no noise, though overdispersion takes them for it."""
    warnings = []
    if (time := check.get("drift_with_time")) and time["p_value"] < POOR_FIT:
        cause = (
            "Recorded rounds may not have been given, or infection may be coming in."
            if time["rises"]
            else "The study may be leaving out rounds of treatment, or vector control."
        )
        warnings.append(
            f"The surveys drift {'above' if time['rises'] else 'below'} the model with time (p under "
            f"{POOR_FIT}), and overdispersion is taking that trend for noise. {cause} Check the "
            "history before using the forecasts."
        )
    if (age := check.get("drift_with_age")) and age["p_value"] < POOR_FIT:
        warnings.append(
            f"The surveys drift {'above' if age['rises'] else 'below'} the model with age (p under "
            f"{POOR_FIT}), and overdispersion is taking that trend for noise. Figures for one age "
            "group, such as children, may be biased. Check the ages."
        )
    return warnings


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
    text = (
        f"This ensemble was fitted by lfjax {LATEST_ROUND_VERSION}, which let a later round end the "
        "effect of a stronger one. That happens in this history, so the fit does not match the "
        "corrected projections. Fit the study again with `lfjax run`."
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
            "The follow-up surveys are explained only by a drug efficacy at the edge of its prior. "
            "Recorded coverage may be wrong, or something that the study leaves out, such as bed "
            "nets, may be at work."
        )
    return check, warnings
