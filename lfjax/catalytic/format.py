"""The content of `catalytic.json`: children's prevalence against their past exposure."""

from typing import Literal, TypedDict

ThresholdRule = Literal["first", "fit", "given"]


class Fitted(TypedDict):
    """A value, with its 95% interval if it has one."""

    estimate: float
    lower: float | None
    upper: float | None


class ChiSquareTest(TypedDict):
    """A deviance, or a fall in one. With no degrees of freedom there is no p-value."""

    deviance: float
    df: int
    p_value: float | None


class FormFit(ChiSquareTest):
    """One form of the force of infection."""

    coefficients: list[Fitted]
    x0: Fitted
    converged: bool


class NestedTest(ChiSquareTest):
    """A form against one with more coefficients."""

    simpler: str
    richer: str


class OneCurveTest(ChiSquareTest):
    """One constant force for all survey years, against one for each."""

    force_of_infection: dict[str, float]  # by year


class OneCurve(TypedDict):
    """Tests that one curve serves all survey years, over two ranges of exposure. They need two years."""

    all: OneCurveTest | None
    common_range: OneCurveTest | None


class ControlEquilibrium(TypedDict):
    """The plateau of prevalence with fewer bites. Rates are per year."""

    reduction: float
    risk_index: float | None
    infection_rate: float
    loss_rate: float
    plateau_before: float
    plateau_after: float
    plateau_fall: float


class Group(TypedDict):
    """One row of the survey table."""

    year: int
    age: int
    examined: float
    positive: float
    exposure: float
    used: bool


class CatalyticFindings(TypedDict):
    """The fits and their tests."""

    format_version: int
    simulated: bool
    x0_rule: ThresholdRule
    fits: dict[str, FormFit]
    nested_tests: list[NestedTest]
    preferred: str
    one_curve: OneCurve
    vector_control: ControlEquilibrium
    groups: list[Group]


class CatalyticSummary(CatalyticFindings):
    """The content of `catalytic.json`. Read `warnings` first."""

    warnings: list[str]
