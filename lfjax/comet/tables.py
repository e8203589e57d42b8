"""COMET-LF's tables: members, a prevalence series, and districts with the flows between them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfjax.age.regimens import drugs_in
from lfjax.comet.model.parameters import (
    DOMAINS,
    REGIMENS,
    SAMPLED_RANGES,
    WEEKS_A_YEAR,
    CometParameters,
)
from lfjax.errors import InputError
from lfjax.inputs.rows import assays, qualifiers
from lfjax.tables.frames import Source
from lfjax.tables.reader import Table, read_table

Floats = NDArray[np.float64]

BIHAR = Path(__file__).parent.parent / "examples" / "bihar.csv"
MAX_YEARS = 100
MAX_MIGRATION = 0.1  # per week, out of one district
_FRACTION = "a fraction from 0 to 1: write 0.05 for 5%"


def _fractions(table: Table, name: str, *, optional: bool = True) -> Floats:
    """A column of numbers from 0 to 1. If it is optional, a blank is NaN."""
    values = table.numbers(name, optional=optional)
    table.check(name, ~((values < 0) | (values > 1)), _FRACTION)
    return values


def read_members(table: Table) -> dict[str, Floats]:
    """A table's members: the five sampled parameters, and any other that has a column.

    In those others, a blank is the default.
    """
    table.require(list(SAMPLED_RANGES))
    members: dict[str, Floats] = {}
    defaults = CometParameters._field_defaults
    for name in (name for name in CometParameters._fields if name in table):
        values = table.numbers(name, optional=name in defaults)
        default = defaults.get(name)
        if name == "birth_rate":
            default = members.get("human_mortality", defaults["human_mortality"])
        members[name] = values if default is None else np.where(np.isnan(values), default, values)
        table.check(name, DOMAINS[name].contains(members[name]), str(DOMAINS[name]))
    return members


@dataclass(frozen=True)
class Series:
    """Yearly prevalence, NaN where it was not measured, and the coverage of that year's round."""

    year: NDArray[np.int64]
    mf_prevalence: Floats
    disease_prevalence: Floats
    coverage: Floats
    notes: tuple[str, ...]
    has_coverage: bool = False  # whether the table has that column


def _untreated_note(table: Table, year: Floats, coverage: Floats) -> tuple[str, ...]:
    """A note of the years before the last survey that have no coverage, and are taken as untreated."""
    unsaid = np.setdiff1d(np.arange(year[0], year[-1]), year[~np.isnan(coverage)])
    if "coverage" not in table or not unsaid.size:
        return ()
    more = f" and {unsaid.size - 12} more years" if unsaid.size > 12 else ""
    return (
        f"{table.path.name}: gives no coverage for {', '.join(f'{y:g}' for y in unsaid[:12])}{more}"
        ", taken as untreated. Give each year a row with its coverage, or 0 for no round, and leave "
        "mf_prevalence empty where it was not measured.",
    )


def read_series(path: Source) -> Series:
    """Read a table of year and mf_prevalence, and optionally disease_prevalence and coverage."""
    table, names = read_table(path), ("mf_prevalence", "disease_prevalence", "coverage")
    table.require(["year", "mf_prevalence"])
    year = table.numbers("year")
    table.check("year", (year == np.round(year)) & (np.abs(year) < 1e4), "a whole year")
    table.check("year", np.diff(year, prepend=-np.inf) > 0, "later than in the row above")
    table.check("year", year - year[0] <= MAX_YEARS, f"within {MAX_YEARS} years of the first")
    mf, disease, coverage = (_fractions(table, name) for name in names)
    if not (mf > 0).any():
        raise InputError(
            f"{path}: no mf_prevalence is above 0, so there is nothing to fit. Add one."
        )
    used = ("year", *names)
    tests = assays.read_tests(table, used)
    measured = np.flatnonzero(~np.isnan(mf)).tolist()
    assays.require_modelled(table.select(measured), [tests[i] for i in measured])
    qualifiers.check_given(table, used, coverage)
    table.note_unused(used)
    notes = *table.notes, *_untreated_note(table, year, coverage)
    given = np.nan_to_num(coverage)
    return Series(year.astype(np.int64), mf, disease, given, notes, "coverage" in table)


