"""Steps and costs that need no fit, against sums made by hand."""

import json

import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.age.policies import DecisionTimes, assess
from lfjax.country.budget.committed import basis_of, committed
from lfjax.country.comparison import Comparison
from lfjax.country.page.answer import as_lines
from lfjax.inputs.study_file import load_sites
from lfjax.study.forecast.accounts import accounts
from lfjax.study.forecast.by_record import shortest_course
from lfjax.study.site.resolve import resolve
from tests.country.records import PLAN, PRE_TAS, TAS, keys, unfitted


def by_hand(rounds, per_round=40_000):
    """So many yearly rounds, then a pre-TAS with TAS 1, and two more TAS at two years each."""
    surveys = PRE_TAS / 1.03**rounds + sum(TAS / 1.03 ** (rounds + y) for y in (0, 2, 4))
    return sum(per_round / 1.03**y for y in range(rounds)) + surveys


@pytest.fixture(scope="module")
def summary():
    country = Comparison()
    country.add_sites(unfitted())
    return country.summary("Country", None, 0)


def entry(summary, name):
    return next(site for site in summary["sites"] if site["site"] == name)


@pytest.mark.parametrize(
    ("name", "step", "rounds", "cost"),
    [
        ("Midway", "keep treating", 2, by_hand(2)),
        ("New", "start treating", 5, by_hand(5)),
        ("Ready", "ready for pre-TAS", 0, by_hand(0)),
        ("East", "TAS 2 due", 0, TAS / 2 * (1 + 1.03**-2)),
    ],
)
def test_a_record_gives_a_step_its_rounds_and_their_cost(summary, name, step, rounds, cost):
    site = entry(summary, name)
    plan = site["strategies"]["IA"]
    assert (site["next_step"], plan["programme"]["rounds"]["median"]) == (step, rounds)
    assert plan["cost"]["median"] == pytest.approx(cost)
    assert site["next_survey"]["year"] == 2020 + rounds


def test_a_site_that_shows_no_need_costs_nothing(summary):
    sites = [entry(summary, name) for name in ("Free", "Nameless")]
    assert [site["next_step"] for site in sites] == ["not endemic", "no forecast"]
    assert not any("strategies" in site for site in sites)
    assert (sites[0]["record"]["rounds_owed"], sites[0]["record"]["next_survey"]) == (0, None)


def test_a_record_to_be_checked_is_in_no_total_and_what_it_would_add_is_said(summary):
    totals, plan = summary["totals"], entry(summary, "Doubted")["strategies"]["IA"]
    assert "cost" not in plan
    assert plan["cost_left_out"]["median"] == pytest.approx(by_hand(3))
    first = {key: totals["strategies"]["IA"][key][0]["median"] for key in ("treatments", "budget")}
    assert first["treatments"] == 2 * 80_000
    assert first["budget"] == 2 * 40_000 + PRE_TAS + TAS + TAS
    text = " ".join(as_lines(summary))
    assert "checked: Doubted. As the record stands, it would add 141,000" in text
    assert "passes every survey at the first try" in text
    assert "per_" not in text


@pytest.mark.parametrize(("basis", "share"), [("total", 1), ("eligible", 0.84)])
def test_treatments_are_the_stated_coverage_even_where_the_model_caps_it(basis, share):
    strategy = [PLAN | {"coverage": 0.95}]
    site = unfitted(strategy=strategy, coverage_of=basis, never_treated=[0.1, 0.3], age_decay=0.03)
    record = site["New"].replayed.record
    books = accounts(record, record.timeline.strategies[1], np.ones((1, 144), bool), None)
    assert books.treatments[0, 0] == pytest.approx(95_000 * share, rel=2e-3)


def test_a_strategy_that_no_survey_stops_gives_its_rounds_or_those_owed():
    fixed = {"name": "seven", "regimen": "IA", "coverage": 0.8, "rounds": 7}
    unending = {"name": "to the breakpoint", "regimen": "IA", "coverage": 0.8}
    weak = PLAN | {"name": "too few", "coverage": 0.5}
    courses = unfitted(strategy=[PLAN, fixed, unending, weak])["Midway"].courses
    assert [own.given.sum() for own in courses.values()] == [0, 2, 7, 2, 12]


