"""The table of settings by site. An empty cell keeps the study's value."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.rows.records import site_key
from lfjax.inputs.schema import VECTORS, Settings
from lfjax.language import stored
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Floats, Table, quote
from lfjax.tables.numerals import MISSING

_RATE = "annual_biting_rate"
_LIMITS = {
    "population": (1, 2e9, "a number of people, from 1 to 2,000 million"),
    "latitude": (-90, 90, "decimal degrees, from -90 to 90"),
    "longitude": (-180, 180, "decimal degrees, from -180 to 180"),
    "age_decay": (0, 0.2, "from 0 to 0.2"),
    **dict.fromkeys(
        ("blood_volume_ul", _RATE, f"{_RATE}_lower", f"{_RATE}_upper"),
        (math.ulp(0), math.inf, "above 0"),
    ),
}
_COLUMNS = ("site", "identifier", "vector", "country", *_LIMITS)
_ALSO_HEADED = {
    "population": r"(?:total)?pop(?:ulation)?(?:tot|total|size)?",
    "identifier": "ius?id|pcode",
    "latitude": "lat",
    "longitude": "lon|long|lng",
    "country": "pays",
    _RATE: "abr",
    f"{_RATE}_lower": r"(?:abr|annualbitingrate)(?:lower|low|min)",
    f"{_RATE}_upper": r"(?:abr|annualbitingrate)(?:upper|high|max)",
}


class SiteSettings(NamedTuple):
    """One row of the table, applied to the study's settings."""

    name: str
    settings: Settings


def _plainly_headed(table: Table) -> Table:
    names = list(table.headers)
    for place, header in enumerate(table.headers):
        for name, pattern in _ALSO_HEADED.items():
            if name not in table and re.fullmatch(pattern, headers.key(header)):
                names[place] = name
    return replace(table, headers=tuple(names))


def _numbers(table: Table) -> dict[str, Floats]:
    found = {}
    for name, (lowest, highest, rule) in _LIMITS.items():
        if name in table and "%" in "".join(table.texts(name)):
            table.check(name, np.array(["%" not in cell for cell in table.texts(name)]), rule)
        values = found[name] = table.numbers(name, optional=True)
        table.check(name, ~((values < lowest) | (values > highest)), rule)
    lower, upper = f"{_RATE}_lower", f"{_RATE}_upper"
    for pair in (("latitude", "longitude"), (lower, upper)):
        for name, other in (pair, pair[::-1]):
            table.check(
                name, ~np.isnan(found[name]) | np.isnan(found[other]), f"given with {other}"
            )
    table.check(upper, ~(found[upper] < found[lower]), f"at least {lower}")
    table.check(_RATE, np.isnan(found[_RATE] + found[lower]), "empty where a range is given")
    return found


def _country(table: Table, index: int, cell: str) -> str:
    if cell.casefold() == "na":
        raise table.error(index, "country is NA. Write Namibia, or leave the cell empty.")
    try:
        return find_country(cell).name
    except InputError as error:
        raise table.error(index, str(error)) from None


def _changes(table: Table, study: Settings) -> list[dict[str, Any]]:
    numbers = {name: values.tolist() for name, values in _numbers(table).items()}
    vectors = [cell.casefold() for cell in table.texts("vector")]
    allowed = VECTORS[study.disease]
    table.check("vector", np.isin(vectors, [*allowed, *MISSING]), " or ".join(allowed))
    rows, codes = [], table.texts("identifier")
    for i, (vector, country) in enumerate(zip(vectors, table.texts("country"), strict=True)):
        own: dict[str, Any] = {n: v[i] for n, v in numbers.items() if not math.isnan(v[i])}
        if _RATE in own or f"{_RATE}_lower" in own:
            own[_RATE] = tuple(
                own.pop(f"{_RATE}_{end}", own.get(_RATE)) for end in ("lower", "upper")
            )
            own["priors"] = {name: ends for name, ends in study.priors.items() if name != _RATE}
        if codes[i].casefold() not in MISSING:
            own["identifier"] = codes[i]
        if vector in allowed:
            own["vector"] = vector
        if country.casefold() not in MISSING - {"na"}:
            own["country"] = country if "age_decay" in own else _country(table, i, country)
            own.setdefault("age_decay", None)  # or the study's would outrank the site's country
        volume = own.get("blood_volume_ul", study.blood_volume_ul)
        if study.volume_correction is not None and volume != study.blood_volume_ul:
            raise table.error(
                i,
                "blood_volume_ul differs from the study's, whose volume_correction suits only one "
                "volume. Remove one of the two.",
            )
        rows.append(own)
    return rows


def read_site_table(table: Table, study: Settings) -> dict[str, SiteSettings]:
    """Each site's settings, by its key. What was left out is added to `table.notes`."""
    table = _plainly_headed(table)
    table.require(["site"])
    table.refuse_errors(place := table.place("site") or 0, "site")
    table.note_unused(_COLUMNS)
    names = table.columns[place]
    if "" in names:
        raise table.error(names.index(""), "the site is empty. Name it on every row.")
    totals = {i for i, name in enumerate(names) if TOTAL.fullmatch(name)}
    table.note(totals, stored("left out, as a total of other rows."))
    table = table.select(i for i in range(len(table)) if i not in totals)
    sites: dict[str, SiteSettings] = {}
    for i, (name, own) in enumerate(zip(table.texts("site"), _changes(table, study), strict=True)):
        if site_key(name) in sites:
            raise table.error(i, f"the site {quote(name)} has an earlier row. Give each site one.")
        sites[site_key(name)] = SiteSettings(name, study.model_copy(update=own))
    return sites
