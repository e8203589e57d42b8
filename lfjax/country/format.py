"""The content of `sites.json`."""

from typing import Literal, NotRequired, TypedDict, TypeGuard, get_args

from lfjax.country.programme.format import Finish, WorkSummary
from lfjax.estimates import Interval, TimeToTarget
from lfjax.inputs.rows.assay_names import words
from lfjax.notices.in_files import StoredNotice
from lfjax.study.formats.description import CostKeys, ProgrammeRecord, SurveyHeld
from lfjax.study.formats.programme import Failing
from lfjax.study.formats.summary import (
    BackOver,
    Breakpoints,
    ForecastScore,
    NextSurvey,
    Quality,
    Verdict,
)
from lfjax.study.summary.verdict import Doubt

FORMAT_VERSION = 1
NoFit = Literal["failed", "no survey", "no positives", "not endemic", "not mapped"]


class SiteProgramme(TypedDict):
    """The main figures of a strategy that stops by WHO's surveys."""

    rounds: Interval
    still_treating: float
    stopped: float
    validated: float
    resurgent_after_validation: float


class SiteStrategy(TypedDict):
    """One strategy at one site."""

    months_to_1_percent: TimeToTarget
    months_to_breakpoint: TimeToTarget
    year_under_1_percent: float | None  # from which it is at least 90% likely to be under 1%
    under_1_percent_at_horizon: float | None
    programme: NotRequired[SiteProgramme]
    cost: NotRequired[Interval]
    cost_left_out: NotRequired[Interval]  # instead of `cost`, if the record is to be checked


class CountedProgramme(TypedDict):
    """The rounds that a record owes under a strategy that stops by surveys."""

    rounds: Interval
    still_treating: float  # 1 if they run to the horizon, and otherwise 0


class CountedStrategy(TypedDict):
    """One strategy at a site with no forecast. Every survey is taken as passed, so it is a floor."""

    programme: NotRequired[CountedProgramme]
    cost: NotRequired[Interval]
    cost_left_out: NotRequired[Interval]


class PreTas(TypedDict):
    """The design of the pre-TAS that a chance of passing is for."""

    test: str
    sites: int


class Step(TypedDict):
    """What a site should do. The manual lists the steps."""

    next_step: str  # a label for people, made of the three keys below
    verdict: Verdict | None  # None if neither a forecast nor the record gives one
    stage: str | None  # the survey that it is ready for, or that is due
    must_start: bool  # it needs treatment, and has had none


def step_of(site: Step) -> Step:
    """The keys of `Step` alone, from a site's entry."""
    return {
        "next_step": site["next_step"],
        "verdict": site["verdict"],
        "stage": site["stage"],
        "must_start": site["must_start"],
    }


class NextStep(Step):
    """A step, and the figures that it rests on."""

    next_survey: NextSurvey
    back_over_1_percent: BackOver
    look_again: list[Doubt]  # the reasons, if that is the step
    record: ProgrammeRecord | None
    pre_tas: PreTas | None  # if that is the next survey


class Place(TypedDict):
    """Where a site is, and how many live there, as far as that is known."""

    site: str
    identifier: str | None
    population: float | None
    latitude: float | None
    longitude: float | None
    place_doubted: bool  # its coordinates may be wrong
    country: NotRequired[str]  # if the sites lie in several


class FittedSite(Place, NextStep):
    """The main figures of a site's own summary."""

    status: Quality
    warnings: list[str]
    notes: list[str]
    notices: list[StoredNotice]  # those warnings and notes
    folder: str
    effective_draws: float | None
    is_posterior: bool
    treated: bool
    start_year: float
    horizon_years: int
    baseline_prevalence: Interval
    baseline_source: NotRequired[str]  # of a prior on it: "borrowed", "simulated" or other words
    has_surveys: NotRequired[bool]  # with a `baseline_source`: whether any survey was fitted
    hindcast: bool  # no survey is from before treatment
    present_prevalence: Interval
    chance_under_1_percent: float | None  # when the strategies start
    annual_biting_rate: Interval
    threshold_biting_rate: Interval
    breakpoints: Breakpoints
    strategies: dict[str, SiteStrategy]
    from_nodules: NotRequired[bool]  # whether the baseline rests on nodule surveys
    untested: bool  # its surveys cannot test the model
    last_round_year: float | None  # None if more are likely
    false_pass_risk: float | None  # of being back over 1% after surveys have stopped treatment
    keeps_failing: NotRequired[Failing]
    efficacy_leans: Literal["high", "low"] | None  # of the efficacy that is furthest from its prior


class UnfittedSite(Place, NextStep):
    """A site with no forecast, whose record may still give a next step. `warnings` has any failure."""

    status: NoFit
    warnings: list[str]
    notes: NotRequired[list[str]]  # those of its `note`, if it has any
    notices: list[StoredNotice]
    strategies: NotRequired[dict[str, CountedStrategy]]  # if it follows a rule of surveys


