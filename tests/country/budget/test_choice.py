"""The choice of options within a budget, against trying every combination. Districts are simulated."""

import itertools
from contextlib import nullcontext

import numpy as np
import pytest

import lfjax
from benchmarks.plan import simulated_menu
from lfjax.country.budget import choice
from lfjax.country.budget.choice import Menu
from lfjax.country.budget.committed import committed
from lfjax.country.budget.options import list_options, usable_strategies
from lfjax.country.budget.prospects import equalised
from lfjax.inputs.schema import Settings


def every_plan(menu):
    """The cost and the burden of each combination, with each unit's TAS paid for once."""
    districts, options = menu.cost.shape
    for picks in itertools.product(range(options), repeat=districts):
        units = {}
        for i, k in enumerate(picks):
            units[menu.unit[i]] = np.maximum(units.get(menu.unit[i], 0), menu.tas_cost[i, k])
        cost = sum(menu.cost[i, k] for i, k in enumerate(picks)) + np.sum([*units.values()])
        yield cost, sum(menu.burden[i, k] for i, k in enumerate(picks))


@pytest.mark.parametrize(("seed", "core"), [(0, 60), (1, 60), (2, 1), (3, 1)])
def test_the_plan_of_six_districts_is_the_best_of_every_combination(seed, core, monkeypatch):
    monkeypatch.setattr(choice, "_FIRST_CORE", core)  # with 1, the search must widen
    menu = simulated_menu(6, seed, options=4)
    costs, left = np.transpose([*every_plan(menu)])
    assert menu.costs(menu.cheapest).sum() == pytest.approx(costs.min())
    assert menu.best(costs.min() - 1) is None
    found = []
    for budget in sorted([*np.linspace(costs.min() + 0.01, costs.max(), 8), costs[99] - 0.01]):
        chosen = menu.best(budget)
        assert menu.costs(chosen).sum() <= budget
        found.append(menu.outcomes(chosen).sum())
        assert found[-1] == pytest.approx(left[costs <= budget].min(), rel=1e-12)
    assert found == sorted(found, reverse=True)


def test_a_shared_tas_is_paid_for_once_and_equal_options_give_the_first():
    tas = np.full((3, 2, 1), 100.0)
    menu = Menu(np.zeros((3, 2)), np.ones((3, 2)), tas, np.array([0, 0, 1]))
    assert menu.costs(menu.best(200)).tolist() == [50, 50, 100]
    assert (menu.best(200).tolist(), menu.best(199)) == ([0, 0, 0], None)


def settings(*strategies):
    rounds = [{"coverage": 0.8, "stop_at": "tas"} | own for own in strategies]
    return Settings(surveys="a.csv", country="Ghana", strategy=rounds, costs={})


def test_unsafe_unpriced_lapsed_and_unsurveyed_strategies_are_no_options():
    given = settings(
        {"name": "three drugs", "regimen": "IDA"},
        {"name": "no nets", "regimen": "IA", "nets_lapse": True},
        {"name": "sprayed", "regimen": "IA", "vector_control": 0.5},
        {"name": "once", "regimen": "IA", "rounds": 1, "stop_at": None},
        {"name": "elsewhere", "regimen": "IA", "sites": ["B"]},
        {"name": "usual", "regimen": "IA"},
    )
    usable, left_out = usable_strategies(given, "people")
    assert [own.name for own in usable] == ["usual"]
    assert [*left_out.values()] == ["unsafe", "scenario", "unpriced", "unsurveyed"]
    assert [own.name for own in usable_strategies(given, "carriers")[0]] == ["usual", "once"]
    with pytest.raises(lfjax.InputError, match="no strategy to plan with"):
        usable_strategies(settings({"name": "three drugs", "regimen": "IDA"}), "people")


@pytest.mark.parametrize(
    ("verdict", "passed", "pauses"),
    [("treat", 0, [0, 0, 1, 2, 3]), ("ready", 0, [0, 0]), ("due", 1, [0]), ("look", 3, [0])],
)
def test_only_a_district_whose_step_is_to_treat_can_pause(verdict, passed, pauses):
    strategies = settings({"name": "A", "regimen": "IA"}, {"name": "B", "regimen": "IVM"}).strategy
    entry = {"verdict": verdict, "record": {"tas_passed": passed}}
    entry["next_survey"] = {"chance_of_passing": 0.6}
    assert [own.pause for own in list_options(entry, strategies, 3)] == pauses


