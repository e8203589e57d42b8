"""Where a unit's surveys fall among its rounds.

A round is dated at the whole year, and a survey with the same date comes just before it.
"""

from statistics import median

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.rounds.history import PastRound, first_round
from lfjax.country.espen.rows.row import Row
from lfjax.notices import notice

_MID_YEAR = 6  # the last month of the first half


def _leave_out(row: Row, reason: str) -> None:
    """Leave out a row that cannot be fitted without earlier rounds, but keep any result that it has."""
    if row.passed is None:
        row.reason = reason
    else:
        row.keep_result_only("WHO's surveys with no earlier round on record, kept as a result only")


def _date_before(rows: list[Row], first_year: float | None) -> None:
    """Put each baseline survey that has no year of its own before the first round."""
    for row in rows:
        if row.is_undated and first_year is not None:
            row.year = min(row.year, first_year // 1 - 1)


def keep_untreated(rows: list[Row]) -> None:
    """Leave out all but a unit's surveys from before treatment, as no round is on record."""
    first = first_round(rows)
    _date_before(rows, first)
    for row in rows:
        if row.reason:
            continue
        if row.treated or (first is not None and row.year > first):
            _leave_out(row, notice("why_no_unit_table"))
        elif row.treated is None and (first is None or row.year == first):
            row.reason = notice("why_period_unknown")


def date_surveys(rows: list[Row], rounds: list[PastRound], last: int, assume: Assumptions) -> None:
    """Move a survey that followed its year's round to mid-year, and leave out contradictions.

    `last` is the last year with rounds on record. The strategies start when it ends.
    """
    stated = first_round(rows)
    _date_before(rows, rounds[0].year if rounds else stated)
    for row in rows:
        if row.reason:
            continue
        if not rounds or row.year < rounds[0].year:
            if (
                row.is_rule_survey
                or (stated is None and row.treated)
                or (stated is not None and row.year > stated)
            ):
                _leave_out(row, notice("why_no_earlier_round"))
            elif row.treated:
                row.assumed += (
                    "Post-treatment surveys that predate the first round, taken as baseline",
                )
        elif row.test == "nodules" and row.year > rounds[0].year:
            row.reason = notice("why_late_nodules")
        elif row.treated is False:
            if row.year > rounds[0].year:
                row.reason = notice("why_late_baseline")
        elif row.is_rule_survey and row.year == rounds[-1].year // 1:
            row.year = rounds[-1].year + 0.5
            name = "TAS" if row.tas else "Stop survey"
            row.assumed += (f"{name} rows of the last round's year, dated half a year after it",)
        elif row.is_rule_survey and (row.month or 0) > _MID_YEAR and row.year <= last:
            row.year += 0.5
        elif row.treated and row.year == rounds[0].year:
            after = assume.first_year_surveys == "after"
            row.year += 0.5 * after
            when = "half a year after" if after else "just before"
            row.assumed += (f"Post-treatment surveys of the first round's year, dated {when} it",)


def date_together(rows: list[Row], last: int) -> None:
    """Date all the sites of one year's pre-TAS in the half of the year in which most were surveyed."""
    months = [row.month for row in rows if row.month]
    late = bool(months) and median(months) > _MID_YEAR and rows[0].year // 1 <= last
    for row in rows:
        row.year = row.year // 1 + 0.5 * late
