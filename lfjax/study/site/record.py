"""Where a programme stands by its own record: its rounds and surveys, replayed under WHO's rules.

What a row states is fact. Only a failed survey undoes a pass, and a survey that is dated with a
round came before it.
"""

from dataclasses import dataclass, field

import numpy as np

from lfjax.age.who_surveys import Progress
from lfjax.inputs.rows.stages import NONE, stage_name, stage_number
from lfjax.inputs.schema import Study, TasSettings
from lfjax.language import stored
from lfjax.study.site.past_surveys import PastSurvey, past_surveys
from lfjax.study.site.timeline import Timeline

ROUNDING = 1e-6  # of a coverage
_YEAR = 12  # months


@dataclass
class Record:
    """The state of the replay. `read_record` returns it as the history leaves it."""

    tas: TasSettings
    timeline: Timeline
    surveys: list[PastSurvey] = field(default_factory=list)  # those that count, with their numbers
    last_passed: int | None = None  # the number of the pass in force
    effective_owed: int = 0
    extra_owed: int = 0
    earliest: int = 0  # the month of the next survey
    in_doubt: bool = False  # the site is listed as stopped, and no survey says that it may be
    is_stated: bool = False  # anywhere, so that it holds whether or not a strategy stops by surveys
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def tas_passed(self) -> int:
        return min(self.last_passed or 0, self.tas.surveys)

    @property
    def rounds_owed(self) -> int:
        return max(self.effective_owed, self.extra_owed)

    @property
    def next_survey(self) -> str | None:
        """None once every TAS is passed."""
        if self.last_passed is None:
            return stage_name(0 if self.tas.pre_tas else 1)
        return stage_name(self.last_passed + 1) if self.last_passed < self.tas.surveys else None

    @property
    def due_year(self) -> float | None:
        """From when the next survey could be held, if it waits for nothing else."""
        is_dated = self.timeline.reported or self.surveys
        waits = self.rounds_owed or self.in_doubt or self.next_survey is None or not is_dated
        return None if waits else self.timeline.year_of(self.earliest)

    @property
    def overdue(self) -> bool:
        """A survey that ends treatment has no fixed date, so it is late only after a whole year."""
        late = self.timeline.history_months - self.earliest
        return self.due_year is not None and late >= (1 if self.tas_passed else _YEAR)

    @property
    def progress(self) -> Progress:
        counts = self.tas_passed, self.effective_owed, self.extra_owed, self.earliest
        return Progress(*np.array([*counts, self.last_passed == 0], np.int32))

    def year(self, month: int) -> str:
        return str(int(self.timeline.year_of(month)))

    def give_round(self, month: int) -> None:
        is_effective = self.timeline.reported[month] >= self.tas.effective_coverage - ROUNDING
        self.effective_owed = max(self.effective_owed - is_effective, 0)
        self.extra_owed = max(self.extra_owed - 1, 0)
        self.earliest = max(
            self.earliest * bool(self.tas_passed), month + self.tas.months_after_round
        )

    def counts(self, survey: PastSurvey) -> bool:
        """Whether a survey takes its place in the record."""
        if survey.number == 0:
            untreated_since_failure = self.extra_owed == self.tas.extra_rounds
            if survey.passed and (self.tas_passed or untreated_since_failure):
                return False
            return survey.is_stated or not (self.effective_owed or self.tas_passed)
        if survey.is_stated or not survey.passed:
            return True
        goes_on = any(month >= survey.month for month in self.timeline.reported)
        return not (self.effective_owed and goes_on) and not self.is_too_soon(survey)

    def is_too_soon(self, survey: PastSurvey) -> bool:
        """Whether a survey of children follows the last TAS too closely to be taken for the next."""
        last = self.surveys[-1] if self.surveys else None
        if last is None or last.number == 0 or survey.month >= last.month + self.tas.months_between:
            return False
        return last.passed or not any(
            last.month <= m < survey.month for m in self.timeline.reported
        )

    def hold(self, survey: PastSurvey) -> None:
        number = (self.last_passed or 0) + 1 if survey.number is None else survey.number
        self.surveys.append(survey._replace(number=number))
        self.is_stated |= survey.is_stated
        if (
            number or survey.passed
        ):  # however few rounds are on record, the programme had come so far
            self.effective_owed = 0
        if not survey.passed:
            self.last_passed, self.extra_owed = None, self.tas.extra_rounds
            return
        self.last_passed, self.extra_owed = max(number, self.last_passed or 0), 0
        wait = self.tas.months_between if number else 0
        self.earliest = max(self.earliest, survey.month + wait)


