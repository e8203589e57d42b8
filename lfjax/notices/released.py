"""Codes for text that has none. This is the only module that reads the prose of a message.

Releases up to 0.4.0 stored warnings and notes only as English. So do the files that people edit: a
study's name and a site's `note` may be lfjax's own words. `released.json` lists each wording that a
file may hold, as [code, wording] or [code, wording, the values that it took for granted]. Rows are
only ever added to it, so rewording the registry cannot change how a file is read.
"""

import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lfjax.notices import wording
from lfjax.notices.kinds import Kind
from lfjax.notices.words import REGISTRY, imported

TABLE = Path(__file__).with_suffix(".json")
Data = dict[str, Any]  # a notice's `code` and `values`

_NUMBER = r"(?:[<>]?-?\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?%?|inf|nan|-)"
_NUMBERS = f"{_NUMBER}(?:, {_NUMBER})*"
_SHAPES = {wording.KEYWORD: r"\w+"}
_QUOTED = re.compile(r"""“(.*?)”|'(.*?)'(?=, |$)|"(.*?)"(?=, |$)|(\w[^,]*)""")
_SEPARATORS = {wording.LIST: r""", (?=['"\d])""", wording.CLAUSES: "; "}


class _Row(NamedTuple):
    code: str
    pattern: re.Pattern[str]
    implied: Data


def _pattern(code: str, words: str) -> re.Pattern[str]:
    parts = re.split(r"\{(\w+)\}", words)
    places, parts[::2] = parts[1::2], map(re.escape, parts[::2])
    for i, place in enumerate(places):
        form = REGISTRY[code].form(place)
        shape = _SHAPES.get(form, ".+?") if form in wording.NOT_NUMBERS else _NUMBERS
        parts[2 * i + 1] = f"(?P={place})" if place in places[:i] else f"(?P<{place}>{shape})"
    return re.compile("".join(parts), re.DOTALL)


@cache
def _rows() -> list[_Row]:
    """The table, with the most particular wording first."""
    rows = json.loads(TABLE.read_bytes())
    rows.sort(key=lambda row: -len(re.sub(r"\{\w+\}", "", row[1])))
    return [_Row(code, _pattern(code, words), dict(*implied)) for code, words, *implied in rows]


def _number(text: str) -> float | str:
    """A figure as a number. A bound, such as ">99%", stays as text."""
    if text[0] in "<>" or not any(map(str.isdigit, text)):
        return text
    digits = text.replace(",", "")
    if digits.endswith("%"):
        return float(f"{float(digits[:-1]) / 100:.12g}")
    return int(digits) if digits.isdigit() else float(digits)


def _value(text: str, form: str) -> Any:
    """The value that a place's text stands for; None if it should be a notice, and is none."""
    if form == wording.NOTICE:
        return _recognise(text, lambda code: True)
    if form in _SEPARATORS:
        return [_value(item, wording.NOTICE) or item for item in re.split(_SEPARATORS[form], text)]
    if form in (wording.QUOTED, wording.SINGLE_QUOTED):
        return [
            (_value(bare, wording.NOTICE) or bare) if bare else "".join(quoted)
            for *quoted, bare in _QUOTED.findall(text)
        ]
    if form == wording.TEST:
        return {"blackflies": "flies", "Ov16": "ov16"}.get(text, text)
    if form in wording.NOT_NUMBERS:
        return text
    numbers = [_number(each) for each in text.split(", ")]
    return numbers if len(numbers) > 1 else numbers[0]


def _recognise(text: str, is_wanted: Callable[[str], bool]) -> Data | None:
    for code, pattern, implied in _rows():
        if is_wanted(code) and (match := pattern.fullmatch(text)):
            form = REGISTRY[code].form
            values = {place: _value(part, form(place)) for place, part in match.groupdict().items()}
            if None not in values.values():
                return {"code": code, "values": implied | values}
    return None


def older_notice(text: str, is_note: bool = False) -> Data | None:
    """The code and values of a warning or note that an older release stored."""

    def is_wanted(code: str) -> bool:  # a note and a warning may have the same words
        kind = REGISTRY[code].kind
        return kind is not None and (kind is Kind.NOTE) == is_note

    return _recognise(text, is_wanted)


def imported_note(text: str) -> Data | None:
    """The code and values of a site's `note`, if it is as `lfjax espen` wrote it."""
    return _recognise(text, imported.WORDS.__contains__)


@cache
def generated_name(name: str) -> Data | None:
    """The code and values of a name or a source, if it is as lfjax wrote it into a study file."""
    return _recognise(name, imported.NAMES.__contains__)
