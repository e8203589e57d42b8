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
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age import biology, markers
from lfjax.age.equilibrium import search_from_above, solve_along
from lfjax.age.model import AnyModel, on_nodes, shareable
from lfjax.age.observers import Samples
from lfjax.age.parameters import AgeParameters
from lfjax.age.regimens import SchedulePrior
from lfjax.age.schemes.steady import SteadyCurve
from lfjax.age.simulate import AnyScheme, LoopState, simulate
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.inference.priors import Priors
from lfjax.inference.problem import Evaluation, Problem, Values
from lfjax.numerics.domains import nan_unless
from lfjax.numerics.status import Status
from lfjax.study.fit import product
from lfjax.study.site.observation import Observations, with_age_shape
from lfjax.study.site.resolve import Site
from lfjax.study.site.treatment import baseline_parameters, member_schedule

_TYPICAL_AGE = 240.0  # months; sets the rough map from the level of infection to F
_HISTORY_PADDING = 360  # months
_ANTIGEN_FOR_EACH_MF = 3.0  # roughly; it only aims the draws
_EDGE_WIDTH, _FLAT, _PENALTY = 0.02, 0.01, 50.0  # of soft edges: in the log pivot, and in slope
_SMALL_SPREAD, _NECK_GAIN = 0.2, 2.0
_OWN_ROOT = 0.05  # a root within this of a member's log F is taken to be its own


def _rough_log_force(model: AnyModel, p: AgeParameters, log_hazard: Array) -> Array:
    """A log F that gives roughly this value of log(−log(1 − prevalence)).

    Any smooth rising function would be correct here. A closer one only wastes fewer draws.
    """
    slope = p.aggregation_slope + 1e-3
    mf = jnp.exp(log_hazard) / (slope * jnp.log1p(1 / slope))
    mated = 1 / (1 + 2 * slope)
    output = biology.FEMALE_SHARE * p.mf_production * mated * biology.prepatent_survival(p)
    worms = mf * p.mf_mortality / output
    immunity = worms / (p.immunity_waning + 1 / _TYPICAL_AGE)
    exposure = _TYPICAL_AGE / (_TYPICAL_AGE + p.exposure_age / 2)
    per_larva = model.equations.new_worms(
        p.closed(), jnp.ones_like(worms), exposure, worms, immunity
    )
    return jnp.log(worms * (p.worm_mortality + 1 / _TYPICAL_AGE) / per_larva)


def _soft_log(x: Array) -> Array:
    """The logarithm, carried on as a straight line where it would plunge."""
    return jnp.log(jnp.maximum(x, _FLAT)) + jnp.minimum(x / _FLAT - 1, 0)


class FollowUp(NamedTuple):
    """What a fit simulates after baseline: the history up to the last survey, and its survey rows."""

    scheme: AnyScheme
    schedule: SchedulePrior
    samples: Samples
    steps: np.int32 | None  # that are run, of a longer plan; None for all, as reverse mode needs

    @staticmethod
    def of(site: Site, seen: Observations, differentiable: bool, length: int = 0) -> "FollowUp":
        """The site's history up to its last survey in `seen`, and for at least `length` months."""
        stepping, timeline, last = site.fit_stepping, site.timeline, int(seen.month.max())
        steps = stepping.count(
            max(last, length) + (0 if differentiable else -last % _HISTORY_PADDING)
        )
        step, later = (seen.month - 1) // stepping.months, seen.month > 0
        months = np.zeros(steps, np.int32)
        months[step[later]] = (seen.month - stepping.months * step)[later]
        weights = stepping.weights(seen.groups.by_cell[:, None], seen.month)[:, 0]
        rounds = {month: dose for month, dose in timeline.rounds.items() if month < last}
        return FollowUp(
            stepping.scheme(0, steps, shared=not differentiable),
            stepping.schedule(
                rounds, timeline.biting, *timeline.vector_control(0, steps * stepping.months), steps
            ),
            Samples(step, seen.test, weights, months),
            None if differentiable else np.int32(stepping.count(last)),
        )


