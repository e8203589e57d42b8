"""A unit's rounds: those reported, those of years not reported, and those before its first row."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.unit_years import Report

_MAX_EARLIER_YEARS = 40
_MDA_N_FROM = 2014  # the year from which MDA_n counts
_NO_RECORD = "Units with surveys from after treatment, but no record of earlier rounds"
_COUNTED_BACK = "Units with no Year_MDA, whose earlier rounds are counted back from the table"
_AT_HALF_YEARS = "Rounds that Cum_MDA counts beyond one a year, put at half years, the latest first"
ROUNDS_LEFT_OUT = "Rounds of Cum_MDA that do not fit the years since Year_MDA, left out"


class PastRound(NamedTuple):
    """One past round of treatment."""

    year: float
    regimen: str
    coverage: float
    assumed: str = ""  # what is assumed of it, as the import's notes count it
    is_reported: bool = False  # whether the unit table gives its coverage


def first_round(rows: list[Row]) -> int | None:
    """The Year_MDA that most of a unit's surveys give."""
    years = Counter(int(row.first_round) for row in rows if 1950 <= row.first_round <= 2100)
    return min(years, key=lambda year: (-years[year], year), default=None)


def _stops(rows: list[Row]) -> list[int]:
    """The years after which a TAS shows that there was no round, unless one is reported."""
    return [int(r.year) - (r.tas > 1) for r in rows if r.passed and r.year >= 1950]


def _unreported(reports: dict[int, Report], stops: list[int], last: int, begun: bool) -> list[int]:
    """The years with no report in which treatment was under way."""
    years, under_way, since = [], begun, min(reports)
    for year in range(min(reports), last + 1):
        state = reports[year].state if year in reports else "unreported"
        if state != "unreported":
            under_way, since = state == "treated" or (state == "missed" and under_way), year
            under_way &= not reports[year].is_under_surveillance
            continue
        later = [r.state for y, r in reports.items() if y > year and r.state != "unreported"]
        resumed = later[:1] in (["treated"], ["missed"])
        if under_way and (resumed or not any(since <= stop < year for stop in stops)):
            years.append(year)
    return years


def _spread(count: int, years: range) -> list[int]:
    """Choose `count` of the years, evenly spaced from the first to the last."""
    return [years[round(n * (len(years) - 1) / max(count - 1, 1))] for n in range(count)]


def _counted_back(count: int, end: int, rows: list[Row]) -> int:
    """The year of the first of so many rounds, with no Year_MDA. A baseline survey comes no later.

    A survey that is only labelled as mapping was no baseline if the rounds cannot all follow it.
    """
    first = end + 1 - min(count, _MAX_EARLIER_YEARS)
    for row in rows:
        can_be = row.is_period_given or count <= 2 * (end + 1 - row.year) + 1
        if row.treated is False and not row.is_undated and 0 < row.year <= end and can_be:
            first = max(first, int(row.year))
    for row in rows:
        if row.treated is False and not row.is_period_given and first < row.year:
            row.treated = None
            row.assumed += ("Mapping surveys that the count of rounds shows to follow treatment",)
    return first


def _at_half_years(
    years: Sequence[int], spare: int, assume: Assumptions, tally: Counter[str]
) -> list[float]:
    """Dates in the middle of the latest years for `spare` rounds. `tally` counts any that do not fit."""
    halves = [year + 0.5 for year in years[::-1]][: spare if assume.extra_rounds else 0]
    tally[_AT_HALF_YEARS] += len(halves)
    tally[ROUNDS_LEFT_OUT] += spare - len(halves)
    return halves


def _around_2014(
    counts: tuple[int, int],
    end: int,
    has_stopped: bool,
    rows: list[Row],
    assume: Assumptions,
    tally: Counter[str],
) -> list[float]:
    """The dates of the rounds before 2014, and of those from then to `end`, of which `counts` has each.

    The later rounds take the first years from 2014 if the unit has stopped, and otherwise the last.
    """
    (older, recent), first = counts, first_round(rows)
    late = range(_MDA_N_FROM, end + 1)
    if first is not None and first <= end:
        late = range(max(first, _MDA_N_FROM), end + 1)
    elif older:
        first = _counted_back(older, _MDA_N_FROM - 1, rows)
        tally[_COUNTED_BACK] += 1
    early = range(first or _MDA_N_FROM, _MDA_N_FROM)
    dates: list[float] = [
        *(_spread(older, early) if recent and older < len(early) else early[:older])
    ]
    dates += _at_half_years(early[:-1], max(older - len(early), 0), assume, tally)
    dates += late[:recent] if has_stopped else late[max(len(late) - recent, 0) :]
    return dates + _at_half_years(late[:-1], max(recent - len(late), 0), assume, tally)


