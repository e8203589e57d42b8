"""Results in words, for the terminal and the page alike. Fractions become percent here."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

from lfjax.estimates import Interval, TimeToTarget
from lfjax.language import fill, localised, mark, mark_stored, plural, subject

ABSENT = "-"
Rows = list[tuple[str, ...]]  # of a table, with its header first

_REGIMENS = {
    "IA": mark("IA is ivermectin with albendazole."),
    "DA": mark("DA is diethylcarbamazine (DEC) with albendazole."),
    "IDA": mark("IDA is ivermectin, diethylcarbamazine (DEC) and albendazole."),
    "IVM": mark("IVM is ivermectin."),
    "MOX": mark("MOX is moxidectin."),
}
_TESTS = {
    "antigen": mark("antigen"),
    "ov16": mark("Ov16"),
    "flies": mark_stored("blackflies"),
    "nodules": mark("nodules"),
}


def regimens_in(names: Iterable[str]) -> str:
    """A sentence for each regimen whose initials are in these names."""
    used = set(re.findall(r"[A-Za-z]+", " ".join(names)))
    if subject().disease == "lf":
        used -= {"IVM", "MOX"}
    return " ".join(fill(text) for name, text in _REGIMENS.items() if name in used)


def as_table(rows: Iterable[Mapping[str, str | None]]) -> Rows:
    """From each row's cells by header. A cell of None leaves its column out, and no rows give none."""
    cells = [{name: cell for name, cell in row.items() if cell is not None} for row in rows]
    return [tuple(cells[0]), *(tuple(row.values()) for row in cells)] if cells else []


def quoted(names: Iterable[str]) -> str:
    """A user's names, for a sentence."""
    return ", ".join(fill("“{name}”", name=name) for name in names)


def _digits(value: float, count: int) -> str:
    """So many significant digits, and never an exponent."""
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


def under(fraction: float | None) -> str:
    """A limit, for a sentence. One too small to show must not read as a limit of 0.001%."""
    text = percent(fraction)
    if text.startswith("<"):
        return fill("under a level that is itself {level}", level=text)
    return fill("under {level}", level=text)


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


def amount(value: float | None) -> str:
    """A sum of money, to three significant digits."""
    if value is None or float(f"{value:.3g}") < 1e6:
        return number(value)
    millions = float(f"{value / 1e6:.3g}")  # as shown, since 1.999 reads as 2
    return plural("{count} million", "{count} million", millions, count=number(millions))


def whole(value: float | None) -> str:
    """A count."""
    return ABSENT if value is None else plain(value, ",.0f")


def year(value: float | None) -> str:
    """A decimal year."""
    return ABSENT if value is None else plain(round(value, 2))


def test(name: str) -> str:
    """A survey's test. A user's own goes by its name."""
    return fill(_TESTS[name]) if name in _TESTS else name


def ages(written: str) -> str:
    """A survey's ages, as its table gave them."""
    return fill("all") if written == "all" else written


def ranged(value: str, low: str, high: str) -> str:
    """A figure with its interval."""
    return fill("{value} ({low} to {high})", value=value, low=low, high=high)


def spread(figure: Interval | TimeToTarget, show: Callable[[float | None], str] = percent) -> str:
    """A median with its 95% interval, if it has one."""
    if figure["lower"] is None or figure["lower"] == figure["upper"]:
        return show(figure["median"])
    return ranged(show(figure["median"]), show(figure["lower"]), show(figure["upper"]))


def span(low: float, high: float, show: Callable[[float], str]) -> str:
    """The two ends of a range, or its one value."""
    ends = {"low": show(low), "high": show(high)}
    return ends["low"] if ends["low"] == ends["high"] else fill("{low} to {high}", **ends)


def years_to(figure: TimeToTarget, horizon: int) -> str:
    """A time in months as years, with what is past the horizon said to be so."""

    def show(months: float | None) -> str:
        if months is None:
            return fill("over {limit}", limit=horizon)
        return plain(round(months / 12, 2 if months < 12 else 1))  # so that each month differs

    if figure["median"] is None:
        if share := figure["share_reached"]:
            return fill(
                "not reached in {years} ({chance} chance)", years=horizon, chance=chance(share)
            )
        return fill("not reached in {years}", years=horizon)
    return spread(figure, show)


def duration(figure: TimeToTarget, horizon: int) -> str:
    """A time that was reached, for a sentence."""
    in_months = max(figure["median"] or 0, figure["upper"] or 0) < 24
    size = 1 if in_months else 12

    def show(months: float | None) -> str:
        if months is None:
            return fill("over {limit}", limit=horizon * 12 // size)
        return plain(round(months / size, 1))

    count = round((figure["median"] or 0) / size, 1)
    if in_months:
        text = plural("about {count} month", "about {count} months", count)
    else:
        text = plural("about {count} year", "about {count} years", count)
    if figure["lower"] == figure["upper"]:
        return text
    return ranged(text, show(figure["lower"]), show(figure["upper"]))
