"""No survey passes without its evidence, and no row that could undo a pass goes unmentioned."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, chi2

import lfjax
from lfjax.age.policies import SurveyResults
from lfjax.inputs.rules.bounds import fewest_sampled, most_positive
from lfjax.study.forecast.accounts import accounts
from lfjax.study.site.resolve import resolve, resolve_record
from lfjax.study.summary.description import describe_record
from lfjax.study.summary.freedom import latest_rows
from lfjax.study.summary.verdict import by_record

COLUMNS = ["year", "test", "age", "examined", "positive", "pool_size", "stage", "passed"]
LAST_ROUND = {"lf": 2010, "oncho": 2015}


def study_of(disease, rows, rounds=None, **keys):
    regimen = {"lf": "IA", "oncho": "IVM"}[disease]
    rounds = rounds or dict.fromkeys(range(2001, LAST_ROUND[disease] + 1), 0.8)
    keys = {
        "vector": {"lf": "anopheles", "oncho": "simulium"}[disease],
        "treatments": {
            "year": [*rounds],
            "regimen": [regimen] * len(rounds),
            "coverage": [*rounds.values()],
        },
        "strategy": [{"name": "WHO", "regimen": regimen, "coverage": 0.8, "stop_at": "who"}],
    } | keys
    rows = [(2000, "mf", "5+", 240, 60), *rows]
    table = pd.DataFrame([(*row, *[None] * (8 - len(row))) for row in rows], columns=COLUMNS)
    table["different_people"] = "yes"
    return lfjax.load_study(surveys=table, disease=disease, country="Ghana", **keys)


def read(disease, *rows, **keys):
    """The record, with its verdict and its warnings."""
    study, record = resolve_record(study_of(disease, rows, **keys))
    described = describe_record(study, record)
    return described | {"verdict": by_record(described), "warnings": " ".join(record.warnings)}


def children(year, positive=0, examined=3300, age="0-9", stage="stop survey", passed=None):
    return year, "Ov16", age, examined, positive, None, stage, passed


def flies(year, positive=0, pools=64, stage="stop survey", passed=None):
    return year, "flies", None, pools, positive, 100, stage, passed


def tas(year, positive, stage, examined=1600, test="antigen", age="6-7", passed=None):
    return year, test, age, examined, positive, None, stage, passed


def village(year, positive, examined=300, age="5+", test="mf"):
    return year, test, age, examined, positive, None, "pre-TAS", None


STOPPED = {"lf": [tas(2011, 2, "TAS 1")], "oncho": [children(2016), flies(2016)]}


@pytest.mark.parametrize(
    ("disease", "rows"),
    [
        ("oncho", [children(2016, 140, age="5 - 11"), flies(2016)]),
        ("oncho", [children(2016, 45), flies(2017)]),
        ("oncho", [children(2016, 45), flies(2016, passed="yes")]),
        ("oncho", [children(2016), flies(2016, 9)]),
        ("oncho", [*STOPPED["oncho"], flies(2021, 30, stage="surveillance", passed="no")]),
        ("oncho", [*STOPPED["oncho"], flies(2021, 30, stage="surveillance")]),
        ("lf", [tas(2011, 200, "TAS 1", 1500), tas(2011, 0, "TAS 1", test="mf")]),
        ("lf", [*STOPPED["lf"], tas(2013, 90, "TAS2 surveillance")]),
        ("lf", [*STOPPED["lf"], tas(2013, 90, "PTS")]),
        ("lf", [*STOPPED["lf"], tas(2013, 2, None, passed="no")]),
        ("lf", [*STOPPED["lf"], tas(2013, None, None, None, passed="no")]),
        ("lf", [village(2011, 0), village(2011, 3)]),
    ],
)
def test_a_failure_leaves_two_rounds_owed(disease, rows):
    record = read(disease, *rows)
    assert (record["verdict"], record["last_passed"], record["rounds_owed"]) == ("treat", None, 2)


def test_a_result_counts_in_a_table_with_no_column_of_stages():
    rows = {"year": [2000, 2011], "test": ["mf", "antigen"], "age": ["5+", "6-7"]}
    rows |= {"examined": [240, 1600], "positive": [31, 2], "passed": [None, "no"]}
    given = {"year": [2001], "regimen": ["IA"], "coverage": [0.8]}
    study = lfjax.load_study(surveys=rows, treatments=given, vector="culex", country="India")
    assert [survey.passed for survey in resolve_record(study)[1].surveys] == [False]


@pytest.mark.parametrize(
    ("disease", "rows", "reason"),
    [
        ("oncho", [children(2016)], "lacks the rule's sample for blackflies"),
        ("oncho", [children(2016, passed="yes")], "lacks the rule's sample for blackflies"),
        ("oncho", [flies(2016)], "lacks the rule's sample for Ov16"),
        ("oncho", [children(2016, age="20+"), flies(2016)], "lacks the rule's sample for Ov16"),
        ("oncho", [children(2016, 0, 2000), flies(2016)], "too small"),
        ("oncho", [*STOPPED["oncho"], flies(2021, 3, 10, None)], "row 5"),
        ("lf", [tas(2011, 0, "TAS 1", test="mf")], "lacks the rule's sample for antigen"),
        ("lf", [tas(2011, 0, "TAS 1", 40)], "at least 149"),
        ("lf", [village(2011, 0)], "2 villages"),
        ("lf", [*STOPPED["lf"], tas(2013, 90, "other")], "row 4"),
        ("lf", [*STOPPED["lf"], tas(2013, 90, None, age="5-12")], "row 4"),
        (
            "lf",
            [village(2011, n, 150, age) for age in ("5-14", "15+") for n in (0, 2)],
            "which age groups are of the same village",
        ),
    ],
)
def test_too_little_evidence_is_a_record_to_check(disease, rows, reason):
    record = read(disease, *rows)
    assert record["verdict"] == "check"
    assert reason in " ".join(record["doubts"])


def test_a_later_survey_or_the_users_word_settles_a_doubt():
    small = tas(2011, 0, "TAS 1", 40)
    assert read("lf", small, tas(2013, 0, "TAS 2"))["verdict"] == "due"
    assert read("lf", small, last_passed="TAS 1")["verdict"] == "due"
    whole_survey = 2016, None, None, None, None, None, "stop survey", "yes"
    assert read("oncho", children(2016), whole_survey)["verdict"] == "due"


def test_a_result_on_a_total_covers_only_the_sample_that_it_adds_up():
    rows = children(2016, 0, 1600, "0-4"), children(2016, 0, 1700, "5-9")
    total = children(2016, age="Total", passed="yes")
    assert read("oncho", *rows, total)["verdict"] == "check"
    assert read("oncho", *rows, total, flies(2016))["verdict"] == "due"
    failed = children(2016, age="Total", passed="no")
    assert read("oncho", *rows, failed, flies(2016))["verdict"] == "treat"


def test_flies_of_two_seasons_are_one_survey():
    record = read("oncho", children(2016), flies(2016, 0, 40), flies(2017, 0, 30))
    assert [(each["survey"], each["passed"]) for each in record["surveys"]] == [
        ("stop survey", True)
    ]


def test_a_survey_after_the_extra_rounds_is_not_added_to_the_one_that_failed():
    rounds = dict.fromkeys(range(2001, 2018), 0.8)
    rows = children(2016, 45), children(2018), flies(2019)
    assert read("oncho", *rows, rounds=rounds)["last_passed"] == "stop survey"


def test_the_likelihood_ratio_bound_needs_fewer():
    rows = children(2016, 0, 2000), flies(2016, 0, 39)
    assert read("oncho", *rows, stop_survey={"bound": "likelihood"})["verdict"] == "due"
    assert [fewest_sampled(share, 0.95, 0, "likelihood") for share in (1e-3, 5e-4)] == [1920, 3841]
    for sampled in (2500, 9000, 40_000):
        counts = np.arange(int(sampled * 1e-3) + 1)
        ratio = binom.logpmf(counts, sampled, counts / sampled) - binom.logpmf(
            counts, sampled, 1e-3
        )
        most = counts[2 * ratio >= chi2.ppf(0.95, 1)].max()
        assert most_positive(sampled, 1e-3, 0.95, "likelihood") == most


def test_a_second_village_is_part_of_the_latest_survey_unless_it_may_be_a_repeat():
    def latest(positive, examined):
        rows = village(2011, 0, 312, "all"), village(2011, positive, examined)
        return [survey.examined for survey, _ in latest_rows(resolve(study_of("lf", rows)))]

    assert [latest(4, 515), latest(4, 200), latest(0, 200)] == [[312, 515], [312, 200], [312]]


@pytest.mark.parametrize(("passing", "treated"), [(4, [800] * 10), (5, [0] * 5 + [800] * 5)])
def test_a_site_that_must_keep_treating_buys_its_first_round_in_full(passing, treated):
    record = resolve_record(study_of("oncho", [], population=1000, coverage_of="total"))[1]
    passes, horizon = np.arange(10) < passing, record.timeline.horizon
    given, held = np.zeros((10, horizon), bool), np.zeros((2, 10, horizon + 1), np.int8)
    given[:, 0], held[1, :, 0] = ~passes, np.where(passes, 1, -1)
    books = accounts(record, record.timeline.strategies[1], given, SurveyResults(*held))
    np.testing.assert_allclose(books.treatments[:, 0], treated)


def test_a_tas_past_the_last_is_refused():
    with pytest.raises(lfjax.InputError, match="there is no TAS 7"):
        read("lf", last_passed="TAS 7")
    with pytest.raises(lfjax.InputError, match="row 3: there is no TAS 4"):
        read("lf", tas(2011, 0, "TAS 4"))
    assert read("lf", tas(2011, 0, "TAS 4"), tas={"surveys": 4})["verdict"] == "validated"


def test_only_rounds_at_whos_minimum_pay_off_those_owed():
    def owed(*coverages):
        rounds = dict.fromkeys(range(2001, 2011), 0.8) | dict(enumerate(coverages, 2011))
        return read("lf", tas(2011, 50, "TAS 1"), rounds=rounds)["rounds_owed"]

    assert [owed(0.05), owed(0.64, 0.65), owed(0.8, 0.65)] == [2, 1, 0]
    site = resolve(study_of("lf", [tas(2011, 50, "TAS 1")]))
    assert site.survey_rules.progress_before({0: 0.05, 12: 0.8, 24: 0.8}).extra_owed == 3


def test_a_failure_after_stopping_means_starting_again():
    rows = *STOPPED["lf"], tas(2013, 90, "TAS 2")
    again = dict.fromkeys([*range(2001, 2011), 2014], 0.8)
    assert read("lf", *rows)["must_restart"]
    assert not read("lf", *rows, rounds=again)["must_restart"]
    assert not read("lf", tas(2011, 90, "TAS 1"))["must_restart"]


def test_a_pass_that_rests_on_a_status_says_so_and_yields_to_a_failure():
    status = {"last_passed": "stop survey", "pass_inferred": True}
    record = read("oncho", **status)
    assert (record["verdict"], record["pass_inferred"]) == ("due", True)
    assert "inferred from the unit's status" in record["warnings"]
    assert read("oncho", children(2016, 45), **status)["verdict"] == "treat"


def test_a_site_that_is_not_endemic_is_not_fitted_and_its_positives_are_named():
    assert "60 positive of 240" in read("oncho", endemic=False)["doubts"][0]
    assert (
        "not yet mapped" in read("oncho", sites={"site": ["A"], "endemic": ["Unknown"]})["warnings"]
    )
    with pytest.raises(lfjax.InputError, match="not endemic"):
        resolve(study_of("oncho", [], endemic=False))


STAGES = {
    "lf": [None, None, "pre-TAS", "TAS", "TAS 1", "TAS 2", "TAS2 surveillance", "other", "PTS"],
    "oncho": [None, None, "stop survey", "stop survey", "surveillance", "PTS", "other", "TAS 1"],
}
TESTS = {"lf": ["antigen", "antigen", "mf"], "oncho": ["Ov16", "flies", "Ov16", "flies", "mf"]}
AGES = {"lf": ["6-7", "6-7", "5-9", "5+", "5-14", "15+"], "oncho": ["0-9", "0-9", "5-11", "20+"]}
OVER = {"antigen": 0.03, "Ov16": 0.002, "flies": 0.1, "mf": 0.03}  # surely so; flies are in pools


def generated(disease, rng):
    """Odd rows around the end of treatment, and rounds that may go on among them."""
    rows = []
    for _ in range(rng.integers(1, 6)):
        test, year = str(rng.choice(TESTS[disease])), LAST_ROUND[disease] + rng.integers(1, 9) / 2
        examined = int(rng.choice([20, 40, 70] if test == "flies" else [90, 300, 1600, 3300]))
        positive = int(examined * rng.choice([0, 0, 0, 0.004, 0.2]))
        age, pool = (None, 100) if test == "flies" else (str(rng.choice(AGES[disease])), None)
        stage = STAGES[disease][rng.integers(len(STAGES[disease]))]
        rows.append((year, test, age, examined, positive, pool, stage))
    last = LAST_ROUND[disease] + rng.choice([0, 0, 1, 3])
    return rows, dict.fromkeys(range(2001, last + 1), 0.8)


def outcome(record):
    return {key: record[key] for key in record if key not in ("warnings", "doubts", "notices")}


@pytest.mark.parametrize("disease", ["lf", "oncho"])
def test_what_common_sense_demands_of_any_record(disease):
    rng, verdicts = np.random.default_rng(40), set()
    for _ in range(60):
        rows, rounds = generated(disease, rng)
        record = read(disease, *rows, rounds=rounds)
        verdicts.add(record["verdict"])

        shuffled = [rows[i] for i in rng.permutation(len(rows))]
        assert outcome(read(disease, *shuffled, rounds=rounds)) == outcome(record), rows

        clean = read(disease, *((*row[:4], 0, *row[5:]) for row in rows), rounds=rounds)
        assert all(survey["passed"] for survey in clean["surveys"]), rows

        i = rng.integers(len(rows))
        worse = [*rows[:i], (*rows[i][:4], rows[i][3] // 2, *rows[i][5:]), *rows[i + 1 :]]
        after = read(disease, *worse, rounds=rounds)
        if record["surveys"] and not record["surveys"][-1]["passed"]:
            assert after["last_passed"] is None, (rows, i)

        study, replayed = resolve_record(study_of(disease, rows, rounds))
        judged = {study.surveys[i].place for s in replayed.surveys for i in s.counted_rows}
        for row, (year, test, _, examined, positive, *_) in zip(
            study.surveys[1:], rows, strict=True
        ):
            if positive > OVER[test] * examined and (disease, test) != ("oncho", "mf"):
                is_named = f"{year // 1:.0f}" in record["warnings"]
                assert is_named or row.place in judged, (rows, year)
    assert {"check", "treat"} <= verdicts
