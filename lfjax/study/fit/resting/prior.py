"""What the model leaves of a prior on prevalence, and that prior as a sampler draws from it."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inference.priors import Priors
from lfjax.inputs.schema import PREVALENCE
from lfjax.notices import notice
from lfjax.study.fit.resting.member import Target
from lfjax.study.fit.resting.solver import LOGITS, NODES, Solver, chances_of
from lfjax.study.site.baseline_prior import RATE
from lfjax.study.site.resolve import Site

_LEAST_CHANCE = 0.02  # a prevalence at which fewer draws can rest counts as one that cannot be met
_SHARES = (np.arange(2000) + 0.5) / 2000
_TAIL = 0.025  # to move less of a prior than this leaves its 95% interval as it is


class Reach(NamedTuple):
    """The nodes between which a prior's prevalences can be met. The rest are moved to those ends."""

    low: int
    high: int
    warnings: tuple[str, ...]

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest true prevalence."""
        return float(NODES[self.low]), float(NODES[self.high])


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


def reach(site: Site) -> Reach:
    """Which of a site's prior can be met, by a walk inwards from each of its ends."""
    baseline = site.baseline
    assert baseline is not None
    chances, drawn = chances_of(Solver.of(site, rough=True)), baseline.true_quantiles(_SHARES)
    ends = np.searchsorted(NODES, baseline.true_quantiles(np.array([0.0, 1.0])), "right")
    first, last = np.clip(ends - [1, 0], 0, len(NODES) - 1).tolist()

    def first_met(nodes: range) -> int | None:
        return next((node for node in nodes if chances[node] >= _LEAST_CHANCE), None)

    # A prior that is too low throughout is raised, which is cautious. One too high is refused.
    if (low := first_met(range(first, len(NODES)))) is None:
        raise out_of_reach(site)
    high = first_met(range(last, low, -1)) or low
    under, over = float(np.mean(drawn < NODES[low])), float(np.mean(drawn > NODES[high]))
    if over + under * baseline.is_measured > 0.5:
        raise out_of_reach(site)
    moves = ("baseline_raised", under, low), ("baseline_lowered", over, high)
    warnings = tuple(
        notice(
            code if share >= _TAIL else "baseline_tail_moved",
            share=share,
            prevalence=NODES[node] / baseline.correction,
        )
        for code, share, node in moves
        if share
    )
    return Reach(low, high, warnings)


def unmet_warnings(site: Site) -> tuple[str, ...]:
    """Warnings of any part of a site's prior on its baseline that cannot be met."""
    return () if site.baseline is None else reach(site).warnings


class PrevalenceAxis(eqx.Module):
    """A prior on prevalence as one axis of a sampler's unit cube."""

    target: Target
    prior: Priors  # of `PREVALENCE` alone
    correction: float
    limits: tuple[float, float]
    log_chances: Floats  # of resting at each of `NODES`

    @staticmethod
    def of(site: Site) -> "PrevalenceAxis":
        assert site.baseline is not None
        solver, met = Solver.of(site), reach(site)
        by_node = chances_of(solver)
        nodes = np.clip(np.arange(len(NODES)), met.low, met.high).tolist()
        chances = np.maximum([by_node[node] for node in nodes], _LEAST_CHANCE / 2)
        prior = Priors({PREVALENCE: site.baseline.prior})
        return PrevalenceAxis(
            solver.target, prior, site.baseline.correction, met.limits, np.log(chances)
        )

    def draw(self, share: Array) -> tuple[Array, Array]:
        """The true prevalence at a quantile, and the log weight of a member that can rest at it."""
        drawn = self.correction * self.prior.transform(share[None])[PREVALENCE]
        prevalence = jnp.clip(drawn, *self.limits).astype(share.dtype)
        logits, logs = (jnp.asarray(x, share.dtype) for x in (LOGITS, self.log_chances))
        place = jax.scipy.special.logit(prevalence)
        shares = jnp.maximum(1 - abs(place - logits) / (logits[1] - logits[0]), 0)
        return prevalence, -(shares * logs).sum()
