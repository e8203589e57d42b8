"""What was done at a site and what is proposed, month by month.

Month 0 is the first intervention or, without one, the start of the strategies. Until then the site
is at equilibrium.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.io.schema import MAX_HORIZON_YEARS, Phase, Settings, Strategy, Study, VectorControl
from lfjax.models.age import vector_control
from lfjax.models.age.model import DEFAULT_MAX_OVERLAP
from lfjax.models.age.regimens import NO_AGE_LIMIT, REGIMENS, Effect, Plan, Regimen, find_regimen

Rounds = dict[int, tuple[Regimen, float]]  # regimen and coverage by month

NO_STRATEGY = "none"
MONTHS_AFTER_HORIZON = 120  # how long members are followed to see what stopping leads to
_DEFAULT_HORIZON_YEARS = {"lf": 20, "oncho": 30}
_LONG_RUN = 12 * 1000 + np.arange(360.0)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any `InputError` from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@dataclass(frozen=True)
class Future:
    """One strategy. Its months count from the end of the history."""

    name: str
    rounds: Rounds
    biting: NDArray[np.float64]  # to the horizon, and MONTHS_AFTER_HORIZON more
    long_run_biting: float
    readings: NDArray[np.bool_]  # the months, 0 to the horizon, at which targets are judged
    stop_at: str | None  # the target that ends treatment; None if the rounds are counted out

    @property
    def plan(self) -> Plan:
        return Plan.of(self.rounds, self.biting)


@dataclass(frozen=True)
class Timeline:
    """A site's history and its possible futures."""

    origin: float  # the year of month 0
    baseline_months: int  # from the first survey to month 0
    rounds: Rounds
    biting: NDArray[np.float64]  # for each month of the history
    survey_months: tuple[int, ...]  # 0 for a baseline survey
    horizon: int  # months
    futures: tuple[Future, ...]  # the first is NO_STRATEGY

    @property
    def history_months(self) -> int:
        return len(self.biting)

    @property
    def start_year(self) -> float:
        return self.origin + self.history_months / 12

    def history(self, months: int | None = None) -> Plan:
        """The plan of the history, or of its first months."""
        return Plan.of(self.rounds, self.biting[:months])


def cohort_spacing(*parts: tuple[int, Rounds]) -> int:
    """The widest spacing of cohorts that no round's age limit splits. Parts are (start, rounds)."""
    spacing = 6
    for start, rounds in parts:
        for month, (drug, coverage) in rounds.items():
            for age in (drug.min_age, drug.max_age):
                if coverage > 0 and 0 < age < NO_AGE_LIMIT:
                    spacing = math.gcd(spacing, round(12 * age) - start - month)
    return spacing


