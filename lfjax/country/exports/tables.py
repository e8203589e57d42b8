"""The columns of `sites.csv`, `projection.csv` and the tables of totals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lfjax.country import by_year
from lfjax.country.entries import DIGITS, as_row
from lfjax.country.exports.workbook import Columns
from lfjax.country.format import SiteEntry, SiteTotals, StrategyTotals
from lfjax.inference.fit import Floats
from lfjax.tables.csv_writer import as_columns, significant, to_csv

_TABLES_AT_ONCE = 500  # as cells of text, which take many times the room of their numbers


class YearlyTable(NamedTuple):
    """One site's `by_year.COLUMNS` under one strategy."""

    site: str
    strategy: str
    start: float
    values: Floats  # (column, year)
    baseline_source: str | None


def site_columns(entries: Sequence[SiteEntry]) -> dict[str, Any]:
    """The columns of `sites.csv`, in the order of its fullest row."""
    rows = [as_row(entry) for entry in entries]
    order = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    columns = {name: [row.get(name) for row in rows] for name in order}
    return columns | {"warnings": [" ".join(entry["warnings"]) for entry in entries]}


def _totals_rows(
    years: Sequence[float], strategies: Mapping[str, StrategyTotals]
) -> list[dict[str, str]]:
    rows = []
    for name, measures in strategies.items():
        columns: dict[str, Any] = dict(measures)
        for i, year in enumerate(years):
            figures: dict[str, float | None] = {}
            for measure, values in columns.items():
                levels = values[i] if isinstance(values[i], dict) else {"median": values[i]}
                figures |= {f"{measure}_{k}".removesuffix("_median"): v for k, v in levels.items()}
            cells = dict(zip(figures, significant(figures.values(), DIGITS), strict=True))
            rows.append({"strategy": name, "year": f"{year:.6g}"} | cells)
    return rows


def totals_columns(totals: SiteTotals) -> Columns:
    """The columns of `totals.csv`: one row for each strategy and year."""
    return as_columns(_totals_rows(totals["years"], totals["strategies"]))


def country_columns(totals: SiteTotals) -> Columns:
    """The columns of `totals_by_country.csv`: those of `totals.csv`, for each country."""
    return as_columns(
        [
            {"country": name} | row
            for name, country in totals.get("by_country", {}).items()
            for row in _totals_rows(totals["years"], country["strategies"])
        ]
    )


class Projection:
    """The table of `projection.csv`: one row for each site, strategy and year."""

    def __init__(self, tables: Sequence[YearlyTable]) -> None:
        self._tables = tables
        self._is_empty = np.all([np.isnan(each.values).all(axis=1) for each in tables], axis=0)
        self._has_sources = any(each.baseline_source for each in tables)

    def columns(self, part: slice = slice(None)) -> Columns:
        """The columns that apply to any site, for a `part` of the yearly tables."""
        tables = self._tables[part]
        rows = [(each, i) for each in tables for i in range(each.values.shape[1])]
        columns: dict[str, Any] = {
            "site": [each.site for each, _ in rows],
            "strategy": [each.strategy for each, _ in rows],
            "year": significant([each.start + i for each, i in rows], 6),
        }
        values = np.concatenate([each.values for each in tables], axis=1)
        for name, x, is_empty in zip(by_year.COLUMNS, values, self._is_empty, strict=True):
            columns |= {} if is_empty else {name: significant(x.tolist(), 3)}
        if self._has_sources:
            columns["baseline_source"] = [each.baseline_source or "" for each, _ in rows]
        return columns

    def csv(self) -> bytes:
        """The file, made a part at a time."""
        starts = range(0, len(self._tables), _TABLES_AT_ONCE)
        parts = (to_csv(self.columns(slice(i, i + _TABLES_AT_ONCE))) for i in starts)
        return b"".join(part.partition(b"\n")[2] if i else part for i, part in enumerate(parts))
