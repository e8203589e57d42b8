"""A table's sites: which column names them, and the rows of each."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Table, quote
from lfjax.tables.near_misses import NearMiss, refuse_near_misses
from lfjax.tables.numerals import MISSING, readings, tidy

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


@lru_cache(maxsize=4096)
def site_key(name: str) -> str:
    """A site's name as it is matched: the same in any case, spacing or encoding of accents."""
    return " ".join(tidy(name).casefold().split())


def split_sites(table: Table) -> dict[str, Table]:
    """Each site's rows, by its `site_key`. Empty if no site is named."""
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
    table.note(totals if groups else (), notice("total_row"))
    return {key: table.select(indices) for key, indices in groups.items() if key}


def one_site(table: Table) -> Table:
    """The rows of the table's only site. Notes about them go to the same list."""
    if len(sites := list(split_sites(table).values())) > 1:
        first, other = (quote(site.texts("site")[0]) for site in sites[:2])
        raise sites[1].error(
            0, f"the site changes from {first} to {other}. Keep one site in this table."
        )
    rows = replace(sites[0], notes=table.notes) if sites else table
    if len(rows) > MAX_SITE_ROWS:
        raise InputError(
            f"{table.path}: has over {MAX_SITE_ROWS:,} rows for one site, which is the limit. Add "
            "up the rows of each year and age group."
        )
    return rows


def refuse_unread_sites(table: Table, known: Collection[str]) -> None:
    """Refuse a table with no column of sites that names one of several `known` in another column.

    Its rows would otherwise apply to every site.
    """
    if len(known) > 1:
        miss = NearMiss("site", cell=lambda cell: not readings(cell) and site_key(cell) in known)
        refuse_near_misses(table, [miss], range(len(table.headers)))


def spelling_warnings(
    names: Iterable[str], codes: Mapping[str, str | None]
) -> dict[str, list[str]]:
    """By the key of each site, warnings of names that differ only in case, accents or punctuation.

    Two sites with different `codes`, which are their identifiers by key, are known to be two.
    """
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(" ".join(tidy(name).split()) for name in dict.fromkeys(names)):
        letters = re.sub(r"(?<!\d) | (?!\d)", "", words(name))  # 1-11 is not 11-1
        # In other scripts, a mark that `words` drops may be a whole vowel.
        alike.setdefault(letters if letters.isascii() else site_key(name), []).append(name)
    warnings: dict[str, list[str]] = {}
    for first, *others in alike.values():
        for other in others:
            if len({codes.get(site_key(first)), codes.get(site_key(other))} - {None}) == 2:
                continue
            text = notice(
                "names_taken_as_one"
                if site_key(first) == site_key(other)
                else "names_taken_as_two",
                first=quote(first),
                second=quote(other),
            )
            for key in {site_key(first), site_key(other)}:
                warnings.setdefault(key, []).append(text)
    return warnings


def _names(table: Table, place: int) -> set[str]:
    """The different names in a column, without empty cells and totals."""
    cells = table.distinct(place)
    return {c for c in cells if c.casefold() not in MISSING and not TOTAL.fullmatch(c)}


def with_site_column(table: Table, known: Collection[str] = ()) -> Table:
    """The table with the column that names its sites headed `site`.

    A column of settings, such as School, names none. Failing any other, a column of districts does,
    if it has several or names one of the `known` keys.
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
