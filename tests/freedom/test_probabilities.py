"""The probabilities and the rules, against exact arithmetic and published figures."""

import csv
import random
from fractions import Fraction
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from lfjax.errors import InputError
from lfjax.freedom.assessment import assess_freedom
from lfjax.freedom.batches import _chunk_tails, tails
from lfjax.freedom.checks import COLUMNS
from lfjax.freedom.model.probabilities import freedom_probabilities
from lfjax.freedom.model.rules import FREE, INSUFFICIENT, NOT_FREE, decide

EXAMPLE = 0.005, 0.8, 0.95, 1500, 200, 1


def mass(count, trials, chance):
    return comb(trials, count) * chance**count * (1 - chance) ** (trials - count)


def exact(d, se, sp, people, n, x):
    """The published sums, in rational numbers."""
    null = sum(
        Fraction(comb(d, y) * comb(people - d, n - y), comb(people, n))
        * mass(j, y, se)
        * sum(mass(k, n - y, 1 - sp) for k in range(min(x - j, n - y) + 1))
        for y in range(min(n, d) + 1)
        for j in range(min(x, y) + 1)
    )
    return null, sum(mass(k, n, 1 - sp) for k in range(x, n + 1))


def by_scipy(d, se, sp, people, n, x):
    y = np.arange(max(0, n + d - people), min(n, d) + 1)
    weights = stats.hypergeom.pmf(y, people, d, n)
    y, weights, j = y[weights > 0, None], weights[weights > 0], np.arange(x + 1)
    inner = stats.binom.pmf(j, y, se) * stats.binom.cdf(x - j, n - y, 1 - sp)
    return weights @ inner.sum(axis=1), stats.binom.sf(x - 1, n, 1 - sp)


def test_the_sixty_digit_values(reference):
    with (reference / "freedom_exact.csv").open() as file:
        rows = list(csv.DictReader(file))
    table = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    found = assess_freedom(*(table[name] for name in COLUMNS))
    for name in ("infected", "p_null", "p_alt"):
        np.testing.assert_allclose(getattr(found, name), table[f"expected_{name}"], rtol=1e-11)


def test_random_small_surveys_match_rational_arithmetic():
    draw, surveys = random.Random(1), []
    for _ in range(400):
        people = draw.randint(1, 30)
        n = draw.choice([people, draw.randint(1, people)])
        se, sp = (Fraction(draw.choice([20, 19, draw.randint(1, 20)]), 20) for _ in range(2))
        surveys.append((draw.randint(0, people), se, sp, people, n, draw.randint(0, n)))
    expected = np.array([exact(*survey) for survey in surveys], float).T
    np.testing.assert_allclose(tails(*np.array(surveys, float).T), expected, rtol=1e-11)


