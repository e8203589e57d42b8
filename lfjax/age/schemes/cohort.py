"""The monthly recurrence along a birth cohort: the reference scheme."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lfjax.age import biology, markers
from lfjax.age.biology import Marker
from lfjax.age.equations import Equations
from lfjax.age.model import AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.host import WORM_FIELDS
from lfjax.age.schemes import age_classes, hosts
from lfjax.numerics import loops
from lfjax.numerics.compiling import jit
from lfjax.numerics.recurrence import State, iterate


class Burden(NamedTuple):
    """Mean infection per person, in an array of cohorts."""

    prepatent: Array  # P
    adults: Array  # W
    mf: Array  # M, per mL
    immunity: Array  # I, worm-months
    # The delay line, on a leading axis: slot t mod (max_prepatency + 1) holds the worms that mature
    # in month t. Last month's larvae have yet to join it, and last month's slot is yet to be emptied.
    maturing: Array
    established: Array  # g, last month's larvae


def _exposure(model: AgeModel, p: AgeParameters, age: Array) -> Array:
    return model.equations.exposure(p, age) * biology.born(age)


def maturing_after(model: AgeModel, p: AgeParameters, delays: Array) -> Array:
    """The share of a month's larvae that become adults after each whole delay."""
    weights = biology.delay_weights(p.prepatency, delays, model.max_prepatency)
    return weights * biology.prepatent_survival(p)


def due(model: AgeModel, p: AgeParameters, month: Array) -> Array:
    """The share of last month's larvae that goes to each slot of the delay line."""
    slots = model.max_prepatency + 1
    return maturing_after(model, p, (jnp.arange(slots) - month + 1) % slots)


def mature(burden: Burden, month: Array, shares: Array, left: Array) -> tuple[Array, Array]:
    """Advance the line of maturing larvae by a month: the new line, and the worms that leave it.

    `shares` is the month's `due`, and `left` the share of worms that drugs leave.
    """
    slots = len(shares)
    maturing = (burden.maturing + shares[:, None, None] * burden.established) * left
    if loops.for_accelerator():  # where an update in place is a kernel of its own
        slot = jnp.arange(slots)[:, None, None]
        maturing = jnp.where(slot == (month - 1) % slots, 0, maturing)
    else:  # emptying a slot between the writing and the reading lets XLA update the line in place
        maturing = lax.dynamic_update_index_in_dim(
            maturing, jnp.zeros_like(left), (month - 1) % slots, 0
        )
    return maturing, lax.dynamic_index_in_dim(maturing, month % slots, keepdims=False)


def grow(
    model: AgeModel,
    p: AgeParameters,
    burden: Burden,
    matured: Array,
    age: Array,
    force: Array,
    left: Array,
    fertile: Array,
) -> Burden:
    """The burden a month later, when cohorts are `age` months old. `mature` moves the delay line.

    Drugs leave the share `left` of the worms at its start, and `fertile` of their mf production.
    The arrays of `burden` are of (stratum, cohort).
    """
    prepatent, adults = burden.prepatent * left, burden.adults * left
    exposure, immunity = _exposure(model, p, age), burden.immunity
    established = model.equations.new_worms(p, force, exposure, prepatent + adults, immunity)
    mf = burden.mf + fertile * model.equations.mf_output(p, adults) - p.mf_mortality * burden.mf
    prepatent, adults, immunity = biology.aged_worms(
        p, prepatent, adults, immunity, established, matured
    )
    return Burden(prepatent, adults, mf, immunity, burden.maturing, established)


def _next_worms(
    fixed: tuple[Equations, AgeParameters, Array], state: State, exposure: Array
) -> State:
    (equations, p, force), (worms, immunity) = fixed, state
    established = equations.new_worms(p, force, exposure, worms, immunity)
    more_worms, more_immunity = biology.changes(p, established, worms, immunity)
    return worms + more_worms, immunity + more_immunity


def _decay(survival: Array, state: State, gain: Array) -> State:
    return (survival * state[0] + gain,)


def _earlier(by_month: Array) -> Array:
    """Values by month, each moved a month later, with 0 in the first."""
    return jnp.pad(by_month[:-1], (1, 0))


def _accumulated(output: Array, loss: Array, block: int) -> Array:
    """What has gathered at the end of each block of months, if a share is lost every month."""
    output, survival = output.reshape(-1, block), 1 - loss
    gain = output[:, 0]
    for month in range(1, block):
        gain = gain * survival + output[:, month]
    return iterate(_decay, survival**block, (jnp.zeros_like(gain[0]),), gain)[0]


class _Life(NamedTuple):
    """One cohort's infection at the end of each month of its life."""

    worms: Array  # P + W
    immunity: Array
    adults: Array
    mf: Array  # only at the end of each block of months
    levels: markers.Levels | None = (
        None  # like mf, of all markers and own states, if hosts are followed
    )


def _queued_worms(model: AgeModel, p: AgeParameters, force: Array, exposure: Array) -> State:
    """All worms, the immunity and the adults after each month of a life, with larvae in a queue."""
    shares = maturing_after(model, p, jnp.arange(1, model.max_prepatency + 1))

    def advance(state: State, exposure: Array) -> tuple[State, State]:
        prepatent, adults, immunity, queue = state
        new = model.equations.new_worms(p, force, exposure, prepatent + adults, immunity)
        prepatent, adults, immunity = biology.aged_worms(
            p, prepatent, adults, immunity, new, queue[0]
        )
        queue = jnp.append(queue[1:], 0) + shares * new
        return (prepatent, adults, immunity, queue), (prepatent + adults, immunity, adults)

    zero = jnp.zeros_like(force)
    newborn: State = zero, zero, zero, jnp.zeros_like(shares)
    return lax.scan(advance, newborn, exposure)[1]


