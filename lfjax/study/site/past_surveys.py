"""The surveys of a stopping rule, such as a pre-TAS or a TAS, among a site's survey rows.

A survey passes only if every sample that its stage takes is there, is large enough, and is within
its limit. One that can neither pass nor fail has no verdict, and says what it lacks.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from lfjax.inputs.rows.stages import OTHER
from lfjax.inputs.rules.limits import ages_of
from lfjax.inputs.rules.stopping import Sample, StoppingRule
from lfjax.inputs.study import Study, Survey
from lfjax.study.site.timeline import Timeline
from lfjax.study.site.treatment import months_between

BREAK_MONTHS = 12  # rows so far apart are of different surveys, unless one lacks a sample
Rows = Mapping[int, Survey]  # by their places among the site's rows


class Gap(NamedTuple):
    """Why one sample of a survey settles nothing."""

    sample: Sample
    cause: Literal["missing", "too small", "villages unclear"]


class PastSurvey(NamedTuple):
    """One survey, however many rows and months it spans."""

    month: int  # its first
    number: int | None  # of its stage; None if that follows from the surveys before it
    is_stated: bool  # by the rows' stage, and not inferred
    rows: tuple[int, ...]  # all that were taken for it
    counted: tuple[tuple[Sample, tuple[int, ...]], ...]  # the rows that each sample is judged on
    by_counts: bool | None  # whether the counts pass, if they settle that
    passed: bool | None  # as recorded, or else by the counts
    is_recorded_failure: bool
    gaps: tuple[Gap, ...]

    @property
    def counted_rows(self) -> list[int]:
        return [i for _, rows in self.counted for i in rows]


def month_of(row: Survey, timeline: Timeline) -> int:
    return 0 if row.year is None else months_between(timeline.origin, row.year)


def _rows_of(sample: Sample, rows: Rows, is_stated: bool) -> dict[int, Survey]:
    """The rows that a sample is judged on. With a stated stage, their ages need only overlap its."""

    def has_ages(row: Survey) -> bool:
        lower, upper = ages_of(row)
        overlaps = lower < sample.ages[1] and upper > sample.ages[0]
        return sample.limit.has_ages(row, sample.ages) or (is_stated and overlaps)

    taken = [r for r in rows.values() if r.examined and sample.limit.takes(r.test) and has_ages(r)]
    deciding = set(map(id, sample.limit.deciding(taken, is_stated)))
    return {i: row for i, row in rows.items() if id(row) in deciding}


def _judge_sample(sample: Sample, rows: Sequence[Survey]) -> bool | Gap:
    if not rows:
        return Gap(sample, "missing")
    if sample.limit.is_over(rows):
        return False if sample.limit.is_surely_over(rows) else Gap(sample, "villages unclear")
    return sample.limit.can_pass(rows) or Gap(sample, "too small")


def _together(results: Collection[bool | Gap]) -> bool | None:
    """One failed sample fails a survey, and only all of them pass it."""
    if any(result is False for result in results):
        return False
    return all(result is True for result in results) or None


def _judge(
    samples: Sequence[Sample], rows: Rows, month: int, number: int | None, is_stated: bool
) -> PastSurvey:
    """The survey that these rows make, with its verdict.

    A recorded pass covers the sample of its own row, or all samples if it has no counts and no test.
    """
    counted = [(sample, _rows_of(sample, rows, is_stated)) for sample in samples]
    results = [_judge_sample(sample, [*taken.values()]) for sample, taken in counted]
    said_passed = {i for i, row in rows.items() if row.passed}
    uncounted = {rows[i].test for i in said_passed if not rows[i].examined}
    is_all_passed = bool(uncounted - {sample.test for sample in samples}) or (
        len(samples) == 1 and bool(said_passed) and not counted[0][1]
    )
    settled = [
        is_all_passed or sample.test in uncounted or bool(said_passed & taken.keys()) or result
        for (sample, taken), result in zip(counted, results, strict=True)
    ]
    is_failure = any(row.passed is False for row in rows.values())
    passed = False if is_failure else _together(settled)
    return PastSurvey(
        month,
        number,
        is_stated,
        tuple(rows),
        tuple((sample, tuple(taken)) for sample, taken in counted if taken),
        _together(results),
        passed,
        is_failure,
        tuple(each for each in settled if isinstance(each, Gap) and passed is None),
    )


def _infer(rule: StoppingRule, rows: Rows, month: int, number: int | None) -> PastSurvey | None:
    """The survey that rows with no stage make. None if they are too few to be taken for one."""
    whole = [
        sample
        for sample in rule.samples_of_stages(preliminary=number == 0)
        if sample.limit.is_whole_sample([*_rows_of(sample, rows, False).values()])
    ]
    if not whole and all(row.passed is not False for row in rows.values()):
        return None
    number = 0 if number == 0 else rule.stage_taking(whole)
    survey = _judge(rule.samples_of(number), rows, month, number, False)
    return None if survey.passed is None else survey


def _kind(row: Survey, month: int, rule: StoppingRule) -> tuple[int | None, bool] | None:
    """The number of the stage that a row may be of, and whether the row says so."""
    if row.stage is not None and rule.has_stage(row.stage):
        return rule.stage_number(row.stage), True
    if row.stage == OTHER or month <= 0:
        return None
    for number, is_first in ((None, False), (0, True)):
        samples = rule.samples_of_stages(preliminary=is_first)
        if any(s.limit.has_ages(row, s.ages) and s.limit.takes(row.test) for s in samples):
            return (number, False) if row.examined or row.passed is False else None
    return (None, False) if row.passed is False else None


def _seasons(months: Mapping[int, int], treated: Collection[int], gap: int) -> Iterator[list[int]]:
    """The rows that were collected together. A long break ends a season, and so does a round."""
    season: list[int] = []
    for i in sorted(months, key=months.__getitem__):
        last = months[season[-1]] if season else months[i]
        if months[i] - last >= gap or any(last <= month < months[i] for month in treated):
            yield season
            season = []
        season.append(i)
    yield from [season] * bool(season)


def _surveys_of_kind(
    study: Study,
    timeline: Timeline,
    rule: StoppingRule,
    kind: tuple[int | None, bool],
    months: Mapping[int, int],
) -> list[list[int]]:
    """The rows of each survey. Seasons join up where one alone lacks a sample, or enough of it."""
    number, is_stated = kind

    def is_short(places: list[int]) -> bool:
        rows = {i: study.surveys[i] for i in places}
        return not any(
            row.passed is not None and not row.examined for row in rows.values()
        ) and any(
            not sample.limit.can_pass([*_rows_of(sample, rows, is_stated).values()])
            for sample in rule.samples_of(number)
        )

    def belong_together(earlier: list[int], later: list[int]) -> bool:
        if months[later[0]] - months[earlier[0]] > rule.months_to_collect:
            return False
        rounds = sum(months[earlier[0]] <= month < months[later[0]] for month in timeline.reported)
        short = is_short(earlier), is_short(later)
        return all(short) and rounds < rule.extra_rounds if rounds else any(short)

    surveys: list[list[int]] = []
    for season in _seasons(months, timeline.reported, min(BREAK_MONTHS, rule.months_between)):
        if surveys and rule.months_to_collect and belong_together(surveys[-1], season):
            surveys[-1] += season
        else:
            surveys.append(season)
    return surveys


def past_surveys(study: Study, timeline: Timeline, rule: StoppingRule) -> list[PastSurvey]:
    """Every survey that is stated, and all that look like one, in order of time.

    The record picks from them. Within a month a failure comes last, so that it is not undone.
    """
    kinds: dict[tuple[int | None, bool], dict[int, int]] = {}
    for i, row in enumerate(study.surveys):
        if kind := _kind(row, month := month_of(row, timeline), rule):
            kinds.setdefault(kind, {})[i] = month
    surveys = []
    for (number, is_stated), months in kinds.items():
        for places in _surveys_of_kind(study, timeline, rule, (number, is_stated), months):
            rows, month = {i: study.surveys[i] for i in sorted(places)}, months[places[0]]
            if is_stated:
                surveys.append(_judge(rule.samples_of(number), rows, month, number, True))
            elif survey := _infer(rule, rows, month, number):
                surveys.append(survey)
    stated = [survey for survey in surveys if survey.is_stated]

    def is_beside_a_stated_one(survey: PastSurvey) -> bool:
        gap = min(BREAK_MONTHS, rule.months_between)
        return any(
            abs(other.month - survey.month) < gap and (other.number == 0) == (survey.number == 0)
            for other in stated
        )

    return sorted(
        (
            s
            for s in surveys
            if s.is_stated or s.is_recorded_failure or not is_beside_a_stated_one(s)
        ),
        key=lambda survey: (
            survey.month,
            survey.number != 0,
            survey.passed is False,
            math.inf if survey.number is None else survey.number,
            survey.is_stated,
        ),
    )