class _Baseline(NamedTuple):
    values: Values
    log_weight: Array
    failed: Array
    curve: SteadyCurve
    steady: biology.Steady


class SiteProblem(Problem):
    """The fit of one site's surveys, as a function on the unit cube.

    Members carry `force_of_infection` and `mf_prevalence` at baseline beside their parameters.
    """

    model: AnyModel
    seen: Observations
    follow_up: FollowUp | None
    pivot: str | None = eqx.field(static=True)
    level: tuple[float, float]  # centre and scale of the logistic draw of the level of infection
    # Whether a point that is not allowed gets a steep penalty, with a gradient, in place of −∞.
    soft_edges: bool = eqx.field(static=True, default=False)
    # Whether the biting rate and establishment act only through their product, as in the papers.
    has_product: bool = eqx.field(static=True, default=True)

    @property
    def cpu_chunk_size(self) -> int:
        return super().cpu_chunk_size if self.follow_up is None else PROJECTION_CHUNK

    def has_neck(self, unit: NDArray[np.floating], log_likelihood: NDArray[np.floating]) -> bool:
        """Whether the posterior narrows where overdispersion is small, which samplers cross badly.

        A small overdispersion that fits far better must leave the other parameters less room.
        """
        if "overdispersion" not in self.priors.free:
            return False
        spreads = self.priors.transform(unit)["overdispersion"]
        low, middle = np.quantile(spreads, [0.05, 0.5])
        gain = log_likelihood[spreads <= low].mean() - log_likelihood[spreads >= middle].mean()
        return bool(low < _SMALL_SPREAD and gain > _NECK_GAIN)

    def evaluate(self, unit: Array) -> Evaluation:
        values = self.priors.transform(unit)
        if self.pivot is None:
            start = self._solve_directly(values)
        else:
            start = self._solve_for_pivot(self.pivot, values, unit)
        values, curve, seen = start.values, start.curve, self.seen
        endemic = values["force_of_infection"] > 0
        true = markers.by_row(seen.test, curve.prevalences(start.steady, seen.groups))
        later = self.later_prevalence(values)
        expected = seen.expected(jnp.where(seen.month > 0, later, true) * endemic, values)
        log_likelihood = seen.log_likelihood(expected, values.get("overdispersion"))
        accepted = seen.matched(expected).all() & endemic
        return Evaluation(
            values, start.log_weight, log_likelihood, accepted, start.failed, expected
        )

    def later_prevalence(self, values: Values) -> Array:
        """The true prevalence in each follow-up row, and 0 in the others."""
        force = values["force_of_infection"]
        none = jnp.zeros(len(self.seen.month), force.dtype)
        if self.follow_up is None:
            return none
        p, (scheme, schedule, samples, steps) = self.model.parameters(values), self.follow_up
        state = scheme.start(
            baseline_parameters(values, self.model), force, values.get("never_treated")
        )
        start = LoopState(state, none, None)
        end = simulate(scheme, p, start, member_schedule(schedule, values), samples, steps=steps)[0]
        by_row: Array = nan_unless(~end.state.overflowed, end.seen)
        return by_row

    def _solve_directly(self, values: Values) -> _Baseline:
        """The baseline of a member whose parameters are all drawn, by a search for its equilibrium."""
        curve = SteadyCurve(self.model, baseline_parameters(values, self.model))
        solved, steady = solve_along(curve)
        force = solved.force_of_infection
        values = values | {"force_of_infection": force, "mf_prevalence": solved.mf_prevalence}
        failed = solved.status >= Status.NOT_CONVERGED.value
        return _Baseline(values, jnp.zeros_like(force), failed, curve, steady)

    def _solve_for_pivot(self, pivot: str, values: Values, unit: Array) -> _Baseline:
        """The baseline at a drawn level of infection, with the value of the pivot that sustains it."""
        (lower, upper), share = self.priors.bounds(pivot), unit[self.priors.free.index(pivot)]
        p = baseline_parameters(values | {pivot: upper}, self.model)
        curve, one = SteadyCurve(self.model, p), jnp.ones_like(share)

        def log_force(share: Array) -> Array:
            level = self.level[0] + self.level[1] * jnp.log(share / (1 - share))
            return _rough_log_force(self.model, p, jnp.clip(level, -15, 8))

        def log_pivot(x: Array) -> tuple[Array, biology.Steady]:
            steady = curve.at(x)
            return jnp.log(upper * 12 / (steady.l3 * p.annual_biting_rate)) + x, steady

        x, stretch = jax.jvp(log_force, (share,), (one,))
        log_value, slope, steady = jax.jvp(log_pivot, (x,), (one,), has_aux=True)
        weight = soft_weight = 0 * one
        if shared := self.has_product and product.is_shared(self.priors, pivot):
            drawn = values["establishment"]
            establishment, weight, soft_weight = product.split(
                self.priors, log_value + jnp.log(drawn), unit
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
            lambda c: c.p, curve, baseline_parameters(values | {pivot: value}, self.model)
        )
        in_range = (log_value >= jnp.log(lower)) & (log_value <= jnp.log(upper))
        candidate = in_range & (slope > 0) & (stretch > 0)
        larger = search_from_above(solved, jnp.where(candidate, x + _OWN_ROOT, x + 30))
        allowed = candidate & (larger.found == 0)
        failed = jnp.isnan(log_value) | (candidate & (larger.finished == 0))
        jacobian = jnp.log(jnp.where(allowed, slope * stretch, 1)) + weight
        log_weight = jnp.where(
            allowed, self.priors.log_density_of_log(pivot, value) + jacobian, -jnp.inf
        )

        if self.soft_edges:
            beyond = (log_value - jnp.clip(log_value, jnp.log(lower), jnp.log(upper))) / _EDGE_WIDTH
            beyond = 0 if shared else beyond  # whose soft weight has a gentler edge
            outranked = jax.lax.stop_gradient(candidate & ~allowed) * _PENALTY
            log_weight = self.priors.log_density_of_log(pivot, value) - beyond**2 / 2 - outranked
            log_weight += _soft_log(slope) + _soft_log(stretch) + soft_weight

        values |= {
            pivot: value,
            "force_of_infection": jnp.exp(x),
            "mf_prevalence": curve.prevalence(steady),
        }
        return _Baseline(values, log_weight, failed, solved, steady)


