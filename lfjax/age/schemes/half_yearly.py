"""Six months in one step, for rounds that fall on half years and share their age limits.

The monthly recurrences are linear in the worms, the mf and the markers, so six of them are summed in
closed form. Mating, uptake and establishment are evaluated once, at the step's mean. The delay needs
no queue: the adults are all worms of τ months ago that have survived, W(t) = exp(−μτ) (P + W)(t − τ).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from lfjax.age import biology
from lfjax.age.markers import MF, Levels
from lfjax.age.model import AgeModel, AnyModel, SharedModel, shareable
from lfjax.age.parameters import AgeParameters
from lfjax.age.people.strata import Adherence, Habits, Regrouping, reach, reached, strata_of
from lfjax.age.schedules import Schedule, refuse_effects
from lfjax.age.schemes import suppression, thinning
from lfjax.age.schemes.base import After, Scheme, Snapshot, Stepper
from lfjax.age.schemes.thinning import MONTHS, Floats
from lfjax.numerics import loops
from lfjax.numerics.compiling import as_one_kernel, once
from lfjax.numerics.domains import nan_unless
from lfjax.numerics.elementary import log_survival

_MIDDLE = (MONTHS - 1) / (2 * MONTHS)  # of a step, as its monthly values average it
_FUSED = 20  # steps of a life
_AT_EQUILIBRIUM = 0.05  # the most by which this scheme's force could differ from the true one


class Cohorts(NamedTuple):
    """Means per person, in arrays of (stratum, cohort)."""

    worms: tuple[Array, ...]  # P + W now and at each earlier step, less those killed by drugs
    immunity: Array
    levels: Levels


class State(NamedTuple):
    """A community at the start of a half year, before any round."""

    cohorts: Cohorts
    strata: Float[Array, " stratum"]
    rounds: suppression.Slots
    overflowed: Array
    # The factor on biting that makes the equilibrium this scheme's own, so that it does not drift.
    balance: Array
    adherence: Adherence | None = None

    def regrouped(self, new: Regrouping) -> "State":
        """The same people in other strata."""
        rounds = self.rounds if self.adherence else suppression.by_stratum(self.rounds, self.strata)
        cohorts, rounds = jax.tree.map(lambda x: x[np.array(new.sources)], (self.cohorts, rounds))
        return State(cohorts, new.strata, rounds, self.overflowed, self.balance, new.adherence)


class _Ages(NamedTuple):
    """What age decides for each cohort during one step."""

    exposed: Any  # its mean age, in months
    weights: Any  # its mean share of the community
    born: Any  # 0 if its place is being cleared for the newborn, and else 1
    eligible: Any  # at the start of the step
    eligible_after: Any  # and at its end


class _Row(NamedTuple):
    """The inputs of one step."""

    month: Any  # in which it starts
    ages: _Ages
    # The share of worms killed, the suppression's level and end, the biting, and any recovery time.
    # They are one array, as taking a row of each array costs a kernel. Each is by stratum if the
    # state has an `Adherence`.
    effects: Array


def _exposed(classes: Any) -> Floats:
    """Each cohort's mean age over a step, to which the first month of life adds nothing."""
    age = MONTHS * (classes[..., None] - 1) + (MONTHS + 3) / 2 + np.arange(MONTHS)
    return np.asarray((age * np.clip(age - 1, 0, 1)).mean(axis=-1))


def _treated(classes: Any, youngest: Any, oldest: Any) -> tuple[Any, ...]:
    """Which cohorts are eligible at a step's start, and which at its end. Limits are in half years."""
    return tuple(1.0 * ((c > youngest) & (c <= oldest)) for c in (classes, classes + 1))


class _Sums(NamedTuple):
    """Sums of a monthly decay, after each of 0 to 6 months and then on their mean."""

    kept: Array  # (8,): what is left of it
    gained: Array  # (8, month): what is left of a gain in each month

    @staticmethod
    def of(decay: Array) -> "_Sums":
        """The sums for one monthly rate of `decay`."""
        waits = np.arange(MONTHS + 1)[:, None] - np.arange(MONTHS + 1)
        powers = np.equal.outer(waits, np.arange(MONTHS + 1)).astype(float)
        powers = np.concatenate([powers, powers[:MONTHS].mean(axis=0, keepdims=True)])
        survival = jnp.exp(log_survival(decay) * np.arange(MONTHS + 1, dtype=decay.dtype))
        sums = jnp.dot(powers.astype(decay.dtype), survival, precision="highest")
        return _Sums(sums[:, 0], sums[:, 1:])


