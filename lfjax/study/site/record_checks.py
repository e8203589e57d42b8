"""What a programme's record leaves unclear, what it leaves out, and where it disagrees with itself.

A doubt is a warning that makes the next step "check the record".
"""

import math
from collections.abc import Iterable, Iterator
from pathlib import PureWindowsPath

from lfjax.inputs.rows.stages import OTHER
from lfjax.inputs.rules.limits import EVERYONE, ages_of, individuals
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.inputs.study import Study, Survey, file_and_row
from lfjax.notices import notice
from lfjax.notices.in_files import site_remarks
from lfjax.study.site.past_surveys import BREAK_MONTHS, Gap, PastSurvey, month_of
from lfjax.study.site.record import Record, replay
from lfjax.study.site.timeline import Timeline

_YEAR = 12  # months
_OLDEST_CHILD = 15


def _named(rows: Iterable[Survey]) -> list[str]:
    """Each row's file and number, with its year."""
    dated = sorted(rows, key=lambda row: (row.year or 0, PureWindowsPath(row.place).name))
    return [
        notice("row_of_year", file=file, row=number, year=int(row.year or 0))
        for row in dated
        for file, number in [file_and_row(row.place)]
    ]


def _gap_text(study: Study, record: Record, survey: PastSurvey, gap: Gap) -> str:
    test, rows = gap.sample.test, _named(study.surveys[i] for i in survey.rows)
    name, year = record.name(survey), record.year(survey.month)
    if gap.cause == "missing":
        return notice("sample_missing", survey=name, year=year, test=test, rows=rows)
    if gap.cause == "villages unclear":
        return notice("villages_unclear", survey=name, year=year, rows=rows)
    return notice(
        "sample_too_small", survey=name, year=year, least=gap.sample.limit.least(), rows=rows
    )


def _is_settled_since(record: Record, survey: PastSurvey) -> bool:
    """Whether the next step is the same whatever the result of a survey with no verdict was."""
    number = record.number_of(survey)
    later = [each for each in record.surveys if each.month >= survey.month]
    if any(not each.passed or record.number_of(each) >= number for each in later):
        return True
    if record.tas_passed:
        return number <= record.tas_passed and all(
            g.cause != "villages unclear" for g in survey.gaps
        )
    return record.rounds_between(survey.month + 1) >= record.rule.extra_rounds


def _open_surveys(record: Record) -> list[PastSurvey]:
    """The surveys with no verdict on which the next step depends."""
    return [survey for survey in record.undecided if not _is_settled_since(record, survey)]


def _check_undecided(study: Study, record: Record, is_overruled: bool) -> None:
    """Warn of each survey with no verdict. It is a doubt too, unless `last_passed` overrules it."""
    for survey in _open_surveys(record):
        texts = [_gap_text(study, record, survey, gap) for gap in survey.gaps]
        record.warnings += texts
        record.doubts += [] if is_overruled else texts


def _is_over(row: Survey, rule: StoppingRule) -> bool:
    """Whether a row by itself is over the limit for its test, or is recorded as failed."""
    limits = [sample.limit for sample in rule.samples if sample.limit.takes(row.test)]
    return row.passed is False or bool(row.examined and any(x.is_over([row]) for x in limits))


def _may_be_a_failure(row: Survey, rule: StoppingRule) -> bool:
    """Whether a row would fail a survey that stops treatment, had it been one."""
    is_of_children = ages_of(row)[1] <= _OLDEST_CHILD
    return row.passed is False or any(
        sample.limit.takes(row.test)
        and (is_of_children or sample.limit.has_ages(row, sample.ages))
        and sample.limit.is_over([row])
        and (sample.limit.is_whole_sample([row]) or row.positive > sample.cutoff)
        for sample in rule.samples_of_stages(preliminary=False)
        if individuals([row])
    )


