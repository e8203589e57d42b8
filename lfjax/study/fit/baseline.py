"""A member's baseline, from a point of the unit cube.

Most prior draws give no infection at all, or nearly everyone infected, so the draws that match a
survey lie in a thin sheet. To aim at that sheet, one axis of the unit cube stands for the level of
infection in place of a *pivot* parameter. The level gives the force of infection F in closed form,
and one pass over age gives the pivot's value that sustains F. The weight is the prior's density
times the Jacobian, so the posterior is the same as from direct draws.

B(F) depends on the biting rate and on establishment only through their product, so either can be
the pivot: a measured biting rate costs no more than an unknown one.

Where the prevalence has a prior of its own, the pivot's axis is that prior's quantile instead, and
the pivot's own prior only bounds it. See `resting`.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.age import biology, markers
from lfjax.age.equilibrium import solve_along
from lfjax.age.model import AnyModel
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Values
from lfjax.inference.samples import Samples
from lfjax.numerics.status import Status
from lfjax.study.fit import product
from lfjax.study.fit.resting.member import is_largest_root, rest_at, rough_log_force
from lfjax.study.fit.resting.prior import PrevalenceAxis
from lfjax.study.site.observation import Observations
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import baseline_parameters

_ANTIGEN_FOR_EACH_MF = 3.0  # roughly; it only aims the draws
_EDGE_WIDTH, _FLAT, _PENALTY = 0.02, 0.01, 50.0  # of soft edges: in the log pivot, and in slope


def _soft_log(x: Array) -> Array:
    """The logarithm, carried on as a straight line where it would plunge."""
    return jnp.log(jnp.maximum(x, _FLAT)) + jnp.minimum(x / _FLAT - 1, 0)


class Baseline(NamedTuple):
    """One member at month 0, with the weight of its draw."""

    values: Values
    log_weight: Array
    failed: Array
    curve: SteadyCurve
    steady: biology.Steady


class Aim(eqx.Module):
    """How a site's draws are aimed at its level of infection."""

    pivot: str | None = eqx.field(static=True)
    level: tuple[float, float]  # centre and scale of the logistic draw of the level of infection
    # Whether the biting rate and establishment act only through their product, as in the papers.
    has_product: bool = eqx.field(static=True, default=True)
    # If not, the members that are kept must be scored again. It is data, so one program does both.
    checks_root: np.bool_ = np.True_
    given: PrevalenceAxis | None = None  # a prior on the prevalence, in place of `level`

    @staticmethod
    def of(site: Site, seen: Observations, direct: bool) -> "Aim":
        """The aim for a site's surveys. A `direct` one has no pivot."""
        if site.baseline is not None:
            return Aim(site.baseline.pivot, (0.0, 1.0), given=PrevalenceAxis.of(site))
        pivot = None if direct else _choose_pivot(site.priors, site.pivots)
        level = _level(seen, "overdispersion" in site.priors.names)
        return Aim(pivot, level, product.PARTNER in site.pivots)

    def solve(self, model: AnyModel, priors: Priors, unit: Array, soft_edges: bool) -> Baseline:
        """The baseline at one point of the unit cube."""
        if self.given is not None:
            return self._solve_at_prevalence(self.given, model, priors, unit, soft_edges)
        if self.pivot is None:
            return self._solve_directly(model, priors.transform(unit))
        return self._solve_for_pivot(self.pivot, model, priors, unit, soft_edges)

    def _solve_directly(self, model: AnyModel, values: Values) -> Baseline:
        """The baseline of a member whose parameters are all drawn, by a search for its equilibrium."""
        curve = SteadyCurve(model, baseline_parameters(values, model))
        solved, steady = solve_along(curve)
        force = solved.force_of_infection
        values = values | {"force_of_infection": force, "mf_prevalence": solved.mf_prevalence}
        failed = solved.status >= Status.NOT_CONVERGED.value
        return Baseline(values, jnp.zeros_like(force), failed, curve, steady)

    def _solve_at_prevalence(
        self, given: PrevalenceAxis, model: AnyModel, priors: Priors, unit: Array, soft_edges: bool
    ) -> Baseline:
        """The baseline at a prevalence drawn from its prior, with the pivot that sustains it."""
        prevalence, log_weight = given.draw(unit[priors.free.index(given.target.pivot)])
        rest = rest_at(prevalence, priors.transform(unit), model, given.target, self.checks_root)
        if soft_edges:
            outside = (rest.beyond / _EDGE_WIDTH) ** 2 + (jnp.minimum(rest.slope, 0) / _FLAT) ** 2
            log_weight -= outside / 2 + _PENALTY * (~rest.found | (~rest.allowed & (outside == 0)))
        else:
            log_weight = jnp.where(rest.allowed, log_weight, -jnp.inf)
        return Baseline(rest.values, log_weight, rest.failed, rest.curve, rest.steady)

    def _solve_for_pivot(
        self, pivot: str, model: AnyModel, priors: Priors, unit: Array, soft_edges: bool
    ) -> Baseline:
        """The baseline at a drawn level of infection, with the value of the pivot that sustains it."""
        values = priors.transform(unit)
        (lower, upper), share = priors.bounds(pivot), unit[priors.free.index(pivot)]
        p = baseline_parameters(values | {pivot: upper}, model)
        curve, one = SteadyCurve(model, p), jnp.ones_like(share)

        def log_force(share: Array) -> Array:
            level = self.level[0] + self.level[1] * jnp.log(share / (1 - share))
            return rough_log_force(model, p, jnp.clip(level, -15, 8))

        def log_pivot(x: Array) -> tuple[Array, biology.Steady]:
            steady = curve.at(x)
            return jnp.log(upper * 12 / (steady.l3 * p.annual_biting_rate)) + x, steady

        x, stretch = jax.jvp(log_force, (share,), (one,))
        log_value, slope, steady = jax.jvp(log_pivot, (x,), (one,), has_aux=True)
        weight = soft_weight = 0 * one
        if shared := self.has_product and product.is_shared(priors, pivot):
            drawn = values["establishment"]
            establishment, weight, soft_weight = product.split(
                priors, log_value + jnp.log(drawn), unit
            )
            x, log_value = (
                x + jnp.log(drawn / establishment),
                log_value + jnp.log(drawn / establishment),
            )
            values = values | {"establishment": establishment}
        value = jnp.clip(jnp.exp(log_value), lower, upper)
        if pivot == "establishment":
            x += jnp.log(upper / value)  # the pass depends on F only through ψ2 F

        # Only a stable equilibrium with no larger one above it is the member's endemic state.
        solved = eqx.tree_at(
            lambda c: c.p, curve, baseline_parameters(values | {pivot: value}, model)
        )
        in_range = (log_value >= jnp.log(lower)) & (log_value <= jnp.log(upper))
        candidate = in_range & (slope > 0) & (stretch > 0)
        allowed, unfinished = is_largest_root(solved, x, candidate, self.checks_root)
        failed = jnp.isnan(log_value) | unfinished
        jacobian = jnp.log(jnp.where(allowed, slope * stretch, 1)) + weight
        log_weight = jnp.where(
            allowed, priors.log_density_of_log(pivot, value) + jacobian, -jnp.inf
        )

        if soft_edges:
            beyond = (log_value - jnp.clip(log_value, jnp.log(lower), jnp.log(upper))) / _EDGE_WIDTH
            beyond = 0 if shared else beyond  # whose soft weight has a gentler edge
            outranked = jax.lax.stop_gradient(candidate & ~allowed) * _PENALTY
            log_weight = priors.log_density_of_log(pivot, value) - beyond**2 / 2 - outranked
            log_weight += _soft_log(slope) + _soft_log(stretch) + soft_weight

        values |= {
            pivot: value,
            "force_of_infection": jnp.exp(x),
            "mf_prevalence": curve.prevalence(steady),
        }
        return Baseline(values, log_weight, failed, solved, steady)


