"""The general month, for a biology with its own states, drugs or mf output.

Such a biology may couple anything to anything, so no sum over months has a closed form. Equilibria
and projections both take these steps, one month at a time.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lfjax.age import biology
from lfjax.age.biology import Biology
from lfjax.age.equations import Equations
from lfjax.age.markers import MF
from lfjax.age.parameters import AgeParameters
from lfjax.age.people import cohorts
from lfjax.age.people.cohorts import Numbers
from lfjax.age.people.host import WORM_FIELDS
from lfjax.numerics.domains import nan_unless

Mean = Callable[[Array], Array]  # over the community

_ROUNDING = 1e-4  # by which a difference of two burdens may fall under 0, as a share of them
_MOST_LIVES = 40  # that are followed in the search for the community's steady means


def _biology(equations: Equations) -> Biology:
    assert equations.biology is not None
    return equations.biology


def _unless_negative(before: Numbers, after: Numbers) -> Numbers:
    """The new numbers, with NaN throughout a cohort in which any is negative or not finite."""
    worms, valid = before["prepatent"] + before["adults"], jnp.asarray(True)
    for name, value in after.items():
        valid &= (value >= -_ROUNDING * (worms + before[name]) - 1e-30) & (value < jnp.inf)
    floored = {name: jnp.where(value < 0, 0, value) for name, value in after.items()}
    return nan_unless(valid, floored)


def means(now: Numbers, age: Array, mean: Mean) -> Numbers:
    """The community's mean of each number. XLA leaves out those that a biology does not read."""
    everything = now | {"age": jnp.broadcast_to(age, now[MF].shape)}
    return {name: mean(value) for name, value in everything.items()}


def after_round(
    equations: Equations,
    p: AgeParameters,
    now: Numbers,
    age: Array,
    mean: Mean,
    dose: Numbers,
    taken: Array,
) -> Numbers:
    """The cohorts' means after a round, which the share `taken` of each has taken."""
    zero = jnp.zeros_like(age)
    seen = now | {"age": age, "new_adults": zero, "suppressed": zero}
    treated = cohorts.treated(_biology(equations), p, seen, means(now, age, mean), dose)
    is_round = (taken > 0) | (dose["worm_kill"] + dose["mf_kill"] > 0)
    mixed = {n: x + jnp.where(is_round, taken * (treated[n] - x), 0) for n, x in now.items()}
    return _unless_negative(now, mixed)


class Growth(NamedTuple):
    """What acts on the cohorts in one month."""

    age: Array  # at its end
    force: Array
    matured: Array
    fertile: Array  # the share of mf production that drugs leave
    community: Numbers


def month_later(
    equations: Equations, p: AgeParameters, now: Numbers, growth: Growth
) -> tuple[Numbers, Array]:
    """The cohorts a month later, and the larvae that establish in that month."""
    users, (age, force, matured, fertile, community) = _biology(equations), growth
    prepatent, adults, immunity = (now[name] for name in WORM_FIELDS)
    seen = now | {"age": jnp.maximum(age - 1, 0), "new_adults": matured, "suppressed": 1 - fertile}
    exposure = equations.exposure(p, age) * (born := biology.born(age))
    established = equations.new_worms(p, force, exposure, prepatent + adults, immunity)
    worms = biology.aged_worms(p, prepatent, adults, immunity, established, matured)
    later = now | dict(zip(WORM_FIELDS, worms, strict=True))
    for test, marker in equations.markers(p).items():
        if test == MF:
            gain = fertile * cohorts.mf_output(users, p, seen, community)
        elif test in now:
            gain = biology.marker_gain(p, marker, adults, matured)
        else:
            continue
        later[test] = now[test] + jnp.where(born > 0, gain, 0) - marker.decay(p) * now[test]
    for name, change in cohorts.change(users, p, seen, community).items():
        later[name] = later[name] + jnp.where(born > 0, born * change, 0)
    return _unless_negative(now, later), established


def _settled(again: Callable[[Numbers], Numbers], start: Numbers) -> Numbers:
    """The means that a life under them gives back, or NaN if there are none.

    Each step is Anderson's, with one earlier point. Gradients come from the implicit function theorem.
    """
    names, zero = list(start), jnp.stack(list(start.values()))
    tolerance = float(jnp.finfo(zero.dtype).eps) ** 0.6

    def excess(tried: Array) -> Array:
        by_name = again(dict(zip(names, tried, strict=True)))
        return jnp.stack([by_name[name] for name in names]) - tried

    def search(gap_at: Callable[[Array], Array], first: Array) -> Array:
        def improve(walk: tuple[Array, ...]) -> tuple[Array, ...]:
            tried, last, last_gap, _, lives = walk
            found = tried + (gap := gap_at(tried))
            scale = jnp.maximum(abs(found), 1e-30)
            turn = (gap - last_gap) / scale
            weight = (gap / scale * turn).sum() / ((turn**2).sum() + tolerance**2)
            leap = found - weight * (found - last)
            has_ended = ~(abs(gap) > tolerance * scale).any()
            # A leap to a negative mean would be to a steady value that no community can reach.
            may_leap = (leap >= 0).all() & (lives > 0) & ~has_ended
            return jnp.where(may_leap, leap, found), found, gap, has_ended, lives + 1

        opening: tuple[Array, ...] = first, first, first, jnp.asarray(False), jnp.asarray(0)
        end = lax.while_loop(lambda walk: ~walk[3] & (walk[4] < _MOST_LIVES), improve, opening)
        return nan_unless(end[3], end[0])

    def tangent(linear: Callable[[Array], Array], change: Array) -> Array:
        # The small diagonal serves a mean that is steady at any value, such as a neutral strain's.
        matrix = jax.jacfwd(linear)(zero) - tolerance * jnp.eye(len(names), dtype=zero.dtype)
        shift: Array = jnp.linalg.solve(matrix, change)
        return shift

    return dict(zip(names, lax.custom_root(excess, zero, search, tangent), strict=True))


def life(
    equations: Equations, p: AgeParameters, force: Array, ages: Array, delays: Array, mean: Mean
) -> Numbers:
    """One cohort after each month of a life at a constant force of infection.

    Args:
        equations, p: the model's equations, and one member.
        force: of infection.
        ages: at the end of each month.
        delays: the share of a month's larvae that mature after 1, 2 and more months.
        mean: over the community, of a value by month of life.
    """
    zero = jnp.zeros_like(force)
    names = *WORM_FIELDS, *equations.markers(p), *_biology(equations).states
    newborn = dict.fromkeys(names, zero)

    def among(community: Numbers) -> Numbers:
        def advance(
            state: tuple[Numbers, Array], age: Array
        ) -> tuple[tuple[Numbers, Array], Numbers]:
            now, queue = state
            later, new = month_later(
                equations, p, now, Growth(age, force, queue[0], zero + 1, community)
            )
            return (later, jnp.append(queue[1:], 0) + delays * new), later

        return lax.scan(advance, (newborn, jnp.zeros_like(delays)), ages)[1]

    nobody = newborn | {"age": zero}
    if not equations.reads_community:
        return among(nobody)
    steady = _settled(lambda community: means(among(community), ages, mean), nobody)
    return nan_unless(jnp.isfinite(steady[MF]), among(steady))
