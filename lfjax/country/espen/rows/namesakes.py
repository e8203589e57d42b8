"""The units that a row of no known unit may belong to. They are told of it, and never fitted to it."""

import re
from collections import defaultdict
from difflib import SequenceMatcher

from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.units import Unit, in_region
from lfjax.inputs.rows.assay_names import words

_ALIKE = 0.85  # two spellings of one name, such as Ankesha and Ankasha
_QUALIFIERS = re.compile(r"\b(?:\d+|rural|zuria|special|sp|w[eo]reda|district)\b|\br$")


def _stem(name: str) -> list[str]:
    """A name's words, without brackets, the number of a part, words like "rural" or double letters."""
    bare = _QUALIFIERS.sub("", words(re.sub(r"\(.*?\)", "", name)))
    return re.sub(r"(\w)\1", r"\1", bare).split()


def _is_alike(name: str, other: str) -> bool:
    """Whether two names differ only in spelling, or by an initial for the first word."""
    short, long = sorted((_stem(name), _stem(other)), key=lambda stem: len("".join(stem)))
    if not short:
        return False
    is_shortened = len(short) > 1 and short == [long[0][0], *long[1:]]
    return is_shortened or SequenceMatcher(None, "".join(short), "".join(long)).ratio() >= _ALIKE


def _namesakes(units: list[Unit], name: str, region: str) -> list[Unit]:
    """The units of this name in the region; else of a like name there; else of this name anywhere.

    Regions are split and renamed too.
    """
    near = [unit for unit in units if in_region(unit, region)]
    same = [unit for unit in units if words(unit.name) == words(name)]
    return (
        [unit for unit in same if unit in near]
        or [unit for unit in near if _is_alike(unit.name, name)]
        or same
        or [unit for unit in units if "".join(_stem(unit.name)) == "".join(_stem(name)) != ""]
    )


def rows_by_namesake(rows: list[Row], units: list[Unit]) -> dict[Unit, list[Row]]:
    """For each unit, the rows that have no unit and bear its name, or one like it."""
    by_place: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in rows:
        if row.unit is None and row.is_lost and words(row.unit_name):
            by_place[row.country, row.unit_name, row.region].append(row)
    by_unit: dict[Unit, list[Row]] = defaultdict(list)
    for (country, name, region), unplaced in by_place.items():
        for unit in _namesakes([u for u in units if u.country == country], name, region):
            by_unit[unit] += unplaced
    return by_unit
