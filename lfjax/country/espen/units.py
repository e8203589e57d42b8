"""Implementation units (IUs): which one a row belongs to, its name as a site, and its place."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from statistics import median
from typing import Literal, NamedTuple

from lfjax.country.espen.country import countries
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rows.site_column import site_key
from lfjax.tables.columns import TOTAL

Endemicity = Literal["yes", "no", "unknown", ""]  # empty where the exports do not say
_ALIKE = 0.8  # two spellings of one region, such as Oromiya and Oromia
_RELIABLE = (1, 2)  # of Georeliability; 3 is a rough position, and 99 none


@dataclass(eq=False)
class Unit:
    """One implementation unit, which becomes one site of the study."""

    country: str
    code: str  # its IU_ID
    name: str
    region: str
    site: str = ""  # its name in the study, which no other has
    population: float | None = None  # of which its coverage is a share
    share_in_need: float = 1.0  # that population, over the whole unit's
    evaluation_unit: str = ""  # of its last TAS
    stopped_since: int | None = None  # the year from which it is listed as not treating
    last_passed: str = ""  # where its status says more than its surveys
    pass_inferred: bool = False  # `last_passed` rests on its status alone
    endemic: Endemicity = ""
    place_doubted: bool = False  # its centre may be far from where it lies
    notes: list[str] = field(default_factory=list)  # that the import reports, and its page too
    caveats: list[str] = field(default_factory=list)  # notes that only its own page gives
    points: set[tuple[float, float]] = field(default_factory=set)  # of its surveys

    @property
    def centre(self) -> tuple[float, float] | tuple[None, None]:
        """The median latitude and longitude, which one misplaced village does not move."""
        if not self.points:
            return None, None
        latitudes, longitudes = zip(*self.points, strict=True)
        return round(median(latitudes), 4), round(median(longitudes), 4)


def _readable(name: str) -> str:
    name = " ".join(name.split())[:80]
    return name.title() if name.isupper() else name


def in_region(unit: Unit, region: str) -> bool:
    """Whether the unit may be of this region, allowing for another spelling, or for none."""
    spellings = words(unit.region), words(region)
    return not all(spellings) or SequenceMatcher(None, *spellings).ratio() >= _ALIKE


class RowUnits(NamedTuple):
    """The units of an export's rows."""

    units: list[Unit | None]  # one for each row
    renumbered: set[int]  # the numbers of the rows whose identifier is unknown, and name is known


class Register:
    """The units of the exports, by identifier and by name."""

    def __init__(self) -> None:
        self.units: list[Unit] = []
        self._by_code: dict[tuple[str, str], Unit] = {}
        self._by_name: dict[tuple[str, str], list[Unit]] = defaultdict(list)

    def named(self, country: str, name: str, region: str = "") -> Unit | None:
        """The only unit of this name in the country, or else in the region."""
        namesakes = self._by_name.get((country, words(name)), []) if name else []
        if len(namesakes) > 1:
            namesakes = [unit for unit in namesakes if words(unit.region) == words(region)]
        return namesakes[0] if len(namesakes) == 1 else None

    def all_named(self, country: str, names: str) -> list[Unit]:
        """The units of a list like "Leo-Sapouy", if every one of them is known."""
        for separators in (r"[,;/+&]", r"[,;/+&-]"):
            members = [self.named(country, part.strip()) for part in re.split(separators, names)]
            if all(members):
                return list(dict.fromkeys(filter(None, members)))
        return []

    def _add(self, unit: Unit, code: str) -> None:
        """Register a unit under its code and its name, unless its country has that code already."""
        if (unit.country, code) not in self._by_code:
            self._by_code[unit.country, code] = unit
            self._by_name[unit.country, words(unit.name)].append(unit)
            self.units.append(unit)

    def read(self, export: Export, *, add: bool) -> RowUnits:
        """Find each row's unit. With `add`, those not yet known are registered.

        ESPEN renumbers a unit that is redrawn, so a row with an unknown identifier takes the only
        unit of its name and region. A namesake that has rows under its own identifier may be
        another district, and takes no more.
        """
        names, regions = export.texts("IU_NAME"), export.texts("ADMIN1")
        codes = ["" if code == "0" else code for code in export.codes("IU_ID")]
        rows = list(zip(countries(export), codes, names, regions, strict=True))
        has_codes = any(codes)
        for country, code, name, region in dict.fromkeys(rows) if add else ():
            if code or (name and not has_codes):
                unit = Unit(country, code, _readable(name) or f"IU {code}", _readable(region))
                self._add(unit, code or f"{words(region)}/{words(name)}")
        knows_codes = any(unit.code for unit in self.units)
        identified = {self._by_code.get((country, code)) for country, code, _, _ in rows}
        matches = RowUnits([], set())
        for number, (country, code, name, region) in zip(export.table.rows, rows, strict=True):
            match = self.named(country, name, region)
            if code and knows_codes:
                if (country, code) in self._by_code:
                    match = self._by_code[country, code]
                elif match and match not in identified and in_region(match, region):
                    matches.renumbered.add(number)
                else:
                    match = None
            matches.units.append(match)
        return matches

    def name_sites(self) -> None:
        """Give each unit its name, with as much more as tells it from its namesakes."""
        several = len({unit.country for unit in self.units}) > 1
        options = {
            unit: [
                unit.name,
                *([f"{unit.name} ({unit.country})"] if several else []),
                f"{unit.name} ({unit.region or unit.code})",
                f"{unit.name} ({unit.code or unit.region}, {unit.country})",
            ]
            for unit in self.units
        }
        uses = Counter(key for names in options.values() for key in set(map(site_key, names)))
        for unit, names in options.items():
            free = (
                name for name in names if uses[site_key(name)] == 1 and not TOTAL.fullmatch(name)
            )
            unit.site = next(free, names[-1])


def place_units(export: Export, units: list[Unit | None]) -> None:
    """Give the units the reliable points of their surveys."""
    columns = (export.numbers(name) for name in ("Latitude", "Longitude", "Georeliability"))
    graded = "Georeliability" in export
    for unit, latitude, longitude, grade in zip(units, *columns, strict=True):
        is_point = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
        if unit and is_point and (grade in _RELIABLE or not graded):
            unit.points.add((latitude, longitude))
