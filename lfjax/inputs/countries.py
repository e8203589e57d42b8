"""Countries by name or ISO 3166 code, with the decay of their age distribution.

In `countries.csv`, the decay gives an exponential distribution the country's mean age under 70 in
2010, from the United Nations' World Population Prospects 2019, and is 0 where it would be negative.
The seven countries of the published models keep their published values. Small Pacific territories,
which that source does not give by age, have the code of a neighbour whose value they borrow.
"""

import csv
import difflib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words

_TABLE = Path(__file__).with_suffix(".csv")
_SMALL_WORDS = frozenset(
    {"the", "of", "and", "le", "la", "les", "l", "de", "du", "des", "d", "et", "s"}
)
_SHORTENED = {"st": "saint", "ste": "sainte", "dem": "democratic", "rep": "republic"}


class Country(NamedTuple):
    """A country under its usual English name."""

    name: str
    age_decay: float  # per year
    borrowed_from: str | None = None  # the neighbour whose decay it has
    iso3: str = ""


def _key(name: str) -> str:
    """A name's main words in alphabetical order, to match "Congo, Democratic Republic of the"."""
    parts = words(
        name.replace(".", "") if name.count(".") > 1 and " " not in name else name
    ).split()
    if len(parts) > 1:  # or the codes DE and LA would be articles
        parts = [_SHORTENED.get(part, part) for part in parts if part not in _SMALL_WORDS]
    return " ".join(sorted(parts))


def _spellings(name: str) -> tuple[str, str]:
    return _key(name), words(name).replace(" ", "")


@cache
def _countries() -> dict[str, Country]:
    """Every country, under each spelling of each of its names and codes."""
    by_spelling: dict[str, Country] = {}
    rows = {row["iso3"]: row for row in csv.DictReader(_TABLE.read_text("utf-8").splitlines())}
    for row in rows.values():
        lender = rows.get(row["age_decay"], {})
        decay = float((lender or row)["age_decay"])
        country = Country(row["name"], decay, lender.get("name"), row["iso3"])
        for name in filter(
            None, [row["name"], row["iso2"], row["iso3"], *row["other_names"].split("|")]
        ):
            by_spelling |= dict.fromkeys(_spellings(name), country)
    return by_spelling


@lru_cache(maxsize=256)
def find_country(name: str) -> Country:
    """The country with this English or French name, or ISO code. A near miss is never taken."""
    countries = _countries()
    for spelling in _spellings(name):
        if spelling in countries:
            return countries[spelling]
    key, names = _key(name), [known for known in countries if len(known) > 3]
    close = difflib.get_close_matches(key, names, n=6, cutoff=0.75)
    close += [known for known in names if key in known.split()]
    offers = list(dict.fromkeys(countries[known].name for known in close))[:3]
    hint = f" (the closest: {'; '.join(offers)})" if offers else ""
    raise InputError(
        f"country is {name[:60]!r}, which is not known{hint}. Write its English or French name or "
        "its ISO code, or give age_decay."
    )