SiteEntry = FittedSite | UnfittedSite


def is_fitted(site: SiteEntry) -> TypeGuard[FittedSite]:
    """Whether a site has results."""
    return site["status"] in get_args(Quality)


def is_counted(site: SiteEntry) -> bool:
    """Whether a site's rounds are counted from its record, with no forecast."""
    return not is_fitted(site) and "strategies" in site


def is_doubted_record(site: SiteEntry) -> bool:
    """Whether a site's record is to be checked, which leaves it out of totals and budgets."""
    return site["verdict"] == "check"


def unit_key(name: str) -> str:
    """A name's letters and digits alone, so that different spellings of one unit compare equal."""
    return words(name).replace(" ", "") or name


class StrategyTotals(TypedDict):
    """One strategy's totals over sites, with one entry a year.

    Only rounds, treatments, budgets and `all_sites_passed` include the sites with no forecast.

    Prevalences are weighted by population.
    """

    sites_under_1_percent: NotRequired[list[Interval]]
    mf_prevalence: NotRequired[list[Interval]]
    antigen_prevalence: NotRequired[list[Interval]]
    sites_stopped: NotRequired[list[Interval]]  # that have passed TAS 1
    sites_expected_to_stop: NotRequired[list[float]]  # the first year holds those that already have
    all_sites_passed: NotRequired[list[float]]  # the chance that each has passed its last survey
    rounds_to_date: NotRequired[list[Interval]]  # each district's round counts as one
    treatments: NotRequired[list[Interval]]
    treatments_to_date: NotRequired[list[Interval]]
    budget: NotRequired[list[Interval]]  # not discounted
    budget_to_date: NotRequired[list[Interval]]  # to the end of that year


class Subtotals(TypedDict):
    """Some of the sites, added up by themselves."""

    sites: list[str]
    population: float
    strategies: dict[str, StrategyTotals]


class SiteTotals(TypedDict):
    """The totals over sites under every strategy, with `none` first."""

    years: list[float]
    population: float  # of the fitted sites that have one
    sites_without_population: int
    strategies: dict[str, StrategyTotals]
    by_record: NotRequired[Subtotals]  # the part that is counted with no forecast
    left_out: NotRequired[Subtotals]  # what the records that are to be checked would add
    by_country: NotRequired[dict[str, Subtotals]]  # if there are several


class Unmatched(TypedDict):
    """The sites and the shapes of the study's `boundaries` that could not be matched, or not surely."""

    file: str
    sites_without_shape: list[str]
    shapes_without_site: list[str]
    identifiers_rejected: dict[str, str]  # by site, the shape that has its identifier
    identifiers_doubted: dict[str, str]


class State(Step):
    """The figures of a site that are compared from one run to the next."""

    next_survey: str | None
    next_survey_year: float | None
    chance_of_passing: float | None
    chance_under_1_percent: float | None
    must_restart: NotRequired[bool]
    rounds_owed: NotRequired[int | None]
    cost: NotRequired[float | None]  # the median, under the `strategy` of `Changes`


class NewRow(TypedDict):
    """A survey's row, with its counts, or a round's."""

    place: str  # its file and number, in words
    file: str
    row: int | None
    year: float | None
    test: NotRequired[str]
    examined: NotRequired[float]
    positive: NotRequired[float]
    regimen: NotRequired[str]
    coverage: NotRequired[float]


class Change(TypedDict):
    """One site, in the earlier results and now."""

    site: str
    before: State | None
    now: State | None
    cause: Literal["rows", "later start", "settings", "new district", "left out"]
    new_surveys: list[SurveyHeld]
    new_rows: list[NewRow]
    removed_rows: list[NewRow]
    site_before: NotRequired[str]  # if it had another name


class Changes(TypedDict):
    """What has changed since the earlier results that `--since` names."""

    start_year_before: float | None
    sites: list[Change]
    drifted: list[str]  # the others whose chances have moved, only as the forecast starts later
    strategy: NotRequired[str | None]  # whose costs are compared


class SitesSummary(TypedDict):
    """The content of `sites.json`: all sites, in the table's order, and their totals."""

    format_version: int
    name: str
    seed: int
    lfjax: str
    warnings: list[str]  # about the sites together
    notices: list[StoredNotice]  # those warnings
    sites: list[SiteEntry]
    source: str | None
    totals: SiteTotals | None  # None unless all fits are posteriors, and the sites have one start
    held_out: ForecastScore | None
    costs: CostKeys | None
    boundaries: Unmatched | None
    disease: str
    mf_target: float  # which the keys call 1%
    work_plan: NotRequired[WorkSummary]  # under the usual strategy, if there are totals
    finish: NotRequired[Finish]  # if that strategy stops by surveys
    changes: NotRequired[Changes]
    site_pages: NotRequired[bool]  # False if the sites have no pages of their own
