"""Where a programme stands by its own record: its rounds and surveys, replayed under its rule.

What a row states is fact. Only a failed survey undoes a pass, and a survey that is dated with a
round came before it. `record_checks.py` says where the record is unclear or disagrees with itself.
"""

import math
from dataclasses import dataclass, field

from lfjax.age.policies import Progress
from lfjax.errors import InputError, located
from lfjax.inputs.rows.stages import NONE
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.inputs.study import Study
from lfjax.notices import notice
from lfjax.study.site.observation import stopping_rule
from lfjax.study.site.past_surveys import PastSurvey, past_surveys
from lfjax.study.site.timeline import Timeline

_YEAR = 12  # months


@dataclass
class Record:
    """The state of the replay. `replay` returns it as the history leaves it."""

    rule: StoppingRule
    timeline: Timeline
    progress: Progress  # of plain integers
    surveys: list[PastSurvey] = field(default_factory=list)  # those that count, with their numbers
    undecided: list[PastSurvey] = field(default_factory=list)  # stated, but with no verdict
    is_stated: bool = False  # anywhere, so that it holds whether or not a strategy stops by surveys
    must_restart: bool = False  # a failure has undone a pass, and no round has been given since
    doubts: list[str] = field(default_factory=list)  # the warnings that leave no next step
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def in_doubt(self) -> bool:
        """Whether the record must be checked before anyone acts on it."""
        return bool(self.doubts)

    @property
    def last_passed(self) -> int | None:
        """The number of the pass that is in force."""
        return int(self.progress.passed) or (0 if self.progress.stage_0_passed else None)

    @property
    def tas_passed(self) -> int:
        return min(self.last_passed or 0, self.rule.surveys)

    @property
    def rounds_owed(self) -> int:
        """The rounds due before the next survey. Under a rule that counts years, a year's are one."""
        return int(max(self.progress.effective_owed, self.progress.extra_owed))

    @property
    def next_survey(self) -> str | None:
        """The name of the next stage; None once every stage is passed."""
        if (last := self.last_passed) is None:
            return self.rule.stage_name(0 if any(self.rule.stages[0].samples) else 1)
        return self.rule.stage_name(last + 1) if last < self.rule.surveys else None

    @property
    def due_year(self) -> float | None:
        """The year from which the next survey could be held, if it waits for nothing else."""
        is_dated = self.timeline.reported or self.surveys
        waits = self.rounds_owed or self.in_doubt or self.next_survey is None or not is_dated
        return None if waits else self.timeline.year_of(self.progress.earliest)

    @property
    def overdue(self) -> bool:
        """Whether the next survey is late. One that ends treatment has no date, and is allowed a year."""
        late = self.timeline.history_months - self.progress.earliest
        return self.due_year is not None and bool(late >= (1 if self.tas_passed else _YEAR))

    def year(self, month: int) -> int:
        return int(self.timeline.year_of(month))

    def name(self, survey: PastSurvey) -> str:
        return self.rule.stage_name(self.number_of(survey))

    def number_of(self, survey: PastSurvey) -> int:
        """A survey's stage, which is the next one if its rows do not say."""
        return (self.last_passed or 0) + 1 if survey.number is None else survey.number

    def rounds_between(self, start: float, end: float = math.inf) -> int:
        """The rounds from the month `start` until just before `end`, at any coverage."""
        return sum(start <= month < end for month in self.timeline.reported)

    def is_untreated_since_failure(self, month: int) -> bool:
        last = self.surveys[-1] if self.surveys else None
        return last is not None and not last.passed and not self.rounds_between(last.month, month)

    def counts(self, survey: PastSurvey) -> bool:
        """Whether a survey with a verdict takes its place in the record."""
        is_early = self.progress.effective_owed > 0
        if survey.is_recorded_failure:
            return True
        if survey.number == 0:
            if survey.passed and (self.tas_passed or self.is_untreated_since_failure(survey.month)):
                return False
            return survey.is_stated or not (is_early or self.tas_passed)
        if survey.is_stated:
            return True
        if survey.number is not None:  # which its tests show
            is_next = not is_early and survey.number <= self.tas_passed + 1
            return is_next and not (survey.passed and self.is_too_soon(survey))
        goes_on = self.rounds_between(survey.month)
        return not survey.passed or not ((is_early and goes_on) or self.is_too_soon(survey))

    def is_too_soon(self, survey: PastSurvey) -> bool:
        """Whether an inferred survey follows the last too closely to be taken for the next."""
        last = self.surveys[-1] if self.surveys else None
        if last is None or last.number == 0:
            return False
        if survey.month >= last.month + self.rule.months_between:
            return False
        return bool(last.passed) or self.is_untreated_since_failure(survey.month)

    def hold(self, survey: PastSurvey) -> None:
        """Put a survey on the record, and move the programme on by its result."""
        expected, number = (self.last_passed or 0) + 1, self.number_of(survey)
        self.surveys.append(survey._replace(number=number))
        self.is_stated |= survey.is_stated or survey.is_recorded_failure
        self.must_restart = not survey.passed and (self.must_restart or bool(self.tas_passed))
        results = bool(survey.passed), not survey.passed
        self.progress = self.progress.after_survey(self.rule, survey.month, number, *results)
        if number > expected:
            text = notice(
                "earlier_pass_assumed",
                survey=self.rule.stage_name(number),
                year=self.year(survey.month),
            )
            self.notes.append(text)


