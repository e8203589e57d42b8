"""The surveys of a stopping rule, such as a pre-TAS or a TAS, among a site's survey rows."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from lfjax.freedom.stop_survey import most_positive
from lfjax.freedom.tas_tables import cutoff_for
from lfjax.inputs.rows.stages import ONCHO_STAGES, PRE_TAS, is_tas, stage_number
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study, Survey
from lfjax.study.site.stopping import Sample, StoppingRule, pre_tas_threshold
from lfjax.study.site.timeline import Timeline
from lfjax.study.site.treatment import months_between

_FEWEST = 250  # people in a TAS that is inferred; WHO's smallest sample is 284
_FEWEST_SITES, _FEWEST_A_SITE = 2, 100  # and in a pre-TAS, which WHO gives 300 at each of two
_AGE_LEEWAY = 1  # years by which a past survey's ages may pass the rule's, as with school grades
_ADULT = 20  # the age past which a village's sample goes
_BREAK_MONTHS = 12  # rows so far apart are of different surveys


class PastSurvey(NamedTuple):
    """One survey, however many rows and months it spans."""

    month: int  # its first
    number: int | None  # 0 for a pre-TAS; None for a TAS whose number follows from those before
    is_stated: bool  # by the rows' stage, and not inferred
    rows: tuple[int, ...]  # their places among the site's
    test: str
    sites: int  # of a pre-TAS with counts
    cutoff: int  # of a TAS with counts
    by_counts: bool | None  # whether they pass, if there are any
    passed: bool  # as recorded, or else by the counts


def _cutoff(examined: float, settings: Settings, rule: StoppingRule) -> int:
    """WHO's for a sample of this size. A design that is not WHO's is scaled to the size."""
    (sampled, cutoff), aedes = rule.samples[1][2:4], settings.vector == "aedes"
    if cutoff == cutoff_for(sampled, aedes=aedes):
        return cutoff_for(examined, aedes=aedes)
    return math.floor(examined * cutoff / sampled + 1e-6)


def _villages(rows: Sequence[Survey]) -> list[tuple[float, float]]:
    """Each one's examined and positive. A row whose ages follow on from the last is of its village."""
    found: list[tuple[float, float]] = []
    for before, row in zip([None, *rows], rows, strict=False):
        same = (
            before and before.year == row.year and row.min_age >= (before.max_age or math.inf) - 1
        )
        examined, positive = found.pop() if same else (0.0, 0.0)
        found.append((examined + row.examined, positive + row.positive))
    return found


def _groups(months: dict[int, int], treated: Collection[int], gap: int) -> Iterator[list[int]]:
    """The rows of each survey. A long break ends one, and so does a round."""
    group: list[int] = []
    for i in sorted(months, key=months.__getitem__):
        last = months[group[-1]] if group else months[i]
        if months[i] - last >= gap or any(last <= month < months[i] for month in treated):
            yield group
            group = []
        group.append(i)
    yield from [group] * bool(group)


def _has_ages(row: Survey, sample: Sample) -> bool:
    lower, upper = sample.ages
    return lower - _AGE_LEEWAY <= row.min_age and (row.max_age or math.inf) <= upper + _AGE_LEEWAY


def _is_of(row: Survey, sample: Sample) -> bool:
    return row.test == sample.test and row.examined > 0 and _has_ages(row, sample)


def _judged_by_bounds(
    study: Study,
    rule: StoppingRule,
    month: int,
    number: int | None,
    is_stated: bool,
    places: list[int],
) -> PastSurvey | None:
    """For onchocerciasis. A positive pool counts as one infective fly."""
    keys, rows, results = study.settings.stop_survey, [study.surveys[i] for i in places], {}
    for sample, threshold in zip(
        rule.samples, (keys.ov16_threshold, keys.flies_threshold), strict=True
    ):
        own = [row for row in rows if _is_of(row, sample)]
        examined = sum(row.examined * row.pool_size for row in own)
        if own and (is_stated or examined >= sample.sampled):
            cutoff = most_positive(examined, threshold, keys.confidence)
            results[sample.test] = round(sum(row.positive for row in own)) <= cutoff
    said, by_counts = [row.passed for row in rows if row.passed is not None], all(results.values())
    if not is_stated:  # flies alone can only be of surveillance, and children alone cannot pass
        if not results or (by_counts and "flies" not in results):
            return None
        number = 1 if "ov16" in results else 2
    elif not (results or said):
        return None
    outcome = by_counts if results else None, all(said) if said else by_counts
    return PastSurvey(
        month, number, is_stated, tuple(places), next(iter(results), "ov16"), 0, 0, *outcome
    )


