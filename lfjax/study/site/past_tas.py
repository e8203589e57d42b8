"""The transmission assessment surveys (TAS) among a site's survey rows."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from lfjax.freedom.tas_design import cutoff_for
from lfjax.inputs.schema import Settings
from lfjax.study.site.observation import Row

_FEWEST = 250  # people; WHO's smallest sample is 284
_AGE_LEEWAY = 1  # years by which a past survey's ages may pass the rule's, as with school grades
_BREAK_MONTHS = 12  # rows so far apart are of different surveys


class PastTas(NamedTuple):
    """One survey, however many rows and months it spans."""

    month: int  # its first
    rows: tuple[int, ...]  # their places among the site's
    cutoff: int
    passed: bool


def _cutoff(examined: float, design: tuple[int, int], aedes: bool) -> int:
    """WHO's for a sample of this size. A design that is not WHO's is scaled to the size."""
    sampled, cutoff = design
    if cutoff == cutoff_for(sampled / (1 + aedes)):
        return cutoff_for(examined / (1 + aedes))
    return math.floor(examined * cutoff / sampled + 1e-6)


def past_tas(
    settings: Settings,
    ages: tuple[float, float],
    design: tuple[int, int],
    rows: Sequence[Row],
    treated: Collection[int],
) -> tuple[PastTas, ...]:
    """In order of time. A long break ends a survey, and so does a round in a `treated` month."""
    tas, aedes = settings.tas, settings.vector == "aedes"
    lower, upper = ages[0] - _AGE_LEEWAY, ages[1] + _AGE_LEEWAY
    groups: list[list[int]] = []
    gap, last = min(_BREAK_MONTHS, tas.months_between), -math.inf
    for i, row in sorted(enumerate(rows), key=lambda pair: pair[1].month):
        within = lower <= row.ages[0] and row.ages[1] <= upper
        if row.month and row.examined and row.test == tas.test and within:
            if row.month - last >= gap or any(last <= month < row.month for month in treated):
                groups.append([])
            groups[-1].append(i)
            last = row.month
    found = []
    for group in groups:
        if (examined := sum(rows[i].examined for i in group)) >= min(design[0], _FEWEST):
            cutoff = _cutoff(examined, design, aedes)
            positive = sum(rows[i].positive for i in group)
            passed = round(positive) <= cutoff  # a count made from a percentage is not whole
            found.append(PastTas(rows[group[0]].month, tuple(group), cutoff, passed))
    return tuple(found)
