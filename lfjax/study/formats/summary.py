"""The content of `summary.json`. The manual describes each key."""

from typing import Any, Literal, NotRequired, TypedDict

from lfjax.estimates import Estimate, Interval, TimesCompared, TimeToTarget
from lfjax.freedom.format import SiteFreedom
from lfjax.notices.in_files import StoredNotice
from lfjax.study.formats.description import Description, SurveyRow
from lfjax.study.formats.programme import Failing, WorkPlan

LIKELY = 0.9  # the chance at which a site is said to be under 1%
RETURN_YEARS = "10"  # the key of `back_over_1_percent` that decides a next step, and is shown
Quality = Literal["good", "weak", "poor"]
# Why the surveys cannot test the model.
Untested = Literal["no survey", "one survey", "baseline only"]
Breakpoints = dict[str, dict[str, float | None]]  # by "at_abr" or "at_tbr", then by probability
BackOver = dict[str, float | None]  # within "5", "10" and "20" years of the last round
Verdict = Literal[
    "check", "treat", "confirm", "ready", "due", "validated", "look", "not endemic", "needs mapping"
]


def reaches(chance: float | None, level: float) -> bool:
    """Whether a chance is at least `level` in whole percent, so that a verdict agrees with the page."""
    return chance is not None and round(100 * chance) >= round(100 * level)


def likely_to_pass(chance: float | None) -> bool:
    """Whether a survey with this chance of a pass is worth holding in place of a round."""
    return reaches(chance, 0.5)


class CheckedRow(SurveyRow):
    """A survey row beside what the fit expects of it."""

    observed: Estimate
    expected: Interval
    repeated: list[float]  # the ends of what `inside_95` tests, with sampling noise
    deviance: float
    inside_95: bool


class Drift(TypedDict):
    """A trend in what the surveys show over what the fit expects."""

    p_value: float
    rises: bool


class PredictiveCheck(TypedDict):
    """The fit checked against its surveys.

    `p_value` is the share of simulated surveys that stray further than the real ones.
    """

    p_value: float
    fits: bool
    surveys: list[CheckedRow]
    # With overdispersion; None where the rows are too few to tell.
    drift_with_time: NotRequired[Drift | None]
    drift_with_age: NotRequired[Drift | None]


class Forecast(TypedDict):
    """A row of `held_out.csv`. The forecast is of the share positive, with sampling noise."""

    year: float
    test: str
    age: str
    examined: float
    positive: float
    median: float
    lower: float
    upper: float
    log_probability: float
    mean: float
    mid_p: float  # the chance of a smaller count, plus half that of the same count
    chance_over_cutoff: float | None  # that the TAS of which this is a row fails


class Tally(TypedDict):
    """The positives seen in some held-out rows, against those forecast."""

    surveys: int
    seen: float
    forecast: float  # the mean
    mid_p: float  # of the total seen; over many sites, the mean of theirs
    p_value: float  # two-sided
    lean: Literal["too high", "too low"] | None  # of the forecasts


class Score(TypedDict):
    """How the surveys that were not fitted were forecast."""

    inside_95: float
    above_95: float
    mean_log_probability: float
    positives: dict[str, Tally]  # by "children" and "adults", where there are such rows


class Decision(TypedDict):
    """A held-out pre-TAS or TAS: its forecast, and its result on record."""

    year: float
    stage: str
    chance_of_passing: float
    passed: bool


class HeldOut(Score):
    """One site's held-out surveys, each with its forecast, and their score."""

    surveys: list[Forecast]
    decisions: NotRequired[list[Decision]]


class MarkerSummary(TypedDict):
    """True prevalences by one test, in the community and in the children whom WHO's rule tests."""

    from_prior: bool
    baseline_prevalence: Interval
    present_prevalence: Interval
    baseline_in_children: NotRequired[Interval]
    present_in_children: NotRequired[Interval]


