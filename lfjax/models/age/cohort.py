"""The monthly recurrence along a birth cohort: the reference scheme."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lfjax.models.age import equations
from lfjax.models.age.model import AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.compiling import jit


class Burden(NamedTuple):
    """Mean infection per person, in one cohort or in an array of them."""

    prepatent: Array  # P
    adults: Array  # W
    mf: Array  # M, per mL
    immunity: Array  # I, worm-months
    # The delay line, on a leading axis: slot s holds the worms that mature in the next month t with
    # t mod max_prepatency = s.
    maturing: Array


_Sums = tuple[Burden, Array, Array]  # a cell's burden, with Σ π·uptake and Σ π h M up to it


def uninfected(model: AgeModel, like: Array) -> Burden:
    """No infection, in the shape and precision of `like`."""
    zero = jnp.zeros_like(like)
    return Burden(
        zero, zero, zero, zero, jnp.zeros((model.max_prepatency, *like.shape), like.dtype)
    )


def grow(
    model: AgeModel,
    p: AgeParameters,
    burden: Burden,
    month: Array,
    age: Array,
    force: Array,
    fertile: Array | float = 1.0,
) -> Burden:
    """Take cohorts through `month`, at whose end they are `age` months old.

    `fertile` is the share of mf production that drugs leave: 1 − suppression.
    """
    prepatent, adults, mf, immunity, maturing = burden
    worms = prepatent + adults
    # Cell 1 is never infected. A cohort at age 1.5 stands for cells 1 and 2.
    exposure = equations.relative_exposure(p, age, model.exposure) * jnp.clip(age - 1, 0, 1)
    established = equations.new_worms(p, force, exposure, worms, immunity)

    slots = model.max_prepatency
    delays = ((jnp.arange(slots) - month - 1) % slots + 1).reshape(-1, *(1,) * adults.ndim)
    due = equations.delay_weights(p.prepatency, delays, slots) * equations.prepatent_survival(p)
    matured = lax.dynamic_index_in_dim(maturing, month % slots, keepdims=False)

    return Burden(
        prepatent=jnp.maximum(prepatent + established - p.worm_mortality * prepatent - matured, 0),
        adults=adults + matured - p.worm_mortality * adults,
        mf=mf + fertile * equations.mf_output(p, adults) - p.mf_mortality * mf,
        immunity=immunity + worms - p.immunity_waning * immunity,
        maturing=jnp.where(delays == slots, 0, maturing) + due * established,
    )


def profile(model: AgeModel, p: AgeParameters, force: Array, spacing: int, count: int) -> Burden:
    """The steady age profile under a constant force of infection, ready for month 0.

    It has `count` cohorts, each in the middle of `spacing` consecutive cells, along the last axis.
    """
    middles = jnp.arange(count, dtype=jnp.int32) * spacing

    def next_block(burden: Burden, start: Array) -> tuple[Burden, Burden]:
        def next_month(burden: Burden, month: Array) -> tuple[Burden, None]:
            age = month.astype(force.dtype) + (3 - spacing) / 2
            return grow(model, p, burden, month, age, force), None

        months = start + jnp.arange(spacing, dtype=jnp.int32)
        burden, _ = lax.scan(next_month, burden, months)
        return burden, burden

    _, blocks = lax.scan(next_block, uninfected(model, force), middles)
    slots = (jnp.arange(model.max_prepatency)[:, None] + middles + spacing) % model.max_prepatency
    return blocks._replace(maturing=blocks.maturing[jnp.arange(count), slots])


@jit
def steady_pass(model: AgeModel, p: AgeParameters, force: Array) -> equations.Steady:
    """One pass over every cell at a constant force of infection."""

    @jax.checkpoint
    def next_cell(carry: _Sums, cell: tuple[Array, Array]) -> tuple[_Sums, tuple[Array, Array]]:
        (burden, uptake, mf_bitten), (month, share) = carry, cell
        age = (month + 1).astype(force.dtype)
        burden = grow(model, p, burden, month, age, force)
        uptake += share * equations.uptake(p, burden.mf, model.vector)
        mf_bitten += share * equations.relative_exposure(p, age, model.exposure) * burden.mf
        return (burden, uptake, mf_bitten), (burden.mf, burden.adults)

    zero = jnp.zeros_like(force)
    cells = (
        jnp.arange(model.cells, dtype=jnp.int32),
        jnp.asarray(model.community.by_cell[0], force.dtype),
    )
    (_, uptake, mf_bitten), profiles = lax.scan(
        next_cell, (uninfected(model, force), zero, zero), cells
    )
    return equations.Steady(equations.l3_per_vector(p, uptake, mf_bitten), *profiles)
