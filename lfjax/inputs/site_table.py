"""The table of settings by site. An empty cell keeps the study's value."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.rows.assay_names import classify
from lfjax.inputs.rows.site_column import site_key
from lfjax.inputs.rows.stages import last_stage, yes_or_no
from lfjax.inputs.rules.settings import Test
from lfjax.inputs.schema import Settings
from lfjax.inputs.values import LAST_YEAR
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Floats, Table, quote
from lfjax.tables.near_misses import (
    NearMiss,
    has_words,
    refuse_near_misses,
    unread_places,
    with_plain_headers,
)
from lfjax.tables.numerals import MISSING

_RATE = "annual_biting_rate"
_LIMITS = {
    "population": (1, 2e9, "a number of people, from 1 to 2,000 million"),
    "latitude": (-90, 90, "decimal degrees, from -90 to 90"),
    "longitude": (-180, 180, "decimal degrees, from -180 to 180"),
    "pre_tas_sites": (1, 100, "a whole number from 1 to 100"),
    **dict.fromkeys(
        ("hold_out_after", "stopped_since"), (0, LAST_YEAR, f"a year from 0 to {LAST_YEAR}")
    ),
    "age_decay": (0, 0.2, "from 0 to 0.2"),
    **dict.fromkeys(
        ("blood_volume_ul", _RATE, f"{_RATE}_lower", f"{_RATE}_upper"),
        (math.ulp(0), math.inf, "above 0"),
    ),
}
_TEXTS = {"identifier": None, "evaluation_unit": 200, "note": 4000}  # with their longest lengths
_FLAGS = "endemic", "pass_inferred", "place_doubted"
_COLUMNS = ("site", "vector", "country", "pre_tas_test", "last_passed", *_FLAGS, *_TEXTS, *_LIMITS)
_SECTIONS = {"pre_tas_test": "tas", "pre_tas_sites": "tas", "hold_out_after": "fit"}
_IDENTIFIER = re.compile("identifier|ius?id|pcode")
_ALSO_HEADED = {
    "population": r"(?:total)?pop(?:ulation)?(?:tot|totale?|size)?|(?:nombred)?(?:in)?habitants",
    "evaluation_unit": "eus?(?:name)?|evaluationunitname|unitedevaluation|ue",
    "latitude": "lat",
    "longitude": "lon|long|lng",
    "country": "pays",
    "vector": "vecteur",
    "endemic": "endemique",
    "last_passed": "last(?:tas|survey|stage)passed|lastpassed(?:tas|survey|stage)"
    "|derniere(?:enquete|etape|eet)reussie",
    "stopped_since": "(?:mda|treatment)stoppedsince|arretedepuis",
    _RATE: "abr",
    f"{_RATE}_lower": r"(?:abr|annualbitingrate)(?:lower|low|min)",
    f"{_RATE}_upper": r"(?:abr|annualbitingrate)(?:upper|high|max)",
}
_STATUS = r"\b(?:status|statut|etat|situation|phase|stage|etape)\b"
_LAST_PASSED = "last survey that the site passed, such as TAS 2"
_STOPPED = "year from which the site is not treated"
_NEAR_MISSES = (
    NearMiss("evaluation_unit", r"\b(?:eus?|evaluation units?|unites? d evaluation)\b"),
    NearMiss("population", r"^(?!.*\bdensit).*\b(?:pop|population|(?:in)?habitants)\b"),
    NearMiss("endemic", cell=has_words("^no[nt] ?endemi\\w+"), holds="endemicity, as yes or no"),
    NearMiss(
        "endemic",
        r"\bendemi",
        has_words("^(?:no|non|n|false|0|unknown|inconnue?)$"),
        "endemicity, as yes or no",
    ),
    NearMiss("stopped_since", r"\b(?:stop\w*|arret\w*)\b", holds=_STOPPED),
    NearMiss("last_passed", r"\b(?:pass(?:ed)?|reussie?s?|(?:tas|eet) ?\d?)\b", holds=_LAST_PASSED),
    NearMiss("last_passed", _STATUS, has_words(r"(?:tas|eet) ?\d?|surveillance"), _LAST_PASSED),
    NearMiss("stopped_since", _STATUS, has_words("stopped|arretee?"), _STOPPED),
    NearMiss("pass_inferred", r"\b(?:inferred|deduite?)\b"),
    NearMiss("vector", cell=has_words(r"^(?:culex|anophel\w+|aedes)")),
    NearMiss(_RATE, r"\b(?:abr|biting|piqures?)\b"),
    NearMiss("blood_volume_ul", r"\bvol(?:ume)?\b"),
    NearMiss("country", r"^(?:country|nom du pays|pays|iso ?3?)\b"),
)


class SiteSettings(NamedTuple):
    """One row of the table, applied to the study's settings."""

    name: str
    settings: Settings


