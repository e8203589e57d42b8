"""Age labels, as the ages lower ≤ a < upper in years. An open end is None."""

import re

_NUMBER = r"(\d+(?:\.\d+)?)"


def parse_age(label: str) -> tuple[float, float | None]:
    """Read a label in completed years: "6-10" is 6 ≤ a < 11. Raises ValueError with the cause."""
    text = "".join(label.casefold().split())
    if text in ("", "all"):
        return 0.0, None
    if match := re.fullmatch(rf"{_NUMBER}(?:-{_NUMBER})?", text):
        lower, upper = float(match[1]), float(match[2] or match[1])
        if upper < lower:
            raise ValueError("it ends before it starts. Put the younger age first")
        return lower, upper + 1
    if (match := re.fullmatch(rf"<{_NUMBER}", text)) and float(match[1]) > 0:
        return 0.0, float(match[1])
    if match := re.fullmatch(rf"{_NUMBER}\+", text):
        return float(match[1]), None
    raise ValueError("it is not an age group. Write it like 5-9, <1, 50+ or all")
