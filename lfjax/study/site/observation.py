"""What a survey row means: whom it covers, what share should be positive, and how counts vary."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import betaln, gammaln, xlog1py, xlogy

from lfjax.age import markers
from lfjax.age.biology import Biology
from lfjax.age.model import DEFAULT_MAX_AGE, MAX_AGE_LIMITS, AgeGroups, AgeModel
from lfjax.errors import InputError, located
from lfjax.inference.fit import Floats
from lfjax.inference.likelihood import binomial_interval, binomial_log_likelihood
from lfjax.inference.problem import Values
from lfjax.inputs.assays import AntigenSettings, FlySettings, NoduleSettings, Ov16Settings
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.rules.limits import EVERYONE
from lfjax.inputs.rules.stopping import StoppingRule
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.notices import notice

# The true prevalence per mL over that seen in a smaller sample of blood, by µL.
VOLUME_CORRECTION = {20.0: 1.95, 60.0: 1.15, 100.0: 1.15, 1000.0: 1.0}
NODULES = "nodules"
_STAND_FOR = {NODULES: (5.0, math.inf), markers.FLIES: EVERYONE}  # the ages that a test is read in
_SECTIONS = {
    "antigen": AntigenSettings,
    "ov16": Ov16Settings,
    "flies": FlySettings,
    NODULES: NoduleSettings,
}
_OPEN_GROUP_YEARS = 10  # the width given to a group such as "70+" when it raises the maximum age
_LEAST_VOLUME = 5  # µL; less is surely in another unit
_SPREAD_YEARS = 10  # the width of the groups over which an overall prevalence is spread


class Row(NamedTuple):
    """A survey row as the model sees it."""

    ages: tuple[float, float]  # lower ≤ age < upper
    month: int  # 0 at baseline
    examined: float
    positive: float
    test: str = "mf"
    correction: float = 1.0  # for blood volume
    sensitivity: float = 1.0  # which allows for that
    specificity: float = 1.0
    held_out: bool = False
    district: bool = False  # a sample of the whole district, and not of its surveyed villages
    pool_size: int = 1


def _correction(volume: float, settings: Settings) -> float:
    """The true mf prevalence over that seen in `volume` µL of blood."""
    if settings.volume_correction is not None and volume == settings.blood_volume_ul:
        return settings.volume_correction
    if settings.disease_record.mf_in == "skin" and volume != 1000:
        raise InputError(
            f"blood_volume_ul is for LF; {settings.disease_record.title} is found in skin snips. Remove it."
        )
    if volume < _LEAST_VOLUME:
        raise InputError(f"blood_volume_ul is {volume:g}. Give microlitres: 1 mL is 1000.")
    known = np.log(list(VOLUME_CORRECTION)), list(VOLUME_CORRECTION.values())
    return VOLUME_CORRECTION.get(volume) or float(np.interp(np.log(volume), *known))


def accuracy_section(test: str, settings: Settings) -> Any:
    """The section of a built-in test other than mf, or its defaults."""
    return getattr(settings, test) or _SECTIONS[test]()


def accuracy_of(
    test: str, settings: Settings, volume: float | None = None, biology: Biology | None = None
) -> tuple[float, float]:
    """The sensitivity and specificity of a test. A small sample of blood misses some mf."""
    if test == "mf":
        return 1 / _correction(volume or settings.blood_volume_ul, settings), 1.0
    if test not in _SECTIONS and (biology is None or test not in biology.markers):
        raise InputError(
            f"the test {test} is the marker of a biology that this study does not have. Give that "
            "as biology, or remove the rows."
        )
    keys = (
        biology.markers[test]
        if biology and test not in _SECTIONS
        else accuracy_section(test, settings)
    )
    if keys.sensitivity + keys.specificity <= 1:
        raise InputError(
            f"{test}.sensitivity and specificity must add up to more than 1, or the test is no "
            "better than chance. Check both."
        )
    return keys.sensitivity, keys.specificity


def stopping_rule(settings: Settings) -> StoppingRule:
    """The rule of the study's disease, laid out with its settings and its tests' accuracies."""
    return settings.disease_record.rule.of(settings, lambda test: accuracy_of(test, settings))


def resolve_rows(
    study: Study, months: Sequence[int], first_round: float = math.inf
) -> tuple[tuple[Row, ...], list[str]]:
    """A row for each of the study's surveys, which fall in `months`; and notes of what was assumed."""
    settings, last = study.settings, study.settings.fit.hold_out_after
    rows, interpolated, late = [], set(), 0
    for survey, month in zip(study.surveys, months, strict=True):
        volume = survey.blood_volume_ul or settings.blood_volume_ul
        with located(survey.place if survey.blood_volume_ul else study.place):
            correction = _correction(volume, settings) if survey.test == "mf" else 1.0
            accuracy = accuracy_of(survey.test, settings, volume, study.biology)
        is_own = settings.volume_correction is not None and volume == settings.blood_volume_ul
        if survey.test == "mf" and volume not in VOLUME_CORRECTION and not is_own:
            interpolated.add(notice("volume_correction", correction=correction, volume=volume))
        ages = _STAND_FOR.get(survey.test, (survey.min_age, survey.max_age or math.inf))
        later = last is not None and survey.year is not None and survey.year > last
        counts = survey.examined, survey.positive
        if survey.test == NODULES and survey.examined and month > first_round:
            counts, late = (0.0, 0.0), late + 1
        flags = later, survey.scope == "district", survey.pool_size
        fields: Any = ages, month, *counts, survey.test, correction, *accuracy, *flags
        rows.append(Row(*fields))
    notes: list[str] = []
    if interpolated:
        notes.append(notice("volume_interpolated", volumes=sorted(interpolated)))
    if late:
        notes.append(notice("late_nodules", count=late))
    return tuple(rows), notes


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
    profile = by_cell @ DISEASES[disease].age_shapes[shape](np.arange(1, model.cells + 1) / 12)
    ceiling = max(ceiling, prevalence)
    # The mean is linear in the scale between the scales at which each group reaches the ceiling.
    scales = np.append(0, np.sort(ceiling / profile))
    means = np.minimum(scales[:, None] * profile, ceiling) @ shares
    return list(bounds), shares, np.minimum(np.interp(prevalence, means, scales) * profile, ceiling)


