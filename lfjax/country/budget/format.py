"""The content of `plan.json`. Sums of money are of the budget's years, and are not discounted."""

from typing import Literal, NotRequired, TypedDict

from lfjax.estimates import Interval
from lfjax.study.formats.description import CostKeys
from lfjax.study.formats.summary import Verdict

FORMAT_VERSION = 1
Basis = Literal["forecast", "record", "surveys only", "record to check", "no treatment"]


class Score(TypedDict):
    """A plan's mean cost, and its mean carrier-years to the horizon."""

    cost: float
    carrier_years: float


class Planned(TypedDict):
    """A row of `plan.csv`. `cost` and `carrier_years` are on the draws that chose the plan."""

    site: str
    strategy: str
    cost: float
    carrier_years: float | None  # None for a district with no forecast
    pause_years: int | None
    then: str | None  # the study's strategy, which follows any pause
    next_step: str  # as in `sites.csv`
    verdict: Verdict | None
    waits_for_a_failure: bool  # it has stopped, and gives rounds only if a survey fails
    evaluation_unit: str | None
    cost_other_draws: float
    carrier_years_other_draws: float | None
    # The figures below are all on the other draws.
    usual_cost: float  # under the usual strategy everywhere
    extra_carrier_years: float | None  # over those of the usual strategy
    cost_nets_lapse: float | None
    carrier_years_nets_lapse: float | None
    counted_from: Basis


class FrontierPoint(Score):
    """A row of `frontier.csv`: the best plan for a budget."""

    budget: float
    cost_other_draws: float
    carrier_years_other_draws: float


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
    least_budget: float  # which pays for the surveys due, and the rounds that records owe
    pays_for_surveys: bool  # whether any strategy stops by them
    chosen: Score  # on the draws that chose the plan; all that follows is on the others
    scored: Score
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
    cost_left_out: NotRequired[
        float | None
    ]  # of the records to be checked, under the usual strategy
    sites: list[Planned]
    frontier: list[FrontierPoint]
    gap: NotRequired[float]  # no plan leaves fewer carrier-years by more than this share
    time_limit: NotRequired[float]  # of the search, in seconds
    timed_out: NotRequired[bool]