def _override(record: Record, stage: str) -> None:
    """The user's `last_passed` outranks the surveys."""
    number, before = stage_number(stage), record.last_passed
    record.is_stated, record.last_passed = True, number
    if number is not None:
        record.effective_owed = record.extra_owed = 0
    if number != before:
        record.notes.append(
            stored("last_passed says that no survey is passed, and outranks the survey rows.")
            if stage == NONE
            else stored(
                "last_passed says that {survey} is passed, and outranks the survey rows.",
                survey=stage,
            )
        )
    if number is not None and (before is None or number > before):  # on a date that is not known
        record.earliest = max(record.earliest, record.timeline.history_months)
    elif (number or 0) < (before or 0):
        ends = (month + record.tas.months_after_round for month in record.timeline.reported)
        record.earliest = max(ends, default=0)


def _contradictions(record: Record, stopped_since: float | None) -> list[str]:
    """Where the record disagrees with itself. Sets `in_doubt`."""
    found, rounds = [], sorted(record.timeline.reported)
    for survey in record.surveys:
        if survey.by_counts is not None and survey.by_counts != survey.passed:
            text = (
                stored(
                    "The {survey} of {year} is recorded as passed, but its counts here are over the "
                    "cut-off. The recorded result stands.",
                    survey=stage_name(survey.number or 0),
                    year=record.year(survey.month),
                )
                if survey.passed
                else stored(
                    "The {survey} of {year} is recorded as failed, but its counts here are within the "
                    "cut-off. The recorded result stands.",
                    survey=stage_name(survey.number or 0),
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
                    survey=stage_name(first.number or 0),
                    year=record.year(first.month),
                )
            )
        since = sum(before[-1].month <= month < first.month for month in rounds) if before else 0
        if (
            before
            and not (before[-1].number or before[-1].passed)
            and since < record.tas.extra_rounds
        ):
            found.append(
                stored(
                    "{survey} was passed in {year}, although a site of the pre-TAS before it was at "
                    "or over the threshold, and the rounds due after that were not all given. The pass "
                    "stands, but infection may remain in that site.",
                    survey=stage_name(first.number or 0),
                    year=record.year(first.month),
                )
            )
    if record.tas_passed and not rounds:
        found.append(
            stored(
                "A TAS is passed, but no round is on record, so the forecasts are those of a site that "
                "was never treated. Add its rounds."
            )
        )
    if stopped_since is None or record.tas_passed:
        return found
    if failed is None or record.timeline.year_of(failed) < stopped_since + 1:
        record.in_doubt = record.is_stated = True
        found.append(
            stored(
                "The site is listed as having stopped treatment since {year} or earlier, but no "
                "passed TAS is on record. Add that survey, or give last_passed.",
                year=f"{stopped_since // 1:.0f}",
            )
        )
    return found


def read_record(study: Study, timeline: Timeline) -> Record:
    """Replay a site's history. It needs no fit."""
    settings = study.settings
    record = Record(settings.tas, timeline, effective_owed=settings.tas.min_rounds)
    rounds, early = sorted(timeline.reported, reverse=True), 0
    for survey in past_surveys(study, timeline):
        while rounds and rounds[-1] < survey.month:
            record.give_round(rounds.pop())
        if record.counts(survey):
            record.hold(survey)
        elif survey.number != 0:
            early += record.is_too_soon(survey)
        elif survey.is_stated and record.extra_owed:
            record.notes.append(
                stored(
                    "The pre-TAS of {year} does not count as passed, as no round had been given since "
                    "the survey that failed.",
                    year=record.year(survey.month),
                )
            )
    while rounds:
        record.give_round(rounds.pop())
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
                months=settings.tas.months_between,
                count=early,
            )
        )
    return record


def with_record(study: Study, record: Record) -> Study:
    """The study, with what it left open filled in from its record.

    A TAS samples the whole district, and the next pre-TAS is like the last.
    """
    tas, surveys = study.settings.tas, list(study.surveys)
    for survey in record.surveys:
        for i in survey.rows if survey.number else ():
            if not surveys[i].scope_is_given:
                surveys[i] = surveys[i].model_copy(update={"scope": "district"})
    counted = [survey for survey in record.surveys if survey.sites]
    for last in counted[-1:]:
        own: dict[str, object] = {"pre_tas_sites": last.sites}
        if tas.pre_tas_threshold is None:  # which suits one test only
            own |= {"pre_tas_test": last.test}
        tas = tas.model_copy(update={k: v for k, v in own.items() if k not in tas.model_fields_set})
    settings = study.settings.model_copy(update={"tas": tas})
    return study.model_copy(update={"settings": settings, "surveys": tuple(surveys)})
