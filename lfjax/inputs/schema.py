"""The keys of a study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SerializerFunctionWrapHandler,
    StrictBool,
    StrictInt,
    model_serializer,
    model_validator,
)

from lfjax.errors import InputError
from lfjax.inference.distributions import bounds_of, reach
from lfjax.inputs.assays import AntigenSettings, FlySettings, NoduleSettings, Ov16Settings
from lfjax.inputs.diseases import DISEASES, LF, Disease, DiseaseFacts, rules
from lfjax.inputs.rows.site_column import site_key
from lfjax.inputs.rows.stages import last_stage
from lfjax.inputs.rules.settings import (
    CostSettings,
    StopSurveySettings,
    TabletSettings,
    TasSettings,
)
from lfjax.inputs.values import (
    ANY_CASE,
    MAX_HORIZON_YEARS,
    ONE_OR_MORE,
    Age,
    Correlation,
    Count,
    Fraction,
    Months,
    Name,
    NetEffect,
    NeverTreated,
    Number,
    Positive,
    PositiveFraction,
    Prior,
    Section,
    Share,
    Vector,
    Year,
    flag_or_spread,
    fraction_or_range,
    unless_default,
)
from lfjax.language import Language

MAX_DRAWS = 500_000
MAX_STRATEGIES = 100
NATIONAL = "national"
PREVALENCE = "mf_prevalence"  # under `[priors]`, that of the baseline


NetUse = tuple[tuple[float, float], ...]  # (year, share of people who slept under a net)

WHO_RULE = "who"  # as `stop_at`, it stands for the rule of the study's disease
PREVALENCE_STOPS = "breakpoint", "1%"  # the values of `stop_at` that need no survey


def _one_of(value: str, choices: list[str]) -> str:
    if value not in choices:
        *others, last = map(repr, dict.fromkeys(choices))
        raise ValueError(f"it must be {', '.join(others)} or {last}")
    return value


def _disease_name(value: str) -> str:
    return _one_of(value, list(DISEASES))


def _stop_name(value: str) -> str:
    return _one_of(value, [*PREVALENCE_STOPS, *(rule.name for rule in rules()), WHO_RULE])


DiseaseName = Annotated[str, AfterValidator(_disease_name), ANY_CASE]


class FitSettings(Section):
    """`[fit]`: the method of fitting, and the surveys that are held out."""

    method: Annotated[Literal["smc", "melding", "rejection", "gradient"], ANY_CASE] = "smc"
    draws: Annotated[StrictInt, Field(ge=1, le=MAX_DRAWS)] | None = None
    max_draws: Annotated[StrictInt, Field(ge=1, le=100_000_000)] | None = None
    priors: Annotated[Literal["smith2017", "michael2018", "oncho"], ANY_CASE] | None = None
    age_shape: Annotated[Literal["none", "plateau", "convex", "pooled"], ANY_CASE] = "none"
    moves: Annotated[Literal["autoregressive", "hamiltonian"], ANY_CASE] = "autoregressive"
    precision: Annotated[Literal["single", "double"], ANY_CASE] | None = None
    overdispersion: Annotated[bool | float, PlainValidator(flag_or_spread)] | None = None
    hold_out_after: Year | None = None
    # Whether later surveys are forecast from that one year, or each from all before it.
    hold_out: Annotated[Literal["fixed", "rolling"], ANY_CASE] | None = None


class BaselineSettings(Section):
    """`[baseline]`: what a map, or a prior on `mf_prevalence`, is of. Ages are as in a survey's row."""

    min_age: Age = 0.0
    max_age: Age | None = None
    blood_volume_ul: Positive = 1000.0
    year: Year | None = None
    source: Name | None = None  # "borrowed", "simulated", or any label
    partial: Annotated[StrictBool, Field(exclude=True)] = False  # the map may lack some sites

    @model_validator(mode="after")
    def _has_ages(self) -> Self:
        if self.max_age is not None and self.max_age <= self.min_age:
            raise ValueError("min_age must be under max_age")
        return self


def _prevalence_is_a_fraction(priors: dict[str, Any]) -> dict[str, Any]:
    lower, upper = bounds_of(priors.get(PREVALENCE, 0))
    if lower < 0 or upper > 1:
        hint = ", such as 0.12 for 12%" * (upper > 1)
        cause = f"{PREVALENCE} must be a fraction from 0 to 1{hint}.{reach(priors[PREVALENCE])}"
        raise ValueError(cause[:-1])
    return priors


