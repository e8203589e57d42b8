"""The chance that a draw can rest at each prevalence, and what that leaves of a prior on it."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit

from lfjax.age.model import AnyModel, SharedModel, on_nodes, shareable
from lfjax.age.parameters import DOMAINS
from lfjax.ensemble.runner import Precision, run_ensemble
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inputs.schema import PREVALENCE
from lfjax.notices import notice
from lfjax.study.fit.resting.member import Target, rest_at
from lfjax.study.site.baseline_prior import RATE, BaselinePrior
from lfjax.study.site.resolve import Site

CHUNK = 256  # members; every call has at least these, so that one program serves all
_LOGITS = np.linspace(-9, 7, 33)
_NODES = expit(_LOGITS)  # the true prevalences at which the chance is estimated
_TRIALS = 1024  # at each of them
_LEAST_CHANCE = 0.02  # a prevalence at which fewer draws can rest counts as one that cannot be met
_SHARES = (np.arange(2000) + 0.5) / 2000
_TAIL = 0.025  # to move less of a prior than this leaves its 95% interval as it is


class Solved(NamedTuple):
    """What a solve adds to a member, and whether the member rests there."""

    values: Any
    allowed: Any


def _solve(member: tuple[Array, Values], model: AnyModel, target: Target) -> Solved:
    rest = rest_at(*member, model, target)
    names = target.pivot, "force_of_infection", PREVALENCE
    return Solved({name: rest.values[name] for name in names}, rest.allowed & ~rest.failed)


def _target(site: Site, baseline: BaselinePrior) -> Target:
    group = site.model.age_groups([(baseline.ages[0], site.settings.baseline.max_age or np.inf)])
    group = on_nodes(group) if site.model.is_fast else group
    return Target(group, baseline.pivot, np.array(site.priors.bounds(baseline.pivot)))


@dataclass(frozen=True)
class Solver:
    """All that a site's equilibria depend on. Sites that differ only in their histories share one."""

    model: AnyModel = field(compare=False)
    target: Target = field(compare=False)
    priors: Priors = field(compare=False)  # without the pivot
    precision: Precision
    _content: tuple[Any, ...]

    @staticmethod
    def of(site: Site) -> "Solver":
        assert site.baseline is not None
        model, pivot = shareable(site.model), site.baseline.pivot
        if isinstance(model, SharedModel):
            model = replace(model, max_overlap=1, recovery=False)
        read = {*DOMAINS, "baseline_transmission", *(model.biology.priors if model.biology else ())}
        specs = {n: s for n, s in site.priors.to_dict().items() if n in read and n != pivot}
        parts = model, _target(site, site.baseline), Priors(specs)
        leaves, structure = jax.tree.flatten(parts)
        content = structure, *(x.tobytes() if hasattr(x, "tobytes") else x for x in leaves)
        return Solver(*parts, site.precision, content)

    def solve(self, prevalences: Floats, values: dict[str, Floats]) -> Solved:
        """Solve members with these parameters at these true prevalences."""
        solved: Solved = run_ensemble(
            _solve,
            (prevalences, values),
            self.model,
            self.target,
            precision=self.precision,
            cpu_chunk_size=CHUNK,
        )
        return solved


@lru_cache(maxsize=4096)
def _chance(solver: Solver, node: int) -> float:
    """The share of draws that can rest at one of `_NODES`. The draws are the same for each."""
    solved = solver.solve(np.full(_TRIALS, _NODES[node]), solver.priors.sample(_TRIALS))
    return float(solved.allowed.mean())


@lru_cache(maxsize=256)
def _first(solver: Solver) -> Solver:
    """The first of any equal solvers, so that `_chance` keeps one copy of their arrays."""
    return solver


