"""Age labels, as the ages lower ≤ a < upper in years. An open end is None."""

import re
from functools import lru_cache

from lfjax.errors import InputError
from lfjax.tables.numerals import tidy

_NUMBER = r"(\d{1,3}(?:\.\d{1,6})?)"
_UNITS = re.compile(
    r"^'|^(?:ages?|aged)(?=[\d<>≤≥])|(?<=[\d+])(?:years?|yrs?|y|ans|años|anos)\.?(?:old)?"
)
_MONTH = (
    r"jan|ene|f[eé][bv]|m[aä]r|mrz|a[pbv]r|ma[yig]|ju[nil]|giu|lug|aug|ago|aoû|se[pt]|o[ckut]t|nov"
    r"|d[eéi][czs]"
)
_DATE = re.compile(
    rf"[\d./,-]*(?:{_MONTH})[a-zé]*[\d./,-]*|\d+([./-])\d+\1\d[\d:t.]*(?:[ap]m)?|\d+/\d+"
    r"|[2-5]\d{4}(?:\.0+)?|\d+月\d+日"
)
_ALL = ("", "all", "allages", "allage", "allagegroups", "any")


@lru_cache(maxsize=1024)
def parse_age(label: str) -> tuple[float, float | None]:
    """Read a label in completed years: "6-10" is 6 ≤ a < 11. Raises InputError with the cause."""
    text = re.sub("[‐-―]", "-", "".join(tidy(label[:200]).casefold().split()))
    if not _DATE.fullmatch(text):
        text = re.sub(r"(?<=\d),(00?)(?!\d)", r".\1", text)  # a whole age with a decimal comma
    if text in _ALL:
        return 0.0, None
    if _DATE.fullmatch(text):
        raise InputError(
            "it looks like a date: a spreadsheet turns 1-4 and 5-9 into dates. Format the column "
            "as text and type the ages again, or write them like 1 to 4"
        )
    text = _UNITS.sub("", text)
    if match := re.fullmatch(rf"{_NUMBER}(?:(?:--?|to|~|à|a){_NUMBER})?", text):
        lower, upper = float(match[1]), float(match[2] or match[1])
        if upper < lower:
            raise InputError("it ends before it starts. Put the younger age first")
        if match[2] and upper % 1:
            raise InputError(
                "it ends within a year of age. Give completed years, like 0-4, or write 0-<4.5"
            )
        return lower, upper + 1
    match = re.fullmatch(rf"(?:{_NUMBER}(?:-|to))?(?:<|under|below|lessthan){_NUMBER}", text)
    if match and float(match[2]) > float(match[1] or 0):
        return float(match[1] or 0), float(match[2])
    if match := re.fullmatch(
        rf"(?:≤|<=|=<|upto){_NUMBER}|{_NUMBER}(?:and|or|&)(?:under|below)", text
    ):
        return 0.0, float(match[1] or match[2]) + 1
    onwards = r"(?:\+|plus|(?:and|or|&)(?:over|above|older|more|up))"
    if match := re.fullmatch(rf"(?:≥|⩾|>=|=>){_NUMBER}|{_NUMBER}{onwards}", text):
        return float(match[1] or match[2]), None
    if match := re.fullmatch(rf"(?:>|over|above){_NUMBER}", text):
        return float(match[1]) + 1, None
    if re.search(r"\d(?:m|mo|mos|mths?|months?)\b", text):
        raise InputError("it is in months. Give ages in completed years, like <1 or 1-4")
    raise InputError("it is not an age group. Write it like 5-9, <1, 50+ or all")
