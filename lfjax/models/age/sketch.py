"""A rough and cheap copy of a history, to steer a sampler. No result is ever taken from it.

It follows 32 cohorts in steps of up to six months, starts from the ladder's profile, lets larvae
mature at a constant rate, and remembers two rounds. Its prevalences are within a few percent of the
model's, at a few percent of the cost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int
from numpy.typing import NDArray

from lfjax.models import loops
from lfjax.models.age import equations
from lfjax.models.age.model import AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.regimens import Plan, Rounds
from lfjax.models.age.schedules import Schedule

Floats = NDArray[np.float64]

_COHORTS = 32
_CHILDREN = 6.5 + 12 * np.arange(5)  # ages in months; older cohorts are ever further apart
_STARTERS = 13  # the cohorts alive at month 0
_YEARLY = 10  # at least so many of the latest cohorts are a year apart
_LONGEST_STEP = 6  # months
_PADDING = 64  # steps


def _starting_ages(model: AgeModel, months: int) -> Floats:
    """Of each cohort at month 0, from the oldest. Those under 0 are yet to be born."""
    older = np.geomspace(_CHILDREN[-1] + 12, model.cells - 5.5, _STARTERS - len(_CHILDREN))
    count = _COHORTS - _STARTERS
    later = np.arange(1.0, count + 1)
    if (last := math.ceil(months / 12) - 1) > count:
        early = np.linspace(1, last - _YEARLY, count - _YEARLY)
        later = np.append(early, np.arange(last - _YEARLY, last) + 1)
    return np.concatenate([older[::-1], _CHILDREN[::-1], _CHILDREN[0] - 12 * later])


def _weights(ages: Floats, month: float, by_cell: Floats) -> Floats:
    """Move (..., cell) weights to the cohorts on either side of each cell."""
    cells = np.arange(1, by_cell.shape[-1] + 1)
    knots = np.append(ages, ages[-1] - 12) + month  # beyond the youngest there is no infection
    place = np.interp(-cells, -knots, np.arange(_COHORTS + 1))
    return np.asarray(by_cell @ np.maximum(1 - abs(place[:, None] - np.arange(_COHORTS)), 0))


class Sketch(eqx.Module):
    """A site's history and surveys, on the sketch's cohorts and steps."""

    plan: Plan  # one entry a step
    community: Float[ArrayLike, "step cohort"]
    eligible: Float[ArrayLike, "step cohort"]  # for the latest round
    ages: Float[ArrayLike, " cohort"]
    # From the ladder's nodes: with no delay, with the shortest, and for each month more.
    from_nodes: Float[ArrayLike, "3 starter node"]
    shortest_delay: float
    row_step: Int[ArrayLike, " row"]
    row_weights: Float[ArrayLike, "row cohort"]
    stride: float  # months in a step
    steps: Int[ArrayLike, ""]

    @staticmethod
    def of(
        model: AgeModel,
        rounds: Rounds,
        biting: Floats,
        delays: tuple[float, float],
        row_months: Sequence[int],
        row_cells: Floats,
    ) -> "Sketch":
        """For rows with these (row, cell) weights. `delays` are the bounds of the pre-patency."""
        months = max(row_months)
        rounds = {month: dose for month, dose in rounds.items() if month < months and dose[1] > 0}
        stride = math.gcd(_LONGEST_STEP, *rounds, *row_months)
        steps, ages = months // stride, _starting_ages(model, months)
        size = _PADDING * 4 ** math.ceil(math.log(max(steps / _PADDING, 1), 4) - 1e-9)
        community, eligible = np.zeros((2, size, _COHORTS))
        limits = 0.0, 0.0
        for i, month in enumerate(range(0, months, stride)):
            community[i] = _weights(ages, month + (stride - 1) / 2, model.community.by_cell[0])
            if month in rounds:
                limits = 12 * rounds[month][0].min_age, 12 * rounds[month][0].max_age
            older, too_old = (np.clip((ages + month + 5.5 - x) / 12, 0, 1) for x in limits)
            eligible[i] = older - too_old
        mean_biting = np.pad(biting[:months].reshape(steps, stride).mean(axis=1), (0, size - steps))
        blocks = [((age - 5.5) / 12, (age + 6.5) / 12) for age in ages[:_STARTERS]]
        by_delay = model.age_groups(blocks).by_node
        shortest = min(math.floor(delays[0]), model.max_prepatency - 1)
        longest = max(math.ceil(delays[1]), shortest + 1)
        slope = (by_delay[longest] - by_delay[shortest]) / (longest - shortest)
        return Sketch(
            Plan.of({month // stride: dose for month, dose in rounds.items()}, mean_biting),
            community,
            eligible,
            ages,
            np.stack([by_delay[0], by_delay[shortest], slope]),
            float(shortest),
            np.array(row_months, np.int32) // stride,
            np.array([_weights(ages, *row) for row in zip(row_months, row_cells, strict=True)]),
            float(stride),
            np.int32(steps),
        )


class _Cohorts(NamedTuple):
    worms: Array  # P + W, by (stratum, cohort)
    adults: Array
    mf: Array
    immunity: Array
    antigen: Array | None


class _Held(NamedTuple):
    """The strongest round still running, and the latest."""

    level: Array
    months: Array  # that are left


def _start(
    p: AgeParameters, sketch: Sketch, steady: equations.Steady, antigen: Array | None, strata: int
) -> _Cohorts:
    def at_ages(values: Array, delayed: bool) -> Array:
        table = jnp.asarray(sketch.from_nodes, values.dtype)
        if delayed:
            first, slope = jnp.dot(table[1:], values, precision="highest")
            found = first + (p.prepatency - sketch.shortest_delay) * slope
        else:
            found = jnp.dot(table[0], values, precision="highest")
        return jnp.tile(jnp.pad(jnp.maximum(found, 0), (0, _COHORTS - _STARTERS)), (strata, 1))

    return _Cohorts(
        at_ages(steady.adults, False) / equations.prepatent_survival(p),
        at_ages(steady.adults, True),
        at_ages(steady.mf, True),
        at_ages(steady.immunity, False),
        None if antigen is None else at_ages(antigen, True),
    )


def _decayed(rate: Array, months: Array | float) -> Array:
    return jnp.exp(jnp.log1p(-rate) * months)


def sketched_prevalence(
    model: AgeModel,
    p: AgeParameters,
    sketch: Sketch,
    schedule: Schedule,
    force: Array,
    steady: equations.Steady,
    antigen: Float[Array, " node"] | None,
    never_treated: Array | None,
    is_antigen: ArrayLike,
) -> Float[Array, " row"]:
    """The prevalence in each follow-up row. `schedule` is the member's own of `sketch.plan`."""
    dtype, stride = force.dtype, sketch.stride
    strata = (
        jnp.ones(1, dtype)
        if never_treated is None
        else jnp.stack([1 - never_treated, never_treated])
    )
    reach = (jnp.arange(len(strata)) == 0)[:, None] / strata[0]
    middle = (stride - 1) / (2 * stride)  # of a step, as its monthly values average it
    worms_kept, mf_kept = _decayed(p.worm_mortality, stride), _decayed(p.mf_mortality, stride)
    maturing = jnp.minimum(stride / p.prepatency, 1) * equations.prepatent_survival(p) ** 0.5
    maturing *= worms_kept**0.5

    def mean(values: Array, weights: ArrayLike) -> Array:
        by_stratum = jnp.dot(values, jnp.asarray(weights, dtype).T, precision="highest")
        return jnp.asarray(sum(s * x for s, x in zip(strata, by_stratum, strict=True)))

    def exposure(step: Array | int) -> Array:
        age = jnp.maximum(sketch.ages + (step + middle) * stride + 1, 0).astype(dtype)
        return equations.relative_exposure(p, age, model.exposure)

    def larvae(mf: Array, step: Array | int) -> Array:
        weights = jnp.asarray(sketch.community)[step]
        bitten = mean(exposure(step) * mf, weights) if model.vector == "simulium" else 0.0
        return equations.l3_per_vector(
            p, mean(equations.uptake(p, mf, model.vector), weights), bitten
        )

    def read(x: _Cohorts) -> Array:
        found = mean(equations.mf_prevalence(p, x.mf), sketch.row_weights)
        if x.antigen is None:
            return found
        positive = equations.antigen_prevalence(p.antigen, x.antigen)
        return jnp.where(is_antigen, mean(positive, sketch.row_weights), found)

    first = _start(p, sketch, steady, antigen, len(strata))
    # So that the sketch's own errors cancel at the equilibrium.
    per_larva = force / larvae(first.mf, 0)

    def advance(step: Array, carry: tuple[_Cohorts, _Held, Array]) -> tuple[_Cohorts, _Held, Array]:
        x, held, rows = carry
        now = jax.tree.map(lambda column: jnp.asarray(column, dtype)[step], schedule)
        taken, eligible = jnp.minimum(now.coverage, strata[0]), jnp.asarray(sketch.eligible)[step]
        level, share = now.mf_kill * taken, reach * eligible
        replaced = (taken > 0) & jnp.stack([(level >= held.level[0]) | (held.months[0] <= 0), True])
        held = _Held(
            jnp.where(replaced, level, held.level),
            jnp.where(replaced, now.months_suppressed, held.months),
        )
        stopped = _decayed(p.mf_mortality, stride - jnp.clip(held.months, 0, stride)) - mf_kept
        fertile = (1 - mf_kept - (held.level * stopped).max() * share) / p.mf_mortality

        left = 1 - now.worm_kill * taken * share
        worms, adults, mf = (
            x.worms * left,
            x.adults * left,
            x.mf * jnp.maximum(1 - level * share, 0),
        )
        grown = adults * worms_kept + (worms - adults) * maturing
        typical = adults + middle * (grown - adults)
        later_mf = mf * mf_kept + jnp.maximum(fertile, 0) * equations.mf_output(p, typical)
        force = per_larva * larvae(mf + middle * (later_mf - mf), step) * now.biting
        immunity = x.immunity + stride * (worms - p.immunity_waning * x.immunity)
        new = equations.new_worms(
            p, force, exposure(step), worms, x.immunity + middle * (immunity - x.immunity)
        )
        antigen = x.antigen
        if antigen is not None:
            production, decay = p.antigen.production, p.antigen.decay
            kept = _decayed(decay, stride)
            antigen = antigen * kept + production * (1 - kept) / decay * typical
        worms = worms * worms_kept + new * ((1 - worms_kept) / p.worm_mortality)
        x = _Cohorts(worms, grown, later_mf, immunity, antigen)
        due = jnp.asarray(sketch.row_step) == step + 1
        rows = loops.rarely(due.any(), lambda: jnp.where(due, read(x), rows), lambda: rows)
        return x, held._replace(months=held.months - stride), rows

    start = first, _Held(*jnp.zeros((2, 2), dtype)), jnp.zeros(jnp.shape(sketch.row_step), dtype)
    rows: Array = lax.fori_loop(0, sketch.steps, advance, start)[2]
    return rows
