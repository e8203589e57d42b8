"""Drug regimens, their uncertainty, and schedules made from them."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import equinox as eqx
import numpy as np
from jax.typing import ArrayLike

from lfjax.age.model import DEFAULT_MAX_OVERLAP
from lfjax.age.schedules import Schedule, ScheduleWithEffects, WaningSchedule
from lfjax.errors import InputError, one_of
from lfjax.numerics.domains import (
    COUNT,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE_COUNT,
    Domain,
    as_array,
    check,
    nan_unless,
    setting,
)
from lfjax.numerics.effects import Effect, normal_scores

NO_AGE_LIMIT = 200.0  # years
_LEAST_ROOM = 16  # for rounds that overlap, which is enough for nearly any history of tablets

# Standard deviations of the default priors. The first two are on the logit scale, and are those
# of the 11 site estimates in SALT_SITES. The third is on the log scale, and is a judgement.
WORM_KILL_SPREAD, MF_KILL_SPREAD, MONTHS_SPREAD = 1.0, 1.4, 0.5

EFFICACY_QUANTILES = ("worm_kill_quantile", "mf_kill_quantile", "suppression_quantile")


_AT_ONCE = Effect(0.0, 0.0)


@dataclass(frozen=True)
class Regimen:
    """What one round does to those who take it."""

    worm_kill: Effect  # ω
    mf_kill: Effect  # ε
    months_suppressed: Effect
    min_age: float = 5.0
    max_age: float = NO_AGE_LIMIT
    every_months: int = 12  # the usual spacing
    recovery_months: Effect = _AT_ONCE  # see `WaningSchedule`
    effects: tuple[tuple[str, float], ...] = ()  # by name, those that a biology declares

    def without_spread(self) -> "Regimen":
        """The regimen with its published values taken as exact. A published range stays a range."""
        return replace(
            self,
            worm_kill=self.worm_kill._replace(spread=0.0),
            mf_kill=self.mf_kill._replace(spread=0.0),
            months_suppressed=self.months_suppressed._replace(spread=0.0),
        )


Rounds = dict[int, tuple[Regimen, float]]  # regimen and coverage by month


def _tablets(worm_kill: float, mf_kill: float, months: float) -> Regimen:
    """A regimen with these central kill rates and months of suppression, and the usual spread of each."""
    return Regimen(
        Effect(worm_kill, worm_kill, WORM_KILL_SPREAD),
        Effect(mf_kill, mf_kill, MF_KILL_SPREAD),
        Effect(months, months, MONTHS_SPREAD),
    )


def _salt(worm_kill: float, mf_kill: float) -> Regimen:
    return replace(_tablets(worm_kill, mf_kill, 10), min_age=0.0, every_months=1)


# Monthly worm and mf kill of DEC-medicated salt: Smith, Singh and Michael (2017), Table S1.
SALT_SITES = {
    "Yangwen 1st": (0.590, 0.895),
    "Yangwen 2nd": (0.567, 0.888),
    "Yangwen 3rd": (0.564, 0.876),
    "Yangwen 4th": (0.546, 0.881),
    "Sungisun": (0.703, 0.930),
    "Hseihchuang": (0.506, 0.859),
    "Lakshadweep": (0.528, 0.632),
    "Karaikal": (0.935, 0.744),
    "Little Kinmen": (0.963, 0.884),
    "Kwemwale/Nkumba": (0.539, 0.185),
    "Miton": (0.507, 0.236),
}

REGIMENS = {
    "lf": {
        "DA": _tablets(0.55, 0.95, 6),
        "IA": _tablets(0.35, 0.99, 9),
        "IDA": _tablets(0.55, 1.0, 120),
        "IVM": _tablets(0.1, 0.99, 9),
        "DEC": _tablets(0.35, 0.9, 3),
        "DEC+IVM": _tablets(0.45, 0.99, 9),
        "ALB": _tablets(0.35, 0.0, 0),
        "salt": _salt(0.59, 0.86),
        **{f"salt:{site}": _salt(*kills) for site, kills in SALT_SITES.items()},
    },
    "oncho": {
        "IVM": Regimen(Effect(0.05, 0.3), Effect(0.95, 0.99), Effect(9, 11)),
        # Its timing matches the skin mf of EPIONCHO-IBM after one dose. It kills worms as ivermectin does.
        "MOX": Regimen(
            Effect(0.05, 0.3), Effect(1.0, 1.0), Effect(9, 9), recovery_months=Effect(13, 13)
        ),
    },
}


_DRUGS = {
    "ALB": "alb|albendazole?|albenza",
    "DEC": "dec|di[eé]thylcarbamazin[ea]?",
    "MOX": "mox|moxidectin[ea]?",
    "IVM": "ivm|iverm[eé]ctin[ea]?|mectizan",
}
_COMBINATIONS = {"DA": "ALB+DEC", "IA": "ALB+IVM", "IDA": "ALB+DEC+IVM"}
_FILLERS = {  # the words of a regimen's name that name no drug
    *("AND", "PLUS", "WITH", "ALONE", "ONLY", "MONOTHERAPY", "TABLET", "TABLETS", "CITRATE", "MDA"),
    *("ET", "AVEC", "SEUL", "SEULE", "SEULEMENT", "UNIQUEMENT", "MONOTHÉRAPIE", "TDM"),
    *("COMPRIMÉ", "COMPRIMÉS"),
}


@lru_cache(maxsize=1024)
def drugs_in(name: str) -> frozenset[str]:
    """The drugs that a regimen's name lists or stands for; or no drugs, if it says anything else."""
    listed: set[str] = set()
    for word in re.findall(r"[^\W_]+", name.upper()):
        if drugs := [drug for drug, spelt in _DRUGS.items() if re.fullmatch(spelt, word.lower())]:
            listed |= set(drugs)
        elif word in _COMBINATIONS:
            listed |= set(_COMBINATIONS[word].split("+"))
        elif word not in _FILLERS:
            return frozenset()
    return frozenset(listed)