def _choose_pivot(priors: Priors, allowed: tuple[str, ...]) -> str | None:
    """The parameter to solve for: the biting rate, unless it is known or establishment is far vaguer.

    One whose prior is made of samples has no smooth density to weigh by, so it is always drawn.
    """
    allowed = tuple(name for name in allowed if priors.shapes.get(name) != Samples.key)
    rate, establishment = (
        np.log(np.divide(*priors.bulk(n)[::-1])) * (n in allowed)
        for n in ("annual_biting_rate", "establishment")
    )
    if rate == establishment == 0:
        return None
    return "annual_biting_rate" if 3 * rate >= establishment else "establishment"


def _level(seen: Observations, overdispersed: bool) -> tuple[float, float]:
    """The centre and scale with which the level of infection is drawn.

    They aim near the baseline surveys, more loosely if those are small, noisy, of antigen or
    absent.
    """
    for test, ratio, doubt in (("mf", 1.0, 0.0), ("antigen", _ANTIGEN_FOR_EACH_MF, 0.3)):
        rows = (seen.month == 0) & (seen.test == markers.place(test))
        examined = seen.examined[rows].sum()
        positive = (seen.positive / seen.sensitivity)[rows].sum()
        if positive >= 1:
            prevalence = min(positive / examined, 0.97)
            scale = 0.3 + 1 / np.sqrt(positive) + (0.7 if prevalence > 0.85 else 0.0)
            centre = np.log(-np.log1p(-prevalence) / ratio)
            return float(centre), float(scale + doubt + 0.2 * overdispersed)
    return -1.0, 1.2
