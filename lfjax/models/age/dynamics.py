"""A community's state, and the step that takes it through one month."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from lfjax.errors import InputError
from lfjax.models import loops
from lfjax.models.age import blocks, cohort, equations, suppression
from lfjax.models.age.cohort import Burden
from lfjax.models.age.equations import Test
from lfjax.models.age.model import AgeGroups, AgeModel
from lfjax.models.age.parameters import AgeParameters, as_floats
from lfjax.models.age.schedules import Schedule, check_schedule
from lfjax.models.compiling import jit
from lfjax.models.domains import NON_NEGATIVE, Domain, check, nan_unless

ByCohort = Float[Array, "stratum cohort"]

NEVER_TREATED = Domain(0, 1, includes_upper=False)
UPTAKE = "uptake"  # by which reverse mode can keep this one number, which is half a month's work


class AgeState(eqx.Module):
    """A community at the start of a month, before that month's round."""

    month: Int[Array, ""]
    burden: Burden
    # Shares of the population: those who can be treated, then any who never are.
    strata: Float[Array, " stratum"]
    suppression: suppression.Suppression
    antigen: ByCohort | None  # C; only if the parameters have antigen


def weighted(state: AgeState, values: ByCohort, weights: Float[Array, "*group cohort"]) -> Array:
    """The mean of values over the strata, and over the cohorts by these weights."""
    if loops.for_accelerator():  # where a sum joins the kernel that uses it
        by_stratum = jnp.stack([(own * weights).sum(axis=-1) for own in values])
    else:  # a product, as XLA's CPU backend would fuse `values` into a slower kernel with a sum
        by_stratum = jnp.dot(values, weights.T, precision="highest")
    return jnp.asarray(
        sum(share * mean for share, mean in zip(state.strata, by_stratum, strict=True))
    )


def average(
    model: AgeModel, state: AgeState, values: ByCohort, groups: AgeGroups | None = None
) -> Float[Array, "*group"]:
    """The mean of values over the community, or over each group."""
    weights = blocks.weights(
        model, model.community if groups is None else groups, state.month, values
    )
    return weighted(state, values, weights[0] if groups is None else weights)


def spoilt_unless(valid: Bool[Array, ""], state: AgeState) -> AgeState:
    """So that whatever is read from a failed state, or continues from it, is NaN."""
    burden, antigen = nan_unless(valid, (state.burden, state.antigen))
    return replace(state, burden=burden, antigen=antigen)


def _left(removed: Array) -> Array:
    """1 − removed, which rounding must not take under 0."""
    left = 1 - removed
    return jnp.where(left < 0, 0, left)


def steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: Float[ArrayLike, ""],
    never_treated: Float[ArrayLike, ""] | None = None,
) -> AgeState:
    """The state at month 0 after a lifetime under a constant force of infection.

    Pass an `Equilibrium`'s force to start at equilibrium. With `never_treated`, that share of the
    population is a second stratum, which shares the vectors and takes no drug. Coverage is of
    everyone eligible, and is capped at the share that can be treated. The state holds antigen if
    the parameters do. A member with impossible parameters gets NaN.
    """
    valid = check("force_of_infection", force_of_infection, NON_NEGATIVE, allow_nan=True)
    if never_treated is not None:
        valid = check("never_treated", never_treated, NEVER_TREATED) & valid
    return _steady_state(model, parameters, force_of_infection, never_treated, valid)


@jit
def _steady_state(
    model: AgeModel,
    parameters: AgeParameters,
    force_of_infection: ArrayLike,
    never_treated: ArrayLike | None,
    valid: Array,
) -> AgeState:
    p = as_floats(parameters)
    dtype = p.prepatency.dtype
    force = nan_unless(valid & model.accepts(p), jnp.asarray(force_of_infection, dtype))
    share = None if never_treated is None else jnp.asarray(never_treated, dtype)
    strata = jnp.ones(1, dtype) if share is None else jnp.stack([1 - share, share])
    burden, antigen = jax.tree.map(
        lambda x: jnp.repeat(x[..., None, :], len(strata), axis=-2),
        cohort.profile(model, p, force, model.cohort_months, blocks.count(model)),
    )
    held = suppression.none(model, force)
    return AgeState(jnp.zeros((), jnp.int32), burden, strata, held, antigen)


class Month(NamedTuple):
    """All that a month needs and that does not depend on the burden.

    A loop has it ready beforehand; see `months.py`. If it were prepared where it is used, XLA would
    work it out again inside every kernel, for every member, at twice the cost of the model itself.
    """

    age: Array  # of each cohort, at the month's end
    weights: Array  # the share of the community that each stands for, at its start
    lived: Array  # `blocks.months_lived`
    eligible: Array  # the share of each cohort, for the month's round
    reach: Array  # (stratum, 1): what turns a share of everyone into a share of that stratum
    worms_killed: Array  # (stratum, 1): the share, where all are eligible
    mf_killed: Array
    biting: Array
    due: Array  # `cohort.due`
    developing: Array  # `equations.developing`
    fresh: suppression.Rounds  # the month's own

    def left(self) -> tuple[Array, Array]:
        """The shares of the worms and of the mf that outlive the round, by (stratum, cohort)."""
        return _left(self.worms_killed * self.eligible), _left(self.mf_killed * self.eligible)

    def born(self) -> Array:
        """1 for each cohort, but 0 while its place is being cleared for the newborn."""
        return (self.age > 1).astype(self.age.dtype)

    def only_if(self, given: Bool[Array, ""]) -> "Month":
        """The same month, without its round unless that is given."""
        return self._replace(
            worms_killed=self.worms_killed * given,
            mf_killed=self.mf_killed * given,
            fresh=self.fresh._replace(end=self.fresh.end * given),
        )