def _check_columns(table: Table) -> None:
    """Refuse an unread column that looks like a missing one, and note the other unread ones."""
    given_otherwise = {_RATE: f"{_RATE}_lower", "stopped_since": "last_passed"}
    misses = [
        miss._replace(name=other)
        if (other := given_otherwise.get(miss.name, "")) and other in table
        else miss
        for miss in _NEAR_MISSES
    ]
    refuse_near_misses(table, misses, unread_places(table, _COLUMNS))
    table.note_unused(_COLUMNS)


def _number_columns(table: Table) -> dict[str, Floats]:
    """The columns of numbers by name, each checked against its limits. An empty cell is NaN."""
    columns = {}
    for name, (lowest, highest, rule) in _LIMITS.items():
        if name in table and "%" in "".join(table.texts(name)):
            table.check(name, np.array(["%" not in cell for cell in table.texts(name)]), rule)
        values = columns[name] = table.numbers(name, optional=True)
        table.check(name, ~((values < lowest) | (values > highest)), rule)
    table.check("pre_tas_sites", ~(columns["pre_tas_sites"] % 1 > 0), _LIMITS["pre_tas_sites"][2])
    lower, upper = f"{_RATE}_lower", f"{_RATE}_upper"
    for pair in (("latitude", "longitude"), (lower, upper)):
        for name, other in (pair, pair[::-1]):
            table.check(
                name, ~np.isnan(columns[name]) | np.isnan(columns[other]), f"given with {other}"
            )
    table.check(upper, ~(columns[upper] < columns[lower]), f"at least {lower}")
    table.check(_RATE, np.isnan(columns[_RATE] + columns[lower]), "empty where a range is given")
    return columns


def _country(table: Table, index: int, cell: str) -> str:
    """The standard name of the country in a cell. One that is not known is refused, with its row."""
    if cell.casefold() == "na":
        raise table.error(index, "country is NA. Write Namibia, or leave the cell empty.")
    try:
        return find_country(cell).name
    except InputError as error:
        raise table.error(index, str(error)) from None


def _text_settings(table: Table, index: int) -> dict[str, Any]:
    """The settings that one row gives in words, such as `last_passed` and `endemic`."""
    cells = {name: table.texts(name)[index] for name in (*_TEXTS, "pre_tas_test", "last_passed")}
    settings: dict[str, Any] = {
        n: cell[: _TEXTS.get(n)] for n, cell in cells.items() if cell.casefold() not in MISSING
    }
    if "pre_tas_test" in settings:
        settings["pre_tas_test"] = classify(cell := settings["pre_tas_test"])
        if settings["pre_tas_test"] not in get_args(Test):
            raise table.error(index, f"pre_tas_test is {quote(cell)}; it must be mf or antigen.")
    if "last_passed" in settings:
        try:
            settings["last_passed"] = last_stage(cell := cells["last_passed"])
        except ValueError as cause:
            raise table.error(index, f"last_passed is {quote(cell)}; {cause}.") from None
    for name in _FLAGS:
        cell = table.texts(name)[index]
        if name == "endemic" and cell.casefold() in ("unknown", "inconnu", "inconnue"):
            settings[name] = "unknown"
        elif (flag := yes_or_no(table, index, name, cell)) is not None:
            settings[name] = flag
    return settings


