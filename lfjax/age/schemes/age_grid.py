"""The fast scheme at equilibrium: a few dozen ages stand for all the monthly cells.

At a constant force of infection the delay drops out. All worms, T = P + W, and immunity obey two
equations with no delay, and the adults are T moved along in age: W(a) = exp(−μτ) T(a − τ). So the
profile is computed in the shifted age a − τ, and τ only moves the weights of the final sums.

The target is the reference scheme's monthly recurrence, which differs by a percent or so from the
differential equation behind it. Each long step therefore approximates a *sum* of monthly steps,
and is exact when it spans a single month.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age import biology
from lfjax.age.biology import Marker, Steady
from lfjax.age.equations import Equations
from lfjax.age.parameters import AgeParameters
from lfjax.numerics import elementary, loops
from lfjax.numerics.compiling import as_one_kernel

_GROWTH, _HEAD_START = 0.12, 8  # a step spans this share of the age reached plus these months
_LONGEST_STEP = 34  # months
# Up to this many cells there are always as many steps, so that sites share compiled code.
_SHARED_CELLS, _STEPS, _LAGS = 12 * 90, 47, 56
_FUSED = 8  # steps


class _Tables(NamedTuple):
    """The nodes of the age grid, and the weights that interpolate between them.

    Step n leads from node n − 1 to node n. Node −1 is cell 1, where all is zero.
    """

    nodes: NDArray[np.int64]  # (node,): cell numbers, from 2 to the last cell
    basis: NDArray[np.float64]  # (cell, node): cubic interpolation from the nodes to every cell
    lagged: NDArray[np.float64]  # (4, step, lag): the same for nodes n − 2 … n + 1, inside step n


def lagrange(points: NDArray[np.int64], ages: NDArray[np.int64]) -> NDArray[np.float64]:
    """The weight of each point, at each age, in the polynomial through all: (point, age)."""
    others = [np.delete(points, i) for i in range(len(points))]
    return np.array(
        [
            np.prod((ages[:, None] - o) / (x - o), axis=1)
            for x, o in zip(points, others, strict=True)
        ]
    )


def _ages(cells: int, growth: float, longest: float) -> list[int]:
    """The cells at which steps end. Steps lengthen with age by `growth`, up to the `longest`."""
    ages = [0, 1]
    while ages[-1] < cells:
        left = cells - ages[-1]
        size = min(max(round(growth * (ages[-1] + _HEAD_START)), 1), longest)
        ages.append(ages[-1] + round(left / max(1, round(left / size))))
    return ages


@cache
def _tables(cells: int) -> _Tables:
    """The grid of ages for so many monthly cells, with the weights that interpolate between its points."""
    ages = _ages(cells, _GROWTH, _LONGEST_STEP)
    if cells <= _SHARED_CELLS and len(ages) != _STEPS + 2:
        trials = (_ages(cells, _GROWTH, longest) for longest in np.arange(2, _LAGS, 0.125))
        ages = next(ages for ages in trials if len(ages) == _STEPS + 2)
    points = np.array([*ages, 2 * ages[-1] - ages[-2]])  # one beyond, for the last step's cubic
    steps = len(points) - 3
    basis = np.zeros((cells, steps + 2))
    lagged = np.zeros((4, steps, _LAGS))
    for n in range(steps):
        inside = np.arange(points[n + 1], points[n + 2])
        lagged[:, n, : len(inside)] = lagrange(points[n : n + 4], inside[::-1])
        first = min(n, steps - 2)
        basis[inside, first : first + 4] = lagrange(points[first : first + 4], inside + 1).T
    return _Tables(points[2:-1], basis[:, 2:], lagged)


def node_weights(by_cell: NDArray[np.float64], max_prepatency: int) -> NDArray[np.float64]:
    """Move (group, cell) weights to the nodes, for each whole delay from 0 up."""
    cells = by_cell.shape[1]
    basis = _tables(cells).basis
    return np.stack([by_cell[:, d:] @ basis[: cells - d] for d in range(max_prepatency + 1)])


def at_prepatency(by_delay: NDArray[np.float64] | Array, prepatency: Array) -> Array:
    """Read a table, whose first axis is whole months of delay, at a member's pre-patent period."""
    table = jnp.asarray(by_delay, prepatency.dtype)
    weights = biology.delay_weights(prepatency, jnp.arange(len(table)), len(table) - 1)
    return jnp.tensordot(weights, table, axes=1, precision="highest")


