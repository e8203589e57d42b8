"""What a unit is told of its surveys that were left out: their counts, and the reasons."""

import math
import re
from collections import defaultdict

from lfjax.country.espen.rows.row import Lack, Row
from lfjax.country.espen.units import Unit
from lfjax.notices import Notice, notice

_LISTED = 3  # groups of rows, as a site's note has a limited length
_TESTS = ("mf", "antigen", "antibody", "ov16", "nodules", "flies")


def _has_sound_counts(row: Row) -> bool:
    return 0 <= row.positive <= row.examined and 1 <= row.examined < math.inf


def _is_survey(row: Row) -> bool:
    """Whether a row tested for this disease's infection, and is no count of clinical cases."""
    is_foreign = isinstance(row.reason, Notice) and row.reason.code == "why_other_disease"
    return not is_foreign and row.test != "clinical signs"


def _reason(row: Row) -> str:
    if row.unit is None:
        return notice("why_namesake", name=re.sub(r"[|;\s]+", " ", row.unit_name)[:40])
    return notice("why_no_counts") if row.reason is Lack.COUNTS else row.reason


def _clauses(lost: list[Row]) -> list[Notice]:
    """The rows' counts by test and reason, with the most positives first."""
    groups: dict[tuple[str, str, bool], list[Row]] = defaultdict(list)
    for row in lost:
        is_counted = _has_sound_counts(row) and row.test in _TESTS
        groups[row.test * is_counted, _reason(row), is_counted].append(row)
    ordered = sorted(groups.items(), key=lambda g: -sum(row.shows_infection for row in g[1]))
    clauses = [
        notice(
            "lost_with_counts",
            count=len(rows),
            test=test,
            positive=sum(row.positive for row in rows),
            examined=sum(row.examined for row in rows),
            reason=reason,
        )
        if is_counted
        else notice(
            "lost_without_counts",
            count=len(rows),
            positive=sum(row.shows_infection for row in rows),
            reason=reason,
        )
        for (test, reason, is_counted), rows in ordered[:_LISTED]
    ]
    rest = sum(len(rows) for _, rows in ordered[_LISTED:])
    return clauses + [notice("lost_for_other_reasons", count=rest)] * bool(rest)


def lost_surveys_note(unit: Unit, rows: list[Row]) -> list[str]:
    """A note of the surveys left out, among a unit's rows and those under its name.

    It is a warning where the unit would otherwise seem to have no survey, or no positive.
    """
    lost = [row for row in rows if row.is_lost and _is_survey(row)]
    if not lost:
        return []
    kept = [row for row in rows if not row.reason]
    hides_positives = any(r.shows_infection for r in lost) and not any(r.positive > 0 for r in kept)
    if unit.endemic in ("no", "unknown"):
        doubt = "not_endemic_positives_lost" if unit.endemic == "no" else "unmapped_positives_lost"
        code = doubt if hides_positives else "surveys_lost"
    elif not kept:
        code = "every_survey_lost"
    else:
        code = "every_positive_lost" if hides_positives else "surveys_lost"
    return [notice(code, surveys=_clauses(lost))]