def find_regimen(name: str, known: Collection[str]) -> str:
    """A regimen's name as `known` spells it. Case, spaces and the order of its drugs do not matter."""
    for candidate in known:
        if "".join(candidate.casefold().split()) == "".join(name.casefold().split()):
            return candidate
    for candidate in known if (drugs := drugs_in(name)) else ():
        if drugs_in(candidate) == drugs:
            return candidate
    raise InputError(f"the regimen {name!r} is not known; choose from {', '.join(known)}.")


class SchedulePrior(eqx.Module):
    """A `Schedule` whose drug effects are still priors. Every array has one entry a month."""

    coverage: ArrayLike
    worm_kill: Effect
    mf_kill: Effect
    months_suppressed: Effect
    min_age: ArrayLike
    max_age: ArrayLike
    biting: ArrayLike
    net_use: ArrayLike = 0.0
    recovery_months: Effect | None = None
    controlled: ArrayLike = (
        0.0  # the share of the time under the vector control whose effect is fitted
    )
    effects: dict[str, ArrayLike] | None = None

    @staticmethod
    def of(rounds: Rounds, biting: np.ndarray, recovery: bool = False) -> "SchedulePrior":
        """Lay out rounds, given as regimen and coverage by month, over the months of `biting`.

        With `recovery` it has `recovery_months` even if no round needs them, to share a program.
        """
        size = len(biting)
        drugs = {month: drug for month, (drug, _) in rounds.items() if month < size}
        table = np.zeros((3, size))
        for month, drug in drugs.items():
            table[:, month] = rounds[month][1], drug.min_age, drug.max_age
        worms, mf, months, later = (
            Effect.by_month({month: getattr(drug, name) for month, drug in drugs.items()}, size)
            for name in ("worm_kill", "mf_kill", "months_suppressed", "recovery_months")
        )
        wanes = later if recovery or later.upper.any() else None
        fields = table[0], worms, mf, months, table[1], table[2], biting
        effects: dict[str, Any] = {}
        for month, drug in drugs.items():
            for name, value in drug.effects:
                effects.setdefault(name, np.zeros(size))[month] = value
        return SchedulePrior(*fields, recovery_months=wanes, effects=effects or None)

    def for_member(self, worm: ArrayLike, mf: ArrayLike, duration: ArrayLike) -> Schedule:
        """The schedule of a member with these `EFFICACY_QUANTILES`, which all regimens share."""
        scores = normal_scores(worm, mf, duration)
        fields = (
            self.coverage,
            self.worm_kill.share(worm, scores[0]),
            self.mf_kill.share(mf, scores[1]),
            self.months_suppressed.duration(duration, scores[2]),
            self.min_age,
            self.max_age,
            self.biting,
        )
        recovery = self.recovery_months and self.recovery_months.duration(duration, scores[2])
        if self.effects:
            return ScheduleWithEffects(*fields, recovery, self.effects)
        return Schedule(*fields) if recovery is None else WaningSchedule(*fields, recovery)


