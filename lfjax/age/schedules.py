"""What is done to a community, month by month: its rounds, and its biting under vector control."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.numerics import domains
from lfjax.numerics.domains import FRACTION, NON_NEGATIVE

ByMonth = Float[ArrayLike, "*month"]

_DOMAINS = {
    "coverage": FRACTION,
    "worm_kill": FRACTION,
    "mf_kill": FRACTION,
    "months_suppressed": NON_NEGATIVE,
    "min_age": NON_NEGATIVE,
    "biting": NON_NEGATIVE,
}


class Schedule(eqx.Module):
    """What is done in one month, or with a leading axis in each month of a projection."""

    coverage: ByMonth  # C, of the eligible ages; 0 in a month with no round
    worm_kill: ByMonth  # ω
    mf_kill: ByMonth  # ε
    months_suppressed: ByMonth
    min_age: ByMonth  # years; only older people are treated
    max_age: ByMonth  # years
    biting: ByMonth  # the biting rate, as a share of the baseline

    if TYPE_CHECKING:
        recovery_months: Any = eqx.field(init=False)
        effects: Any = eqx.field(init=False)
    else:  # no fields, so that every field is an array
        recovery_months = effects = None


class WaningSchedule(Schedule):
    """A schedule whose drugs wear off: after `months_suppressed`, as exp(−t / recovery_months)."""

    recovery_months: ByMonth = 0.0  # which ends it at once


class ScheduleWithEffects(WaningSchedule):
    """A schedule whose drugs have effects that a biology declares."""

    recovery_months: Any = None
    effects: dict[str, ByMonth] = eqx.field(default_factory=dict)


def refuse_effects(schedule: Schedule) -> None:
    """Refuse further effects of a regimen, for a model that has no biology to read them."""
    for name in schedule.effects or ():
        raise InputError(
            f"A regimen has the effect {name}, and no biology declares it. Give a biology that has "
            "it among its `effects`, or remove it."
        )


def in_month(schedule: Schedule, month: Any) -> Schedule:
    """One month of a schedule. Past its end nothing is done, and nothing bites."""
    inputs: Schedule = jax.tree.map(lambda x: jnp.append(jnp.asarray(x), 0)[month], schedule)
    return inputs


def check_schedule(schedule: Schedule, axes: int) -> Any:
    """Check a schedule's shapes and values, with one axis for many months or none for one.

    Returns the flag of `domains.check`: an impossible value raises, unless it is traced.
    """
    given = {name: x for name, x in vars(schedule).items() if x is not None or name in _DOMAINS}
    effects = given.pop("effects", {})
    arrays = {name: domains.as_array(name, value) for name, value in given.items()}
    shapes = {name: np.shape(array) for name, array in (effects | arrays).items()}
    distinct = set(shapes.values())
    if not (len(distinct) == len(shapes["coverage"]) == 1 if axes else distinct <= {(), (1,)}):
        wanted = "one entry for each month" if axes else "the one number of this month"
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"Each field of the schedule needs {wanted}; their shapes are: {listed}.")
    coverage, youngest, oldest = ages = [arrays[n] for n in ("coverage", "min_age", "max_age")]
    xp = jnp if domains.is_traced(ages) else np
    span = xp.where(coverage > 0, xp.minimum(oldest, 1e3) - youngest, 0)
    checked = _DOMAINS | {name: NON_NEGATIVE for name in arrays if name == "recovery_months"}
    valid = domains.everywhere(domains.check_fields(type(schedule)(**arrays), checked))
    return valid & domains.check("max_age − min_age", span, NON_NEGATIVE)


# Each kind of control takes the months since it began and the months for which it runs, and gives
# the biting rate as a share of the baseline.
Months = NDArray[np.float64]

NET_EFFECTS = (0.2, 0.9, 0.97)  # of a new net: deterrence, feeding inhibition, killing
NET_DECAY = 0.26  # per year
NET_REPLACEMENT_MONTHS = 36


def fixed_reduction(months: Months, duration: float, reduction: float) -> Months:
    """The share of biting that is left under a constant cut, which lasts while control runs."""
    return np.where((months >= 0) & (months < duration), 1 - reduction, 1.0)


def exponential_decline(months: Months, duration: float, decline: float, recovery: float) -> Months:
    """The share of biting that is left as it falls under control and then recovers. Rates are per year."""
    running = np.clip(months, 0, duration)
    since = np.maximum(months - duration, 0)
    return np.exp(np.minimum((recovery * since - decline * running) / 12, 0))


def bed_nets(months: Months, duration: float, coverage: float, replace_months: float) -> Months:
    """The share of biting that is left under nets, which age until they are replaced.

    It is Π(1 − e · coverage · exp(−0.26 · years since replacement)) over the three effects e.
    """
    strength = coverage * np.exp(-NET_DECAY * (months % replace_months) / 12)
    biting = np.prod([1 - effect * strength for effect in NET_EFFECTS], axis=0)
    return np.where((months >= 0) & (months < duration), biting, 1.0)
