"""Giving many sites' problems one shape, so that one program evaluates them all.

Histories and survey rows are padded to the longest. A parameter that a site lacks or fixes is
masked. Sites that differ in the model itself, such as in their vector, make a further stack.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lfjax.inference.priors import Priors, PriorSpec
from lfjax.study.fit import product
from lfjax.study.fit.density import age_shape_of
from lfjax.study.fit.problem import SiteProblem, site_problem
from lfjax.study.site.observation import EVERYONE, Row, with_age_shape
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import CONTROL_BITING

# The value at which a parameter does nothing. Any other that a site lacks is read by no row of it.
_NEUTRAL = dict.fromkeys(("district_ratio", "baseline_transmission", CONTROL_BITING), 1.0)
_NEUTRAL |= dict.fromkeys(("never_treated", "importation", "overdispersion", "net_effect"), 0.0)
_NEUTRAL |= {"adherence_correlation": 0.0, "real_coverage": 1.0}
_PIVOTS = product.RATE, product.PARTNER  # whether these are fixed decides how a site is solved
_FEWEST_ROWS = 32  # to which a site with follow-up is padded anyway


class MaskedPriors(Priors):
    """Priors of which some are overruled by a fixed value. Which ones is data."""

    fixed: NDArray[np.float64]  # by name; NaN where the prior holds

    def __init__(self, specs: Mapping[str, PriorSpec], fixed: Mapping[str, float]) -> None:
        super().__init__(specs)
        self.fixed = np.array([fixed.get(name, np.nan) for name in specs])

    def transform(self, unit: Any) -> dict[str, Any]:
        drawn = super().transform(unit)
        return {
            name: jnp.where(jnp.isnan(fixed), drawn[name], fixed)
            for name, fixed in zip(self.names, self.fixed, strict=True)
        }


class Stack(NamedTuple):
    """Sites whose problems have one shape, and so are evaluated together."""

    places: NDArray[np.int32]  # among all the sites
    problems: SiteProblem  # with a leading axis of sites


def _masked(priors: Priors, every_prior: Mapping[str, PriorSpec]) -> MaskedPriors:
    """A site's priors with every parameter that any site has. Those that it does not fit are fixed."""
    specs: dict[str, PriorSpec] = {**priors.to_dict()}
    fixed = {}
    for name, spec in every_prior.items():
        if name in priors.free or name in _PIVOTS:
            continue
        middle = Priors({name: spec}).transform(np.full(1, 0.5))[name]
        fixed[name] = priors.bounds(name)[0] if name in specs else _NEUTRAL.get(name, float(middle))
        specs[name] = spec
    return MaskedPriors({name: specs[name] for name in every_prior}, fixed)


def stack_sites(sites: Sequence[Site]) -> tuple[Stack, ...]:
    """The sites' problems, differentiable and with soft edges, in as few stacks as their models allow."""
    every_prior: dict[str, PriorSpec] = {}
    for site in sites:
        specs = site.priors.to_dict()
        every_prior = (
            every_prior
            | specs
            | {n: s for n, s in every_prior.items() if n not in site.priors.free}
        )
    rows = [with_age_shape(s.rows, s.model, s.settings.disease, age_shape_of(s)) for s in sites]
    size, months = (
        max(_FEWEST_ROWS, *map(len, rows)),
        max((r.month for site_rows in rows for r in site_rows), default=0),
    )
    groups: dict[Any, dict[int, SiteProblem]] = {}
    for place, (site, site_rows) in enumerate(zip(sites, rows, strict=True)):
        padded = replace(
            site, rows=(*site_rows, *[Row(EVERYONE, 0, 0.0, 0.0)] * (size - len(site_rows)))
        )
        problem = site_problem(padded, differentiable=True, months=months)
        problem = replace(problem, priors=_masked(site.priors, every_prior), soft_edges=True)
        leaves, structure = jax.tree.flatten(problem)
        groups.setdefault((structure, *map(np.shape, leaves)), {})[place] = problem
    return tuple(
        Stack(
            np.array(list(group), np.int32), jax.tree.map(lambda *x: np.stack(x), *group.values())
        )
        for group in groups.values()
    )