def schedule(
    months: int,
    regimen: str = "DA",
    coverage: ArrayLike = 0.0,
    *,
    every_months: int | None = None,
    rounds: int | None = None,
    biting: ArrayLike = 1.0,
    disease: str = "lf",
    months_suppressed: float | None = None,
    recovery_months: float | None = None,
    worm_kill: float | None = None,
    mf_kill: float | None = None,
    effects: Mapping[str, float] | None = None,
) -> Schedule:
    """Regular rounds from month 0, with the published efficacies (the middle of a range).

    `coverage` and `biting` may be traced, and may have one value a month. `coverage` may also
    have one for each round.

    Args:
        months: the schedule's length.
        regimen: the name of a built-in regimen.
        coverage: the share of the eligible ages that each round treats.
        every_months: by default the regimen's usual spacing.
        rounds: the most that are given; by default they go on to the end.
        biting: the biting rate, as a share of the baseline.
        disease: "lf" or "oncho".
        worm_kill, mf_kill, months_suppressed: in place of the regimen's own.
        recovery_months: the same, for the time constant with which mf production then returns.
        effects: by name, each round's further effects, which a biology declares and reads.

    Returns:
        A `Schedule` for `project`, with one entry a month in each field. It has the further field
        `recovery_months` if the drug wears off gradually.

    Examples:
        >>> lfjax.schedule(120, "IDA", [0.5, 0.65, 0.8], rounds=3)
    """
    one_of("disease", disease, REGIMENS)
    drug = REGIMENS[disease][find_regimen(regimen, REGIMENS[disease])].without_spread()
    for name, value in {
        "months_suppressed": months_suppressed,
        "recovery_months": recovery_months,
        "worm_kill": worm_kill,
        "mf_kill": mf_kill,
    }.items():
        if value is not None:
            exact = setting(name, value, FRACTION if name.endswith("kill") else NON_NEGATIVE)
            drug = replace(drug, **{name: Effect(exact, exact)})  # type: ignore[arg-type]
    further = tuple(
        (name, setting(name, x, Domain(-math.inf))) for name, x in (effects or {}).items()
    )
    drug = replace(drug, effects=further)
    months = setting("months", months, COUNT)
    spacing = drug.every_months if every_months is None else every_months
    spacing = setting("every_months", spacing, POSITIVE_COUNT)
    rounds = None if rounds is None else setting("rounds", rounds, COUNT)
    given = dict.fromkeys(range(0, months, spacing)[:rounds], (drug, 1.0))
    whole = SchedulePrior.of(given, np.ones(months)).for_member(0.5, 0.5, 0.5)

    def monthly(name: str, value: ArrayLike, domain: Domain) -> Any:
        array = as_array(name, value)
        if name == "coverage" and given and array.shape[-1:] == (len(given),) != (months,):
            array = array[..., np.minimum(np.arange(months) // spacing, len(given) - 1)]
        if array.shape[-1:] not in ((), (1,), (months,)):
            raise InputError(
                f"{name} has the shape {array.shape}; give one number, or one for each of the "
                f"{months} months" + f" or {len(given)} rounds" * (name == "coverage") + "."
            )
        return nan_unless(check(name, array, domain), array) * np.asarray(getattr(whole, name))

    return replace(
        whole,
        coverage=monthly("coverage", coverage, FRACTION),
        biting=monthly("biting", biting, NON_NEGATIVE),
    )


def cohort_spacing(*parts: tuple[int, Rounds]) -> int:
    """The widest spacing of cohorts that no round's age limit splits. Parts are (start, rounds)."""
    spacing = 6
    given = {
        ((start + month) % spacing, drug.min_age, drug.max_age)
        for start, rounds in parts
        for month, (drug, coverage) in rounds.items()
        if coverage > 0
    }
    limits = ((month, age) for month, *ages in given for age in ages if 0 < age < NO_AGE_LIMIT)
    return math.gcd(spacing, *(round(12 * age) - month for month, age in limits))


def wears_off(*parts: Rounds) -> bool:
    """Whether the effect of any of these rounds wears off gradually."""
    return any(drug.recovery_months.upper for rounds in parts for drug, _ in rounds.values())


def overlap_room(past: Rounds, *strategies: Rounds) -> int:
    """How many rounds can suppress mf at once, rounded up to one of a few sizes.

    A round gives way to a later one of its regimen with at least its coverage. Any of a strategy's
    rounds may be left out, so each of their kinds is given room.
    """
    running: list[tuple[Regimen, float]] = []
    most = 0
    for _, (drug, coverage) in sorted(past.items()):
        running = [(d, c) for d, c in running if d != drug or c > coverage] + [(drug, coverage)]
        most = max(most, len(running))
    most = max(most, len(running) + max((len(set(r.values())) for r in strategies), default=0))
    return (
        _LEAST_ROOM
        if most <= _LEAST_ROOM
        else math.ceil(most / DEFAULT_MAX_OVERLAP) * DEFAULT_MAX_OVERLAP
    )
