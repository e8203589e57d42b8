"""The districts' work plans as one: `work_plan.csv`, and its sums by year."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from lfjax.country.format import SiteEntry
from lfjax.country.programme.format import DistrictWork, WorkSummary, WorkYear
from lfjax.inference.fit import Floats
from lfjax.inputs.rules.settings import TabletSettings
from lfjax.study.forecast.work import tablets
from lfjax.study.formats.programme import Work, has_reserve

WORK_FILES = "work_plan.csv", "work_plan_by_year.csv"
_TABLETS: tuple[Literal["tablets"], Literal["reserve_tablets"]] = "tablets", "reserve_tablets"
_COLUMNS = "rounds", "regimen", "people_to_treat", "survey", "sample_size", "cutoff", "cost"


class SiteWork(NamedTuple):
    """One district's part."""

    entry: SiteEntry
    unit: Hashable  # the same for the districts of an evaluation unit
    rows: Sequence[Work]
    regimens: Sequence[str | None]  # by year from the start
    treatments: Floats  # the mean in each year from the start, failures included
    spending: Floats  # the same


def _year_cell(year: float) -> float:
    return int(year) if year % 1 == 0 else round(year, 4)


class CountryWork:
    """The rows of all districts. Those that hold a shared survey in one year split its price equally."""

    def __init__(self, sites: Sequence[SiteWork]) -> None:
        self._sites = {site.entry["site"]: site for site in sites}
        held = [(site, row, self._survey(site, row)) for site in sites for row in site.rows]
        holders = Counter((survey, row["test"]) for _, row, survey in held)
        payers = Counter(survey for _, row, survey in held if row["cost"])
        self.rows: list[DistrictWork] = []
        for site, row, survey in held:
            cost = row["cost"] and row["cost"] / (payers[survey] if row["is_shared"] else 1)
            others = (holders[survey, row["test"]] - 1) * row["is_shared"]
            self.rows.append(
                {**row, "site": site.entry["site"], "cost": cost, "shared_with": others}
            )

    @staticmethod
    def _survey(site: SiteWork, row: Work) -> Hashable:
        """What the rows of one survey have in common. A unit's is one, whatever each district's stage."""
        if row["is_shared"]:
            that_year = (each for each in site.rows if each["year"] == row["year"])
            shared = [each["survey"] for each in that_year if each["is_shared"]]
            return site.unit, row["year"], shared.index(row["survey"])
        return site.entry["site"], row["year"], row["survey"]

    def costs(self) -> dict[str, float]:
        """Each district's cost if every survey passes."""
        costs = dict.fromkeys(self._sites, 0.0)
        for row in self.rows:
            costs[row["site"]] += row["cost"] or 0
        return costs

    def columns(self) -> dict[str, list[Any]]:
        """The columns of `work_plan.csv`."""
        rows: Any = self.rows
        entries = [self._sites[row["site"]].entry for row in rows]
        columns = {"site": [row["site"] for row in rows]}
        columns["year"] = [_year_cell(row["year"]) for row in rows]
        columns |= {
            key: [row[key] for row in rows] for key in (*_COLUMNS, "month", "test", "survey_sites")
        }
        columns["cost"] = [cost and round(cost, 2) for cost in columns["cost"]]
        columns["evaluation_unit"] = [
            entry["record"]["evaluation_unit"] if row["is_shared"] and entry["record"] else None
            for entry, row in zip(entries, rows, strict=True)
        ]
        if is_reserved := any(map(has_reserve, rows)):
            columns["reserve_people"] = [row["reserve_people"] for row in rows]
        for key, drug in product(_TABLETS[: 1 + is_reserved], self._drugs()):
            counts = (row[key] for row in rows)
            columns[f"{key}_{drug}"] = [None if n is None else n.get(drug, 0) for n in counts]
        if any("country" in entry for entry in entries):
            columns["country"] = [entry.get("country") for entry in entries]
        return columns

    def _drugs(self) -> list[str]:
        used = {drug for row in self.rows for key in _TABLETS for drug in row[key] or ()}
        return [drug for drug in TabletSettings.model_fields if drug in used]

    def _year(
        self, year: float, rows: list[DistrictWork], treatments: float, expected: float | None
    ) -> WorkYear:
        planned_tablets, reserve = Counter[str](), Counter[str]()
        for row in rows:
            planned_tablets.update(row["tablets"] or {})
            reserve.update(row["reserve_tablets"] or {})
        surveys = {
            self._survey(self._sites[r["site"]], r): r["survey"] for r in rows if r["survey"]
        }
        planned = None if expected is None else round(sum(row["cost"] or 0 for row in rows), 2)
        return {
            "year": year,
            "districts_treated": len({row["site"] for row in rows if row["rounds"]}),
            "people_to_treat": sum(row["people_to_treat"] or 0 for row in rows),
            "expected_treatments": round(treatments),
            "tablets": dict(planned_tablets),
            "expected_tablets": {},
            "districts_in_reserve": sum(map(has_reserve, rows)),
            "reserve_tablets": dict(reserve),
            "surveys": dict(Counter(sorted(map(str, surveys.values()), key=str.casefold))),
            "planned_cost": planned,
            "failure_cost": None,
            "expected_cost": expected,
        }

    def _expected_tablets(self, year: int, each: TabletSettings) -> dict[str, int]:
        """The mean tablets by drug, so many years from the start, with the rounds after a failure."""
        treated: dict[str, float] = defaultdict(float)
        for site in self._sites.values():
            if site.treatments[year] and (regimen := site.regimens[year]):
                treated[regimen] += site.treatments[year]
        counts = (
            Counter(tablets(regimen, people, each) or {}) for regimen, people in treated.items()
        )
        return dict(sum(counts, Counter[str]()))

    def summary(
        self, years: Sequence[float], each: TabletSettings, by_surveys: bool
    ) -> WorkSummary:
        """The sums in each of the `years`, which all districts share."""
        by_year = defaultdict(list)
        for row in self.rows:
            by_year[round(row["year"] - years[0])].append(row)
        treatments = np.sum([site.treatments for site in self._sites.values()], axis=0)
        expected = np.sum([site.spending for site in self._sites.values()], axis=0).round(2)
        is_priced = expected.any() or any(row["cost"] for row in self.rows)
        summed = [
            self._year(
                year, by_year[i], float(treatments[i]), float(expected[i]) if is_priced else None
            )
            for i, year in enumerate(years)
        ]
        for i, year in enumerate(summed):
            year["expected_tablets"] = self._expected_tablets(i, each)
        for year in summed if by_surveys and is_priced else ():
            year["failure_cost"] = round(
                (year["expected_cost"] or 0) - (year["planned_cost"] or 0), 2
            )
        last = max(
            (i for i in range(len(years)) if by_year[i] or expected[i] or treatments[i]), default=-1
        )
        used = {*self._drugs(), *(drug for year in summed for drug in year["expected_tablets"])}
        drugs, usual = (
            [drug for drug in TabletSettings.model_fields if drug in used],
            TabletSettings(),
        )
        treated = [row for row in self.rows if row["rounds"]]
        return {
            "years": summed[: last + 1],
            "first_year": by_year[0],
            "tablets_each": {drug: getattr(each, drug) for drug in drugs},
            "default_tablets": [
                drug for drug in drugs if getattr(each, drug) == getattr(usual, drug)
            ],
            "uncounted_regimens": sorted(
                {
                    str(row["regimen"])
                    for row in treated
                    if row["people_to_treat"] and not row["tablets"]
                }
            ),
            "without_population": len(
                {row["site"] for row in treated if row["people_to_treat"] is None}
            ),
        }


def year_columns(work: WorkSummary) -> dict[str, list[Any]]:
    """The columns of `work_plan_by_year.csv`."""
    years: Any = work["years"]
    columns = {"year": [_year_cell(each["year"]) for each in years]}
    columns |= {
        key: [each[key] for each in years]
        for key in ("districts_treated", "people_to_treat", "expected_treatments")
    }
    is_reserved = any(each["districts_in_reserve"] for each in years)
    for key, drug in product(
        [*_TABLETS[: 1 + is_reserved], "expected_tablets"], work["tablets_each"]
    ):
        columns[f"{key}_{drug}"] = [each[key].get(drug, 0) for each in years]
    columns["surveys"] = [sum(each["surveys"].values()) for each in years]
    for cost in ("planned_cost", "failure_cost", "expected_cost"):
        if any(each[cost] is not None for each in years):
            columns[cost] = [each[cost] for each in years]
    return columns
