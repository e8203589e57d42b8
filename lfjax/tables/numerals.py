"""Numbers as people write them: decimal commas, thousands separators and percent signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

# 1,056 and 1.056 are each a thousand and fifty-six in one country, and about one in another.
AMBIGUOUS = re.compile(r"^[+-]?[1-9]\d{0,2}([.,])\d{3}$", re.MULTILINE)
MISSING = frozenset({"", "-", "–", "—", "na", "n/a", "nan", "null"})
OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    """The pattern of a number with this decimal mark, grouped in threes or as in India: 1,00,000."""
    groups = "|".join(
        rf"[1-9]\d{{0,2}}(?:{s}\d{{3}})+|[1-9]\d?(?:{s}\d\d)+{s}\d{{3}}"
        for s in (f"[{OTHER_MARK[mark]}]", "[ '’]")
    )
    return rf"[+-]?(?:(?:{groups}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}
_EVIDENCE = {  # a whole line that is a number with this mark, and is none with the other
    mark: re.compile(rf"^(?!(?:{_pattern(other)}) ?%?$)(?:{_pattern(mark)}) ?%?$", re.MULTILINE)
    for mark, other in OTHER_MARK.items()
}


def tidy(cell: str) -> str:
    """A cell with ordinary spaces, minus signs and accents. A footnote's ¹ does not become a digit."""
    if cell.isascii():
        return cell.strip()
    kept = (c for c in cell if unicodedata.category(c) != "Cf")  # which are invisible
    plain = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in kept
    )
    return unicodedata.normalize("NFC", "".join(plain)).replace("−", "-").strip()


def readings(cell: str) -> dict[str, float]:
    """A cell's value by each decimal mark, "." or ",", that makes it a number.

    "1,056" gives 1056 by "." and 1.056 by ",". "65%" is 0.65, and text that is no number gives an
    empty dict.
    """
    text = tidy(cell)
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    by_mark = {}
    for mark, pattern in _NUMBER.items():
        if len(text) < 400 and pattern.fullmatch(text):
            digits = re.sub(f"[ '’{OTHER_MARK[mark]}]", "", text).replace(mark, ".")
            if math.isfinite(value := float(digits)):
                by_mark[mark] = _hundredth(digits) if percent else value
    return by_mark


def _hundredth(number: str) -> float:
    """A written number divided by 100, with no rounding error from the division."""
    digits, _, power = number.lower().partition("e")
    return float(f"{digits}e{int(power or 0) - 2}")


def from_percent(value: float) -> float:
    """A percentage as the fraction that would have been typed: 0.749, which 74.9 / 100 is not."""
    return _hundredth(repr(float(value)))


def without_residue(values: NDArray[np.float64], *, counts: bool) -> NDArray[np.float64]:
    """The values, with those that miss a whole number only by rounding error made whole.

    In a spreadsheet 0.07 * 100 is 7.000000000000001. A tiny value becomes 0 only among `counts`, as
    elsewhere it may be meant.
    """
    whole = np.rint(values)
    is_whole = np.abs(values - whole) <= (1e-9 if counts else 0) + 1e-14 * np.abs(whole)
    return np.where(is_whole, whole + 0.0, values)  # the sum turns -0 into 0


def unambiguous(number: str) -> str:
    """A stored number's text, with a zero added if it could be read as thousands: 1.056 is 1.0560."""
    return number + "0" if AMBIGUOUS.match(number) else number


def proves(mark: str, text: str) -> bool:
    """Whether some line of `text` is a number only if this is the decimal mark."""
    return bool(_EVIDENCE[mark].search(text))


def decimal_marks(columns: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves. Each column is its cells, one a line."""
    proven: set[str] = set()
    for text in columns:
        proven |= {mark for mark in {".", ","} - proven if mark in text and proves(mark, text)}
    return proven
