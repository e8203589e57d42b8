"""A stopped run is read in only a few months, and must end as if it were read in all."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.study.fit.fitting import fit_site
from lfjax.study.forecast.outcomes import project_strategies
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.resolve import resolve

pytestmark = pytest.mark.slow


def test_each_member_gets_the_rounds_before_its_first_reading_under_the_target():
    study = lfjax.load_study(
        vector="culex",
        country="India",
        surveys=pd.DataFrame({"examined": [800], "positive": [90]}),
        strategy=[
            {"name": "salt", "regimen": "salt", "coverage": 0.6},
            {"name": "DA", "regimen": "DA", "coverage": 0.65, "stop_at": "1%"},
            {"name": "too little", "regimen": "DA", "coverage": 0.02},
        ],
    )
    site = resolve(study)
    members = fit_site(site, 0).members
    thresholds = solve_thresholds(members, site.model, site.precision)
    outcomes = project_strategies(site, members, thresholds, 0).outcomes
    assert [outcome.strategy for outcome in outcomes] == list(site.timeline.strategies)
    for outcome, target in zip(outcomes[1:], (None, 0.01, None), strict=True):
        wanted = outcome.rounds_before(outcome.months_to(target or outcome.breakpoint))
        assert (len(set(wanted)) > 3) == (outcome.strategy.name != "too little")
        np.testing.assert_array_equal(
            outcome.ending.given.sum(axis=1), np.minimum(wanted, len(outcome.strategy.rounds))
        )