def _kind(
    row: Survey, month: int, settings: Settings, rule: StoppingRule
) -> tuple[int | None, bool] | None:
    """The number of the survey that a row may be of, and whether the row says so."""
    if rule.name == "who":
        if row.stage is not None:
            return (stage_number(row.stage), True) if row.stage in ONCHO_STAGES else None
        return (
            (None, False) if month > 0 and any(_is_of(row, own) for own in rule.samples) else None
        )
    if row.stage is not None:
        return (
            (stage_number(row.stage), True) if row.stage == PRE_TAS or is_tas(row.stage) else None
        )
    if month <= 0 or not row.examined:
        return None
    if _has_ages(row, rule.samples[1]):
        return (None, False) if row.test == settings.tas.test else None
    oldest = row.max_age or math.inf
    is_village = row.scope == "village" and oldest > _ADULT > row.min_age
    return (0, False) if is_village and settings.disease == "lf" and settings.tas.pre_tas else None


def _judged(
    study: Study,
    rule: StoppingRule,
    month: int,
    number: int | None,
    is_stated: bool,
    places: list[int],
) -> PastSurvey | None:
    """None if the rows are too few to be taken for one of WHO's surveys."""
    settings, rows = study.settings, [study.surveys[i] for i in places]
    test = max(
        (row.test for row in rows), key=lambda t: sum(r.examined for r in rows if r.test == t)
    )
    counted = [row for row in rows if row.test == test and row.examined]
    examined, sites, cutoff = sum(row.examined for row in counted), 0, 0
    if number == 0:
        villages = [each for each in _villages(counted) if is_stated or each[0] >= _FEWEST_A_SITE]
        level, sites = pre_tas_threshold(settings.tas, test), len(villages)
        by_counts = all(positive < level * people - 1e-9 for people, positive in villages)
        is_enough = sites >= _FEWEST_SITES
    else:
        cutoff = _cutoff(examined, settings, rule)
        # A count made from a percentage is not whole.
        by_counts = round(sum(row.positive for row in counted)) <= cutoff
        is_enough = examined >= min(rule.samples[1].sampled, _FEWEST)
    if not (is_stated or is_enough):
        return None
    said = [row.passed for row in rows if row.passed is not None]
    results = (by_counts if examined else None), (all(said) if said else by_counts)
    return PastSurvey(month, number, is_stated, tuple(places), test, sites, cutoff, *results)


def past_surveys(study: Study, timeline: Timeline, rule: StoppingRule) -> list[PastSurvey]:
    """In order of time, all that are stated, and all that look like one. The record picks from those."""
    kinds: dict[tuple[int | None, bool], dict[int, int]] = {}
    for i, row in enumerate(study.surveys):
        month = 0 if row.year is None else months_between(timeline.origin, row.year)
        if kind := _kind(row, month, study.settings, rule):
            kinds.setdefault(kind, {})[i] = month
    gap = min(_BREAK_MONTHS, rule.months_between)
    judged = _judged_by_bounds if rule.name == "who" else _judged
    found = [
        survey
        for kind, months in kinds.items()
        for group in _groups(months, timeline.reported, gap)
        if (survey := judged(study, rule, months[group[0]], *kind, group))
    ]
    stated = [survey for survey in found if survey.is_stated]
    return sorted(
        (
            survey
            for survey in found
            if survey.is_stated  # rows with no stage beside it are not another such survey
            or not any(
                abs(own.month - survey.month) < gap and (own.number == 0) == (survey.number == 0)
                for own in stated
            )
        ),
        key=lambda survey: (survey.month, math.inf if survey.number is None else survey.number),
    )