def is_accurate(p: AgeParameters) -> Array:
    """Whether the long steps resolve this member's rates. All published priors are well inside."""
    return (
        (p.worm_mortality <= 0.025)
        & (p.antigen_decay is None or p.antigen_decay <= 0.5)
        & (p.ov16_waning is None or p.ov16_waning <= 0.5)
        & (p.immunity_waning <= 0.025)
        & (p.mf_mortality <= 0.5)
        & (p.suppression_strength <= 8)
        & (p.suppression_strength >= 0.25)
        & (p.immunity_strength <= 0.05)
        & (p.exposure_age >= 6)
    )


class _Leap(NamedTuple):
    """A three-stage Runge–Kutta step that matches `months` Euler steps to third order."""

    months: Array
    middle: Array  # months from the start to the second stage; the third is twice as far
    turn: Array  # months of the third stage's advance that take the second stage's slope
    middle_months: Array  # weight of the second stage; the other two share the rest equally


def _leaps(months: NDArray[np.int64]) -> _Leap:
    m = months.astype(float)
    turn = 2 * (m - 2) * (m - 1) / (m + 1)
    middle_months = np.where(m > 1, 2 * m * (m - 2) / (3 * np.maximum(m - 1, 1)), 1)
    fields: Any = m, (m - 1) / 2, turn, middle_months
    return _Leap(*fields)


class AgeGrid(NamedTuple):
    """The long steps in age up to one maximum age, as arrays."""

    leaps: _Leap
    nodes: Any
    months: Any  # since the node before
    lagged: Any

    @staticmethod
    def up_to(cells: int) -> "AgeGrid":
        nodes, _, lagged = _tables(cells)
        months = np.diff(nodes, prepend=1)
        leaps = _leaps(np.append(months[1:], months[-1]))
        # Copies, as JAX remembers the precision in which it first saw an array: see `compiling.jit`.
        return AgeGrid(leaps, 1.0 * nodes, 1.0 * months, lagged.copy())


class GridSteps(NamedTuple):
    """What one member's pass needs at each step. None of it depends on the force of infection.

    The worms run one step ahead of the mf, because the cubic needs the output at the next node.
    """

    leap: _Leap
    exposure: tuple[Array, ...]  # h at the leap's three stages
    mf_decay: Array  # the share of mf that outlive the step
    mf_gain: tuple[Array, ...]  # what the output at each of four nodes leaves at the step's end
    weight: Array  # the node's share of the community
    bitten: Array  # the same times h


def _gains(tables: AgeGrid, log_survival: Array) -> tuple[Array, ...]:
    """What an output at each of four nodes leaves at the end of each step, as it decays."""
    dtype = log_survival.dtype
    survival = jnp.exp(log_survival * jnp.arange(tables.lagged.shape[-1], dtype=dtype))
    return tuple(jnp.dot(w.astype(dtype), survival, precision="highest") for w in tables.lagged)


def steady_level(tables: AgeGrid, p: AgeParameters, marker: Marker, adults: Array) -> Array:
    """A marker's steady level at each node, from the adult worms there."""
    decay = jnp.asarray(marker.decay(p), adults.dtype)
    if marker.source == "adults":
        return jnp.maximum(_gathered(tables, marker.production(p, adults) * adults, decay), 0)
    # The worms that have matured are those alive, and those that have died, less what has waned.
    dead = _gathered(tables, (p.worm_mortality - decay) * adults, decay)
    return jnp.maximum(marker.production(p, jnp.zeros_like(decay)) * (adults + dead), 0)