class CustomRegimen(Section):
    """`[regimens.NAME]`. A number is taken as exact, a range as uniform, and a table as that prior."""

    worm_kill: Prior[Fraction]
    mf_kill: Prior[Fraction]
    months_suppressed: Prior[Months]
    min_age: Age = 5.0
    max_age: Age | None = None
    every_months: Count = 12
    recovery_months: Prior[Months] = (0.0, 0.0)
    effects: dict[Name, Number] = unless_default({})  # those that a biology declares


class VectorControl(Section):
    """A measure against the vector: one of `reduction`, `decline_per_year` and `net_coverage`."""

    reduction: Fraction | None = None
    decline_per_year: Positive | None = None
    recovery_per_year: Annotated[Number, Field(ge=0)] | None = None
    net_coverage: Fraction | None = None
    replace_months: Count | None = None
    years: Positive | None = None  # how long it runs; by default for ever


class PastVectorControl(VectorControl):
    """`[[vector_control]]`: control that began in the site's history, or its record of bed nets."""

    reduction: Annotated[float | tuple[float, float], BeforeValidator(fraction_or_range)] | None = (
        None  # type: ignore[assignment]
    )
    start: Year | None = None
    periods: Annotated[str, Field(min_length=1)] | None = None  # a table of start, end and site
    spans: tuple[tuple[Year, Year | None], ...] = ()  # the site's rows of it
    net_use: Annotated[str, Field(min_length=1)] | None = None  # NATIONAL, or a table's file
    net_effect: NetEffect | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        others = set(self.model_dump(exclude_defaults=True)) - {"net_use", "net_effect"}
        if self.net_use is not None and others:
            raise ValueError(f"net_use has its own years and effect, so remove {min(others)}")
        if self.net_use is None and self.net_effect is not None:
            raise ValueError("net_effect only goes with net_use. Add that, or remove net_effect")
        if self.periods is not None and (self.start, self.years) != (None, None):
            raise ValueError("periods gives the years, so remove start and years")
        if self.net_use is None and self.start is None and self.periods is None:
            raise ValueError("the key start is missing. Add it")
        return self


def _one_record(controls: tuple[PastVectorControl, ...]) -> tuple[PastVectorControl, ...]:
    if sum(control.net_use is not None for control in controls) > 1:
        raise ValueError("only one entry can have net_use")
    if len({each.reduction for each in controls if isinstance(each.reduction, tuple)}) > 1:
        raise ValueError(
            "only one reduction can be fitted, so the entries with a range must share it"
        )
    return controls


class Phase(Section):
    """Rounds of one regimen at one spacing."""

    regimen: Name | None = None
    coverage: Annotated[tuple[Fraction, ...], ONE_OR_MORE] = ()
    every_months: Count | None = None
    rounds: Annotated[StrictInt, Field(ge=0, le=12 * MAX_HORIZON_YEARS)] | None = None
    missed_rounds: Annotated[tuple[Count, ...], ONE_OR_MORE] = ()
    min_age: Age | None = None
    max_age: Age | None = None


def _as_reduction(value: Any) -> Any:
    return {"reduction": value} if isinstance(value, int | float) else value


class StrategySettings(Phase):
    """`[[strategy]]`: a first phase, then any others."""

    name: Name
    then: Annotated[tuple[Phase, ...], ONE_OR_MORE] = ()
    vector_control: Annotated[VectorControl | None, BeforeValidator(_as_reduction)] = None
    nets_lapse: StrictBool = False  # the nets of `net_use` go out of use when the strategy starts
    stop_at: Annotated[str, AfterValidator(_stop_name), ANY_CASE] | None = None
    never_treated: Annotated[Fraction, Field(lt=1)] | None = unless_default(None)
    sites: Annotated[tuple[Name, ...], ONE_OR_MORE, Field(min_length=1)] | None = unless_default(
        None
    )

    def is_for(self, site: str) -> bool:
        """Whether a site follows this strategy."""
        return self.sites is None or site_key(site) in map(site_key, self.sites)

    @property
    def by_surveys(self) -> bool:
        """Whether a rule of surveys decides when the rounds end."""
        return self.stop_at not in (None, *PREVALENCE_STOPS)


