"""The limits that a past sample is held to, at the size that it happened to have.

A row's `positive` may be an array of simulated counts, and `is_over` then gives an array.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lfjax.notices import notice

if TYPE_CHECKING:
    from lfjax.inputs.study import Survey

EVERYONE = 0.0, math.inf
_AGE_LEEWAY = 1  # years by which a past survey's ages may pass the rule's, as with school grades
_ADULT = 20  # the age past which a village's sample goes
_ROUNDING = 1e-9
Ages = tuple[float, float]  # lower ≤ age < upper
Rows = Sequence["Survey"]


def ages_of(row: Survey) -> Ages:
    return row.min_age, row.max_age or math.inf


def individuals(rows: Rows) -> float:
    """The people or flies that were tested, in pools or singly."""
    return sum(row.examined * row.pool_size for row in rows)


class Limit(ABC):
    """How one kind of sample is recognised among survey rows, and judged."""

    @abstractmethod
    def takes(self, test: str) -> bool:
        """Whether rows of this test can be judged."""

    @abstractmethod
    def is_over(self, rows: Rows) -> Any:
        """Whether the rows have too many positives to pass."""

    @abstractmethod
    def can_pass(self, rows: Rows) -> bool:
        """Whether the rows would be enough to pass, with no positive."""

    @abstractmethod
    def is_whole_sample(self, rows: Rows) -> bool:
        """Whether rows that give no stage are enough to be taken for this sample."""

    @abstractmethod
    def least(self) -> str:
        """The smallest sample that can pass, for a warning."""

    def is_surely_over(self, rows: Rows) -> bool:
        """Whether the rows are over the limit however they are read."""
        return bool(self.is_over(rows))

    def has_ages(self, row: Survey, ages: Ages) -> bool:
        """Whether a row is of the people whom a sample of these ages would test."""
        lower, upper = ages_of(row)
        return ages[0] - _AGE_LEEWAY <= lower and upper <= ages[1] + _AGE_LEEWAY

    def deciding(self, rows: Rows, is_stated: bool) -> list[Survey]:
        """The rows that are judged, out of all that were taken for this sample."""
        return list(rows)

    def sites(self, rows: Rows) -> int:
        """The number of places that are judged one by one; 0 if the rows are added up."""
        return 0


@dataclass(frozen=True)
class PooledLimit(Limit):
    """The rows are added up, and set against a cut-off that depends on their total size."""

    test: str
    cutoff: Callable[[float], int]  # the most that may be positive; negative if too few were tested
    fewest_to_pass: int
    fewest_inferred: int

    def takes(self, test: str) -> bool:
        return test == self.test

    def is_over(self, rows: Rows) -> Any:
        tested, pools = individuals(rows), sum(row.examined for row in rows)
        positive: Any = sum(row.positive for row in rows)
        if tested > pools:  # the most likely number infected, as a pool may hold several
            positive = tested * (1 - (1 - positive / pools) ** (pools / tested))
        # A count that was made from a percentage is not whole.
        return np.round(positive) > max(self.cutoff(tested), 0)

    def can_pass(self, rows: Rows) -> bool:
        return individuals(rows) >= self.fewest_to_pass

    def is_whole_sample(self, rows: Rows) -> bool:
        return individuals(rows) >= self.fewest_inferred

    def least(self) -> str:
        return notice("people_tested", count=self.fewest_to_pass, test=self.test)


def _villages(rows: Rows) -> list[list[list[Survey]]]:
    """Sets of villages that were surveyed alike. Each has, for every age group, one row a village.

    Age groups of one date and test that follow on from each other are of the same villages, if
    each group has as many rows. Any other row is a village of its own. Row order is not used.
    """
    groups: dict[tuple[str, float, Ages], list[Survey]] = defaultdict(list)
    for row in rows:
        groups[row.test, row.year or 0.0, ages_of(row)].append(row)
    sets: list[list[list[Survey]]] = []
    for (test, _, (youngest, _)), group in sorted(groups.items()):
        for younger in sets:
            last = younger[-1]
            is_alike = (last[0].test, last[0].year, len(last)) == (test, group[0].year, len(group))
            if is_alike and youngest >= ages_of(last[0])[1] - 1:
                younger.append(group)
                break
        else:
            sets.append([group])
    return sets


@dataclass(frozen=True)
class VillageLimit(Limit):
    """Every village must be under the threshold of its test."""

    test: str  # which decides, if enough villages had it
    thresholds: Mapping[str, float]
    fewest_sites: int
    fewest_a_site: int

    def takes(self, test: str) -> bool:
        return test in self.thresholds

    def _excess(self, rows: Rows) -> list[Any]:
        """For each set of villages, the positives beyond the threshold by (age group, village)."""

        def beyond(row: Survey) -> Any:
            return row.positive - self.thresholds[row.test] * row.examined + _ROUNDING

        zeros = sum(0 * row.positive for row in rows)  # some rows may hold many simulated counts
        return [
            np.array([[beyond(row) + zeros for row in group] for group in groups])
            for groups in _villages(rows)
        ]

    def is_over(self, rows: Rows) -> Any:
        """Rows do not name their village, so the worst of each age group are taken together."""
        return np.any([each.max(axis=1).sum(axis=0) >= 0 for each in self._excess(rows)], axis=0)

    def is_surely_over(self, rows: Rows) -> bool:
        return any(
            each.sum() >= 0 or each.min(axis=1).sum() + np.ptp(each, axis=1).max() >= 0
            for each in self._excess(rows)
        )

    def _large_sites(self, rows: Rows) -> int:
        """The most villages of a useful size that had one test."""
        counts: dict[str, int] = defaultdict(int)
        for groups in _villages(rows):
            people = np.sort([[row.examined for row in group] for group in groups]).sum(axis=0)
            counts[groups[0][0].test] += int((people >= self.fewest_a_site).sum())
        return max(counts.values(), default=0)

    def can_pass(self, rows: Rows) -> bool:
        return len(rows) >= self.fewest_sites and self._large_sites(rows) >= self.fewest_sites

    def is_whole_sample(self, rows: Rows) -> bool:
        return self.can_pass(rows)

    def least(self) -> str:
        return notice("villages_tested", count=self.fewest_sites, people=self.fewest_a_site)

    def has_ages(self, row: Survey, ages: Ages) -> bool:
        """Villages are sampled at all ages but the youngest, with no set bounds."""
        lower, upper = ages_of(row)
        return row.scope == "village" and upper > _ADULT > lower

    def deciding(self, rows: Rows, is_stated: bool) -> list[Survey]:
        """The rows of the rule's own test if they are enough to pass, and otherwise those of both.

        Small villages are left out, unless the rows state their stage.
        """
        large = [row for row in rows if is_stated or row.examined >= self.fewest_a_site]
        preferred = [row for row in large if row.test == self.test]
        return preferred if self.can_pass(preferred) else large

    def sites(self, rows: Rows) -> int:
        return sum(len(groups[0]) for groups in _villages(rows))