def is_overall_baseline(row: Row) -> bool:
    """Whether an age shape can be spread over this row. The shapes are those of mf."""
    counted = row.examined > 0 and not row.held_out
    return counted and (row.month, row.ages, row.test) == (0, EVERYONE, "mf")


def with_age_shape(rows: Sequence[Row], model: AgeModel, disease: str, shape: str) -> list[Row]:
    """The rows, with the counts of each all-ages baseline moved to further rows by age group."""
    kept, spread = [], []
    for row in rows:
        if shape != "none" and is_overall_baseline(row):
            seen = row.positive / row.examined
            groups = spread_over_age(model, disease, shape, seen, 1 / row.correction)
            for ages, share, prevalence in zip(*groups, strict=True):
                examined = share * row.examined
                spread.append(
                    row._replace(ages=ages, examined=examined, positive=examined * prevalence)
                )
            row = row._replace(examined=0.0, positive=0.0)
        kept.append(row)
    return kept + spread


class Observations(eqx.Module):
    """Rows as the arrays that a fit reads. Those held out have no counts, nor has the padding."""

    groups: AgeGroups  # one a row
    month: NDArray[np.int32]
    test: NDArray[np.int32]  # `markers.place`
    district: NDArray[np.bool_]
    examined: Floats
    positive: Floats
    sensitivity: Floats
    specificity: Floats
    lower: Floats  # the 95% interval of the share positive
    upper: Floats
    nodules: NDArray[np.bool_]  # such a row's `test` is mf
    pool_size: Floats

    @staticmethod
    def of(rows: Sequence[Row], model: AgeModel) -> "Observations":
        """The rows as arrays, padded to one of a few sizes so that most sites share compiled code."""
        size = 32 if any(row.month for row in rows) or len(rows) > 16 else 16
        while size < len(rows):
            size *= 4
        padded = [*rows, *[Row(EVERYONE, 0, 0.0, 0.0)] * (size - len(rows))]
        columns = Row(*map(np.array, zip(*padded, strict=True)))  # type: ignore[arg-type]
        counts = [np.where(columns.held_out, 0.0, x) for x in (columns.examined, columns.positive)]
        declared = (
            () if model.biology is None else (*model.biology.markers, *model.equations.states)
        )
        return Observations(
            model.age_groups([row.ages for row in padded]),
            np.asarray(columns.month, np.int32),
            np.array(
                [
                    markers.place("mf" if row.test == NODULES else row.test, declared)
                    for row in padded
                ],
                np.int32,
            ),
            np.asarray(columns.district),
            counts[0],
            counts[1],
            np.asarray(columns.sensitivity),
            np.asarray(columns.specificity),
            *binomial_interval(counts[0], counts[1]),
            np.asarray(columns.test) == NODULES,
            np.asarray(columns.pool_size, float),
        )

    def expected(self, prevalence: Array, values: Values) -> Array:
        """The share that should test positive in each row, from the villages' true prevalence."""
        if "district_ratio" in values:
            prevalence *= jnp.where(self.district, values["district_ratio"], 1)
        if "nodule_offset" in values:  # by which their log odds are under those of mf
            against = (1 - prevalence) * jnp.exp(values["nodule_offset"] * self.nodules)
            prevalence /= jnp.where(self.nodules, prevalence + against, 1)
        if markers.TESTS[markers.FLIES].parameters[0] in values:
            clear = self.pool_size * jnp.log1p(-jnp.where(self.pool_size > 1, prevalence, 0))
            prevalence = jnp.where(self.pool_size > 1, -jnp.expm1(clear), prevalence)
        return prevalence * self.sensitivity + (1 - prevalence) * (1 - self.specificity)

    def log_likelihood(self, expected: Array, spread: Array | None) -> Array:
        """The counts' log likelihood: beta-binomial with the overdispersion `spread`, or else binomial."""
        return binomial_log_likelihood(expected, self.examined, self.positive, spread).sum()

    def matched(self, expected: Array) -> Array:
        """Whether each row's expected share lies in the 95% interval of its counts."""
        return (expected >= self.lower) & (expected <= self.upper)