def _shifted_worms(model: AgeModel, p: AgeParameters, force: Array, exposure: Array) -> State:
    """`_queued_worms` with no queue: the adults are all worms, moved along in age by the delay.

    That is exact unless P reaches its floor of 0, which takes rates beyond `age_grid.is_accurate`.
    """
    zero, slots = jnp.zeros_like(force), model.max_prepatency
    worms, immunity = iterate(_next_worms, (model.equations, p, force), (zero, zero), exposure)
    whole = jnp.minimum(jnp.floor(p.prepatency), slots - 1)
    early, late = maturing_after(model, p, whole + jnp.arange(2, dtype=whole.dtype))
    start = slots - whole.astype(jnp.int32)
    moved = lax.dynamic_slice_in_dim(jnp.pad(worms, (slots + 1, 0)), start, len(worms) + 1)
    return worms, immunity, early * moved[1:] + late * moved[:-1]


def _life(
    model: AgeModel,
    p: AgeParameters,
    force: Array,
    ages: Array,
    block: int,
    mean: Callable[[Array], Array],
) -> _Life:
    """Follow a cohort from birth at a constant force of infection, with no drugs.

    In the papers' model worms do not depend on mf, so they go first, and the costly mf output is then
    taken all at once. `mean` is over the community, of a value at the end of each block.
    """
    if model.equations.follows_hosts:
        ends = slice(block - 1, None, block)
        delays = maturing_after(model, p, jnp.arange(1, model.max_prepatency + 1))
        lived = hosts.life(model.equations, p, force, ages, delays, lambda x: mean(x[ends]))
        prepatent, adults, immunity = (lived.pop(name) for name in WORM_FIELDS)
        levels = {name: x[ends] for name, x in lived.items()}
        return _Life(prepatent + adults, immunity, adults, levels[markers.MF], levels)
    exposure = _exposure(model, p, ages)
    follow = _shifted_worms if model.shifts_worms else _queued_worms
    worms, immunity, adults = follow(model, p, force, exposure)
    mf = _accumulated(model.equations.mf_output(p, _earlier(adults)), p.mf_mortality, block)
    return _Life(worms, immunity, adults, mf)


def steady_level(p: AgeParameters, marker: Marker, adults: Array, block: int = 1) -> Array:
    """A marker's level after each block of months in a life, from the adults after each month."""
    before = _earlier(adults)
    gain = biology.marker_gain(
        p, marker, before, jnp.maximum(adults - before + p.worm_mortality * before, 0)
    )
    return _accumulated(gain, jnp.asarray(marker.decay(p), adults.dtype), block)


def profile(
    model: AgeModel, p: AgeParameters, force: Array, spacing: int, count: int
) -> tuple[Burden, markers.Levels]:
    """The steady age profile under a constant force of infection, ready for month 0; and its markers.

    It has `count` cohorts, each in the middle of `spacing` consecutive cells, along the last axis.
    """
    ages = jnp.arange(count * spacing, dtype=force.dtype) + (3 - spacing) / 2
    exposure, ends = (
        _exposure(model, p, ages := jnp.maximum(ages, 0)),
        slice(spacing - 1, None, spacing),
    )

    def mean(by_cohort: Array) -> Array:
        weights = age_classes.weights(model, model.community, jnp.zeros((), jnp.int32), force)[0]
        return jnp.dot(by_cohort, weights, precision="highest")

    life = _life(model, p, force, ages, spacing, mean)
    established = model.equations.new_worms(
        p, force, exposure, _earlier(life.worms), _earlier(life.immunity)
    )
    # Larvae from `lag` months before the last mature in month t after a delay of lag + t + 1.
    lags = np.arange(1, model.max_prepatency + 2)
    months = np.arange(len(ages))[ends] - lags[:, None]
    history = jnp.pad(established, (len(lags), 0))[months + len(lags)]
    due = maturing_after(model, p, jnp.asarray(lags[:, None] + lags))
    burden = Burden(
        jnp.maximum(life.worms - life.adults, 0)[ends],
        life.adults[ends],
        life.mf,
        life.immunity[ends],
        jnp.dot(due, history, precision="highest"),
        established[ends],
    )
    if life.levels is not None:
        return burden, {name: x for name, x in life.levels.items() if name != markers.MF}
    others = {t: marker for t, marker in model.equations.markers(p).items() if t != markers.MF}
    return burden, {
        t: steady_level(p, marker, life.adults, spacing) for t, marker in others.items()
    }


@jit
def steady_pass(model: AgeModel, p: AgeParameters, force: Array) -> biology.Steady:
    """The steady state under a constant force of infection, from one pass over every cell."""
    ages = jnp.arange(1, model.cells + 1, dtype=force.dtype)
    share = jnp.asarray(model.community.by_cell[0], force.dtype)

    def mean(by_cell: Array) -> Array:
        return jnp.dot(by_cell, share, precision="highest")

    life = _life(model, p, force, ages, 1, mean)
    taken, bitten = model.equations.uptake(p, life.mf), _exposure(model, p, ages) * life.mf
    l3 = model.equations.l3_per_vector(p, mean(taken), mean(bitten))
    return biology.Steady(l3, life.mf, life.adults, life.immunity, life.levels)
