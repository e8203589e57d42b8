"""Which year each survey row belongs to, and which rows only repeat the sum of others."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfjax.notices import notice
from lfjax.tables.columns import Floats, Table

_TOGETHER = re.compile(r"all(?: \w+)?|both(?: sexes)?|combined", re.IGNORECASE)


class Rows(NamedTuple):
    """A site's survey rows, as columns."""

    year: Floats  # NaN for baseline
    lower: Floats  # of the ages, in years
    upper: Floats  # infinite for an open end
    examined: Floats
    positive: Floats
    is_total: NDArray[np.bool_]  # labelled as one
    is_apart: NDArray[np.bool_]  # said to be of other people than any other row

    def select(self, indices: list[int]) -> "Rows":
        """A copy of these rows."""
        columns: list[Any] = list(self)
        return Rows(*(column[indices] for column in columns))

    def same_year(self, index: int) -> NDArray[np.bool_]:
        """The rows of this row's year, or the undated ones if it has none."""
        return (self.year == self.year[index]) | np.isnan(self.year) & np.isnan(self.year[index])

    def sum_to(self, index: int, parts: NDArray[np.bool_]) -> tuple[bool, bool]:
        """Whether `parts` add up to this row's examined, and to its positives."""
        positive = self.positive[parts]
        rounding = 0.5 * np.count_nonzero(positive % 1) + 1e-6
        return (
            bool(parts.any() and abs(self.examined[parts].sum() - self.examined[index]) < 0.5),
            bool(abs(positive.sum() - self.positive[index]) <= rounding),
        )


def fill_years(table: Table, rows: Rows, blank: NDArray[np.bool_]) -> None:
    """Fill in `rows.year` for the `blank` rows whose ages carry on from a dated row above.

    Any other blank row under a dated one is refused, as it could be the baseline.
    """
    filled, first, above = [], 0, 0
    for i in range(len(table)):
        if not blank[i]:
            first = above = i
        elif not np.isnan(rows.year[first]):
            block = np.arange(len(table))
            parts = rows.same_year(first) & (block < i) & ~rows.is_total
            continues = rows.lower[i] > rows.lower[above] and rows.lower[i] >= rows.upper[above] - 1
            under_sum = above == first and (rows.lower[first], rows.upper[first]) == (0, np.inf)
            if under_sum:  # an all-ages row may head its own groups
                end = next((j for j in range(i, len(table)) if not blank[j]), len(table))
                continues = rows.sum_to(first, (block > first) & (block < end))[0]
            closes = parts.sum() > 1 and rows.sum_to(i, parts)[0]
            if not (continues or closes or rows.is_total[i]):
                raise table.error(
                    i,
                    f"the year is empty, which could mean {rows.year[first]:g}, as above it, or the "
                    "baseline. Write the year, or the word baseline.",
                )
            rows.year[i], above = rows.year[first], i
            filled += [] if rows.is_total[i] else [i]
    table.note(filled, notice("year_from_above"))


def _repeats_others(table: Table, rows: Rows, i: int, kept: NDArray[np.bool_]) -> bool:
    """Whether row `i` is the sum of other `kept` rows. A total that disagrees with them is refused."""
    others = kept & ~rows.is_total
    others[i] = False
    in_year = others & rows.same_year(i)
    inside = in_year & (rows.lower >= rows.lower[i]) & (rows.upper <= rows.upper[i])
    if rows.is_total[i]:
        places = np.arange(len(table))
        last_total = max(places[:i][rows.is_total[:i]], default=-1)
        run = others & (places > last_total) & (places < i)
        if any(all(rows.sum_to(i, parts)) for parts in (inside, run, others)):
            return True
        if not inside.any():  # all that is known of its year
            return False
        parts = inside
    else:
        parts = inside & ((rows.lower > rows.lower[i]) | (rows.upper < rows.upper[i]))
        age = table.place("age")
        if any(_TOGETHER.fullmatch(c[i]) for n, c in enumerate(table.columns) if n != age):
            parts = parts if rows.sum_to(i, parts)[0] else inside
        examined, positive = rows.sum_to(i, parts)
        if not examined or (parts.sum() < 2 and not positive):
            return False
        if positive:
            return True
    raise table.error(
        i,
        f"this looks like a total, but has {rows.positive[i]:g} positive of {rows.examined[i]:g}, "
        f"where its rows add up to {rows.positive[parts].sum():g} of "
        f"{rows.examined[parts].sum():g}. Correct the counts, or remove this row.",
    )


def without_totals(table: Table, rows: Rows) -> list[int]:
    """The indices of the rows that count people once. Whatever else looks doubled gets a note."""
    kept = np.ones(len(table), bool)
    for i in np.argsort(rows.upper - rows.lower, kind="stable").tolist():  # subtotals first
        if rows.examined[i] > 0 and (rows.is_total[i] or not rows.is_apart[i]):
            kept[i] = not _repeats_others(table, rows, i, kept)
    table.note(np.flatnonzero(~kept), notice("total_row"))
    table.note(np.flatnonzero(rows.examined == 0), notice("nobody_examined"))
    kept &= rows.examined > 0
    indices = np.flatnonzero(kept).tolist()
    doubled, unsure = [], [i for i in indices if not rows.is_apart[i]]
    kept &= ~rows.is_apart
    for i in unsure:
        overlap = np.minimum(rows.upper, rows.upper[i]) - np.maximum(rows.lower, rows.lower[i])
        width = np.minimum(rows.upper - rows.lower, rows.upper[i] - rows.lower[i])
        # Published groups often share one year of age, as 41-50 and 50+ do.
        shared = kept & rows.same_year(i) & (overlap > 0) & ((overlap > 1) | (overlap == width))
        doubled += [i] if shared.sum() > 1 else []
    table.note(
        doubled,
        notice("repeated_rows"),
    )
    wide = kept & (rows.upper - rows.lower > 1)
    edges = [
        i for i in unsure if (wide & rows.same_year(i) & (rows.upper == rows.lower[i] + 1)).any()
    ]
    table.note(
        edges if len(edges) > 1 and not doubled else (),
        notice("ages_overlap"),
    )
    return indices
