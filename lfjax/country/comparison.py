"""The sites side by side: the tables, `sites.json` and the page, built up one site at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lfjax import __version__
from lfjax.country import by_year
from lfjax.country.entries import DIGITS, as_row, fitted_entry
from lfjax.country.format import FORMAT_VERSION, SiteEntry, SitesSummary, SiteTotals
from lfjax.country.outlines import unmatched
from lfjax.country.page import changed
from lfjax.country.page.site_map import Outlines
from lfjax.country.results import SHAPES_FILE, pack_shapes
from lfjax.country.shared_surveys import Shares, pay_shares
from lfjax.country.site_folder import SITES_FOLDER
from lfjax.country.workbook import WORKBOOK_FILE, Columns, to_workbook
from lfjax.ensemble.statistics import WHO_TARGET
from lfjax.inputs.schema import Settings
from lfjax.language import Language, speaking
from lfjax.report.diseases import about
from lfjax.study.fit.forecast_bias import lean_warnings, pooled, score
from lfjax.study.formats.description import CostKeys
from lfjax.study.formats.summary import Forecast, ForecastScore, StudySummary, Tally
from lfjax.study.run import HELD_OUT_FILE, held_out_csv
from lfjax.study.site.cautions import dec_warnings
from lfjax.study.site.strategies import NO_STRATEGY
from lfjax.study.site.treatment import study_regimens
from lfjax.tables.csv_writer import as_columns, significant, to_csv
from lfjax.tables.json_text import to_json
from lfjax.tables.writing import check_writable, write_files

COMPARISON_FILES = ("sites.csv", "sites.json", "report.html", "projection.csv", "totals.csv")
CHANGES_FILE, FIGURES_FOLDER = "changes.csv", "figures"
_OTHERS = HELD_OUT_FILE, CHANGES_FILE, WORKBOOK_FILE, SHAPES_FILE
RESULT_NAMES = *COMPARISON_FILES, *_OTHERS, FIGURES_FOLDER, SITES_FOLDER


def _totals_columns(totals: SiteTotals) -> Columns:
    rows = []
    for name, measures in totals["strategies"].items():
        columns: dict[str, Any] = dict(measures)
        for i, year in enumerate(totals["years"]):
            figures: dict[str, float | None] = {}
            for measure, values in columns.items():
                levels = values[i] if isinstance(values[i], dict) else {"median": values[i]}
                figures |= {f"{measure}_{k}".removesuffix("_median"): v for k, v in levels.items()}
            cells = dict(zip(figures, significant(figures.values(), DIGITS), strict=True))
            rows.append({"strategy": name, "year": f"{year:.6g}"} | cells)
    return as_columns(rows)


class Comparison:
    """Add the sites in the table's order, so that sums do not depend on which finished first."""

    def __init__(self, outlines: Outlines | None = None, warnings: Sequence[str] = ()) -> None:
        self._outlines, self._warnings = outlines, list(warnings)
        self._costs: CostKeys | None = None
        self.entries: list[SiteEntry] = []
        self._forecasts: list[tuple[str, Forecast]] = []
        self._tallies: dict[str, list[Tally]] = {"children": [], "adults": []}
        self._tables: list[tuple[str, str, float, Any]] = []  # site, strategy, start and columns
        self._totals: dict[str, by_year.Totals] = {}
        self._people: list[float | None] = []
        self._are_posteriors = True
        self._unsafe: list[str] = []
        self._disease, self._target = "lf", WHO_TARGET

    def add_fitted(
        self,
        site: str,
        settings: Settings,
        folder: str,
        summary: StudySummary,
        packed: bytes,
        shares: Shares | None = None,
    ) -> None:
        """A site's summary, its `by_year.pack`, and its shares of its evaluation unit's surveys."""
        strategies, start = by_year.unpack(packed), summary["study"]["start_year"]
        if shares and (prices := summary["study"]["costs"]):
            pay_shares(summary, strategies, shares, prices)
        tables = [own["table"] for own in strategies]
        self.entries.append(fitted_entry(site, settings, folder, summary, tables))
        for name, own in zip((NO_STRATEGY, *summary["strategies"]), strategies, strict=True):
            self._tables.append((site, name, start, own["table"]))
            self._totals.setdefault(name, by_year.Totals(settings.target)).add(own, settings.people)
        self._costs = summary["study"].get("costs") or self._costs
        self._unsafe = self._unsafe or dec_warnings(settings, study_regimens(settings))
        self._people.append(settings.people)
        self._disease, self._target = settings.disease, settings.target
        self._are_posteriors &= summary["fit"]["is_posterior"]
        if "held_out" in summary:
            self._forecasts += [(site, row) for row in summary["held_out"]["surveys"]]
            for group, found in summary["held_out"]["positives"].items():
                self._tallies[group].append(found)

    def _summed(self) -> SiteTotals | None:
        starts = {round(start, 6) for _, _, start, _ in self._tables}
        if len(starts) != 1 or not self._are_posteriors:
            return None
        return {
            "years": (starts.pop() + np.arange(self._tables[0][3].shape[1])).tolist(),
            "population": sum(filter(None, self._people)),
            "sites_without_population": self._people.count(None),
            "strategies": {name: totals.summary() for name, totals in self._totals.items()},
        }

    def _score(self) -> ForecastScore | None:
        if not (rows := [row for _, row in self._forecasts]):
            return None
        positives = {group: pooled(own) for group, own in self._tallies.items() if own}
        return {"surveys": len(rows), **score(rows, positives)}

    def _projection_columns(self) -> Columns | None:
        if not self._tables:
            return None
        keys = [
            (site, name, start + i)
            for site, name, start, t in self._tables
            for i in range(t.shape[1])
        ]
        sites, names, years = zip(*keys, strict=True)
        values = np.concatenate([table for *_, table in self._tables], axis=1)
        known = {
            n: x for n, x in zip(by_year.COLUMNS, values, strict=True) if not np.isnan(x).all()
        }
        columns: dict[str, Any] = {"site": sites, "strategy": names, "year": significant(years, 6)}
        return columns | {name: significant(x.tolist(), 3) for name, x in known.items()}

    def summary(self, title: str, source: str | None, seed: int) -> SitesSummary:
        """The content of `sites.json`."""
        held_out = self._score()
        return {
            "format_version": FORMAT_VERSION,
            "name": title,
            "disease": self._disease,
            "mf_target": self._target,
            "seed": seed,
            "lfjax": __version__,
            "warnings": self._unsafe
            + self._warnings
            + (lean_warnings(held_out["positives"]) if held_out else []),
            "sites": self.entries,
            "source": source,
            "totals": self._summed(),
            "held_out": held_out,
            "costs": self._costs,
            "boundaries": unmatched(self._outlines, [entry["site"] for entry in self.entries]),
        }

    def write(self, out: Path, summary: SitesSummary, language: Language = "en") -> None:
        """Write all the files, or none. Any that no longer applies is removed."""
        from lfjax.country.page.render import page_and_figures

        columns = as_columns([as_row(entry) for entry in self.entries])
        columns["warnings"] = [" ".join(entry["warnings"]) for entry in self.entries]
        forecasts = [{"site": site, **row} for site, row in self._forecasts]
        with speaking(language):
            page, figures = page_and_figures(summary, self._outlines)
        by_site = self._projection_columns()
        totals = None if summary["totals"] is None else _totals_columns(summary["totals"])
        changes = changed.columns(summary["changes"]) if "changes" in summary else None
        shown = {n: x for n, x in columns.items() if self._disease == "lf" or "pre_tas" not in n}
        sheets = {"Districts": shown, "Changes": changes, "Totals by year": totals}
        sheets |= {"Districts by year": by_site, "Surveys held out": as_columns(forecasts)}
        with about(summary):
            book = to_workbook(sheets)
        contents = (
            to_csv(columns),
            to_json(summary).encode(),
            page.encode(),
            to_csv(by_site) if by_site else None,
            to_csv(totals) if totals else None,
            held_out_csv(forecasts) if forecasts else None,
            to_csv(changes) if changes else None,
            book,
            pack_shapes(self._outlines) if self._outlines else None,
        )
        check_writable(out / FIGURES_FOLDER, tuple(figures))
        write_files(out, dict(zip((*COMPARISON_FILES, *_OTHERS), contents, strict=True)))
        write_files(out / FIGURES_FOLDER, figures)
