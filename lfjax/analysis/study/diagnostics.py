"""Checking a fit against its surveys, and all that a user should know about it."""

import numpy as np

from lfjax.analysis.statistics import interval
from lfjax.analysis.study.description import survey_rows
from lfjax.analysis.study.observation import deviance, repeat_surveys
from lfjax.analysis.study.resolve import Site
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.likelihood import binomial_interval
from lfjax.io.posterior import LATEST_ROUND_VERSION
from lfjax.models.age.regimens import EFFICACY_QUANTILES
from lfjax.report.words import percent
from lfjax.results.description import SurveyRow
from lfjax.results.study import CheckedRow, PredictiveCheck

POOR_FIT = 0.01  # the posterior predictive p-value under which the model is said not to fit
_REPLICATES = 4000
_EXTREME_QUANTILE = 0.025
_NOTABLE_SUPPRESSION = 0.005  # of mf production, on average over the months and members


def _predictive_check(site: Site, predicted: Floats) -> PredictiveCheck:
    """Repeat the surveys on each member, and ask how often they stray further than the real ones."""
    examined = np.array([row.examined for row in site.rows])
    positive = np.array([row.positive for row in site.rows])
    expected = np.clip(predicted[np.arange(_REPLICATES) % len(predicted)], 0, 1)
    people = np.maximum(np.round(examined), examined > 0)
    repeated = repeat_surveys(np.random.default_rng(0), people, expected)
    real, simulated = deviance(positive, examined, expected), deviance(repeated, people, expected)
    lowest, highest = np.quantile(repeated / np.maximum(people, 1), [0.025, 0.975], axis=0)
    seen_lower, seen_upper = binomial_interval(examined, positive)

    def checked(i: int, row: SurveyRow) -> CheckedRow:
        seen, margin = positive[i] / examined[i], 0.5 / people[i]
        return {
            **row,
            "observed": {"value": seen, "lower": seen_lower[i], "upper": seen_upper[i]},
            "expected": interval(predicted[:, i]),
            "deviance": real[:, i].mean(),
            "inside_95": bool(lowest[i] - margin <= seen <= highest[i] + margin),
        }

    rows = [checked(i, row) for i, row in enumerate(survey_rows(site)) if row["examined"] > 0]
    p_value = float(np.mean(simulated.sum(axis=1) >= real.sum(axis=1)))
    return {"p_value": p_value, "fits": p_value >= POOR_FIT, "surveys": rows}


def _poor_fit_warning(check: PredictiveCheck) -> str:
    """Say that the model does not fit, and where it is furthest out."""
    worst = max(check["surveys"], key=lambda row: row["deviance"])
    when = "" if worst["year"] is None else f" in {worst['year']:g}"
    ages = "all ages" if worst["age"] == "all" else f"ages {worst['age']}"
    return (
        f"The model does not fit these surveys (posterior predictive p under {POOR_FIT}). The worst "
        f"row is {ages}{when}: {percent(worst['observed']['value'])} seen, "
        f"{percent(worst['expected']['median'])} expected. The intervals are too narrow and the forecasts "
        "may be biased. Check the data, and any treatment or vector control that the study leaves out."
    )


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
    assert fit.predicted is not None
    check = _predictive_check(site, fit.predicted if fit.is_posterior else fit.predicted[:1])
    warnings = ([] if check["fits"] else [_poor_fit_warning(check)]) + list(fit.warnings)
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
