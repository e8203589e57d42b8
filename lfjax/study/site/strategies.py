"""Each strategy, laid out month by month."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lfjax.age.regimens import Regimen, Rounds, find_regimen
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import PREVALENCE_STOPS, WHO_RULE, Phase, StrategySettings, VectorControl
from lfjax.study.site.coverage import Coverage, Reported
from lfjax.study.site.treatment import (
    CONTROL_BITING,
    biting_under,
    check_ages,
    past_biting,
    under_fitted_control,
)

NO_STRATEGY = "none"
MONTHS_AFTER_HORIZON = 120  # how long members are followed to see what stopping leads to
_LONG_RUN = 12 * 1000 + np.arange(360.0)


@dataclass(frozen=True)
class Strategy:
    """One strategy. Its months count from the end of the history."""

    name: str
    rounds: Rounds  # with coverages of the eligible
    reported: Reported
    control_months: int  # of the strategy's own vector control, within the horizon
    biting: NDArray[np.float64]  # to the horizon, and MONTHS_AFTER_HORIZON more
    lasting_biting: NDArray[np.float64]  # over many months of the far future
    nets_lapse: bool
    lasting_net_use: float
    readings: NDArray[
        np.bool_
    ]  # the months, 0 to the horizon, just before each round, given or not
    stop_at: str | None  # the target that ends treatment; None if the rounds are counted out
    regimen_names: dict[int, str]  # by month
    lasting_control: bool  # whether the history's control of a fitted effect goes on for ever
    never_treated: float | None  # in place of the study's share

    @property
    def by_surveys(self) -> bool:
        return self.stop_at not in (None, *PREVALENCE_STOPS)

    @property
    def is_controlled(self) -> bool:
        """Whether any vector control, other than the nets on record, goes on for ever."""
        return bool(self.lasting_biting.mean() < 1) or self.lasting_control

    def biting_left(self, members: dict[str, Floats]) -> Floats:
        """Each member's share of its bites in the long run, under the strongest measure."""
        effect = members.get("net_effect", np.zeros(len(members["annual_biting_rate"])))
        most = np.minimum(members.get("biting", 1.0), np.exp(-effect * self.lasting_net_use))
        most = np.minimum(most, members[CONTROL_BITING]) if self.lasting_control else most
        return np.asarray(np.minimum(self.lasting_biting, most[:, None]).mean(axis=1))


def _phase(
    phase: Phase, coverage: Coverage, known: dict[str, Regimen], start: int, horizon: int
) -> tuple[Rounds, int]:
    """A phase's rounds, with a coverage of 0 where one is missed, and its spacing."""
    if phase.regimen is None or not phase.coverage:
        raise InputError("a regimen and a coverage are both needed. Add the missing one.")
    drug = known[find_regimen(phase.regimen, known)]
    ages = {key: age for key in ("min_age", "max_age") if (age := getattr(phase, key)) is not None}
    drug = replace(drug, **ages)
    check_ages(drug)
    coverage.check(max(phase.coverage))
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


def _control_months(control: VectorControl | None, horizon: int) -> int:
    """The months of the horizon in which control runs; 0 if it spares no bite."""
    if control is None or (biting_under(control, np.arange(horizon + 1.0)) == 1).all():
        return 0
    return horizon if control.years is None else min(round(12 * control.years), horizon)


def build_strategy(
    keys: StrategySettings,
    coverage: Coverage,
    known: dict[str, Regimen],
    origin: float,
    start: int,
    horizon: int,
    lasting_net_use: float,
) -> Strategy:
    """Lay out one strategy. Targets are read just before each round, and as often after the last."""
    has_drugs = any(getattr(keys, key) not in (None, ()) for key in (*Phase.model_fields, "then"))
    phases = [keys, *keys.then] if has_drugs else []
    if any(phase.rounds is None for phase in phases[:-1]):
        raise InputError(
            "a phase that is followed by `then` needs a number of rounds. Add `rounds`."
        )
    open_ended = bool(phases) and phases[-1].rounds is None
    if keys.stop_at and not open_ended:
        raise InputError(
            "stop_at is for rounds that go on until a target is met. Remove it, or remove `rounds`."
        )
    disease = coverage.settings.disease_record
    if keys.by_surveys and keys.stop_at not in (WHO_RULE, disease.rule.name):
        raise InputError(
            f'stop_at is "{keys.stop_at}", which is the rule of another disease. For {disease.title}, '
            f'write stop_at = "{WHO_RULE}", which follows WHO\'s surveys for it.'
        )
    stop_at = disease.rule.name if keys.by_surveys else keys.stop_at
    if keys.never_treated is not None and not has_drugs:
        raise InputError("never_treated is for rounds of treatment. Add a regimen, or remove it.")
    rounds: Rounds = {}
    month, spacing, names = 0, 1, dict[int, str]()
    coverage = coverage.under(keys.never_treated)
    for phase in phases:
        added, spacing = _phase(phase, coverage, known, month, horizon)
        names |= dict.fromkeys(added, find_regimen(phase.regimen or "", known))
        rounds, month = rounds | added, month + spacing * len(added)
    readings = np.zeros(horizon + 1, bool)
    readings[list(rounds)] = readings[month::spacing] = True

    def biting(months: NDArray[np.float64]) -> NDArray[np.float64]:
        past = past_biting(coverage.settings, origin, months + start)
        return (
            past
            if keys.vector_control is None
            else np.minimum(past, biting_under(keys.vector_control, months))
        )

    given, reported = coverage.convert({m: dose for m, dose in rounds.items() if dose[1] > 0})
    return Strategy(
        name=keys.name,
        rounds=given,
        reported=reported,
        control_months=_control_months(keys.vector_control, horizon),
        biting=biting(np.arange(horizon + MONTHS_AFTER_HORIZON, dtype=float)),
        lasting_biting=biting(_LONG_RUN),
        nets_lapse=keys.nets_lapse,
        lasting_net_use=0.0 if keys.nets_lapse else lasting_net_use,
        readings=readings,
        stop_at=(stop_at or "breakpoint") if open_ended else None,
        regimen_names=names,
        never_treated=keys.never_treated,
        lasting_control=bool(under_fitted_control(coverage.settings, origin, _LONG_RUN).any()),
    )
