"""A study's regimens and vector control, from its keys, and what they do to one member."""

import math
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lfjax.age import schedules
from lfjax.age.model import AnyModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.regimens import (
    EFFICACY_QUANTILES,
    NO_AGE_LIMIT,
    Regimen,
    SchedulePrior,
)
from lfjax.age.schedules import Schedule
from lfjax.errors import InputError, located
from lfjax.inference.fit import Floats
from lfjax.inference.problem import Values
from lfjax.inputs.schema import Settings, VectorControl
from lfjax.numerics.effects import Effect

CONTROL_BITING = "biting_under_control"  # the share that is left, where a reduction is a range


def calendar_month(year: float) -> int:
    """The month whose start is nearest to a decimal year, counted from year 0."""
    return math.floor(12 * year + 0.5 + 1e-6)


def months_between(origin: float, year: float) -> int:
    return calendar_month(year) - calendar_month(origin)


def study_regimens(settings: Settings) -> dict[str, Regimen]:
    """The built-in regimens, and the study's own, which replace any of the same name."""
    known = dict(settings.disease_record.regimens())
    if settings.efficacy == "fixed":
        known = {name: drug.without_spread() for name, drug in known.items()}
    custom = {}
    for name, drug in settings.regimens.items():
        worms, mf = Effect.of(drug.worm_kill), Effect.of(drug.mf_kill)
        months = Effect.of(drug.months_suppressed)
        oldest = NO_AGE_LIMIT if drug.max_age is None else drug.max_age
        custom[name] = Regimen(
            worms,
            mf,
            months,
            drug.min_age,
            oldest,
            drug.every_months,
            Effect.of(drug.recovery_months),
            tuple(sorted(drug.effects.items())),
        )
        with located(f"regimens.{name}"):
            check_ages(custom[name])
    return custom | {name: drug for name, drug in known.items() if name not in custom}


def check_ages(drug: Regimen) -> None:
    if drug.min_age >= drug.max_age:
        raise InputError(
            f"min_age {drug.min_age:g} is not under max_age {drug.max_age:g}, so nobody would be "
            "treated. Correct the ages."
        )


def biting_under(control: VectorControl, months: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of bites that one measure leaves, at these months from its start."""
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
        return schedules.exponential_decline(
            months, duration, rate, rate if recovery is None else recovery
        )
    if control.net_coverage is not None:
        interval = control.replace_months or schedules.NET_REPLACEMENT_MONTHS
        return schedules.bed_nets(months, duration, control.net_coverage, interval)
    return schedules.fixed_reduction(months, duration, control.reduction or 0.0)


def past_biting(
    settings: Settings, origin: float, months: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The share of bites left in each month by control of a known effect. The strongest applies."""
    biting = np.ones(len(months))
    for start, control in settings.dated_controls:
        if not isinstance(control.reduction, tuple):
            biting = np.minimum(
                biting, biting_under(control, months - months_between(origin, start))
            )
    return biting


def under_fitted_control(
    settings: Settings, origin: float, months: NDArray[np.float64]
) -> NDArray[np.float64]:
    """1 in the months with the measure whose effect is fitted, and else 0."""
    free = np.ones(len(months))
    for start, control in settings.dated_controls:
        if isinstance(control.reduction, tuple):
            whole = control.model_copy(update={"reduction": 1.0})
            free *= biting_under(whole, months - months_between(origin, start))
    return 1 - free


def regimen_effects(drug: Regimen, members: dict[str, Floats]) -> dict[str, Floats]:
    """Each member's efficacies for one regimen."""
    worm, mf, months = (members[name] for name in EFFICACY_QUANTILES)
    return {
        "worm_kill": drug.worm_kill.share(worm),
        "mf_kill": drug.mf_kill.share(mf),
        "months_suppressed": drug.months_suppressed.duration(months),
    }


def baseline_parameters(values: Values, model: AnyModel) -> AgeParameters:
    """A member's parameters until month 0, when earlier campaigns may have held transmission down."""
    p, share = model.parameters(values), values.get("baseline_transmission")
    return p if share is None else replace(p, annual_biting_rate=share * p.annual_biting_rate)


def member_schedule(schedule: SchedulePrior, values: Values) -> Schedule:
    """A schedule with one member's effects of drugs, nets and other vector control."""
    rounds = schedule.for_member(*(values[name] for name in EFFICACY_QUANTILES))
    if "real_coverage" in values:
        rounds = replace(rounds, coverage=rounds.coverage * values["real_coverage"])
    if "net_effect" in values:
        under_nets = jnp.exp(-values["net_effect"] * schedule.net_use)
        rounds = replace(
            rounds, biting=jnp.where(under_nets <= rounds.biting, under_nets, rounds.biting)
        )
    if CONTROL_BITING in values:
        left = 1 - schedule.controlled * (1 - values[CONTROL_BITING])
        rounds = replace(rounds, biting=jnp.where(left <= rounds.biting, left, rounds.biting))
    return rounds
