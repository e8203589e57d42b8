"""The content of `summary.json`. The manual describes each key."""

from typing import Any, Literal, NotRequired, TypedDict

from lfjax.results.description import Description, SurveyRow
from lfjax.results.figures import Estimate, Interval, TimeToTarget

Quality = Literal["good", "weak", "poor"]
Breakpoints = dict[str, dict[str, float | None]]  # by "at_abr" or "at_tbr", then by probability


class CheckedRow(SurveyRow):
    """A survey row beside what the fit expects of it."""

    observed: Estimate
    expected: Interval
    deviance: float
    inside_95: bool


class PredictiveCheck(TypedDict):
    """`p_value` is the share of simulated surveys that stray further than the real ones."""

    p_value: float
    fits: bool
    surveys: list[CheckedRow]


class FitSummary(TypedDict):
    """What the ensemble is worth."""

    method: str
    draws: int
    effective_draws: float | None
    distinct_members: int
    projected_members: int
    is_posterior: bool
    quality: Quality
    details: dict[str, Any]  # each method's own counts
    predictive_check: PredictiveCheck


class StrategyBreakpoint(TypedDict):
    """The breakpoint that a strategy aims at."""

    kind: str
    prevalence: float
    under_this_control: float | None


class ChanceByYear(TypedDict):
    """The share of members that have reached each target."""

    years_from_start: list[int]
    below_1_percent: list[float]
    below_breakpoint: list[float]


class AfterStopping(TypedDict):
    """The shares of members, by what becomes of them."""

    stops_at: str
    elimination: float
    resurgence: float
    undecided: float


class StrategySummary(TypedDict):
    """One strategy's results. Optima give no chances."""

    months_to_1_percent: TimeToTarget
    months_to_breakpoint: TimeToTarget
    months_from_1_percent_to_breakpoint: TimeToTarget
    rounds_to_1_percent: TimeToTarget
    rounds_to_breakpoint: TimeToTarget
    breakpoint: StrategyBreakpoint
    probability_by_year: ChanceByYear | None
    after_stopping: AfterStopping | None


class FTest(TypedDict):
    """One-tailed, that the first strategy's times have the smaller variance."""

    f: float
    degrees: list[int]
    p: float


class TimesCompared(TypedDict):
    """Two strategies' times on the same members."""

    share_first_sooner: float
    share_second_sooner: float
    share_both_reach: float
    difference: Interval | None
    f_test: FTest | None


class Comparison(TimesCompared):
    """The same, with their names."""

    first: str
    second: str


class Parameter(Interval):
    """A fitted parameter, and for a posterior how far the surveys moved it."""

    shift: NotRequired[float]
    informed: NotRequired[bool]


class StudySummary(TypedDict):
    """Read `warnings` first."""

    format_version: int
    name: str
    warnings: list[str]
    fit: FitSummary
    baseline_prevalence: Interval
    present_prevalence: Interval
    annual_biting_rate: Interval
    threshold_biting_rate: Interval
    breakpoints: Breakpoints
    strategies: dict[str, StrategySummary]
    no_further_treatment: StrategySummary
    comparisons: list[Comparison]
    freedom: dict[str, Any]
    efficacy: dict[str, dict[str, Interval]]
    parameters: dict[str, Parameter]
    study: Description
    seed: int
    versions: dict[str, str]
