"""The rows of the IU-level export: each unit's population, and what it reported for each year."""

import math
import re
from collections import defaultdict
from typing import Literal, NamedTuple

from lfjax.errors import InputError
from lfjax.io.diagnostics import words
from lfjax.io.espen.layout import Export
from lfjax.io.espen.units import Unit

_REGIMENS = {
    "alb ivm": "IA",
    "alb dec": "DA",
    "alb dec ivm": "IDA",
    "dec ivm": "DEC+IVM",
    "alb": "ALB",
    "dec": "DEC",
    "ivm": "IVM",
}
_SHORT = {"ia": "alb ivm", "da": "alb dec", "ida": "alb dec ivm"}
_UNSAID = re.compile("not reported|no data|not available|no report")
_NO_SCHEME = re.compile(rf"|not delivered|no mda|none|no|0|unknown|{_UNSAID.pattern}")


class Report(NamedTuple):
    """One unit's year."""

    state: Literal["treated", "missed", "stopped", "unreported"]
    regimen: str | None
    coverage: float  # NaN if it is not given
    twice: bool
    rounds_so_far: float  # this year's included; NaN if it is not given


def _regimen(scheme: str, disease: str) -> str | None:
    text = " ".join(_SHORT.get(word, word) for word in words(scheme).split())
    drugs = [drug for drug in ("alb", "dec", "ivm") if drug in text.replace("iverm", "ivm")]
    if disease == "oncho":
        return "IVM" if "ivm" in drugs else None
    return _REGIMENS.get(" ".join(drugs))


def _coverage(export: Export) -> list[float]:
    percent = export.numbers("EpiCov", strict=True)
    given = [value for value in percent if value > 0]
    if given and max(given) <= 1.5:
        raise InputError(
            f"{export.table.path}: EpiCov is never over {max(given):g}, so it seems to hold "
            "fractions. Give it in percent, as ESPEN does."
        )
    treated, people = (export.numbers(name, strict=True) for name in ("PopTreat", "Population"))
    return [
        own / 100 if own > 0 else some / everyone if some > 0 and everyone > 0 else math.nan
        for own, some, everyone in zip(percent, treated, people, strict=True)
    ]


def read_reports(
    export: Export, units: list[Unit | None], disease: str
) -> dict[Unit, dict[int, Report]]:
    """Each unit's reports by year. Its population is set to that of its latest year."""
    export.require("Year", "EpiCov")
    names = ("Year", "Population", "MDA", "Cum_MDA", "EpiCov")
    years, people, delivered, so_far, written = (export.numbers(n, strict=True) for n in names)
    schemes, statuses, coverage = (
        export.texts("MDA_scheme"),
        export.texts("Endemicity"),
        _coverage(export),
    )
    reports: dict[Unit, dict[int, Report]] = defaultdict(dict)
    rows: dict[tuple[Unit, int], tuple[int, str]] = {}
    for i in sorted(range(len(units)), key=lambda i: years[i] if years[i] > 0 else 0):
        if (unit := units[i]) is None:
            raise export.table.error(i, "names no IU. Write its IU_ID, or remove the row.")
        if not 1950 <= years[i] <= 2100 or years[i] % 1:
            raise export.table.error(i, "Year is empty or impossible. Write a year such as 2016.")
        if written[i] < 0 or so_far[i] < 0:
            raise export.table.error(i, "EpiCov or Cum_MDA is negative. Correct it, or empty it.")
        year, status, scheme = int(years[i]), words(statuses[i]), words(schemes[i])
        regimen = _regimen(scheme, disease)
        state: Literal["treated", "missed", "stopped", "unreported"]
        if (
            coverage[i] > 0
            or delivered[i] > 0
            or (regimen and math.isnan(delivered[i]) and written[i] != 0)
        ):
            state = "treated"
            if regimen is None and not _NO_SCHEME.fullmatch(scheme):
                raise export.table.error(
                    i,
                    f"MDA_scheme is {schemes[i][:60]!r}, which is no regimen that lfjax has for "
                    f"{disease}. Give this disease's export, or write the drugs like ALB+IVM.",
                )
        elif re.search("surveillance|non endemic|not endemic|stopped|eliminat", status):
            state = "stopped"
        elif _UNSAID.search(f"{status} {scheme}") or not (
            scheme or "not delivered" in status or 0 in (delivered[i], written[i])
        ):
            state = "unreported"
        else:
            state = "missed"
        before = reports[unit].get(year - 1)
        twice = bool(re.search(r"x ?2|2 ?x|biannual|twice", scheme)) or (
            before is not None
            and before.state != "unreported"
            and so_far[i] - before.rounds_so_far == 2
        )
        report = reports[unit][year] = Report(state, regimen, coverage[i], twice, so_far[i])
        first, same = rows.setdefault((unit, year), (export.table.rows[i], repr(report)))
        if same != repr(report):
            raise export.table.error(
                i, f"gives {unit.name} in {year} again, and differs from row {first}. Keep one."
            )
        unit.population = round(people[i]) if 1 <= people[i] <= 2e9 else unit.population
    return dict(reports)
