"""A history laid out for reverse mode: a round, some months without one, and then any survey.

Those months are linear in the delay line, which is ten of a state's fifteen arrays. So reverse mode
keeps the line once a stride, and it does the work of rounds and surveys no more often.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from lfjax.models.age import cohort, dynamics, suppression
from lfjax.models.age.dynamics import AgeState, Month
from lfjax.models.age.model import AgeModel
from lfjax.models.age.parameters import AgeParameters
from lfjax.models.age.projection import Samples
from lfjax.models.age.schedules import Schedule
from lfjax.models.domains import nan_unless

_LONGEST = 12  # months


def longest_stride(rounds: Iterable[int], surveys: Sequence[int]) -> int:
    """The most months that can be taken at a time, for rounds and surveys in these."""
    return math.gcd(_LONGEST, *surveys, *(month for month in rounds if month < max(surveys)))


def _after_round(state: AgeState, now: Month) -> AgeState:
    (worms, mf), burden = now.left(), state.burden
    killed = jax.tree.map(lambda x: x * worms, burden)
    return replace(
        state,
        burden=killed._replace(mf=burden.mf * mf, immunity=burden.immunity),
        suppression=suppression.with_round(state.suppression, state.month, now.fresh),
    )


def strided_prevalence(
    model: AgeModel,
    p: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    samples: Samples,
    stride: int,
) -> Float[Array, " row"]:
    """`sampled_prevalence`, where `stride` divides the schedule, and every round's and row's month."""
    keep = jax.checkpoint_policies.save_only_these_names(cohort.MATURED)

    @partial(jax.checkpoint, prevent_cse=False, policy=keep)
    def month(state: AgeState, row: tuple[Month, Array]) -> tuple[AgeState, None]:
        return dynamics.live(model, p, state, *row), None

    @partial(jax.checkpoint, prevent_cse=False)
    def period(
        carry: tuple[AgeState, Array], rows: tuple[Array, Month]
    ) -> tuple[tuple[AgeState, Array], None]:
        state = _after_round(carry[0], jax.tree.map(lambda x: x[0], rows[1]))
        fertile = jax.vmap(partial(dynamics.still_fertile, model, state.suppression))(*rows)
        state = lax.scan(month, state, (rows[1], fertile))[0]
        return (state, samples.read(state.month, p, state, carry[1])), None

    def prepared(month: Array, inputs: Schedule) -> Month:
        return dynamics.prepare(model, p, replace(state, month=month), inputs)

    months = jnp.arange(jnp.size(schedule.coverage), dtype=jnp.int32)
    rows = months, jax.vmap(prepared)(months, schedule)
    rows = jax.tree.map(lambda x: x.reshape(-1, stride, *x.shape[1:]), rows)
    nothing = jnp.zeros(jnp.shape(samples.month), p.prepatency.dtype)
    (end, found), _ = lax.scan(period, (state, nothing), rows)
    return nan_unless(~end.suppression.overflowed, found)
