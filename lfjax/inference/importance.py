"""Bayesian melding and rejection sampling: score Latin hypercube draws until there are enough."""

from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import logsumexp

from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference.correction import Check, correct, evidence_of
from lfjax.inference.fit import (
    Fit,
    Floats,
    effective_sample_size,
    fit_from,
    resample,
    weak_fit_warnings,
    worth_of_copies,
)
from lfjax.inference.problem import Evaluation, Problem, evaluate
from lfjax.notices import notice

_BATCH = 100_000  # draws in each Latin hypercube
_NEGLIGIBLE = 25.0  # a draw this far under the best log weight is forgotten


def score(problem: Problem, unit: Floats, precision: Precision) -> Evaluation:
    """The `Evaluation` of many points of the unit cube, as NumPy arrays."""
    result: Evaluation = run_ensemble(
        evaluate, unit, problem, precision=precision, cpu_chunk_size=problem.cpu_chunk_size
    )
    return result


def importance_sample(
    problem: Problem,
    method: str,
    draws: int,
    max_draws: int,
    seed: int,
    precision: Precision,
    check: Check | None = None,
) -> Fit:
    """Weigh draws by their likelihood ("melding") or by acceptance ("rejection"), and resample.

    It stops at `max_draws`, or once the weights are worth twice `draws`, so that resampling
    makes few copies. Equal weights need no such margin. Melding corrects its members by any `check`.
    """
    pool: Any = None  # the points that have weight, and their scores
    log_weights, tried, failed, accepted, worth = np.empty(0), 0, 0, 0, 0.0
    with task("Fitting") as report:
        while tried < max_draws:
            size = min(_BATCH, max_draws - tried, max(20 * draws, 4 * tried))
            unit = latin_hypercube(size, len(problem.priors.free), (seed, tried))
            batch = score(problem, unit, precision)
            evidence = (
                np.where(batch.accepted, 0, -np.inf)
                if method == "rejection"
                else batch.log_likelihood
            )
            scores = np.asarray(batch.log_weight, np.float64) + evidence
            tried, failed = tried + size, failed + int(batch.failed.sum())
            accepted += int(np.isfinite(scores).sum())
            new = unit, batch
            pool = new if pool is None else jax.tree.map(lambda *x: np.concatenate(x), pool, new)
            log_weights = np.concatenate([log_weights, scores])
            keep = log_weights > log_weights.max() - _NEGLIGIBLE
            pool, log_weights = jax.tree.map(lambda x, keep=keep: x[keep], pool), log_weights[keep]
            worth = effective_sample_size(log_weights)
            enough = draws if worth == len(log_weights) else 2 * draws
            report(min(1, max(worth / enough, tried / max_draws)))
            if worth >= enough:
                break
    if pool is None or not len(log_weights):
        raise FitError(_why_no_draw_is_left(method, tried, failed))

    # Too few accepted draws are returned as they are: copies would only pad the ensemble.
    count = min(draws, len(log_weights)) if method == "rejection" else draws
    rng, (unit, members) = np.random.default_rng(seed), pool
    log_evidence = float(logsumexp(log_weights) - np.log(tried))
    details = {"evaluations": tried, "failed": failed, "effective_sample_size_of_weights": worth}
    if check is None:
        rows = sources = resample(log_weights, count, rng)
    else:  # on a whole chunk, which is compiled already and shows more than a few members would
        picked = resample(log_weights, max(count, min(problem.cpu_chunk_size, tried)), rng)
        rough = evidence_of(members)[picked]
        members = check(partial(score, unit=unit[picked], precision=precision))
        rows, share, shift = correct(rough, members, count, rng)
        sources, worth, log_evidence = picked[rows], worth * share, log_evidence + shift
        details |= {"evaluations": tried + len(picked), "worth_after_check": share}
    effective = min(worth, worth_of_copies(sources))
    warnings = weak_fit_warnings(effective, failed, tried, notice("raise_draws_or_use_smc"))
    if method == "melding":
        details["log_evidence"] = log_evidence
    if method == "rejection":
        details["accepted"] = accepted
        if count < draws:
            warnings += (notice("few_accepted", count=count, draws=draws, tried=tried),)
    return fit_from(
        method, members, rows, effective_draws=effective, warnings=warnings, details=details
    )


def _why_no_draw_is_left(method: str, tried: int, failed: int) -> str:
    """The error's text, with its cure, when every draw has failed or has no weight."""
    if failed == tried:
        return f"The model gave no number for any of {tried:,} draws. Check the priors."
    if method == "rejection":
        return (
            f"None of {tried:,} draws was accepted. Widen the priors or the tolerance, raise "
            "max_draws, or use the method smc, which does not need every target to be met at once."
        )
    return f"None of {tried:,} draws can explain the evidence. Widen the priors."
