"""A map of baseline prevalence: a row for each site, and a column for each sample."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lfjax.errors import InputError
from lfjax.inference.samples import Samples
from lfjax.inputs.draws.samples_file import draw_places, numbers_at
from lfjax.inputs.rows.site_column import site_key, with_site_column
from lfjax.inputs.schema import PREVALENCE, BaselineSettings, Settings
from lfjax.inputs.site_table import SiteSettings
from lfjax.inputs.toml_keys import validate
from lfjax.notices import notice
from lfjax.tables.columns import TOTAL, Floats, Table, quote
from lfjax.tables.near_misses import NearMiss, refuse_near_misses, unread_places
from lfjax.tables.numerals import MISSING

# The columns that outrank a key of `[baseline]`, with that key.
_NUMBERS = {
    "year": "year",
    "age_start": "min_age",
    "age_end": "max_age",
    "blood_volume_ul": "blood_volume_ul",
}
_COLUMNS = "site", "source", *_NUMBERS
_NEAR_MISSES = (
    NearMiss("year", r"\b(?:years?|annee|date)\b"),
    NearMiss("age_start", r"\bages?\b", holds="youngest age of the samples"),
    NearMiss("blood_volume_ul", r"\bvol(?:ume)?\b"),
)
_NAMED = 5  # sites, in a message


class MapRow(NamedTuple):
    """One site of a map."""

    name: str
    samples: Samples | None  # None where the whole row is blank
    settings: BaselineSettings


def check_keys(settings: Settings, path: Path) -> None:
    """Refuse a study with nothing to start from, or with keys of the baseline that contradict."""
    has_map, has_prior = settings.baseline_map is not None, PREVALENCE in settings.priors
    if not (has_map or has_prior) and settings.surveys is None:
        raise InputError(
            f"{path}: the key surveys is missing. Add it, or baseline_map, or {PREVALENCE} under "
            "[priors]."
        )
    if not (has_map or has_prior) and settings.baseline.model_fields_set:
        raise InputError(
            f"{path}: [baseline] describes baseline_map, or {PREVALENCE} under [priors], and there is "
            "neither. Add one, or remove it."
        )
    if has_map and has_prior and not settings.baseline.partial:
        raise InputError(
            f"{path}: the baseline is given twice, by baseline_map and by {PREVALENCE} under [priors]. "
            "Remove one; or to use the prior where the map has no row, add partial = true under "
            "[baseline]."
        )


def _described(table: Table, draws: list[int]) -> Table:
    """The map without its samples, with its column of sites found."""
    kept = sorted(set(range(len(table.headers))) - set(draws))
    kept = [i for i in kept if table.headers[i]] or kept  # R and pandas number the rows
    names = [table.headers[i] or "site" for i in kept]
    narrow = replace(
        table,
        headers=tuple(names),
        columns=tuple(table.columns[i] for i in kept),
        places=[table.places[i] for i in kept] if table.places else kept,
        strays={kept.index(i): stray for i, stray in table.strays.items() if i in kept},
    )
    narrow = with_site_column(narrow)
    if len(table) > 1:
        narrow.require(["site"])
    refuse_near_misses(narrow, _NEAR_MISSES, unread_places(narrow, _COLUMNS))
    narrow.note_unused(_COLUMNS)
    return narrow


def _samples(table: Table, draws: list[int]) -> Floats:
    """The samples, as (row, draw). Each is a fraction, but for rows that are wholly blank."""
    values = np.empty((len(draws), len(table)))
    for column, place in zip(values, draws, strict=True):
        column[:] = numbers_at(table, place, optional=True)
    values, blank = values.T, np.isnan(values.T)
    faults = {
        "so the map seems to be in percentages. Give fractions, such as 0.12 for 12%.": values > 1,
        "and no prevalence is under 0. Give fractions, and not their logits.": values < 0,
        "among others that are not. Fill it in.": blank & ~blank.all(axis=1, keepdims=True),
    }
    for cure, faulty in faults.items():
        if faulty.any():
            row, draw = np.unravel_index(np.argmax(faulty), faulty.shape)
            shown = "blank" if blank[row, draw] else f"{values[row, draw]:g}"
            raise table.error(int(row), f"{table.headers[draws[draw]]} is {shown}, {cure}")
    return values


def _settings_by_row(table: Table, study: BaselineSettings) -> list[BaselineSettings]:
    """What each row's samples are of. An empty cell keeps the study's value."""
    numbers = {key: table.numbers(name, optional=True).tolist() for name, key in _NUMBERS.items()}
    made: dict[tuple[Any, ...], BaselineSettings] = {(): study}
    rows = []
    for i, source in enumerate(table.texts("source")):
        own = {key: column[i] for key, column in numbers.items() if not math.isnan(column[i])}
        own |= {} if source.casefold() in MISSING else {"source": source}
        if (key := tuple(own.items())) not in made:
            place = f"{table.path}, row {table.rows[i]}"
            made[key] = validate(BaselineSettings, dict(study) | own, place)
        rows.append(made[key])
    return rows


def read_map(table: Table, study: BaselineSettings) -> tuple[dict[str, MapRow], list[str]]:
    """Each site's row by its key, and notes. The only row of a map may name no site: its key is ""."""
    if not (draws := draw_places(table)):
        raise InputError(
            f"{table.path}: has no columns of samples. Give a row for each site, with the columns "
            f"site, draw_0, draw_1 and so on. Its columns are: "
            f"{', '.join(header[:60] for header in table.headers[:20])}."
        )
    described, samples = _described(table, draws), _samples(table, draws)
    names: Any = [""]
    if (place := described.place("site")) is not None:
        described.refuse_errors(place, "site")
        names = described.columns[place]
    totals = [i for i, name in enumerate(names) if TOTAL.fullmatch(name)]
    described.note(totals, notice("total_row"))
    rows: dict[str, MapRow] = {}
    for i, (name, settings) in enumerate(
        zip(names, _settings_by_row(described, study), strict=True)
    ):
        if not (key := site_key(name)) and len(table) > 1:
            raise table.error(i, "the site is empty. Name it on every row.")
        if key in rows:
            raise table.error(
                i,
                f"the site {quote(name)} has an earlier row. Give each one, from before treatment.",
            )
        if i not in totals:
            rows[key] = MapRow(
                name, None if np.isnan(samples[i, 0]) else Samples(samples[i]), settings
            )
    return rows, described.notes


