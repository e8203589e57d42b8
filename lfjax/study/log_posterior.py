"""A study's posterior as a function, for a user's own optimiser or sampler."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Self, cast, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, ArrayLike, Float

from lfjax.age.biology import Biology
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError
from lfjax.inference.chains import judge_chains
from lfjax.inference.fit import Floats, fit_from, weak_fit_warnings
from lfjax.inference.problem import Values, evaluate
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.numerics.compiling import jit, once
from lfjax.numerics.domains import COUNT, POSITIVE_COUNT, as_array, setting
from lfjax.numerics.slopes import differentiable
from lfjax.study.fit.density import (
    LOWEST_WEIGHT,
    in_precision_of,
    is_allowed,
    scores_of,
    soft_problem,
    starting_vectors,
    suits_lanes,
    with_fields_of,
)
from lfjax.study.fit.problem import SiteProblem
from lfjax.study.fit.resting.prior import unmet_warnings
from lfjax.study.joint import JointPosterior
from lfjax.study.run import StudyResult, answer, open_study
from lfjax.study.site.model.own_biology import each_with_biology
from lfjax.study.site.resolve import Site, resolve

_FAR_BELOW = 30.0  # in the log density


@jit
def _log_evidence(unit: Array, problem: SiteProblem) -> Array:
    """The log density at a point of the unit cube, without the prior."""
    scores = evaluate(unit, problem)
    return scores.log_weight + scores.log_likelihood


@jit
def _values(unit: Array, problem: SiteProblem) -> Values:
    """The parameters at a point of the unit cube."""
    return evaluate(unit, problem).values


@jit
def _on_cube(vector: Array) -> Array:
    """The point of the unit cube that has these normal scores."""
    edge = jnp.finfo(vector.dtype).eps
    return once(jnp.clip(ndtr(vector), edge, 1 - edge))


class LogPosterior:
    """What `log_posterior` gives. Call it on one vector for the log density, up to a constant.

    It is a pytree. A compiled function that takes it as an argument serves every site with the same
    parameters and vector, whatever its history.
    """

    _site: Site | None  # None in a copy that JAX has made, which holds only what sites can share

    def __init__(self, study: Study) -> None:
        self._site = site = resolve(study)
        self._problem, self._precision = soft_problem(site), site.precision

    def _flatten(self) -> tuple[tuple[SiteProblem], Precision]:
        """The arrays and the settings, for JAX."""
        return (self._problem,), self._precision

    @classmethod
    def _unflatten(cls, precision: Precision, children: tuple[SiteProblem]) -> Self:
        """The density with these settings and arrays, for JAX."""
        copy = object.__new__(cls)
        copy._site, (copy._problem,), copy._precision = None, children, precision
        return copy

    @property
    def names(self) -> tuple[str, ...]:
        """The parameter behind each axis."""
        return self._problem.priors.free

    @property
    def pivot(self) -> str | None:
        """The one of `names` that is solved for: its axis is the level of infection."""
        return self._problem.pivot

    def __repr__(self) -> str:
        name = self._site.settings.name if self._site else "a site"
        return f"<log posterior of {name}, on vectors of {len(self.names)}>"

    def _vectors(self, name: str, value: Any, axes: tuple[int, ...], advice: str) -> Any:
        """An argument as an array of vectors, refused with `advice` unless its number of axes is in
        `axes`.
        """
        array = as_array(name, value)
        if array.ndim not in axes or array.shape[-1] != len(self.names):
            raise InputError(
                f"{name} has the shape {array.shape}, and a vector has {len(self.names)} entries. {advice}"
            )
        return array

    def _one(self, vector: Any) -> Array:
        """The one vector that a user gave, as floats."""
        checked = self._vectors("vector", vector, (1,), "Give one, and use jax.vmap for many.")
        return jnp.asarray(checked, jnp.result_type(float, checked))

    def __call__(
        self, vector: Float[ArrayLike, " axis"], *, biology: Biology | None = None
    ) -> Float[Array, ""]:
        """The log density, differentiable in the fields of `biology`, another instance of the study's."""
        z = self._one(vector)
        problem = in_precision_of(z, with_fields_of(biology, self._problem))
        evidence: Array = differentiable(_log_evidence, suits_lanes(problem), _on_cube(z), problem)
        return evidence - jnp.sum(z**2) / 2

    def parameters(
        self, vector: Float[ArrayLike, "*draw axis"], *, biology: Biology | None = None
    ) -> Values:
        """A vector's parameter values by name, with `force_of_infection` and the baseline
        `mf_prevalence`.
        """
        if (vector := as_array("vector", vector)).ndim > 1:
            return jax.vmap(partial(self.parameters, biology=biology))(vector)
        z = self._one(vector)
        baseline = in_precision_of(
            z, with_fields_of(biology, replace(self._problem, follow_up=None))
        )
        values: Values = differentiable(_values, False, _on_cube(z), baseline)
        return values

    def sample_prior(self, count: int, seed: int = 0) -> Floats:
        """Starting vectors, as (count, axis): endemic prior draws, roughly at the surveys' level."""
        count = setting("count", count, POSITIVE_COUNT)
        rng = np.random.default_rng(setting("seed", seed, COUNT))
        return starting_vectors(self._problem, count, rng, self._precision)

    def result(self, draws: Float[ArrayLike, "*chain draw axis"], *, seed: int = 0) -> StudyResult:
        """Answer the study from a sampler's draws, of equal weight and with the warm-up left out.

        Give them in order, as (draw, axis) or (chain, draw, axis), so that their mixing is judged.
        An xarray's `chain` and `draw` are found by name.
        """
        if self._site is None:
            raise InputError(
                "This log posterior is a copy made by JAX, which has lost its study. Call result on "
                "the one that log_posterior gave."
            )
        if {"chain", "draw"} <= set(getattr(draws, "dims", ())):
            draws = cast(Any, draws).transpose("chain", "draw", ...).values
        given = self._vectors("draws", draws, (2, 3), "Give (draw, axis) or (chain, draw, axis).")
        chains = np.asarray(given, float).reshape(-1, *given.shape[-2:])
        if chains.shape[1] < 4 or not np.isfinite(chains).all():
            raise InputError(
                "draws needs 4 or more in each chain, all finite. Run the sampler again."
            )
        vectors = chains.reshape(-1, len(self.names))
        scores = scores_of(vectors, self._problem, self._precision)
        usable = is_allowed(scores, 2 * LOWEST_WEIGHT)
        # A posterior's log density varies by about half its number of axes.
        heights = scores.log_weight + scores.log_likelihood - (vectors**2).sum(axis=1) / 2
        usable &= heights > heights.max() - 2 * len(self.names) - _FAR_BELOW
        if usable.mean() < 0.95:
            raise InputError(
                f"draws has {np.sum(~usable):,} that the priors or the surveys do not allow. Leave "
                "out the warm-up, and check that they are vectors of this log posterior."
            )
        r_hat, effective, doubts = judge_chains(chains)
        effective = float(np.clip(effective, 1, usable.sum()))
        warnings = weak_fit_warnings(effective, 0, 1, notice("sample_longer")) + doubts
        warnings += unmet_warnings(self._site)
        rows = np.random.default_rng(setting("seed", seed, COUNT)).permutation(
            np.flatnonzero(usable)
        )
        details = {
            "chains": len(chains),
            "r_hat": min(r_hat, 1e9),
            "left_out": int(np.sum(~usable)),
        }
        scores = scores._replace(predicted=scores.predicted[:, : len(self._site.rows)])
        fit = fit_from(
            "own sampler",
            scores,
            rows,
            effective_draws=effective,
            warnings=warnings,
            details=details,
        )
        return answer(self._site, fit, int(seed))


