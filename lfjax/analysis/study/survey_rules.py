"""A study's `[tas]` as the rule that the model follows, and where its history leaves that rule."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfjax.analysis.study.observation import Row, accuracy_of
from lfjax.analysis.study.timeline import Timeline
from lfjax.analysis.tas_design import tas_design
from lfjax.errors import InputError, located
from lfjax.io.ages import parse_age
from lfjax.io.schema import Settings, TasSettings
from lfjax.models.age.assessment import Progress, SurveyRule
from lfjax.models.age.model import AgeModel

_LARGEST_DESIGN = 1692, 20  # WHO's, for 50,000 children or more
_PRE_TAS_THRESHOLDS = {"mf": 0.01, "antigen": 0.02}
_FEWEST_IN_A_PAST_TAS = 250  # people; WHO's smallest sample is 284
_AGE_LEEWAY = 1  # years by which a past survey's ages may pass the rule's, as with school grades
_ROUNDING = 1e-6


@dataclass(frozen=True)
class SurveyRules:
    """The rule, and the progress that the history has made."""

    rule: SurveyRule
    progress: Progress
    sampled: int
    cutoff: int
    notes: tuple[str, ...]


def _design(tas: TasSettings) -> tuple[int, int]:
    if tas.children is not None:
        if (tas.sampled, tas.cutoff) != (None, None):
            raise InputError(
                "tas.children takes the sample and its cutoff from WHO's table. Remove it, or "
                "remove sampled and cutoff."
            )
        return tas_design(tas.children, tas.sampling)
    if tas.sampled is None and tas.cutoff is None:
        return _LARGEST_DESIGN
    if tas.cutoff is None:
        raise InputError("tas.sampled needs its cutoff. Add it, or give children in their place.")
    sampled = tas.sampled or _LARGEST_DESIGN[0]
    if tas.cutoff > sampled:
        raise InputError(
            f"tas.cutoff is {tas.cutoff:,}, more than the {sampled:,} sampled. Correct one of them."
        )
    return sampled, tas.cutoff


def _ages(key: str, label: str) -> tuple[float, float]:
    with located(f"tas.{key} is {label!r}"):
        lower, upper = parse_age(label)
    return lower, upper or math.inf


def _past_surveys(
    tas: TasSettings, rows: Sequence[Row], design: tuple[int, int]
) -> dict[int, bool]:
    """Whether each TAS in the history passed, by month. The cut-off is scaled to its sample."""
    lower, upper = _ages("ages", tas.ages)
    counts: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for row in rows:
        within = lower - _AGE_LEEWAY <= row.ages[0] and row.ages[1] <= upper + _AGE_LEEWAY
        if row.month and row.test == tas.test and within:
            counts[row.month] += row.examined, row.positive
    return {
        month: bool(positive <= examined * design[1] / design[0] + _ROUNDING)
        for month, (examined, positive) in sorted(counts.items())
        if examined >= min(design[0], _FEWEST_IN_A_PAST_TAS)
    }


def _progress(tas: TasSettings, timeline: Timeline, surveys: dict[int, bool]) -> Progress:
    """Replay the history. A survey dated with a round came before it."""
    passed, effective, extra, earliest = 0, tas.min_rounds, 0, 0
    for month in sorted({*timeline.rounds, *surveys}):
        if month in surveys:
            effective = 0  # whatever was counted, the programme had come as far as a TAS
            passed, extra = (passed + 1, 0) if surveys[month] else (0, tas.extra_rounds)
            earliest = month + tas.months_between if passed else earliest
        if (coverage := timeline.rounds.get(month, (None, 0.0))[1]) > 0:
            effective -= coverage >= tas.effective_coverage - _ROUNDING
            passed, extra, earliest = 0, max(extra - 1, 0), month + tas.months_after_round
    return Progress(
        *np.array([min(passed, tas.surveys), max(effective, 0), extra, earliest], np.int32)
    )


def survey_rules(
    settings: Settings, timeline: Timeline, rows: Sequence[Row], model: AgeModel
) -> SurveyRules | None:
    """None if no strategy stops by surveys. A contradictory rule is refused all the same."""
    tas = settings.tas
    sampled, cutoff = _design(tas)
    ages = [_ages("pre_tas_ages", tas.pre_tas_ages), _ages("ages", tas.ages)]
    if not any(future.stop_at == "tas" for future in timeline.futures):
        return None
    tests = tas.pre_tas_test, tas.test
    if settings.disease == "oncho" and "antigen" in tests:
        raise InputError(
            "WHO's surveys for antigen are for LF, and onchocerciasis has none. Remove stop_at, or "
            'write a rule on skin snips under [tas], with test = "mf".'
        )
    threshold = tas.pre_tas_threshold or _PRE_TAS_THRESHOLDS[tas.pre_tas_test]
    pre_cutoff = max(math.ceil(threshold * tas.pre_tas_sampled - _ROUNDING) - 1, 0)
    with located("tas"):
        groups = model.age_groups(ages)
    fields: Any = (
        groups,
        np.array(tests) == "antigen",
        *np.array([accuracy_of(test, settings) for test in tests]).T,
        np.array([tas.pre_tas_sampled, sampled], np.int32),
        np.array([pre_cutoff, cutoff], np.int32),
        np.int32(tas.pre_tas_sites * tas.pre_tas),
        np.int32(tas.surveys),
        np.int32(tas.months_between),
        np.int32(tas.months_after_round),
        np.int32(tas.extra_rounds),
        tas.effective_coverage - _ROUNDING,
    )
    surveys = _past_surveys(tas, rows, (sampled, cutoff))
    progress = _progress(tas, timeline, surveys)
    notes = []
    if progress.passed:
        notes.append(
            f"The surveys since the last round count as TAS {progress.passed} passed, so under "
            "WHO's rules treatment has stopped."
        )
    elif progress.extra_owed:
        notes.append("The latest TAS counts as failed, so under WHO's rules more rounds are due.")
    return SurveyRules(SurveyRule(*fields), progress, sampled, cutoff, tuple(notes))
