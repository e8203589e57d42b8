"""Tempered sequential Monte Carlo.

The evidence is raised to a power that climbs from 0 to 1. At each rise the particles are reweighted,
resampled, and moved until they have forgotten where they stood.
"""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference import moves
from lfjax.inference.fit import Fit, Floats, effective_sample_size, fit_from, weak_fit_warnings
from lfjax.inference.importance import resample, score
from lfjax.inference.problem import Problem

_MIN_PARTICLES = 1000  # enough to estimate a covariance in some twenty dimensions
_FIRST_DRAWS = 8  # prior draws scored for each particle before the first resampling
_KEPT_SHARE = 0.5  # of the effective sample size, at each rise
_MAX_STAGES = 150
_MOVES_A_CALL = 4
# Moves end when no direction keeps this correlation with its start, or at the limit.
_MIXED, _MAX_MOVES = 0.6, 60
_MIXED_AT_END, _MAX_MOVES_AT_END = 0.12, 300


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


def _select(particles: moves.Particle, rows: Any) -> moves.Particle:
    chosen: moves.Particle = jax.tree.map(lambda leaf: leaf[rows], particles)
    return chosen


def _covariance(z: Floats, weights: Floats | None = None) -> Floats:
    spread = np.atleast_2d(np.cov(z.T, aweights=weights, ddof=0))
    return np.asarray(spread + np.diag(1e-6 * np.diag(spread) + 1e-14))


def _memory(before: Floats, after: Floats) -> float:
    """The largest correlation between where particles started and where they are, on any axis."""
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
    proposals: int = 0
    failed: int = 0
    acceptance: float = 0.0

    def mix(
        self, particles: moves.Particle, temperature: float, mean: Floats, covariance: Floats
    ) -> tuple[moves.Particle, float]:
        mixed, limit = (
            (_MIXED_AT_END, _MAX_MOVES_AT_END) if temperature == 1 else (_MIXED, _MAX_MOVES)
        )
        root, count = np.linalg.cholesky(covariance), len(particles.z)
        start, memory = np.asarray(particles.z, np.float64), 1.0
        for _ in range(limit // _MOVES_A_CALL):
            shape: Any = (
                temperature,
                mean,
                root,
                np.linalg.inv(root),
                self.step_size,
                np.int32(_MOVES_A_CALL),
            )
            keys = self.rng.integers(2**32, size=(count, 2), dtype=np.uint32)
            moved = run_ensemble(
                moves.move,
                (keys, particles),
                self.problem,
                moves.Setting(*shape),
                self.kernel,
                precision=self.precision,
                cpu_chunk_size=self.problem.cpu_chunk_size,
            )
            particles = moved.particle
            self.proposals += count * _MOVES_A_CALL
            self.failed += int(moved.failed.sum())
            self.acceptance = float(moved.accepted.mean()) / _MOVES_A_CALL
            error = self.acceptance - moves.TARGET_ACCEPTANCE[self.kernel]
            self.step_size = min(self.step_size * float(np.exp(2 * error)), 2.0)
            memory = _memory(start, np.asarray(particles.z, np.float64))
            if memory < mixed:
                break
        return particles, memory


def sample(problem: Problem, draws: int, seed: int, precision: Precision, kernel: str) -> Fit:
    """Run SMC with at least `draws` particles, and return `draws` of them."""
    count, rng = max(draws, _MIN_PARTICLES), np.random.default_rng(seed)
    unit = latin_hypercube(_FIRST_DRAWS * count, len(problem.priors.free), seed)
    first = score(problem, unit, precision)
    particles = moves.Particle(ndtri(unit).astype(first.log_weight.dtype), first)
    particles = _select(particles, np.isfinite(_evidence(particles)))
    if len(particles.z) <= 2 * unit.shape[1]:
        raise FitError(
            f"Only {len(particles.z)} of {len(unit):,} draws from the priors can explain the "
            "evidence at all, too few to start from. Widen the priors, or raise draws."
        )
    mover = _Mover(problem, kernel, precision, rng, failed=int(first.failed.sum()))
    temperature, stages, stuck = 0.0, 0, 0
    with task("Fitting") as report:
        while temperature < 1:
            stages += 1
            if stages > _MAX_STAGES:
                raise FitError(
                    f"SMC did not reach the posterior in {_MAX_STAGES} stages. The evidence is far "
                    "from anything that the priors allow: check the data, or widen the priors."
                )
            evidence = _evidence(particles)
            wanted = min(count, _KEPT_SHARE * len(evidence))
            previous, temperature = temperature, _next_temperature(evidence, temperature, wanted)
            log_weights = (temperature - previous) * (evidence - evidence.max())
            z, weights = np.asarray(particles.z, np.float64), np.exp(log_weights)
            parents = resample(log_weights, count, rng)
            shape = np.average(z, axis=0, weights=weights), _covariance(z, weights)
            particles, memory = mover.mix(_select(particles, parents), temperature, *shape)
            stuck += memory > 0.95
            report(temperature**0.3)

    # Keeping only `draws` of the particles adds the variance of that choice.
    effective = 1 / (1 / _effective_draws(particles, parents, memory) + 1 / draws - 1 / count)
    evaluations = len(unit) + mover.proposals
    warnings = weak_fit_warnings(effective, mover.failed, evaluations, "Raise draws.")
    if memory > _MIXED or stuck:
        warnings += (
            "The sampler mixed poorly, so the ensemble may be too narrow. Run it with another seed "
            "and compare the answers.",
        )
    details = {
        "evaluations": evaluations,
        "failed": mover.failed,
        "stages": stages,
        "moves": kernel,
        "acceptance_rate": mover.acceptance,
        "final_autocorrelation": memory,
    }
    scores, rows = particles.evaluation, slice(draws)
    return fit_from(
        "smc", scores, rows, effective_draws=effective, warnings=warnings, details=details
    )
