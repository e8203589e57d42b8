"""Tempered sequential Monte Carlo.

The evidence is raised to a power that climbs from 0 to 1. At each rise the particles are reweighted,
resampled, and moved until they have forgotten where they stood.

Given a cheap sketch of the problem, that climb is made on the sketch. A second one then raises the
ratio of the true evidence to the sketch's. There a run of the sketch's moves is one proposal, which
that ratio accepts or refuses (Liu's surrogate transitions). So the posterior is the true one, and a
poor sketch only costs time.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference import moves
from lfjax.inference.fit import Fit, Floats, effective_sample_size, fit_from, weak_fit_warnings
from lfjax.inference.importance import resample, score
from lfjax.inference.problem import Evaluation, Problem

_MIN_PARTICLES = 1000  # enough to estimate a covariance in some twenty dimensions
_FIRST_DRAWS = 8  # prior draws scored for each particle before the first resampling
_KEPT_SHARE = 0.5  # of the effective sample size, at each rise
_MAX_STAGES = 150
_MOVES_A_CALL = 4


class _Goal(NamedTuple):
    """Moves end when no direction keeps this correlation with its start, or at the limit."""

    memory: float
    moves: int


_ON_THE_WAY, _AT_THE_END = _Goal(0.6, 60), _Goal(0.12, 300)
# The moves that end a sketch's climb and those that correct it share the last goal between them.
_AT_A_SKETCHS_END, _AFTER_A_CLOSE_SKETCH = _Goal(0.25, 300), _Goal(0.45, 300)
_CLOSE = 0.7  # the share of its draws that a sketch's posterior is worth, if it is close
_NECK_MOVES = 300  # the fewest at the last stage, where there is a neck
_Shape = tuple[Floats, Floats, Floats]  # the mean, a square root of the covariance, and its inverse


def _next_temperature(evidence: Floats, now: float, wanted: float) -> float:
    """The highest power, up to 1, at which the weights are still worth `wanted` draws."""
    if effective_sample_size((1 - now) * evidence) >= wanted:
        return 1.0
    low, high = np.log(1e-15), np.log(1 - now)
    for _ in range(30):
        middle = (low + high) / 2
        worth = effective_sample_size(np.exp(middle) * evidence)
        low, high = (middle, high) if worth >= wanted else (low, middle)
    return float(now + np.exp(low))


def _evidence(particles: moves.Particle) -> Floats:
    scores = particles.evaluation
    return np.asarray(scores.log_weight, np.float64) + np.asarray(scores.log_likelihood)


def _select(population: Any, rows: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[rows], population)


def _shape(positions: Any, weights: Floats) -> _Shape:
    z = np.asarray(positions, np.float64)
    spread = np.atleast_2d(np.cov(z.T, aweights=weights, ddof=0))
    root = np.asarray(np.linalg.cholesky(spread + np.diag(1e-6 * np.diag(spread) + 1e-14)), float)
    return np.average(z, axis=0, weights=weights), root, np.asarray(np.linalg.inv(root), float)


def _memory(start: Any, end: Any) -> float:
    """The largest correlation between where particles started and where they are, on any axis."""
    before, after = np.asarray(start, np.float64), np.asarray(end, np.float64)
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    scale = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return float(np.max(((before * after).sum(axis=0) + 1e-300) / (scale + 1e-300)))


def _effective_draws(particles: moves.Particle, parents: NDArray[np.intp], memory: float) -> float:
    """The particle count, less what copies still share.

    Siblings from the last resampling give a design effect, for which the worst axis counts. Moves
    that failed to mix leave older kinship too, which the factor (1 − memory) stands for.
    """
    z = np.column_stack([particles.z, _evidence(particles)]).astype(np.float64)
    z = z - z.mean(axis=0)
    families = np.zeros((parents.max() + 1, z.shape[1]))
    np.add.at(families, parents, z)
    effect = np.max((families**2).sum(axis=0) / np.maximum((z**2).sum(axis=0), 1e-300))
    return float(max(1.0, len(z) * (1 - max(memory, 0)) / max(effect, 1)))


@dataclass
class _Mover:
    """Moves the population, tunes the step size between calls, and keeps count."""

    problem: Problem
    kernel: str
    precision: Precision
    rng: np.random.Generator
    step_size: float = 0.5
    evaluations: int = 0
    failed: int = 0
    acceptance: float = 0.0

    def score(self, z: Floats) -> moves.Particle:
        """Particles at these positions."""
        edge = np.finfo(z.dtype).eps
        found = score(self.problem, np.clip(ndtr(z), edge, 1 - edge), self.precision)
        self.evaluations += len(z)
        self.failed += int(found.failed.sum())
        return moves.Particle(z, found)  # type: ignore[arg-type]

    def score_sketch(self, z: Floats) -> moves.Particle:
        """The same by a move of length 0 from no weight, which spares compiling another program."""
        none, no, same = np.full(len(z), -np.inf), np.zeros(len(z), bool), np.eye(z.shape[1])
        blank: Any = {}, none, none, no, no
        start = moves.Particle(z, Evaluation(*blank))  # type: ignore[arg-type]
        return self._moved(start, (1.0, 0 * z[0], same, same, 0.0, np.int32(1)))

    def move(self, particles: moves.Particle, temperature: float, shape: _Shape) -> moves.Particle:
        return self._moved(
            particles, (temperature, *shape, self.step_size, np.int32(_MOVES_A_CALL))
        )

    def _moved(self, particles: moves.Particle, setting: Any) -> moves.Particle:
        count, made = len(particles.z), int(setting[-1])
        moved = run_ensemble(
            moves.move,
            (self.rng.integers(2**32, size=(count, 2), dtype=np.uint32), particles),
            self.problem,
            moves.Setting(*setting),
            self.kernel,
            precision=self.precision,
            cpu_chunk_size=self.problem.cpu_chunk_size,
        )
        self.evaluations += count * made
        self.failed += int(moved.failed.sum())
        self.acceptance = float(moved.accepted.mean()) / made
        particle: moves.Particle = moved.particle
        return particle

    def tune(self) -> None:
        error = self.acceptance - moves.TARGET_ACCEPTANCE[self.kernel]
        self.step_size = min(self.step_size * float(np.exp(2 * error)), 2.0)

    def mix(
        self, particles: moves.Particle, temperature: float, shape: _Shape, goal: _Goal
    ) -> tuple[moves.Particle, float]:
        start, memory = particles.z, 1.0
        # Few particles enter a funnel's neck or leave it, so the memory of all hardly shows it.
        in_neck = temperature == 1 and self.problem.has_neck(
            ndtr(np.asarray(start, float)), np.asarray(particles.evaluation.log_likelihood)
        )
        least = _NECK_MOVES * in_neck
        for call in range(max(goal.moves, least) // _MOVES_A_CALL):
            particles = self.move(particles, temperature, shape)
            self.tune()
            memory = _memory(start, particles.z)
            if memory < goal.memory and (call + 1) * _MOVES_A_CALL >= least:
                break
        return particles, memory


_Pair = tuple[moves.Particle, moves.Particle]  # the same positions, by the sketch and by the truth


def _correction(pair: _Pair) -> Floats:
    """The log of the true evidence over the sketch's."""
    return _evidence(pair[1]) - _evidence(pair[0])


