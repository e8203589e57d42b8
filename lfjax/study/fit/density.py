"""What the log posteriors of one site and of many share."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from lfjax.age.biology import Biology
from lfjax.age.equations import Equations
from lfjax.age.schemes.half_yearly import HalfYearly
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import FitError, InputError
from lfjax.inference.fit import Floats
from lfjax.inference.moves import scores_at
from lfjax.inference.problem import Evaluation
from lfjax.study.fit.problem import SiteProblem, site_problem
from lfjax.study.site.resolve import Site

_TRIES = 50  # batches of starting vectors
LOWEST_WEIGHT = -8.0  # a draw's log weight is under this only well beyond an edge


def age_shape_of(site: Site) -> str:
    """The age shape that a site is fitted with. A pooled one, which is two posteriors, is refused."""
    if site.settings.fit.age_shape == "pooled":
        raise InputError("fit.age_shape is pooled, which is two posteriors. Choose one shape.")
    return site.settings.fit.age_shape


def _is_equations(part: object) -> bool:
    return isinstance(part, Equations)


def with_fields_of(
    biology: Biology | None, problem: SiteProblem, sites: tuple[int, ...] = ()
) -> SiteProblem:
    """A problem, or a stack for some `sites`, with the fields of any other instance of its biology."""
    if biology is None:
        return problem
    changed: SiteProblem = jax.tree.map(
        lambda part: part.with_fields_of(biology, sites) if _is_equations(part) else part,
        problem,
        is_leaf=_is_equations,
    )
    return changed


def soft_problem(site: Site) -> SiteProblem:
    """The problem that SMC fits, in the full scheme and with soft edges. Histories share its shape.

    Its vector is fixed, as each derivative of both forms of uptake would have to be compiled.
    """
    problem: SiteProblem = jax.tree.map(
        lambda part: site.model.equations if _is_equations(part) else part,
        site_problem(site, age_shape_of(site)),
        is_leaf=_is_equations,
    )
    return replace(problem, soft_edges=True)


def suits_lanes(problem: SiteProblem) -> bool:
    """Whether its state is small enough to carry along every axis, which that of monthly cells is not."""
    history = problem.follow_up
    return problem.model.is_fast and (history is None or isinstance(history.scheme, HalfYearly))


def in_precision_of(array: Array, tree: Any) -> Any:
    """A pytree with every float as precise as those of this array."""
    return jax.tree.map(lambda x: x.astype(array.dtype) if eqx.is_inexact_array(x) else x, tree)


def scores_of(vectors: Floats, problem: SiteProblem, precision: Precision) -> Any:
    """Evaluate the problem at many vectors, and give the `Evaluation` as NumPy arrays."""
    size = problem.cpu_chunk_size
    return run_ensemble(scores_at, vectors, problem, precision=precision, cpu_chunk_size=size)


def is_allowed(scores: Evaluation, lowest: float) -> Any:
    """Whether each evaluated point is endemic, with a log weight above `lowest`."""
    return (scores.log_weight > lowest) & (scores.values["mf_prevalence"] > 0)


def starting_vectors(
    problem: SiteProblem, count: int, rng: np.random.Generator, precision: Precision
) -> Floats:
    """Draw vectors from the priors that are endemic, roughly at the surveys' level.

    They are scored at baseline alone, so no history is compiled.
    """
    baseline, kept = replace(problem, follow_up=None), []
    for _ in range(_TRIES):
        drawn = rng.standard_normal((max(256, 2 * count), len(problem.priors.free)))
        scores = scores_of(drawn, baseline, precision)
        kept += list(drawn[is_allowed(scores, LOWEST_WEIGHT / 2) & ~scores.failed])
        if len(kept) >= count:
            return np.array(kept[:count])
    raise FitError("Too few draws from the priors come near the surveys. Widen the priors.")
