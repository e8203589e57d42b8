"""Fitting a site, and checking the fit against its surveys."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from lfjax.analysis.site.problem import site_problem
from lfjax.analysis.site.setup import Site
from lfjax.analysis.statistics import interval
from lfjax.errors import FitError
from lfjax.inference.calibration import DEFAULT_DRAWS, DEFAULT_MAX_DRAWS, Options, solve
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.likelihood import binomial_interval
from lfjax.io.posterior import LATEST_ROUND_VERSION
from lfjax.models.age.regimens import EFFICACY_QUANTILES
from lfjax.report.words import percent

_MAX_DRAWS_WITH_FOLLOW_UP = 200_000  # each costs a projection
POOR_FIT = 0.01  # the posterior predictive p-value under which the model is said not to fit
_REPLICATES = 4000
_EXTREME_QUANTILE = 0.025
_NOTABLE_SUPPRESSION = 0.005  # of mf production, on average over the months and members


def _fit_shape(site: Site, age_shape: str, options: Options) -> Fit:
    fit = solve(site_problem(site, age_shape, direct=options.method == "gradient"), options)
    if not (
        fit.members["force_of_infection"][0 if not fit.is_posterior else slice(None)] > 0
    ).all():
        raise FitError(
            "The priors allow no lasting infection that could explain these surveys. Check the "
            "biting rate, or widen the priors."
        )
    assert fit.predicted is not None
    return replace(fit, predicted=fit.predicted[:, : len(site.study.surveys)])


def _pool(first: Fit, second: Fit) -> Fit:
    """Two ensembles of equal standing. The weaker limits what the pair is worth."""
    size = min(first.draws, second.draws)

    def join(a: Any, b: Any) -> Floats:
        return np.stack([a[:size], b[:size]], axis=1).reshape(2 * size, *a.shape[1:])

    worth = [min(fit.effective_draws or 1, size) for fit in (first, second)]
    return Fit(
        first.method,
        {name: join(values, second.members[name]) for name, values in first.members.items()},
        join(first.log_likelihood, second.log_likelihood),
        4 / (1 / worth[0] + 1 / worth[1]),
        tuple(dict.fromkeys(first.warnings + second.warnings)),
        {"plateau": first.details, "convex": second.details},
        predicted=join(first.predicted, second.predicted),
    )


def fit_site(site: Site, seed: int) -> Fit:
    """Calibrate by the study's method."""
    chosen = site.settings.fit
    limit = _MAX_DRAWS_WITH_FOLLOW_UP if any(site.timeline.survey_months) else DEFAULT_MAX_DRAWS
    options = Options(
        chosen.method,
        chosen.draws,
        seed,
        chosen.max_draws or limit,
        chosen.moves,
        precision=chosen.precision,
    )
    if chosen.age_shape != "pooled":
        return _fit_shape(site, chosen.age_shape, options)
    half = replace(options, draws=-(-(chosen.draws or DEFAULT_DRAWS) // 2))
    return _pool(
        _fit_shape(site, "plateau", half),
        _fit_shape(site, "convex", replace(half, seed=seed + 2**32)),
    )


def _deviance(positive: Floats, examined: Floats, expected: Floats) -> Floats:
    mean = np.clip(expected, 1e-12, 1 - 1e-12) * examined
    hits = xlogy(positive, positive) - xlogy(positive, mean)
    misses = xlogy(examined - positive, examined - positive) - xlogy(
        examined - positive, examined - mean
    )
    return np.asarray(2 * (hits + misses))


def _predictive_check(site: Site, predicted: Floats) -> dict[str, Any]:
    """Repeat the surveys on each member, and ask how often they stray further than the real ones."""
    surveys, rng = site.study.surveys, np.random.default_rng(0)
    examined = np.array([survey.examined for survey in surveys])
    positive = np.array([survey.positive for survey in surveys])
    expected = np.clip(predicted[np.arange(_REPLICATES) % len(predicted)], 0, 1)
    people = np.maximum(np.round(examined), examined > 0)
    repeated = rng.binomial(people.astype(np.int64), expected).astype(float)
    real, simulated = _deviance(positive, examined, expected), _deviance(repeated, people, expected)
    spread = np.quantile(repeated / np.maximum(people, 1), [0.025, 0.975], axis=0)
    seen_lower, seen_upper = binomial_interval(examined, positive)
    rows = [
        {
            "year": survey.year,
            "age": survey.age,
            "min_age": survey.min_age,
            "max_age": min(survey.max_age or site.max_age, site.max_age),
            "baseline": site.timeline.survey_months[i] == 0,
            "volume_correction": site.corrections[i],
            "examined": survey.examined,
            "positive": survey.positive,
            "observed": {
                "value": positive[i] / examined[i],
                "lower": seen_lower[i],
                "upper": seen_upper[i],
            },
            "expected": interval(predicted[:, i]),
            "deviance": real[:, i].mean(),
            "inside_95": bool(
                spread[0, i] - 0.5 / people[i]
                <= positive[i] / examined[i]
                <= spread[1, i] + 0.5 / people[i]
            ),
        }
        for i, survey in enumerate(surveys)
        if survey.examined > 0
    ]
    p_value = float(np.mean(simulated.sum(axis=1) >= real.sum(axis=1)))
    return {"p_value": p_value, "fits": p_value >= POOR_FIT, "surveys": rows}


def _poor_fit_warning(check: dict[str, Any]) -> str:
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


def fit_warnings(site: Site, fit: Fit) -> tuple[dict[str, Any], list[str]]:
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
