"""A stopping rule and a record, as the arrays that the model follows."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lfjax.age import markers
from lfjax.age.model import AgeModel
from lfjax.age.policies import Progress, RuleArrays
from lfjax.errors import located
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.inputs.schema import Settings
from lfjax.numerics.counts import terms_for
from lfjax.study.site.coverage import Reported
from lfjax.study.site.record import Record

_STAGES = 12  # more than any rule has, so that all share a program


@dataclass(frozen=True)
class SurveysAhead:
    """A stopping rule, its arrays for the model, and the progress that the history has made."""

    stopping: StoppingRule
    rule: RuleArrays
    progress: Progress

    @property
    def ages(self) -> list[tuple[float, float]]:
        """The ages of each of the rule's samples."""
        return [sample.ages for sample in self.stopping.samples]

    def effective(self, reported: Reported) -> list[bool]:
        """Whether each round is effective, in order of time."""
        return list(self.stopping.effective(reported).values())

    def progress_before(self, reported: Reported) -> Progress:
        """The progress before these rounds, with the rounds owed as a count of all rounds.

        The model does not see coverage as reported, so its rule counts every round. Every member
        takes every round until the first survey, so their number is known here.
        """

        def rounds_for(owed: Any, counts: list[bool]) -> Any:
            return np.int32(np.searchsorted(np.cumsum([0, *counts]), owed))

        enough = [self.stopping.is_enough(reported[month]) for month in sorted(reported)]
        return self.progress._replace(
            effective_owed=rounds_for(self.progress.effective_owed, self.effective(reported)),
            extra_owed=rounds_for(self.progress.extra_owed, enough),
        )

    def months_due(self, start: int) -> list[int]:
        """The month of the first survey that could be held, and the waits between later ones."""
        waits = self.stopping.months_between, self.stopping.months_after_round
        return [max(int(self.progress.earliest), start), *waits]


@lru_cache(maxsize=64)
def _refuse_empty_ages(max_age: int, ages: tuple[tuple[float, float], ...]) -> None:
    AgeModel(max_age=max_age).cell_weights(ages)


def survey_rules(settings: Settings, record: Record, model: AgeModel) -> SurveysAhead | None:
    """What forecasts need of the rule and the record; None if no strategy stops by surveys."""
    if not settings.by_surveys:
        return None
    rule = record.rule
    tests, ages, sampled, cutoffs, accuracies, _, of_district = zip(*rule.samples, strict=True)
    with located(rule.section or rule.name):
        _refuse_empty_ages(model.cells // 12, ages)
    stages = np.zeros((_STAGES, len(tests)), np.int32)
    stages[: len(rule.stages)] = [stage.samples for stage in rule.stages]
    counts = rule.surveys, rule.months_between, rule.months_after_round, rule.extra_rounds
    fields: Any = (
        np.array([markers.place(test) for test in tests], np.int32),
        *np.array(accuracies).T,
        np.array(sampled, np.int32),
        np.array(cutoffs, np.int32),
        np.array(of_district),
        stages,
        *np.array(counts, np.int32),
        terms_for(max(cutoffs)),
    )
    progress = np.array(record.progress._replace(passed=record.tas_passed), np.int32)
    return SurveysAhead(rule, RuleArrays(*fields), Progress(*progress))
