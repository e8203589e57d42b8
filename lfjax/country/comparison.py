"""The sites side by side: the tables, `sites.json` and the page, built up one site at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from lfjax import __version__
from lfjax.country import by_year
from lfjax.country.entries import fitted_entry, record_entry
from lfjax.country.exports import tables
from lfjax.country.exports.draws import DRAWS_FILE, write_draws
from lfjax.country.exports.workbook import WORKBOOK_FILE, to_workbook
from lfjax.country.format import (
    FORMAT_VERSION,
    SiteEntry,
    SitesSummary,
    SiteTotals,
    is_doubted_record,
    is_fitted,
    unit_key,
)
from lfjax.country.outlines import unmatched
from lfjax.country.page import changed, next_steps
from lfjax.country.page.site_map import Outlines
from lfjax.country.programme.finish import finish
from lfjax.country.programme.work_plan import WORK_FILES, CountryWork, SiteWork, year_columns
from lfjax.country.results import SHAPES_FILE, pack_shapes
from lfjax.country.shared_surveys import Shares, pay_shares, tas_shares
from lfjax.country.site_folder import SITES_FOLDER
from lfjax.country.unfitted import UNFITTED_FILE, Unfitted, pack_unfitted
from lfjax.ensemble.progress import task
from lfjax.ensemble.statistics import WHO_TARGET, interval
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inputs.countries import find_country
from lfjax.inputs.diseases import DISEASES, LF, terms_of
from lfjax.inputs.rules.settings import TabletSettings
from lfjax.inputs.schema import Settings
from lfjax.language import Language, speaking
from lfjax.notices.in_files import stored_notices
from lfjax.study.fit.forecast_bias import lean_warnings, pooled, score
from lfjax.study.forecast.accounts import discounted
from lfjax.study.formats.description import CostKeys
from lfjax.study.formats.programme import WorkPlan
from lfjax.study.formats.summary import CoreSummary, Forecast, ForecastScore, Tally
from lfjax.study.run import HELD_OUT_FILE, held_out_csv
from lfjax.study.site.cautions import dec_warnings
from lfjax.study.site.strategies import NO_STRATEGY
from lfjax.study.site.treatment import study_regimens
from lfjax.tables.csv_writer import as_columns, to_csv
from lfjax.tables.json_text import to_json
from lfjax.tables.writing import check_writable, write_files

COMPARISON_FILES = ("sites.csv", "sites.json", "report.html", "projection.csv", "totals.csv")
CHANGES_FILE, COUNTRIES_FILE, FIGURES_FOLDER = "changes.csv", "totals_by_country.csv", "figures"
_OTHERS = (
    *(HELD_OUT_FILE, CHANGES_FILE, COUNTRIES_FILE, WORKBOOK_FILE, SHAPES_FILE, UNFITTED_FILE),
    *WORK_FILES,
)
RESULT_NAMES = *COMPARISON_FILES, *_OTHERS, DRAWS_FILE, FIGURES_FOLDER, SITES_FOLDER


def _countries(sites: Mapping[str, Settings]) -> dict[str, str]:
    """Each site's country, under one name however it is spelt; nothing unless there are several."""
    names, by_country = {}, dict[str, str]()
    for given in dict.fromkeys(filter(None, (each.country for each in sites.values()))):
        country = given
        with suppress(InputError):  # any name will do beside `age_decay`
            country = find_country(given).name
        names[given] = by_country.setdefault(country, given if len(given) > 3 else country)
    located = {site: names[each.country] for site, each in sites.items() if each.country}
    return located if len(by_country) > 1 else {}


class Fitted(NamedTuple):
    """A site with results. `kept` reads its summary and its `by_year.pack`, when they are needed."""

    settings: Settings
    folder: str
    kept: Callable[[], tuple[CoreSummary, bytes]]


