"""Compile what follows a fit while the fit compiles, as each would leave a core idle."""

import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lfjax.analysis.study.problem import site_problem
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.running import Course, Population
from lfjax.analysis.study.site_priors import completed
from lfjax.analysis.study.thresholds import solve_thresholds
from lfjax.ensemble.devices import CPU_CHUNK, PROJECTION_CHUNK, lanes, shape
from lfjax.errors import FitError
from lfjax.inference.calibration import DEFAULT_DRAWS
from lfjax.inference.fit import Floats
from lfjax.inference.importance import score

_first = threading.Lock()  # taken once in a process, and never given back


def _exact_scores(site: Site) -> None:
    chosen = site.settings.fit
    steered = chosen.method == "smc" and chosen.moves == "autoregressive"
    if steered and any(site.timeline.survey_months) and chosen.age_shape == "none":
        unit = np.full((PROJECTION_CHUNK, len(site.priors.free)), 0.5)
        score(site_problem(site), unit, site.precision)


def _made_up(site: Site, chunk: int) -> dict[str, Floats]:
    """One chunk of members, which has the shape of the real ones."""
    count = min(site.settings.fit.draws or DEFAULT_DRAWS, chunk)
    solved = dict.fromkeys(("force_of_infection", "mf_prevalence"), np.ones(count))
    return completed(
        site.priors.sample(count) | solved, site.priors, site.unfitted, 0, is_posterior=True
    )


def _thresholds(site: Site) -> None:
    solve_thresholds(_made_up(site, CPU_CHUNK), site.model, site.precision)


def _projections(site: Site) -> None:
    start = Population.start(site, _made_up(site, PROJECTION_CHUNK), 0)[0]
    start.run(Course({}, np.ones(1), np.ones(1, bool)))


def _quietly(step: Callable[[Site], None], site: Site) -> None:
    with suppress(FitError, ValueError, ArithmeticError):
        step(site)


def warm_up(site: Site) -> None:
    """For the first site of a process. Any fault is met again, and reported, by the real run."""
    worthwhile = site.settings.fit.method != "gradient" and shape() == "cpu" and len(lanes()) > 1
    if worthwhile and _first.acquire(blocking=False):
        for step in (_exact_scores, _thresholds, _projections):
            threading.Thread(target=_quietly, args=(step, site)).start()
