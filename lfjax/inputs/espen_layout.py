"""ESPEN's two tables, known by their headers in the present and the older layout."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from lfjax.errors import InputError
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Table
from lfjax.tables.frames import Source
from lfjax.tables.numerals import MISSING, readings
from lfjax.tables.reader import read_table

# The keys of each column's headers, the best first.
_HEADERS = {
    "IU_ID": "iuid iusid",
    "IU_NAME": "iuname iusname",
    "EU_NAME": "euname eusname",
    "Country": "country admin0 admin0name iso3 admin0iso3 countryiso3 countryiso iso2 admin0iso2",
    "ADMIN1": "admin1name admin1",
    "LocationName": "locationname",
    "Latitude": "latitude lat",
    "Longitude": "longitude long lon",
    "Georeliability": "georeliability",
    "SurveyYear": "surveyyear yearsurvey yearstart year",
    "Month": "monthsurvey surveymonth month",
    "Method_0": "method0 surveytype",
    "Method_1": "method1",
    "Method_2": "method2 diagnostic diagnostictest method",
    "Timing": "timing",
    "Blood_volume": "bloodvolume",
    "Sex": "sex",
    "Age_start": "agestart",
    "Age_end": "ageend",
    "Examined": "examined",
    "Positive": "positive",
    "Prevalence": "prevalence",
    "Perc_PoolPositive": "percpoolpositive poolpositive",
    "Pool_size": "poolsize fliesperpool tailledupool",
    "Period": "period",
    "PoT": "pot",
    "Year_MDA": "yearmda yearmda1",
    "Decision": "decision",
    "Year": "year",
    "PopTot": "poptot",
    "PopReq": "popreq",
    "PopTreat": "poptreat",
    "EpiCov": "epicov",
    "Cum_MDA": "cummda",
    "MDA": "mda",
    "MDA_n": "mdan",
    "MDA_scheme": "mdascheme",
    "Endemicity": "endemicity",
}
# Columns that ESPEN's exports have and a study's tables do not.
_TELLING = ("Country", "ADMIN1", "Method_0", "Method_1", "Method_2", "Georeliability", "PoT")


class Export:
    """An export's columns by their present names. One that is absent is empty."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.unreadable: set[int] = set()  # the rows where a number was expected in vain
        self._keys = [headers.key(header).replace("%", "") for header in table.headers]

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def _places(self, name: str) -> list[int]:
        """The indices of the table's columns that give this one, the best first."""
        return [self._keys.index(key) for key in _HEADERS[name].split() if key in self._keys]

    @property
    def level(self) -> Literal["sites", "units"] | None:
        """Whether this is the table of surveys, that of units by year, or neither."""
        if "IU_ID" not in self and "IU_NAME" not in self:
            return None
        if "Examined" in self:
            return "sites"
        return (
            "units" if any(name in self for name in ("EpiCov", "Cum_MDA", "MDA_scheme")) else None
        )

    def require(self, *names: str) -> None:
        """Refuse an export that lacks any of these columns."""
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"{self.table.path}: has no column {', '.join(missing)}. Download the export from "
                "ESPEN again, with all its columns."
            )

    def texts(self, name: str) -> Sequence[str]:
        """A column as text. Where several headers give it, each row takes the best that is filled."""
        cells = [""] * len(self.table)
        for place in self._places(name):
            pairs = zip(cells, self.table.columns[place], strict=True)
            cells = [best or ("" if cell.casefold() in MISSING else cell) for best, cell in pairs]
        return cells

    def alternatives(self, name: str) -> list[tuple[str, ...]]:
        """Each row's cells under all the headers that give this column, the best first."""
        return list(zip(*(self.table.columns[n] for n in self._places(name)), strict=True))

    def codes(self, name: str) -> list[str]:
        """A column of identifiers, in which 5312.0 is 5312."""
        return [re.sub(r"(?<=\d)[.,]0+$", "", cell) for cell in self.texts(name)]

    def numbers(self, name: str, *, strict: bool = False) -> list[float]:
        """A column as numbers, or NaN. Text is refused if `strict`, and else marks its row unreadable."""
        cells = self.texts(name)
        if name in ("EpiCov", "Prevalence", "Perc_PoolPositive"):
            cells = [cell.removesuffix("%").strip() for cell in cells]
        if name in ("Latitude", "Longitude"):  # a spreadsheet may show -2.5 as (2.5) or 2.5-
            cells = [re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", cell) for cell in cells]
        if not strict and (junk := {c for c in set(cells) if c and ("%" in c or not readings(c))}):
            if name not in ("Latitude", "Longitude", "Georeliability", "Prevalence"):
                self.unreadable |= {i for i, cell in enumerate(cells) if cell in junk}
            cells = ["" if cell in junk else cell for cell in cells]
        label = name.lower() if name in ("Examined", "Positive") else name
        places = [self.table.places[n] for n in self._places(name)[:1] if self.table.places]
        alone = replace(
            self.table,
            headers=(label,),
            columns=(cells,),
            whole=self.table,
            places=places,
            strays={},
            converted={},
        )
        return list(alone.numbers(label, optional=True).tolist())


def refuse_export(table: Table) -> None:
    """Point an export that was given as part of a study to the command that reads it."""
    export = Export(table)
    if export.level and sum(name in export for name in _TELLING) >= (
        2 if export.level == "units" else 3
    ):
        raise InputError(
            f"{table.path}: is an export of ESPEN. Turn it into a study with `lfjax espen SITES.csv "
            "UNITS.csv --out FOLDER`, and run FOLDER/study.toml."
        )


def refuse_export_file(path: Path) -> None:
    """Point an export that was given in place of a study file to the command that reads it."""
    table = None
    with suppress(InputError):
        table = read_table(path)
    if table is not None:
        refuse_export(table)


def _without_totals(export: Export) -> Export:
    """The unit table without a spreadsheet's sums, which have a label and no year."""
    table = export.table
    totals = {
        i
        for i, year in enumerate(export.texts("Year"))
        if (not year or TOTAL.fullmatch(year)) and any(TOTAL.fullmatch(c[i]) for c in table.columns)
    }
    if not totals or len(totals) == len(table):
        return export
    table.note(totals, notice("total_row"))
    return Export(table.select(i for i in range(len(table)) if i not in totals))


def read_exports(paths: Sequence[Source]) -> tuple[Export, Export | None]:
    """The site-level export and that of units, if any, from files in either order."""
    by_level: dict[str, Export] = {}
    for path in paths:
        export = Export(read_table(path))
        if export.level is None:
            raise InputError(
                f"{path}: is not an export of ESPEN, which has IU_ID or IU_NAME, with Examined or "
                "EpiCov. Download the site-level or the IU-level data."
            )
        if export.level in by_level:
            raise InputError(
                f"{path}: is a table of {export.level}, as the other file is. Give one site-level "
                "export and one IU-level export."
            )
        by_level[export.level] = _without_totals(export) if export.level == "units" else export
    if "sites" not in by_level:
        raise InputError(f"{paths[0]}: holds units and no surveys. Give the site-level export too.")
    return by_level["sites"], by_level.get("units")
