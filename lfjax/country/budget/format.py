"""The content of `plan.json`. Sums of money are of the budget's years, and are not discounted."""

from typing import Literal, TypedDict

from lfjax.country.programme.format import Finish, WorkSummary
from lfjax.estimates import Interval
from lfjax.study.formats.description import CostKeys
from lfjax.study.formats.summary import Verdict

FORMAT_VERSION = 1
Objective = Literal["people", "carriers"]
# Rounds from the start, rounds after a pause, surveys alone, no need, or a record to check.
Funding = Literal["funded", "cut", "surveys", "nothing", "left out"]
Basis = Literal["forecast", "record", "surveys only", "record to check", "no treatment"]


class Score(TypedDict):
    """A plan's mean cost, and the mean burdens that it leaves to the horizon."""

    cost: float
    carrier_years: float
    people_years: float  # lived in districts that still need treatment


class Planned(TypedDict):
    """A row of `plan.csv`. Its figures are on the draws that chose the plan, down to `counted_from`."""

    site: str
    strategy: str
    cost: float
    carrier_years: float | None  # None for a district with no forecast
    people_years: float | None
    delay_years: float | None  # of the end of treatment, against the usual strategy
    funding: Funding
    rounds: int  # in the work plan
    expected_rounds: float  # with those after a failure
    planned_cost: float  # of the work plan
    failure_cost: float  # the rest of `cost`
    pause_years: int | None
    then: str | None  # the study's strategy, which follows any pause or failed survey
    next_step: str  # as in `sites.csv`
    verdict: Verdict | None
    stops_by_surveys: bool | None  # of its option
    failed_last_survey: bool
    waits_for_a_failure: bool  # it has stopped, and gives rounds only if a survey fails
    evaluation_unit: str | None
    counted_from: Basis
    cost_other_draws: float
    people_years_other_draws: float | None
    carrier_years_other_draws: float | None
    usual_cost: float  # under the usual strategy everywhere
    extra_carrier_years: float | None  # over those of the usual strategy
    cost_nets_lapse: float | None
    people_years_nets_lapse: float | None
    carrier_years_nets_lapse: float | None


class FrontierPoint(Score):
    """A row of `frontier.csv`: the best plan for a budget."""

    budget: float
    cost_other_draws: float
    carrier_years_other_draws: float
    people_years_other_draws: float


class PlanSummary(TypedDict):
    """The plan, and what it is to be set against."""

    format_version: int
    lfjax: str
    name: str
    source: str | None
    disease: str
    mf_target: float
    budget: float
    within_years: int
    start_year: float
    horizon_years: int
    costs: CostKeys
    least_budget: float  # for the surveys due, their failures, and the rounds that records owe
    budget_without_pauses: int  # the least with which no district need be cut
    pays_for_surveys: bool  # whether any strategy stops by them
    objective: Objective
    chosen: Score  # on the draws that chose the plan
    usual_chosen: Score  # the usual strategy everywhere, on the same draws
    error: float  # within which another seed gives the objective, with a chance of 95%
    work_plan: WorkSummary
    finish: Finish | None  # None unless the usual strategy stops by surveys
    usual_finish: Finish | None
    scored: Score  # on the other draws, as is all that follows
    spending: Interval  # as draws differ
    chance_over_budget: float
    usual_strategy: str
    usual: Score
    later_cost: float  # of all but TAS, from the budget's end to the horizon
    usual_later_cost: float
    nets_lapse: Score | None  # None if no district has nets
    sites_with_ratio: int  # whose carrier-years are scaled from the villages to the district
    left_out: dict[str, list[str]]  # strategies, by reason
    doubtful: list[str]  # districts whose fit is poor or weak, or whose record is to be checked
    cost_left_out: float | None  # of the records to be checked, under the usual strategy
    sites: list[Planned]
    frontier: list[FrontierPoint]
    gap: float  # no plan does better by more than this share
    time_limit: float  # of the search, in seconds
    timed_out: bool
