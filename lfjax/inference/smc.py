"""Tempered sequential Monte Carlo.

The likelihood's temperature rises from 0 to 1. At each rise the particles are reweighted and
resampled, and MCMC moves follow until their autocorrelation is small. The temperatures on the way
need few particles: only the last resampling makes the whole ensemble.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr, ndtri

from lfjax.ensemble import devices
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision, padded_size, run_ensemble
from lfjax.errors import FitError
from lfjax.inference import moves
from lfjax.inference.correction import Check, correct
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
from lfjax.inference.shape import Shape, shape_of
from lfjax.notices import notice

_MIN_PARTICLES = 1000  # enough to estimate a covariance in some twenty dimensions
_EARLY_SHARE = 4  # the last stage has about so many times the particles of the others
_FIRST_DRAWS = 8  # prior draws scored for each early particle, before the first resampling
_RESHAPED = 0, 1, 3, 7  # the calls of the last stage after which its many particles give the shape
_KEPT_SHARE = 0.5  # of the effective sample size, at each rise
_MAX_STAGES = 150


class _MixingGoal(NamedTuple):
    """Moves end once no axis has this correlation with its start, or after this many."""

    autocorrelation: float
    moves: int


_ON_THE_WAY, _AT_THE_END = _MixingGoal(0.6, 60), _MixingGoal(0.12, 300)
_NECK_MOVES = 64  # the fewest at the last stage, where there is a neck; it fills in about that many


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


def _select(population: Any, rows: Any) -> Any:
    """The chosen rows of every array in a pytree."""
    return jax.tree.map(lambda leaf: leaf[rows], population)


def _autocorrelation(start: Any, end: Any) -> float:
    """The largest correlation between where particles started and where they are, on any axis."""
    before, after = np.asarray(start, np.float64), np.asarray(end, np.float64)
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    scale = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return float(np.max(((before * after).sum(axis=0) + 1e-300) / (scale + 1e-300)))


def _effective_draws(
    particles: moves.Particle, parents: NDArray[np.intp], autocorrelation: float
) -> float:
    """How many independent draws the final particles are worth, given that some are copies.

    Siblings from the last resampling give a design effect, for which the worst axis counts. Moves
    that failed to mix leave older kinship too, which the factor (1 − autocorrelation) stands for.
    """
    z = np.column_stack([particles.z, particles.evidence]).astype(np.float64)
    z = z - z.mean(axis=0)
    families = np.zeros((parents.max() + 1, z.shape[1]))
    np.add.at(families, parents, z)
    effect = np.max((families**2).sum(axis=0) / np.maximum((z**2).sum(axis=0), 1e-300))
    return float(max(1.0, len(z) * (1 - max(autocorrelation, 0)) / max(effect, 1)))


@dataclass
class _Mover:
    """Moves the population, tunes the step size between calls, and keeps count."""

    problem: Problem
    kernel: str
    precision: Precision
    rng: np.random.Generator
    particles: int  # at the last stage
    step_size: float = 0.5
    evaluations: int = 0
    failed: int = 0
    acceptance: float = 0.0

    def score(self, z: Floats) -> Evaluation:
        """The `Evaluation` of these positions, by a move of length 0, which spares compiling a program."""
        if self.kernel == "hamiltonian":  # whose moves cost many gradients
            edge = np.finfo(np.float32).eps
            scores: Evaluation = self._run(evaluate, np.clip(ndtr(z), edge, 1 - edge))
            return scores
        same, start = np.eye(z.shape[1]), moves.Particle(z, *np.zeros((2, len(z))))
        still = 1.0, np.zeros(len(same)), same, same, 0.0, np.int32(1)
        return self._moved(np.zeros((len(z), 2), np.uint32), start, still).proposed

    def move(self, particles: moves.Particle, temperature: float, shape: Shape) -> moves.Particle:
        """Make one call's worth of moves of every particle, and record how many were accepted."""
        words = self.rng.integers(2**32, size=(len(particles.z), 2), dtype=np.uint32)
        setting = temperature, *shape, self.step_size, np.int32(moves.MOST)
        moved = self._moved(words, particles, setting)
        self.evaluations += len(words) * moves.MOST
        self.failed += int(moved.failed.sum())
        self.acceptance = float(moved.accepted.mean()) / moves.MOST
        return moved.particle

    def _moved(self, words: Any, particles: moves.Particle, setting: Any) -> moves.Moved:
        """Run the kernel on the particles, each with its random key in `words`."""
        shared = moves.Setting(*setting), self.kernel
        moved: moves.Moved = self._run(moves.move, (words, particles), *shared)
        return moved

    def _run(self, function: Callable[..., Any], members: Any, *shared: Any) -> Any:
        """Map `function` over the members, in chunks of one size, as each size is compiled anew.

        An accelerator's chunk can hold more than all the particles. So the early stages' few are
        padded to that number, and the many first draws go in several calls.
        """
        count, on_cpu = len(jax.tree.leaves(members)[0]), self.problem.cpu_chunk_size
        chunk = devices.default_chunk_size(on_cpu, devices.lanes()[0])
        fewest = min(chunk, self.particles)
        most = padded_size(self.particles) if chunk > max(on_cpu, self.particles) else count
        parts = []
        for start in range(0, count, most):
            size = min(most, count - start)
            rows = start + np.minimum(np.arange(max(size, fewest)), size - 1)
            part = run_ensemble(
                function,
                _select(members, rows),
                self.problem,
                *shared,
                precision=self.precision,
                cpu_chunk_size=on_cpu,
            )
            parts.append(_select(part, slice(size)))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)

    def tune(self) -> None:
        """Change the step size, to bring the acceptance rate towards the kernel's target."""
        error = self.acceptance - moves.TARGET_ACCEPTANCE[self.kernel]
        self.step_size = min(self.step_size * float(np.exp(2 * error)), 2.0)

    def mix(
        self, particles: moves.Particle, temperature: float, shape: Shape
    ) -> tuple[moves.Particle, float]:
        """Move the particles until they have forgotten their start, or a limit is reached.

        It returns them, with the correlation that is left.
        """
        start, autocorrelation = particles.z, 1.0
        goal = _AT_THE_END if temperature == 1 else _ON_THE_WAY
        # Few particles enter a funnel's neck or leave it, so the autocorrelation hardly shows it.
        in_neck = temperature == 1 and self.problem.has_neck(
            ndtr(np.asarray(start, float)), np.asarray(particles.log_likelihood)
        )
        least = _NECK_MOVES * in_neck
        for call in range(max(goal.moves, least) // moves.MOST):
            particles = self.move(particles, temperature, shape)
            self.tune()
            autocorrelation = _autocorrelation(start, particles.z)
            if autocorrelation < goal.autocorrelation and (call + 1) * moves.MOST >= least:
                break
            if temperature == 1 and call in _RESHAPED:
                shape = shape_of(particles.z, np.ones(len(start)))
        return particles, autocorrelation


def sample(
    problem: Problem,
    draws: int,
    seed: int,
    precision: Precision,
    kernel: str,
    check: Check | None = None,
) -> Fit:
    """Run SMC with at least `draws` particles, and return `draws` of them, corrected by any `check`."""
    count, rng = max(draws, _MIN_PARTICLES), np.random.default_rng(seed)
    chunk, dimensions = problem.cpu_chunk_size, len(problem.priors.free)
    few = min(-(-count // (_EARLY_SHARE * chunk)) * chunk, count)  # whole chunks of a CPU
    if check is not None:  # the last chunk's padding then stands in for those that the check drops
        count = -(-count // chunk) * chunk
    mover = _Mover(problem, kernel, precision, rng, count)
    z = ndtri(latin_hypercube(_FIRST_DRAWS * few, dimensions, seed))
    first = mover.score(z)
    mover.evaluations, mover.failed = len(z), int(first.failed.sum())
    particles = moves.Particle.of(z.astype(first.log_weight.dtype), first)
    particles = _select(particles, np.isfinite(particles.evidence))
    if len(particles.z) <= 2 * dimensions:
        raise FitError(
            f"Only {len(particles.z)} draws from the priors can explain the evidence at all, too few "
            "to start from. Widen the priors, or raise draws."
        )
    temperature, stages, stuck, log_evidence = 0.0, 0, 0, float(np.log(len(particles.z) / len(z)))
    with task("Fitting") as report:
        while temperature < 1:
            if (stages := stages + 1) > _MAX_STAGES:
                raise FitError(
                    f"SMC did not reach the posterior in {_MAX_STAGES} stages. The evidence is far "
                    "from anything that the priors allow: check the data, or widen the priors."
                )
            evidence = np.asarray(particles.evidence, np.float64)
            wanted = min(few, _KEPT_SHARE * len(evidence))
            previous, temperature = temperature, _next_temperature(evidence, temperature, wanted)
            log_weights = (temperature - previous) * (evidence - evidence.max())
            shape = shape_of(particles.z, np.exp(log_weights))
            log_evidence += logsumexp((temperature - previous) * evidence) - np.log(len(evidence))
            parents = resample(log_weights, count if temperature == 1 else few, rng)
            particles, autocorrelation = mover.mix(_select(particles, parents), temperature, shape)
            stuck += autocorrelation > 0.95
            report(temperature**0.3)

    checked = {}
    if check is None:
        scores, rows = mover.score(particles.z), np.arange(draws)
    else:
        scores = check(lambda own: replace(mover, problem=own).score(particles.z))
        rows, checked["worth_after_check"], shift = correct(particles.evidence, scores, draws, rng)
        log_evidence += shift
        mover.evaluations += count
        mover.failed += int(scores.failed.sum())
    # Keeping only some of the particles, and any of them twice, adds the variance of that choice.
    worth = _effective_draws(particles, parents, autocorrelation)
    effective = 1 / (1 / worth + 1 / worth_of_copies(rows) - 1 / count)
    warnings = weak_fit_warnings(effective, mover.failed, mover.evaluations, notice("raise_draws"))
    if autocorrelation > _ON_THE_WAY.autocorrelation or stuck:
        warnings += (notice("poor_mixing"),)
    details = {
        "evaluations": mover.evaluations,
        "failed": mover.failed,
        "stages": stages,
        "moves": kernel,
        "acceptance_rate": mover.acceptance,
        "final_autocorrelation": autocorrelation,
        "log_evidence": float(log_evidence),
        **checked,
    }
    return fit_from(
        "smc", scores, rows, effective_draws=effective, warnings=warnings, details=details
    )
