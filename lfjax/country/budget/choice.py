"""One option for each district, for the least burden within a budget.

This is a multiple-choice knapsack, but that the districts of an evaluation unit share each TAS. As
they hold it together, a unit's chance of paying for one in a year is the highest of its districts'.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from lfjax.ensemble.progress import task
from lfjax.errors import FitError
from lfjax.inference.fit import Floats

Chosen = NDArray[np.intp]  # each district's option
_FIRST_CORE = 60  # options beyond those of the relaxed solution, among which the search begins
_MOST_EXACT = 20  # districts that have a choice
_TOLERANCE = 1e-4  # with more: the share by which a plan may miss the best, which is slow to prove
_MOST_FOR_SIMPLEX = 500  # districts
TIME_LIMIT = 30.0  # seconds of search for a plan
FRONTIER_TIME_LIMIT = 3.0  # seconds for each other budget of the frontier
_FRONTIER_POINTS = 13
_ROUNDING = 1e-12  # of a sum of money


class Solution(NamedTuple):
    """A choice, and how near it is to the best."""

    chosen: Chosen
    gap: float = 0.0  # no other choice does better by more than this share
    timed_out: bool = False


@dataclass(frozen=True)
class Menu:
    """The expected cost and burden of each (district, option), and the best choice of them.

    A burden is in person-years or carrier-years. Where two options leave as little, the earlier is
    chosen if the budget allows.
    """

    cost: Floats  # without any TAS
    burden: Floats
    tas_cost: Floats  # (district, option, year), if the district paid alone
    unit: NDArray[np.intp]  # each district's evaluation unit, numbered from 0

    def tas_shares(self, chosen: Chosen) -> Floats:
        """What each (district, year) pays for TAS: a unit's, in proportion to what each would pay alone."""
        alone = self.tas_cost[np.arange(len(chosen)), chosen]
        most, total = np.zeros((2, self.unit.max() + 1, alone.shape[1]))
        np.maximum.at(most, self.unit, alone)
        np.add.at(total, self.unit, alone)
        share = np.divide(most, total, out=np.zeros_like(most), where=total > 0)
        return np.asarray(alone * share[self.unit])

    def costs(self, chosen: Chosen) -> Floats:
        """Each district's cost."""
        rows = np.arange(len(chosen))
        return np.asarray(self.cost[rows, chosen] + self.tas_shares(chosen).sum(axis=1))

    def outcomes(self, chosen: Chosen) -> Floats:
        """The burden by district."""
        return np.asarray(self.burden[np.arange(len(chosen)), chosen])

    @cached_property
    def _useful(self) -> NDArray[np.bool_]:
        """Whether each (district, option) is worth considering, as no other is as good in every way.

        Of options that are exactly alike, the first is kept.
        """
        every = np.dstack([self.cost, self.burden, self.tas_cost])
        useful = np.ones(self.cost.shape, bool)
        for k in range(count := self.cost.shape[1]):
            matches, same = (every <= every[:, [k]]).all(2), (every == every[:, [k]]).all(2)
            useful[:, k] = ~(matches & (~same | (np.arange(count) < k))).any(axis=1)
        return useful

    @property
    def _tolerance(self) -> float:
        return _TOLERANCE * (int((self._useful.sum(axis=1) > 1).sum()) > _MOST_EXACT)

    @cached_property
    def _linear_programme(self) -> tuple[Any, Any, Floats, Floats]:
        """The linear programme: two matrices of constraints, and each variable's cost and burden.

        The first matrix picks one option for each district, and the second bounds each shared TAS.
        A burden is that over the district's least.

        The variables are the useful options, and then what each shared unit pays in each year.
        """
        district, option = np.nonzero(self._useful)
        count, years = len(district), self.tas_cost.shape[2]
        is_shared = np.bincount(self.unit)[self.unit] > 1
        tas = self.tas_cost[district, option]
        cost = self.cost[district, option] + tas.sum(axis=1) * ~is_shared[district]
        column, year = np.nonzero(tas * is_shared[district, None])
        pairs, row = np.unique(district[column] * years + year, return_inverse=True)
        paid, payer = np.unique(
            self.unit[pairs // years] * years + pairs % years, return_inverse=True
        )
        price, width = max(self.tas_cost.max(), _ROUNDING), count + len(paid)
        entries = np.append(tas[column, year] / price, -np.ones(len(pairs)))
        places = np.append(row, np.arange(len(pairs))), np.append(column, count + payer)
        picks = np.ones(count), (district, np.arange(count))
        gaps = self.burden - self.burden.min(axis=1, keepdims=True)
        return (
            sparse.csr_array(picks, shape=(len(self.unit), width)),
            sparse.csr_array((entries, places), shape=(len(pairs), width)),
            np.append(cost, np.full(len(paid), price)),
            np.append(gaps[district, option], np.zeros(len(paid))),
        )

    def _solve(
        self, aim: Floats, budget: float | None, floor: float, seconds: float
    ) -> Solution | None:
        """The choice with the least `floor` plus `aim`, by variable; None if the budget allows none.

        An option whose reduced cost in the relaxed problem is more than the gap to a known solution
        is in no better one. That leaves `milp` a few districts to decide, however many there are.
        When the seconds are over, the best choice so far stands.
        """
        picks, limits, cost, _ = self._linear_programme
        count, most = int(self._useful.sum()), np.zeros(limits.shape[0])
        if budget is not None:
            scale = max(cost.max(), _ROUNDING) / 1000
            limits = sparse.vstack([limits, sparse.csr_array(cost[None] / scale)], format="csr")
            most = np.append(most, budget / scale)
        stretch = 1e5 / max(aim.max(), _ROUNDING)  # as the solver's tolerances are absolute
        aim, tolerance = aim * stretch, self._tolerance
        method = "highs-ipm" if len(self.unit) > _MOST_FOR_SIMPLEX else "highs"
        relaxed = linprog(aim, limits, most, picks, np.ones(picks.shape[0]), (0, None), method)
        if relaxed.status == 2:
            return None
        if not relaxed.success:
            raise FitError(f"The plan could not be solved: {relaxed.message}")
        slack = tolerance * (floor * stretch + relaxed.fun)
        reduced = relaxed.lower.marginals[:count]
        ranked, size = np.sort(reduced), len(self.unit) + _FIRST_CORE
        deadline, values, gap = time.monotonic() + seconds, None, np.inf
        while True:
            kept = reduced <= (reach := ranked[min(size, count) - 1]) + 1e-6
            candidate, timed_out = self._solve_among(
                kept, aim, limits, most, relaxed.fun, slack, deadline
            )
            if candidate is not None and aim @ candidate - relaxed.fun <= gap:
                values, gap = candidate, aim @ candidate - relaxed.fun
            if timed_out or kept.all() or gap <= max(reach, slack):
                break
            size = max(
                min(int(np.searchsorted(ranked, gap)) + 1, 2 * size - len(self.unit)), size + 1
            )
        if values is None and not timed_out:
            return None
        weights = np.zeros(self.cost.shape)
        if (
            values is None
        ):  # each district takes the cheapest of the options that it was split among
            weights[self._useful] = (relaxed.x[:count] > 1e-6) / (1 + cost[:count])
            gap = aim[:count] @ (weights == weights.max(axis=1, keepdims=True))[self._useful]
            gap -= relaxed.fun
        else:
            weights[self._useful] = values[:count]
        chosen = np.asarray(weights.argmax(axis=1))
        if not timed_out:
            return Solution(chosen, tolerance)
        share = max(gap, 0) / max(floor * stretch + relaxed.fun, _ROUNDING)
        return Solution(chosen, float(share), timed_out=True)

    def _solve_among(
        self,
        kept: Any,
        aim: Floats,
        limits: Any,
        most: Floats,
        bound: float,
        slack: float,
        deadline: float,
    ) -> tuple[Floats | None, bool]:
        """The best values of all variables with only the `kept` options, or None; and if time ran out.

        The aim, which cannot be under `bound`, may miss its best by `slack`.
        A district with one option left is settled, and so is the least that its unit pays.
        """
        picks, shares, *_ = self._linear_programme
        count, district = len(kept), np.nonzero(self._useful)[0]
        is_open = np.bincount(district[kept], minlength=len(self.unit)) > 1
        is_open[0] = True  # so that there is always something to solve
        values, free = np.zeros(len(aim)), np.zeros(len(aim), bool)
        values[:count], free[:count] = kept & ~is_open[district], kept & is_open[district]
        payer = count + shares[:, count:].indices  # of each row
        touched = shares @ free.astype(float) > 0
        np.maximum.at(values, payer, shares @ values)
        free[payer[touched]] = True
        rows = np.append(touched, np.ones(len(most) - len(touched), bool))
        # The solver sees only the open part of the aim.
        rest = max(bound - float(aim @ values), 0) + slack
        result = milp(
            aim[free],
            integrality=(is_option := np.flatnonzero(free) < count),
            bounds=Bounds(0, np.where(is_option, 1, np.inf)),
            constraints=[
                LinearConstraint(picks[is_open][:, free], 1, 1),
                LinearConstraint(limits[rows][:, free], -np.inf, (most - limits @ values)[rows]),
            ],
            options={
                "mip_rel_gap": slack / max(rest, _ROUNDING),
                "presolve": False,
                "time_limit": max(deadline - time.monotonic(), 0),
            },
        )
        timed_out, is_infeasible = result.status == 1, result.status == 2
        if not (result.success or timed_out or is_infeasible):
            raise FitError(f"The plan could not be solved: {result.message}")
        if result.x is None:
            return None, timed_out
        values[free] += result.x
        return values, timed_out

    @cached_property
    def cheapest(self) -> Chosen:
        """The choice that costs least."""
        with task("Finding the least budget"):
            solution = self._solve(self._linear_programme[2], None, 0, TIME_LIMIT)
        assert solution is not None
        return solution.chosen

    @cached_property
    def unlimited(self) -> Chosen:
        """The choice that leaves the least burden, whatever it costs."""
        return np.asarray(self.burden.argmin(axis=1))

    def affords(self, chosen: Chosen, budget: float) -> bool:
        return bool(self.costs(chosen).sum() <= budget * (1 + _ROUNDING))

    def _earliest(self, chosen: Chosen, budget: float) -> Chosen:
        """The choice with what is left of the budget spent on earlier options that are no worse."""
        chosen, left = chosen.copy(), budget - self.costs(chosen).sum()
        is_as_good = self.burden <= self.outcomes(chosen)[:, None]
        movable = np.flatnonzero(is_as_good.argmax(axis=1) < chosen)
        for i in movable[np.argsort(-chosen[movable], kind="stable")]:
            others = np.setdiff1d(np.flatnonzero(self.unit == self.unit[i]), i)
            paid = self.tas_cost[others, chosen[others]].max(axis=0, initial=0)
            costs = self.cost[i] + np.maximum(self.tas_cost[i], paid).sum(axis=1)
            extra = costs - costs[chosen[i]]
            chosen[i] = (is_as_good[i] & (extra <= max(left, 0))).argmax()
            left -= extra[chosen[i]]
        return chosen

    def solution(self, budget: float, seconds: float | None = None) -> Solution | None:
        """The best choice within a budget; None if even the cheapest costs more."""
        found = self._search(budget, seconds)
        return found and found._replace(chosen=self._earliest(found.chosen, budget))

    def _search(self, budget: float, seconds: float | None) -> Solution | None:
        if self.affords(self.unlimited, budget):
            return Solution(self.unlimited)
        if not self.affords(self.cheapest, budget):
            return None
        margin, floor = 0.0, float(self.burden.min(axis=1).sum())
        deadline = time.monotonic() + (TIME_LIMIT if seconds is None else seconds)
        aim = self._linear_programme[3]
        while solution := self._solve(aim, budget - margin, floor, deadline - time.monotonic()):
            if self.affords(solution.chosen, budget):
                break
            # The solver's tolerance let it spend a shade too much.
            margin = 10 * max(margin, self.costs(solution.chosen).sum() - budget)
        if solution and not (solution.timed_out and margin):
            return solution
        chosen = solution.chosen if solution else self.cheapest
        if time.monotonic() < deadline:
            return Solution(chosen, self._tolerance)
        return Solution(chosen, self.outcomes(chosen).sum() / max(floor, _ROUNDING) - 1, True)

    def best(self, budget: float) -> Chosen | None:
        """Each district's option in the best plan within a budget; None if it pays for no plan."""
        return solution.chosen if (solution := self.solution(budget)) else None

    def budgets(self) -> list[float]:
        """The frontier's budgets, from the least that will do to the most that helps.

        They are closer at the low end, where the frontier bends.
        """
        least, most = (self.costs(chosen).sum() for chosen in (self.cheapest, self.unlimited))
        steps = least + (most - least) * np.linspace(0, 1, _FRONTIER_POINTS) ** 2
        return sorted(set(np.ceil(steps).tolist()))

    def solutions(self, budgets: Sequence[float], asked: float | None = None) -> list[Solution]:
        """The best choice for each of these rising budgets, the first of which must pay for a plan.

        The search has more time for the budget that was `asked` for.
        """
        solutions: list[Solution] = []
        with task(f"Choosing the best plan for {len(budgets)} budgets") as report:
            for budget in budgets:
                solution = self.solution(
                    budget, TIME_LIMIT if budget == asked else FRONTIER_TIME_LIMIT
                )
                assert solution is not None
                both = [solution.chosen, *(earlier.chosen for earlier in solutions[-1:])]
                solutions.append(
                    solution._replace(chosen=min(both, key=lambda c: self.outcomes(c).sum()))
                )
                report(len(solutions) / len(budgets))
        return solutions

    def frontier(self, budgets: Sequence[float]) -> list[Chosen]:
        """Each district's option in the best plan, for each of these rising budgets."""
        return [solution.chosen for solution in self.solutions(budgets)]