jax.tree_util.register_pytree_node(LogPosterior, LogPosterior._flatten, LogPosterior._unflatten)


@overload
def log_posterior(
    study: Study | str | PathLike[str], *, biology: Biology | None = None
) -> LogPosterior: ...
@overload
def log_posterior(
    study: Mapping[str, Study], *, biology: Biology | None = None
) -> JointPosterior: ...
def log_posterior(
    study: Study | str | PathLike[str] | Mapping[str, Study],
    *,
    biology: Biology | None = None,
) -> JointPosterior | LogPosterior:
    """A study's posterior, with its history and both tests, as pure JAX on an unconstrained vector.

    It works under `jit`, `vmap` and every derivative, in the vector's precision. Each axis is
    a parameter's normal score, so the prior is a standard normal; but those of the biting rate and
    `establishment` give the level of infection, and how the two share their product. Beyond the
    priors' bounds the density falls steeply but stays finite, so that a gradient leads back.

    Args:
        study: a study, or the path of its file; or many sites' studies by name, from `load_sites`.
        biology: your own equations, as for `run_study`. To differentiate in its fields, give the
            density another instance of its class: `density(vector, biology=other)`.

    Returns:
        A function from one vector to its log density, up to a constant. Its methods draw from the prior
        (`sample_prior`), name a vector's values (`parameters`) and make a `result` of draws. For many
        sites it takes an array of (site, axis), and has each site's `log_evidence_terms` and no `result`.

    Examples:
        >>> density = lfjax.log_posterior(lfjax.write_example("pondicherry", "pondicherry"))
        >>> density(density.sample_prior(1, seed=0)[0])
    """
    if isinstance(study, Mapping):
        return JointPosterior(each_with_biology(study, biology))
    return LogPosterior(open_study(study, biology))
