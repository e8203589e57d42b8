"""Work plans and years of finishing that need no fit, against sums made by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.country.comparison import Comparison
from lfjax.country.page.render import render_sites
from lfjax.country.programme.finish import finish
from lfjax.language import speaking
from lfjax.study.forecast.work import work_plan
from tests.country.records import PLAN, PRE_TAS, TAS, keys, unfitted
from tests.pages import english_in


def compared(**changes):
    country = Comparison()
    country.add_sites(unfitted(**changes))
    return country, country.summary("Country", None, 0)


def work_of(**changes):
    return pd.DataFrame(compared(**changes)[0]._work_plan().columns())


def test_a_districts_rows_are_its_rounds_and_then_each_survey():
    work = work_of().query("site == 'Midway'").replace({np.nan: None})
    columns = ["year", "rounds", "people_to_treat", "survey", "sample_size", "cutoff", "cost"]
    assert work[columns].to_numpy().tolist() == [
        [2020, 1, 80_000, None, None, None, 40_000],
        [2021, 1, 80_000, None, None, None, 40_000],
        [2022, 0, 0, "pre-TAS", 300, 2, PRE_TAS],
        *([2020 + 2 * n, 0, 0, f"TAS {n}", 1692, 20, TAS] for n in (1, 2, 3)),
    ]
    assert (work.tablets_ivermectin.sum(), work.tablets_albendazole.sum()) == (448_000, 160_000)


def test_a_unit_pays_once_and_a_record_to_check_gets_nothing():
    work, summary = work_of(), compared()[1]
    assert set(work.site) == {"Midway", "New", "Ready", "East", "West"}
    assert work.query("site == 'East'").cost.tolist() == [TAS / 2] * 2
    years = summary["work_plan"]["years"]
    assert years[0]["surveys"] == {"pre-TAS": 1, "TAS 1": 1, "TAS 2": 1}
    budget = [each["median"] for each in summary["totals"]["strategies"]["IA"]["budget"]]
    assert [each["planned_cost"] for each in years] == budget[: len(years)]
    assert all(each["expected_tablets"] == each["tablets"] for each in years)
    assert (work.cost.sum(), {each["failure_cost"] for each in years}) == (sum(budget), {0})


def test_tablets_follow_the_setting_and_unknown_ones_are_not_counted_as_none():
    mine = {"mine": {"worm_kill": 0.5, "mf_kill": 0.9, "months_suppressed": 6}}
    phases = PLAN | {"rounds": 1, "every_months": 6, "then": [{"regimen": "mine", "coverage": 0.8}]}
    changes = {"strategy": [phases], "regimens": mine, "tablets": {"ivermectin": 3}}
    first = work_of(**changes).query("site == 'New' and year == 2020")
    assert first.regimen.tolist() == ["IA", "mine"]
    np.testing.assert_array_equal(first.tablets_ivermectin, [240_000, np.nan])
    page = render_sites(compared(**changes)[1])
    assert "No tablets are counted for “mine”" in page
    assert "could not be confirmed" in page  # of albendazole


def test_vector_control_is_in_the_cost_and_a_currency_is_named():
    prices = {"per_tas": TAS, "per_person_year_of_control": 0.1, "currency": "XOF"}
    changes = {
        "strategy": [PLAN | {"vector_control": {"reduction": 0.5, "years": 3}}],
        "costs": prices,
    }
    work, summary = work_of(**changes), compared(**changes)[1]
    assert work.query("site == 'Midway' and survey.isna()").cost.tolist() == [
        50_000,
        50_000,
        10_000,
    ]
    assert {each["failure_cost"] for each in summary["work_plan"]["years"]} == {0}
    assert "50,000 XOF" in render_sites(summary)


def test_a_survey_that_is_likely_to_fail_keeps_its_round_in_reserve():
    site = unfitted()["Ready"]
    record = site.replayed.record
    plan = work_plan(record, record.timeline.strategies[1], site.courses["IA"], treats=True)
    first, *rest = plan["rows"]
    assert (first["survey"], first["rounds"], first["cost"]) == ("pre-TAS", 0, PRE_TAS)
    assert (first["reserve_people"], first["reserve_tablets"]["albendazole"]) == (80_000, 80_000)
    assert not any(row["reserve_people"] for row in rest)


def test_the_last_district_decides_the_year_and_the_page_says_what_that_assumes():
    summary = compared()[1]
    done = summary["finish"]
    assert (done["year"]["median"], done["chance_by_2030"]) == (2029, 1)
    assert [each["site"] for each in done["deciding"]] == ["New"]
    assert done["left_out"] == ["Doubted", "Nameless"]
    assert summary["totals"]["strategies"]["IA"]["all_sites_passed"][8:10] == [0, 1]
    assert "assumes that no round is missed" in render_sites(summary)
    with speaking("fr"):
        assert not english_in(render_sites(summary))


def test_the_chances_of_finishing_and_of_being_last_match_every_combination():
    shares = np.random.default_rng(0).dirichlet(np.ones(5), 3)  # the last is of never
    passed = dict(zip("ABC", shares.cumsum(axis=1)[:, :4], strict=True))
    by_year, last = np.zeros(5), np.zeros(3)
    for years in itertools.product(range(5), repeat=3):
        chance = shares[range(3), years].prod()
        by_year[max(years)] += chance
        last += chance * np.equal(years, max(years))
    found = finish(passed, [2028, 2029, 2030, 2031], [])
    assert found["chance_by_2030"] == pytest.approx(by_year[:3].sum())
    chances = {each["site"]: each["chance_of_being_last"] for each in found["deciding"]}
    assert chances == pytest.approx({n: x for n, x in zip("ABC", last, strict=True) if x >= 0.1})


def test_a_strategy_for_some_districts_leaves_the_others_on_the_usual_one():
    twice = PLAN | {"name": "twice", "every_months": 6, "sites": ["midway "]}
    work = work_of(strategy=[twice, PLAN]).query("year == 2020").groupby("site").rounds.sum()
    assert (work.Midway, work.New) == (2, 1)


@pytest.mark.parametrize(
    ("strategies", "complaint"),
    [
        ([PLAN, PLAN | {"name": "B", "sites": ["Midwy"]}], "Did you mean 'Midway'"),
        ([PLAN | {"sites": ["Midway"]}], "Add a strategy with no `sites`"),
        ([PLAN, PLAN | {"name": "B", "sites": []}], "sites"),
        ([PLAN | {"never_treated": 20}], "never_treated"),
    ],
)
def test_bad_strategies_are_refused(strategies, complaint):
    with pytest.raises(lfjax.InputError, match=complaint):
        lfjax.load_sites(None, **keys(strategy=strategies))
