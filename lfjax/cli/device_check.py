"""The hot programs on a GPU and on the CPU beside it: whether they agree, and how long each takes."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri

from lfjax.age.model import AgeModel
from lfjax.comet.members import project_comet_members
from lfjax.comet.priors import comet_priors
from lfjax.ensemble import devices
from lfjax.ensemble.batches import HEIGHT, Batches
from lfjax.ensemble.cache import keeping
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.runner import run_ensemble
from lfjax.ensemble.traces import Traces
from lfjax.errors import InputError
from lfjax.inference import moves
from lfjax.inference.gradient import GRADIENT_CHUNK, likelihood_and_slope
from lfjax.inference.importance import score
from lfjax.inference.problem import Problem, evaluate
from lfjax.inputs.examples import write_example
from lfjax.inputs.priors import age_priors
from lfjax.inputs.study_file import load_study
from lfjax.study.fit.problem import site_problem
from lfjax.study.forecast.forecasts import to_the_end
from lfjax.study.forecast.running import Population
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site, resolve
from lfjax.sweeps.age_members import solve_members

TOLERANCE = 0.005  # the fast scheme's own error; rounding is far less, but for a few members
ALLOWED = 0.002  # the share of values that may differ by more, as those of members on an edge do
_TEMPERATURE = 0.001  # of SMC moves: so low that rounding seldom decides whether one is accepted


class Workload(NamedTuple):
    """A job of a fixed size, whose inputs are the same on every device."""

    name: str
    members: int
    run: Callable[[], Any]
    floor: float  # a difference under this does not count
    prepare: Callable[[], Any] = lambda: None  # makes its inputs, before anything is timed


class Check(NamedTuple):
    """One workload's result on the GPU against the CPU. Its seconds leave out compiling."""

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


def stacked(function: Callable[..., Any], members: Any, sites: Sequence[Any]) -> list[Any]:
    """Map `function` over the members once for each site's data. On a GPU the sites run in one stack."""
    if devices.shape() == "cpu":
        return [run_ensemble(function, members, site) for site in sites]
    room = 2 * HEIGHT * max(len(members), 16)  # whatever the card's memory
    with Batches(devices.lanes()[:1]) as stacks, ThreadPoolExecutor(len(sites)) as pool:
        one = stacks.sharing(partial(run_ensemble, function, members, chunk_size=room))
        return list(pool.map(one, sites))


def from_kept_traces(run: Callable[[], Any]) -> Callable[[], Any]:
    """Wrap `run` so that on a GPU it takes its programs from files, as a second command does."""

    @cache
    def read_back() -> Traces:
        """Run once to write the traces, and once more to load them from disk."""
        with tempfile.TemporaryDirectory() as folder:
            for traces in (Traces(Path(folder)), Traces(Path(folder))):
                with keeping(traces):
                    run()
        return traces

    def again() -> Any:
        if devices.shape() == "cpu":
            return run()
        with keeping(read_back()):
            return run()

    return again


def _with_positives(site: Site, share: float) -> Problem:
    """The fitting problem of a copy of the site that has this share of its positives."""
    surveys = tuple(
        row.model_copy(update={"positive": float(round(share * row.positive))})
        for row in site.study.surveys
    )
    return site_problem(resolve(site.study.model_copy(update={"surveys": surveys})))


def _moved(problem: Problem, particles: moves.Particle) -> Any:
    """Where one call of SMC's usual moves takes the particles, and their likelihood there."""
    count, axes = particles.z.shape
    words = np.random.default_rng(0).integers(2**32, size=(count, 2), dtype=np.uint32)
    shape = np.zeros(axes), np.eye(axes), np.eye(axes)
    setting: Any = _TEMPERATURE, *shape, 0.3, np.int32(moves.MOST)
    shared = problem, moves.Setting(*setting), "autoregressive"
    end = run_ensemble(
        moves.move, (words, particles), *shared, cpu_chunk_size=problem.cpu_chunk_size
    ).particle
    return end.z, end.log_likelihood


class _Endemic(NamedTuple):
    """Draws from a site's priors that its surveys allow, in the forms that workloads start from."""

    unit: Any
    values: dict[str, Any]
    particles: moves.Particle