class FitSummary(TypedDict):
    """How the ensemble was fitted, and how far it can be trusted."""

    method: str
    draws: int
    effective_draws: float | None
    distinct_members: int
    projected_members: int
    is_posterior: bool
    quality: Quality
    untested: NotRequired[Untested | None]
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
    """The shares of members in which infection dies out or comes back after the last round."""

    stops_at: str
    elimination: float
    resurgence: float
    undecided: float
    stopped_under_1_percent: float
    back_over_1_percent: BackOver  # among those that stopped under 1%


class NextSurvey(TypedDict):
    """The next survey under the first strategy that stops by surveys. All is None if none is to come."""

    survey: str | None  # "pre-TAS", "TAS 1" and so on
    year: float | None
    chance_of_passing: float | None


class ProgrammeByYear(TypedDict):
    """The share of members that have passed the first TAS, and all of them."""

    years_from_start: list[int]
    stopped: list[float]
    validated: list[float]


class StoppedAtBreakpoint(TypedDict):
    """A programme's results if its rounds ended at the true breakpoint instead of by surveys."""

    rounds: Interval
    elimination: float
    resurgence: float
    cost: Interval | None


class Programme(TypedDict):
    """A strategy that is run by WHO's surveys, to the horizon."""

    rounds: Interval
    mean_rounds: float
    stopped: float
    validated: float
    resurgent_after_validation: float
    resurgent_if_validated: float | None
    cost: Interval | None
    still_treating: float
    passed_in_history: int
    failed: dict[str, float]  # at least once, by "pre_tas", "tas_1" and so on
    by_year: ProgrammeByYear
    at_breakpoint: NotRequired[StoppedAtBreakpoint]  # always in `summary.json`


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
    rounds_given: Interval  # before it stops, or the horizon
    back_over_1_percent: NotRequired[BackOver]  # of `no_further_treatment`, as in `after_stopping`
    programme: NotRequired[Programme]
    treatments: NotRequired[Interval]  # with a population
    cost: NotRequired[Interval]  # with `[costs]`, unless its vector control has no price
    unbeaten: NotRequired[bool]


class Comparison(TimesCompared):
    """Two strategies, by name, and their times to the breakpoint on the same members."""

    first: str
    second: str


class Parameter(Interval):
    """A fitted parameter, and for a posterior how far the surveys moved it."""

    shift: NotRequired[float]
    informed: NotRequired[bool]


class CoreSummary(TypedDict):
    """The part of a site's summary that its next step, its warnings and a country's tables need."""

    format_version: int
    name: str
    verdict: Verdict | None  # None for optima
    warnings: list[str]
    notices: list[StoredNotice]  # the warnings, and then the study's notes
    next_survey: NextSurvey
    fit: FitSummary
    baseline_prevalence: Interval
    present_prevalence: Interval
    present_year: float  # the start or, just after a round, when the next would be due
    chance_under_1_percent: float | None  # then, with no further treatment
    annual_biting_rate: Interval
    threshold_biting_rate: Interval
    breakpoints: Breakpoints
    strategies: dict[str, StrategySummary]
    no_further_treatment: StrategySummary
    parameters: dict[str, Parameter]  # in the core alone, only the drugs' quantiles
    study: Description
    work_plan: WorkPlan | None  # None with no strategy, and for optima
    keeps_failing: Failing | None
    seed: int
    versions: dict[str, str]
    held_out: NotRequired[HeldOut]


class StudySummary(CoreSummary):
    """The content of `summary.json`. Read `warnings` first."""

    comparisons: list[Comparison]
    freedom: SiteFreedom
    efficacy: dict[str, dict[str, Interval]]
    tests: dict[str, MarkerSummary]  # other than mf
    antigen: NotRequired[MarkerSummary]  # as in `tests`


class ForecastScore(Score):
    """The score of the held-out surveys of many sites, and the number of those surveys."""

    surveys: int