class Comparison:
    """The results of many sites, gathered for their tables, their totals and their page.

    Add the sites in the table's order, so that sums do not depend on which finished first.
    """

    def __init__(self, outlines: Outlines | None = None, warnings: Sequence[str] = ()) -> None:
        self._outlines, self._warnings = outlines, list(warnings)
        self._costs: CostKeys | None = None
        self._tablets = TabletSettings()
        self.entries: list[SiteEntry] = []
        self._forecasts: list[tuple[str, Forecast]] = []
        self._tallies: dict[str, list[Tally]] = {"children": [], "adults": []}
        self._tables: list[tables.YearlyTable] = []
        self._measures: set[str] = set()
        self._countries: dict[str, str] = {}  # by site
        self._by_country: dict[str, by_year.Group] = defaultdict(by_year.Group)
        self._total, self._by_record, self._left_out = (by_year.Group() for _ in range(3))
        self._spans: set[tuple[float, int]] = set()  # each site's first year, and how many it has
        self._unfitted: dict[str, Unfitted] = {}
        self._are_posteriors = True
        self._unsafe: list[str] = []
        self._work: list[SiteWork | None] = []  # of the sites in the totals; None if one has none
        self._passed: dict[str, dict[str, Floats]] = defaultdict(dict)  # by strategy, then site
        self._disease, self._target = LF.name, WHO_TARGET

    def add_sites(self, sites: Mapping[str, Fitted | Unfitted | SiteEntry]) -> None:
        """Add all of a country at once, so that each evaluation unit's TAS is shared among its sites.

        A plain entry is of a site with no fit, in results that did not keep its study.
        """
        fitted = {name: site for name, site in sites.items() if isinstance(site, Fitted)}
        self._unfitted = {name: site for name, site in sites.items() if isinstance(site, Unfitted)}
        self._countries = _countries(
            {name: fit.settings for name, fit in fitted.items()}
            | {name: site.study.settings for name, site in self._unfitted.items() if site.study}
        )
        starts, payers = set(), {}
        for name, fit in fitted.items():
            if not (self._unfitted or fit.settings.evaluation_unit):
                continue  # no other site depends on it, so it is not read twice
            summary = fit.kept()[0]
            starts.add(summary["study"]["start_year"])
            if not ((record := summary["study"]["record"]) and record["in_doubt"]):
                payers[name] = fit.settings
        counted = {
            name: site.starting(*starts) if len(starts) == 1 else site
            for name, site in self._unfitted.items()
        }
        for name, site in counted.items():
            if site.replayed and site.courses and not site.replayed.record.in_doubt:
                payers[name] = site.replayed.study.settings

        def packed(name: str) -> bytes:
            if name in fitted:
                return fitted[name].kept()[1]
            return by_year.pack(name, counted[name].yearly(), True)

        shares = tas_shares(payers, packed)
        with task("Adding up the sites") as report:
            for name, each in sites.items():
                if isinstance(each, Fitted):
                    self.add_fitted(
                        name, each.settings, each.folder, *each.kept(), shares.get(name)
                    )
                elif isinstance(each, Unfitted):
                    self._add_unfitted(name, counted[name], packed, shares.get(name, {}))
                else:
                    self._enter(each)
                report(len(self.entries) / len(sites))

    def _enter(self, entry: SiteEntry) -> None:
        """Add an entry, with its country if there are several."""
        if entry["site"] in self._countries:
            entry["country"] = self._countries[entry["site"]]
        self.entries.append(entry)

    def _add_years(
        self, entry: SiteEntry, settings: Settings, start: float, draws: Mapping[str, Any]
    ) -> None:
        """Add a site to the totals or, if its record is to be checked, to what they leave out."""
        self._enter(entry)
        groups = [self._total] if is_fitted(entry) else [self._total, self._by_record]
        if is_left_out := is_doubted_record(entry):
            groups = [self._left_out]
            for outcome in entry["strategies"].values():
                if "cost" in outcome:
                    outcome["cost_left_out"] = outcome.pop("cost")
        elif "country" in entry:
            groups.append(self._by_country[entry["country"]])
        source = entry.get("baseline_source") if is_fitted(entry) else None
        for group in groups:
            group.add(entry["site"], settings.people, settings.target, draws)
        for name, years in draws.items() if is_fitted(entry) or not is_left_out else ():
            table = by_year.without_books(years["table"]) if is_left_out else years["table"]
            self._tables.append(tables.YearlyTable(entry["site"], name, start, table, source))
        self._spans.add((round(start, 6), draws[NO_STRATEGY]["table"].shape[1]))
        self._unsafe = self._unsafe or dec_warnings(settings, study_regimens(settings))

    def _add_work(
        self, entry: SiteEntry, settings: Settings, plan: WorkPlan | None, draws: Mapping[str, Any]
    ) -> None:
        """Add a site to the work plan and the year of finishing, unless its record is to be checked."""
        if is_doubted_record(entry):
            return
        for name, measures in draws.items():
            if "passed" in measures:
                self._passed[name][entry["site"]] = measures["passed"]
        if plan is None:
            return self._work.append(None)
        table = np.nan_to_num(draws[plan["strategy"]]["table"])
        means = (table[by_year.COLUMNS.index(name)] for name in ("treatments", "spending"))
        unit = settings.evaluation_unit
        key = (settings.country, unit_key(unit)) if unit else entry["site"]
        return self._work.append(SiteWork(entry, key, plan["rows"], plan["regimens"], *means))

    def _add_unfitted(
        self, name: str, site: Unfitted, packed: Callable[[str], bytes], shares: Shares
    ) -> None:
        """Add a site with no fit, with the rounds and costs that its record owes, if it has any."""
        if site.study:
            self._disease, self._target = site.study.settings.disease, site.study.settings.target
        if not (site.replayed and site.courses):
            return self._enter(record_entry(name, site))
        settings, start = site.replayed.study.settings, site.replayed.record.timeline.start_year
        strategies, prices = by_year.unpack(packed(name)), settings.costs
        pay_shares(strategies, shares, settings)
        costs = [
            interval(discounted(prices, measures["spending"]))
            if prices and "spending" in measures
            else None
            for measures in strategies
        ]
        self._costs = self._costs or cast(
            CostKeys | None, prices and prices.model_dump(mode="json")
        )
        draws = dict(zip(site.courses, strategies, strict=True))
        for measures in strategies:
            measures |= {"passed": measures["validated"][0]} if "validated" in measures else {}
        self._add_years(entry := record_entry(name, site, costs), settings, start, draws)
        self._tablets = settings.tablets
        return self._add_work(entry, settings, site.work_plan(), draws)

    def add_fitted(
        self,
        site: str,
        settings: Settings,
        folder: str,
        summary: CoreSummary,
        packed: bytes,
        shares: Shares | None = None,
    ) -> None:
        """Add a site from its summary, its `by_year.pack`, and its shares of its unit's surveys."""
        strategies, start = by_year.unpack(packed), summary["study"]["start_year"]
        outcomes = [summary["no_further_treatment"], *summary["strategies"].values()]
        for place, cost in pay_shares(strategies, shares or {}, settings).items():
            outcomes[place]["cost"] = cost
        entry = fitted_entry(
            site, settings, folder, summary, [measures["table"] for measures in strategies]
        )
        draws = dict(zip((NO_STRATEGY, *summary["strategies"]), strategies, strict=True))
        for measures, outcome in zip(strategies, outcomes, strict=True):
            if programme := outcome.get("programme"):
                measures["passed"] = np.array(programme["by_year"]["validated"])
        self._add_years(entry, settings, start, draws)
        self._add_work(entry, settings, summary["work_plan"], draws)
        self._tablets = settings.tablets
        self._measures.update(*strategies)
        self._costs = summary["study"]["costs"] or self._costs
        self._disease, self._target = settings.disease, settings.target
        self._are_posteriors &= summary["fit"]["is_posterior"]
        if "held_out" in summary:
            self._forecasts += [(site, row) for row in summary["held_out"]["surveys"]]
            for group, tally in summary["held_out"]["positives"].items():
                self._tallies[group].append(tally)

    def _summed(self) -> SiteTotals | None:
        """The totals over sites; None unless all fits are posteriors that cover the same years."""
        if len(self._spans) != 1 or not self._are_posteriors:
            return None
        ((start, years),) = self._spans
        people = self._total.people
        totals: SiteTotals = {
            "years": (start + np.arange(years)).tolist(),
            "population": sum(n or 0 for s, n in people.items() if s not in self._by_record.people),
            "sites_without_population": [*people.values()].count(None),
            "strategies": self._total.summary()["strategies"],
        }
        if self._by_record.people:
            totals["by_record"] = self._by_record.summary()
        if self._by_country:
            totals["by_country"] = {
                n: self._by_country[n].summary() for n in sorted(self._by_country)
            }
        if self._left_out.people:
            totals["left_out"] = left_out = self._left_out.summary()
            totals["strategies"] = totals["strategies"] or {n: {} for n in left_out["strategies"]}
        return totals

    def _score(self) -> ForecastScore | None:
        """How well the held-out surveys of all sites were forecast; None if none was held out."""
        if not (rows := [row for _, row in self._forecasts]):
            return None
        positives = {group: pooled(tallies) for group, tallies in self._tallies.items() if tallies}
        return {"surveys": len(rows), **score(rows, positives)}

    def summary(self, title: str, source: str | None, seed: int) -> SitesSummary:
        """The content of `sites.json`."""
        held_out = self._score()
        warnings = (
            self._unsafe
            + self._warnings
            + (lean_warnings(held_out["positives"]) if held_out else [])
        )
        summary: SitesSummary = {
            "format_version": FORMAT_VERSION,
            "name": title,
            "disease": self._disease,
            "mf_target": self._target,
            "seed": seed,
            "lfjax": __version__,
            "warnings": warnings,
            "notices": stored_notices({"warnings": warnings}),
            "sites": self.entries,
            "source": source,
            "totals": (totals := self._summed()),
            "held_out": held_out,
            "costs": self._costs,
            "boundaries": unmatched(self._outlines, [entry["site"] for entry in self.entries]),
        }
        if totals and (usual := next_steps.plan(self.entries)):
            by_surveys = "all_sites_passed" in totals["strategies"][usual]
            if by_surveys:
                summary["finish"] = finish(self._passed[usual], totals["years"], self.entries)
            if work := self._work_plan():
                summary["work_plan"] = work.summary(totals["years"], self._tablets, by_surveys)
        return summary

    def _work_plan(self) -> CountryWork | None:
        """The work of all sites; None unless each of those in the totals has a plan."""
        sites = [site for site in self._work if site]
        return CountryWork(sites) if sites and len(sites) == len(self._work) else None

    def write_draws(self, out: Path) -> None:
        """Write `draws.parquet`, from the fitted sites' folders in `out`."""
        write_draws(out, [*filter(is_fitted, self.entries)], self._measures)

    def write(
        self, out: Path, summary: SitesSummary, language: Language = "en", content: bytes = b""
    ) -> None:
        """Write all the other files, or none. Any that no longer applies is removed.

        `content` is that of `sites.json`, if it is already made.
        """
        from lfjax.country.page.render import page_and_figures

        columns = tables.site_columns(self.entries)
        forecasts = [{"site": site, **row} for site, row in self._forecasts]
        with speaking(language):
            page, figures = page_and_figures(summary, self._outlines)
        by_site = tables.Projection(self._tables) if self._tables else None
        totals = summary["totals"] and tables.totals_columns(summary["totals"])
        by_country = summary["totals"] and tables.country_columns(summary["totals"])
        changes = changed.columns(summary["changes"]) if "changes" in summary else None
        has_stage_0 = DISEASES[self._disease].rule.stage_names[0]
        yearly = by_site.columns() if by_site and summary.get("site_pages", True) else None
        rows = work.columns() if (work := self._work_plan()) else None
        years = year_columns(summary["work_plan"]) if "work_plan" in summary else None
        sheets = {
            "Districts": {n: x for n, x in columns.items() if has_stage_0 or "pre_tas" not in n},
            "Changes": changes,
            "Work plan": rows,
            "Work by year": years,
            "Totals by year": totals,
            "Totals by country": by_country,
            "Districts by year": yearly,
            "Surveys held out": as_columns(forecasts),
        }
        contents = (
            to_csv(columns),
            content or to_json(summary).encode(),
            page.encode(),
            to_csv(yearly) if yearly else by_site.csv() if by_site else None,
            to_csv(totals) if totals else None,
            held_out_csv(forecasts) if forecasts else None,
            to_csv(changes) if changes else None,
            to_csv(by_country) if by_country else None,
            to_workbook(sheets, terms_of(summary), summary["costs"], ("Work plan", "Work by year")),
            pack_shapes(self._outlines) if self._outlines else None,
            pack_unfitted(self._unfitted),
            to_csv(rows) if rows else None,
            to_csv(years) if years else None,
        )
        check_writable(out / FIGURES_FOLDER, tuple(figures))
        write_files(out, dict(zip((*COMPARISON_FILES, *_OTHERS), contents, strict=True)))
        write_files(out / FIGURES_FOLDER, figures)