def workloads(size: int) -> list[Workload]:
    """Every job of the check, with nothing run yet.

    `size` is the members of a projection. Cheaper jobs take more, and dearer ones fewer.
    """
    site, model = example_site(), AgeModel()
    problem, many, few = site_problem(site), 16 * size, max(size // 8, 16)
    unit = latin_hypercube(size, len(site.priors.free), 0)
    drawn, comet = age_priors().sample(many), comet_priors().sample(many)
    some = {name: values[:size] for name, values in drawn.items()}
    smooth = site_problem(site, differentiable=True)
    others = [_with_positives(site, 1 - i / (2 * HEIGHT)) for i in range(HEIGHT)]

    @cache
    def endemic() -> _Endemic:
        with devices.using("cpu"):
            scores = score(problem, unit, "single")
        rows = np.resize(np.flatnonzero(np.isfinite(scores.log_weight)), size)
        values = {name: np.asarray(column, float)[rows] for name, column in scores.values.items()}
        return _Endemic(
            unit[rows],
            completed(values, site.priors, site.unfitted, 0, is_posterior=True),
            moves.Particle.of(ndtri(unit[rows]), jax.tree.map(lambda x: x[rows], scores)),
        )

    def likelihood() -> Any:
        return score(problem, unit, "single").log_likelihood

    def in_double() -> Any:
        return score(problem, endemic().unit[:few], "double").log_likelihood

    def sites() -> Any:
        return [each.log_likelihood for each in stacked(evaluate, endemic().unit[:few], others)]

    def programme() -> Any:
        present = Population.start(site, endemic().values, 0)[0].through_history()[0]
        run = to_the_end(site, site.timeline.strategies[-1], monthly=False, by_surveys=True)
        return present.run(run)[1].reading.mf[:, run.read]

    def gradient() -> Any:
        _, slopes = run_ensemble(
            likelihood_and_slope, endemic().unit[:few], smooth, cpu_chunk_size=GRADIENT_CHUNK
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
        Workload("Likelihood", size, likelihood, 0.05),
        Workload("Its gradient", few, gradient, TOLERANCE, endemic),
        Workload("Likelihood in double precision", few, in_double, 1e-6, endemic),
        Workload("Likelihood from a kept trace", size, from_kept_traces(likelihood), 0.05),
        Workload("Likelihood of stacked sites", HEIGHT * few, sites, 0.05, endemic),
        Workload("SMC moves", size, lambda: _moved(problem, endemic().particles), 0.05, endemic),
        Workload("Strategy under WHO's rules", size, programme, 1e-6, endemic),
        Workload(
            "COMET-LF, 20 years", many, lambda: project_comet_members(comet, [0.65] * 20), 1e-6
        ),
    ]


def named(jobs: list[Workload], names: Sequence[str]) -> list[Workload]:
    """The jobs that `--only` asks for: each by its whole name, or else all whose names hold the text."""
    wanted = set()
    for name in names:
        text = name.strip().casefold()
        matches = [job.name for job in jobs if text and text in job.name.casefold()]
        if not matches:
            raise InputError(
                f"--only is {name!r}, which names no workload. Choose from: "
                f"{'; '.join(job.name for job in jobs)}."
            )
        wanted |= {match for match in matches if match.casefold() == text} or set(matches)
    return [job for job in jobs if job.name in wanted]


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """Run a job, and return the seconds it took and all its results in one flat array."""
    start = time.perf_counter()
    result = jax.tree.leaves(run())
    return time.perf_counter() - start, np.concatenate([np.ravel(x) for x in result])


def compare(jobs: list[Workload], platform: str, shape: str | None = None) -> Iterator[Check]:
    """Yield each job's times on this platform and on the CPU, and whether their results agree.

    It runs twice on each, so that compiling is timed apart.
    """
    for job in jobs:
        job.prepare()
        with devices.using(platform, shape):
            (first, _), (seconds, on_device) = _timed(job.run), _timed(job.run)
        with devices.using("cpu"):
            _, (cpu_seconds, on_cpu) = _timed(job.run), _timed(job.run)
        close = np.isclose(on_device, on_cpu, TOLERANCE, job.floor, equal_nan=True)
        differing = float(1 - close.mean())
        agrees = bool(differing <= ALLOWED and np.isfinite(on_cpu).mean() > 0.5)
        yield Check(job.name, job.members, seconds, cpu_seconds, first - seconds, differing, agrees)
