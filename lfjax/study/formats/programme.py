"""The parts of `summary.json` that say what a programme should do at a site."""

from typing import Literal, TypedDict

from lfjax.estimates import Interval


class Work(TypedDict):
    """A year's rounds of one regimen, or one sample of a survey."""

    year: float
    month: int  # of its first round, or of its survey, from 1 in that year
    rounds: int
    regimen: str | None
    people_to_treat: int | None  # over all those rounds; None with no population
    tablets: dict[str, int] | None  # by drug; None unless they are known for the whole regimen
    reserve_people: int | None  # of the round that follows this survey, if it is likely to fail
    reserve_tablets: dict[str, int] | None
    survey: str | None
    test: str | None
    survey_sites: int | None  # at each of which the sample is taken
    sample_size: int | None
    cutoff: int | None  # the most positives that pass
    is_shared: bool  # the districts of an evaluation unit hold it together
    cost: float | None  # with a shared survey in full


def has_reserve(row: Work) -> bool:
    """Whether a row keeps a round in reserve."""
    return row["reserve_people"] != 0


class WorkPlan(TypedDict):
    """The work under the usual strategy, if every survey passes."""

    strategy: str
    rows: list[Work]
    regimens: list[str | None]  # of any rounds in each year from the start, as after a failure


class Cause(TypedDict):
    """Something that may keep a site from passing."""

    cause: str  # a parameter's name, "baseline", "missed rounds" or "antigen lingers"
    value: Interval | None


Remedy = Literal["mop-up", "higher coverage", "twice-yearly"]


class Tried(TypedDict):
    """The usual strategy with one change, on the same members."""

    years: float  # the mean, until a survey stops treatment or to the horizon
    years_sooner: float  # 0 if the difference is within Monte Carlo error


class Failing(TypedDict):
    """What the fit suggests of a site that has failed its last survey, and another before."""

    failures: int
    causes: list[Cause]  # those of the fit first, the clearest first
    strategy: str
    years: float
    still_treating: float  # the chance of that at the horizon
    coverage: float  # of the remedy "higher coverage"
    reaches_all: bool  # in most members, the strategy already reaches all who take drugs
    remedies: dict[Remedy, Tried]  # those that the strategy leaves room for, the best first