class FreedomSettings(Section):
    """`[freedom]`: the survey that would prove freedom from infection."""

    population: Annotated[StrictInt, Field(ge=1, le=2_000_000_000)] | None = None
    sensitivity: PositiveFraction = 0.95
    specificity: PositiveFraction = 1.0
    alpha: Annotated[Fraction, Field(gt=0, lt=0.5)] = 0.05
    beta: Annotated[Fraction, Field(gt=0, lt=0.5)] = 0.05
    rule: Annotated[Literal["published", "freecalc"], ANY_CASE] = "published"


class ForecastSettings(Section):
    """The keys that only concern the future, and so can change without a new fit."""

    strategy: Annotated[tuple[StrategySettings, ...], Field(max_length=MAX_STRATEGIES)] = ()
    regimens: dict[Name, CustomRegimen] = Field(default_factory=dict)
    start_year: Year | None = None
    horizon_years: Annotated[StrictInt, Field(ge=1, le=MAX_HORIZON_YEARS)] | None = None
    elimination_probability: Annotated[Fraction, Field(ge=0.5, le=0.99)] = 0.95
    never_treated: NeverTreated = 0.0
    adherence_correlation: Correlation = unless_default(0.0)
    efficacy: Annotated[Literal["uncertain", "fixed"], ANY_CASE] = "uncertain"
    coverage_of: Annotated[Literal["eligible", "total"], ANY_CASE] = "eligible"
    freedom: FreedomSettings = Field(default_factory=FreedomSettings)
    antigen: AntigenSettings | None = None
    ov16: Ov16Settings | None = None
    flies: FlySettings | None = None
    tas: TasSettings = Field(default_factory=TasSettings)
    stop_survey: StopSurveySettings = Field(default_factory=StopSurveySettings)
    mf_target: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    costs: CostSettings | None = None
    tablets: TabletSettings = unless_default(TabletSettings())
    population: Annotated[Number, Field(ge=1, le=2e9)] | None = None
    last_passed: Annotated[str, AfterValidator(last_stage)] | None = None  # outranks the surveys
    pass_inferred: StrictBool = False  # `last_passed` rests on a status, and on no survey
    endemic: StrictBool | Literal["unknown"] = (
        True  # unless true, the site is neither fitted nor costed
    )
    place_doubted: StrictBool = False  # its coordinates may be far from where it lies
    stopped_since: Year | None = None  # from when the programme lists the site as not treating
    evaluation_unit: Name | None = None  # sites with the same one hold one TAS together


