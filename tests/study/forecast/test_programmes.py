"""Strategies that WHO's surveys stop, on members drawn from the priors. All data are made up."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.stats import betabinom, binom

import lfjax
from lfjax.age.policies import uniforms
from lfjax.age.regimens import SchedulePrior
from lfjax.study.forecast.accounts import accounts
from lfjax.study.forecast.programmes import mark_unbeaten
from lfjax.study.forecast.running import Population, Run, survey_keys
from lfjax.study.site.priors import completed
from lfjax.study.site.treatment import member_schedule
from tests.members import parameters
from tests.study.sites import SIX, WHO, YEARS


def start(site, members, seed=0, spread=0.5):
    members = members | {"overdispersion": np.full(len(members["prepatency"]), spread)}
    members = completed(members, site.priors, site.unfitted, 0, is_posterior=True)
    return Population.start(site, members, seed)[0].through_history()[0]


def record_of(present, place=-1):
    strategy = present.site.timeline.strategies[place]
    read = strategy.readings
    course = Run(
        strategy.rounds, strategy.biting, read, read, by_surveys=True, reported=strategy.reported
    )
    return present.run(course)[1]


def plain_loop(site, values, key):
    """WHO's rules as the manual words them: rounds and surveys by month."""
    model, p, spread = site.stepping.model, parameters(values), values["overdispersion"]
    state = lfjax.steady_state(model, p, values["force_of_infection"])
    strategy = site.timeline.strategies[1]
    plan = SchedulePrior.of(strategy.rounds, strategy.biting)
    schedule = jax.tree.map(np.asarray, member_schedule(plan, values))
    over_five, children = model.age_groups([(5, 200)]), model.age_groups([(6, 8)])
    rounds, surveys, owed, passes, next_tas = [], {}, 5, 0, None

    def count(people, share, number):
        share = max(float(share), 1e-9)
        shapes = 1 / (spread**2 * (1 - share)), 1 / (spread**2 * share)
        return np.searchsorted(np.cumsum(betabinom.pmf(np.arange(40), people, *shapes)), number)

    for month in range(12 * YEARS + 1):
        first = passes == 0 and owed == 0 and month % 12 == 0
        if first or month == next_tas:
            numbers = np.asarray(uniforms(jax.random.wrap_key_data(key), month), float)
            mf = lfjax.prevalence(model, p, state, over_five)[0]
            antigen = lfjax.prevalence(model, p, state, children, test="antigen")[0]
            if first and count(300, mf, numbers[0] ** 0.5) >= 3:  # the worse of two sites
                surveys[month], owed = "pre-TAS failed", 2
            elif count(1692, 0.97 * antigen, numbers[1]) <= 20:
                passes += 1
                surveys[month], next_tas = passes, month + 24 if passes < 3 else None
            else:
                surveys[month], owed, passes, next_tas = -passes - 1, 2, 0, None
        now = jax.tree.map(lambda column, month=month: column[month], schedule)
        if now.coverage > 0 and owed:
            rounds.append(month)
            owed -= 1
        else:
            now = replace(now, coverage=0 * now.coverage)
        state = lfjax.step(model, p, state, now)
    return rounds, surveys


@pytest.mark.slow
def test_the_compiled_loop_agrees_with_a_plain_one_member_by_member(site_with, endemic):
    present = start(site := site_with(scheme="monthly"), endemic)
    record, seen = record_of(present), set()
    for i, key in enumerate(present.keys):
        rounds, surveys = plain_loop(site, {n: x[i] for n, x in present.members.items()}, key)
        pre_tas, tas = (kind[i] for kind in record.held)
        held = {m: tas[m] or "pre-TAS failed" for m in np.flatnonzero((tas != 0) | (pre_tas < 0))}
        assert (np.flatnonzero(record.given[i]).tolist(), held) == (rounds, surveys), i
        seen |= set(surveys.values())
    assert seen >= {"pre-TAS failed", -1, 1, 2, 3}
    assert seen & {-2, -3}


def test_a_survey_that_cannot_fail_or_cannot_pass(site_with, endemic):
    certain = {"pre_tas": False, "sampled": 100, "cutoff": 100}
    record = record_of(start(site_with(tas=certain), endemic))
    assert (record.given.sum(axis=1) == 5).all()
    assert (record.held.later_stages[:, [60, 84, 108]] == [1, 2, 3]).all()
    assert (np.count_nonzero(record.held.later_stages, axis=1) == 3).all()
    hopeless = site_with(tas={"cutoff": 0}, antigen={"specificity": 0.5})
    record = record_of(start(hopeless, endemic))
    assert (record.given.sum(axis=1) == YEARS).all()
    assert not (record.held.later_stages > 0).any()


