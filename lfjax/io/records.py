"""The rows of a study's two tables: surveys, and rounds already given."""

import math

import numpy as np
from numpy.typing import NDArray

from lfjax.io.ages import parse_age
from lfjax.io.schema import LAST_YEAR, Round, Survey
from lfjax.io.tables import Table

SURVEY_COLUMNS = ("year", "age", "examined", "positive", "blood_volume_ul", "site")
TREATMENT_COLUMNS = ("year", "regimen", "coverage", "rounds", "every_months", "site")
MAX_AGE = 120
MAX_EXAMINED = 1e8
MAX_ROUNDS = 1200


def _optional(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _years(table: Table, *, optional: bool) -> NDArray[np.float64]:
    years = table.numbers("year", optional=optional)
    table.check("year", ~((years < 0) | (years > LAST_YEAR)), f"a year from 0 to {LAST_YEAR}")
    return years


def split_sites(table: Table) -> dict[str, Table]:
    """Each site's rows, by its name in lower case. Empty if no site is named."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(table.texts("site")):
        groups.setdefault(" ".join(name.casefold().split()), []).append(index)
    if "" in groups and len(groups) > 1:
        raise table.error(0, "the site is empty. Name it on the first row of each site's block.")
    return {key: table.select(indices) for key, indices in groups.items() if key}


def _one_site(table: Table) -> None:
    if len(sites := list(split_sites(table).values())) > 1:
        first, other = (site.texts("site")[0] for site in sites[:2])
        raise sites[1].error(
            0, f"the site changes from {first!r} to {other!r}. Keep one site in this table."
        )


def read_surveys(table: Table) -> tuple[Survey, ...]:
    """The surveys of one site."""
    table.require(["examined", "positive"])
    _one_site(table)
    years = _years(table, optional=True)
    examined, positive = table.numbers("examined"), table.numbers("positive")
    volumes = table.numbers("blood_volume_ul", optional=True)
    table.check("examined", (examined >= 0) & (examined <= MAX_EXAMINED), "from 0 to 100 million")
    table.check("positive", positive >= 0, "0 or more")
    table.check("blood_volume_ul", ~(volumes <= 0), "above 0")
    surveys = []
    for i, label in enumerate(table.texts("age")):
        if positive[i] > examined[i]:
            raise table.error(
                i,
                f"{positive[i]:g} positive is more than the {examined[i]:g} examined. "
                "Correct the counts; the two columns may be swapped.",
            )
        try:
            lower, upper = parse_age(label)
        except ValueError as cause:
            raise table.error(i, f"age is {label!r}; {cause}.") from None
        if lower >= MAX_AGE:
            raise table.error(i, f"age is {label!r}; give ages in years, under {MAX_AGE}.")
        surveys.append(
            Survey(
                year=_optional(years[i]),
                age=label or "all",
                min_age=lower,
                max_age=upper,
                examined=examined[i],
                positive=positive[i],
                blood_volume_ul=_optional(volumes[i]),
                place=f"{table.path}, row {table.rows[i]}",
            )
        )
    return tuple(surveys)


def read_treatments(table: Table) -> tuple[Round, ...]:
    """The rounds given at one site. A row with `rounds` and `every_months` stands for several."""
    table.require(["year", "regimen", "coverage"])
    _one_site(table)
    years, coverage = _years(table, optional=False), table.numbers("coverage")
    table.check("coverage", (coverage >= 0) & (coverage <= 1), "from 0 to 1: write 0.65 for 65%")
    repeats = np.nan_to_num(table.numbers("rounds", optional=True), nan=1)
    spacing = table.numbers("every_months", optional=True)
    whole = np.arange(1, MAX_ROUNDS + 1)
    table.check("rounds", np.isin(repeats, whole), f"a whole number from 1 to {MAX_ROUNDS}")
    table.check("rounds", (repeats == 1) | ~np.isnan(spacing), "1, unless every_months is given")
    spacing = np.nan_to_num(spacing, nan=1)
    table.check("every_months", np.isin(spacing, whole), f"a whole number from 1 to {MAX_ROUNDS}")
    return tuple(
        Round(
            year=years[i] + n * spacing[i] / 12,
            regimen=regimen,
            coverage=coverage[i],
            place=f"{table.path}, row {table.rows[i]}",
        )
        for i, regimen in enumerate(table.texts("regimen"))
        for n in range(int(repeats[i]))
    )
