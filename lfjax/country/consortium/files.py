"""One file of draws for each site and strategy, and the table of their populations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lfjax.country.by_year import shuffled
from lfjax.country.consortium.units import DRAWS, Unit, scenarios_of, units_of
from lfjax.errors import InputError
from lfjax.inference.fit import Floats
from lfjax.inputs.diseases import LF, ONCHOCERCIASIS
from lfjax.inputs.schema import Settings
from lfjax.notices.names import listed
from lfjax.study.site.strategies import NO_STRATEGY
from lfjax.tables.csv_writer import to_csv
from lfjax.tables.results_folder import SITES_FOLDER
from lfjax.tables.writing import check_writable, write_files

PREVALENCE = "mf_prevalence_from_5"  # the column of `draws.parquet`
POPULATIONS = "PopulationMetadatafile.csv"  # written last: nothing reads a folder that lacks it
_MARK = ".written_by_lfjax"  # other models' files have the same names, and must not be replaced
_FILE = re.compile(rf"ntdmc-[A-Z]{{3}}\d{{5}}-\w+-scenario_\w+-{DRAWS}\.csv")
_DRAW_HEADERS = "".join(f",draw_{i}" for i in range(DRAWS))
_DRAW_CELLS = ",%#.6g" * DRAWS  # always with a point, so that no column is read as whole numbers


class _Layout(NamedTuple):
    """How the consortium lays out one disease. Which numbers have a point is as in its examples."""

    path: str
    headers: str
    cells: str
    population: str


_LAYOUTS = {
    LF.name: _Layout(
        f"ntdmc-{{code}}-lf-scenario_{{scenario}}-{DRAWS}.csv",
        "espen_loc,year_id,age_start,age_end,measure",
        "{scenario}_{code},{year},5.0,100.0,sampled mf prevalence (all pop)",
        "Priority_Population_LF",
    ),
    ONCHOCERCIASIS.name: _Layout(
        f"scenario_{{scenario}}/{{country}}/{{code}}/ntdmc-{{code}}-oncho-scenario_{{scenario}}-{DRAWS}.csv",
        "year_id,age_start,age_end,measure",
        "{year}.0,5,100,prevalence",
        "Priority_Population_Oncho",
    ),
}


class _SiteDraws(NamedTuple):
    """One site's rows of `draws.parquet`."""

    site: str
    strategies: list[str]
    years: Any  # the calendar year in which each reading falls
    prevalence: Floats  # (strategy, year, member)


def _arranged(site: str, pieces: Sequence[Any]) -> _SiteDraws:
    """A site's rows as one array. A cell that has no row is NaN."""
    rows = pa.Table.from_batches(pieces)
    names = pc.dictionary_encode(rows["strategy"].cast(pa.string()).combine_chunks())
    years, year = np.unique(np.floor(rows["year"].to_numpy() + 1e-3), return_inverse=True)
    members, member = np.unique(rows["member"].to_numpy(), return_inverse=True)
    prevalence = np.full((len(names.dictionary), len(years), len(members)), np.nan)
    prevalence[names.indices.to_numpy(), year, member] = rows[PREVALENCE].to_numpy()
    return _SiteDraws(site, names.dictionary.to_pylist(), years.astype(int), prevalence)


def _by_site(path: Path) -> Iterator[_SiteDraws]:
    """The sites of `draws.parquet`, one at a time. Each one's rows lie together."""
    site, pieces = "", list[Any]()
    columns = ["site", "strategy", "year", "member", PREVALENCE]
    with pq.ParquetFile(path, read_dictionary=columns[:2]) as file:
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(row_groups=[group], columns=columns):
                codes = batch["site"].indices.to_numpy()
                starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
                for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True):
                    if (name := batch["site"][start].as_py()) != site and pieces:
                        yield _arranged(site, pieces)
                        pieces = []
                    site = name
                    pieces.append(batch.slice(start, stop - start))
    if pieces:
        yield _arranged(site, pieces)


def _chosen(site: str, prevalence: Floats) -> Floats:
    """`DRAWS` of a site's members, at even steps of their rank, so that they keep its mean and spread.

    The consortium adds sites up draw by draw, so each site has its own random order.
    """
    ranked = np.argsort(prevalence.mean(axis=(0, 1)), kind="stable")
    steps = (2 * np.arange(DRAWS) + 1) * len(ranked) // (2 * DRAWS)
    return prevalence[..., np.sort(ranked[steps])[shuffled(site, DRAWS)]]


def _check_folder(folder: Path, out: Path) -> None:
    """Refuse a folder in which these files would be mixed with others."""
    here, results = folder.resolve(), out.resolve()
    if results.is_relative_to(here) or here.is_relative_to(results / SITES_FOLDER):
        raise InputError(
            f"{folder}: will hold the run's other results. Give the consortium's files a folder of "
            f"their own, such as {out / 'ntdmc'}."
        )
    check_writable(folder, (POPULATIONS,))
    if not (folder / _MARK).exists() and (other := next(folder.glob("[!.]*"), None)):
        raise InputError(
            f"{folder}: holds {other.name}, which lfjax did not write as one of the consortium's "
            "files. Choose an empty folder."
        )