def test_a_difference_within_monte_carlo_error_is_none_and_no_pause_gains():
    usual, noise = np.random.default_rng(0).normal(size=(2, 400))
    noise -= noise.mean()
    gaps = np.array([0, -0.05, 0.05, -0.2, -0.5, 0.5, 0.3])[:, None]
    found = equalised(usual + gaps + noise * (gaps != 0), [0, 0, 0, 0, 1, 2, 3])
    np.testing.assert_allclose(found - usual.mean(), [0, 0, 0, -0.2, 0, 0.5, 0.5], atol=1e-12)


def test_an_equal_and_cheaper_option_is_chosen_only_to_pay_for_another_district():
    cost, burden = np.array([[10.0, 6], [8, 0]]), np.array([[5.0, 5], [1, 9]])
    menu = Menu(cost, burden, np.zeros((2, 2, 1)), np.arange(2))
    assert [menu.best(budget).tolist() for budget in (6, 10, 14, 18)] == [
        [1, 1],
        [0, 1],
        [1, 0],
        [0, 0],
    ]


def test_a_district_with_no_forecast_still_pays_for_its_surveys():
    record = {"due_year": 2020.5, "next_survey": "TAS 2", "tas_passed": 1, "endemic": True}
    entry = {"record": record, "verdict": "due", "population": None}
    found = committed(entry, None, settings({"name": "A", "regimen": "IA"}), "people", 2023, 5)
    assert found.choosing.tas_cost[0].tolist() == [21_170, 0, 21_170, 0, 0]
    assert [row["survey"] for row in found.work[0]["rows"]] == ["TAS 2", "TAS 3"]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--budget -1 --within-years 5 --out a", "0 or more"),
        ("--budget nan --within-years 5 --out a", "0 or more"),
        ("--budget 9 --within-years 2.5 --out a", "whole number of years"),
        ("--budget 9 --within-years 5 --out a --objective worms", "choose people or carriers"),
        ("--budget 9 --out a", "needs --within-years"),
        ("--budget 9 --within-years 5 --out a --regimen IA", "--regimen is for one site"),
        ("--budget 9 --within-years 5 --out a", "is damaged"),
        ("--regimen IA --within-years 5", "Give --budget"),
    ],
)
def test_bad_requests_say_the_cure_and_write_nothing(flags, complaint, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.json").write_text('{"format_version": 1, "sites": [{"folder": "../a"}]}')
    ended = cli("plan", ".", *flags.split())
    assert (ended.code, complaint in ended.err) == (2, True), ended.err
    assert not (tmp_path / "a").exists()


def test_a_search_that_runs_out_of_time_keeps_to_the_budget_and_bounds_its_gap():
    menu = simulated_menu(7, options=3)
    costs, left = np.transpose([*every_plan(menu)])
    for budget in np.quantile(costs, [0.1, 0.4, 0.7]):
        found = menu.solution(budget, seconds=0)
        assert (found.timed_out, menu.affords(found.chosen, budget)) == (True, True)
        assert menu.outcomes(found.chosen).sum() <= (1 + found.gap) * left[costs <= budget].min()
        assert menu.solution(budget)[1:] == (0, False)


def test_every_search_has_a_gap_and_a_limit_and_shows_progress(monkeypatch):
    options, shares, milp = [], [], choice.milp
    monkeypatch.setattr(
        choice, "milp", lambda *a, **k: options.append(k["options"]) or milp(*a, **k)
    )
    monkeypatch.setattr(choice, "task", lambda label: nullcontext(shares.append))
    menu = simulated_menu(30, options=6)
    solutions = menu.solutions(menu.budgets()[3:7])
    assert all(0 <= own["time_limit"] <= 30 and own["mip_rel_gap"] > 0 for own in options)
    assert {own.gap for own in solutions if not own.timed_out} == {1e-4}
    assert shares == [0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("share", [0.1, 0.85])
def test_a_large_countrys_plan_is_within_its_tolerance_of_the_best(share, monkeypatch):
    menu = simulated_menu(520)
    least, most = (menu.costs(own).sum() for own in (menu.cheapest, menu.unlimited))
    found = menu.best(budget := least + share * (most - least))
    monkeypatch.setattr("lfjax.country.budget.choice._MOST_EXACT", 520)
    assert menu.affords(found, budget)
    assert 1 <= menu.outcomes(found).sum() / menu.outcomes(menu.best(budget)).sum() < 1.0001
