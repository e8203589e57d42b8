"""Larviciding, nodules, pools of flies and WHO's rule for onchocerciasis. All data are made up."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import beta, binom

import lfjax
from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.inputs.study_file import load_sites
from lfjax.study.fit.problem import site_problem
from lfjax.study.fit.stacking import stack_sites
from lfjax.study.site.observation import Observations
from lfjax.study.site.resolve import resolve
from lfjax.study.site.treatment import member_schedule, past_biting, under_fitted_control
from lfjax.study.summary.description import describe

COLUMNS = ["year", "test", "age", "examined", "positive", "pool_size", "stage"]
BASELINE = 2000, "skin snip", "5+", 200, 110, None, None
WHO = {"name": "WHO", "regimen": "IVM", "coverage": 0.8, "stop_at": "who"}
KEYS = {"disease": "oncho", "country": "Ghana"}
PERIODS = {"site": ["A", "A", "B"], "start": [2000, 2004, 2001], "end": [2002, 2005, None]}


def site(*rows, rounds=14, every_months=12, **keys):
    given = {"year": [2000], "regimen": "IVM", "coverage": 0.7}
    given |= {"rounds": rounds, "every_months": every_months}
    surveys = pd.DataFrame([BASELINE, *rows], columns=COLUMNS)
    return resolve(lfjax.load_study(surveys=surveys, treatments=given, **KEYS | keys))


def children(year, positive=0, examined=3000, stage=None):
    return year, "Ov16 ELISA", "0-9", examined, positive, None, stage


def flies(year, positive=0, pools=60, stage=None):
    return year, "blackflies", None, pools, positive, 100, stage


def villages(reduction, periods=PERIODS):
    surveys = {"site": [*"AABBCC"], "year": [2000, 2008] * 3, "positive": [110, 40] * 3}
    control = [{"periods": periods, "reduction": reduction}]
    return load_sites(None, surveys=surveys | {"examined": 200}, vector_control=control, **KEYS)


def test_each_site_has_its_own_years_of_larviciding():
    months = 12.0 * np.arange(7)
    years = {"A": [1, 1, 0, 0, 1, 0, 0], "B": [0, 1, 1, 1, 1, 1, 1], "C": [0] * 7}
    known, fitted = villages(0.9), villages([0.7, 0.99])
    for name, on in years.items():
        left = past_biting(known[name].settings, 2000, months)
        np.testing.assert_allclose(left, 1 - 0.9 * np.array(on))
        assert under_fitted_control(fitted[name].settings, 2000, months).tolist() == on
    assert resolve(fitted["A"]).priors.bounds("biting_under_control") == pytest.approx((0.01, 0.3))
    assert "biting_under_control" not in resolve(fitted["C"]).priors.names


@pytest.mark.parametrize(
    ("change", "message"),
    [({"end": [1999, 2005, None]}, "after start"), ({"site": ["A", "A", "Z"]}, "Z")],
)
def test_wrong_periods_are_refused(change, message):
    with pytest.raises(lfjax.InputError, match=message):
        villages(0.9, PERIODS | change)


def test_a_fitted_effect_gives_the_biting_of_a_known_one():
    """That less biting does no harm is tested with the model."""

    def biting(reduction, **values):
        schedule = site_problem(resolve(villages(reduction)["A"])).follow_up.schedule
        return member_schedule(schedule, dict.fromkeys(EFFICACY_QUANTILES, 0.5) | values).biting

    for left in (0.02, 0.25):
        fitted = biting([0.7, 0.99], biting_under_control=left)
        np.testing.assert_allclose(fitted, biting(1 - left), rtol=1e-5)
        assert (fitted.min(), fitted.max()) == pytest.approx((left, 1), rel=1e-5)


def test_in_a_joint_fit_a_site_with_no_larviciding_keeps_all_its_bites():
    (stack,) = stack_sites([resolve(study) for study in villages([0.7, 0.99]).values()])
    priors = stack.problems.priors
    fixed = priors.fixed[:, priors.names.index("biting_under_control")]
    np.testing.assert_array_equal(fixed, [np.nan, np.nan, 1])


def test_nodules_and_pools_follow_their_closed_forms():
    found = site((2000, "REMO", None, 50, 20, None, None), flies(2005, 3), children(2005, 9))
    assert [row.test for row in found.rows] == ["mf", "nodules", "flies", "ov16"]
    seen = Observations.of(found.rows, found.model)
    true = np.resize([0.6, 0.6, 0.002, 0.1], len(seen.month))
    values = {"nodule_offset": 0.8, "fly_aggregation_base": 0.0054}
    nodules = expit(logit(0.6) - 0.8)
    wanted = [0.6, nodules + 0.02 * (1 - nodules), binom.sf(0, 100, 0.002), 0.08 + 0.009]
    np.testing.assert_allclose(seen.expected(jnp.asarray(true), values)[:4], wanted, rtol=1e-5)


def test_nodules_after_the_first_round_are_left_out():
    found = site((2005, "nodules", None, 50, 20, None, None))
    assert (found.rows[1].examined, "nodule_offset" in found.priors.names) == (0, False)
    assert any("outlast" in note for note in found.notes)


@pytest.mark.parametrize("row", [(*BASELINE[:5], 100, None), (*flies(2005)[:5], 2.5, None)])
def test_a_pool_is_a_whole_number_of_flies(row):
    with pytest.raises(lfjax.InputError, match="pool_size"):
        site(row)


STOP = children(2014), flies(2014)


@pytest.mark.parametrize(
    ("rows", "keys", "expected"),
    [
        ((), {"rounds": 10}, (None, "stop survey", 3)),
        ((), {"rounds": 20, "every_months": 6}, (None, "stop survey", 3)),
        ((), {}, (None, "stop survey", 0)),
        (STOP, {}, ("stop survey", "surveillance survey", 0)),
        ((children(2014),), {}, (None, "stop survey", 0)),
        ((children(2014, 1), flies(2014)), {}, (None, "stop survey", 2)),
        ((children(2014), flies(2014, 1)), {}, (None, "stop survey", 2)),
        # By the exact bound, 4,742 children are the fewest among whom one may be positive.
        ((children(2014, 1, 4742), flies(2014)), {}, ("stop survey", "surveillance survey", 0)),
        ((children(2014, 1, 4741), flies(2014)), {}, (None, "stop survey", 2)),
        ((*STOP, flies(2018)), {}, ("surveillance survey", None, 0)),
        ((*STOP, flies(2018, 2, stage="PTS")), {}, (None, "stop survey", 2)),
    ],
)
def test_the_record_moves_through_the_stages(rows, keys, expected):
    record = describe(site(*rows, strategy=[WHO], **keys))["record"]
    assert (record["last_passed"], record["next_survey"], record["rounds_owed"]) == expected


def test_a_test_that_cannot_pass_is_named():
    def says(**keys):
        found = site(strategy=[WHO], stop_survey=keys)
        return "impossible to pass" in json.dumps(describe(found))

    assert (says(), says(specificity=0.99)) == (False, True)
    with pytest.raises(lfjax.InputError, match="at least 2,995"):
        says(children=2994)


def test_survey_sizes_are_the_least_that_clopper_and_pearsons_bound_allows(cli):
    ended = cli("survey-size", "--disease", "oncho", "--json")
    designs = json.loads(ended.out)["designs"]
    assert [d["sampled"] for d in designs if not d["cutoff"]] == [2995, 5990]
    for d in designs:
        n, most = d["sampled"], d["cutoff"]
        bounds = beta.ppf(0.95, most + 1, [n - most, n - 1 - most])
        assert bounds[0] <= d["threshold"] < bounds[1]
        seen = np.array(d["prevalence"]) * (0.8 if d["test"] == "ov16" else 1)
        np.testing.assert_allclose(d["chance_of_passing"], binom.cdf(most, n, seen))
    assert "false positives" in cli("survey-size", "--disease", "oncho", "--specificity", 0.99).err
    assert cli("survey-size", "--disease", "oncho", "--children", 900).code == 2
