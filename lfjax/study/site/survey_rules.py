"""A study's `[tas]` as the rule that the model follows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfjax.age import markers
from lfjax.age.model import AgeModel
from lfjax.age.who_surveys import Progress, SurveyRule
from lfjax.errors import InputError, located
from lfjax.inputs.schema import Settings
from lfjax.numerics.counts import terms_for
from lfjax.study.site.coverage import Reported
from lfjax.study.site.observation import accuracy_of
from lfjax.study.site.past_surveys import pre_tas_threshold, surveyed_ages, tas_sample
from lfjax.study.site.record import ROUNDING, Record


@dataclass(frozen=True)
class SurveyRules:
    """The rule, and the progress that the history has made."""

    rule: SurveyRule
    ages: list[tuple[float, float]]  # of each kind of survey
    progress: Progress
    sampled: int
    cutoff: int
    effective_coverage: float  # as reported

    def effective(self, reported: Reported) -> list[bool]:
        """Whether each round is effective, in order of time."""
        return [reported[m] >= self.effective_coverage - ROUNDING for m in sorted(reported)]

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


def survey_rules(settings: Settings, record: Record, model: AgeModel) -> SurveyRules | None:
    """None if no strategy stops by surveys. A contradictory rule is refused all the same."""
    tas = settings.tas
    (sampled, cutoff), ages = tas_sample(settings), surveyed_ages(tas)
    if not any(strategy.stop_at == "tas" for strategy in record.timeline.strategies):
        return None
    tests = tas.pre_tas_test, tas.test
    if settings.disease == "oncho" and "antigen" in tests:
        raise InputError(
            "WHO's surveys for antigen are for LF, and onchocerciasis has none. Remove stop_at, or "
            'write a rule on skin snips under [tas], with test = "mf".'
        )
    threshold = pre_tas_threshold(tas, tas.pre_tas_test)
    pre_cutoff = max(math.ceil(threshold * tas.pre_tas_sampled - ROUNDING) - 1, 0)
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
    rule = SurveyRule(*fields)
    return SurveyRules(rule, ages, record.progress, sampled, cutoff, tas.effective_coverage)
