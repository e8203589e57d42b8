"""The table of the years in which each site had vector control, such as larviciding."""

import numpy as np

from lfjax.inputs.rows.records import read_years
from lfjax.tables.columns import Table

Spans = tuple[tuple[float, float | None], ...]


def read_periods(table: Table) -> Spans:
    """One site's rows. Each runs from `start` up to but not including `end`, which may be empty."""
    table.note_unused(["start", "end", "site"])
    start, end = read_years(table, "start", optional=False), read_years(table, "end", optional=True)
    table.check("end", ~(end <= start), "after start, or empty if the control goes on")
    return tuple(
        (float(a), None if np.isnan(b) else float(b)) for a, b in zip(start, end, strict=True)
    )
