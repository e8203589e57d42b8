"""A forecast gives the same answers whatever else is asked of it. All data are made up."""

from dataclasses import replace

import numpy as np
import pytest

from lfjax.study.forecast import outcomes
from lfjax.study.forecast.comeback import back_over_1_percent
from lfjax.study.forecast.forecasts import Forecast
from lfjax.study.forecast.outcomes import outcome_of, project_strategies
from lfjax.study.forecast.programmes import programme
from lfjax.study.forecast.running import Run
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.forecast.wanted import PAGE, TABLES
from lfjax.study.forecast.yearly import yearly
from lfjax.study.site.priors import completed
from tests.study.sites import SIX, WHO

TO_1_PERCENT = {"name": "to 1%", "regimen": "IA", "coverage": 0.8, "stop_at": "1%"}


def inputs(site, members):
    members = completed(members, site.priors, site.unfitted, 0, is_posterior=True)
    return site, members, solve_thresholds(members, site.model, "single")


def test_interpolated_months_agree_with_months_that_are_read(site_with, endemic):
    site, members, _ = inputs(site_with(rounds=SIX), endemic)
    present, months = Forecast.of(site, members, 0, TABLES).present, np.arange(400)
    rounds = {month: site.timeline.strategies[1].rounds[month] for month in (120, 132)}

    def paths(read):
        return present.run(Run(rounds, np.ones(400), read))[1].reading.prevalences

    # One month of a step is always read itself.
    alone = [paths(months % 6 == month) for month in range(6)]
    for name, found in paths(months >= 0).items():
        wanted = np.choose(months % 6, [each[name] for each in alone])
        assert (found != wanted).mean() > 0.5
        bands = (np.quantile(x, [0.025, 0.5, 0.975], axis=0) for x in (found, wanted))
        np.testing.assert_allclose(*bands, rtol=0.01, atol=1e-5, err_msg=name)
        # A member's own readings can jump between two steps, where the scheme drops a cohort.
        jumps = np.pad(abs(np.diff(wanted, 2)[:, 5::6]), ((0, 0), (2, 2)))
        near = sum(jumps[:, i : i + 66] for i in range(4)).repeat(6, axis=1)
        assert (abs(found - wanted)[:, 1:397] <= 0.01 * wanted[:, 1:397] + near + 1e-7).all()


@pytest.mark.parametrize("start_year", [2005.5, 2008.5])
def test_tables_have_the_figures_of_a_page(start_year, site_with, endemic):
    keys = {"start_year": start_year, "population": 1000, "costs": {}}
    site = site_with(rounds=SIX, strategy=[WHO, TO_1_PERCENT], **keys)
    page, tables = (project_strategies(*inputs(site, endemic), 0, w) for w in (PAGE, TABLES))
    for whole, brief in zip(page.outcomes, tables.outcomes, strict=True):
        np.testing.assert_equal(yearly(site, brief), yearly(site, whole))
        np.testing.assert_equal(brief.ending[:3], whole.ending[:3])
        np.testing.assert_equal(brief.months_to(0.01), whole.months_to(0.01))
        np.testing.assert_equal(brief.comeback.stopped_under, whole.comeback.stopped_under)
        assert back_over_1_percent(brief.comeback) == back_over_1_percent(whole.comeback)
    in_full = dict(programme(site, page.outcomes[1]))
    assert in_full.pop("at_breakpoint")
    assert programme(site, tables.outcomes[1]) == in_full


@pytest.mark.parametrize("start_year", [2005.5, 2007])
def test_members_that_are_never_treated_may_share_one_run(start_year, site_with, endemic):
    site, members, _ = inputs(site_with(rounds=SIX, start_year=start_year), endemic)
    alone = Forecast.of(site, members, 0, TABLES)
    shared, run = alone.sharing(), alone.run_of(site.timeline.strategies[1])
    assert 0 < shared.idle(run).mean() < 1
    found, wanted = shared.log(run), alone.log(run)
    np.testing.assert_equal(found[1:3], wanted[1:3])
    np.testing.assert_allclose(found.reading.mf[:, ::12], wanted.reading.mf[:, ::12], rtol=1e-4)


def test_mf_from_5_lies_between_those_from_4_and_from_6(site_with, endemic):
    found = project_strategies(*inputs(site := site_with(), endemic), 0, TABLES)
    profile = found.age_profiles["mf"]
    people = np.exp(-2 * site.age_decay * np.arange(profile.shape[1]))
    from_4, from_6 = (np.average(profile[:, i:], axis=1, weights=people[i:]) for i in (2, 3))
    from_5 = yearly(site, found.outcomes[1])["mf_from_5"][:, 0]
    np.testing.assert_allclose(from_5, (from_4 + from_6) / 2, rtol=0.01)
    assert (from_5 > found.baseline.mf).all()


def test_a_sample_of_twins_stands_for_all(site_with, endemic, monkeypatch):
    given = inputs(site_with(rounds=SIX), endemic)
    whole = project_strategies(*given, 0).outcomes[1].at_breakpoint
    monkeypatch.setattr(outcomes, "_LEAST_TWINS", 16)
    sampled = project_strategies(*given, 0).outcomes[1].at_breakpoint
    rounds = [each.given.sum(axis=1) for each in (whole, sampled)]
    assert 16 <= (rounds[0] == rounds[1]).sum() < len(rounds[0])
    assert rounds[1].mean() == pytest.approx(rounds[0].mean(), abs=rounds[0].std() / 2)
    assert sampled.eliminated.mean() == pytest.approx(whole.eliminated.mean(), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [{"stop_at": "tas"}, {"stop_at": "1%"}, {"rounds": 4}])
def test_a_members_own_numbers_are_those_of_a_strategy(stop, site_with, endemic):
    # The first is under WHO's 65%, and the last is more than the eligible can supply.
    cases = [(0.5, 1.0, 0), (0.7, 0.5, 2.75), (0.95, 0.8, 40)]
    plans = [
        {"name": f"plan {i}", "regimen": "IA", "coverage": coverage, **stop}
        | ({"vector_control": {"reduction": 1 - left, "years": years}} if years else {})
        for i, (coverage, left, years) in enumerate(cases)
    ]
    keys = {"rounds": SIX[:2], "coverage_of": "total", "strategy": [WHO, *plans]}
    site, members, edge = inputs(site_with(**keys), endemic)
    forecast, (usual, *strategies) = (
        Forecast.of(site, members, 0, TABLES),
        site.timeline.strategies[1:],
    )
    case, aim = np.arange(len(edge.breakpoint_at_abr)) % 3, ("at_abr", 0.001)
    coverage, biting, years = np.array(cases)[case].T
    own = {"coverage": coverage, "biting": biting, "control_months": 12 * years}
    own["rounds"] = np.full(len(case), stop.get("rounds", 99))
    found = outcome_of(forecast, replace(usual, stop_at=stop.get("stop_at")), aim, edge, own)
    for i, strategy in enumerate(strategies):
        wanted, rows = outcome_of(forecast, strategy, aim, edge), case == i
        np.testing.assert_equal(found.ending.given[rows], wanted.ending.given[rows])
        np.testing.assert_allclose(
            found.path[rows, ::12], wanted.path[rows, ::12], rtol=2e-3, atol=1e-7
        )
