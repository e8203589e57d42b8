"""A study's `[tas]` as the rule that the model follows, and where its history leaves that rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfjax.age import markers
from lfjax.age.model import AgeModel
from lfjax.age.who_surveys import Progress, SurveyRule
from lfjax.errors import InputError, located
from lfjax.freedom.tas_design import tas_design
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.schema import Settings, TasSettings
from lfjax.language import stored
from lfjax.numerics.counts import terms_for
from lfjax.study.site.coverage import Reported
from lfjax.study.site.observation import Row, accuracy_of
from lfjax.study.site.past_tas import PastTas, past_tas
from lfjax.study.site.timeline import Timeline

_MANY_CHILDREN = 100_000  # for whom WHO's design is its largest
_ROUNDING = 1e-6


@dataclass(frozen=True)
class SurveyRules:
    """The rule, and the progress that the history has made."""

    rule: SurveyRule
    ages: list[tuple[float, float]]  # of each kind of survey
    progress: Progress
    sampled: int
    cutoff: int
    effective_coverage: float  # as reported
    notes: tuple[str, ...]

    def effective(self, reported: Reported) -> list[bool]:
        """Whether each round is effective, in order of time."""
        return [reported[m] >= self.effective_coverage - _ROUNDING for m in sorted(reported)]

    def progress_before(self, reported: Reported) -> Progress:
        """Where these rounds start from, with the effective rounds owed as a count of all rounds.

        The model does not see coverage as reported, so its rule counts every round. Every member
        takes every round until the first survey, so their number is known here.
        """
        so_far = np.cumsum([0, *self.effective(reported)])
        rounds: Any = np.int32(np.searchsorted(so_far, self.progress.effective_owed))
        return self.progress._replace(effective_owed=rounds)

    def months_due(self, start: int) -> list[int]:
        """The month of the first survey that could be held, and the waits between later ones."""
        waits = self.rule.months_between, self.rule.months_after_round
        return [max(int(self.progress.earliest), start), *map(int, waits)]


def _design(settings: Settings) -> tuple[int, int]:
    tas, aedes = settings.tas, settings.vector == "aedes"
    largest = tas_design(_MANY_CHILDREN, aedes=aedes)
    if tas.children is not None:
        if (tas.sampled, tas.cutoff) != (None, None):
            raise InputError(
                "tas.children takes the sample and its cutoff from WHO's table. Remove it, or "
                "remove sampled and cutoff."
            )
        return tas_design(tas.children, tas.sampling, aedes=aedes)
    if tas.sampled is None and tas.cutoff is None:
        return largest
    if tas.cutoff is None:
        raise InputError("tas.sampled needs its cutoff. Add it, or give children in their place.")
    sampled = tas.sampled or largest[0]
    if tas.cutoff > sampled:
        raise InputError(
            f"tas.cutoff is {tas.cutoff:,}, more than the {sampled:,} sampled. Correct one of them."
        )
    return sampled, tas.cutoff


def _ages(key: str, label: str) -> tuple[float, float]:
    with located(f"tas.{key} is {label!r}"):
        lower, upper = parse_age(label)
    return lower, upper or math.inf


def tas_in_history(
    settings: Settings, timeline: Timeline, rows: Sequence[Row]
) -> tuple[PastTas, ...]:
    """Each TAS among the rows, under any strategy."""
    treated = [month for month, coverage in timeline.reported.items() if coverage > 0]
    return past_tas(settings, _ages("ages", settings.tas.ages), _design(settings), rows, treated)


def _progress(
    tas: TasSettings, timeline: Timeline, surveys: dict[int, bool]
) -> tuple[Progress, int]:
    """Replay the history, and count the passes since the last round that came too soon.

    A survey dated with a round came before it. A failure counts whenever it comes.
    """
    passed, effective, extra, earliest, due, early = 0, tas.min_rounds, 0, 0, 0, 0
    for month in sorted({*timeline.reported, *surveys}):
        if surveys.get(month) and month < due:
            early += 1
        elif month in surveys:
            effective = 0  # whatever was counted, the programme had come as far as a TAS
            passed, extra = (passed + 1, 0) if surveys[month] else (0, tas.extra_rounds)
            due = month + tas.months_between
            earliest = due if passed else earliest
        if (coverage := timeline.reported.get(month, 0.0)) > 0:
            effective -= coverage >= tas.effective_coverage - _ROUNDING
            passed, extra, earliest = 0, max(extra - 1, 0), month + tas.months_after_round
            due = early = 0
    counts = [min(passed, tas.surveys), max(effective, 0), extra, earliest]
    return Progress(*np.array(counts, np.int32)), early


def survey_rules(
    settings: Settings, timeline: Timeline, rows: Sequence[Row], model: AgeModel
) -> SurveyRules | None:
    """None if no strategy stops by surveys. A contradictory rule is refused all the same."""
    tas = settings.tas
    sampled, cutoff = _design(settings)
    ages = [_ages("pre_tas_ages", tas.pre_tas_ages), _ages("ages", tas.ages)]
    if not any(strategy.stop_at == "tas" for strategy in timeline.strategies):
        return None
    tests = tas.pre_tas_test, tas.test
    if settings.disease == "oncho" and "antigen" in tests:
        raise InputError(
            "WHO's surveys for antigen are for LF, and onchocerciasis has none. Remove stop_at, or "
            'write a rule on skin snips under [tas], with test = "mf".'
        )
    threshold = tas.pre_tas_threshold or (0.01 if tas.pre_tas_test == "mf" else 0.02)
    pre_cutoff = max(math.ceil(threshold * tas.pre_tas_sampled - _ROUNDING) - 1, 0)
    with located("tas"):
        model.cell_weights(ages)  # which refuses ages that it does not have
    fields: Any = (
        np.array([markers.place(test) for test in tests], np.int32),
        *np.array([accuracy_of(test, settings) for test in tests]).T,
        np.array([tas.pre_tas_sampled, sampled], np.int32),
        np.array([pre_cutoff, cutoff], np.int32),
        np.int32(tas.pre_tas_sites * tas.pre_tas),
        np.int32(tas.surveys),
        np.int32(tas.months_between),
        np.int32(tas.months_after_round),
        np.int32(tas.extra_rounds),
        terms_for(max(pre_cutoff, cutoff)),
    )
    surveys = {past.month: past.passed for past in tas_in_history(settings, timeline, rows)}
    progress, early = _progress(tas, timeline, surveys)
    notes = []
    if progress.passed:
        notes.append(
            stored(
                "The surveys since the last round count as TAS {count} passed, so under WHO's rules "
                "treatment has stopped.",
                count=progress.passed,
            )
        )
    elif progress.extra_owed:
        notes.append(
            stored("The latest TAS counts as failed, so under WHO's rules more rounds are due.")
        )
    if early and progress.passed < tas.surveys:
        notes.append(
            stored(
                "A pass less than {months} months after the TAS before it does not count as the next "
                "TAS (months_between under [tas]). Passes not counted: {count}.",
                months=tas.months_between,
                count=early,
            )
        )
    rule = SurveyRule(*fields)
    return SurveyRules(rule, ages, progress, sampled, cutoff, tas.effective_coverage, tuple(notes))
