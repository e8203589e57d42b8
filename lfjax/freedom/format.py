"""Verdicts on surveys, designs of surveys, and the entry `freedom` of `summary.json`."""

from typing import Generic, Literal, NotRequired, TypedDict, TypeVar

import numpy as np
from numpy.typing import NDArray

from lfjax.notices.in_files import StoredNotice

_Number = TypeVar("_Number")
_Text = TypeVar("_Text")


class _Verdicts(TypedDict, Generic[_Number, _Text]):
    """The keys of an assessment, for single values or for lists of them."""

    infected: _Number
    p_null: _Number
    p_alt: _Number
    confidence: _Number
    decision: _Text
    decisions: dict[str, _Text]  # by rule
    notes: list[str]


class Verdict(_Verdicts[float, str]):
    """What one survey shows."""


class AssessmentRecord(_Verdicts[float | list[float], str | list[str]]):
    """What `Assessment.record` returns: single values for one survey, and lists for several."""


class PowerCurve(TypedDict):
    """The cut-off, power and chance of a false alarm. Each array has one entry a sample size."""

    sampled: NDArray[np.int64]
    cutoff: NDArray[np.int64]
    power: NDArray[np.floating]
    false_alarm: NDArray[np.floating]


class DesignRecord(TypedDict):
    """The smallest survey. `sampled` and `cutoff` are `None` if not even a census is enough."""

    sampled: int | None
    cutoff: int | None
    infected: float
    power: float
    false_alarm: float


class SurveyCounts(TypedDict):
    """A site's latest survey, with its rows pooled."""

    year: float | None
    sampled: int
    positive: int


class JudgedSurvey(SurveyCounts, Verdict):
    """A site's latest survey with its verdict. `ensemble_confidence` averages over all breakpoints."""

    ensemble_confidence: float
    reason: None
    notices: NotRequired[list[StoredNotice]]


class UnjudgedSurvey(SurveyCounts):
    """A site's latest survey, with the `reason` why it has no verdict."""

    decision: None
    reason: str
    notices: NotRequired[list[StoredNotice]]


class FreedomKeys(TypedDict):
    """A study's `[freedom]` settings, with what follows from them at the site."""

    population: int
    sensitivity: float
    specificity: float
    alpha: float
    beta: float
    rule: Literal["published", "freecalc"]
    population_assumed: bool
    effective_sensitivity: float
    breakpoint: str


class SiteFreedom(FreedomKeys):
    """The entry `freedom` of `summary.json`. Any `reason` says why the three keys before it are `None`."""

    design_prevalence: float | None
    design: DesignRecord | None
    latest_survey: JudgedSurvey | UnjudgedSurvey | None
    reason: str | None
    notes: list[str]
    notices: NotRequired[list[StoredNotice]]


class TasDesign(TypedDict):
    """One of WHO's designs, with its chance of passing at each true prevalence."""

    sampling: str
    sampled: int
    cutoff: int
    prevalence: list[float]
    chance_of_passing: list[float]
