"""Rows that state one of WHO's surveys, but whose counts cannot be used. None is lost in silence."""

import math

from lfjax.country.espen.rows.row import Row
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.stages import parse_stage
from lfjax.inputs.rules.tas import PRE_TAS
from lfjax.inputs.rules.tas_tables import cutoff_for
from lfjax.notices import notice

_WHOLE_TAS = 1500  # children; a smaller row may be one school of a TAS
_LISTED = 8  # row numbers in one note


def _states_a_failure(row: Row, aedes: bool) -> bool:
    is_countable = row.test in ("antigen", "antibody") and row.positive <= row.examined < math.inf
    if row.decision is False or not (row.tas and is_countable):
        return row.decision is False
    return row.positive > cutoff_for(max(row.examined, _WHOLE_TAS), aedes=aedes)


def keep_failures(export: Export, rows: list[Row], earliest: int, aedes: bool) -> None:
    """Keep the result of each failed survey that has a flaw. One with no year is refused."""
    for i, row in enumerate(rows):
        if not (row.is_rule_survey and row.is_lost and _states_a_failure(row, aedes)):
            continue
        if not row.has_year:
            raise export.table.error(
                i, "is a survey that failed, and has no year. Write its SurveyYear."
            )
        if row.year >= earliest and (row.unit or row.tas):
            row.reason, row.decision, row.passed = "", False, False
            row.test, row.age = "antigen" if row.tas else "ov16", "all"
            row.keep_result_only(
                "Failed surveys whose counts cannot be used, kept as a result only"
            )


def unused_note(rows: list[Row]) -> list[str]:
    """A note that names the rows which state a survey or hold a rule's positives, and are left out."""
    stated = (r for r in rows if r.is_rule_survey or parse_stage(r.design) == PRE_TAS)
    lost = [r for r in stated if r.is_lost] + [r for r in rows if r.is_lost_rule_test]
    numbers = sorted({row.number for row in lost})
    listed = ", ".join(map(str, numbers[:_LISTED])) + "…" * (len(numbers) > _LISTED)
    text = notice("results_unused", rows=listed)
    return [text] * bool(numbers)


def restart_note(rows: list[Row]) -> list[str]:
    """A note of decisions to treat that follow the last pass, on rows that are none of WHO's surveys."""
    passed = max((row.year for row in rows if row.passed and not row.reason), default=math.inf)
    years = [r.year for r in rows if r.decision is False and r.passed is None and r.year > passed]
    text = notice("decision_to_treat", year=int(max(years, default=0)))
    return [text] * bool(years)
