"""Fitting a site no more finely than its surveys need.

The sampler follows a third of the cohorts, and does not search for a larger equilibrium. The members
that it keeps are then scored in full, and weighted by the difference. If that is large, the site is
fitted again in full. So the ensemble, its likelihoods and its evidence are always the full scheme's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.inference.calibration import Options, solve
from lfjax.inference.correction import TooRough
from lfjax.inference.fit import Fit
from lfjax.inference.problem import Evaluation, Problem, Values
from lfjax.notices import notice
from lfjax.study.fit.problem import SiteProblem, site_problem
from lfjax.study.site.resolve import Site

# A coarse history is a few percent out, which so many positives would show unless overdispersed.
_MOST_POSITIVES = 500
_FITTED_AGAIN = "fitted_again"  # in a fit's details


def _with_history(member: tuple[Values, Array], problem: SiteProblem) -> tuple[Array, Array]:
    """A member's expected shares, of which those at baseline are given, and their log likelihood."""
    (values, at_baseline), seen = member, problem.seen
    later = problem.later_prevalence(values) * (values["force_of_infection"] > 0)
    expected = jnp.where(seen.month > 0, seen.expected(later, values), at_baseline)
    return expected, seen.log_likelihood(expected, values.get("overdispersion"))


def _exact_scores(
    rough: SiteProblem,
    full: SiteProblem,
    precision: Precision,
    score: Callable[[Problem], Evaluation],
) -> Evaluation:
    """The full scores of the points that a sampler kept. Only the full history needs a new program."""
    searching = replace(rough, aim=full.aim)
    if rough.follow_up is None or not rough.follow_up.is_coarse:
        return score(searching)
    scores = score(replace(searching, follow_up=rough.follow_up.skipped()))
    expected, log_likelihood = run_ensemble(
        _with_history,
        (scores.values, scores.predicted),
        full,
        precision=precision,
        cpu_chunk_size=full.cpu_chunk_size,
    )
    failed = scores.failed | ~(log_likelihood < np.inf)
    log_likelihood[failed] = -np.inf
    return scores._replace(log_likelihood=log_likelihood, failed=failed, predicted=expected)


def _suits_coarse_cohorts(site: Site, problem: SiteProblem) -> bool:
    """Whether the history has a coarse form, and the surveys are unlikely to tell it from the full."""
    if problem.follow_up is None or site.fit_stepping.months == 1:
        return False
    positives = problem.seen.positive[problem.seen.month > 0].sum()
    return "overdispersion" in site.priors.names or bool(positives <= _MOST_POSITIVES)


def solve_as_finely_as_needed(
    site: Site, age_shape: str, problem: SiteProblem, options: Options
) -> Fit:
    """Solve a site's full `problem`, by way of a rough one where weights can correct that.

    They can correct neither an optimum, nor a rejection of a member that should have been kept.
    """
    coarse = _suits_coarse_cohorts(site, problem)
    if options.method in ("gradient", "rejection") or not (coarse or problem.pivot):
        return solve(problem, options)
    rough = full = problem
    if coarse:
        slopes = options.method == "smc" and options.moves == "hamiltonian"
        rough = site_problem(site, age_shape, differentiable=slopes, coarse=True)
        full = site_problem(site, age_shape) if slopes else problem
    rough = replace(rough, aim=replace(rough.aim, checks_root=np.False_))
    try:
        return solve(
            rough, options, partial(_exact_scores, rough, full, options.precision or "single")
        )
    except TooRough:
        fit = solve(problem, options)
        return replace(fit, details=fit.details | {_FITTED_AGAIN: True})


def resolution_notes(fit: Fit) -> list[str]:
    """A note, if a fit or either half of a pooled one had to be made again in full."""
    halves = [half for half in fit.details.values() if isinstance(half, dict)]
    again = any(_FITTED_AGAIN in details for details in (fit.details, *halves))
    return [notice("fitted_again")] * again