def _choose_pivot(priors: Priors, allowed: tuple[str, ...]) -> str | None:
    """The parameter to solve for: the biting rate, unless it is known or establishment is far vaguer."""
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


def site_problem(
    site: Site,
    age_shape: str = "none",
    *,
    direct: bool = False,
    differentiable: bool = False,
    months: int = 0,
) -> SiteProblem:
    """Build the problem that fits a site's surveys.

    With `direct`, the cube maps straight onto the priors, and every point needs a root search.

    Only a `differentiable` problem allows reverse mode, and it compiles for each length of history.
    That is padded to `months`.
    """
    model = site.model
    solved_by: AnyModel = model
    seen = Observations.of(
        with_age_shape(site.rows, model, site.settings.disease, age_shape), model
    )
    follow_up = (
        FollowUp.of(site, seen, differentiable, months) if months or seen.month.any() else None
    )
    if model.scheme == "fast" and not differentiable:
        solved_by, seen = shareable(model), replace(seen, groups=on_nodes(seen.groups))
    pivot = None if direct else _choose_pivot(site.priors, site.pivots)
    level = _level(seen, "overdispersion" in site.priors.names)
    return SiteProblem(
        site.priors,
        solved_by,
        seen,
        follow_up,
        pivot,
        level,
        has_product=product.PARTNER in site.pivots,
    )
