"""Where a programme stands by its own record: its rounds and surveys, replayed under WHO's rules.

What a row states is fact. Only a failed survey undoes a pass, and a survey that is dated with a
round came before it.
"""

import math
from dataclasses import dataclass, field

from lfjax.age.policies import Progress
from lfjax.errors import InputError
from lfjax.inputs.rows.stages import NONE, stage_number
from lfjax.inputs.study import Study
from lfjax.language import stored
from lfjax.study.site.past_surveys import PastSurvey, past_surveys
from lfjax.study.site.stopping import StoppingRule, stopping_rule
from lfjax.study.site.timeline import Timeline

_YEAR = 12  # months


@dataclass
class Record:
    """The state of the replay. `read_record` returns it as the history leaves it."""

    rule: StoppingRule
    timeline: Timeline
    progress: Progress  # of plain integers
    surveys: list[PastSurvey] = field(default_factory=list)  # those that count, with their numbers
    in_doubt: bool = False  # the site is listed as stopped, and no survey says that it may be
    is_stated: bool = False  # anywhere, so that it holds whether or not a strategy stops by surveys
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def last_passed(self) -> int | None:
        """The number of the pass that is in force."""
        return int(self.progress.passed) or (0 if self.progress.pre_tas_passed else None)

    @property
    def tas_passed(self) -> int:
        return min(self.last_passed or 0, self.rule.surveys)

    @property
    def rounds_owed(self) -> int:
        """Under a rule that counts years, a year's rounds are one."""
        return int(max(self.progress.effective_owed, self.progress.extra_owed))

    @property
    def next_survey(self) -> str | None:
        """None once every stage is passed."""
        if (last := self.last_passed) is None:
            return self.rule.stage_name(0 if any(self.rule.stages[0].samples) else 1)
        return self.rule.stage_name(last + 1) if last < self.rule.surveys else None

    @property
    def due_year(self) -> float | None:
        """From when the next survey could be held, if it waits for nothing else."""
        is_dated = self.timeline.reported or self.surveys
        waits = self.rounds_owed or self.in_doubt or self.next_survey is None or not is_dated
        return None if waits else self.timeline.year_of(self.progress.earliest)

    @property
    def overdue(self) -> bool:
        """A survey that ends treatment has no fixed date, so it is late only after a whole year."""
        late = self.timeline.history_months - self.progress.earliest
        return self.due_year is not None and bool(late >= (1 if self.tas_passed else _YEAR))

    def year(self, month: int) -> str:
        return str(int(self.timeline.year_of(month)))

    def name(self, survey: PastSurvey) -> str:
        return self.rule.stage_name(survey.number or 0)

    def counts(self, survey: PastSurvey) -> bool:
        """Whether a survey takes its place in the record."""
        is_early = self.progress.effective_owed > 0
        if survey.number == 0:
            untreated_since_failure = self.progress.extra_owed == self.rule.extra_rounds
            if survey.passed and (self.tas_passed or untreated_since_failure):
                return False
            return survey.is_stated or not (is_early or self.tas_passed)
        if survey.is_stated:
            return True
        if survey.number is not None:  # which its tests show
            return not is_early and survey.number <= self.tas_passed + 1
        goes_on = any(month >= survey.month for month in self.timeline.reported)
        return not survey.passed or not ((is_early and goes_on) or self.is_too_soon(survey))

    def is_too_soon(self, survey: PastSurvey) -> bool:
        """Whether a survey of children follows the last TAS too closely to be taken for the next."""
        last = self.surveys[-1] if self.surveys else None
        if (
            last is None
            or last.number == 0
            or survey.month >= last.month + self.rule.months_between
        ):
            return False
        return last.passed or not any(
            last.month <= m < survey.month for m in self.timeline.reported
        )

    def hold(self, survey: PastSurvey) -> None:
        expected = (self.last_passed or 0) + 1
        number = expected if survey.number is None else survey.number
        self.surveys.append(survey._replace(number=number))
        self.is_stated |= survey.is_stated
        results = survey.passed, not survey.passed
        self.progress = self.progress.after_survey(self.rule, survey.month, number, *results)
        if number > expected:
            text = stored(
                "{survey} is on record in {year}, and the survey before it is not. That is taken as passed.",
                survey=self.rule.stage_name(number),
                year=self.year(survey.month),
            )
            self.notes.append(text)


def _override(record: Record, stage: str) -> None:
    """The user's `last_passed` outranks the surveys."""
    number, before, now = stage_number(stage), record.last_passed, record.progress
    if number is not None and stage != record.rule.stage_name(number):
        raise InputError(
            f"last_passed is {stage}, which is no stage of this disease's rule. Correct it."
        )
    record.is_stated, earliest = True, now.earliest
    if number is not None and (before is None or number > before):  # on a date that is not known
        earliest = max(earliest, record.timeline.history_months)
    elif (number or 0) < (before or 0):
        ends = (month + record.rule.months_after_round for month in record.timeline.reported)
        earliest = max(ends, default=0)
    owed = (now.effective_owed, now.extra_owed) if number is None else (0, 0)
    record.progress = Progress(number or 0, owed[0], owed[1], earliest, int(number == 0))
    if number != before:
        record.notes.append(
            stored("last_passed says that no survey is passed, and outranks the survey rows.")
            if stage == NONE
            else stored(
                "last_passed says that {survey} is passed, and outranks the survey rows.",
                survey=stage,
            )
        )