def _earlier(
    reports: dict[int, Report], rows: list[Row], assume: Assumptions, tally: Counter[str]
) -> tuple[list[float], bool]:
    """The dates of the rounds before the first report, and whether treatment went on from them."""
    first_year = min(reports)
    first_reported = min(
        (y for y, r in reports.items() if r.state != "unreported"), default=max(reports) + 1
    )
    goes_on = (
        any(r.state == "treated" for r in reports.values())
        and reports[first_reported].state != "stopped"
    )
    stops = [year for year in _stops(rows) if year < first_reported]
    goes_on = goes_on or (first_reported not in reports and not stops)
    end = first_reported - 1 if goes_on else min([first_reported - 1, *stops])
    counted = reports[
        first_reported
        if first_reported in reports and reports[first_reported].rounds_so_far > 0
        else first_year
    ]
    rounds_that_year = counted.rounds_in_year
    so_far = counted.rounds_so_far
    count = int(min(so_far, 2 * _MAX_EARLIER_YEARS)) - rounds_that_year if so_far > 0 else 0
    first, recent = first_round(rows), counted.since_2014 - rounds_that_year
    has_stopped = counted.state == "stopped"
    if (
        min(first_year, end + 1) > _MDA_N_FROM and recent >= 0
    ):  # the table does not show those years
        if count > 0:
            counts = count - min(int(recent), count), min(int(recent), count)
            dated = _around_2014(counts, end, has_stopped, rows, assume, tally)
            return dated, goes_on and bool(dated)
        end = _MDA_N_FROM - 1 if has_stopped else end
    if first is None or (first > end and count > 0):
        if count <= 0:
            if counted.state == "stopped" and any(row.treated for row in rows):
                tally[_NO_RECORD] += 1
            return [], False
        if first is None:
            first = _counted_back(count, end, rows)
            tally[_COUNTED_BACK] += 1
    years = range(first, end + 1)
    if count <= 0 and years:  # as in a unit that was split from another, and counts anew
        count = len(years)
        tally["Units that count no earlier round, given one a year from their Year_MDA"] += 1
    before = range(first, min(end + 1, first_year))
    dates: list[float] = [
        *(_spread(count, before) if goes_on and count < len(before) else years[:count])
    ]
    halves = _at_half_years(years[:-1], max(count - len(years), 0), assume, tally)
    return dates + halves, goes_on and bool(dates)


def _from_2013(reports: dict[int, Report]) -> dict[int, Report]:
    """Reports that open in 2014, with the row for 2013 that older exports have, which reports nothing."""
    if min(reports) != _MDA_N_FROM:
        return reports
    first = reports[_MDA_N_FROM]
    so_far = first.rounds_so_far - first.rounds_in_year
    return {_MDA_N_FROM - 1: Report("unreported", None, math.nan, False, so_far, 0), **reports}


def unit_rounds(
    reports: dict[int, Report],
    rows: list[Row],
    usual: str,
    last: int,
    assume: Assumptions,
    tally: Counter[str],
) -> list[PastRound]:
    """A unit's rounds up to the year `last`. `usual` is the regimen of a unit that names none."""
    reports = _from_2013(reports)
    named = {
        year: report.regimen
        for year, report in reports.items()
        if report.state == "treated" and report.regimen
    }

    def regimen(year: float) -> str:
        if before := [y for y in named if y <= year]:
            return named[max(before)]
        return next((name for name in named.values() if name != "IDA"), usual)

    dates, goes_on = _earlier(reports, rows, assume, tally)
    earlier = f"Earlier rounds with no coverage on record, given {assume.earlier_coverage:.0%}"
    unreported = (
        f"Rounds in years with no reported coverage, given {assume.unreported_coverage:.0%}"
    )
    rounds = {
        date: PastRound(date, regimen(date), assume.earlier_coverage, earlier) for date in dates
    }
    for year in _unreported(reports, _stops(rows), last, goes_on):
        rounds[year] = PastRound(year, regimen(year), assume.unreported_coverage, unreported)
    for year, report in reports.items():
        if report.state == "treated":
            coverage, assumed = round(report.coverage, 4), ""
            is_reported = coverage > 0
            if not is_reported:
                coverage, assumed = assume.unreported_coverage, unreported
            elif coverage > assume.max_coverage:
                coverage = assume.max_coverage
                assumed = f"Rounds whose coverage is capped at {coverage:.0%}"
            for date in (year, year + 0.5)[: 1 + report.twice]:
                rounds[date] = PastRound(date, regimen(year), coverage, assumed, is_reported)
    return [given for _, given in sorted(rounds.items()) if given.coverage > 0]
