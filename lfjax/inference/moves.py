"""The Markov moves of SMC, for one particle, on blackjax's kernels.

Particles live in z = Φ⁻¹(unit), where the prior is a standard normal and has no edges. Both moves
are shaped by the mean and covariance of the particles.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from lfjax.inference.problem import Evaluation, Problem, evaluate
from lfjax.numerics.compiling import once

_TAIL_DEGREES = 10  # of the Student t that shapes autoregressive moves
LEAPFROG_STEPS = 4
MOST = 4  # moves in one call


class Particle(NamedTuple):
    """One point of SMC's population: its position in normal scores, and its log evidence."""

    z: Any
    evidence: Any  # the sum of an `Evaluation`'s log weight and log likelihood
    log_likelihood: Any

    @staticmethod
    def of(z: Any, scores: Evaluation) -> "Particle":
        """The particle at `z`, from its evaluation there."""
        return Particle(z, scores.log_weight + scores.log_likelihood, scores.log_likelihood)


class Setting(NamedTuple):
    """What all particles share in one call."""

    temperature: Array  # the power of the evidence, from 0 to 1
    mean: Array
    root: Array  # a square root of the covariance
    whiten: Array  # its inverse
    step_size: Array
    moves: Array


class Moved(NamedTuple):
    """A particle after some moves, with what happened on the way."""

    particle: Particle
    accepted: Array  # how many moves
    failed: Array  # how many proposals the model gave no number for
    proposed: Evaluation  # the scores of the last proposal


def _blackjax() -> Any:
    """Import blackjax's MCMC kernels. That is slow, and a command with its traces on disk needs none."""
    with jax.ensure_compile_time_eval():
        from blackjax import mcmc
    return mcmc


def scores_at(z: Array, problem: Problem) -> Evaluation:
    """The `Evaluation` of one position in normal scores, which is first mapped to the unit cube."""
    edge = jnp.finfo(z.dtype).eps
    return evaluate(once(jnp.clip(ndtr(z), edge, 1 - edge)), problem)


def _log_target(particle: Particle, setting: Setting) -> Array:
    """The log density that the moves sample: the prior, times the evidence at this temperature."""
    return setting.temperature * jnp.asarray(particle.evidence) - jnp.sum(particle.z**2) / 2


def _times(matrix: Array, vector: Array) -> Array:
    """A matrix times a vector, in full precision, which a GPU would otherwise round."""
    return jnp.dot(matrix, vector, precision="highest")


def _autoregressive(key: Array, particle: Particle, problem: Problem, setting: Setting) -> Moved:
    """A t-preconditioned Crank–Nicolson move.

    It leaves a Student t with the particles' shape invariant, so directions that the evidence does
    not touch cost nothing, and only the target's departure from that t decides acceptance.
    """
    size, random_walk = len(particle.z), _blackjax().random_walk

    def distance(z: Array) -> Array:
        """The squared Mahalanobis distance from the particles' mean."""
        return jnp.sum(_times(setting.whiten, z - setting.mean) ** 2)

    def log_departure(particle: Particle) -> Array:
        """The log of the target's density over the Student t's."""
        log_t = -(size + _TAIL_DEGREES) / 2 * jnp.log1p(distance(particle.z) / _TAIL_DEGREES)
        return _log_target(particle, setting) - log_t

    def propose(key: Array, particle: Particle) -> Particle:
        """Draw a step of random length towards a fresh point of the Student t, and score it."""
        noise = jax.random.normal(key, (2 * size + _TAIL_DEGREES + 1,), particle.z.dtype)
        # Steps of mixed lengths, so that particles in a narrow corner move too.
        step = jnp.minimum(setting.step_size * jnp.exp(noise[-1] / 2), 1)
        scale = jnp.sqrt((_TAIL_DEGREES + distance(particle.z)) / jnp.sum(noise[size:-1] ** 2))
        kept = jnp.sqrt(1 - step**2) * (particle.z - setting.mean)
        z = setting.mean + kept + step * scale * _times(setting.root, noise[:size])
        proposals.append(scores_at(z, problem))
        return Particle.of(z, proposals[0])

    proposals: list[Evaluation] = []
    state = random_walk.RWState(particle, log_departure(particle))
    state, info = random_walk.build_rmh()(key, state, log_departure, propose)
    return Moved(state.position, info.is_accepted, proposals[0].failed, proposals[0])


@jax.default_matmul_precision("highest")  # for blackjax's own products, which a GPU would round
def _hamiltonian(key: Array, particle: Particle, problem: Problem, setting: Setting) -> Moved:
    """A short Hamiltonian trajectory in whitened coordinates. It needs the evidence's gradient."""

    def position(offset: Array) -> Array:
        return particle.z + _times(setting.root, offset)

    def log_target(offset: Array) -> Array:
        z = position(offset)
        return _log_target(Particle.of(z, scores_at(z, problem)), setting)

    hmc = _blackjax().hmc
    jitter, key = jax.random.split(key)
    step = setting.step_size * jax.random.uniform(jitter, (), particle.z.dtype, 0.5, 1.5)
    start = hmc.init(jnp.zeros_like(particle.z), log_target)
    end, info = hmc.build_kernel()(
        key, start, log_target, step, jnp.ones_like(particle.z), LEAPFROG_STEPS
    )
    z = position(end.position)
    scores = scores_at(z, problem)
    return Moved(Particle.of(z, scores), info.is_accepted, scores.failed, scores)


KERNELS = {"autoregressive": _autoregressive, "hamiltonian": _hamiltonian}
TARGET_ACCEPTANCE = {"autoregressive": 0.25, "hamiltonian": 0.6}


def move(member: tuple[Array, Particle], problem: Problem, setting: Setting, kernel: str) -> Moved:
    """Make `setting.moves` moves, from a particle and the words of its random key."""
    words, particle = member
    key = jax.random.wrap_key_data(words, impl="threefry2x32")

    @jax.jit  # so that finding the shape of its results is the only trace
    def one(i: Array, particle: Particle) -> Moved:
        """The particle's move number `i`."""
        return KERNELS[kernel](jax.random.fold_in(key, i), particle, problem, setting)

    def another(i: Array, so_far: Moved) -> Moved:
        """Make one more move, and add to the counts of accepted and failed ones."""
        now: Moved = one(i, so_far.particle)
        return now._replace(
            accepted=so_far.accepted + now.accepted, failed=so_far.failed + now.failed
        )

    none = jnp.zeros((), jnp.int32)
    blank = jax.tree.map(jnp.zeros_like, one.eval_shape(none, particle).proposed)
    result: Moved = lax.fori_loop(none, setting.moves, another, Moved(particle, none, none, blank))
    return result
