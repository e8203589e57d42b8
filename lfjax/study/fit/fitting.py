"""Fitting a site by the method that its study names."""

from dataclasses import replace
from typing import Any

import numpy as np

from lfjax.errors import FitError
from lfjax.inference.calibration import DEFAULT_DRAWS, DEFAULT_MAX_DRAWS, Options
from lfjax.inference.fit import Fit, Floats
from lfjax.inference.importance import score
from lfjax.study.fit.problem import site_problem
from lfjax.study.fit.resolution import solve_as_finely_as_needed
from lfjax.study.fit.resting.direct import solve_directly
from lfjax.study.fit.resting.prior import unmet_warnings
from lfjax.study.site.observation import Observations, log_probability
from lfjax.study.site.resolve import Site

_MAX_DRAWS_WITH_FOLLOW_UP = 200_000  # each costs a projection


def _perfect_fit(seen: Observations) -> float:
    """The log likelihood of a model that matched every row: the constant that a fit leaves out."""
    shares = seen.positive / np.where(seen.examined > 0, seen.examined, 1)
    return float(log_probability(seen.positive, seen.examined, shares, None).sum())


def _fit_shape(site: Site, age_shape: str, options: Options) -> Fit:
    """Fit a site with one assumed shape of prevalence over age."""
    optimises = options.method == "gradient"
    slopes = optimises or (options.method == "smc" and options.moves == "hamiltonian")
    problem = site_problem(site, age_shape, direct=optimises, differentiable=slopes)
    fit = solve_as_finely_as_needed(site, age_shape, problem, options)
    forces = fit.members["force_of_infection"][: None if fit.is_posterior else 1]
    if not (forces > 0).all():
        raise FitError(
            "The priors allow no lasting infection that could explain these surveys. Check the "
            "biting rate, or widen the priors."
        )
    assert fit.predicted is not None
    details = {key: value for key, value in fit.details.items() if key != "log_evidence"}
    if fit.log_evidence is not None and age_shape == "none":  # a shape's counts were never seen
        details["log_evidence"] = fit.log_evidence + _perfect_fit(problem.seen)
    predicted, warnings = fit.predicted[:, : len(site.rows)], fit.warnings + unmet_warnings(site)
    return replace(fit, predicted=predicted, details=details, warnings=warnings)


def _without_surveys(site: Site, seed: int) -> Fit:
    """The members of a site with only a prior on its baseline, and their forecast of any held-out rows."""
    fit, unit = solve_directly(site, seed)
    predicted: Any = np.full((fit.draws, len(site.rows)), np.nan)
    if any(row.examined for row in site.rows):
        predicted = score(site_problem(site), unit, site.precision).predicted
    return replace(fit, predicted=np.asarray(predicted[:, : len(site.rows)], float))


def _pool(first: Fit, second: Fit) -> Fit:
    """Join two fits with equal weight. The weaker limits the pair's effective draws."""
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
    """Fit a site's surveys by the method that its study names. With none, no sampler runs."""
    if not any(row.examined and not row.held_out for row in site.rows):
        return _without_surveys(site, seed)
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