def overlap_room(*parts: Rounds) -> int:
    """Room for every kind of round to be running at once. A repeat takes its forerunner's place."""
    kinds = len({dose for rounds in parts for dose in rounds.values()})
    return max(1, -(-kinds // DEFAULT_MAX_OVERLAP)) * DEFAULT_MAX_OVERLAP


def study_regimens(settings: Settings) -> dict[str, Regimen]:
    """The built-in regimens, and the study's own, which replace any of the same name."""
    known = dict(REGIMENS[settings.disease])
    if settings.efficacy == "fixed":
        known = {name: drug.without_spread() for name, drug in known.items()}
    own = {}
    for name, drug in settings.regimens.items():
        worms, mf = Effect(*drug.worm_kill), Effect(*drug.mf_kill)
        months = Effect(*drug.months_suppressed)
        oldest = NO_AGE_LIMIT if drug.max_age is None else drug.max_age
        own[name] = Regimen(worms, mf, months, drug.min_age, oldest, drug.every_months)
        with located(f"regimens.{name}"):
            _check_ages(own[name])
    return own | {name: drug for name, drug in known.items() if name not in own}


def _check_ages(drug: Regimen) -> None:
    if drug.min_age >= drug.max_age:
        raise InputError(
            f"min_age {drug.min_age:g} is not under max_age {drug.max_age:g}, so nobody would be "
            "treated. Correct the ages."
        )


def _check_coverage(coverage: float, never_treated: float) -> None:
    if coverage > 1 - never_treated + 1e-9:
        raise InputError(
            f"a coverage of {coverage:g} is impossible when never_treated is {never_treated:g}. "
            f"The most that can be reached is {1 - never_treated:g}."
        )


def _biting(control: VectorControl, months: NDArray[np.float64]) -> NDArray[np.float64]:
    kinds = [control.reduction, control.decline_per_year, control.net_coverage]
    if sum(kind is not None for kind in kinds) != 1:
        raise InputError(
            "vector control needs exactly one of reduction, decline_per_year and net_coverage."
        )
    if control.recovery_per_year is not None and control.decline_per_year is None:
        raise InputError("recovery_per_year only goes with decline_per_year. Remove it.")
    if control.replace_months is not None and control.net_coverage is None:
        raise InputError("replace_months only goes with net_coverage. Remove it.")
    duration = math.inf if control.years is None else round(12 * control.years)
    if control.decline_per_year is not None:
        rate, recovery = control.decline_per_year, control.recovery_per_year
        return vector_control.exponential_decline(
            months, duration, rate, rate if recovery is None else recovery
        )
    if control.net_coverage is not None:
        interval = control.replace_months or vector_control.NET_REPLACEMENT_MONTHS
        return vector_control.bed_nets(months, duration, control.net_coverage, interval)
    return vector_control.fixed_reduction(months, duration, control.reduction or 0.0)


def _past_biting(
    settings: Settings, origin: float, months: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Where two measures overlap, the stronger applies."""
    biting = np.ones(len(months))
    for control in settings.vector_control:
        biting = np.minimum(biting, _biting(control, months - round(12 * (control.start - origin))))
    return biting


def _phase(phase: Phase, settings: Settings, start: int, horizon: int) -> tuple[Rounds, int]:
    """A phase's rounds, with a coverage of 0 where one is missed, and its spacing."""
    if phase.regimen is None or not phase.coverage:
        raise InputError("a regimen and a coverage are both needed. Add the missing one.")
    known = study_regimens(settings)
    drug = known[find_regimen(phase.regimen, known)]
    ages = {key: age for key in ("min_age", "max_age") if (age := getattr(phase, key)) is not None}
    drug = replace(drug, **ages)
    _check_ages(drug)
    _check_coverage(max(phase.coverage), settings.never_treated)
    spacing = phase.every_months or drug.every_months
    months = range(start, horizon, spacing)[: phase.rounds]
    if len(months) < max(phase.rounds or 0, phase.rounds is None):
        raise InputError(
            f"its rounds run past the horizon of {horizon // 12} years. Give fewer, or raise "
            "horizon_years."
        )
    if phase.rounds is not None and len(phase.coverage) > max(phase.rounds, 1):
        raise InputError(
            f"it has {len(phase.coverage)} coverages for {phase.rounds} rounds. Make them agree."
        )
    if max(phase.missed_rounds, default=0) > len(months):
        raise InputError(
            f"round {max(phase.missed_rounds)} cannot be missed: there are only {len(months)}."
        )
    coverages = [*phase.coverage, *[phase.coverage[-1]] * len(months)]
    return {
        month: (drug, 0.0 if i + 1 in phase.missed_rounds else coverages[i])
        for i, month in enumerate(months)
    }, spacing


def build_future(
    strategy: Strategy, settings: Settings, origin: float, start: int, horizon: int
) -> Future:
    """Lay out one strategy. Targets are read just before each round, and as often after the last."""
    has_drugs = any(
        getattr(strategy, key) not in (None, ()) for key in (*Phase.model_fields, "then")
    )
    phases = [strategy, *strategy.then] if has_drugs else []
    if any(phase.rounds is None for phase in phases[:-1]):
        raise InputError(
            "a phase that is followed by `then` needs a number of rounds. Add `rounds`."
        )
    open_ended = bool(phases) and phases[-1].rounds is None
    if strategy.stop_at and not open_ended:
        raise InputError(
            "stop_at is for rounds that go on until a target is met. Remove it, or remove `rounds`."
        )
    rounds: Rounds = {}
    month, spacing = 0, 1
    for phase in phases:
        own, spacing = _phase(phase, settings, month, horizon)
        rounds, month = rounds | own, month + spacing * len(own)
    readings = np.zeros(horizon + 1, bool)
    readings[list(rounds)] = readings[month::spacing] = True

    def biting(months: NDArray[np.float64]) -> NDArray[np.float64]:
        past = _past_biting(settings, origin, months + start)
        return (
            past
            if strategy.vector_control is None
            else np.minimum(past, _biting(strategy.vector_control, months))
        )

    return Future(
        name=strategy.name,
        rounds={month: dose for month, dose in rounds.items() if dose[1] > 0},
        biting=biting(np.arange(horizon + MONTHS_AFTER_HORIZON, dtype=float)),
        long_run_biting=float(biting(_LONG_RUN).mean()),
        readings=readings,
        stop_at=(strategy.stop_at or "breakpoint") if open_ended else None,
    )


def _past_rounds(study: Study, origin: float) -> Rounds:
    with located(study.place):
        known = study_regimens(study.settings)
    rounds: Rounds = {}
    for given in study.treatments:
        month = round(12 * (given.year - origin))
        with located(given.place):
            drug = known[find_regimen(given.regimen, known)]
            _check_coverage(given.coverage, study.settings.never_treated)
            if month in rounds:
                raise InputError(
                    f"there is already a round in the month of {given.year:g}. Give one row a "
                    "round, with decimal years (2004.5) for several in a year."
                )
        rounds[month] = drug, given.coverage
    return rounds


def _history_end(settings: Settings, origin: float, rounds: Rounds, last_event: int) -> int:
    """The last survey or, if that is later, when the next round would be due."""
    months = sorted(rounds)
    if settings.start_year is not None:
        end, earliest = (
            round(12 * (settings.start_year - origin)),
            max([last_event, *(m + 1 for m in months)]),
        )
        if end < earliest:
            raise InputError(
                f"start_year {settings.start_year:g} is inside the history. The earliest possible "
                f"is {origin + earliest / 12:.2f}."
            )
        return end
    if not months:
        return last_event
    gap = months[-1] - months[-2] if len(months) > 1 else 12
    return max(last_event, months[-1] + min(gap, rounds[months[-1]][0].every_months))


def build_timeline(study: Study) -> Timeline:
    """Put a study's surveys, rounds and strategies on one clock, and refuse contradictions."""
    settings = study.settings
    dated = [survey.year for survey in study.surveys if survey.year is not None]
    acts = [given.year for given in study.treatments] + [c.start for c in settings.vector_control]
    origin = min(acts) if acts else max(dated, default=settings.start_year or 0.0)
    years = dated + acts + ([] if settings.start_year is None else [settings.start_year])
    if years and max(years) - min(years) > MAX_HORIZON_YEARS:
        raise InputError(
            f"{study.place}: its years run from {min(years):g} to {max(years):g}, more than "
            f"{MAX_HORIZON_YEARS} apart. Use the same kind of year in every table."
        )
    rounds = _past_rounds(study, origin)
    survey_months = [
        0 if s.year is None else max(0, round(12 * (s.year - origin))) for s in study.surveys
    ]
    last_event = max(
        survey_months + [round(12 * (c.start - origin)) for c in settings.vector_control]
    )
    horizon = 12 * (settings.horizon_years or _DEFAULT_HORIZON_YEARS[settings.disease])
    with located(study.place):
        end = _history_end(settings, origin, rounds, last_event)
        biting = _past_biting(settings, origin, np.arange(end, dtype=float))
    futures = [build_future(Strategy(name=NO_STRATEGY), settings, origin, end, horizon)]
    for strategy in settings.strategy:
        with located(f"{study.place}: strategy {strategy.name!r}"):
            if strategy.name in [future.name for future in futures]:
                raise InputError(f"that name is taken ({NO_STRATEGY!r} always is). Choose another.")
            if strategy.regimen is None and strategy.vector_control is None:
                raise InputError("it needs a regimen with a coverage, or vector_control.")
            futures.append(build_future(strategy, settings, origin, end, horizon))
    baseline_months = max(0, round(12 * (origin - min(dated, default=origin))))
    return Timeline(
        origin, baseline_months, rounds, biting, tuple(survey_months), horizon, tuple(futures)
    )