def _changes_by_row(table: Table, study: Settings) -> list[dict[str, Any]]:
    """For each row, the settings of the study that it replaces."""
    numbers = {name: values.tolist() for name, values in _number_columns(table).items()}
    vectors = [cell.casefold() for cell in table.texts("vector")]
    allowed = study.disease_record.vectors
    table.check("vector", np.isin(vectors, [*allowed, *MISSING]), " or ".join(allowed))
    rows = []
    units: dict[str, str] = {}  # the first spelling of each evaluation unit
    for i, (vector, country) in enumerate(zip(vectors, table.texts("country"), strict=True)):
        changes: dict[str, Any] = {n: v[i] for n, v in numbers.items() if not math.isnan(v[i])}
        if _RATE in changes or f"{_RATE}_lower" in changes:
            changes[_RATE] = tuple(
                changes.pop(f"{_RATE}_{end}", changes.get(_RATE)) for end in ("lower", "upper")
            )
            changes["priors"] = {name: ends for name, ends in study.priors.items() if name != _RATE}
        changes |= _text_settings(table, i)
        if unit := changes.get("evaluation_unit"):
            changes["evaluation_unit"] = units.setdefault(site_key(unit), unit)
        for key in _SECTIONS.keys() & changes.keys():
            value, section = (
                changes.pop(key),
                changes.get(_SECTIONS[key], getattr(study, _SECTIONS[key])),
            )
            value = int(value) if key == "pre_tas_sites" else value
            changes[_SECTIONS[key]] = section.model_copy(update={key: value})
        if vector in allowed:
            changes["vector"] = vector
        if country.casefold() not in MISSING - {"na"}:
            changes["country"] = country if "age_decay" in changes else _country(table, i, country)
            changes.setdefault("age_decay", None)  # or the study's would outrank the site's country
        volume = changes.get("blood_volume_ul", study.blood_volume_ul)
        if study.volume_correction is not None and volume != study.blood_volume_ul:
            raise table.error(
                i,
                "blood_volume_ul differs from the study's, whose volume_correction suits only one "
                "volume. Remove one of the two.",
            )
        rows.append(changes)
    return rows


def _with_identifier(table: Table) -> Table:
    """The table with its column of identifiers headed as such.

    It gets no note, since a new note means a new fit, and only the map needs the column.
    """
    named = [h for h in table.headers if _IDENTIFIER.fullmatch(headers.key(h))]
    if "identifier" in table or not named:
        return table
    return replace(
        table, headers=tuple("identifier" if h == named[0] else h for h in table.headers)
    )


def read_site_table(table: Table, study: Settings) -> dict[str, SiteSettings]:
    """Each site's settings, by its key. What was left out is added to `table.notes`."""
    table = with_plain_headers(
        _with_identifier(table), [NearMiss(*pair) for pair in _ALSO_HEADED.items()]
    )
    table.require(["site"])
    table.refuse_errors(place := table.place("site") or 0, "site")
    _check_columns(table)
    names = table.columns[place]
    if "" in names:
        raise table.error(names.index(""), "the site is empty. Name it on every row.")
    totals = {i for i, name in enumerate(names) if TOTAL.fullmatch(name)}
    table.note(totals, notice("total_row"))
    table = table.select(i for i in range(len(table)) if i not in totals)
    sites: dict[str, SiteSettings] = {}
    for i, (name, changes) in enumerate(
        zip(table.texts("site"), _changes_by_row(table, study), strict=True)
    ):
        if site_key(name) in sites:
            raise table.error(i, f"the site {quote(name)} has an earlier row. Give each site one.")
        sites[site_key(name)] = SiteSettings(name, study.model_copy(update=changes))
    return sites
