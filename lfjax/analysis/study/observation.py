"""What a survey row means: whom it covers, what share should be positive, and how counts vary."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import xlogy

from lfjax.errors import InputError, located
from lfjax.inference.fit import Floats
from lfjax.inference.likelihood import binomial_interval, binomial_log_likelihood
from lfjax.io.schema import Settings, Study, Survey
from lfjax.models.age.model import DEFAULT_MAX_AGE, MAX_AGE_LIMITS, AgeGroups, AgeModel

# The true prevalence per mL over that seen in a smaller sample of blood, by µL.
VOLUME_CORRECTION = {20.0: 1.95, 60.0: 1.15, 100.0: 1.15, 1000.0: 1.0}
EVERYONE = 0.0, math.inf
_OPEN_GROUP_YEARS = 10  # the width given to a group such as "70+" when it raises the maximum age
_PADDING = 16  # rows are padded to a multiple of this, so that most sites share compiled code
_SPREAD_YEARS = 10  # the width of the groups over which an overall prevalence is spread

# The standard age profiles of Smith (2017) and Michael (2018). Ages are in years.
_SHAPES = {
    ("lf", "plateau"): lambda age: age / (1 + age / 11.99),
    ("lf", "convex"): lambda age: age * np.exp(-0.033 * age),
    ("oncho", "plateau"): lambda age: age / (1 + age / 3.29),
    ("oncho", "convex"): lambda age: age * np.exp(-0.03 * age),
}


class Row(NamedTuple):
    """A survey row as the model sees it."""

    ages: tuple[float, float]  # lower ≤ age < upper
    month: int  # 0 at baseline
    examined: float
    positive: float
    correction: float  # for blood volume


def _correction(survey: Survey, settings: Settings) -> float:
    volume = survey.blood_volume_ul or settings.blood_volume_ul
    if settings.volume_correction is not None and volume == settings.blood_volume_ul:
        return settings.volume_correction
    if settings.disease == "oncho" and volume != 1000:
        raise InputError(
            "blood_volume_ul is for LF; onchocerciasis is found in skin snips. Remove it."
        )
    if volume not in VOLUME_CORRECTION:
        raise InputError(
            f"blood_volume_ul is {volume:g}, and corrections are published only for 20, 60, 100 and "
            "1000. Use one of those, or give the study's volume your own volume_correction."
        )
    return VOLUME_CORRECTION[volume]


def resolve_rows(study: Study, months: Sequence[int]) -> tuple[Row, ...]:
    """One for each of the study's surveys, which fall in these months."""
    rows = []
    for survey, month in zip(study.surveys, months, strict=True):
        with located(survey.place if survey.blood_volume_ul else study.place):
            correction = _correction(survey, study.settings)
        ages = survey.min_age, survey.max_age or math.inf
        rows.append(Row(ages, month, survey.examined, survey.positive, correction))
    return tuple(rows)


def oldest_age(study: Study) -> int:
    """The model's maximum age. A group wholly above the default raises it."""
    chosen = study.settings.max_age
    above = [s for s in study.surveys if s.min_age >= (chosen or DEFAULT_MAX_AGE)]
    if above and chosen:
        raise InputError(
            f"{above[0].place}: the ages {above[0].age} are above max_age, {chosen}. Raise it."
        )
    ends = [s.max_age or s.min_age + _OPEN_GROUP_YEARS for s in above]
    return chosen or min(math.ceil(max(ends, default=DEFAULT_MAX_AGE)), MAX_AGE_LIMITS[1])


def spread_over_age(
    model: AgeModel, disease: str, shape: str, prevalence: float, ceiling: float = 1.0
) -> tuple[list[tuple[float, float]], Floats, Floats]:
    """Age groups, their shares of the population, and prevalences of that shape and overall mean.

    Where the shape would pass `ceiling` it is cut there, and the rest is scaled up to keep the mean.
    """
    bounds = [(low, low + _SPREAD_YEARS) for low in range(0, model.cells // 12, _SPREAD_YEARS)]
    by_cell = model.age_groups(bounds).by_cell
    shares = (by_cell > 0) @ model.community.by_cell[0]
    shares /= shares.sum()
    profile = by_cell @ _SHAPES[disease, shape](np.arange(1, model.cells + 1) / 12)
    ceiling = max(ceiling, prevalence)
    # The mean is linear in the scale between the scales at which each group reaches the ceiling.
    scales = np.append(0, np.sort(ceiling / profile))
    means = np.minimum(scales[:, None] * profile, ceiling) @ shares
    return list(bounds), shares, np.minimum(np.interp(prevalence, means, scales) * profile, ceiling)


def with_age_shape(rows: Sequence[Row], model: AgeModel, disease: str, shape: str) -> list[Row]:
    """Baseline surveys of all ages lose their counts to further rows, spread over age."""
    own, spread = [], []
    for row in rows:
        if shape != "none" and row.month == 0 and row.ages == EVERYONE and row.examined > 0:
            seen = row.positive / row.examined
            groups = spread_over_age(model, disease, shape, seen, 1 / row.correction)
            for ages, share, prevalence in zip(*groups, strict=True):
                examined = share * row.examined
                spread.append(
                    row._replace(ages=ages, examined=examined, positive=examined * prevalence)
                )
            row = row._replace(examined=0.0, positive=0.0)
        own.append(row)
    return own + spread


class Observations(eqx.Module):
    """Rows as the arrays that a fit reads. Padding rows come last, and have no counts."""

    baseline_groups: AgeGroups  # one a row
    later_groups: AgeGroups | None  # the distinct groups of the follow-up rows
    later_group: NDArray[np.int32]
    month: NDArray[np.int32]
    examined: Floats
    positive: Floats
    correction: Floats
    lower: Floats  # the 95% interval of the share positive
    upper: Floats

    @staticmethod
    def of(rows: Sequence[Row], model: AgeModel) -> "Observations":
        rows = [*rows, *[Row(EVERYONE, 0, 0.0, 0.0, 1.0)] * (-len(rows) % _PADDING)]
        ages_by_row, *columns = zip(*rows, strict=True)
        months, examined, positive, corrections = map(np.array, columns)
        later = sorted({row.ages for row in rows if row.month})
        return Observations(
            model.age_groups(ages_by_row),
            model.age_groups(later) if later else None,
            np.array([later.index(row.ages) if row.month else 0 for row in rows], np.int32),
            months.astype(np.int32),
            examined,
            positive,
            corrections,
            *binomial_interval(examined, positive),
        )

    def expected(self, prevalence: Array) -> Array:
        """The share that should test positive in each row, from its true prevalence."""
        return prevalence / self.correction

    def log_likelihood(self, expected: Array) -> Array:
        return binomial_log_likelihood(expected, self.examined, self.positive).sum()

    def matched(self, expected: Array) -> Array:
        """For each row, whether the expected share lies in its 95% interval."""
        return (expected >= self.lower) & (expected <= self.upper)


def repeat_surveys(rng: np.random.Generator, people: Floats, expected: Floats) -> Floats:
    """Simulated counts of positives, one for each expected share."""
    return rng.binomial(people.astype(np.int64), expected).astype(float)


def deviance(positive: Floats, examined: Floats, expected: Floats) -> Floats:
    """How far each count strays from its expected share."""
    mean, negative = np.clip(expected, 1e-12, 1 - 1e-12) * examined, examined - positive
    hits = xlogy(positive, positive) - xlogy(positive, mean)
    misses = xlogy(negative, negative) - xlogy(negative, examined - mean)
    return np.asarray(2 * (hits + misses))
