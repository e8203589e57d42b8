"""A table's sites: which column names them, and the rows of each."""

import re
from collections.abc import Collection
from dataclasses import replace

from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words
from lfjax.language import stored
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Table, quote
from lfjax.tables.numerals import MISSING, tidy

MAX_SITE_ROWS = 2000
_AREAS = [  # the smallest first
    re.compile(rf"(?:nameof(?:the)?|nomd[eu](?:l)?)?(?:{kind})(?:name)?")
    for kind in (
        "ius?|implementationunit|unit[eé]demiseen(?:oe|œ)uvre",
        "(?:health)?district(?:sanitaire)?|distrito|woreda|lga|adm(?:in)?2|county",
    )
]
_SETTING = re.compile(
    r"(?:(?:primary )?schools?|communit(?:y|ies)|households?|villages?|health facility|ecoles?"
    r"|communaute|menages?|sentinel(?: site)?|spot ?check(?: site)?|other|both|urban|rural)(?: based)?"
)


def site_key(name: str) -> str:
    """What the spellings of a site's name share, in any case or spacing."""
    return " ".join(tidy(name).casefold().split())


def split_sites(table: Table) -> dict[str, Table]:
    """Each site's rows, by its name in lower case. Empty if no site is named."""
    if (place := table.place("site")) is None:
        return {}
    table.refuse_errors(place, "site")
    groups: dict[str, list[int]] = {}
    totals = [i for i, cell in enumerate(table.columns[place]) if TOTAL.fullmatch(cell)]
    for index in sorted(set(range(len(table))) - set(totals)):
        groups.setdefault(site_key(table.sites[index]), []).append(index)
    if "" in groups and len(groups) > 1:
        raise table.error(
            groups[""][0], "the site is empty. Name it on the first row of each site's block."
        )
    table.note(totals if groups else (), stored("left out, as a total of other rows."))
    return {key: table.select(indices) for key, indices in groups.items() if key}


def one_site(table: Table) -> Table:
    """The rows of the table's only site. Notes about them go to the same list."""
    if len(sites := list(split_sites(table).values())) > 1:
        first, other = (quote(site.texts("site")[0]) for site in sites[:2])
        raise sites[1].error(
            0, f"the site changes from {first} to {other}. Keep one site in this table."
        )
    own = replace(sites[0], notes=table.notes) if sites else table
    if len(own) > MAX_SITE_ROWS:
        raise InputError(
            f"{table.path}: has over {MAX_SITE_ROWS:,} rows for one site, which is the limit. Add "
            "up the rows of each year and age group."
        )
    return own


def _names(table: Table, place: int) -> set[str]:
    cells = table.distinct(place)
    return {c for c in cells if c.casefold() not in MISSING and not TOTAL.fullmatch(c)}


def with_site_column(table: Table, known: Collection[str] = ()) -> Table:
    """A column of settings, such as School, names no site. Without another, one of districts does.

    A lone district only says where the sites are, unless it is among those `known`, by their keys.
    """
    names = list(table.headers)
    for place in headers.find("site", names, percent=False):
        cells = _names(table, place)
        if cells and all(_SETTING.fullmatch(words(c)) and site_key(c) not in known for c in cells):
            names[place] += " (a setting)"
    areas = (
        i for area in _AREAS for i, name in enumerate(names) if area.fullmatch(headers.key(name))
    )
    for place in () if headers.find("site", names, percent=False) else areas:
        if len(keys := set(map(site_key, _names(table, place)))) > 1 or keys & set(known):
            names[place] = "site"
            break
    return table if tuple(names) == table.headers else replace(table, headers=tuple(names))