def test_rounds_that_cannot_be_read_are_a_failure_even_with_no_survey():
    given = keys()["treatments"].assign(year=lambda table: table.year + 5)
    assert "inside the history" in unfitted(treatments=given)["East"].failure


def test_a_budget_is_committed_to_what_records_owe(summary):
    sites = unfitted()
    settings = sites["New"].study.settings
    paid = {}
    for name in ("Midway", "Doubted", "Free"):
        own = entry(summary, name)
        means = committed(own, sites[name], settings, "people", 2020, 3).choosing
        paid[basis_of(own)] = means.cost.sum(), means.tas_cost[0].tolist(), means.people_years[0]
    nothing = 0, [0, 0, 0], 0
    assert paid == {
        "record": (80_000 + PRE_TAS, [0, 0, TAS], 200_000),
        "record to check": nothing,
        "no treatment": nothing,
    }


def test_the_course_is_the_models_when_every_survey_passes():
    strategies = [
        PLAN | {"name": "twice", "every_months": 6},
        PLAN | {"name": "uneven", "coverage": [0.8, 0.5, 0.8], "missed_rounds": [4]},
    ]
    surveys = {
        "site": ["New", "East"],
        "year": [2010] * 2,
        "examined": [90] * 2,
        "positive": [9] * 2,
    }
    perfect = {"specificity": 1.0}
    studies = load_sites(None, **keys(surveys=surveys, strategy=strategies, antigen=perfect))

    @jax.jit
    def simulated(rule, progress, times):
        def month(progress, now):
            progress, held = assess(rule, progress, now, np.zeros(2), jax.random.key(0), 0.0)
            given = now.planned & progress.treats
            return progress.after_round(rule, now.month, given, given), (given, held)

        return jax.lax.scan(month, progress, times)[1]

    for site in (resolve(studies[name]) for name in ("New", "East")):
        for strategy in site.timeline.strategies[1:]:
            months = np.arange(145, dtype=np.int32)
            planned = np.isin(months, list(strategy.rounds))
            clock = months + site.timeline.history_months
            times = DecisionTimes(clock, planned, strategy.readings, months >= 0)
            progress = site.survey_rules.progress_before(strategy.reported)
            given, held = simulated(site.survey_rules.rule, progress, times)
            course = shortest_course(site.record, strategy)
            np.testing.assert_array_equal(course.given[0], given[:-1])
            np.testing.assert_array_equal(np.squeeze(course.held), held)
            assert np.max(held) == 3


@pytest.mark.slow
def test_a_country_with_nothing_to_fit_is_costed_and_takes_new_strategies(tmp_path):
    first = lfjax.run_sites(None, tmp_path / "first", **keys())
    table = pd.read_csv(first.folder / "sites.csv", index_col="site")
    assert table["cost[IA]"].Midway == pytest.approx(by_hand(2), rel=1e-3)
    assert (table["rounds[IA]"].New, table.counted_from.New) == (5, "record")
    tidy, totals = (
        pd.read_csv(first.folder / name).query("strategy == 'IA'")
        for name in ("projection.csv", "totals.csv")
    )
    np.testing.assert_allclose(tidy.groupby("year").spending.sum(), totals.budget)
    assert "passes every survey" in (first.folder / "report.html").read_text("utf-8")

    new = {"strategy": [PLAN | {"name": "wider", "coverage": 0.9}]}
    second = lfjax.project_sites(first.folder, new, out=tmp_path / "second")
    sites = json.loads((second.folder / "sites.json").read_bytes())
    assert [site["next_step"] for site in sites["sites"]] == table.next_step.tolist()
    cost = entry(sites, "New")["strategies"]["wider"]["cost"]["median"]
    assert cost == pytest.approx(by_hand(5, 45_000))
    with pytest.raises(lfjax.InputError, match="inside the history"):
        lfjax.project_sites(first.folder, {"start_year": 2015}, out=tmp_path / "third")
    with pytest.raises(lfjax.InputError, match="no choice to make"):
        lfjax.plan_budget(first.folder, 1e6, 5, out=tmp_path / "plan")
