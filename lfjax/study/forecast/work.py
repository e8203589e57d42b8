"""A site's work plan: its rounds, tablets and surveys by year, if every survey passes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from lfjax.age.policies import SurveyResults
from lfjax.age.regimens import drugs_in
from lfjax.inputs.rules.settings import CostSettings, TabletSettings
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.study.forecast.accounts import control_spending, people_treated
from lfjax.study.forecast.by_record import Course, shortest_course
from lfjax.study.forecast.readings import Flags
from lfjax.study.formats.programme import Work, WorkPlan
from lfjax.study.site.record import Record
from lfjax.study.site.strategies import Strategy

_DRUGS = {"IVM": "ivermectin", "DEC": "dec", "ALB": "albendazole", "MOX": "moxidectin"}
_NOTHING: Work = {
    "year": 0,
    "month": 1,
    "rounds": 0,
    "regimen": None,
    "people_to_treat": 0,
    "tablets": {},
    "reserve_people": 0,
    "reserve_tablets": {},
    "survey": None,
    "test": None,
    "survey_sites": None,
    "sample_size": None,
    "cutoff": None,
    "is_shared": False,
    "cost": None,
}


def planned_course(record: Record, strategy: Strategy, given: Flags) -> Course:
    """The course to plan for at a site with a forecast, whose members were `given` these rounds.

    Where surveys stop the rounds, it follows from the record alone. Elsewhere it has the rounds that
    at least half of the members are given.
    """
    if strategy.by_surveys:
        return shortest_course(record, strategy)
    return Course(given.mean(axis=0, keepdims=True) >= 0.5, None)


def tablets(regimen: str, people: float, each: TabletSettings) -> dict[str, int] | None:
    """A regimen's tablets by drug; None if its name does not list its drugs, or one has no number."""
    drugs = drugs_in(regimen)
    counts = {name: getattr(each, name) for code, name in _DRUGS.items() if code in drugs}
    if not drugs or len(counts) < len(drugs) or None in counts.values():
        return None
    return {name: round(people * count) for name, count in counts.items()}


def _rounds(record: Record, strategy: Strategy, given: Flags) -> Iterator[tuple[int, Work]]:
    """A row for each year and regimen, with its year from the start."""
    settings, months = record.timeline.coverage.settings, defaultdict(list)
    for month in np.flatnonzero(given).tolist():
        months[month // 12, strategy.regimen_names[month]].append(month)
    treated = people_treated(record, strategy) if months else None
    for (year, regimen), due in months.items():
        row = _NOTHING | {"month": due[0] % 12 + 1, "rounds": len(due), "regimen": regimen}
        row["people_to_treat"], row["tablets"] = None, None
        if treated is not None:
            row["people_to_treat"] = round(people := float(treated[due].sum()))
            row["tablets"] = tablets(regimen, people, settings.tablets)
            row["cost"] = settings.costs.per_treatment * people if settings.costs else None
        yield year, row


def survey_work(rule: StoppingRule, number: int, prices: CostSettings | None) -> Iterator[Work]:
    """A row with no year for each sample of the stage of this number. Its price is on the first."""
    stage = rule.stages[number]
    taken = [pair for pair in zip(rule.samples, stage.samples, strict=True) if pair[1]]
    for place, (sample, sites) in enumerate(taken):
        row = _NOTHING | {"survey": stage.name, "test": sample.test, "survey_sites": sites}
        row["sample_size"], row["cutoff"] = sample.sampled, sample.cutoff
        row["is_shared"] = bool(stage.price and stage.price.is_shared)
        row["cost"] = rule.stage_prices(prices)[number] * (place == 0) if prices else None
        yield row


def _surveys(record: Record, held: SurveyResults) -> Iterator[tuple[int, Work]]:
    """The rows of each survey of a course, with its year from the start."""
    prices = record.timeline.coverage.settings.costs
    stage_0, later_stages = map(np.ravel, held)
    for month in np.flatnonzero(later_stages).tolist():
        for number in [0] * int(stage_0[month]) + [int(later_stages[month])]:
            for row in survey_work(record.rule, number, prices):
                yield month // 12, row | {"month": month % 12 + 1}


def work_plan(
    record: Record, strategy: Strategy, course: Course, *, treats: bool = False
) -> WorkPlan:
    """A course as rows in order of time. A year's new vector control is in the cost of its rounds' row.

    A site that `treats` is likely to need its first round. If the course has a survey in its place,
    that survey's row keeps the round in reserve.
    """
    dated = [*_rounds(record, strategy, course.given[0])]
    control = control_spending(record, strategy)
    for year in () if control is None else np.flatnonzero(control).tolist():
        if (row := next((row for when, row in dated if when == year), None)) is None:
            dated.append((year, row := _NOTHING.copy()))
        assert control is not None
        row["cost"] = (row["cost"] or 0) + float(control[year])
    surveys = [*_surveys(record, course.held)] if course.held else []
    if treats and surveys and strategy.rounds and not course.given.any():
        _, spare = next(
            _rounds(record, strategy, np.arange(course.given.size) == min(strategy.rounds))
        )
        row = surveys[0][1]
        row["regimen"], row["reserve_people"] = spare["regimen"], spare["people_to_treat"]
        row["reserve_tablets"] = spare["tablets"]
    dated += surveys
    unpriced: dict[str, None] = {"cost": None} if control is None else {}
    start = round(record.timeline.start_year, 6)
    dated.sort(key=lambda pair: pair[0])
    rows: Any = [row | unpriced | {"year": start + year} for year, row in dated]  # type: ignore[operator]
    names = {month // 12: strategy.regimen_names[month] for month in reversed(strategy.rounds)}
    regimens = [names.get(year) for year in range(record.timeline.horizon // 12 + 1)]
    return {"strategy": strategy.name, "rows": rows, "regimens": regimens}
