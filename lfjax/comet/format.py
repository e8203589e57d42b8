"""What the COMET-LF analyses return. `analysis` tells them apart."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired, TypedDict

from lfjax.estimates import Interval

Stopping = Literal["own", "together"]


class Versions(TypedDict):
    """The versions of a result's format and of the lfjax that wrote it."""

    format_version: int
    lfjax: str


class Frame(Versions):
    """The keys that every result has. Read `warnings` first."""

    warnings: list[str]


class DrawnEnsembles(TypedDict):
    """Members drawn from priors, each of which is a value or a range."""

    size: int
    max_draws: int
    tolerance: float
    seed: int
    priors: dict[str, float | Sequence[float] | dict[str, float | list[float]]]


class ListedEnsembles(TypedDict):
    """Members read from a table."""

    table: str
    tolerance: float


Ensembles = DrawnEnsembles | ListedEnsembles


class GoalKeys(TypedDict):
    """`probability` of the members must be under `target`, within `max_rounds`."""

    target: float
    probability: float
    max_rounds: int


class JoinedGoalKeys(GoalKeys):
    """The goal of patches joined by migration, with when the other patches stop treating."""

    stopping: Stopping


class OptimaRange(TypedDict):
    """A value at the best optimum, and over those that fit as well."""

    best: float
    lowest: float
    highest: float


class Stability(TypedDict):
    """Whether an equilibrium is stable, and the weekly rate at which a departure from it grows."""

    growth_rate: float
    stable: bool


class Identification(TypedDict):
    """What a series says about the rates."""

    identified: bool
    combinations_identified: int
    equally_good_optima: int
    parameters: dict[str, OptimaRange]
    fixed: dict[str, float]
    r0: OptimaRange
    equilibria: dict[str, Stability]  # "endemic" and "infection_free"


class SeriesRow(TypedDict):
    """One year's data beside the best fit. What was not measured is `None`."""

    year: int
    coverage: float | None
    mf_prevalence: float | None
    fitted_mf_prevalence: float | None
    disease_prevalence: float | None
    fitted_disease_prevalence: float | None


class CometFit(Frame, Identification):
    """COMET-LF's rates, fitted to a series of prevalence. `fit_comet` returns it."""

    analysis: Literal["fit"]
    data: str
    sum_of_squares: float
    sum_of_squares_percent: float
    series: list[SeriesRow]
    optimiser: dict[str, Any]  # the method's own counts


class Case(TypedDict):
    """One scenario's settings."""

    baseline: float
    regimen: str
    coverage: float


class RoundsNeeded(TypedDict):
    """The fewest rounds that suffice, or `None`; and the chance after each number, from 0."""

    members: int
    rounds: int | None
    probability_by_round: list[float]


class RoundsScenario(Case, RoundsNeeded):
    """One scenario and the rounds that it needs. With `compare`, it has the other model's answer too."""

    age_structured: NotRequired[RoundsNeeded]


class Bands(TypedDict):
    """Quantiles of the members over time. `lower` and `upper` hold 95%."""

    median: list[float]
    lower: list[float]
    upper: list[float]
    first_quartile: list[float]
    third_quartile: list[float]


class Projection(Bands):
    """Mf prevalence, by years from the start of treatment."""

    year: list[float]


class RoundsFound(TypedDict):
    """The rounds of all scenarios. With only one, `rounds` is not a list, and there is a `projection`."""

    rounds: int | list[int | None] | None
    scenarios: list[RoundsScenario]
    projection: NotRequired[Projection]


class CometRounds(Frame, RoundsFound, GoalKeys):
    """What `comet_rounds` returns."""

    analysis: Literal["rounds"]
    ensembles: Ensembles


class IntervalAndMean(Interval):
    """An uncertain figure with its mean."""

    mean: float


class BurdenScenario(Case):
    """One scenario's prevalence of disease over time. `fall` is relative to the baseline."""

    disease_at_baseline: IntervalAndMean
    disease_at_end: IntervalAndMean
    fall: IntervalAndMean
    members: int
    disease_by_year: Bands


class CometBurden(Frame):
    """What `comet_burden` returns."""

    analysis: Literal["burden"]
    scenarios: list[BurdenScenario]
    rounds: int
    years: int
    ensembles: Ensembles


class JoinedRounds(RoundsNeeded):
    """The rounds that a patch needs with migration, beside those without."""

    rounds_alone: int | None
    extra_rounds: int | None


class MigrationScenario(JoinedRounds):
    """One pair of patches. `rate` is per person per week."""

    regimen: str
    rate: float
    baseline: float
    neighbour: float


class Resurgence(TypedDict):
    """The risk to a patch that is free of infection, from an untreated neighbour."""

    neighbour: float
    rate: float
    risk: float


class CometMigration(Frame, JoinedGoalKeys):
    """What `comet_migration` returns."""

    analysis: Literal["migration"]
    scenarios: list[MigrationScenario]
    resurgence: list[Resurgence]
    coverage: float
    ensembles: Ensembles


class District(Case, JoinedRounds):
    """One district's rounds, alone and with migration, and its `risk` of being over target in
    `risk_year`.
    """

    district: str
    population: float
    parameters_from: str
    risk: float


class CometDistricts(Frame, JoinedGoalKeys):
    """What `comet_districts` returns."""

    analysis: Literal["districts"]
    districts: list[District]
    risk_year: int
    ensembles: Ensembles


CometSummary = CometFit | CometRounds | CometBurden | CometMigration | CometDistricts