@pytest.mark.parametrize(("prevalence", "published"), [(0.01, 0.77), (0.02, 0.049)])
def test_pass_rates_at_a_fixed_prevalence(prevalence, published, site_with, endemic):
    """With no infection, the false positives alone set the share."""
    tas = {"min_rounds": 0, "pre_tas": False, "children": 50_000, "sampling": "systematic"}
    site = site_with(tas=tas, antigen={"specificity": 1 - prevalence}, horizon_years=1)
    clear = {name: np.full(4000, values[0]) for name, values in endemic.items()}
    clear["force_of_infection"] = np.zeros(4000)
    exact = binom.cdf(10, 846, prevalence)
    assert exact == pytest.approx(published, rel=0.01)
    noisy = betabinom.cdf(10, 846, 4 / (1 - prevalence), 4 / prevalence)
    for spread, expected in ((0.0, exact), (0.5, noisy)):
        passed = record_of(start(site, clear, spread=spread)).held.later_stages[:, 0] == 1
        assert passed.mean() == pytest.approx(
            expected, abs=3 * np.sqrt(expected * (1 - expected) / 4000)
        )


def test_a_seed_gives_one_result_whatever_the_chunks_or_other_strategies(site_with, endemic):
    present = start(site_with(), endemic)
    whole = record_of(present)
    others = site_with(strategy=[WHO | {"name": "IDA", "regimen": "IDA"}, WHO])
    np.testing.assert_array_equal(
        record_of(start(others, endemic)).held.later_stages, whole.held.later_stages
    )
    rows = slice(41, 4, -1)  # so that each member has other neighbours, in another chunk
    part = record_of(present.only(rows))
    np.testing.assert_array_equal(part.held.later_stages, whole.held.later_stages[rows])
    assert (survey_keys(0, 10) == survey_keys(0, 500)[:10]).all()
    assert (
        record_of(start(site_with(), endemic, seed=1)).held.later_stages != whole.held.later_stages
    ).any()


def test_the_history_counts(site_with):
    def standing(surveys=(), rounds=()):
        return tuple(map(int, site_with(surveys, rounds).survey_rules.progress[:3]))

    five = [(year, 0.7) for year in range(2000, 2005)]
    passed, failed = "2005,antigen,6-7,1600,3", "2005,antigen,6-7,1600,45"
    assert standing(rounds=[*five[:3], (2003, 0.5)]) == (0, 2, 0)
    assert standing([passed], five) == (1, 0, 0)
    assert standing([passed, "2007,antigen,6-7,1500,0"], five) == (2, 0, 0)
    assert standing([failed], five) == (0, 0, 2)
    assert standing([failed], [*five, (2005, 0.7)]) == (0, 0, 1)
    assert standing([passed], [*five, (2005, 0.7)]) == (1, 0, 0)
    assert standing(["2005,antigen,all,1600,3", "2005,antigen,6-7,40,0"], five) == (0, 0, 0)


def passes(site_with, *surveys, rounds=SIX, **keys):
    """TAS passed in a row, or −1 after a failure. Surveys are (year, examined, positive)."""
    rows = [f"{year},antigen,6-7,{examined},{positive}" for year, examined, positive in surveys]
    progress = site_with(rows, rounds, **keys).survey_rules.progress
    return -1 if progress.extra_owed else int(progress.passed)


WHOS = {284: 3, 506: 6, 759: 9, 842: 10, 909: 11, 1228: 14, 1540: 18, 1684: 20}
OTHERS = {915: 11, 3384: 40}  # between two of WHO's samples, and twice its largest


@pytest.mark.parametrize(("examined", "cutoff"), (WHOS | OTHERS).items())
def test_a_past_tas_is_judged_by_whos_cutoff_for_its_size(examined, cutoff, site_with):
    assert [passes(site_with, (2006, examined, cutoff + more)) for more in (0, 1)] == [1, -1]


def test_a_cutoff_that_is_not_whos_is_scaled(site_with):
    own = {"sampled": 1000, "cutoff": 4}
    assert [passes(site_with, (2006, 500, count), tas=own) for count in (2, 3)] == [1, -1]


def test_a_past_tas_is_one_survey_over_all_its_months(site_with):
    assert passes(site_with, (2006, 500, 1), (2006.1, 600, 0), (2006.3, 500, 2)) == 1
    assert passes(site_with, (2006, 700, 21), (2006.1, 900, 3)) == -1
    assert passes(site_with, (2006, 300, 9), (2006.2, 1300, 1)) == 1
    assert passes(site_with, *[(2006 + month / 4, 100, 0) for month in range(8)]) == 1
    treated_between = [*SIX, (2006.25, 0.8)]
    assert passes(site_with, (2006, 900, 40), (2006.75, 900, 1), rounds=treated_between) == 1


def test_a_later_pass_counts_only_after_the_months_between(site_with):
    first = 2006, 1600, 2
    assert passes(site_with, first, (2007, 1600, 0)) == 1
    assert passes(site_with, first, (2007, 1600, 0), (2008, 1600, 0)) == 2
    assert passes(site_with, first, (2007, 1600, 0), tas={"months_between": 12}) == 2
    assert passes(site_with, first, (2007, 1600, 50)) == -1
    assert passes(site_with, (2006, 1600, 50), (2007, 1600, 0)) == -1
    rows = [f"{year},antigen,6-7,1600,0" for year in (2006, 2007)]
    assert "Passes not counted: 1." in site_with(rows, SIX).notes[-1]


