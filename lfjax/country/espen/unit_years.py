"""The rows of the IU-level export: each unit's population, and what it reported for each year."""

import math
import re
from collections import defaultdict
from typing import Literal, NamedTuple

from lfjax.country.espen.diseases import EspenDisease
from lfjax.country.espen.units import Unit
from lfjax.errors import InputError
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.assay_names import words
from lfjax.tables.columns import quote

_NEARLY_ALL = 0.95  # a rounded EpiCov gives its denominator only roughly
_SHORT = {"ia": "alb ivm", "da": "alb dec", "ida": "alb dec ivm"}
_NOT_REPORTED = re.compile("not reported|no data|not available|no report")
_SURVEILLANCE = re.compile("surveillance|stopped|eliminat(?!ion mapping)|validat")
_NOT_ENDEMIC = re.compile("non endemic|not endemic")
_PAUSED = re.compile(r"pending|awaiting|paused|suspended")
_UNDER_WAY = re.compile(
    r"^(?:endemic)?$|under (?:\w+ )?(?:mda|pc)|not (?:delivered|started)|unknown"
)
_UNMAPPED = re.compile(f"unknown|elimination mapping|{_NOT_REPORTED.pattern}")
_STATUSES = _SURVEILLANCE, _NOT_ENDEMIC, _PAUSED, _UNDER_WAY, _NOT_REPORTED
_NO_SCHEME = re.compile(rf"|not delivered|no mda|none|no|0|unknown|{_NOT_REPORTED.pattern}")

# A round was given; was due but not given; waits for an assessment; is not needed; or nobody said.
State = Literal["treated", "missed", "paused", "stopped", "unreported"]


class Report(NamedTuple):
    """What the unit table says of one unit in one year."""

    state: State
    regimen: str | None
    coverage: float  # of the total population in need; NaN if it is not given
    twice: bool  # whether the year had two rounds
    rounds_so_far: float  # this year's included; NaN if it is not given
    since_2014: float = math.nan  # the part of those that fell from 2014 on
    is_under_surveillance: bool = False  # after stopping, whether or not anyone was treated
    is_non_endemic: bool = False
    people: float = math.nan  # that need treatment
    is_endemic: bool = False  # false too where its status says neither
    needs_treatment: bool = False  # PopReq is over 0
    is_unmapped: bool = False  # its endemicity is unknown or not reported, and PopReq is not over 0

    @property
    def rounds_in_year(self) -> int:
        return (self.state == "treated") * (1 + self.twice)


def _regimen(scheme: str, disease: EspenDisease) -> str | None:
    """The regimen that an MDA_scheme is for this disease, if it is any."""
    text = " ".join(_SHORT.get(word, word) for word in words(scheme).split())
    drugs = [drug for drug in ("alb", "dec", "ivm") if drug in text.replace("iverm", "ivm")]
    return disease.regimens.get(" ".join(drugs))


def _check_percent(export: Export, coverage: list[float]) -> None:
    """Refuse a column EpiCov that holds fractions, and not percentages."""
    given = [value for value in coverage if value > 0]
    if given and max(given) <= 1.5:
        raise InputError(
            f"{export.table.path}: EpiCov is never over {max(given):g}, so it seems to hold "
            "fractions. Give it in percent, as ESPEN does."
        )


def _in_need(unit: Unit, total: float, required: float, treated: float, percent: float) -> float:
    """The year's population that needs treatment, of which EpiCov is a share, or NaN.

    PopReq is 0 in a year with no report and after stopping, when the unit keeps its last share.
    """
    if not required > 0 and treated > 0 and percent > 0:
        required = 100 * treated / percent
        required = total if required > _NEARLY_ALL * total > 0 else required
    if not required > 0:
        return unit.share_in_need * total if total > 0 else math.nan
    if total > 0:
        unit.share_in_need = required / total
    return required


