"""Choosing a budget's best use among three strategies for 5,000 simulated districts.

`python -m benchmarks.plan` times one plan, and the frontier that `lfjax plan --budget` draws. It
leaves out the projections of each district's options, which grow with the number of districts.
"""

import argparse
import time

import numpy as np

from lfjax.country.budget.choice import Menu

YEARS, PRICE = 5, 21_170


def simulated_menu(districts: int, seed: int = 0, options: int = 3) -> Menu:
    """The options cost more and leave less in turn. A unit has three districts on average."""
    random = np.random.default_rng(seed)
    people = random.lognormal(np.log(2e5), 0.6, (districts, 1))
    rounds = np.cumsum(random.uniform(0.5, 4, (districts, options)), axis=1)
    rounds[:, 0] = 0
    prevalence = random.lognormal(np.log(0.005), 1.2, (districts, 1))
    left = 20 * people * prevalence * np.exp(-rounds * random.uniform(0.05, 0.4, (districts, 1)))
    due = random.random((districts, 1, YEARS)) < 0.15
    earned = random.random((districts, options, YEARS)) ** 4 * (rounds[..., None] > 0)
    units = np.unique(random.integers(-(-districts // 3), size=districts), return_inverse=True)[1]
    return Menu(0.4 * people * rounds, left, PRICE * np.maximum(due, earned), units)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="200 districts, to try the script")
    parser.add_argument("--districts", type=int, default=5000)
    given = parser.parse_args()
    menu = simulated_menu(count := 200 if given.quick else given.districts)
    start = time.perf_counter()
    least, most = (menu.costs(own).sum() for own in (menu.cheapest, menu.unlimited))
    chosen = menu.best(budget := least + 0.3 * (most - least))
    middle = time.perf_counter()
    assert chosen is not None
    assert menu.affords(chosen, budget)
    print(f"One plan for {count:,} simulated districts: {middle - start:.1f} s", flush=True)
    plans = menu.frontier(menu.budgets())
    print(f"Its frontier of {len(plans)} budgets: {time.perf_counter() - middle:.1f} s")


if __name__ == "__main__":
    main()
