"""A unit's record: which of WHO's surveys each row is, and what its statuses and reports add."""

import re
from collections import defaultdict
from itertools import pairwise

from lfjax.country.espen.dating import date_together
from lfjax.country.espen.diseases import EspenDisease
from lfjax.country.espen.listing import apply_status
from lfjax.country.espen.rounds.history import PastRound
from lfjax.country.espen.rows.evaluation_units import can_pass, is_within_cutoff
from lfjax.country.espen.rows.row import Lack, Row
from lfjax.country.espen.rows.unused_results import restart_note, unused_note
from lfjax.country.espen.unit_years import Report
from lfjax.country.espen.units import Unit
from lfjax.inputs.rows.stages import OTHER, parse_stage
from lfjax.inputs.rules.settings import TasSettings
from lfjax.inputs.rules.stop_survey import ONCHO_STAGES
from lfjax.inputs.rules.tas import ANY_TAS, PRE_TAS, TasRule
from lfjax.notices import Notice, notice

_LAST_TAS = 3  # one with a higher number is written with none, and so is the next on the record
_OLDEST_CHILD = 14
_JUMP = 2  # times by which the population in need changes from one round to the next


def _is_time_for_pre_tas(year: float, tas_rows: list[Row], rounds: list[PastRound]) -> bool:
    """Whether a year's village surveys can be a pre-TAS, given the unit's rows of TAS and its rounds.

    They can after enough effective rounds or a failed TAS; or after a pass, if treatment began again.
    """
    who, given = TasSettings(), [each for each in rounds if each.year < year + 0.5]
    last = max(
        (row for row in tas_rows if row.year // 1 < year), key=lambda row: row.year, default=None
    )
    if last is not None:
        return not last.passed or sum(each.year > last.year for each in given) >= who.extra_rounds
    if any(row.tas > 1 and row.year // 1 <= year + 1 for row in tas_rows):
        return False
    return sum(each.coverage >= who.effective_coverage for each in given) >= who.min_rounds


def _may_be_a_failed_tas(row: Row) -> bool:
    """Whether a row of another name has antigen in so many children that the record should judge it."""
    oldest = row.age.partition("-")[2]
    is_of_children = row.test == "antigen" and oldest != "" and int(oldest) <= _OLDEST_CHILD
    is_over = is_of_children and not is_within_cutoff(row.examined, row.positive, aedes=True)
    return is_over and parse_stage(row.design) != PRE_TAS


def stage_surveys(rows: list[Row], rounds: list[PastRound], last: int) -> None:
    """Name each row's stage. The sentinel and spot-check surveys of one year may be a pre-TAS."""
    kept = [row for row in rows if not row.reason]
    tas_rows, villages = [row for row in kept if row.tas], defaultdict(list)
    for row in kept:
        if row.tas:
            row.stage = TasRule.stage_name(row.tas) if row.tas <= _LAST_TAS else ANY_TAS
        elif _may_be_a_failed_tas(row):
            continue
        elif re.search("sentinel|spot", row.design) or parse_stage(row.design) == PRE_TAS:
            villages[row.year // 1].append(row)
        elif parse_stage(row.design) == OTHER and rounds and row.year > rounds[0].year:
            row.stage = OTHER
    for row in tas_rows:  # so that a TAS and its repeat in the same half year stay two surveys
        if row.is_repeat and any(r.year == row.year and not r.is_repeat for r in tas_rows):
            row.year += 0.5
    for year, year_rows in villages.items():
        is_named = any(parse_stage(row.design) == PRE_TAS for row in year_rows)
        if is_named or _is_time_for_pre_tas(year, tas_rows, rounds):
            date_together(year_rows, last)
            first_tas = min(
                (row.year for row in tas_rows if row.year // 1 == year), default=year + 1
            )
            for row in year_rows:
                row.stage, row.year = PRE_TAS, min(row.year, first_tas)
        elif any(row.year // 1 <= year for row in tas_rows):
            for row in year_rows:
                row.stage = OTHER


def stated_result(row: Row, rows: list[Row], aedes: bool) -> str | None:
    """The column `passed`, where the row's own counts would not give the same result."""
    if row.passed is None:
        return None
    if not (row.tas and row.has_counts):
        return "yes" if row.passed else "no"
    is_within = is_within_cutoff(row.examined, row.positive, aedes)
    if row.passed:
        return None if is_within and can_pass([row], aedes) else "yes"
    is_alone = not any(r.tas and not r.reason and r is not row and r.year == row.year for r in rows)
    return None if is_alone and not is_within and row.test == "antigen" else "no"


def state_decisions(rows: list[Row]) -> None:
    """Take the Decision of a unit's stop and surveillance surveys as their result, where it is safe.

    A decision to treat is a failure. One to stop is a pass only in a year with no positive.
    """
    stated = [row for row in rows if row.stage in ONCHO_STAGES]
    for row in stated:
        is_clean = not any(r.shows_infection for r in stated if r.year // 1 == row.year // 1)
        if row.decision is False or (row.decision and is_clean):
            row.passed = row.decision
        if row.passed and row.reason is Lack.COUNTS:
            row.reason = ""
            row.keep_result_only(
                "Stop surveys with a decision and no counts, kept as a result only"
            )


def _jump_note(reports: dict[int, Report]) -> list[Notice]:
    """A note if PopReq falls sharply while as many are treated, which makes early coverages look low."""
    given = [
        (y, r) for y, r in reports.items() if r.state == "treated" and r.people * r.coverage > 0
    ]
    return [
        notice(
            "population_jumps",
            times=early.people / late.people,
            year=year,
            next=later,
            coverage=early.coverage,
        )
        for (year, early), (later, late) in pairwise(given)
        if early.people >= _JUMP * late.people and _JUMP * early.coverage <= late.coverage
    ][-1:]


def describe_unit(
    unit: Unit,
    rows: list[Row],
    reports: dict[int, Report],
    rounds: list[PastRound],
    disease: EspenDisease,
) -> None:
    """Give a unit its evaluation unit, what its status says, and the notes on its record."""
    tas_rows = sorted((row for row in rows if row.tas and not row.reason), key=lambda row: row.year)
    unit.evaluation_unit = " ".join(tas_rows[-1].evaluation_unit.split()) if tas_rows else ""
    unit.notes += [*unused_note(rows), *restart_note(rows), *_jump_note(reports)]
    apply_status(unit, rows, reports, disease)
    if overruled := [row for row in tas_rows if row.decision and row.passed is False]:
        unit.notes.append(notice("unit_failed_tas", year=int(overruled[-1].year)))
    reported = {year for year, report in reports.items() if report.state == "treated"}
    since = [
        each
        for each in rounds
        if tas_rows and tas_rows[-1].passed is False and each.year >= tas_rows[-1].year
    ]
    unreported = [each for each in since if int(each.year) not in reported]
    if unreported and len(since) - len(unreported) < TasSettings().extra_rounds:
        unit.notes.append(notice("rounds_assumed", year=int(tas_rows[-1].year)))
