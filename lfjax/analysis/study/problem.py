"""The age-structured model against a site's surveys, as a problem for `inference`.

Most prior draws give no infection at all, or nearly everyone infected, so the draws that match a
survey lie in a thin sheet. To aim at that sheet, one axis of the unit cube stands for the level of
infection in place of a *pivot* parameter. The level gives the force of infection F in closed form,
and one pass over age gives the pivot's value that sustains F. The weight is the prior's density
times the Jacobian, so the posterior is the same as from direct draws.

B(F) depends on the biting rate and on establishment only through their product, so either can be
the pivot: a measured biting rate costs no more than an unknown one.
"""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lfjax.analysis.study.observation import Observations, with_age_shape
from lfjax.analysis.study.resolve import Site
from lfjax.analysis.study.treatment import member_schedule
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Evaluation, Problem, Values
from lfjax.models.age import dynamics, equations
from lfjax.models.age.equilibrium import equilibrium, search_from_above
from lfjax.models.age.model import AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.regimens import Plan
from lfjax.models.age.steady import SteadyCurve
from lfjax.models.status import Status

_TYPICAL_AGE = 240.0  # months; sets the rough map from the level of infection to F
_OWN_ROOT = 0.05  # a root within this of a member's log F is taken to be its own


def _rough_log_force(p: AgeParameters, log_hazard: Array) -> Array:
    """A log F that gives roughly this value of log(−log(1 − prevalence)).

    Any smooth rising function would be correct here. A closer one only wastes fewer draws.
    """
    slope = p.aggregation_slope + 1e-3
    mf = jnp.exp(log_hazard) / (slope * jnp.log1p(1 / slope))
    mated = 1 / (1 + 2 * slope)
    output = equations.FEMALE_SHARE * p.mf_production * mated * equations.prepatent_survival(p)
    worms = mf * p.mf_mortality / output
    immunity = worms / (p.immunity_waning + 1 / _TYPICAL_AGE)
    exposure = _TYPICAL_AGE / (_TYPICAL_AGE + p.exposure_age / 2)
    per_larva = equations.new_worms(p, jnp.ones_like(worms), exposure, worms, immunity)
    return jnp.log(worms * (p.worm_mortality + 1 / _TYPICAL_AGE) / per_larva)


