"""Maximum likelihood with optax, from many starts at once, inside the priors' bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from scipy.special import logit

from lfjax.ensemble.devices import tuned_as
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError
from lfjax.inference.fit import Fit, fit_from
from lfjax.inference.importance import score
from lfjax.inference.problem import Problem, evaluate
from lfjax.notices import notice

_SCREENED = 200  # prior draws scored for each start; the best become the starts
_SETTLED = 1e-4  # the most that a converged loss may fall, relative to its size, in its last steps
_LAST_STEPS = 10
GRADIENT_CHUNK = 32  # points on one core at a time; a few starts go in halves, to use more cores

# Built once: the runner keeps compiled code for as long as it is given the same optimiser.
_ADAM = optax.adam(0.05)
_LBFGS = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20, increase_factor=4.0))


class _Best(NamedTuple):
    """The point of lowest loss that an optimiser has met so far."""

    position: Array
    loss: Array


@tuned_as("gradient")
def likelihood_and_slope(unit: Array, problem: Problem) -> tuple[Array, Array]:
    """The log likelihood at one point of the unit cube, and its gradient there."""
    value, slope = jax.value_and_grad(lambda x: problem.evaluate(x).log_likelihood)(unit)
    return value, slope


def _descend(
    loss: Callable[[Array], Array], optimizer: optax.GradientTransformation, best: _Best, steps: int
) -> tuple[_Best, Array]:
    """Run an optimiser from `best`, and return the new best point and the loss at each step.

    A step to where the loss is no number is undone.
    """
    solver = optax.with_extra_args_support(optimizer)

    def advance(carry: tuple[Array, Any, _Best], _: None) -> tuple[tuple[Array, Any, _Best], Array]:
        position, state, best = carry
        value, slope = jax.value_and_grad(loss)(position)
        usable = jnp.isfinite(value) & jnp.isfinite(slope).all()
        better = value < best.loss
        best = _Best(
            jnp.where(better, position, best.position), jnp.where(better, value, best.loss)
        )
        change, state = solver.update(
            slope, state, position, value=value, grad=slope, value_fn=loss
        )
        onward, afresh = (position + change, state), (best.position, solver.init(best.position))
        position, state = jax.tree.map(lambda a, b: jnp.where(usable, a, b), onward, afresh)
        return (position, state, best), value

    start = best.position, solver.init(best.position), best
    (_, _, best), history = lax.scan(advance, start, length=steps)
    return best, history


@tuned_as("gradient")
def _optimise(
    start: Array, problem: Problem, optimizers: tuple[optax.GradientTransformation, ...], steps: int
) -> tuple[Array, Array, Array]:
    """Run the optimisers in turn from one start, which is the logit of a point of the unit cube.

    It returns the best point of the cube, its loss, and the loss at each step.
    """

    def loss(position: Array) -> Array:
        return -evaluate(jax.nn.sigmoid(position), problem).log_likelihood

    best, histories = _Best(start, jnp.full((), jnp.inf, start.dtype)), []
    for optimizer in optimizers:
        best, history = _descend(loss, optimizer, best, steps)
        histories.append(history)
    return jax.nn.sigmoid(best.position), best.loss, jnp.concatenate(histories)


def optimise(
    problem: Problem,
    starts: int,
    steps: int,
    optimizer: optax.GradientTransformation | None,
    seed: int,
    precision: Precision,
) -> Fit:
    """Find maxima of the likelihood from the best `starts` of many prior draws.

    Each takes `steps` of Adam and then of L-BFGS, or of `optimizer` alone.
    """
    unit = latin_hypercube(min(_SCREENED * starts, 200_000), len(problem.priors.free), seed)
    screened = np.asarray(score(problem, unit, precision).log_likelihood)
    chosen = np.argsort(-screened)[:starts]
    chosen = chosen[np.isfinite(screened[chosen])]
    if not len(chosen):
        raise FitError(f"The likelihood is zero or no number at all {len(unit):,} trial points.")
    optimizers = (_ADAM, _LBFGS) if optimizer is None else (optimizer,)
    optima, losses, history = run_ensemble(
        _optimise,
        logit(unit[chosen]),
        problem,
        optimizers,
        steps,
        precision=precision,
        cpu_chunk_size=GRADIENT_CHUNK // (1 if len(chosen) >= 4 * GRADIENT_CHUNK else 2),
        label="Optimising",
    )
    order = np.argsort(losses)
    history = history[order].astype(np.float64)
    last = history[:, -_LAST_STEPS:]
    with np.errstate(invalid="ignore"):
        size = np.maximum(np.abs(last[:, -1]), 1e-6 * np.abs(history[:, 0]))
        settled = last.max(axis=1) - losses[order] <= _SETTLED * size
    # A start whose gradient is no number never moves, and that is not convergence.
    converged = settled & (steps >= _LAST_STEPS) & (losses[order] < history[:, 0])
    warnings = [notice("optima")]
    if not converged[0]:
        warnings.append(notice("not_converged"))
    result = score(problem, optima[order], precision)
    details = {"starts": len(order), "converged": int(converged.sum()), "steps": history.shape[1]}
    return fit_from(
        "gradient",
        result,
        slice(None),
        effective_draws=None,
        warnings=tuple(warnings),
        details=details,
        loss_history=history,
        converged=converged,
    )