def test_large_surveys_near_censuses_and_far_tails_match_scipy():
    draw, surveys = random.Random(2), []
    for _ in range(120):
        people = draw.choice([300, 600, 20_000])
        n = min(600, people) - draw.choice([0, 1, 10, 150])
        d = draw.choice([1, draw.randint(1, people // 10), draw.randint(1, people)])
        se, sp = draw.choice([0.3, 0.9, 0.999, 1]), draw.choice([0.8, 0.99, 1])
        mean = n * (d / people * se + (1 - d / people) * (1 - sp))
        surveys.append((d, se, sp, people, n, min(n, int(mean * draw.uniform(0.5, 1.2)))))
    expected = np.array([by_scipy(*survey) for survey in surveys]).T
    np.testing.assert_allclose(tails(*np.array(surveys).T), expected, rtol=1e-9, atol=1e-250)


def test_a_huge_survey_of_a_huge_population_tends_to_the_binomial():
    found = assess_freedom(0.045, 0.9, 0.99, 10**10, 100_000, 5000)
    expected = stats.binom.cdf(5000, 100_000, 0.045 * 0.9 + 0.955 * 0.01)
    assert found.p_null == pytest.approx(expected, rel=1e-5)


def test_no_compilation_for_each_size():
    assess_freedom(*EXAMPLE)
    before = _chunk_tails._cache_size()
    assess_freedom(0.01, 0.9, 0.99, 10**6, np.arange(100, 1100), 3)
    assert _chunk_tails._cache_size() == before


def test_the_published_example_and_its_doubtful_specificity():
    found = assess_freedom(*EXAMPLE)
    assert (found.p_null, found.p_alt) == pytest.approx((1.992174e-4, 0.9999649), rel=1e-6)
    assert (found.infected, found.decision) == (7, FREE)
    assert [name for name, flag in found.flags.items() if flag] == ["doubtful_specificity"]


def test_the_classifications_of_the_published_table():
    """Michael et al. (2018), Supplementary Table 1."""
    p_null = [23, 2, 2, 9, 35, 6, 3, 125, 814, 167, 52, 317, 999]
    p_alt = [986, 1000, 1000, 998, 987, 999, 999, 961, 241, 878, 971, 778, 1]
    found = decide(np.array(p_null) / 1000, np.array(p_alt) / 1000, 0.05, 0.05, "published")
    assert found.tolist() == [FREE] * 7 + [INSUFFICIENT] * 5 + [NOT_FREE]


def test_the_other_traps():
    assert assess_freedom(0.29, 0.9, 1, 100, 20, 1).infected == 29
    village = assess_freedom(0.0002, 0.9, 1, 800, 150, 0)
    assert (village.infected, village.flags["one_carrier"]) == (1, True)
    assert village.p_null == pytest.approx(1 - 0.9 * 150 / 800)
    clean = assess_freedom(0.02, 0.95, 0.99, 50_000, 1700, 18)
    assert clean.decisions == {"published": NOT_FREE, "freecalc": FREE}
    assert "disagree" in clean.notes[0]
    tie = assess_freedom(0.01, 1, 1, 100, [95, 96], 0)  # P_null is exactly α at 95
    assert tie.decision.tolist() == [INSUFFICIENT, FREE]


def test_averaging_over_an_ensemble():
    ensemble, sampled = np.array([0.001, 0.001, 0.004, 0.02]), np.array([300, 900])
    found = assess_freedom(ensemble, 0.9, 0.99, [2000, 3000], sampled, 4, average=True)
    each = assess_freedom(ensemble[:, None], 0.9, 0.99, [2000, 3000], sampled, 4)
    np.testing.assert_allclose(found.confidence, each.confidence.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(found.infected, each.infected.mean(axis=0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sampled": 2000}, "sampled is 2000.*population"),
        ({"positive": [1, 201]}, "index 1: positive is 201"),
        ({"specificity": 95}, "write 0.95 for 95%"),
        ({"sampled": 20.5}, "whole number"),
        ({"design_prevalence": float("nan")}, "design_prevalence is nan"),
        ({"alpha": 0.95}, "alpha is 0.95"),
        ({"rule": "mine"}, "choose published"),
    ],
)
def test_impossible_arguments(change, message):
    with pytest.raises(InputError, match=message):
        assess_freedom(**dict(zip(COLUMNS, EXAMPLE, strict=True)) | change)


def test_single_precision_callers_get_accurate_results_under_jit_and_vmap():
    surveys = [EXAMPLE, (0.29, 0.9, 1, 100, 20, 1), (0.01, 0.9, 0.995, 10**8, 3000, 14)]
    columns = [np.array(column) for column in zip(*surveys, (0.1, 1, 1, 5, 6, 0), strict=True)]
    expected = assess_freedom(*(column[:3] for column in columns))
    eager = freedom_probabilities(*columns)
    np.testing.assert_allclose(np.asarray(eager.p_null)[:3], expected.p_null, rtol=1e-12)
    traced = jax.vmap(jax.jit(freedom_probabilities))(*map(jnp.asarray, columns))
    assert traced.p_null.dtype == jnp.float32
    assert traced.infected[:3].tolist() == [7, 29, 10**6]
    # All that is lost is the rounding of the arguments.
    np.testing.assert_allclose(traced.p_null[:3], expected.p_null, rtol=3e-5)
    assert np.isnan(traced.p_null[3])


@pytest.mark.parametrize("x64", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_gradients_match_exact_differences_even_for_a_perfect_test(x64):
    cases = [(0.75, 0.875, 2), (1.0, 1.0, 1), (0.75, 1.0, 0), (0.5, 0.75, 12)]

    def both(se, sp, x):
        return jnp.stack(freedom_probabilities(0.25, se, sp, 40, 12, x)[1:3])

    with jax.enable_x64(x64):
        columns = map(jnp.array, zip(*cases, strict=True))
        found = np.array(jax.jit(jax.vmap(jax.jacrev(both, (0, 1))))(*columns))
    step = Fraction(1, 10**20)
    for index, (se, sp, x) in enumerate(cases):
        se, sp = Fraction(se), Fraction(sp)
        here = np.array(exact(10, se, sp, 40, 12, x))
        for wrt, moved in enumerate([(se - step, sp), (se, sp - step)]):
            slope = ((here - np.array(exact(10, *moved, 40, 12, x))) / step).astype(float)
            np.testing.assert_allclose(
                found[wrt, index], slope, rtol=1e-9 if x64 else 1e-6, atol=1e-13
            )