@dataclass(frozen=True)
class Consortium:
    """The consortium's files for one run. `of` checks that they can be made, and `write` makes them."""

    folder: Path
    layout: _Layout
    units: dict[str, Unit]

    @staticmethod
    def of(
        folder: Path,
        sites: Mapping[str, Settings],
        *,
        out: Path,
        members: Mapping[str, int] | None = None,
    ) -> "Consortium":
        """Refuse, before any fit, whatever would stop the files from being made.

        Args:
            folder: for the files.
            sites: the settings of each site that will have a forecast.
            out: the folder of the run's other results.
            members: how many each site has, where it is already fitted.
        """
        _check_folder(folder, out)
        diseases = sorted({settings.disease for settings in sites.values()})
        if not diseases:
            raise InputError("No site has a forecast to put in the consortium's files.")
        if len(diseases) > 1 or diseases[0] not in _LAYOUTS:
            raise InputError(
                f"The consortium's files are for one of {' and '.join(_LAYOUTS)}, and these sites "
                f"have {' and '.join(diseases)}."
            )
        scenarios_of([NO_STRATEGY, *(s.name for each in sites.values() for s in each.strategy)])
        return Consortium(folder, _LAYOUTS[diseases[0]], units_of(sites, members or {}))

    def _survey(self, draws: Path) -> tuple[list[str], range, bool]:
        """The sites that have draws, the years that they all have, and whether any has other years."""
        spans, short = {}, []
        for site, _, years, prevalence in _by_site(draws):
            if site in self.units:
                spans[site] = int(years[0]), int(years[-1])
                if np.isfinite(prevalence).all(axis=(0, 1)).sum() < DRAWS:
                    short.append(site)
        cause = "The run's other results are written, but not the consortium's files:"
        if not spans:
            raise InputError(f"{cause} no site has a forecast.")
        if short:
            raise InputError(
                f"{cause} {listed(short)} ended with fewer than {DRAWS} members. Raise draws under "
                "[fit]."
            )
        firsts, lasts = zip(*spans.values(), strict=True)
        if not (shared := range(max(firsts), min(lasts) + 1)):
            raise InputError(
                f"{cause} the sites' forecasts have no year in common. Give them one start_year."
            )
        return list(spans), shared, len(set(spans.values())) > 1

    def _clear(self) -> None:
        """Remove the files of an earlier run, which the post-processing would add to the new ones."""
        write_files(self.folder, {_MARK: b"", POPULATIONS: None})
        for path in sorted(self.folder.rglob("*"), reverse=True):  # a folder after its contents
            if _FILE.fullmatch(path.name):
                path.unlink()
            elif path.relative_to(self.folder).parts[0].startswith("scenario_"):
                with suppress(OSError):  # unless it is an empty folder
                    path.rmdir()

    def _write_site(self, draws: _SiteDraws, years: range) -> None:
        unit, scenarios = self.units[draws.site], scenarios_of(draws.strategies)
        prevalence = draws.prevalence[:, np.isin(draws.years, years)]
        prevalence = _chosen(draws.site, prevalence[..., np.isfinite(prevalence).all(axis=(0, 1))])
        for scenario, rows in zip(scenarios.values(), prevalence.tolist(), strict=True):
            names = {"code": unit.code, "country": unit.country, "scenario": scenario}
            lines = [
                self.layout.cells.format(year=year, **names) + _DRAW_CELLS % tuple(row)
                for year, row in zip(years, rows, strict=True)
            ]
            path = self.folder / self.layout.path.format(**names)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes("\n".join([self.layout.headers + _DRAW_HEADERS, *lines, ""]).encode())

    def write(self, draws: Path) -> list[str]:
        """Write the files from a run's `draws.parquet`, and return notes on what they hold.

        The post-processing adds sites up row by row, so every file has the same years.
        """
        sites, years, is_cut = self._survey(draws)
        try:
            self._clear()
            for each in _by_site(draws):
                if each.site in self.units:
                    self._write_site(each, years)
        except OSError as error:
            raise InputError(
                f"{self.folder}: could not be written ({error.strerror or error}). Free some space "
                "or choose another folder, and run again."
            ) from None
        units = [self.units[site] for site in sites]
        populations = {
            "ADMIN0ISO3": [unit.country for unit in units],
            "IU_CODE": [unit.long_code for unit in units],
            "IU_ID": [unit.number for unit in units],
            self.layout.population: [unit.population for unit in units],
        }
        write_files(self.folder, {POPULATIONS: to_csv(populations)})
        notes = [
            f"The consortium's files are in {self.folder}, for {years[0]} to {years[-1]}. They hold "
            f"only the sites that have a forecast: {len(sites):,}."
        ]
        cut = "They have only the years that all sites share. For more, give all one start_year."
        return notes + [cut] * is_cut
