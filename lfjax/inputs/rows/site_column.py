"""Which column of a table names the site, where its header alone does not tell."""

import re
from collections.abc import Collection
from dataclasses import replace

from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rows.records import site_key
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Table
from lfjax.tables.numerals import MISSING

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