def read_reports(
    export: Export, units: list[Unit | None], disease: EspenDisease
) -> dict[Unit, dict[int, Report]]:
    """Each unit's reports by year. Its population is set to that of its latest year."""
    export.require("Year", "EpiCov")
    years, delivered, so_far, percent = (
        export.numbers(name, strict=True) for name in ("Year", "MDA", "Cum_MDA", "EpiCov")
    )
    total, required, treated = (
        export.numbers(name, strict=True) for name in ("PopTot", "PopReq", "PopTreat")
    )
    since_2014 = export.numbers("MDA_n", strict=True)
    _check_percent(export, percent)
    schemes, statuses = export.texts("MDA_scheme"), export.texts("Endemicity")
    reports: dict[Unit, dict[int, Report]] = defaultdict(dict)
    first_rows: dict[tuple[Unit, int], tuple[int, str]] = {}
    for i in sorted(range(len(units)), key=lambda i: years[i] if years[i] > 0 else 0):
        if (unit := units[i]) is None:
            raise export.table.error(i, "names no IU. Write its IU_ID, or remove the row.")
        if not 1950 <= years[i] <= 2100 or years[i] % 1:
            raise export.table.error(i, "Year is empty or impossible. Write a year such as 2016.")
        if percent[i] < 0 or so_far[i] < 0:
            raise export.table.error(i, "EpiCov or Cum_MDA is negative. Correct it, or empty it.")
        year, status, scheme = int(years[i]), words(statuses[i]), words(schemes[i])
        regimen = _regimen(scheme, disease)
        people = _in_need(unit, total[i], required[i], treated[i], percent[i])
        coverage = percent[i] / 100 if percent[i] > 0 else treated[i] / people
        coverage = coverage if coverage > 0 else math.nan
        state: State
        is_under_surveillance = bool(_SURVEILLANCE.search(status))
        # People go on being treated for the other disease, or after a positive test.
        is_other_round = regimen is not None and regimen == disease.other_diseases_regimen
        is_own_round = delivered[i] > 0 and regimen is not None and not is_other_round
        is_non_endemic = bool(_NOT_ENDEMIC.search(status))
        if (is_non_endemic and (delivered[i] == 0 or is_other_round)) or (
            is_under_surveillance and not is_own_round
        ):
            state, coverage = "stopped", math.nan
        elif (
            coverage > 0
            or delivered[i] > 0
            or (regimen and math.isnan(delivered[i]) and percent[i] != 0)
        ):
            state = "treated"
            if regimen is None and not _NO_SCHEME.fullmatch(scheme):
                raise export.table.error(
                    i,
                    f"MDA_scheme is {schemes[i][:60]!r}, which is no regimen that lfjax has for "
                    f"{disease.name}. Give this disease's export, or write the drugs like ALB+IVM.",
                )
        elif is_non_endemic or ("elimination mapping" in status and not required[i] > 0):
            state = "stopped"
        elif _PAUSED.search(status):
            state = "paused"
        elif _NOT_REPORTED.search(f"{status} {scheme}") or not (
            scheme or "not delivered" in status or 0 in (delivered[i], percent[i])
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
        report = Report(
            state,
            regimen,
            coverage,
            twice,
            so_far[i],
            since_2014[i],
            is_under_surveillance,
            is_non_endemic,
        )
        first, same = first_rows.setdefault((unit, year), (export.table.rows[i], repr(report)))
        if same != repr(report):
            raise export.table.error(
                i, f"gives {unit.name} in {year} again, and differs from row {first}. Keep one."
            )
        reports[unit][year] = report._replace(
            people=people,
            is_endemic=status.startswith("endemic"),
            needs_treatment=required[i] > 0,
            is_unmapped=bool(_UNMAPPED.search(status)) and not required[i] > 0,
        )
        unit.population = round(people) if 1 <= people <= 2e9 else unit.population
    if unknown := {s for s in statuses if not any(p.search(words(s)) for p in _STATUSES)}:
        export.table.notes.append(
            f"{export.table.path.name}: lfjax does not know the Endemicity "
            f"{', '.join(map(quote, sorted(unknown)))}. Those years were read from their treatment alone."
        )
    missed = any(r.state == "missed" for by_year in reports.values() for r in by_year.values())
    if missed and not any(statuses):
        export.table.notes.append(
            f"{export.table.path.name}: has no Endemicity, which tells a year that was not reported "
            "from one with no round. Every year marked as not delivered was given no round."
        )
    return dict(reports)
