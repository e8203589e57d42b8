"""How a study's inputs were understood: what `lfjax check --json` prints."""

from typing import NotRequired, TypedDict

from lfjax.estimates import Interval
from lfjax.notices.in_files import StoredNotice


class SurveyRow(TypedDict):
    """One row of the survey table, as it was understood. It covers min_age ≤ age < max_age."""

    year: float | None
    test: str
    scope: str
    stage: str | None  # as stated or inferred
    pool_size: int
    age: str
    min_age: float
    max_age: float
    examined: float
    positive: float
    baseline: bool
    volume_correction: float
    held_out: bool


class SurveyHeld(TypedDict):
    """A pre-TAS or a TAS of the history, over all its rows."""

    survey: str  # "pre-TAS", "TAS 1" and so on
    year: float
    passed: bool
    inferred: bool  # as its rows give no stage
    test: str | None  # None without counts
    sites: int | None  # of a pre-TAS
    examined: float
    positive: float


class ProgrammeRecord(TypedDict):
    """Where the programme stands by its rounds and surveys, with no model."""

    surveys: list[SurveyHeld]
    stated: bool  # whether any stage or status was given, and not all inferred
    last_passed: str | None  # the pass that is in force
    tas_passed: int
    rounds_owed: int  # before the next survey
    next_survey: str | None  # None once every TAS is passed
    due_year: float | None  # None while it waits for rounds
    overdue: bool
    in_doubt: bool  # so that the next step is to check the record
    doubts: list[str]  # the warnings that say why
    notices: list[StoredNotice]  # those doubts
    must_restart: bool  # a survey failed after stopping, and no round has followed
    endemic: bool | None  # None if the site is not yet mapped
    pass_inferred: bool  # the pass in force rests on a status, and on no survey
    evaluation_unit: str | None


class RoundGiven(TypedDict):
    """One round of the history."""

    year: float
    regimen: str
    coverage: float


class ControlKeys(TypedDict, total=False):
    """Vector control, with the keys that were given."""

    reduction: float | list[float]
    periods: str
    spans: list[list[float | None]]  # the start and the end of each
    decline_per_year: float
    recovery_per_year: float
    net_coverage: float
    replace_months: int
    years: float
    start: float
    net_use: str
    net_effect: list[float] | dict[str, list[float] | float]


class PhaseKeys(TypedDict, total=False):
    """Rounds of one regimen, with the keys that were given."""

    regimen: str
    coverage: list[float]
    every_months: int
    rounds: int
    missed_rounds: list[int]
    min_age: float
    max_age: float


class StrategyKeys(PhaseKeys, total=False):
    """A `[[strategy]]`, with the keys that were given."""

    name: str
    then: list[PhaseKeys]
    vector_control: ControlKeys
    nets_lapse: bool
    never_treated: float
    stop_at: str


class FitKeys(TypedDict):
    """The settings of `[fit]`."""

    method: str
    priors: str
    age_shape: str
    moves: str
    draws: NotRequired[int]
    max_draws: NotRequired[int]
    precision: NotRequired[str]
    overdispersion: NotRequired[bool | float]
    hold_out_after: NotRequired[float]
    hold_out: NotRequired[str]


class RegimenKeys(TypedDict):
    """`[regimens.NAME]`. Each effect is a range, or the table of a prior of another shape."""

    worm_kill: list[float] | dict[str, float | list[float]]
    mf_kill: list[float] | dict[str, float | list[float]]
    months_suppressed: list[float] | dict[str, float | list[float]]
    min_age: float
    max_age: float | None
    every_months: int
    recovery_months: list[float] | dict[str, float | list[float]]


class AntigenKeys(TypedDict):
    """The settings of `[antigen]`."""

    sensitivity: float
    specificity: float
    priors: str


class TasKeys(TypedDict):
    """`[tas]`, with the sample and cut-off that apply."""

    min_rounds: int
    effective_coverage: float
    months_after_round: int
    pre_tas: bool
    pre_tas_test: str
    pre_tas_ages: str
    pre_tas_sites: int
    pre_tas_sampled: int
    pre_tas_threshold: float | None
    test: str
    ages: str
    sampled: int
    cutoff: int
    children: int | None
    sampling: str
    surveys: int
    months_between: int
    extra_rounds: int


class StopSurveyKeys(TypedDict):
    """`[stop_survey]`, with the most of each sample that may be positive."""

    min_years: int
    effective_coverage: float
    months_after_round: int
    ages: str
    children: int
    ov16_threshold: float
    ov16_cutoff: int
    sensitivity: float
    specificity: float
    flies: int
    flies_threshold: float
    flies_cutoff: int
    confidence: float
    months_between: int
    extra_rounds: int


class CostKeys(TypedDict):
    """The prices of `[costs]`."""

    per_treatment: float
    per_tas: float
    per_pre_tas: float
    per_stop_survey: float
    per_surveillance_survey: float
    per_person_year_of_control: float | None
    discount_rate: float
    currency: NotRequired[str]


class RuleSections(TypedDict):
    """Each stopping rule's settings, which are None unless a strategy stops by that rule."""

    tas: TasKeys | None  # if a strategy stops by LF's surveys
    stop_survey: StopSurveyKeys | None  # or by those of onchocerciasis


BORROWED, SIMULATED = "borrowed", "simulated"  # the sources of a baseline that are warned of


class BaselineDescription(TypedDict):
    """A prior on mf prevalence before treatment, from a map or from `[priors]`."""

    source: str | None  # "borrowed", "simulated", or the user's label
    prevalence: Interval  # at these ages and in this volume of blood, before any survey
    samples: int | None  # if it is made of some
    min_age: float
    max_age: float
    blood_volume_ul: float
    year: float | None
    solved_for: str  # the parameter that gives each member its prevalence; its prior only bounds it


class Description(RuleSections):
    """A study with its defaults filled in."""

    elimination_probability: float
    never_treated: float | list[float]
    importation: float | list[float]
    district_ratio: float | list[float]
    baseline_transmission: float | list[float]
    efficacy: str
    coverage_of: str
    name: str
    source: str | None
    disease: str
    country: str | None
    blood_volume_ul: float
    exposure: str
    vector: str
    age_decay: float
    max_age: int
    scheme: str
    annual_biting_rate: float | list[float]
    fit: FitKeys
    priors: dict[str, float | list[float]]
    prior_shapes: dict[str, str]  # of those that are not uniform
    prior_parameters: dict[str, list[float]]  # the two numbers of each; for samples, mean and SD
    baseline_prior: BaselineDescription | None
    surveys: list[SurveyRow]
    treatments: list[RoundGiven]
    vector_control: list[ControlKeys]
    net_use: list[list[float]]  # [year, share of people under a net]
    regimens: dict[str, RegimenKeys]
    start_year: float
    horizon_years: int
    strategies: list[StrategyKeys]
    record: ProgrammeRecord
    warnings: list[str]  # those that need no fit
    notes: list[str]
    notices: list[StoredNotice]  # those warnings and notes
    population: float | None
    latitude: float | None
    longitude: float | None
    antigen: AntigenKeys | None  # if it is modelled
    accuracy: dict[str, list[float]]  # the sensitivity and specificity of each test but mf
    mf_target: float  # which the keys of results call 1%
    biology: str | None  # the name of a user's class
    costs: CostKeys | None