class SiteProblem(Problem):
    """Members carry `force_of_infection` and `mf_prevalence` at baseline beside their parameters."""

    model: AgeModel
    seen: Observations
    history: Plan | None  # up to the last survey, if any is later than the baseline
    never_treated: float | None
    pivot: str | None = eqx.field(static=True)
    level: tuple[float, float]  # centre and scale of the logistic draw of the level of infection

    @property
    def cpu_chunk_size(self) -> int:
        return super().cpu_chunk_size if self.history is None else PROJECTION_CHUNK

    def evaluate(self, unit: Array) -> Evaluation:
        values = self.priors.transform(unit)
        if self.pivot is None:
            found = equilibrium(
                self.model, AgeParameters.from_mapping(values), self.seen.baseline_groups
            )
            values |= {
                "force_of_infection": found.force_of_infection,
                "mf_prevalence": found.mf_prevalence,
            }
            log_weight, baseline = jnp.zeros((), unit.dtype), found.group_prevalence
            failed = found.status >= Status.NOT_CONVERGED.value
        else:
            share = unit[self.priors.free.index(self.pivot)]
            values, log_weight, baseline, failed = self._solve_for_pivot(self.pivot, values, share)
        assert baseline is not None
        expected = self.seen.expected(self.with_follow_up(values, baseline))
        log_likelihood = self.seen.log_likelihood(expected)
        accepted = self.seen.matched(expected).all() & (values["force_of_infection"] > 0)
        return Evaluation(values, log_weight, log_likelihood, accepted, failed, expected)

    def _solve_for_pivot(
        self, pivot: str, values: Values, share: Array
    ) -> tuple[Values, Array, Array, Array]:
        lower, upper = self.priors.bounds(pivot)
        p = AgeParameters.from_mapping(values | {pivot: upper})
        curve, one = SteadyCurve(self.model, p), jnp.ones_like(share)

        def log_force(share: Array) -> Array:
            level = self.level[0] + self.level[1] * jnp.log(share / (1 - share))
            return _rough_log_force(p, jnp.clip(level, -15, 8))

        def log_pivot(x: Array) -> tuple[Array, Array]:
            steady = curve.at(x)
            return jnp.log(upper * 12 / (steady.l3 * p.annual_biting_rate)) + x, steady.mf

        x, stretch = jax.jvp(log_force, (share,), (one,))
        log_value, slope, mf = jax.jvp(log_pivot, (x,), (one,), has_aux=True)
        value = jnp.clip(jnp.exp(log_value), lower, upper)
        if pivot == "establishment":
            x += jnp.log(upper / value)  # the pass depends on F only through ψ2 F

        # Only a stable equilibrium with no larger one above it is the member's endemic state.
        solved = eqx.tree_at(lambda c: c.p, curve, replace(p, **{pivot: value}))
        in_range = (log_value >= jnp.log(lower)) & (log_value <= jnp.log(upper))
        candidate = in_range & (slope > 0) & (stretch > 0)
        larger = search_from_above(solved, jnp.where(candidate, x + _OWN_ROOT, x + 30))
        allowed = candidate & (larger.found == 0)
        jacobian = jnp.log(jnp.where(allowed, slope * stretch, 1))
        log_weight = jnp.where(
            allowed, self.priors.log_density_of_log(pivot, value) + jacobian, -jnp.inf
        )

        values |= {
            pivot: value,
            "force_of_infection": jnp.exp(x),
            "mf_prevalence": curve.prevalence(mf),
        }
        failed = jnp.isnan(log_value) | (candidate & (larger.finished == 0))
        return values, log_weight, curve.prevalence(mf, self.seen.baseline_groups), failed

    def with_follow_up(self, values: Values, baseline: Array) -> Array:
        """The prevalence per mL in each row, given that of the baseline rows."""
        if self.history is None:
            return baseline
        p, seen = AgeParameters.from_mapping(values), self.seen
        state = dynamics.steady_state(
            self.model, p, values["force_of_infection"], self.never_treated
        )
        schedule = member_schedule(self.history, values)
        path = dynamics.project(self.model, p, state, schedule, seen.later_groups).mf_prevalence
        return jnp.where(seen.month > 0, path[seen.month, seen.later_group], baseline)


def _choose_pivot(priors: Priors) -> str | None:
    """The biting rate, unless it is measured or establishment has a far wider range."""
    rate, establishment = (
        np.log(np.divide(*priors.bounds(n)[::-1])) for n in ("annual_biting_rate", "establishment")
    )
    if rate == establishment == 0:
        return None
    return "annual_biting_rate" if 3 * rate >= establishment else "establishment"


def _level(seen: Observations) -> tuple[float, float]:
    """Aim near the baseline surveys, more loosely if they are small, partial or absent."""
    baseline = seen.month == 0
    examined, positive = (
        seen.examined[baseline].sum(),
        (seen.positive * seen.correction)[baseline].sum(),
    )
    if positive < 1:
        return -1.0, 1.2
    prevalence = min(positive / examined, 0.97)
    scale = 0.3 + 1 / np.sqrt(positive) + (0.7 if prevalence > 0.85 else 0.0)
    return float(np.log(-np.log1p(-prevalence))), float(scale)


def site_problem(site: Site, age_shape: str = "none", *, direct: bool = False) -> SiteProblem:
    """With `direct`, the cube maps straight onto the priors and every point needs a root search."""
    model, last = site.model, max(site.timeline.survey_months)
    seen = Observations.of(
        with_age_shape(site.rows, model, site.settings.disease, age_shape), model
    )
    history = site.timeline.history(last) if last else None
    pivot = None if direct else _choose_pivot(site.priors)
    return SiteProblem(site.priors, model, seen, history, site.never_treated, pivot, _level(seen))