_END, _MEAN = MONTHS, MONTHS + 1
_LATE = np.arange(MONTHS) / MONTHS  # how far each month is from the step's start to its end
_ENDS = np.stack([1 - _LATE, _LATE], axis=1)
_PAIRS = np.stack([(1 - _LATE) ** 2, (1 - _LATE) * _LATE, _LATE**2])


def _product(a: Array, b: Floats) -> Array:
    return jnp.dot(a, b.astype(a.dtype), precision="highest")


def worm_slots(model: AnyModel) -> int:
    """How many steps' worms a cohort keeps, to cover the longest pre-patent period."""
    return -(-model.max_prepatency // MONTHS) + 1


class _Member:
    """One member's step, with all that its parameters alone decide worked out beforehand."""

    def __init__(self, model: AnyModel, p: AgeParameters) -> None:
        self.equations, self.p, self.developing = model.equations, p, biology.developing(p)
        self.slots = worm_slots(model)
        self.markers = self.equations.markers(p)
        decays = {test: marker.decay(p) for test, marker in self.markers.items()}
        every = jnp.stack([*biology.decays(p), *decays.values()])
        sums = jax.vmap(_Sums.of)(every)
        shares = _product(sums.gained, _ENDS)
        self.survival, self.gathered = sums.kept[:2, _END], shares[:2, _END]
        self.kept = dict(zip(decays, sums.kept[2:], strict=True))
        self.shares = dict(zip(decays, shares[2:], strict=True))
        self.mf_gained = sums.gained[2]
        # The adults at each end of a step, from the worms of the next step and of each one so far.
        lags = p.prepatency / MONTHS - np.arange(2, dtype=every.dtype)[:, None]
        whole, slots = jnp.minimum(jnp.floor(lags), self.slots - 2), np.arange(-1, self.slots)
        later = jnp.where(slots == whole + 1, lags - whole, 0)
        self.delay = once(
            jnp.where(slots == whole, 1 - (lags - whole), later) * biology.prepatent_survival(p)
        )

    def _expected(self, x: Cohorts) -> Array:
        """The worms a step later, if larvae go on establishing as in the last."""
        return x.worms[0] + self.survival[0] * (x.worms[0] - x.worms[1])

    def adults(self, x: Cohorts) -> list[Any]:
        """The adult worms of each cohort, at the start of the step and at its end."""
        worms = jnp.maximum(self._expected(x), 0), *x.worms
        return [sum(w * shares[i] for i, w in enumerate(worms)) for shares in self.delay]

    def during(
        self, x: Cohorts, age: Array, stopped: Array | None = None, treated: Any = None
    ) -> After:
        """A function that gives the cohorts so many months into the step, or at `_MEAN` their mean.

        Drugs stop these shares of each month's mf output, in those `treated` at the step's two ends.
        """
        p, (first, last) = self.p, self.adults(x)
        middle, rates = first + _MIDDLE * (last - first), {}
        for test in x.levels:
            marker = self.markers[test]
            if marker.source == "adults":
                rate = jnp.asarray(marker.production(p, middle))
                rates[test] = once(rate) if test == MF else rate
            else:  # the same number mature in each month
                matured = jnp.maximum(last - self.survival[0] * first, 0) / self.gathered[0].sum()
                rates[test] = marker.production(p, jnp.zeros((), first.dtype)) * matured

        def after(months: Any) -> Snapshot:
            levels = {}
            for test, level in x.levels.items():
                early, late = self.shares[test][months]
                if test == MF and stopped is not None:
                    pairs = _PAIRS.astype(early.dtype).reshape(3, *[1] * (stopped.ndim - 1), MONTHS)
                    a, b, c = (self.mf_gained[months] * stopped * pairs).sum(axis=-1)
                    early = jnp.maximum(early - a * treated[0] - b * treated[1], 0)
                    late = jnp.maximum(late - b * treated[0] - c * treated[1], 0)
                each = early * first + late * last
                gained = rates[test] * (
                    each if self.markers[test].source == "adults" else early + late
                )
                levels[test] = self.kept[test][months] * level + gained
            return Snapshot(levels, first + months / MONTHS * (last - first), age)

        return after

    def force(self, mf: Array, age: Array, mean: Callable[[Array], Array]) -> Array:
        """The force of infection at the baseline biting rate, from the cohorts' mf."""
        l3 = self.equations.l3(self.p, mf, age, mean, self.developing)
        return l3 * self.p.annual_biting_rate / 12

    def grown(self, x: Cohorts, levels: Levels, force: Array, age: Array) -> Cohorts:
        """The cohorts a step later, with their worms and immunity advanced and these `levels` of markers."""
        p, now = self.p, x.worms[0]
        worms = now + _MIDDLE * (self._expected(x) - now)
        typical = now + _MIDDLE / 2 * (worms - now)
        immunity = x.immunity + _MIDDLE * MONTHS * (typical - biology.decays(p)[1] * x.immunity)
        exposure = self.equations.exposure(p, age)
        new = self.equations.new_worms(p, force, exposure, worms, jnp.maximum(immunity, 0))
        later = self.survival[0] * now + self.gathered[0].sum() * new
        immunity = self.survival[1] * x.immunity + self.gathered[1, 0] * now
        immunity += self.gathered[1, 1] * later
        return Cohorts((later, *x.worms[:-1]), immunity, {test: levels[test] for test in x.levels})


class HalfYearly(Scheme[State, State, _Row]):
    """The half-yearly scheme over a run of steps. All that differs between sites is data."""

    months: ClassVar[int] = MONTHS

    ages: _Ages  # with a leading axis of steps
    shares: Float[ArrayLike, " class"]  # of the community, in each half-year of a life
    opening: Int[ArrayLike, " cohort"]  # the half-year of age of each, in month 0

    @classmethod
    def of(
        cls,
        model: AgeModel,
        month: int,
        steps: int,
        eligible: tuple[float, float],
        shared: bool = True,
    ) -> "HalfYearly":
        """The scheme for `steps` half years from `month`, with rounds for the `eligible` ages in years."""
        numbers = month // MONTHS + np.arange(steps)
        classes = thinning.classes(model, numbers)
        shares = thinning.by_class(model.community.by_cell[0])[:MONTHS].mean(axis=0)
        weights = thinning.on_cohorts(model, shares[None, None], numbers)[:, 0]
        youngest, oldest = (round(12 * age) // MONTHS for age in eligible)
        treated = _treated(classes, youngest, oldest)
        life = thinning.LIFE
        return cls(
            shareable(model) if shared else model,
            np.int32(month),
            _Ages(_exposed(classes), weights, 1.0 * (classes > 0), *treated),
            (jnp if isinstance(shares, jax.Array) else np).append(
                shares[: life - 1], shares[life - 1 :].sum()
            ),
            thinning.classes(model, np.zeros(1, int))[0].astype(np.int32),
        )

    @staticmethod
    def weights(model: AgeModel, by_cell: Floats, months: Any) -> Floats:
        steps = np.maximum(months - 1, 0) // MONTHS
        into = thinning.by_class(by_cell)
        rows = np.arange(len(months)) % len(into)
        return thinning.on_cohorts(model, into[rows, :, months - MONTHS * steps], steps)

    def treating(self, classes: Any, youngest: Array, oldest: Array) -> "HalfYearly":
        """The same scheme for age limits in years that may be traced, given `thinning.classes`."""
        now, later = _treated(classes, *(jnp.round(2 * age) for age in (youngest, oldest)))
        return replace(self, ages=self.ages._replace(eligible=now, eligible_after=later))

    def start(self, p: AgeParameters, force: Array, habits: Habits) -> State:
        member, zero = _Member(self.model, p), jnp.zeros_like(force)
        force = nan_unless(self.model.accepts(p), force)

        def live(x: Cohorts, age: Array) -> tuple[Cohorts, tuple[Cohorts, Array]]:
            after = member.during(x, age)
            kept = x._replace(worms=x.worms[:1]), after(_MEAN).levels[MF]
            return member.grown(x, after(_END).levels, force, age), kept

        ages = jnp.asarray(_exposed(np.arange(np.size(self.shares))), force.dtype)
        levels = dict.fromkeys(member.kept, zero)
        newborn = Cohorts((zero,) * member.slots, zero, levels)
        fused = isinstance(self.model, SharedModel) and self.model.biology is None
        life, mf = as_one_kernel(lambda: loops.scan(live, newborn, ages, _FUSED)[1], fused)()
        sustained = member.force(mf, ages, lambda x: jnp.dot(x, self.shares, precision="highest"))
        close = abs(sustained - force) < _AT_EQUILIBRIUM * force
        balance = jnp.where(close, force / jnp.where(close, sustained, 1), 1)

        def at(values: Array, earlier: int = 0) -> Array:
            return values[jnp.maximum(self.opening - earlier, 0)]

        worms = tuple(at(life.worms[0], slot) for slot in range(member.slots))
        cohorts = Cohorts(worms, at(life.immunity), jax.tree.map(at, life.levels))
        return self.untreated(cohorts, balance, habits)

    def untreated(self, cohorts: Cohorts, balance: Array, habits: Habits) -> State:
        """The state before any round, in which every stratum has these arrays of (cohort,)."""
        strata, adherence = strata_of(habits, balance)
        cohorts = jax.tree.map(lambda x: jnp.tile(x, (len(strata), 1)), cohorts)
        empty = jnp.zeros(self.model.max_overlap, balance.dtype)
        rounds = suppression.Slots(empty, empty).with_recovery(self.model.recovery)
        rounds = rounds if adherence is None else suppression.by_stratum(rounds, strata)
        return State(cohorts, strata, rounds, jnp.zeros((), bool), balance, adherence)

    def snapshot(self, p: AgeParameters, state: State) -> Snapshot:
        adults = _Member(self.model, p).adults(state.cohorts)[0]
        return Snapshot(
            state.cohorts.levels, adults, jnp.asarray(self.ages.exposed[0], adults.dtype)
        )

    def stepper(self, p: AgeParameters, state: State, schedule: Schedule) -> "_Stepper":
        rounds = state.rounds.with_recovery(schedule.recovery_months is not None)
        return _Stepper(self, _Member(self.model, p), state._replace(rounds=rounds), schedule)


class _Stepper(Stepper[State, State, _Row]):
    def __init__(
        self, scheme: HalfYearly, member: _Member, state: State, schedule: Schedule
    ) -> None:
        dtype, self.member, self.opening = state.balance.dtype, member, state
        schedule, ages = jax.tree.map(lambda x: jnp.asarray(x, dtype), (schedule, scheme.ages))
        months = (scheme.month + MONTHS * np.arange(len(ages.born))).astype(dtype)
        refuse_effects(schedule)
        if state.adherence is None:
            coverage, starts = reached(schedule.coverage, state.strata), months
            self.reach = reach(state.strata)
        else:
            coverage = state.adherence.coverages(jnp.asarray(schedule.coverage), state.strata)
            schedule, starts = jax.tree.map(
                lambda x: jnp.broadcast_to(x[:, None], coverage.shape), (schedule, months)
            )
            self.reach = jnp.ones((1, 1), dtype)
        fresh = suppression.Slots.of(
            coverage, schedule.mf_kill, starts + schedule.months_suppressed
        )
        effects = schedule.worm_kill * coverage, *fresh[:2], schedule.biting * state.balance
        recovery = [] if schedule.recovery_months is None else [schedule.recovery_months]
        self.inputs = _Row(months, ages, jnp.stack([*effects, *recovery], axis=1))

    def state(self, carried: State) -> State:
        return carried

    def step(self, carried: State, row: _Row, given: Array | None) -> tuple[State, After]:
        member, state, x = self.member, carried, carried.cohorts
        month, ages, (killed, level, end, biting, *recovery) = row
        fresh = suppression.Slots(level, end, None, None, *recovery)
        if given is not None:
            killed, level, fresh = killed * given, level * given, fresh.only_if(given)
        months = month + np.arange(MONTHS, dtype=month.dtype)

        def add(old: suppression.Slots, new: suppression.Slots) -> tuple[Any, Array, Array]:
            rounds, overflowed = suppression.added(old, month, new)
            return rounds, overflowed, rounds.strength(months[:, None]).max(axis=1)

        added = suppression.for_each_stratum(add, state.adherence)
        rounds, overflowed, stopped = added(state.rounds, fresh)
        if state.adherence is not None:
            killed, level, stopped = killed[:, None], level[:, None], stopped[:, None]
            biting, overflowed = biting[0], overflowed.any()

        treated = self.reach * ages.eligible, self.reach * ages.eligible_after
        worms_left, mf_left = (biology.left(k * treated[0]) * ages.born for k in (killed, level))
        levels = {t: v * (mf_left if t == MF else ages.born) for t, v in x.levels.items()}
        x = Cohorts(tuple(w * worms_left for w in x.worms), x.immunity * ages.born, levels)
        after = member.during(x, ages.exposed, stopped, treated)

        def mean(values: Array) -> Array:
            return loops.weighted(state.strata, values, ages.weights)

        force = member.force(after(_MEAN).levels[MF], ages.exposed, mean) * biting
        cohorts = member.grown(x, after(_END).levels, force, ages.exposed)
        overflowed |= state.overflowed
        return state._replace(cohorts=cohorts, rounds=rounds, overflowed=overflowed), after