def after_reported_round(
    progress: Progress, rule: StoppingRule, month: int, coverage: float, is_effective: bool
) -> Progress:
    """The progress after one round. Under the rule's minimum coverage, it pays off no round owed."""
    after = progress.after_round(rule, month, True, is_effective)
    return after if rule.is_enough(coverage) else after._replace(extra_owed=progress.extra_owed)


def _override(record: Record, stage: str) -> None:
    """Set the record to the stage that the user gave as `last_passed`, which outranks the surveys."""
    number = None if stage == NONE else record.rule.stage_number(stage)
    before, now = record.last_passed, record.progress
    record.is_stated, earliest = True, now.earliest
    if number is not None and (before is None or number > before):  # on a date that is not known
        earliest = max(earliest, record.timeline.history_months)
    elif (number or 0) < (before or 0):
        ends = (month + record.rule.months_after_round for month in record.timeline.reported)
        earliest = max(ends, default=0)
    owed = (now.effective_owed, now.extra_owed) if number is None else (0, 0)
    record.progress = Progress(number or 0, owed[0], owed[1], earliest, int(number == 0))
    record.must_restart &= number is None
    if number != before:
        record.notes.append(
            notice("last_passed_none") if stage == NONE else notice("last_passed", survey=stage)
        )


def _refuse_unknown_stages(study: Study, rule: StoppingRule) -> None:
    for row in study.surveys:
        with located(row.place):
            rule.refuse_past_the_last(row.stage or NONE)
    if (stage := study.settings.last_passed) and stage != NONE:
        with located("last_passed"):
            rule.refuse_past_the_last(stage)
        if not rule.has_stage(stage):
            raise InputError(
                f"last_passed is {stage}, which is no stage of this disease's rule. Correct it."
            )


def replay(study: Study, timeline: Timeline) -> Record:
    """Take a site's rounds and surveys in order of time. It needs no fit."""
    settings = study.settings
    rule = stopping_rule(settings)
    _refuse_unknown_stages(study, rule)
    record = Record(rule, timeline, Progress(0, rule.min_rounds, 0, 0, 0))
    rounds, early = list(rule.effective(timeline.reported).items()), 0

    def give_rounds(before: float) -> None:
        while rounds and rounds[0][0] < before:
            month, is_effective = rounds.pop(0)
            coverage = timeline.reported[month]
            record.progress = after_reported_round(
                record.progress, rule, month, coverage, is_effective
            )
            record.must_restart = False

    for survey in past_surveys(study, timeline, rule):
        give_rounds(survey.month)
        if survey.passed is None:
            record.undecided.append(survey._replace(number=record.number_of(survey)))
            record.is_stated = True
        elif record.counts(survey):
            record.hold(survey)
        elif survey.number != 0:
            early += record.is_too_soon(survey)
        elif survey.is_stated and record.progress.extra_owed:
            record.notes.append(notice("pre_tas_too_soon", year=record.year(survey.month)))
    give_rounds(math.inf)
    # A status is weaker evidence than a survey, so a pass inferred from it yields to any failure.
    is_failed = bool(record.surveys) and not record.surveys[-1].passed
    is_outranked = settings.pass_inferred and (is_failed or record.tas_passed)
    if settings.last_passed is not None and not is_outranked:
        _override(record, settings.last_passed)
    if early and record.next_survey is not None:
        record.notes.append(notice("passes_too_soon", months=rule.months_between, count=early))
    return record


def main_rows(study: Study, survey: PastSurvey) -> list[int]:
    """The rows that stand for a survey in tables: those of one test of its first sample."""
    rows = survey.counted[0][1] if survey.counted else ()
    by_test = {
        test: [i for i in rows if study.surveys[i].test == test]
        for test in sorted({study.surveys[i].test for i in rows})
    }
    return max(
        reversed(by_test.values()),  # so that mf, and not antigen, stands where both are as large
        key=lambda places: sum(study.surveys[i].examined for i in places),
        default=[],
    )


def sites_in(study: Study, survey: PastSurvey) -> int:
    """The villages of a survey that judges each by itself, and otherwise 0."""
    rows = [study.surveys[i] for i in main_rows(study, survey)]
    return survey.counted[0][0].limit.sites(rows) if rows else 0


def with_record(study: Study, record: Record) -> Study:
    """The study, with what it left open filled in from its record.

    A TAS samples the whole district, and the next pre-TAS is like the last, in the record's rule too.
    """
    settings, surveys = study.settings, list(study.surveys)
    for survey in record.surveys + record.undecided:
        for sample, rows in survey.counted:
            for i in rows if sample.of_district else ():
                if not surveys[i].scope_is_given:
                    surveys[i] = surveys[i].model_copy(update={"scope": "district"})
    for last in [survey for survey in record.surveys if sites_in(study, survey)][-1:]:
        test = study.surveys[main_rows(study, last)[0]].test
        settings = record.rule.with_villages_like(settings, test, sites_in(study, last))
    record.rule = stopping_rule(settings)
    return study.model_copy(update={"settings": settings, "surveys": tuple(surveys)})
