"""A site's surveys as the arrays that its likelihood reads."""

import math
from typing import NamedTuple

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from lfjax.analysis.site.setup import Site
from lfjax.inference.fit import Floats
from lfjax.inference.likelihood import binomial_interval
from lfjax.models.age.model import AgeGroups, AgeModel

_PADDING = 16  # rows are padded to a multiple of this, so that most sites share compiled code
_SPREAD_YEARS = 10  # the width of the groups over which an overall prevalence is spread

# The standard age profiles of Smith (2017) and Michael (2018). Ages are in years.
_SHAPES = {
    ("lf", "plateau"): lambda age: age / (1 + age / 11.99),
    ("lf", "convex"): lambda age: age * np.exp(-0.033 * age),
    ("oncho", "plateau"): lambda age: age / (1 + age / 3.29),
    ("oncho", "convex"): lambda age: age * np.exp(-0.03 * age),
}


class _Row(NamedTuple):
    ages: tuple[float, float]
    month: int
    examined: float
    positive: float
    correction: float


class Evidence(eqx.Module):
    """One entry a row. The study's own rows come first; rows that are not scored have no counts."""

    baseline_groups: AgeGroups  # one a row
    later_groups: AgeGroups | None  # the distinct groups of the follow-up rows
    later_group: NDArray[np.int32]
    month: NDArray[np.int32]  # 0 at baseline
    examined: Floats
    positive: Floats
    correction: Floats
    lower: Floats  # the 95% interval of the share positive
    upper: Floats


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


def build_evidence(site: Site, model: AgeModel, age_shape: str = "none") -> Evidence:
    """With an `age_shape`, baseline surveys of all ages are scored as spread over age instead."""
    own, spread = [], []
    for survey, month, correction in zip(
        site.study.surveys, site.timeline.survey_months, site.corrections, strict=True
    ):
        ages = survey.min_age, survey.max_age or math.inf
        row = _Row(ages, month, survey.examined, survey.positive, correction)
        if age_shape != "none" and month == 0 and ages == (0, math.inf) and row.examined > 0:
            seen = row.positive / row.examined
            groups = spread_over_age(model, site.settings.disease, age_shape, seen, 1 / correction)
            for bounds, share, prevalence in zip(*groups, strict=True):
                examined = share * row.examined
                spread.append(_Row(bounds, 0, examined, examined * prevalence, correction))
            row = row._replace(examined=0.0, positive=0.0)
        own.append(row)
    rows = own + spread
    rows += [_Row((0, math.inf), 0, 0.0, 0.0, 1.0)] * (-len(rows) % _PADDING)
    ages_by_row, *columns = zip(*rows, strict=True)
    months, examined, positive, corrections = map(np.array, columns)
    later = sorted({row.ages for row in rows if row.month})
    return Evidence(
        model.age_groups(ages_by_row),
        model.age_groups(later) if later else None,
        np.array([later.index(row.ages) if row.month else 0 for row in rows], np.int32),
        months.astype(np.int32),
        examined,
        positive,
        corrections,
        *binomial_interval(examined, positive),
    )
