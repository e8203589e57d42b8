"""Numbers that a workbook shows with a percent sign, as the text that a CSV of it would hold."""

import operator
import re
from decimal import Decimal
from functools import lru_cache

from lfjax.tables.numerals import unambiguous

SCALED = "0%"  # shows 0.08 as 8%
LITERAL = '0"%"'  # shows 8 as 8%
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


@lru_cache(maxsize=256)
def _sections(code: str) -> list[tuple[re.Match[str] | None, int | None]]:
    """The sections of a number format, each as its condition and its power of ten.

    The power is 2 if the section scales to percent, 0 if it only appends a % sign, and None if it
    shows no such sign.
    """
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [
        (
            next(filter(None, map(_CONDITION.fullmatch, tokens)), None),
            2 if "%" in tokens else 0 if any(t[0] in '"\\' and "%" in t for t in tokens) else None,
        )
        for tokens in sections
    ]


def as_shown(value: float, code: str) -> str | None:
    """The value as a percentage with all its digits, or None if this format shows no % sign."""
    for condition, power in _sections(code):
        if condition is None or _COMPARE[condition[1]](value, float(condition[2])):
            if power is None:
                return None
            return unambiguous(f"{Decimal(repr(value)).scaleb(power).normalize():f}") + "%"
    return None
