"""Numbers as people read them, in the language being spoken. Fractions become percent here."""

import math
from decimal import Decimal

from lfjax.language import localised

ABSENT = "-"


def _digits(value: float, count: int) -> str:
    """A number as text, to `count` significant digits and never with an exponent."""
    return f"{Decimal(f'{value + 0.0:.{count}g}'):,f}"


def plain(value: float, form: str = "g") -> str:
    """A number in one of Python's formats."""
    return localised(format(value, form))


def percent(fraction: float | None) -> str:
    """Three significant digits, or two under 1%. Only nothing at all is 0%."""
    if fraction is None or not math.isfinite(fraction):
        return ABSENT
    if 0 < abs(fraction) < 1e-5:
        return localised("<0.001%" if fraction > 0 else ">-0.001%")
    value = 100 * fraction
    if value < 100 <= float(f"{value:.3g}"):  # nearly all is not all
        return localised(">99.9%" if value > 99.99 else f"{value:.2f}%")
    return localised(f"{_digits(value, 3 if abs(value) >= 1 else 2)}%")


def exact_percent(fraction: float) -> str:
    """A setting or an axis's tick, which must not be rounded to its neighbour."""
    return localised(f"{_digits(100 * fraction, 6)}%")


def chance(share: float | None) -> str:
    """A share of the ensemble. A finite ensemble never shows certainty."""
    if share is None:
        return ABSENT
    return localised(">99%" if share > 0.99 else "<1%" if share < 0.01 else f"{share:.0%}")


def number(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return ABSENT
    return whole(float(f"{value:.3g}")) if abs(value) >= 100 else plain(value, ".3g")


def whole(value: float | None) -> str:
    """A count."""
    return ABSENT if value is None else plain(value, ",.0f")