def _check_unjudged(study: Study, record: Record, is_overruled: bool) -> None:
    """Name every row that has a stage, a result or one of the rule's tests, and is in no verdict."""
    rule, timeline = record.rule, record.timeline
    judged = {i for survey in record.surveys for i in survey.counted_rows}
    judged |= {i for survey in _open_surveys(record) for i in survey.rows}
    judged |= {
        i
        for survey in record.surveys
        for i in survey.rows
        if study.surveys[i].passed == survey.passed
    }
    first_round = min(timeline.reported, default=math.inf)
    has_verdicts = record.is_stated or study.settings.by_surveys
    passes = [
        each.month for each in record.surveys if each.passed and record.last_passed is not None
    ]

    def concerns_the_rule(row: Survey) -> bool:
        is_tested = any(sample.limit.takes(row.test) for sample in rule.samples)
        is_late = month_of(row, timeline) > min([first_round, *passes])
        is_stated = row.stage not in (None, OTHER) or row.passed is not None
        return is_stated or (has_verdicts and is_tested and is_late)

    def follows_the_pass(row: Survey) -> bool:
        if not passes:
            return bool(record.tas_passed) and not record.rounds_between(month_of(row, timeline))
        month, last = month_of(row, timeline), passes[-1]
        return month > last - BREAK_MONTHS and not record.rounds_between(month, last)

    left = [r for i, r in enumerate(study.surveys) if i not in judged and concerns_the_rule(r)]
    over = [row for row in left if _is_over(row, rule) and follows_the_pass(row)]
    if failing := [row for row in over if _may_be_a_failure(row, rule) and record.tas_passed]:
        text = notice("unjudged_failure", rows=_named(failing))
        record.warnings.append(text)
        record.doubts += [] if is_overruled else [text]
    if others := [row for row in over if row not in failing]:
        record.warnings.append(notice("rows_over_limit", rows=_named(others)))
    if years := sorted({(row.year or 0) // 1 for row in left if row not in over}):
        record.warnings.append(notice("rows_unjudged", years=years))
    if study.empty_surveys:
        record.warnings.append(notice("empty_survey_rows", rows=_named(study.empty_surveys)))


def _check_ages(study: Study, record: Record) -> None:
    """Warn if the last survey was judged on rows that reach beyond the rule's ages."""
    wider = [
        row
        for survey in record.surveys[-1:]
        for sample, rows in survey.counted
        for row in (study.surveys[i] for i in rows)
        if survey.number and ages_of(row) != EVERYONE
        if not sample.limit.has_ages(row, sample.ages)
    ]
    if wider:
        text = notice("ages_beyond_rule", rows=_named(wider))
        record.warnings.append(text)


def _overruled_counts(record: Record) -> Iterator[str]:
    """A warning for each survey whose recorded result differs from that of its counts."""
    for survey in record.surveys:
        name, year = record.name(survey), record.year(survey.month)
        if survey.passed and survey.by_counts is False:
            yield notice("passed_over_cutoff", survey=name, year=year)
        elif survey.by_counts and not survey.passed:
            yield notice("failed_within_cutoff", survey=name, year=year)


def _last_failure(record: Record) -> int | None:
    return max((survey.month for survey in record.surveys if not survey.passed), default=None)


def _check_pass(record: Record) -> None:
    """Warn of a failed pre-TAS before the pass that stopped treatment, of later rounds, or of none."""
    failed, rounds = _last_failure(record), sorted(record.timeline.reported)
    passes = [
        s for s in record.surveys if s.number and (failed is None or s.month >= failed) and s.passed
    ]
    if passes:
        first, before = passes[0], record.surveys[: record.surveys.index(passes[0])]
        if later := [month for month in rounds if month >= first.month + _YEAR]:
            record.warnings.append(
                notice(
                    "round_after_pass",
                    later=record.year(later[-1]),
                    survey=record.name(first),
                    year=record.year(first.month),
                )
            )
        if before and not (before[-1].number or before[-1].passed):
            is_treated = record.rounds_between(before[-1].month, first.month)
            values = {"survey": record.name(first), "year": record.year(first.month)}
            if is_treated:
                record.notes.append(notice("pass_after_treated_pre_tas", **values))
            else:
                record.warnings.append(notice("pass_after_failed_pre_tas", **values))
    if not rounds:
        record.warnings.append(notice("pass_without_rounds"))


def _check_status(study: Study, record: Record) -> None:
    """Set the programme's own listing of the site against its surveys."""
    settings, failed, doubt = study.settings, _last_failure(record), None
    if settings.pass_inferred and record.tas_passed and not any(s.number for s in record.surveys):
        record.warnings.append(
            notice("pass_inferred", survey=record.rule.stage_name(record.tas_passed))
        )
    since = None if settings.last_passed or record.tas_passed else settings.stopped_since
    if since is not None and (failed is None or record.timeline.year_of(failed) < since + 1):
        doubt = notice("stopped_without_pass", year=since // 1)
    if doubt:
        record.warnings.append(doubt)
        record.doubts.append(doubt)
        record.is_stated = True


def _check_not_endemic(study: Study, record: Record) -> None:
    """Doubt a site that is not listed as endemic if it has positives. It follows no rule."""
    record.is_stated = True
    if positive := sum(row.positive for row in study.surveys):
        text = notice(
            "not_endemic_with_positives"
            if study.settings.endemic is False
            else "unmapped_with_positives",
            count=positive,
            examined=sum(row.examined for row in study.surveys),
        )
        record.warnings.append(text)
        record.doubts.append(text)


def read_record(study: Study, timeline: Timeline) -> Record:
    """A site's record, with its warnings and doubts. It needs no fit."""
    record, settings = replay(study, timeline), study.settings
    imported = site_remarks(settings.note)[0]
    of_listing = [each for each in imported if each.kind.severity == "serious"]
    record.warnings += [each for each in imported if each not in of_listing]
    if settings.endemic is not True:
        record.warnings += of_listing
        record.doubts += of_listing
        _check_not_endemic(study, record)
        return record
    is_overruled = settings.last_passed is not None and not settings.pass_inferred
    record.warnings += _overruled_counts(record)
    if record.tas_passed:
        _check_pass(record)
    _check_status(study, record)
    _check_undecided(study, record, is_overruled)
    _check_ages(study, record)
    _check_unjudged(study, record, is_overruled)
    return record