def _contradictions(record: Record, stopped_since: float | None) -> list[str]:
    """Where the record disagrees with itself. Sets `in_doubt`."""
    found, rounds = [], sorted(record.timeline.reported)
    for survey in record.surveys:
        if survey.by_counts is not None and survey.by_counts != survey.passed:
            text = (
                stored(
                    "The {survey} of {year} is recorded as passed, but its counts here are over the "
                    "cut-off. The recorded result stands.",
                    survey=record.name(survey),
                    year=record.year(survey.month),
                )
                if survey.passed
                else stored(
                    "The {survey} of {year} is recorded as failed, but its counts here are within the "
                    "cut-off. The recorded result stands.",
                    survey=record.name(survey),
                    year=record.year(survey.month),
                )
            )
            found.append(text)
    failed = max((survey.month for survey in record.surveys if not survey.passed), default=None)
    passes = [
        s for s in record.surveys if s.number and (failed is None or s.month >= failed) and s.passed
    ]
    if record.tas_passed and passes:
        first, before = passes[0], record.surveys[: record.surveys.index(passes[0])]
        if later := [month for month in rounds if month >= first.month + _YEAR]:
            found.append(
                stored(
                    "A round is on record in {later}, after {survey} was passed in {year}. The pass "
                    "stands, since no later survey failed. If one did, add it to the surveys.",
                    later=record.year(later[-1]),
                    survey=record.name(first),
                    year=record.year(first.month),
                )
            )
        if before and not (before[-1].number or before[-1].passed):
            is_treated = any(before[-1].month <= month < first.month for month in rounds)
            (record.notes if is_treated else found).append(
                stored(
                    "{survey} was passed in {year}, although the last pre-TAS on record had a site at "
                    "or over the threshold. The pass stands, but infection may remain in that site.",
                    survey=record.name(first),
                    year=record.year(first.month),
                )
            )
    if record.tas_passed and not rounds:
        found.append(
            stored(
                "The site counts as having passed a survey, but no round is on record, so any forecast "
                "is that of a site that was never treated. Add its rounds."
            )
        )
    if stopped_since is None or record.tas_passed:
        return found
    if failed is None or record.timeline.year_of(failed) < stopped_since + 1:
        record.in_doubt = record.is_stated = True
        found.append(
            stored(
                "The site is listed as needing no treatment since {year} or earlier, but no "
                "passed survey is on record. Add that survey, or give last_passed.",
                year=f"{stopped_since // 1:.0f}",
            )
        )
    return found


def read_record(study: Study, timeline: Timeline) -> Record:
    """Replay a site's history. It needs no fit."""
    settings = study.settings
    rule = stopping_rule(settings)
    record = Record(rule, timeline, Progress(0, rule.min_rounds, 0, 0, 0))
    rounds, early = list(rule.effective(timeline.reported).items()), 0

    def give_rounds(before: float) -> None:
        while rounds and rounds[0][0] < before:
            month, is_effective = rounds.pop(0)
            record.progress = record.progress.after_round(rule, month, True, is_effective)

    for survey in past_surveys(study, timeline, rule):
        give_rounds(survey.month)
        if record.counts(survey):
            record.hold(survey)
        elif survey.number is None:
            early += record.is_too_soon(survey)
        elif survey.is_stated and record.progress.extra_owed:
            record.notes.append(
                stored(
                    "The pre-TAS of {year} does not count as passed, as no round had been given since "
                    "the survey that failed.",
                    year=record.year(survey.month),
                )
            )
    give_rounds(math.inf)
    if settings.last_passed is not None:
        _override(record, settings.last_passed)
    record.warnings = _contradictions(
        record, None if settings.last_passed else settings.stopped_since
    )
    if early and record.next_survey is not None:
        record.notes.append(
            stored(
                "A pass less than {months} months after the TAS before it does not count as the next "
                "TAS, unless its rows give their stage. Passes not counted: {count}.",
                months=rule.months_between,
                count=early,
            )
        )
    return record


def with_record(study: Study, record: Record) -> Study:
    """The study, with what it left open filled in from its record.

    A TAS samples the whole district, and the next pre-TAS is like the last, in the record's rule too.
    """
    tas, surveys = study.settings.tas, list(study.surveys)
    for survey in record.surveys:
        for i in survey.rows if survey.number else ():
            if not surveys[i].scope_is_given and surveys[i].test != "flies":
                surveys[i] = surveys[i].model_copy(update={"scope": "district"})
    counted = [survey for survey in record.surveys if survey.sites]
    for last in counted[-1:]:
        own: dict[str, object] = {"pre_tas_sites": last.sites}
        if tas.pre_tas_threshold is None:  # which suits one test only
            own |= {"pre_tas_test": last.test}
        tas = tas.model_copy(update={k: v for k, v in own.items() if k not in tas.model_fields_set})
    settings = study.settings.model_copy(update={"tas": tas})
    record.rule = stopping_rule(settings)
    return study.model_copy(update={"settings": settings, "surveys": tuple(surveys)})
