"""`--twice-yearly`: the units that had two rounds a year, which the exports show as one."""

import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from lfjax.country.espen.rounds.history import PastRound
from lfjax.country.espen.units import Unit
from lfjax.errors import InputError
from lfjax.inputs.rows.assay_names import words

_EVERY_UNIT = "all"
_YEARS = re.compile(r"(\d{4})?\s*([-–])?\s*(\d{4})?")
_ADDED = "Second rounds of a year, at the first one's coverage (--twice-yearly)"


class _Span(NamedTuple):
    """One value of the option."""

    given: str
    units: set[Unit]
    first: float
    last: float


def _named(name: str, units: Sequence[Unit]) -> set[Unit]:
    """The units that a name stands for. A unit's own name outranks that of a region."""
    key = words(name)
    if key == _EVERY_UNIT:
        return set(units)
    for label in ("site", "code", "region", "name", "country"):
        if key and (found := {unit for unit in units if words(getattr(unit, label)) == key}):
            if label == "name":
                names = " or ".join(sorted(unit.site for unit in found))
                raise InputError(
                    f"--twice-yearly: several units are called {name!r}. Write {names}."
                )
            return found
    if "," in name:
        return set().union(*(_named(part.strip(), units) for part in name.split(",")))
    known = {words(label): label for unit in units for label in (unit.region, unit.site)}
    near = [known[match] for match in get_close_matches(key, known, 1)]
    cure = f"Did you mean {near[0]!r}?" if near else "Give an IU's name or IU_ID, a region, or all."
    raise InputError(f"--twice-yearly: {name!r} is no unit or region of the unit table. {cure}")


def _span(given: str, units: Sequence[Unit]) -> _Span:
    name, _, years = given.partition(":")
    match = _YEARS.fullmatch(years.strip())
    start, dash, end = match.groups() if match else (None, None, None)
    first, last = float(start or -math.inf), float((end if dash else start) or math.inf)
    if match is None or first > last or (end and not dash):
        raise InputError(
            f"--twice-yearly: {years!r} is no span of years. Write {name}:2009-2016, or {name}:2009- "
            "if it goes on."
        )
    return _Span(given, _named(name.strip(), units), first, last)


class TwiceYearly:
    """Adds the second rounds, and knows which units are still treated twice a year."""

    def __init__(self, values: Sequence[str], units: Sequence[Unit]) -> None:
        if values and not units:
            raise InputError(
                "--twice-yearly adds to the rounds of the IU-level export. Give that too."
            )
        self._spans = [_span(value, units) for value in values]
        self._used: set[str] = set()
        self.still: list[str] = []  # the sites whose last round falls in a span with no end

    def doubled(self, unit: Unit, rounds: list[PastRound]) -> list[PastRound]:
        """A unit's rounds, with another half a year after each in its spans that has none."""
        by_date = {given.year: given for given in rounds}
        for span in (each for each in self._spans if unit in each.units):
            for given in rounds:
                if given.year % 1 == 0 and span.first <= given.year <= span.last:
                    second = given._replace(
                        year=given.year + 0.5, assumed=_ADDED, is_reported=False
                    )
                    by_date.setdefault(second.year, second)
                    self._used.add(span.given)
            goes_on = rounds and span.first <= rounds[-1].year and span.last == math.inf
            if goes_on and unit.site not in self.still:
                self.still.append(unit.site)
        return [given for _, given in sorted(by_date.items())]

    def refuse_unused(self) -> None:
        """Refuse a value under which no round was given, as its years or its name may be a slip."""
        for span in self._spans:
            if span.given not in self._used:
                raise InputError(
                    f"--twice-yearly: no round is on record for {span.given!r}. Correct it, or leave it out."
                )
