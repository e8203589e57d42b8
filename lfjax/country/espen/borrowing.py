"""A prior on baseline prevalence for the units that lack one, from their country's other units."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, stdtr, stdtrit

from lfjax.country.espen.diseases import EspenDisease
from lfjax.country.espen.rounds.history import PastRound
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.units import Unit
from lfjax.tables.csv_writer import to_csv

MAP_FILE = "baseline_map.csv"
FEWEST_LENDERS = 3  # with two, the spread between units has one degree of freedom
_SAMPLES = 200
_LEAST_SPREAD = 0.5  # between units, in log odds: a few lenders may agree by chance


class Count(NamedTuple):
    """The result of one survey from before treatment."""

    test: str
    examined: float
    positive: float


def _level(counts: Sequence[Count], disease: EspenDisease) -> tuple[float, float]:
    """A unit's log odds of mf, and the variance that converting other tests adds to them.

    Each test's counts are pooled, and the tests are weighted by the number examined.
    """
    people, log_odds, variance = sum(count.examined for count in counts), 0.0, 0.0
    for test in {count.test for count in counts}:
        examined, positive = np.sum([count[1:] for count in counts if count.test == test], axis=0)
        low, high = disease.log_odds_over_mf[test]
        share = examined / people
        log_odds += share * (logit((positive + 0.5) / (examined + 1)) - (low + high) / 2)
        variance += (share * (high - low)) ** 2 / 12
    return log_odds, variance


def borrowed_prevalences(
    lenders: Sequence[Sequence[Count]], disease: EspenDisease
) -> NDArray[np.float64]:
    """Evenly spaced quantiles of the baseline mf prevalence of one more unit like the lenders.

    Units are taken as normal in log odds, so that a new one follows Student's t, which widens when
    the lenders are few. It is cut off at the disease's `borrowed_range`.
    """
    levels, converting = np.transpose([_level(counts, disease) for counts in lenders])
    count, between = len(levels), max(levels.var(ddof=1), _LEAST_SPREAD**2)
    scale = np.sqrt(between * (1 + 1 / count) + converting.mean())
    low, high = stdtr(count - 1, (logit(disease.borrowed_range) - levels.mean()) / scale)
    shares = low + (high - low) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    return np.clip(
        expit(levels.mean() + scale * stdtrit(count - 1, shares)), *disease.borrowed_range
    )


def _baseline(rows: list[Row], rounds: list[PastRound], disease: EspenDisease) -> list[Count]:
    """A unit's counts from before its first round, by the tests that say something of mf."""
    return [
        Count(row.test, row.examined, row.positive)
        for row in rows
        if row.has_counts
        and row.examined > 0
        and row.test in disease.log_odds_over_mf
        and not row.is_rule_survey
        and (not rounds or row.year <= rounds[0].year)
    ]


class Borrowed(NamedTuple):
    """The samples of each unit that borrows its baseline, and the import's notes on them."""

    samples: dict[Unit, NDArray[np.float64]]
    notes: list[str]

    def files(self) -> dict[str, bytes]:
        """The map that holds the samples, by its file's name. There is none if no unit borrows."""
        if not self.samples:
            return {}
        units = sorted(self.samples, key=lambda unit: (unit.country, unit.site.casefold()))
        draws = {
            f"draw_{i}": [f"{self.samples[unit][i]:.4f}" for unit in units] for i in range(_SAMPLES)
        }
        return {MAP_FILE: to_csv({"site": [unit.site for unit in units], **draws})}


def borrow(
    by_unit: dict[Unit, list[Row]], histories: dict[Unit, list[PastRound]], disease: EspenDisease
) -> Borrowed:
    """Give a baseline to each endemic unit that has no positive, or that would be hindcast."""
    lenders: dict[str, list[list[Count]]] = defaultdict(list)
    borrowers: dict[str, list[Unit]] = defaultdict(list)
    for unit, rounds in histories.items():
        if unit.endemic != "yes":
            continue
        rows = [row for row in by_unit.get(unit, []) if not row.reason]
        counts = _baseline(rows, rounds, disease)
        if any(count.positive for count in counts):
            lenders[unit.country].append(counts)
        elif disease.borrows_for_hindcasts or not any(row.positive > 0 for row in rows):
            borrowers[unit.country].append(unit)
    borrowed = Borrowed({}, [])
    for country, units in sorted(borrowers.items()):
        if (count := len(lenders[country])) < FEWEST_LENDERS:
            borrowed.notes.append(
                f"Endemic units of {country} that have no baseline, and cannot borrow one, as fewer "
                f"than {FEWEST_LENDERS} others have positives from before treatment: {len(units):,}."
            )
            continue
        samples = borrowed_prevalences(lenders[country], disease)
        borrowed.samples.update(dict.fromkeys(units, samples))
        median, lower, upper = np.quantile(samples, [0.5, 0.025, 0.975])
        borrowed.notes.append(
            f"Endemic units of {country} that borrow their baseline from {count:,} others, at "
            f"{median:.0%} mf ({lower:.0%} to {upper:.0%}): {len(units):,}."
        )
    return borrowed