@dataclass(frozen=True)
class Network:
    """Patches and the moves between them. A coverage of NaN or a blank regimen is the default."""

    names: tuple[str, ...]
    populations: Floats
    baselines: Floats
    coverage: Floats
    regimens: tuple[str, ...]
    rates: Floats  # (origin, destination), per person of the origin per week
    notes: tuple[str, ...] = ()


def weekly_rate(
    migrants: Floats | float, population: Floats | float, years: Floats | float
) -> Floats:
    """The rate of moving, per person per week, from a census count over some years."""
    return np.asarray(migrants / (population * years * WEEKS_A_YEAR))


def _match_key(name: str) -> str:
    """A district's name in lower case with single spaces, so that two tables' names match."""
    return " ".join(name.casefold().split())


def _flow_rates(flows: Table, origin_populations: Floats) -> Floats:
    """Each flow's weekly rate per person, from the column rate or from a census's migrants and years."""
    if ("rate" in flows) == ("migrants" in flows):
        raise InputError(
            f"{flows.path}: needs either a column rate (per person per week), or the columns "
            f"migrants and years (a census count), and not both. Its columns are: "
            f"{', '.join(flows.headers)}."
        )
    if "rate" in flows:
        rates = flows.numbers("rate")
        flows.check("rate", rates >= 0, "at least 0")
        return rates
    migrants, years = flows.numbers("migrants"), flows.numbers("years")
    flows.check("migrants", migrants >= 0, "at least 0")
    flows.check("years", years > 0, "above 0")
    with np.errstate(over="ignore"):  # an infinite rate is refused with the other high ones
        return weekly_rate(migrants, origin_populations, years)


def _rate_matrix(flows: Table, districts: Table, places: dict[str, int], sizes: Floats) -> Floats:
    """The flows' weekly rates as (origin, destination). `places` has each district's index by name.

    Unknown districts, repeated flows and impossibly high rates are refused.
    """
    flows.require(["from", "to"])
    for end in ("from", "to"):
        known = np.array([_match_key(name) in places for name in flows.texts(end)])
        flows.check(end, known, f"one of the districts in {districts.path.name}")
    origin, goal = (
        np.array([places[_match_key(n)] for n in flows.texts(end)]) for end in ("from", "to")
    )
    flows.check("to", origin != goal, "another district than the one in from")
    rates, seen = np.zeros((len(sizes), len(sizes))), set()
    for row, rate in enumerate(_flow_rates(flows, sizes[origin])):
        if (pair := (origin[row], goal[row])) in seen:
            raise flows.error(
                row, "repeats an earlier row's from and to. Add the two into one row."
            )
        seen.add(pair)
        rates[pair] = rate
        if (leaving := rates[origin[row]].sum()) > MAX_MIGRATION:
            raise flows.error(
                row,
                f"{float(leaving):.1%} of {flows.texts('from')[row]} would leave each week, and the most "
                f"is {MAX_MIGRATION:.0%}. A rate is per person per week; for a count of people, "
                "use the columns migrants and years.",
            )
    return rates


def read_network(districts_path: Source, flows_path: Source) -> Network:
    """Read a table of districts and a table of the one-way flows between them."""
    table, flows = read_table(districts_path), read_table(flows_path)
    table.require(["district", "population", "baseline"])
    places: dict[str, int] = {}
    for row, name in enumerate(table.texts("district")):
        if not name or places.setdefault(_match_key(name), row) != row:
            raise table.error(row, f"district is {name!r}; give each row a name of its own.")
    sizes = table.numbers("population")
    table.check("population", (sizes >= 1) & (sizes <= 1e10), "a number of people, at least 1")
    by_drugs = {drugs_in(name): name for name in REGIMENS if drugs_in(name)}
    regimens = tuple(by_drugs.get(drugs_in(name), name.upper()) for name in table.texts("regimen"))
    table.check("regimen", np.isin(regimens, ["", *REGIMENS]), " or ".join(REGIMENS))
    baselines, coverage = (
        _fractions(table, "baseline", optional=False),
        _fractions(table, "coverage"),
    )
    rates = _rate_matrix(flows, table, places, sizes)
    table.note_unused(["district", "population", "baseline", "coverage", "regimen"])
    flows.note_unused(["from", "to", *(["rate"] if "rate" in flows else ["migrants", "years"])])
    names = tuple(table.texts("district"))
    return Network(names, sizes, baselines, coverage, regimens, rates, (*table.notes, *flows.notes))
