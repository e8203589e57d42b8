"""What every calibration method needs from a model: a score for a point of the unit cube."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.ensemble.devices import CPU_CHUNK
from lfjax.inference.priors import Priors

Values = dict[str, Array]


class Evaluation(NamedTuple):
    """One point's parameters and scores."""

    values: Values
    # Prior density over sampling density: 0 if the cube maps straight onto the priors, and −inf
    # where a point is not allowed.
    log_weight: Array
    log_likelihood: Array
    accepted: Array  # whether rejection sampling keeps it
    failed: Array  # whether the model gave no number
    predicted: Array | None = None  # the model's value for each observation, if the problem has any


class Problem(eqx.Module):
    """Priors and evidence. A subclass holds its data in fields, so new data does not recompile."""

    priors: Priors

    @abc.abstractmethod
    def evaluate(self, unit: Array) -> Evaluation:
        """Score one point of the unit cube, whose axes are `priors.free`."""

    @property
    def cpu_chunk_size(self) -> int:
        """How many evaluations fit in one core's cache."""
        return CPU_CHUNK

    def has_neck(self, unit: NDArray[np.floating], log_likelihood: NDArray[np.floating]) -> bool:
        """Whether these points reach a narrow funnel of the posterior, which needs extra SMC moves."""
        return False


class FunctionProblem(Problem):
    """Evidence given as functions of a dict of parameter values."""

    log_likelihood: Callable[[Values], Array] | None = None
    accept: Callable[[Values], Array] | None = None

    def evaluate(self, unit: Array) -> Evaluation:
        """Score one point of the unit cube with the user's functions."""
        values, zero = self.priors.transform(unit), jnp.zeros((), unit.dtype)
        score = zero if self.log_likelihood is None else zero + jnp.sum(self.log_likelihood(values))
        accepted = jnp.asarray(True) if self.accept is None else jnp.all(self.accept(values))
        return Evaluation(values, zero, score, accepted, jnp.asarray(False))


def evaluate(unit: Array, problem: Problem) -> Evaluation:
    """`problem.evaluate`, with every failure marked and given no weight."""
    result = problem.evaluate(unit)
    failed = result.failed | ~(result.log_likelihood < jnp.inf) | ~(result.log_weight < jnp.inf)
    return result._replace(
        log_weight=jnp.where(failed, -jnp.inf, result.log_weight),
        log_likelihood=jnp.where(failed, -jnp.inf, result.log_likelihood),
        failed=failed,
    )
