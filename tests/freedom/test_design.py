"""Survey design, against trying every sample size."""

import random

import numpy as np
import pytest
from scipy import stats

from lfjax.errors import InputError
from lfjax.freedom.assessment import assess_freedom
from lfjax.freedom.design import design_survey


def by_trying_all(prevalence, se, sp, people, alpha, beta):
    sizes = np.arange(1, people + 1)
    cutoffs = stats.binom.ppf(1 - beta, sizes, 1 - sp).clip(0)
    p_null = assess_freedom(prevalence, se, sp, people, sizes, cutoffs, average=True).p_null
    valid = np.flatnonzero(p_null < alpha)
    return (sizes[valid[0]], cutoffs[valid[0]]) if len(valid) else (None, None)


def test_the_design_of_epir():
    design = design_survey(0.02, 0.9, 0.99, 5000)
    assert (design.sampled, design.cutoff) == (598, 10)
    assert by_trying_all(0.02, 0.9, 0.99, 5000, 0.05, 0.05) == (598, 10)
    assert design.false_alarm == pytest.approx(stats.binom.sf(10, 598, 0.01))
    assert (np.diff(design.curve["power"]) < 0).any()
    judged = assess_freedom(0.02, 0.9, 0.99, 5000, 598, np.arange(12))
    assert (judged.decisions["freecalc"] == "free").sum() == 11
    assert f"at most {(judged.decision == 'free').sum() - 1} positives" in design.notes[0]


def test_random_designs_are_the_smallest():
    draw, outcomes = random.Random(3), set()
    for _ in range(40):
        prevalence = [draw.uniform(0.002, 0.15) for _ in range(draw.choice([1, 1, 4]))]
        test = draw.uniform(0.5, 1), draw.choice([1, 0.999, 0.97, 0.85]), draw.randint(1, 1200)
        alpha, beta = draw.uniform(0.005, 0.2), draw.uniform(0.005, 0.2)
        design = design_survey(prevalence, *test, alpha=alpha, beta=beta)
        assert (design.sampled, design.cutoff) == by_trying_all(prevalence, *test, alpha, beta)
        outcomes.add(design.sampled is None)
    assert outcomes == {True, False}


def test_not_even_a_census():
    design = design_survey(0.0002, 0.9, 1, 800)
    assert (design.sampled, design.cutoff) == (None, None)
    assert design.power == pytest.approx(0.9)
    assert "one infected person" in design.notes[0]


def test_a_design_never_rests_on_a_tie():
    assert design_survey(0.01, 1, 1, 100).sampled == 96


def test_a_test_no_better_than_chance_is_refused():
    with pytest.raises(InputError, match="no better than chance"):
        design_survey(0.02, 0.4, 0.5, 100)