def test_a_round_is_effective_by_its_coverage_as_reported(site_with, endemic):
    """60% of everyone is 70% of the eligible. Over age 30, 65% is capped, and still counts."""
    total = {"coverage_of": "total", "tas": {"pre_tas": False, "sampled": 100, "cutoff": 100}}
    site = site_with(rounds=[(2000, 0.6), (2001, 0.65)], **total)
    assert site.survey_rules.progress.effective_owed == 4
    later = {"regimen": "IA", "coverage": 0.65, "min_age": 30}
    phases = WHO | {"coverage": [0.6, 0.7, 0.6], "rounds": 3, "then": [later]}
    record = record_of(start(site_with(strategy=[phases], **total), endemic))
    assert (record.given.sum(axis=1) == 7).all()
    record = record_of(start(site_with(strategy=[WHO | {"coverage": 0.6}], **total), endemic))
    assert (record.given.sum(axis=1) == YEARS).all()


@pytest.mark.slow
def test_a_district_that_has_passed_tas_1_goes_on_to_tas_2(site_with, endemic):
    five = [(year, 0.7) for year in range(2000, 2005)]
    site = site_with(["2005,antigen,6-7,1600,3"], five, tas={"cutoff": 1692}, start_year=2006)
    record = record_of(start(site, endemic))
    assert not record.given.any()
    assert (record.held.later_stages[:, [12, 36]] == [2, 3]).all()


def test_costs_are_the_discounted_treatments_and_surveys(site_with, endemic):
    prices = {"per_treatment": 0.5, "per_tas": 20_000, "discount_rate": 0.03}
    site = site_with(tas={"pre_tas": False, "cutoff": 1692}, costs=prices, population=100_000)
    record = record_of(start(site, endemic))
    books = accounts(site.record, site.timeline.strategies[1], record.given[:, :-1], record.held)
    ages = np.exp(-site.age_decay * np.array([0, 5, 69]))
    treated = 100_000 * 0.7 * (ages[1] - ages[2]) / (ages[0] - ages[2])
    expected = sum(0.5 * treated / 1.03**y for y in range(5)) + sum(
        2e4 / 1.03**y for y in (5, 7, 9)
    )
    np.testing.assert_allclose(books.cost, expected, rtol=1e-6)


def test_vector_control_is_priced_for_as_long_as_it_runs(site_with):
    controls = {"net_coverage": 0.5, "years": 2.5}, 0.5, 0
    strategies = [{"name": str(i), "vector_control": own} for i, own in enumerate(controls)]

    def costs(**prices):
        site = site_with(strategy=strategies, costs=prices, population=1000)
        given = np.zeros((1, 12 * YEARS), bool)
        found = [
            accounts(site.record, strategy, given, None).cost
            for strategy in site.timeline.strategies
        ]
        return [None if cost is None else cost[0] for cost in found[1:]], site.notes

    annuity = (1 - 1.03**-YEARS) / (1 - 1 / 1.03)
    expected = [2000 * (1 + 1 / 1.03 + 0.5 / 1.03**2), 2000 * annuity, 0]
    assert costs(per_person_year_of_control=2) == (pytest.approx(expected), ())
    unpriced, (note,) = costs()
    assert unpriced == [None, None, 0]
    assert "is not ranked: '0', '1'. Give per_person_year_of_control" in note


def test_only_strategies_that_no_other_beats_on_both_are_marked():
    pairs = (1, 0.2), (2, 0.9), (3, 0.8), (2, 0.9), (1, 0.1), (9, 1.0)
    entries = [{"cost": {"median": c}, "after_stopping": {"elimination": e}} for c, e in pairs]
    mark_unbeaten(entries)
    assert [entry["unbeaten"] for entry in entries] == [True, True, False, True, False, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tas": {"sampled": 100, "cutoff": 101}}, "more than the 100 sampled"),
        ({"tas": {"sampled": 100}}, "needs its cutoff"),
        ({"tas": {"children": 5000, "cutoff": 3}}, "from WHO's table"),
        ({"tas": {"ages": "80-90"}}, "tas"),
        ({"tas": {"ages": "young"}}, "tas.ages"),
        ({"tas": {"min_rounds": -1}}, "min_rounds"),
        ({"strategy": [WHO | {"rounds": 5}]}, "stop_at is for rounds that go on"),
        ({"costs": {"per_treatment": 0.5}}, "costs need the site's population"),
        ({"antigen": {"sensitivity": 0.4, "specificity": 0.5}}, "no better than chance"),
    ],
)
def test_a_contradictory_rule_is_refused(keys, message, site_with):
    with pytest.raises(lfjax.InputError, match=message):
        site_with(**keys)
