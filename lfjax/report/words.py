"""Results in words, for the terminal and the page alike."""

import re
from collections.abc import Callable, Iterable, Mapping

from lfjax.estimates import Interval, TimeToTarget
from lfjax.language import fill, mark, plural
from lfjax.notices.names import test as test
from lfjax.number_text import ABSENT as ABSENT
from lfjax.number_text import chance as chance
from lfjax.number_text import exact_percent as exact_percent
from lfjax.number_text import number as number
from lfjax.number_text import percent as percent
from lfjax.number_text import plain as plain
from lfjax.number_text import whole as whole

Rows = list[tuple[str, ...]]  # of a table, with its header first

_REGIMENS = {
    "IA": mark("IA is ivermectin with albendazole."),
    "DA": mark("DA is diethylcarbamazine (DEC) with albendazole."),
    "IDA": mark("IDA is ivermectin, diethylcarbamazine (DEC) and albendazole."),
    "IVM": mark("IVM is ivermectin."),
    "MOX": mark("MOX is moxidectin."),
}


def regimens_in(names: Iterable[str]) -> str:
    """A sentence for each regimen whose initials are in these names."""
    used = set(re.findall(r"[A-Za-z]+", " ".join(names)))
    return " ".join(fill(text) for name, text in _REGIMENS.items() if name in used)


def as_table(rows: Iterable[Mapping[str, str | None]]) -> Rows:
    """A header and rows, from each row's cells by header. A cell of None leaves its column out."""
    cells = [{name: cell for name, cell in row.items() if cell is not None} for row in rows]
    return [tuple(cells[0]), *(tuple(row.values()) for row in cells)] if cells else []


def quoted(names: Iterable[str]) -> str:
    """A user's names, for a sentence."""
    return ", ".join(fill("“{name}”", name=name) for name in names)


def under(fraction: float | None) -> str:
    """A limit, for a sentence. One too small to show must not read as a limit of 0.001%."""
    text = percent(fraction)
    if text.startswith("<"):
        return fill("under a level that is itself {level}", level=text)
    return fill("under {level}", level=text)


def amount(value: float | None) -> str:
    """A sum of money, to three significant digits."""
    if value is None or float(f"{value:.3g}") < 1e6:
        return number(value)
    millions = float(f"{value / 1e6:.3g}")  # as shown, since 1.999 reads as 2
    return plural("{count} million", "{count} million", millions, count=number(millions))


def year(value: float | None) -> str:
    """A decimal year."""
    return ABSENT if value is None else plain(round(value, 2))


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
