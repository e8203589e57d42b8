"""How many people must be tested, and how many of them may be positive?

Power is not monotone in the sample size, so bisecting on it would skip valid designs. The search
rests on three things that are monotone. The power of the best test that may toss a coin at its
cut-off rises with the sample, and no design beats it (Neyman and Pearson): that gives a lower
bound. For a fixed cut-off, P_null falls with the sample. And the cut-off that β needs never falls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lfjax.errors import InputError
from lfjax.freedom import checks
from lfjax.freedom.assessment import NOTES
from lfjax.freedom.batches import CPU_CHUNK, Floats, carriers, mean_tails, tails
from lfjax.freedom.format import DesignRecord, PowerCurve
from lfjax.freedom.model.probabilities import whole_carriers
from lfjax.freedom.model.rules import under
from lfjax.notices import notice

_CURVE_POINTS = CPU_CHUNK // 2 - 1


@dataclass(frozen=True)
class SurveyDesign:
    """The smallest survey that keeps both errors within bounds.

    Attributes:
        sampled: the people to test, or None if not even a census is enough.
        cutoff: the most positives that still show freedom, or None likewise.
        infected: d, the people infected at the design prevalence; over an ensemble, their mean.
        power: the chance of more positives than the cut-off, were d people infected. With no
            design, this and `false_alarm` are those of a census.
        false_alarm: the same chance, were nobody infected.
        curve: `sampled`, `cutoff`, `power` and `false_alarm` for a range of sample sizes.
        notes: cautions, in words.
    """

    sampled: int | None
    cutoff: int | None
    infected: float
    power: float
    false_alarm: float
    curve: PowerCurve
    notes: tuple[str, ...]


def design_record(design: SurveyDesign) -> DesignRecord:
    """A design's figures, as JSON data."""
    return {
        "sampled": design.sampled,
        "cutoff": design.cutoff,
        "infected": design.infected,
        "power": design.power,
        "false_alarm": design.false_alarm,
    }


