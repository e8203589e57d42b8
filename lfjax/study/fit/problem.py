"""The age-structured model against a site's surveys, as a problem for `inference`."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age import markers
from lfjax.age.model import AnyModel, on_nodes, shareable
from lfjax.inference.problem import Evaluation, Problem, Values
from lfjax.study.fit.baseline import Aim, Baseline
from lfjax.study.fit.history import FollowUp
from lfjax.study.site.observation import Observations, with_age_shape
from lfjax.study.site.resolve import Site

_SMALL_SPREAD, _NECK_GAIN = 0.2, 2.0


class SiteProblem(Problem):
    """The fit of one site's surveys, as a function on the unit cube.

    Members carry `force_of_infection` and `mf_prevalence` at baseline beside their parameters.
    """

    model: AnyModel
    seen: Observations
    follow_up: FollowUp | None
    aim: Aim
    # Whether a point that is not allowed gets a steep penalty, with a gradient, in place of −∞.
    soft_edges: bool = eqx.field(static=True, default=False)

    @property
    def pivot(self) -> str | None:
        return self.aim.pivot

    @property
    def cpu_chunk_size(self) -> int:
        return super().cpu_chunk_size if self.follow_up is None else self.follow_up.cpu_chunk_size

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
        start = self.aim.solve(self.model, self.priors, unit, self.soft_edges)
        values, curve, seen = start.values, start.curve, self.seen
        endemic = values["force_of_infection"] > 0
        true = markers.by_row(seen.test, curve.prevalences(start.steady, seen.groups))
        later = self.later_prevalence(values, start)
        expected = seen.expected(jnp.where(seen.month > 0, later, true) * endemic, values)
        log_likelihood = seen.log_likelihood(expected, values.get("overdispersion"))
        accepted = seen.matched(expected).all() & endemic
        return Evaluation(
            values, start.log_weight, log_likelihood, accepted, start.failed, expected
        )

    def later_prevalence(self, values: Values, solved: Baseline | None = None) -> Array:
        """The true prevalence in each follow-up row, and 0 in the others."""
        if self.follow_up is None:
            return jnp.zeros(len(self.seen.month), values["force_of_infection"].dtype)
        return self.follow_up.prevalence(self.model, values, solved)


def site_problem(
    site: Site,
    age_shape: str = "none",
    *,
    direct: bool = False,
    differentiable: bool = False,
    months: int = 0,
    coarse: bool = False,
) -> SiteProblem:
    """Build the problem that fits a site's surveys.

    With `direct`, the cube maps straight onto the priors, and every point needs a root search.

    Only a `differentiable` problem allows reverse mode, and it compiles for each length of history.
    That is padded to `months`.

    A `coarse` problem follows fewer cohorts through the history, so its likelihood is approximate.
    """
    model = site.model
    solved_by: AnyModel = model
    seen = Observations.of(
        with_age_shape(site.rows, model, site.settings.disease, age_shape), model
    )
    follow_up = (
        FollowUp.of(site, seen, differentiable, months, coarse)
        if months or seen.month.any()
        else None
    )
    if model.is_fast and not differentiable:
        solved_by, seen = shareable(model), replace(seen, groups=on_nodes(seen.groups))
    return SiteProblem(site.priors, solved_by, seen, follow_up, Aim.of(site, seen, direct))