class Settings(ForecastSettings):
    """All the keys of a study file."""

    name: Name = "Unnamed site"
    source: Annotated[str, Field(max_length=1000)] | None = None
    note: Annotated[str, Field(max_length=4000)] | None = None  # for its page; | parts several
    disease: DiseaseName = LF.name
    vector: Vector | None = None
    country: Name | None = None
    age_decay: Annotated[Number, Field(ge=0, le=0.2)] | None = None
    annual_biting_rate: Prior[Positive] | None = None
    blood_volume_ul: Positive = 1000.0
    volume_correction: Annotated[Number, Field(ge=1, le=10)] | None = None
    exposure: Annotated[Literal["linear", "exponential"], ANY_CASE] = "linear"
    max_age: Annotated[StrictInt, Field(ge=20, le=120)] | None = None
    scheme: Annotated[Literal["fast", "half-yearly", "monthly", "reference"], ANY_CASE] = "fast"
    surveys: Annotated[str, Field(min_length=1)] | None = None
    # A study keeps its own samples of this table, so no fit depends on the file's name.
    baseline_map: Annotated[str | None, Field(min_length=1, exclude=True)] = None
    baseline: BaselineSettings = Field(default_factory=BaselineSettings)
    treatments: Annotated[str, Field(min_length=1)] | None = None
    sites: Annotated[str, Field(min_length=1)] | None = None  # a table of settings by site
    # Only the map reads these two. They are never stored, so that no fit depends on them.
    boundaries: Annotated[str | None, Field(min_length=1, exclude=True)] = None
    identifier: Annotated[str | None, Field(exclude=True)] = None
    language: Annotated[Language, ANY_CASE, Field(exclude=True)] = "en"  # of the pages; the same
    # Of the tables' text files, where it is not UTF-8. No fit depends on it either.
    encoding: Annotated[str | None, Field(min_length=1, exclude=True)] = None
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    nodules: NoduleSettings = Field(default_factory=NoduleSettings)
    fit: FitSettings = Field(default_factory=FitSettings)
    priors: Annotated[dict[str, Prior[Number]], AfterValidator(_prevalence_is_a_fraction)] = Field(
        default_factory=dict
    )
    vector_control: Annotated[
        tuple[PastVectorControl, ...], ONE_OR_MORE, AfterValidator(_one_record)
    ] = ()
    importation: Prior[Annotated[Number, Field(ge=0, le=0.1)]] = (0.0, 0.0)
    district_ratio: Share = (1.0, 1.0)
    baseline_transmission: Share = (1.0, 1.0)
    real_coverage: Share = unless_default((1.0, 1.0))  # as a share of that reported or planned

    @model_validator(mode="after")
    def _holds_some_out(self) -> Self:
        if self.fit.hold_out and self.fit.hold_out_after is None and self.sites is None:
            raise ValueError("fit.hold_out needs hold_out_after, the last year to fit. Add it")
        return self

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> Any:
        """The keys, without an unused `baseline`, so that older results still match their studies."""
        content = dump(self)
        if not self.baseline.model_dump(exclude_defaults=True):
            content.pop("baseline", None)
        return content

    @property
    def nets(self) -> PastVectorControl | None:
        """The entry of `vector_control` that has `net_use`."""
        return next((each for each in self.vector_control if each.net_use is not None), None)

    @property
    def dated_controls(self) -> list[tuple[float, PastVectorControl]]:
        """The entries of `vector_control` other than nets, each with its start, if they spare any bite."""
        dated = [(each.start, each) for each in self.vector_control if each.start is not None]
        dated += [
            (start, each.model_copy(update={"years": None if end is None else end - start}))
            for each in self.vector_control
            for start, end in each.spans
        ]
        return [pair for pair in dated if 0 not in (pair[1].reduction, pair[1].net_coverage)]

    @property
    def disease_record(self) -> Disease:
        """The record of the study's disease."""
        return DISEASES[self.disease]

    @property
    def facts(self) -> DiseaseFacts:
        """The main facts of the study's disease, as the tuple that users' programs may read."""
        disease = self.disease_record
        facts = DiseaseFacts(*(getattr(disease, name) for name in DiseaseFacts._fields))
        return facts._replace(rule=disease.rule.name)

    @property
    def rule(self) -> str | None:
        """The name of the rule of surveys, if any strategy stops by one."""
        return self.disease_record.rule.name if self.by_surveys else None

    @property
    def by_surveys(self) -> bool:
        """Whether any strategy stops by the disease's rule of surveys."""
        return any(each.by_surveys for each in self.strategy)

    @property
    def general_strategy(self) -> StrategySettings | None:
        """The usual strategy, among those that are for every site."""
        general = (each for each in self.strategy if each.sites is None)
        return min(general, key=lambda each: (each.nets_lapse, not each.by_surveys), default=None)

    def strategies_here(self) -> list[StrategySettings]:
        """The strategies as this site follows them. One for other sites is its `general_strategy`."""
        strategies = []
        for each in self.strategy:
            if (followed := each if each.is_for(self.name) else self.general_strategy) is None:
                raise InputError(
                    f"every strategy names its sites, and {each.name!r} leaves out {self.name}. Add "
                    "a strategy with no `sites`, for the other sites to follow."
                )
            strategies.append(followed.model_copy(update={"name": each.name, "sites": None}))
        return strategies

    @property
    def target(self) -> float:
        """The mf prevalence that results are set against. Their keys call it 1%, as it is by default."""
        return self.mf_target or (self.disease_record.target if self.by_surveys else 0.01)

    @property
    def never_treated_range(self) -> tuple[float, float]:
        """The least and the most that the never-treated share may be."""
        return bounds_of(self.never_treated)

    @property
    def people(self) -> float | None:
        """The site's population, from either of the keys that can give it."""
        return self.population or self.freedom.population