@dataclass
class _Corrector:
    """Moves pairs, by surrogate transitions."""

    rough: _Mover
    true: _Mover
    reach: float = 0.3  # the memory at which a run of the sketch's moves is put to the truth

    def mix(
        self, pair: _Pair, temperature: float, shape: _Shape, goal: _Goal
    ) -> tuple[_Pair, float]:
        start, memory, calls = pair[0].z, 1.0, goal.moves // _MOVES_A_CALL
        for run in itertools.count():
            if calls <= 0 or memory < goal.memory:
                break
            # The step size stays as it is within a run, which must be reversible.
            # The first few are no longer than the goal needs; a posterior that mixes slowly gets more.
            walked, enough = pair[0], max(self.reach, 0.8 * goal.memory / memory * (run < 3))
            for _ in range(min(calls, _ON_THE_WAY.moves // _MOVES_A_CALL)):
                walked, calls = self.rough.move(walked, 1.0, shape), calls - 1
                if _memory(pair[0].z, walked.z) < enough:
                    break
            self.rough.tune()
            proposed = walked, self.true.score(walked.z)  # type: ignore[arg-type]
            gain = temperature * (_correction(proposed) - _correction(pair))
            taken = np.log(self.true.rng.random(len(gain))) < gain
            both = jax.tree.map(lambda *x: np.concatenate(x), pair, proposed)
            pair = _select(both, np.arange(len(taken)) + len(taken) * taken)
            self.true.acceptance = float(taken.mean())
            self.reach = max(0.3, 1 - 2 * self.true.acceptance)
            memory = _memory(start, pair[0].z)
        return pair, memory


class _Climbed(NamedTuple):
    population: Any
    parents: NDArray[np.intp]  # at the last resampling
    ancestors: NDArray[np.intp]  # in the population that was given
    start: Floats  # the positions before the last moves
    memory: float  # that those left
    stages: int
    stuck: int  # the stages at which the particles hardly moved


def _climb(
    population: Any,
    evidence_of: Callable[[Any], Floats],
    mix: Callable[[Any, float, _Shape, _Goal], tuple[Any, float]],
    count: int,
    last_goal: _Goal,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> _Climbed:
    """Raise the evidence to the power 1. A population's first array is its positions."""
    ancestors = np.flatnonzero(np.isfinite(evidence_of(population)))
    population = _select(population, ancestors)
    found, dimensions = jax.tree.leaves(population)[0].shape
    if found <= 2 * dimensions:
        raise FitError(
            f"Only {found} draws from the priors can explain the evidence at all, too few to start "
            "from. Widen the priors, or raise draws."
        )
    temperature, stuck = 0.0, 0
    for stage in range(1, _MAX_STAGES + 1):
        evidence = evidence_of(population)
        wanted = min(count, _KEPT_SHARE * len(evidence))
        previous, temperature = temperature, _next_temperature(evidence, temperature, wanted)
        log_weights = (temperature - previous) * (evidence - evidence.max())
        shape = _shape(jax.tree.leaves(population)[0], np.exp(log_weights))
        parents = resample(log_weights, count, rng)
        goal = last_goal if temperature == 1 else _ON_THE_WAY
        population, ancestors = _select((population, ancestors), parents)
        start = jax.tree.leaves(population)[0]
        population, memory = mix(population, temperature, shape, goal)
        stuck += memory > 0.95
        report(temperature**0.3)
        if temperature == 1:
            return _Climbed(population, parents, ancestors, start, memory, stage, stuck)
    raise FitError(
        f"SMC did not reach the posterior in {_MAX_STAGES} stages. The evidence is far from anything "
        "that the priors allow: check the data, or widen the priors."
    )


def sample(
    problem: Problem,
    draws: int,
    seed: int,
    precision: Precision,
    kernel: str,
    sketch: Problem | None = None,
) -> Fit:
    """Run SMC with at least `draws` particles, and return `draws` of them."""
    count, rng = max(draws, _MIN_PARTICLES), np.random.default_rng(seed)
    true = _Mover(problem, kernel, precision, rng)
    mover = true if sketch is None else _Mover(sketch, kernel, precision, rng)
    unit = latin_hypercube(_FIRST_DRAWS * count, len(problem.priors.free), seed)
    if sketch is None:
        first = score(problem, unit, precision)
        true.evaluations, true.failed = len(unit), int(first.failed.sum())
        particles = moves.Particle(ndtri(unit).astype(first.log_weight.dtype), first)
    else:
        particles = mover.score_sketch(ndtri(unit))
    with task("Fitting") as report:
        goal = _AT_THE_END if sketch is None else _AT_A_SKETCHS_END
        particles, parents, _, start, memory, stages, stuck = _climb(
            particles, _evidence, mover.mix, count, goal, rng, report
        )
        if sketch is not None:
            pair, corrector = (particles, true.score(particles.z)), _Corrector(mover, true)  # type: ignore[arg-type]
            close = effective_sample_size(_correction(pair)) > _CLOSE * count
            goal = _AFTER_A_CLOSE_SKETCH if close else _AT_THE_END
            end = _climb(pair, _correction, corrector.mix, count, goal, rng, report)
            particles, parents = end.population[1], end.parents
            memory = _memory(start[end.ancestors], particles.z)
            unparted = max(end.memory - goal.memory, 0)  # a close sketch leaves only a few copies
            memory = memory + (1 - memory) * unparted if close else max(memory, end.memory)
            stages, stuck = stages + end.stages, stuck + end.stuck

    # Keeping only `draws` of the particles adds the variance of that choice.
    effective = 1 / (1 / _effective_draws(particles, parents, memory) + 1 / draws - 1 / count)
    warnings = weak_fit_warnings(effective, true.failed, true.evaluations, "Raise draws.")
    if memory > _ON_THE_WAY.memory or stuck:
        warnings += (
            "The sampler mixed poorly, so the ensemble may be too narrow. Run it with another seed "
            "and compare the answers.",
        )
    details = {
        "evaluations": true.evaluations,
        "failed": true.failed,
        "stages": stages,
        "moves": kernel,
        "acceptance_rate": mover.acceptance,
        "final_autocorrelation": memory,
    }
    if sketch is not None:
        details |= {"sketch_evaluations": mover.evaluations, "sketch_agreement": true.acceptance}
    scores, rows = particles.evaluation, slice(draws)
    return fit_from(
        "smc", scores, rows, effective_draws=effective, warnings=warnings, details=details
    )
