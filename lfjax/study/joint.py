"""The posteriors of many sites as one function, on which a user builds any hierarchy."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.typing import NDArray

from lfjax.age.biology import Biology
from lfjax.errors import FitError, InputError
from lfjax.inference.fit import Floats
from lfjax.inference.moves import scores_at
from lfjax.inference.problem import Values
from lfjax.inputs.study import Study
from lfjax.numerics.compiling import jit
from lfjax.numerics.domains import COUNT, POSITIVE_COUNT, as_array, setting
from lfjax.study.fit.density import age_shape_of, in_precision_of, starting_vectors, with_fields_of
from lfjax.study.fit.stacking import Stack, stack_sites
from lfjax.study.site.resolve import Site, resolve

_NAMED = 8  # sites, in a message


def _resolved(studies: Mapping[str, Study]) -> list[Site]:
    """Resolve every study, and refuse those that cannot be stacked, all in one message."""
    if not studies or not all(isinstance(study, Study) for study in studies.values()):
        raise InputError("Many sites are given as a dict of studies by name, as from load_sites.")
    by_disease = {study.settings.disease: name for name, study in studies.items()}
    if len(by_disease) > 1:
        pair = " and ".join(f"{name} is of {disease}" for disease, name in by_disease.items())
        raise InputError(
            f"Sites of two diseases cannot be stacked: {pair}. Fit each disease apart."
        )
    sites, faults = [], {}
    for name, study in studies.items():
        try:
            sites.append(resolve(study))
            age_shape_of(sites[-1])
        except InputError as error:
            faults[name] = error
    if faults:
        first, more = next(iter(faults)), f" and {len(faults) - _NAMED} more"
        listed = ", ".join(map(str, list(faults)[:_NAMED])) + more * (len(faults) > _NAMED)
        raise InputError(
            f"These sites cannot be stacked: {listed}. Correct them, or leave them out of the dict. "
            f"For {first}: {faults[first]}"
        )
    return sites


def _columns(names: tuple[str, ...], stack: Stack) -> NDArray[np.intp]:
    """Where a stack's fitted parameters lie among `names`."""
    return np.array([names.index(name) for name in stack.problems.priors.free], np.intp)


def _at_site(row: Any) -> tuple[Array, Values]:
    """One site's log density without the prior, and its parameters, from its (vector, problem)."""
    scores = scores_at(*row)
    return scores.log_weight + scores.log_likelihood, scores.values


def _evaluate(z: Array, stacks: tuple[Stack, ...], names: tuple[str, ...]) -> tuple[Array, Values]:
    """Each site's log density and its parameters, in the order of the sites."""
    parts = [
        jax.vmap(_at_site)((z[s.places][:, _columns(names, s)], in_precision_of(z, s.problems)))
        for s in stacks
    ]
    order = jnp.argsort(jnp.concatenate([stack.places for stack in stacks]))
    whole: tuple[Array, Values] = jax.tree.map(lambda *x: jnp.concatenate(x)[order], *parts)
    return whole


@jit
def _terms(z: Array, joint: "JointPosterior") -> Array:
    """Each site's log density at `z`, without the standard normal prior."""
    return _evaluate(z, joint._stacks, joint.names)[0]


@jit
def _values(z: Array, joint: "JointPosterior") -> Values:
    """The parameters at `z` by name and site, with NaN where a site lacks one."""
    values = _evaluate(z, joint._stacks, joint.names)[1]
    return values | {
        name: jnp.where(has, values[name], jnp.nan) for name, has in joint._has.items()
    }


class JointPosterior(eqx.Module):
    """What `log_posterior` gives for many sites. Call it on an array of (site, axis).

    It is a pytree, so a compiled function can take it as an argument.

    Attributes:
        sites: the site in each row.
        names: the parameter behind each axis: every one that any site fits.
        fitted: (site, axis), whether the site fits it. If not, its term does not read that entry.
    """

    sites: tuple[str, ...] = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    fitted: NDArray[np.bool_]
    _has: dict[str, NDArray[np.bool_]]  # by parameter, whether each site has it at all
    _stacks: tuple[Stack, ...]

    def __init__(self, studies: Mapping[str, Study]) -> None:
        sites = _resolved(studies)
        priors = [site.priors for site in sites]
        self.sites, self._stacks = tuple(studies), stack_sites(sites)
        every = self._stacks[0].problems.priors.names
        self.names = tuple(name for name in every if any(name in each.free for each in priors))
        self.fitted = np.array([[name in each.free for name in self.names] for each in priors])
        self._has = {name: np.array([name in each.names for each in priors]) for name in every}

    def __repr__(self) -> str:
        return f"<log posterior of {len(self.sites)} sites, on vectors of {len(self.names)}>"

    def _checked(self, z: Any) -> Array:
        """`z` as an array of floats, refused unless its shape is (site, axis)."""
        array, shape = as_array("z", z), (len(self.sites), len(self.names))
        if array.shape != shape:
            raise InputError(
                f"z has the shape {array.shape}, and these sites need {shape}: a row for each site. "
                "Use jax.vmap for many."
            )
        return jnp.asarray(array, jnp.result_type(float, array))

    def _under(self, biology: Biology | None) -> "JointPosterior":
        """The same posterior, with the fields of any other instance of the sites' biology."""
        if biology is None:
            return self
        stacks = tuple(
            each._replace(problems=with_fields_of(biology, each.problems, each.places.shape))
            for each in self._stacks
        )
        changed: JointPosterior = eqx.tree_at(lambda joint: joint._stacks, self, stacks)
        return changed

    def log_evidence_terms(
        self, z: Float[ArrayLike, "site axis"], *, biology: Biology | None = None
    ) -> Float[Array, " site"]:
        """Each site's log density without the standard normal prior, for you to replace."""
        return _terms(self._checked(z), self._under(biology))

    def __call__(
        self, z: Float[ArrayLike, "site axis"], *, biology: Biology | None = None
    ) -> Float[Array, ""]:
        """The log density, differentiable in the fields of `biology`, another instance of the sites'."""
        terms = self.log_evidence_terms(z, biology=biology)
        return terms.sum() - jnp.sum(self._checked(z) ** 2) / 2

    def parameters(
        self, z: Float[ArrayLike, "*draw site axis"], *, biology: Biology | None = None
    ) -> Values:
        """The parameters at `z` by name, each with a last axis of sites. NaN where a site lacks one."""
        if (z := as_array("z", z)).ndim > 2:
            return jax.vmap(partial(self.parameters, biology=biology))(z)
        return _values(self._checked(z), self._under(biology))

    def sample_prior(self, count: int, seed: int = 0) -> Floats:
        """Draw starting points from the priors, as (count, site, axis): endemic, near the surveys' level."""
        count = setting("count", count, POSITIVE_COUNT)
        rng = np.random.default_rng(setting("seed", seed, COUNT))
        z = rng.standard_normal((count, *self.fitted.shape))
        for stack in self._stacks:
            for i, place in enumerate(stack.places):
                problem = jax.tree.map(lambda x, i=i: x[i], stack.problems)
                try:
                    drawn = starting_vectors(problem, count, rng, "single")
                except FitError as error:
                    raise FitError(f"{self.sites[place]}: {error}") from None
                z[:, place, _columns(self.names, stack)] = drawn
        return z
