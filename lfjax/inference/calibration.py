"""One entry to the four methods, for any model or likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from jax import Array

from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError, one_of
from lfjax.inference.correction import Check
from lfjax.inference.fit import Fit
from lfjax.inference.importance import importance_sample
from lfjax.inference.priors import Priors, PriorSpec
from lfjax.inference.problem import FunctionProblem, Problem, Values
from lfjax.numerics.domains import Domain, setting

Method = Literal["smc", "melding", "rejection", "gradient"]
Moves = Literal["autoregressive", "hamiltonian"]

DEFAULT_DRAWS, DEFAULT_STARTS, DEFAULT_MAX_DRAWS, DEFAULT_STEPS = 1000, 32, 2_000_000, 200


@dataclass(frozen=True)
class Options:
    """How to fit. `calibrate` describes each field."""

    method: Method = "smc"
    draws: int | None = None
    seed: int = 0
    max_draws: int = DEFAULT_MAX_DRAWS
    moves: Moves = "autoregressive"
    steps: int = DEFAULT_STEPS
    optimizer: Any = None
    precision: Precision | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, get_args(Method))
        one_of("moves", self.moves, get_args(Moves))
        for name, least in (("draws", 1), ("max_draws", 1), ("steps", 1), ("seed", 0)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, setting(name, value, Domain(least, whole=True)))


def solve(problem: Problem, options: Options, check: Check | None = None) -> Fit:
    """Fit a problem by the method in `options`. Each method's libraries load only when it is used.

    SMC and melding can take an approximate problem, with a `check` that gives the exact scores.
    """
    if not problem.priors.free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a range.")
    if options.method == "gradient":
        from lfjax.inference.gradient import optimise

        starts, precision = options.draws or DEFAULT_STARTS, options.precision or "double"
        return optimise(problem, starts, options.steps, options.optimizer, options.seed, precision)
    draws, precision = options.draws or DEFAULT_DRAWS, options.precision or "single"
    if options.method == "smc":
        from lfjax.inference.smc import sample

        return sample(problem, draws, options.seed, precision, options.moves, check)
    return importance_sample(
        problem, options.method, draws, options.max_draws, options.seed, precision, check
    )


def calibrate(
    priors: Priors | Mapping[str, PriorSpec],
    log_likelihood: Callable[[Values], Array] | None = None,
    *,
    accept: Callable[[Values], Array] | None = None,
    method: Method = "smc",
    draws: int | None = None,
    seed: int = 0,
    max_draws: int = DEFAULT_MAX_DRAWS,
    moves: Moves = "autoregressive",
    steps: int = DEFAULT_STEPS,
    optimizer: Any = None,
    precision: Precision | None = None,
) -> Fit:
    """Fit any JAX function of named parameters. Read the result's `warnings`.

    Args:
        priors: a `Priors`, or the mapping that makes one.
        log_likelihood: takes one member's values by name; an array that it returns is summed. For
            a loss of your own, return its negative and use the gradient method.
        accept: for rejection, in place of a likelihood: whether to keep a member.
        method: "smc" (tempered sequential Monte Carlo), "melding" (importance resampling),
            "rejection", or "gradient" (optima, which are not a posterior).
        draws: the members to return (1,000), or the starts of the gradient method (32).
        seed: gives the same draws whatever the chunk size or device count.
        max_draws: melding and rejection draw until they have enough, but no more than this.
        moves: SMC's: "autoregressive", or "hamiltonian", which follows the gradient.
        steps: of each optimiser.
        optimizer: an optax optimiser, in place of Adam followed by L-BFGS.
        precision: "single", or "double", which is the gradient method's default.

    Returns:
        A `Fit`, with the `members` by parameter, their `effective_draws`, and `warnings`.

    Raises:
        FitError: if no draw can explain the evidence.

    Examples:
        >>> lfjax.calibrate({"p": (0, 1)}, lambda v: lfjax.binomial_log_likelihood(v["p"], 400, 40))
    """
    options = Options(method, draws, seed, max_draws, moves, steps, optimizer, precision)
    if method == "rejection" and accept is None:
        raise InputError("The rejection method needs `accept`, a function that says what to keep.")
    if method != "rejection" and (log_likelihood is None or accept is not None):
        raise InputError(f"The {method} method needs `log_likelihood`, and takes no `accept`.")
    priors = priors if isinstance(priors, Priors) else Priors(priors)
    return solve(FunctionProblem(priors, log_likelihood, accept), options)
