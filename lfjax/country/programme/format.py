"""The work plan and the year of finishing, as `sites.json` and `plan.json` hold them."""

from typing import TypedDict

from lfjax.study.formats.programme import Work


class DistrictWork(Work):
    """A row of a district's work, with only its own share of a shared survey's cost."""

    site: str
    shared_with: int  # the other districts that hold this survey with it


class WorkYear(TypedDict):
    """A year's work in all districts, if every survey passes."""

    year: float
    districts_treated: int
    people_to_treat: int
    expected_treatments: int  # the mean, with those after a failed survey
    tablets: dict[str, int]  # by drug
    expected_tablets: dict[str, int]
    districts_in_reserve: int  # whose survey is likely to fail, and be followed by a round
    reserve_tablets: dict[str, int]  # for those rounds
    surveys: dict[str, int]  # by stage; an evaluation unit's counts once
    planned_cost: float | None
    failure_cost: (
        float | None
    )  # the mean that failed surveys add, less the surveys that they put off
    expected_cost: float | None


class WorkSummary(TypedDict):
    """A country's work plan."""

    years: list[WorkYear]  # to the last in which anything is planned or expected
    first_year: list[DistrictWork]
    tablets_each: dict[str, float]
    default_tablets: list[str]  # the drugs for which that is lfjax's unconfirmed default
    uncounted_regimens: list[str]  # whose tablets are not known
    without_population: int  # districts with work, which are in no sum of people or tablets


class Deciding(TypedDict):
    """A district that may be the last to pass."""

    site: str
    year: float | None  # its median; None if that is past the horizon
    chance_of_being_last: float  # alone or with others


class Finish(TypedDict):
    """When every district has passed its last survey, if no round is missed."""

    year: dict[str, float | None]  # `median`, `lower` and `upper`; None if past the horizon
    horizon_year: float
    chance_by_horizon: float
    chance_by_2030: float | None  # None unless the forecast covers that year
    deciding: list[Deciding]  # the likeliest first
    by_record: int  # districts with no forecast, which are taken to pass at the first try
    left_out: list[str]  # districts that may need treatment, of which too little is known
