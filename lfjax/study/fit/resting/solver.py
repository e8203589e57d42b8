"""Solving many members at their prevalences, and trials of how many can rest at each."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import expit

from lfjax.age.model import AgeModel, AnyModel, SharedModel, on_nodes, shareable
from lfjax.age.parameters import DOMAINS
from lfjax.ensemble.draws import latin_hypercube
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.schema import PREVALENCE
from lfjax.study.fit.resting.member import Target, rest_at
from lfjax.study.site.resolve import Site

CHUNK = 256  # members; every call has at least these, so that one program serves all
LOGITS = np.linspace(-9, 7, 33)
NODES = expit(LOGITS)  # the true prevalences at which trials are made
_DRAWS = 1024  # of each trial
_DECAY_STEP = 0.02  # a rough solver's age decay is a multiple of this


class Solved(NamedTuple):
    """What a solve adds to a member, and whether the member rests there."""

    values: Any
    allowed: Any


def _solve(member: tuple[Array, Values], model: AnyModel, target: Target) -> Solved:
    rest = rest_at(*member, model, target)
    names = target.pivot, "force_of_infection", PREVALENCE
    return Solved({name: rest.values[name] for name in names}, rest.allowed & ~rest.failed)


def _with_usual_ages(model: AgeModel) -> AgeModel:
    """The model with its age decay rounded, so that most countries have the same."""
    return AgeModel(
        model.vector,
        age_decay=_DECAY_STEP * round(model.age_decay / _DECAY_STEP),
        exposure=model.exposure,
        max_age=model.cells // 12,
        scheme=model.scheme,
        max_prepatency=model.max_prepatency,
        biology=model.biology,
    )


@dataclass(frozen=True)
class Solver:
    """All that a site's equilibria depend on. Those of sites that differ only in history are equal."""

    model: AnyModel = field(compare=False)
    target: Target = field(compare=False)
    priors: Priors = field(compare=False)  # without the pivot
    precision: Precision
    _content: tuple[Any, ...]

    @staticmethod
    def of(site: Site, *, rough: bool = False) -> "Solver":
        """A site's solver. A `rough` one is for trials that many countries can share."""
        assert site.baseline is not None
        whole = _with_usual_ages(site.model) if rough else site.model
        model, keys, pivot = shareable(whole), site.settings.baseline, site.baseline.pivot
        ages = keys.min_age, keys.max_age or np.inf
        group = whole.community if ages == (0, np.inf) else whole.age_groups([ages])
        if isinstance(model, SharedModel):
            model, group = replace(model, max_overlap=1, recovery=False), on_nodes(group)
        read = {*DOMAINS, "baseline_transmission", *(whole.biology.priors if whole.biology else ())}
        specs = {n: s for n, s in site.priors.to_dict().items() if n in read and n != pivot}
        parts = model, Target(group, pivot, np.array(site.priors.bounds(pivot))), Priors(specs)
        leaves, structure = jax.tree.flatten(parts)
        content = structure, *(x.tobytes() if hasattr(x, "tobytes") else x for x in leaves)
        return Solver(*parts, site.precision, content)

    def solve(self, prevalences: Floats, unit: Floats) -> Solved:
        """Solve the members at these points of the priors' cube, at these true prevalences."""
        solved: Solved = run_ensemble(
            _solve,
            (prevalences, self.priors.transform(unit)),
            self.model,
            self.target,
            precision=self.precision,
            cpu_chunk_size=CHUNK,
        )
        return solved


class Chances(dict[int, float]):
    """The share of draws that can rest at each of `NODES`, from a trial when it is first asked for."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def __missing__(self, node: int) -> float:
        unit = latin_hypercube(_DRAWS, len(self._solver.priors.free), 0)  # the same at every node
        self[node] = float(self._solver.solve(np.full(_DRAWS, NODES[node]), unit).allowed.mean())
        return self[node]


@lru_cache(maxsize=256)
def chances_of(solver: Solver) -> Chances:
    """The chances that all equal solvers share."""
    return Chances(solver)
