"""What a unit's status in the unit table says of its programme, beside its surveys."""

from lfjax.country.espen.diseases import EspenDisease
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.unit_years import Report
from lfjax.country.espen.units import Endemicity, Unit
from lfjax.inputs.rows.stages import NONE
from lfjax.notices import notice

_REPORTING_LAG = 1  # years for which a unit may stay listed as treating after its pass


def _reported(reports: dict[int, Report]) -> dict[int, Report]:
    return {year: report for year, report in reports.items() if report.state != "unreported"}


def endemicity(rows: list[Row], reports: dict[int, Report]) -> Endemicity:
    """The site's column `endemic`, by its last status that is reported.

    A unit with a programme of its own stays endemic however it is listed now. Rounds that only
    Cum_MDA counts show no programme: they may be the other disease's, or a parent unit's.
    """
    reported = [*(_reported(reports) or reports).values()]
    if not reported:
        return ""
    last = reported[-1]
    if (
        any(
            r.is_under_surveillance or (r.state == "treated" and not r.is_non_endemic)
            for r in reported
        )
        or any(row.is_rule_survey and not row.reason for row in rows)
        or last.state == "treated"
    ):
        return "yes"
    if last.is_non_endemic:
        return "no"
    if last.is_unmapped:
        has_signs = last.rounds_so_far > 0 or any(row.shows_infection for row in rows)
        return "" if last.state == "unreported" and has_signs else "unknown"
    return "yes" if last.needs_treatment or last.is_endemic else ""


def _stopped_since(reports: dict[int, Report]) -> int | None:
    """The first year of the unbroken run of years, up to the last, in which it needs no rounds."""
    since = None
    for year, report in _reported(reports).items():
        since = (since or year) if report.state == "stopped" else None
    return since


def _keep_treating(unit: Unit, rows: list[Row], year: int) -> None:
    """Set aside the passes of a unit that is listed as under treatment well after the last one."""
    surveys = [row for row in rows if row.is_rule_survey and not row.reason]
    last = max(surveys, key=lambda row: row.year, default=None)
    if last is None or last.passed is False or year <= int(last.year) + _REPORTING_LAG:
        return
    unit.last_passed = NONE
    unit.notes.append(notice("listed_after_pass", year=year, earlier=int(last.year)))


def apply_status(
    unit: Unit, rows: list[Row], reports: dict[int, Report], disease: EspenDisease
) -> None:
    """Set the unit's `stopped_since` and `last_passed`, with a note where its status surprises."""
    if not reports:
        return
    reported = _reported(reports) or reports
    year, last = max(reported), reported[max(reported)]
    if unit.endemic == "no":
        if last.rounds_so_far > 0:
            unit.caveats.append(notice("not_endemic_with_rounds", count=last.rounds_so_far))
    elif unit.endemic == "unknown":
        return
    elif last.state == "treated" or (last.state == "missed" and last.needs_treatment):
        _keep_treating(unit, rows, year)
    elif (
        last.is_under_surveillance
        and disease.pass_by_status
        and not any(row.is_lost_rule_test for row in rows)
    ):
        unit.last_passed, unit.pass_inferred = disease.pass_by_status, True
    else:
        unit.stopped_since = _stopped_since(reports)
        if last.is_non_endemic and unit.stopped_since:
            unit.notes.append(
                notice("listed_not_endemic")
                if any(row.positive > 0 for row in rows if not row.reason)
                else notice("not_endemic_with_programme")
            )
