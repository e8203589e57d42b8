"""The pre-TAS and the transmission assessment surveys (TAS) among a site's survey rows."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from lfjax.errors import InputError, located
from lfjax.freedom.tas_design import tas_design
from lfjax.freedom.tas_tables import cutoff_for
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rows.stages import PRE_TAS, is_tas, stage_number
from lfjax.inputs.schema import Settings, Study, Survey, TasSettings, Test
from lfjax.study.site.timeline import Timeline
from lfjax.study.site.treatment import months_between

PRE_TAS_THRESHOLDS = {"mf": 0.01, "antigen": 0.02}  # that every site must be under
_MANY_CHILDREN = 100_000  # for whom WHO's design is its largest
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
    test: Test
    sites: int  # of a pre-TAS with counts
    cutoff: int  # of a TAS with counts
    by_counts: bool | None  # whether they pass, if there are any
    passed: bool  # as recorded, or else by the counts


def tas_sample(settings: Settings) -> tuple[int, int]:
    """The children that a future TAS tests, and the most that may be positive."""
    tas, aedes = settings.tas, settings.vector == "aedes"
    largest = tas_design(_MANY_CHILDREN, aedes=aedes)
    if tas.children is not None:
        if (tas.sampled, tas.cutoff) != (None, None):
            raise InputError(
                "tas.children takes the sample and its cutoff from WHO's table. Remove it, or "
                "remove sampled and cutoff."
            )
        return tas_design(tas.children, tas.sampling, aedes=aedes)
    if tas.sampled is None and tas.cutoff is None:
        return largest
    if tas.cutoff is None:
        raise InputError("tas.sampled needs its cutoff. Add it, or give children in their place.")
    sampled = tas.sampled or largest[0]
    if tas.cutoff > sampled:
        raise InputError(
            f"tas.cutoff is {tas.cutoff:,}, more than the {sampled:,} sampled. Correct one of them."
        )
    return sampled, tas.cutoff


def surveyed_ages(tas: TasSettings) -> list[tuple[float, float]]:
    """Of the pre-TAS, and of the TAS."""
    found = []
    for key in ("pre_tas_ages", "ages"):
        with located(f"tas.{key} is {getattr(tas, key)!r}"):
            lower, upper = parse_age(getattr(tas, key))
        found.append((lower, upper or math.inf))
    return found


def pre_tas_threshold(tas: TasSettings, test: Test) -> float:
    own = tas.pre_tas_threshold if test == tas.pre_tas_test else None
    return own or PRE_TAS_THRESHOLDS[test]


def _cutoff(examined: float, settings: Settings) -> int:
    """WHO's for a sample of this size. A design that is not WHO's is scaled to the size."""
    (sampled, cutoff), aedes = tas_sample(settings), settings.vector == "aedes"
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


def _kind(row: Survey, month: int, settings: Settings) -> tuple[int | None, bool] | None:
    """The number of the survey that a row may be of, and whether the row says so."""
    if row.stage is not None:
        return (
            (stage_number(row.stage), True) if row.stage == PRE_TAS or is_tas(row.stage) else None
        )
    if month <= 0 or not row.examined:
        return None
    lower, upper = surveyed_ages(settings.tas)[1]
    oldest = row.max_age or math.inf
    if lower - _AGE_LEEWAY <= row.min_age and oldest <= upper + _AGE_LEEWAY:
        return (None, False) if row.test == settings.tas.test else None
    is_village = row.scope == "village" and oldest > _ADULT > row.min_age
    return (0, False) if is_village and settings.disease == "lf" and settings.tas.pre_tas else None


def _judged(
    study: Study, month: int, number: int | None, is_stated: bool, places: list[int]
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
        cutoff = _cutoff(examined, settings)
        # A count made from a percentage is not whole.
        by_counts = round(sum(row.positive for row in counted)) <= cutoff
        is_enough = examined >= min(tas_sample(settings)[0], _FEWEST)
    if not (is_stated or is_enough):
        return None
    said = [row.passed for row in rows if row.passed is not None]
    results = (by_counts if examined else None), (all(said) if said else by_counts)
    return PastSurvey(month, number, is_stated, tuple(places), test, sites, cutoff, *results)


def past_surveys(study: Study, timeline: Timeline) -> list[PastSurvey]:
    """In order of time, all that are stated, and all that look like one. The record picks from those."""
    kinds: dict[tuple[int | None, bool], dict[int, int]] = {}
    for i, row in enumerate(study.surveys):
        month = 0 if row.year is None else months_between(timeline.origin, row.year)
        if kind := _kind(row, month, study.settings):
            kinds.setdefault(kind, {})[i] = month
    gap = min(_BREAK_MONTHS, study.settings.tas.months_between)
    found = [
        survey
        for kind, months in kinds.items()
        for group in _groups(months, timeline.reported, gap)
        if (survey := _judged(study, months[group[0]], *kind, group))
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
