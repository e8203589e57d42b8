"""The return over 1% and the next survey, against plain recounts. All data are made up."""

import numpy as np
import pytest
from scipy.stats import binom

from lfjax.study.forecast.comeback import Comeback, back_over_1_percent
from lfjax.study.forecast.outcomes import project_strategies
from lfjax.study.forecast.programmes import next_survey
from lfjax.study.forecast.running import Population, Run
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.summary.outcome_warnings import outcome_warnings
from lfjax.study.summary.summarise import _strategy
from tests.study.sites import SIX, WHO

TO_ONE = WHO | {"name": "to 1%", "stop_at": "1%"}
NO_SURVEY = {"survey": None, "year": None, "chance_of_passing": None}


def project(site, members):
    members = members | {"overdispersion": np.zeros(len(members["prepatency"]))}
    members = completed(members, site.priors, site.unfitted, 0, is_posterior=True)
    thresholds = solve_thresholds(members, site.model, site.precision)
    return members, project_strategies(site, members, thresholds, 0).outcomes


def recount(site, members, outcome):
    """Give each member its rounds as a calendar, and read it on each anniversary of the last."""
    present, history = Population.start(site, members, 0)[0].through_history()
    schedules, years_to_return = [tuple(np.flatnonzero(row)) for row in outcome.ending.given], []
    for months in set(schedules):
        rounds = {month: outcome.strategy.rounds[month] for month in months}
        record = present.run(Run(rounds, np.ones(720), np.ones(720, bool)))[1]
        last = present.month + max(months) if months else max(site.timeline.rounds)
        for own, path in zip(schedules, np.hstack([history.mf, record.reading.mf]), strict=True):
            yearly = path[last::12]
            if own == months and yearly[1] < 0.01:
                years_to_return.append(next((y for y in range(2, 21) if yearly[y] > 0.01), 99))
    return np.array(years_to_return)


def test_the_return_over_1_percent_agrees_with_a_recount(site_with, endemic):
    site = site_with(rounds=SIX, strategy=[TO_ONE, WHO, WHO | {"name": "twin"}], horizon_years=40)
    members, outcomes = project(site, endemic)
    rows = np.resize(np.flatnonzero(outcomes[1].comeback.followed >= 240), len(outcomes[1].path))
    members, outcomes = project(site, {name: x[rows] for name, x in members.items()})
    entries = [_strategy(site, outcome, True) for outcome in outcomes]
    for outcome, entry in zip(outcomes[:2], entries, strict=False):
        years, after = recount(site, members, outcome), entry["after_stopping"]
        assert 0 < np.mean(years <= 5) < np.mean(years <= 20) < 1
        assert after["stopped_under_1_percent"] == len(years) / len(outcome.path)
        expected = {str(span): np.mean(years <= span) for span in (5, 10, 20)}
        assert after["back_over_1_percent"] == pytest.approx(expected)

    def false_passes():
        return [w for w in outcome_warnings(site, outcomes, entries) if "passing the surveys" in w]

    (warning,) = false_passes()
    assert "“WHO”, “twin”" in warning
    for entry in entries:
        entry["after_stopping"]["back_over_1_percent"] = {"5": 0, "10": 0.05, "20": None}
    assert not false_passes()


def test_a_member_that_is_not_followed_does_not_count_as_staying_under():
    def shares(back, followed, stopped=True):
        months = 12 * np.array([back, followed], float)
        return list(back_over_1_percent(Comeback(np.full(len(back), stopped), *months)).values())

    never = np.inf
    assert shares([3, 15, never, never], [12, 25, 25, 12]) == [0.25, 0.25, 0.625]
    assert shares([3, 15, never, never], [25, 25, 12, 12]) == [0.25, 0.25, None]
    assert shares([3, 8], [12, 12]) == [0.5, 1, 1]
    assert shares([3, 8], [25, 25], stopped=False) == [None] * 3


def test_a_site_that_was_never_treated_has_not_stopped(site_with, endemic):
    low = endemic | {"force_of_infection": 1e-3 * endemic["force_of_infection"]}
    untreated = project(site_with(), low)[1][0]
    assert (untreated.path[:, 0] < 0.01).any()
    assert not untreated.comeback.stopped_under.any()


@pytest.mark.parametrize(
    ("positives", "keys", "survey", "year"),
    [
        ([], {}, "pre-TAS", 2006),
        ([], {"tas": {"min_rounds": 9, "pre_tas": False}}, "TAS 1", 2009),
        ([2], {}, "TAS 2", 2008),
        ([2], {"start_year": 2011}, "TAS 2", 2011),
        ([2, 0], {}, "TAS 3", 2010),
        ([2, 50], {}, "pre-TAS", 2010),
        ([2, 0, 0], {}, None, None),
        ([], {"strategy": [WHO | {"coverage": 0.5}], "tas": {"min_rounds": 9}}, None, None),
    ],
)
def test_the_next_survey_follows_from_the_history(
    positives, keys, survey, year, site_with, endemic
):
    rows = [f"{2006 + 2 * i},antigen,6-7,1600,{count}" for i, count in enumerate(positives)]
    site = site_with(rows, SIX, **keys)
    found = next_survey(site, project(site, endemic)[1], True)
    assert (found["survey"], found["year"]) == (survey, year)
    assert (found == NO_SURVEY) == (survey is None)


@pytest.mark.slow
def test_the_chance_of_passing_is_that_of_a_count_within_the_cutoff(site_with, endemic):
    site = site_with(rounds=SIX, tas={"pre_tas": False}, strategy=[TO_ONE, WHO])
    outcomes = project(site, {name: np.tile(x, 8) for name, x in endemic.items()})[1]
    chances = binom.cdf(20, 1692, 0.97 * outcomes[-1].readings.others["child_antigen"][:, 0])
    noise = np.sqrt(np.sum(chances * (1 - chances))) / len(chances)
    assert 0.05 < chances.mean() < 0.95
    found = next_survey(site, outcomes, True)["chance_of_passing"]
    assert found == pytest.approx(chances.mean(), abs=3 * noise)
    assert next_survey(site, outcomes[:2], True) == NO_SURVEY