@dataclass(frozen=True)
class _Search:
    """The search for the smallest sample that keeps both errors within `alpha` and `beta`."""

    prevalences: Floats
    sensitivity: float
    specificity: float
    population: int
    alpha: float
    beta: float

    def p_null(self, sizes: Any, cutoffs: Any) -> Floats:
        """The chance that an infected population passes, for each sample size and its cut-off."""
        test = self.sensitivity, self.specificity, self.population
        return np.asarray(mean_tails(self.prevalences, *test, sizes, np.minimum(cutoffs, sizes))[0])

    def cutoffs(self, sizes: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """For each sample size, the least cut-off that a free population exceeds with at most this
        chance.

        It also returns the chance of exceeding that cut-off, and of exceeding one less.
        """
        mean, normal = sizes * (1 - self.specificity), -NormalDist().inv_cdf(level)
        cutoffs = np.minimum(np.round(mean + normal * np.sqrt(mean * self.specificity)), sizes)
        cutoffs = np.maximum(cutoffs, 0)
        while True:
            counts = np.stack([cutoffs + 1, cutoffs])
            test = self.sensitivity, self.specificity, self.population
            at, before = tails(0, *test, sizes, counts)[1]
            step = np.where(under(level, at), 1, np.where(under(level, before), 0, -1))
            step[(cutoffs == 0) & (step < 0)] = 0
            if not step.any():
                return cutoffs, at, before
            cutoffs = cutoffs + step

    def coin_test_suffices(self, sizes: Floats) -> Any:
        """Whether each sample size would meet both errors, if a coin could be tossed at the cut-off.

        No real design does better, so this bounds the sample from below.
        """
        cutoffs, at, before = self.cutoffs(sizes, self.beta)
        coin = np.clip((self.beta - at) / (before - at), 0, 1)
        whole, short = self.p_null(sizes, np.stack([cutoffs, cutoffs - 1]))
        return whole - coin * (whole - short) <= self.alpha * (1 + 1e-9)

    def first(self, holds: Callable[[Floats], Any], low: int) -> int | None:
        """The least sample size from `low` up at which a monotone condition holds, or None."""
        distinct = len(np.unique(carriers(self.prevalences, self.population)))
        points, width = max(3, CPU_CHUNK // (2 * distinct)), 128
        while low <= self.population:
            sizes = np.unique(
                np.linspace(low, min(low + width - 1, self.population), points).round()
            )
            passed = holds(sizes)
            if passed[0]:
                return low
            if passed.any():
                index = int(np.argmax(passed))
                low, width = int(sizes[index - 1]) + 1, int(sizes[index] - sizes[index - 1])
            else:
                low, width = int(sizes[-1]) + 1, 8 * width
        return None

    def enough_for(self, cutoff: Floats, low: int) -> int | None:
        """The least sample size from `low` up that meets `alpha` with this cut-off, or None."""
        return self.first(lambda sizes: under(self.p_null(sizes, cutoff), self.alpha), low)

    def smallest(self) -> int | None:
        """The smallest sample that meets both errors, or None if not even a census does."""
        size = self.first(self.coin_test_suffices, 1)
        while size is not None:
            enough = self.enough_for(self.cutoffs(np.array([float(size)]), self.beta)[0], size)
            if enough == size:
                break
            size = enough
        return size


def _published_note(search: _Search, size: int, cutoff: int) -> list[str]:
    """A note if the published rule would allow fewer positives than this design's cut-off.

    That rule needs P(T ≥ x | 0) > 1 − β, which a design's cut-off seldom meets.
    """
    most = int(search.cutoffs(np.array([float(size)]), 1 - search.beta)[0][0])
    if most >= cutoff:
        return []
    return [notice("freecalc_cutoff", count=most)]


def design_survey(
    design_prevalence: ArrayLike,
    sensitivity: float,
    specificity: float,
    population: int,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
) -> SurveyDesign:
    """The smallest random sample, with its cut-off, that can show freedom from infection.

    Args:
        design_prevalence: the prevalence to rule out, or an ensemble of them to average over.
        sensitivity, specificity: of the test.
        population: the people from whom the sample is drawn.
        alpha: the chance of calling an infected population free must be under this.
        beta: the chance of failing a population that is free must be at most this.

    Returns:
        `sampled` and `cutoff`, which are None if not even a census is enough; the `power` and its
        `curve`; and `notes`.

    Examples:
        >>> lfjax.design_survey(0.02, 0.9, 0.99, population=5000).sampled
        598
    """
    checks.check_errors(alpha, beta)
    prevalences = checks.check_ensemble(design_prevalence)
    given = {"sensitivity": sensitivity, "specificity": specificity, "population": population}
    columns = {name: checks.as_numbers(name, value) for name, value in given.items()}
    if any(value.ndim for value in columns.values()):
        raise InputError("sensitivity, specificity and population must each be one number.")
    checks.check_columns(columns)
    sensitivity, specificity, people = map(float, columns.values())
    if sensitivity + specificity <= 1:
        raise InputError(
            f"sensitivity ({sensitivity:g}) and specificity ({specificity:g}) must add up to more "
            "than 1, or the test is no better than chance. Check both."
        )
    search = _Search(prevalences, sensitivity, specificity, int(people), alpha, beta)
    size = search.smallest()
    shown = size or search.population
    grid = np.linspace(1, min(2 * shown, people), _CURVE_POINTS).round()
    sizes = np.unique(np.append(grid, shown))
    cutoffs, false_alarm, _ = search.cutoffs(sizes, beta)
    power, at = 1 - search.p_null(sizes, cutoffs), int(np.searchsorted(sizes, shown))
    cutoff = None if size is None else int(cutoffs[at])
    notes: list[str] = (
        [NOTES["one_carrier"]] if whole_carriers(prevalences.min(), people) < 1 else []
    )
    if size is not None and cutoff is not None:
        notes += _published_note(search, size, cutoff)
    curve: PowerCurve = {
        "sampled": sizes.astype(np.int64),
        "cutoff": cutoffs.astype(np.int64),
        "power": power,
        "false_alarm": false_alarm,
    }
    return SurveyDesign(
        size,
        cutoff,
        float(carriers(prevalences, people).mean()),
        float(power[at]),
        float(false_alarm[at]),
        curve,
        tuple(notes),
    )