def _gathered(tables: AgeGrid, output: Array, decay: Array) -> Array:
    """The level at each node of something with this monthly output there, and this decay."""
    log_survival = elementary.log_survival(decay)
    around = jnp.append(jnp.pad(output, (2, 0)), 2 * output[-1] - output[-2])
    gained = sum(
        gain * around[i : i + len(output)] for i, gain in enumerate(_gains(tables, log_survival))
    )
    kept = jnp.exp(log_survival * tables.months.astype(output.dtype))

    def advance(level: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        level = level * step[0] + step[1]
        return level, level

    return loops.scan(advance, jnp.zeros_like(output[0]), (kept, gained), len(output))[1]


def _exposure_summed(
    equations: Equations, p: AgeParameters, node: Array, months: Array
) -> Array | None:
    """The sum of the exposure over the months of a leap; None if the curve is known to be smooth."""
    if "exposure" in equations.overridden:
        later = jnp.arange(_LAGS, dtype=node.dtype)
        return (
            equations.exposure(p, node + 1 + jnp.minimum(later, months)) * (later < months)
        ).sum()
    if equations.form != "linear":
        return None
    rising = jnp.clip(jnp.floor(p.exposure_age) - node, 0, months)
    return rising * (node + (rising + 1) / 2) / p.exposure_age + (months - rising)


@jax.jit
def grid_steps(
    p: AgeParameters, tables: AgeGrid, equations: Equations, community: Array
) -> GridSteps:
    """Work out what all of a member's passes over age share. `community` is each node's weight."""
    tables = jax.tree.map(lambda x: x.astype(community.dtype), tables)
    log_survival = jnp.log1p(-p.mf_mortality)
    gains = _gains(tables, log_survival)

    def prepare(
        row: tuple[_Leap, Array, Array, Array],
    ) -> tuple[tuple[Array, ...], Array, Array, Array]:
        leap, node, span, weight = row
        first, middle, last = (
            equations.exposure(p, node + 1 + stage * leap.middle) for stage in range(3)
        )
        if (total := _exposure_summed(equations, p, node, leap.months)) is not None:
            # h may have a corner. The middle stage takes the value that makes the sum exact.
            outer = (leap.months - leap.middle_months) / 2 * (first + last)
            middle = (total - outer) / jnp.where(leap.middle_months > 0, leap.middle_months, 1)
        bitten = weight * equations.exposure(p, node + p.prepatency)
        return (first, middle, last), jnp.exp(log_survival * span), weight, bitten

    # A map, not array arithmetic: under vmap its results are stored step by step, as `integrate` reads
    # them. Otherwise every pass on a CPU would transpose them first.
    exposure, decay, weight, bitten = loops.each(prepare, (*tables[:3], community))
    return GridSteps(tables.leaps, exposure, decay, gains, weight, bitten)


def _leap_worms(
    equations: Equations,
    p: AgeParameters,
    force: Array,
    step: GridSteps,
    worms: Array,
    immunity: Array,
) -> tuple[Array, Array]:
    """All worms and the immunity at the next node."""

    def change(worms: Array, immunity: Array, stage: int) -> tuple[Array, Array]:
        gained = equations.new_worms(p, force, step.exposure[stage], worms, immunity)
        return biology.changes(p, gained, worms, immunity)

    months, middle, turn, middle_months = step.leap
    straight, outer = 2 * middle - turn, (months - middle_months) / 2
    dw1, di1 = change(worms, immunity, 0)
    dw2, di2 = change(worms + middle * dw1, immunity + middle * di1, 1)
    dw3, di3 = change(
        worms + straight * dw1 + turn * dw2, immunity + straight * di1 + turn * di2, 2
    )
    return (
        worms + outer * (dw1 + dw3) + middle_months * dw2,
        immunity + outer * (di1 + di3) + middle_months * di2,
    )


class _Node(NamedTuple):
    worms: Array
    immunity: Array
    outputs: tuple[Array, ...]  # mf output at the last three nodes
    mf: Array
    uptake: Array  # Σ π·uptake so far
    mf_bitten: Array  # Σ π h M so far


def integrate(
    equations: Equations, p: AgeParameters, steps: GridSteps, force: Array, fused: bool
) -> Steady:
    """The steady state under a constant force of infection, from one pass over the nodes.

    If `fused`, the loop is compiled `as_one_kernel`, which reverse mode cannot pass through.
    """
    survival, z = biology.prepatent_survival(p), biology.developing(p)

    def advance(state: _Node, step: GridSteps) -> tuple[_Node, tuple[Array, ...]]:
        worms, immunity = _leap_worms(equations, p, force, step, state.worms, state.immunity)
        outputs = (*state.outputs, equations.mf_output(p, survival * worms))
        gained = sum(gain * output for gain, output in zip(step.mf_gain, outputs, strict=True))
        mf = jnp.maximum(state.mf * step.mf_decay + gained, 0)
        taken = state.uptake + step.weight * equations.uptake(p, mf, z)
        mf_bitten = state.mf_bitten + step.bitten * mf
        profiles = mf, survival * state.worms, state.immunity
        return _Node(worms, immunity, outputs[1:], mf, taken, mf_bitten), profiles

    zero = jnp.zeros_like(force)
    worms = equations.new_worms(p, force, equations.exposure(p, 2 + zero), zero, zero)
    outputs = (zero, zero, equations.mf_output(p, survival * worms))
    start = _Node(worms, zero, outputs, zero, zero, zero)
    fused &= not equations.overridden  # a user's method may hold a matrix product
    end, profiles = as_one_kernel(lambda: loops.scan(advance, start, steps, _FUSED), fused)()
    return Steady(equations.l3_per_vector(p, end.uptake, end.mf_bitten), *profiles)
