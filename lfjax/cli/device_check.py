"""The hot programs on a GPU and on the CPU beside it: whether they agree, and how long each takes."""

import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from lfjax.age.model import AgeModel
from lfjax.comet.members import project_comet_members
from lfjax.comet.priors import comet_priors
from lfjax.ensemble import devices
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.runner import run_ensemble
from lfjax.inference.gradient import GRADIENT_CHUNK, likelihood_and_slope
from lfjax.inference.importance import score
from lfjax.inputs.examples import write_example
from lfjax.inputs.priors import age_priors
from lfjax.inputs.study_file import load_study
from lfjax.study.fit.problem import site_problem
from lfjax.study.forecast.outcomes import to_the_end
from lfjax.study.forecast.running import Population
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.sweeps.age_members import solve_members

TOLERANCE = 0.005  # the fast scheme's own error; rounding is far less, but for a few members
ALLOWED = 0.002  # the share of values that may differ by more, as those of members on an edge do


class Workload(NamedTuple):
    """A job of a fixed size, whose inputs are the same on every device."""

    name: str
    members: int
    run: Callable[[], Any]
    floor: float  # a difference under this does not count


class Check(NamedTuple):
    """One workload on both sides. Seconds leave out compiling."""

    workload: str
    members: int
    seconds: float
    cpu_seconds: float
    compile_seconds: float
    differing: float  # the share of values
    agrees: bool


def example_site() -> Site:
    """Dokan Tofa, with both tests and a strategy under WHO's surveys."""
    who = {"name": "WHO", "regimen": "IA", "coverage": 0.7, "stop_at": "tas"}
    with tempfile.TemporaryDirectory() as folder:
        return resolve(load_study(write_example("dokan-tofa-antigen", folder), strategy=[who]))


def workloads(size: int) -> list[Workload]:
    """`size` is the members of a projection. Cheaper jobs take more, and dearer ones fewer."""
    site, model = example_site(), AgeModel()
    problem, many, few = site_problem(site), 16 * size, max(size // 8, 16)
    unit = latin_hypercube(size, len(site.priors.free), 0)
    drawn, comet = age_priors().sample(many), comet_priors().sample(many)
    some = {name: values[:size] for name, values in drawn.items()}
    with devices.using("cpu"):
        found = score(problem, unit, "single")
    rows = np.resize(np.flatnonzero(np.isfinite(found.log_weight)), size)
    fitted = {name: np.asarray(values, float)[rows] for name, values in found.values.items()}
    fitted = completed(fitted, site.priors, site.unfitted, 0, is_posterior=True)
    smooth = site_problem(site, differentiable=True)

    def programme() -> Any:
        present = Population.start(site, fitted, 0)[0].through_history()[0]
        run = to_the_end(site, site.timeline.strategies[-1], monthly=False, by_surveys=True)
        return present.run(run)[1].reading.mf[:, run.read]

    def gradient() -> Any:
        _, slopes = run_ensemble(
            likelihood_and_slope, unit[rows[:few]], smooth, cpu_chunk_size=GRADIENT_CHUNK
        )
        return slopes / abs(slopes).max(axis=1, keepdims=True)

    return [
        Workload("Equilibria", many, lambda: solve_members(drawn, model)["mf_prevalence"], 1e-6),
        Workload(
            "Thresholds",
            size,
            lambda: solve_thresholds(some, model, "single").threshold_biting_rate,
            0,
        ),
        Workload("Likelihood", size, lambda: score(problem, unit, "single").log_likelihood, 0.05),
        Workload("Its gradient", few, gradient, TOLERANCE),
        Workload("Strategy under WHO's rules", size, programme, 1e-6),
        Workload(
            "COMET-LF, 20 years", many, lambda: project_comet_members(comet, [0.65] * 20), 1e-6
        ),
    ]


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = jax.tree.leaves(run())
    return time.perf_counter() - start, np.concatenate([np.ravel(x) for x in result])


def compare(jobs: list[Workload], platform: str, shape: str | None = None) -> Iterator[Check]:
    """Run each job twice on this platform, and twice on the CPU."""
    for job in jobs:
        with devices.using(platform, shape):
            (first, _), (seconds, found) = _timed(job.run), _timed(job.run)
        with devices.using("cpu"):
            _, (cpu_seconds, wanted) = _timed(job.run), _timed(job.run)
        close = np.isclose(found, wanted, TOLERANCE, job.floor, equal_nan=True)
        differing = float(1 - close.mean())
        agrees = bool(differing <= ALLOWED and np.isfinite(wanted).mean() > 0.5)
        yield Check(job.name, job.members, seconds, cpu_seconds, first - seconds, differing, agrees)
