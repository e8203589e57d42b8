"""The members of a site with no survey to fit, solved for with no sampler."""

import numpy as np

from lfjax.ensemble.runner import padded_size
from lfjax.inference.calibration import DEFAULT_DRAWS
from lfjax.inference.fit import Fit, Floats
from lfjax.study.fit.resting.prior import out_of_reach, reach
from lfjax.study.fit.resting.solver import CHUNK, Solver
from lfjax.study.site.resolve import Site

METHOD = "direct"
_FREE_CALLS, _MOST_CALLS = 3, 1000  # before asking which prevalences can be met, and in all


def _strata(rng: np.random.Generator, count: int, axes: int) -> Floats:
    """The middles of equal strata, shuffled on each axis."""
    return rng.permuted(np.tile((np.arange(count) + 0.5) / count, (axes, 1)), axis=1).T


def solve_directly(site: Site, seed: int) -> tuple[Fit, Floats]:
    """A member at each of evenly spaced quantiles of the baseline's prior, and their points of the cube.

    Each call shares its candidates among the members that are still waiting. A member takes its first
    that can rest at its prevalence.
    """
    baseline, solver, free = site.baseline, Solver.of(site), site.priors.free
    assert baseline is not None
    count, rng = site.settings.fit.draws or DEFAULT_DRAWS, np.random.default_rng(seed)
    unit, size = _strata(rng, count, len(free)), max(CHUNK, padded_size(count))
    wanted = baseline.true_quantiles(unit[:, free.index(baseline.pivot)])
    axes = np.array([free.index(name) for name in solver.priors.free], np.intp)
    solved: dict[str, Floats] = {}
    waiting, calls, warnings = np.argsort(wanted), 0, tuple[str, ...]()
    while len(waiting):
        if calls == _FREE_CALLS:
            met = reach(site)
            within, warnings = np.clip(wanted, *met.limits), met.warnings
            waiting, wanted = np.union1d(waiting, np.flatnonzero(within != wanted)), within
        if calls == _MOST_CALLS:
            raise out_of_reach(site)
        whose, drawn = np.resize(waiting, size), rng.random((size, len(axes)))
        if not calls:
            drawn[:count] = unit[waiting][:, axes]
        tried = solver.solve(wanted[whose], drawn)
        done, firsts = np.unique(whose[tried.allowed], return_index=True)
        rows = np.flatnonzero(tried.allowed)[firsts]
        unit[np.ix_(done, axes)] = drawn[rows]
        for name, values in tried.values.items():
            solved.setdefault(name, np.empty(count))[done] = values[rows]
        waiting, calls = np.setdiff1d(waiting, done), calls + 1
    members, details = site.priors.transform(unit) | solved, {"evaluations": calls * size}
    return Fit(METHOD, members, np.zeros(count), float(count), warnings, details), unit
