"""The rounds and surveys that a record still owes, which need no forecast.

Every survey is taken as passed at the first try, so they are the fewest that the rule allows.
"""

from typing import NamedTuple

import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.study.forecast.readings import Flags
from lfjax.study.site.record import Record, after_reported_round
from lfjax.study.site.strategies import Strategy


class Course(NamedTuple):
    """The rounds and surveys under one strategy, shaped like a forecast of one member."""

    given: Flags  # (member, month before the horizon)
    held: SurveyResults | None  # (member, month to the horizon), if the strategy stops by surveys


def shortest_course(record: Record, strategy: Strategy) -> Course:
    """The rounds and surveys that a strategy gives from this record on, if every survey passes.

    A strategy that stops at a true prevalence, which no record shows, gives only the rounds owed.
    """
    rule, horizon = record.rule, record.timeline.horizon
    given = np.zeros((1, horizon + 1), bool)
    pre_tas, tas = np.zeros((2, 1, horizon + 1), np.int8)
    progress = record.progress._replace(passed=record.tas_passed)
    effective = rule.effective(strategy.reported)
    for ahead in range(horizon + 1):
        month, is_first = record.timeline.history_months + ahead, progress.passed == 0
        is_due = month >= progress.earliest and progress.passed < rule.surveys
        if is_due and (not is_first or (strategy.readings[ahead] and not progress.treats)):
            has_pre_tas = is_first and any(rule.stages[0].samples)
            pre_tas[0, ahead] = has_pre_tas and not progress.stage_0_passed
            tas[0, ahead] = stage = progress.passed + 1
            progress = progress.after_survey(rule, month, stage, True, False)
        if ahead in strategy.rounds and (progress.treats or strategy.stop_at is None):
            given[0, ahead], coverage = True, strategy.reported[ahead]
            progress = after_reported_round(progress, rule, month, coverage, effective[ahead])
    held = SurveyResults(pre_tas, tas) if strategy.by_surveys else None  # type: ignore[arg-type]
    return Course(given[:, :horizon], held)
