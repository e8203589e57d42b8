"""Effective draws a second, and the cost of a gradient.

Effective draws are measured from the spread between independent runs: the posterior variance of a
quantity over the variance of its mean between runs. The worst of three quantities counts.
"""

import statistics
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import lfjax
from benchmarks.measure import Row, Timing, alone, clock, peak_mb, time_baseline, time_ours
from benchmarks.workloads import as_rows, load_site

RUNS, PUBLISHED_DRAWS, PUBLISHED_MEMBERS = 24, 200_000, 500
QUANTITIES = ("mf_prevalence", "aggregation_slope", "exposure_age")


def effective_draws(fits: list[Any]) -> float:
    """What one run is worth."""
    runs = np.array([[fit.members[name] for name in QUANTITIES] for fit in fits])
    return float(np.min(runs.var(axis=(0, 2)) / runs.mean(axis=2).var(axis=0, ddof=1)))


def time_fits(name: str, runs: int = RUNS, **options: Any) -> Timing:
    """The result is the effective draws from the runs' spread, and as the fits report them."""
    from lfjax.inference.calibration import Options
    from lfjax.study.fit.problem import site_problem
    from lfjax.study.fit.resolution import solve_as_finely_as_needed

    site, chosen = load_site(name), Options(**options)
    solve = partial(solve_as_finely_as_needed, site, "none", site_problem(site))
    first = clock(lambda: solve(chosen))[0]
    times, fits = zip(
        *(clock(lambda s=s: solve(replace(chosen, seed=s))) for s in range(runs)),
        strict=True,
    )
    seconds, memory = statistics.mean(times), peak_mb()
    worth = effective_draws(list(fits)), statistics.mean(fit.effective_draws for fit in fits)
    ten_times = [replace(chosen, draws=10_000, seed=seed) for seed in range(0 if options else 3)]
    large = [clock(lambda own=own: solve(own))[0] for own in ten_times]
    larger = statistics.median(large) if large else None
    return Timing(seconds, first - seconds, worth, memory, larger)


def _published_worth(name: str) -> float:
    """The published method's spread between runs. It does not depend on who solves the equations."""
    from lfjax.ensemble.draws import latin_hypercube
    from lfjax.inference.fit import fit_from, resample
    from lfjax.inference.importance import score
    from lfjax.study.fit.problem import site_problem

    problem, fits = site_problem(load_site(name), direct=True), []
    for seed in range(RUNS):
        scores = score(
            problem, latin_hypercube(PUBLISHED_DRAWS, len(problem.priors.free), seed), "single"
        )
        rows = resample(
            np.asarray(scores.log_likelihood, float), PUBLISHED_MEMBERS, np.random.default_rng(seed)
        )
        fits.append(fit_from("melding", scores, rows, effective_draws=None))
    return effective_draws(fits)


def _published_melding(name: str) -> Timing:
    from scipy.special import xlog1py, xlogy

    from benchmarks.numba_baseline import group_prevalences
    from lfjax.study.site.observation import Observations

    site = load_site(name)
    model, count = site.model, len(site.study.surveys)
    seen = Observations.of(site.rows, model)
    shared = (
        model.community.by_cell[0],
        model.vector == "anopheles",
        seen.groups.by_cell[:count],
    )
    examined, positive = seen.examined[:count], seen.positive[:count]

    def meld(draws: int) -> Any:
        expected = (
            group_prevalences(as_rows(site.priors.sample(draws)), *shared)
            * seen.sensitivity[:count]
        )
        expected = np.clip(expected, 1e-300, 1 - 1e-12)
        scores = (xlogy(positive, expected) + xlog1py(examined - positive, -expected)).sum(axis=1)
        weights = np.exp(scores - scores.max())
        return np.random.default_rng(0).choice(draws, PUBLISHED_MEMBERS, p=weights / weights.sum())

    return time_baseline(lambda: meld(2), lambda: meld(PUBLISHED_DRAWS))


def fits() -> list[Row]:
    """The default method against 200,000 Latin hypercube draws, of which 500 are resampled."""
    rows = []
    for name, title in (("pondicherry", "Pondicherry"), ("kirare", "Kirare's baseline")):
        ours, theirs, worth = (
            alone(time_fits, name),
            alone(_published_melding, name),
            alone(_published_worth, name),
        )
        measured, reported = ours.result
        accuracy = f"{measured:.0f} effective draws (it reports {reported:.0f}) against {worth:.0f}"
        ratio = measured / ours.seconds / (worth / theirs.seconds)
        rows.append(
            Row(
                f"Fit of {title}, effective draws a second",
                "published melding in Numba",
                theirs,
                ours,
                accuracy,
                ratio,
            )
        )
    return rows


def _log_likelihood(unit: Any, problem: Any) -> Any:
    return problem.evaluate(unit).log_likelihood


def _time_likelihood(name: str, gradient: bool) -> Timing:
    from lfjax.ensemble.draws import latin_hypercube
    from lfjax.inference.gradient import GRADIENT_CHUNK, likelihood_and_slope
    from lfjax.study.fit.problem import site_problem

    function = likelihood_and_slope if gradient else _log_likelihood
    problem = site_problem(load_site(name), direct=True, differentiable=True)
    count = 8192 if problem.follow_up is None else 1024  # as the release's benchmark has them
    unit = latin_hypercube(10 * count, len(problem.priors.free), 0)

    # A gradient through time keeps every month's state, so the gradient method takes small chunks.
    small = gradient and problem.follow_up is not None
    size = GRADIENT_CHUNK if small else problem.cpu_chunk_size

    def run(points: np.ndarray) -> None:
        lfjax.run_ensemble(function, points, problem, cpu_chunk_size=size)

    return time_ours(lambda: run(unit[:count]), lambda: run(unit))


def gradients() -> list[Row]:
    """The likelihood as the gradient method sees it, with and without follow-up surveys."""
    rows = []
    for name, title in (
        ("pondicherry", "Pondicherry"),
        ("dokan-tofa", "Dokan Tofa, with follow-up"),
    ):
        value, slope = (alone(_time_likelihood, name, gradient) for gradient in (False, True))
        cost = slope.seconds / value.seconds
        rows.append(
            Row(
                f"Gradient of the likelihood: {title}",
                "one evaluation",
                value,
                slope,
                "",
                cost,
            )
        )
    return rows