def _shapes(expected: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The two shapes of the beta distribution with this mean and overdispersion."""
    p = np.clip(expected, 1e-12, 1 - 1e-12)
    return 1 / (spread**2 * (1 - p)), 1 / (spread**2 * p)


def repeat_surveys(
    rng: np.random.Generator, people: Floats, expected: Floats, spread: Floats | None
) -> Floats:
    """Simulated counts of positives, one for each expected share."""
    share = expected if spread is None else rng.beta(*_shapes(expected, spread))
    return rng.binomial(people.astype(np.int64), share).astype(float)


def log_probability(
    positive: Floats, examined: Floats, expected: Floats, spread: Floats | None
) -> Floats:
    """The whole logarithm of each count's probability."""
    negative = examined - positive
    ways = gammaln(examined + 1) - gammaln(positive + 1) - gammaln(negative + 1)
    if spread is None:
        p = np.clip(expected, 1e-300, 1 - 1e-16)
        return np.asarray(ways + xlogy(positive, p) + xlog1py(negative, -p))
    a, b = _shapes(expected, spread)
    return np.asarray(ways + betaln(a + positive, b + negative) - betaln(a, b))


def deviance(positive: Floats, examined: Floats, expected: Floats, spread: Floats | None) -> Floats:
    """How far each count strays from its expected share, in units of its own variation."""
    p, negative = np.clip(expected, 1e-12, 1 - 1e-12), examined - positive
    hits = xlogy(positive, positive) - xlogy(positive, p * examined)
    misses = xlogy(negative, negative) - xlogy(negative, examined - p * examined)
    if spread is None:
        return np.asarray(2 * (hits + misses))
    # With overdispersion, the survey's own share settles between the two, and both gaps count.
    a, b = _shapes(p, spread)
    settled = (a + positive) / (a + b + examined)
    prior = a * np.log(p / settled) + b * (np.log1p(-p) - np.log1p(-settled))
    return np.asarray(deviance(positive, examined, settled, None) + 2 * np.maximum(prior, 0))