def _first_few(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return ", ".join(map(quote, names[:_NAMED])) + more


def match_sites(
    rows: Mapping[str, MapRow],
    path: Path,
    names: Mapping[str, str],
    listed: Mapping[str, SiteSettings],
    settings: Settings,
) -> list[str]:
    """Refuse a map that lacks any endemic site of `names`, unless it is `partial`. Returns notes.

    A partial one may name no other site, as a misspelt name would otherwise pass for a gap.
    """
    if "" in rows and len(names) > 1:
        raise InputError(f"{path}: names no site, and the study has several. Add a column site.")
    others = [row.name for key, row in rows.items() if key and key not in names]
    missing = [
        name
        for key, name in (names or {"": settings.name}).items()
        if not ((row := rows.get(key, rows.get(""))) and row.samples)
        and (listed[key].settings if key in listed else settings).endemic is True
    ]
    if missing and not settings.baseline.partial:
        spare = f" It has {_first_few(others)}, which the study lacks." * bool(others)
        raise InputError(
            f"{path}: has no samples for {_first_few(missing)}.{spare} Give each site a row, spelt as "
            "in the other tables; or, if the map covers only some, add partial = true under [baseline]."
        )
    if missing and others:
        raise InputError(
            f"{path}: has {_first_few(others)}, not in {settings.sites}. Spell each site as it is "
            "there, or remove its row."
        )
    return [notice("map_rows_unused", file=path.name)] * bool(others)
