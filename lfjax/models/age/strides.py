"""A history laid out for reverse mode: a round, some months without one, and then any survey.

A stride is no longer than the pre-patent period, so all worms that mature in it are in the delay line
at its start. That line is ten of a state's fifteen arrays, and here it moves only once a stride.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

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
from lfjax.models.compiling import once
from lfjax.models.domains import nan_unless

_LONGEST = 12  # months


class Stride(NamedTuple):
    """In whole months."""

    length: int  # which divides the history, and the month of every round and survey in it
    shortest_delay: int  # that any member's larvae have

    @staticmethod
    def longest(
        rounds: Iterable[int], surveys: Sequence[int], prepatency: tuple[float, float]
    ) -> "Stride":
        """For rounds and surveys in these months, and members between these pre-patencies."""
        apart = math.gcd(_LONGEST, *surveys, *(month for month in rounds if month < max(surveys)))
        delay = max(min(math.floor(prepatency[0]), math.ceil(prepatency[1]) - 1), 1)
        return Stride(max(n for n in range(1, delay + 1) if apart % n == 0), delay)


def _with_line(state: AgeState, line: Array | None) -> AgeState:
    return replace(state, burden=state.burden._replace(maturing=line))  # type: ignore[arg-type]


def _after_round(state: AgeState, now: Month) -> AgeState:
    (worms, mf), burden = now.left(), state.burden
    killed = jax.tree.map(lambda x: x * worms, burden)
    return replace(
        state,
        burden=killed._replace(mf=burden.mf * mf, immunity=burden.immunity),
        suppression=suppression.with_round(state.suppression, state.month, now.fresh),
    )


def _moved_on(line: Array, larvae: Array, shares: Array) -> Array:
    """The line a stride later, with each month's larvae shared among its last delays."""
    first = len(line) - len(larvae) - len(shares) + 1
    ends = len(shares) - 1
    padded = jnp.pad(larvae, ((ends + first, ends), (0, 0), (0, 0)))
    rest = jnp.pad(line[len(larvae) :], ((0, len(larvae)), (0, 0), (0, 0)))
    padded, rest = once(padded), once(rest)
    return sum((s * padded[ends - i : ends - i + len(line)] for i, s in enumerate(shares)), rest)


def strided_prevalence(
    model: AgeModel,
    p: AgeParameters,
    state: AgeState,
    schedule: Schedule,
    samples: Samples,
    stride: Stride,
) -> Float[Array, " row"]:
    """`sampled_prevalence`, a stride at a time."""
    delays = jnp.arange(stride.shortest_delay, model.max_prepatency + 1)
    shares = cohort.maturing_after(model, p, delays)

    @partial(jax.checkpoint, prevent_cse=False)
    def month(state: AgeState, row: tuple[Month, Array, Array]) -> tuple[AgeState, Array]:
        state = dynamics.live(model, p, state, *row)
        return state, state.burden.established

    keep = jax.checkpoint_policies.save_only_these_names(dynamics.UPTAKE)

    @partial(jax.checkpoint, prevent_cse=False, policy=keep)
    def period(
        carry: tuple[AgeState, Array], rows: tuple[Array, Month]
    ) -> tuple[tuple[AgeState, Array], None]:
        state = _after_round(carry[0], jax.tree.map(lambda x: x[0], rows[1]))
        fertile = jax.vmap(partial(dynamics.still_fertile, model, state.suppression))(*rows)
        line, born = state.burden.maturing, rows[1].born()[:, None]
        since, until = jnp.cumprod(born, axis=0), lax.cumprod(born, reverse=True)
        months = rows[1], fertile, line[: stride.length] * since
        state, larvae = lax.scan(month, _with_line(state, None), months)
        state = _with_line(state, _moved_on(line * since[-1], larvae * until, shares))
        return (state, samples.read(state.month, p, state, carry[1])), None

    def prepared(month: Array, inputs: Schedule) -> Month:
        return dynamics.prepare(model, p, replace(state, month=month), inputs)

    months = jnp.arange(jnp.size(schedule.coverage), dtype=jnp.int32)
    rows = months, jax.vmap(prepared)(months, schedule)
    # Row n of this line holds the worms that mature n months from now, last month's larvae included.
    due = cohort.due(model, p, months[0])
    line = (state.burden.maturing + due[:, None, None] * state.burden.established)[:-1]
    rows = jax.tree.map(lambda x: x.reshape(-1, stride.length, *x.shape[1:]), rows)
    nothing = jnp.zeros(jnp.shape(samples.month), p.prepatency.dtype)
    (end, found), _ = lax.scan(period, (_with_line(state, line), nothing), rows)
    return nan_unless(~end.suppression.overflowed, found)
