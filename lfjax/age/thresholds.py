"""The threshold biting rate, min B, and the breakpoints below which infection dies out."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from lfjax.age.equilibrium import log_ratio
from lfjax.age.model import AgeModel
from lfjax.age.parameters import AgeParameters, as_floats
from lfjax.age.schemes.steady import FAST_ERROR, SteadyCurve, checked
from lfjax.numerics import loops, roots
from lfjax.numerics.compiling import jit
from lfjax.numerics.status import Status, nan_if_failed

_GRID = 40  # points in log F, about 0.5 apart; the dips of B are several times wider
_FLAT = 0.005  # a slope or curvature of log B under which a breakpoint is borderline


class Thresholds(eqx.Module):
    """Where transmission breaks, for one member. Breakpoints are community prevalences per mL."""

    threshold_biting_rate: Array  # TBR, bites per person per year
    breakpoint_at_abr: Array  # NaN, with the status NOT_ENDEMIC, if the ABR is under the TBR
    breakpoint_at_tbr: Array
    breakpoint_force: Array  # F at the unstable equilibrium of `breakpoint_at_abr`
    breakpoint_worms: Array  # adult worms per person there
    status: Array  # a `Status`
    borderline: Array  # the fast scheme's small error may move a breakpoint by over 3%


class Dip(NamedTuple):
    """Where the sustaining biting rate B is lowest. It is most of the work, and holds at any ABR."""

    log_force: Array
    found: Array
    borderline: Array


def _value_and_slope(curve: SteadyCurve, log_force: Array) -> tuple[Array, Array]:
    return jax.jvp(curve.log_biting_rate, (log_force,), (jnp.ones_like(log_force),))


def lowest_point(curve: SteadyCurve) -> Dip:
    """Find the force of infection at which the sustaining biting rate B is lowest.

    B can have two dips. A grid brackets each, and the two lowest are refined on the slope.
    """
    any_rate = jnp.exp(curve.log_biting_rate(curve.log_force_for_worms(0.1)))
    points = _GRID * (1 + curve.is_general)
    grid = jnp.linspace(curve.lowest_log_force(), curve.highest_log_force(any_rate) + 1, points)
    values, slopes = loops.each(lambda x: _value_and_slope(curve, x), grid)
    is_dip = (slopes[:-1] < 0) & (slopes[1:] >= 0)
    depth = jnp.where(is_dip, jnp.minimum(values[:-1], values[1:]), jnp.inf)
    best = jnp.argmin(depth)
    second = jnp.argmin(depth.at[best].set(jnp.inf))
    has_second = is_dip[second] & (second != best)

    def refine(i: Array) -> tuple[roots.Search, Array]:
        search = roots.first_root(
            lambda x: -_value_and_slope(curve, x)[1], grid[i], grid[i + 1], crosses=True
        )
        return search, curve.log_biting_rate(search.root)

    dips = jnp.stack([best, jnp.where(has_second, second, best)])
    searches, minima = loops.each(refine, dips)
    lower = jnp.argmin(minima)
    curvature = (jnp.diff(slopes) / jnp.diff(grid))[dips[lower]]
    tied = has_second & (abs(minima[0] - minima[1]) < 2 * FAST_ERROR)
    dip = Dip(
        searches.root[lower],
        is_dip[best] & (searches.found > 0).all(),
        tied | (curvature < _FLAT),
    )
    if not curve.is_general:
        return dip
    # If worms need no mate, B may be lowest as F goes to 0. The breakpoints are then next to 0.
    at_edge = (slopes[0] > -_FLAT) & ~(is_dip[best] & (minima[lower] < values[0] - _FLAT))
    return Dip(
        jnp.where(at_edge, grid[0], dip.log_force), dip.found | at_edge, dip.borderline & ~at_edge
    )


@jit
def thresholds(model: AgeModel, parameters: AgeParameters) -> Thresholds:
    """Solve one member's threshold biting rate and both breakpoints, with implicit gradients.

    They are those of a closed community, whatever its `importation`.

    Args:
        model: the model's settings.
        parameters: one member.

    Returns:
        `threshold_biting_rate`, the mf prevalences `breakpoint_at_abr` and `breakpoint_at_tbr`, and a
        `status`.

    Examples:
        >>> model, drawn = lfjax.AgeModel("culex"), lfjax.age_priors().sample(1)
        >>> p = lfjax.AgeParameters.from_mapping({name: x[0] for name, x in drawn.items()})
        >>> lfjax.thresholds(model, p).threshold_biting_rate
    """

    def solve(model: AgeModel) -> Thresholds:
        curve = SteadyCurve(model, as_floats(parameters).closed())
        return around(curve, lowest_point(curve.frozen()))

    return checked(model, solve)


def around(curve: SteadyCurve, dip: Dip) -> Thresholds:
    """A member's threshold biting rate and breakpoints, from the known minimum of its curve."""
    frozen, (lowest, has_minimum, flat_minimum) = curve.frozen(), dip
    at_tbr = roots.with_gradient(lambda c, x: _value_and_slope(c, x)[1], curve, lowest)
    at_edge = curve.is_general and lowest <= frozen.lowest_log_force() + 1e-3
    at_tbr = jnp.where(at_edge, lowest, at_tbr) if curve.is_general else at_tbr
    lowest_state = curve.at(at_tbr)
    threshold = 12 * jnp.exp(at_tbr) / lowest_state.l3
    margin = lax.stop_gradient(jnp.log(curve.p.annual_biting_rate / threshold))
    endemic = margin > 0

    # As F falls B rises at least as 1/F, so this far down it is above any ABR.
    start = frozen.lowest_log_force() - jnp.maximum(margin, 0)
    search = roots.first_root(lambda x: log_ratio(frozen, x), start, lowest, steepest=3.0)
    point = jnp.where(endemic, search.root, lowest - 1)
    at_abr = roots.with_gradient(log_ratio, curve, point)
    at_abr = jnp.where(at_edge, lowest, at_abr) if curve.is_general else at_abr
    unstable = curve.at(at_abr)

    status = curve.status(has_minimum & (~endemic | at_edge | (search.found > 0)), endemic, lowest)
    flat_root = endemic & ((abs(search.slope) < _FLAT) | (search.closest < 4 * FAST_ERROR))
    borderline = flat_minimum | flat_root | (abs(margin) < 4 * FAST_ERROR)

    def if_endemic(value: Array) -> Array:
        return jnp.where(status == Status.OK.value, value, jnp.nan)

    return Thresholds(
        threshold_biting_rate=nan_if_failed(status, threshold),
        breakpoint_at_abr=if_endemic(curve.prevalence(unstable)),
        breakpoint_at_tbr=nan_if_failed(status, curve.prevalence(lowest_state)),
        breakpoint_force=if_endemic(jnp.exp(at_abr)),
        breakpoint_worms=if_endemic(curve.mean(unstable.adults)),
        status=status,
        borderline=borderline & curve.model.is_fast,
    )