class Reach(NamedTuple):
    """The nodes between which a prior's prevalences can be met. The rest are moved to those ends."""

    low: int
    high: int
    warnings: tuple[str, ...]

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest true prevalence."""
        return float(_NODES[self.low]), float(_NODES[self.high])


def out_of_reach(site: Site) -> InputError:
    """The refusal of a prior at which too few draws can rest."""
    baseline = site.baseline
    assert baseline is not None
    median = f"{100 * baseline.description['prevalence']['median']:.3g}%"
    if not baseline.is_measured:
        return InputError(
            f"{site.study.place}: hardly any draw from the priors can rest at the baseline's "
            f"prevalence, of about {median}. Check it, or widen the priors."
        )
    rate = " to ".join(dict.fromkeys(f"{end:,.0f}" for end in site.priors.bounds(RATE)))
    return InputError(
        f"{site.study.place}: annual_biting_rate, {rate}, conflicts with the baseline's prevalence, "
        f"of about {median}: hardly any draw from the priors has both. Check them, or remove the "
        "biting rate, which is then solved for."
    )


def reach(site: Site, solver: Solver) -> Reach:
    """Which of a site's prior can be met, by a walk inwards from each of its ends."""
    baseline = site.baseline
    assert baseline is not None
    solver, drawn = _first(solver), baseline.true_quantiles(_SHARES)
    ends = np.searchsorted(_NODES, baseline.true_quantiles(np.array([0.0, 1.0])), "right")
    first, last = np.clip(ends - [1, 0], 0, len(_NODES) - 1).tolist()

    def first_met(nodes: range) -> int | None:
        return next((node for node in nodes if _chance(solver, node) >= _LEAST_CHANCE), None)

    # A prior that is too low throughout is raised, which is cautious. One too high is refused.
    if (low := first_met(range(first, len(_NODES)))) is None:
        raise out_of_reach(site)
    high = first_met(range(last, low, -1)) or low
    under, over = float(np.mean(drawn < _NODES[low])), float(np.mean(drawn > _NODES[high]))
    if over + under * baseline.is_measured > 0.5:
        raise out_of_reach(site)
    moves = ("baseline_raised", under, low), ("baseline_lowered", over, high)
    warnings = tuple(
        notice(
            code if share >= _TAIL else "baseline_tail_moved",
            share=share,
            prevalence=_NODES[node] / baseline.correction,
        )
        for code, share, node in moves
        if share
    )
    return Reach(low, high, warnings)


def unmet_warnings(site: Site) -> tuple[str, ...]:
    """Warnings of any part of a site's prior on its baseline that cannot be met."""
    return () if site.baseline is None else reach(site, Solver.of(site)).warnings


class PrevalenceAxis(eqx.Module):
    """A prior on prevalence as one axis of a sampler's unit cube."""

    target: Target
    prior: Priors  # of `PREVALENCE` alone
    correction: float
    limits: tuple[float, float]
    log_chances: Floats  # of resting at each of `_NODES`

    @staticmethod
    def of(site: Site) -> "PrevalenceAxis":
        assert site.baseline is not None
        solver = _first(Solver.of(site))
        met = reach(site, solver)
        nodes = np.clip(np.arange(len(_NODES)), met.low, met.high).tolist()
        chances = np.maximum([_chance(solver, node) for node in nodes], _LEAST_CHANCE)
        prior = Priors({PREVALENCE: site.baseline.prior})
        return PrevalenceAxis(
            solver.target, prior, site.baseline.correction, met.limits, np.log(chances)
        )

    def draw(self, share: Array) -> tuple[Array, Array]:
        """The true prevalence at a quantile, and the log weight of a member that can rest at it."""
        drawn = self.correction * self.prior.transform(share[None])[PREVALENCE]
        prevalence = jnp.clip(drawn, *self.limits).astype(share.dtype)
        logits, logs = (jnp.asarray(x, share.dtype) for x in (_LOGITS, self.log_chances))
        place = jax.scipy.special.logit(prevalence)
        shares = jnp.maximum(1 - abs(place - logits) / (logits[1] - logits[0]), 0)
        return prevalence, -(shares * logs).sum()
