"""The table of the years in which each site had vector control, such as larviciding."""

import re

import numpy as np

from lfjax.inputs.rows import qualifiers
from lfjax.inputs.rows.records import read_years
from lfjax.tables.columns import Table
from lfjax.tables.near_misses import (
    NearMiss,
    has_words,
    note_columns,
    refuse_near_misses,
    unread_places,
)

Spans = tuple[tuple[float, float | None], ...]

_COLUMNS = ("start", "end", "site")
_END = "first year without control"
_NEAR_MISSES = (
    NearMiss(
        "end",
        r"\b(?:end\w*|stop\w*|last|final|until|till|through|ceas\w+|fin|arret\w*|derni\w+|jusqu\w*"
        r"|duration|duree|length|years|months|ans|annees|mois)\b",
        holds=_END,
    ),
    NearMiss(
        "end",
        r"^(?!.*\b(?:source|ref\w*|citation|id|code)\b)",
        re.compile(r"(?:\d\d?[-/.]){0,2}(?:19|20)\d\d(?!\d)").match,
        _END,
    ),
    NearMiss("end", cell=has_words("ended|stopped|ceased|arretee?|terminee?"), holds=_END),
)


def read_periods(table: Table) -> Spans:
    """One site's periods of control, each from `start` up to but not including `end`, or with no end."""
    refuse_near_misses(table, _NEAR_MISSES, unread_places(table, _COLUMNS))
    qualifiers.check_control(table, _COLUMNS)
    note_columns(table, _COLUMNS)
    start, end = read_years(table, "start", optional=False), read_years(table, "end", optional=True)
    table.check("end", ~(end <= start), "after start, or empty if the control goes on")
    return tuple(
        (float(a), None if np.isnan(b) else float(b)) for a, b in zip(start, end, strict=True)
    )