@jit  # like `advance`, so that its many callers trace it once
def prepare(model: AgeModel, p: AgeParameters, state: AgeState, inputs: Schedule) -> Month:
    """The first half of `step`."""
    month, like = state.month, state.burden.mf
    now = jax.tree.map(lambda value: jnp.asarray(value, like.dtype).reshape(()), inputs)
    # Coverage is of everyone eligible, so it all falls on the stratum that can be treated.
    reach = (jnp.arange(len(state.strata)) == 0)[:, None] / state.strata[0]
    coverage = jnp.where(now.coverage > state.strata[0], state.strata[0], now.coverage)
    end, lived = month + now.months_suppressed, blocks.months_lived(model, month, like)
    return Month(
        age=jnp.maximum(blocks.ages(model, month + 1, like), 0),
        weights=blocks.weights(model, model.community, month, like)[0],
        lived=lived,
        eligible=blocks.eligible(model, lived, now.min_age, now.max_age),
        reach=reach,
        worms_killed=now.worm_kill * coverage * reach,
        mf_killed=now.mf_kill * coverage * reach,
        biting=now.biting,
        due=cohort.due(model, p, month),
        developing=equations.developing(p),
        fresh=suppression.Rounds.of(coverage, now.mf_kill, end, now.min_age, now.max_age),
    )


@jit
def advance(model: AgeModel, p: AgeParameters, state: AgeState, now: Month) -> AgeState:
    """The second half of `step`."""
    held = suppression.with_round(state.suppression, state.month, now.fresh)
    fertile = still_fertile(model, held, state.month, now)
    worms_left, mf_left = now.left()
    line, matured = cohort.mature(state.burden, state.month, now.due, worms_left * now.born())
    state = replace(state, burden=state.burden._replace(maturing=line), suppression=held)
    return live(model, p, state, now, fertile, matured, worms_left, mf_left)


def still_fertile(
    model: AgeModel, held: suppression.Suppression, month: Array, now: Month
) -> Array:
    """The share of mf production that the rounds so far leave, by (stratum, cohort)."""
    return _left(suppression.by_cohort(model, held, month, now.lived) * now.reach)


def live(
    model: AgeModel,
    p: AgeParameters,
    state: AgeState,
    now: Month,
    fertile: Array,
    matured: Array,
    worms_left: Array | float = 1.0,
    mf_left: Array | float = 1.0,
) -> AgeState:
    """The burden's part of `advance`, but for the delay line."""
    month, burden = state.month, state.burden
    mf = burden.mf * mf_left
    uptake = weighted(state, equations.uptake(p, mf, model.vector, now.developing), now.weights)
    uptake = checkpoint_name(uptake, UPTAKE)
    mf_bitten: Array | float = 0.0
    if model.vector == "simulium":
        exposure = equations.relative_exposure(
            p, jnp.maximum(blocks.ages(model, month, mf), 0), model.exposure
        )
        mf_bitten = weighted(state, exposure * mf, now.weights)
    force = equations.l3_per_vector(p, uptake, mf_bitten) * p.annual_biting_rate / 12 * now.biting

    born = now.born()
    alive = burden._replace(mf=mf * born, immunity=burden.immunity * born)
    left = jnp.broadcast_to(worms_left * born, mf.shape)
    grown = cohort.grow(model, p, alive, matured, now.age, force, left, fertile)
    antigen = state.antigen
    if antigen is not None:
        antigen = equations.next_antigen(p.antigen, antigen * born, burden.adults * left)
    return AgeState(month + 1, grown, state.strata, state.suppression, antigen)


def step(model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule) -> AgeState:
    """Advance one month: give the round, if there is one, infect the vectors, then grow.

    A round with age limits must fall in a month that `model.cohort_months` divides. `project`
    checks this; `step` alone does not.
    """
    return _step(model, parameters, state, inputs, check_schedule(inputs, 0))


@jit
def _step(
    model: AgeModel, parameters: AgeParameters, state: AgeState, inputs: Schedule, valid: Array
) -> AgeState:
    p = as_floats(parameters)
    state = advance(model, p, state, prepare(model, p, state, inputs))
    return spoilt_unless(valid & model.accepts(p) & ~state.suppression.overflowed, state)


def positive(p: AgeParameters, state: AgeState, test: Test) -> ByCohort:
    """The true prevalence in each cohort."""
    if test == "mf":
        return equations.mf_prevalence(p, state.burden.mf)
    if test != "antigen":
        raise InputError(f"test is {test!r}; choose mf or antigen.")
    antigen = p.antigen
    if state.antigen is None:
        raise InputError("This state has no antigen. Start it from parameters that have.")
    return equations.antigen_prevalence(antigen, state.antigen)


def prevalence(
    model: AgeModel,
    parameters: AgeParameters,
    state: AgeState,
    groups: AgeGroups | None = None,
    *,
    test: Test = "mf",
) -> Float[Array, "*group"]:
    """The prevalence of mf per mL, or of antigen, in the community or in each age group."""
    p = as_floats(parameters)
    return nan_unless(model.accepts(p), average(model, state, positive(p, state, test), groups))
