"""Results in words, for the terminal and the page alike. Fractions become percent here."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal

from lfjax.results.figures import Interval, TimeToTarget

ABSENT = "-"


def fill(template: str, /, **values: object) -> str:
    """A whole sentence or label, with its named places filled in."""
    return template.format(**values)


def plural(one: str, many: str, count: int, /, **values: object) -> str:
    """A whole sentence about `count` things, in the form that this number takes."""
    return fill(one if count == 1 else many, count=whole(count), **values)


def quoted(names: Iterable[str]) -> str:
    """A user's names, for a sentence."""
    return ", ".join(fill("“{name}”", name=name) for name in names)


def _digits(value: float, count: int) -> str:
    """So many significant digits, and never an exponent."""
    return f"{Decimal(f'{value + 0.0:.{count}g}'):,f}"


def percent(fraction: float | None) -> str:
    """Three significant digits, or two under 1%. Only nothing at all is 0%."""
    if fraction is None or not math.isfinite(fraction):
        return ABSENT
    if 0 < abs(fraction) < 1e-5:
        return "<0.001%" if fraction > 0 else ">-0.001%"
    value = 100 * fraction
    if value < 100 <= float(f"{value:.3g}"):  # nearly all is not all
        return ">99.9%" if value > 99.99 else f"{value:.2f}%"
    return f"{_digits(value, 3 if abs(value) >= 1 else 2)}%"


def under(fraction: float | None) -> str:
    """A limit, for a sentence. One too small to show must not read as a limit of 0.001%."""
    text = percent(fraction)
    return f"under a level that is itself {text}" if text.startswith("<") else f"under {text}"


def exact_percent(fraction: float) -> str:
    """A setting or an axis's tick, which must not be rounded to its neighbour."""
    return f"{_digits(100 * fraction, 6)}%"


def chance(share: float | None) -> str:
    """A share of the ensemble. A finite ensemble never shows certainty."""
    if share is None:
        return ABSENT
    return ">99%" if share > 0.99 else "<1%" if share < 0.01 else f"{share:.0%}"


def number(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return ABSENT
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def amount(value: float | None) -> str:
    """A sum of money, to three significant digits."""
    if value is None or float(f"{value:.3g}") < 1e6:
        return number(value)
    return fill("{count} million", count=number(value / 1e6))


def whole(value: float | None) -> str:
    """A count."""
    return ABSENT if value is None else f"{value:,.0f}"


def year(value: float | None) -> str:
    """A decimal year."""
    return ABSENT if value is None else f"{round(value, 2):g}"


def spread(figure: Interval | TimeToTarget, show: Callable[[float | None], str] = percent) -> str:
    """A median with its 95% interval, if it has one."""
    if figure["lower"] is None or figure["lower"] == figure["upper"]:
        return show(figure["median"])
    return f"{show(figure['median'])} ({show(figure['lower'])} to {show(figure['upper'])})"


def span(low: float, high: float, show: Callable[[float | None], str]) -> str:
    """The two ends of a range, or its one value."""
    ends = {"low": show(low), "high": show(high)}
    return ends["low"] if ends["low"] == ends["high"] else fill("{low} to {high}", **ends)


def years_to(figure: TimeToTarget, horizon: int) -> str:
    """A time in months as years, with what is past the horizon said to be so."""

    def show(months: float | None) -> str:
        if months is None:
            return f"over {horizon}"
        return f"{round(months / 12, 2 if months < 12 else 1):g}"  # so that each month differs

    if figure["median"] is None:
        reached = figure["share_reached"]
        return f"not reached in {horizon}" + (f" ({chance(reached)} chance)" if reached else "")
    return spread(figure, show)
