"""Freedom from infection, against vectorised SciPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import bdtr, bdtrc, gammaln, xlog1py, xlogy

from benchmarks.measure import Row, Timing, alone, time_baseline, time_ours

SURVEYS = 10_000
LARGE = 0.045, 0.9, 0.99, 10_000_000, 100_000, 5000
_BLOCK = 250  # surveys that the baseline takes at once, which keeps its arrays in the cache


def mixed_surveys(count: int) -> list[np.ndarray]:
    """Villages to districts, 50 to 3,000 sampled, from no infection to twice the design prevalence."""
    random = np.random.default_rng(0)

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    population, prevalence = log_uniform(300, 1e6).round(), log_uniform(0.001, 0.05)
    sampled = np.minimum(log_uniform(50, 3000).round(), population)
    sensitivity, specificity = random.uniform(0.7, 1, count), random.uniform(0.95, 1, count)
    true = prevalence * random.uniform(0, 2, count)
    chance = true * sensitivity + (1 - true) * (1 - specificity)
    positive = random.binomial(sampled.astype(int), chance).astype(float)
    return [prevalence, sensitivity, specificity, population, sampled, positive]


def _ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every integer of every range, end to end, with the index of its range."""
    lengths = np.maximum(last - first + 1, 0).astype(int)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths - first)[owner]


def _log_choose(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _scipy_block(block: np.ndarray) -> np.ndarray:
    """The published double sum in log space, with no padding and without its negligible terms."""
    p, se, sp, people, n, x = block
    d = np.maximum(np.floor(p * people * (1 + 1e-15)), 1)
    mean = n * d / people
    most = np.minimum(np.minimum(n, d), np.ceil(mean + 9 * np.sqrt(mean) + 25))
    i, y = _ranges(np.maximum(n + d - people, 0), most)
    weight = (
        _log_choose(d[i], y) + _log_choose((people - d)[i], n[i] - y) - _log_choose(people, n)[i]
    )
    kept = weight > -36
    i, y, weight = i[kept], y[kept], weight[kept]
    pair, j = _ranges(np.zeros(len(y)), np.minimum(y, x[i]))
    i, y = i[pair], y[pair]
    weight = weight[pair] + _log_choose(y, j) + xlogy(j, se[i]) + xlog1py(y - j, -se[i])
    kept = weight > -36
    i, y, j, weight = i[kept], y[kept], j[kept], weight[kept]
    false = bdtr(np.minimum(x[i] - j, n[i] - y), (n[i] - y).astype(int), 1 - sp[i])
    p_null = np.bincount(i, np.exp(weight) * false, len(p))
    return np.stack([p_null, bdtrc(x - 1, n.astype(int), 1 - sp)])


def _theirs(surveys: list[np.ndarray], threads: int) -> Timing:
    table = np.array(surveys, float).reshape(len(surveys), -1)
    blocks = [table[:, start : start + _BLOCK] for start in range(0, table.shape[1], _BLOCK)]

    def run() -> np.ndarray:
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(_scipy_block, blocks)), axis=1)

    return time_baseline(lambda: _scipy_block(table[:, :1] * 0 + 1), run, 3)


def _ours(surveys: list[np.ndarray]) -> Timing:
    from lfjax.freedom.assessment import assess_freedom

    def run() -> np.ndarray:
        found = assess_freedom(*surveys)
        return np.stack([found.p_null, found.p_alt]).reshape(2, -1)

    return time_ours(run, lambda: assess_freedom(*(np.tile(column, 10) for column in surveys)))


def freedom() -> list[Row]:
    """Through the call that `lfjax freedom` makes, checks included. Both sides use every core."""
    from lfjax.ensemble.devices import cores

    rows = []
    for name, surveys in (
        (f"{SURVEYS:,} mixed freedom surveys", mixed_surveys(SURVEYS)),
        ("One survey of 100,000 with 5,000 positives", list(np.array(LARGE))),
    ):
        ours, theirs = alone(_ours, surveys), alone(_theirs, surveys, cores())
        accuracy = f"probabilities within {np.abs(ours.result - theirs.result).max():.0e}"
        rows.append(Row(name, "SciPy, vectorised", theirs, ours, accuracy))
    return rows
