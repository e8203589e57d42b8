"""A programme's record is fact, and a row that records nothing changes nothing."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.errors import InputError
from lfjax.inputs.rows.stages import parse_stage
from lfjax.inputs.study_file import load_sites
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.description import describe

WHO = {"name": "WHO", "regimen": "IA", "coverage": 0.8, "stop_at": "tas"}
COLUMNS = ["year", "test", "age", "examined", "positive", "stage", "passed"]
BASELINE = 2000, "mf", "all", 500, 90, None, None


def tas(year, stage, positive=1, examined=1600, passed=None):
    return year, "antigen", "6-7", examined, positive, stage, passed


def pre_tas(year, *positives, test="antigen", stage="pre-TAS"):
    return [(year, test, "5+", 300, count, stage, None) for count in positives]


def site(*rows, rounds=range(2000, 2006), **keys):
    given = {"year": list(rounds), "regimen": ["IA"] * len(rounds), "coverage": [0.8] * len(rounds)}
    keys = {"vector": "anopheles", "country": "Togo", "strategy": [WHO], "treatments": given} | keys
    surveys = pd.DataFrame([BASELINE, *rows], columns=COLUMNS)
    return resolve(lfjax.load_study(surveys=surveys, **keys))


def record(*rows, **keys):
    return describe(site(*rows, **keys))["record"]


@pytest.mark.parametrize(
    ("stage", "spellings"),
    {
        "pre-TAS": ["Pre-TAS", "preTAS", "pré-TAS", "PRE TAS", "Repeated pre-TAS", "Pre-EET"],
        "TAS 1": [
            "TAS1",
            "tas-1",
            "TAS I",
            "Repeated TAS1",
            "1st TAS",
            "TAS 1 (repeat)",
            "re-TAS 1",
        ],
        "TAS 3": ["TAS III", "tas_3", "EET3", "Third TAS", "Transmission assessment survey 3"],
        "TAS": ["TAS", "iTAS"],
        "other": ["Baseline", "post-TAS", "mini-TAS", "Mapping survey"],
        None: ["Sentinel site", "TSA 2", ""],
    }.items(),
)
def test_the_usual_spellings_of_a_stage(stage, spellings):
    assert [parse_stage(text) for text in spellings] == [stage] * len(spellings)


def test_a_stated_tas_counts_whatever_its_spacing_its_size_or_those_missing():
    assert record(tas(2006.5, "TAS1"), tas(2008, "TAS2"))["next_survey"] == "TAS 3"
    assert record(tas(2006.5, None), tas(2008, None))["next_survey"] == "TAS 2"
    assert record(tas(2010, "TAS 3", 0, 152))["next_survey"] is None
    assert record(tas(2006, "TAS"), tas(2007.5, "TAS"))["last_passed"] == "TAS 2"


def test_only_a_failed_survey_undoes_a_pass():
    passes = tas(2006, "TAS 1"), tas(2008, "TAS 2")
    treated = site(*passes, rounds=[*range(2000, 2006), 2010])
    assert treated.tas_passed == 2
    assert "A round is on record in 2010" in treated.warnings[0]
    failed = record(*passes, tas(2010, "TAS 3", 40))
    assert (failed["last_passed"], failed["rounds_owed"]) == (None, 2)


def test_a_recorded_result_outranks_the_counts_and_needs_none():
    overruled = site(tas(2006, "TAS 1", passed="no"))
    assert (overruled.tas_passed, overruled.record.rounds_owed) == (0, 2)
    assert "recorded as failed" in overruled.warnings[0]
    assert record(tas(2006, "TAS 2", None, None, "yes"))["next_survey"] == "TAS 3"
    assert record(tas(2006, "TAS 2", None, None)) == record()
    with pytest.raises(InputError, match="row 3: passed is 'maybe'"):
        site(tas(2006, "TAS 1", passed="maybe"))


@pytest.mark.parametrize("stage", ["pre-TAS", None])
def test_a_past_pre_tas_counts_and_the_next_is_like_it(stage):
    """One site at 2% fails it, though the three together are far under."""
    failed = site(*pre_tas(2005, 0, 6, 1, stage=stage))
    assert (failed.record.next_survey, failed.record.rounds_owed) == ("pre-TAS", 1)
    assert (failed.settings.tas.pre_tas_test, int(failed.survey_rules.rule.stages[0, 0])) == (
        "antigen",
        3,
    )
    assert int(failed.survey_rules.rule.cutoff[0]) == 5
    passed = site(*pre_tas(2006, 0, 5, 1, stage=stage))
    assert (passed.record.next_survey, int(passed.survey_rules.progress.stage_0_passed)) == (
        "TAS 1",
        1,
    )
    assert record(*pre_tas(2006, 0, 3, test="mf", stage=stage))["rounds_owed"] == 2


def test_the_age_groups_of_a_village_are_one_site():
    groups = [(2006, "antigen", "5-14", 200, 0), (2006, "antigen", "15+", 100, 4)]
    (held,) = record(*[(*row, "pre-TAS", None) for row in groups], tas={"pre_tas_sites": 1})[
        "surveys"
    ]
    assert (held["sites"], held["passed"]) == (1, True)


def test_the_table_of_sites_outranks_the_record():
    own = {"site": ["A"], "pre_tas_test": ["Night blood smear"], "pre_tas_sites": [4]}
    tas_keys = site(*pre_tas(2006, 9, 9), sites=own | {"hold_out_after": [2003]}).settings
    assert (tas_keys.tas.pre_tas_test, tas_keys.tas.pre_tas_sites) == ("mf", 4)
    assert tas_keys.fit.hold_out_after == 2003
    stopped = {"site": ["A"], "stopped_since": [2007]}
    assert record(sites=stopped)["in_doubt"]
    assert not record(tas(2009, "TAS 2", 40), sites=stopped)["in_doubt"]
    settled = record(sites=stopped | {"last_passed": ["tas2"]})
    assert (settled["in_doubt"], settled["next_survey"], settled["overdue"]) == (
        False,
        "TAS 3",
        False,
    )
    assert (
        record(tas(2006, "TAS 1"), sites={"site": ["A"], "last_passed": ["None"]})["tas_passed"]
        == 0
    )
    with pytest.raises(InputError, match="last_passed is 'soon'; it must be pre-TAS"):
        site(sites={"site": ["A"], "last_passed": ["soon"]})


def test_a_survey_is_overdue_once_its_date_is_past():
    found = [record(tas(2006, "TAS 1"), start_year=year) for year in (2008, 2009)]
    assert [(own["due_year"], own["overdue"]) for own in found] == [(2008, False), (2008, True)]


def test_a_tas_is_of_the_district_unless_its_row_says_otherwise():
    assert [row.district for row in site(tas(2006, None), tas(2008, "TAS 2")).rows] == [
        False,
        True,
        True,
    ]
    rows = pd.DataFrame([BASELINE, tas(2006, "TAS 1")], columns=COLUMNS).assign(scope="village")
    study = lfjax.load_study(surveys=rows, vector="culex", country="India")
    assert not any(row.district for row in resolve(study).rows)


def test_aedes_has_whos_own_cutoffs():
    found = [site(tas(2006, None, count, 704), vector="aedes").tas_passed for count in (4, 5)]
    assert found == [1, 0]


def test_rows_that_say_that_nothing_happened_change_nothing():
    def timeline(years, use, first_round):
        nets = {"net_use": {"year": years, "use": use}}
        given = {"year": [first_round, 2001], "regimen": ["IA"] * 2, "coverage": [0, 0.8]}
        return site(treatments=given, vector_control=[nets]).timeline

    plain, padded = timeline([2005], [0.4], 2000.5), timeline([1990, 2004, 2005], [0, 0, 0.4], 1985)
    assert (plain.origin, plain.rounds, plain.start_year) == (
        2001,
        padded.rounds,
        padded.start_year,
    )
    np.testing.assert_array_equal(plain.net_use(0, 100), padded.net_use(0, 100))


def test_years_fall_on_calendar_months():
    assert site(rounds=[2000.4, 2001.4], start_year=2020).timeline.start_year == 2020


def test_no_target_is_judged_in_the_dip_after_a_round():
    timeline = site(start_year=2005 + 1 / 12).timeline
    assert timeline.dip_months == 11
    assert np.flatnonzero(timeline.judged(timeline.strategies[0]))[0] == 11
    assert site().timeline.dip_months == 0


def test_ages_past_the_half_yearly_cohorts_take_monthly_steps():
    cases = (80, 0.035), (81, 0.035), (71, 0.025), (80, 0.025)
    schemes = [site(max_age=age, age_decay=decay).scheme for age, decay in cases]
    assert schemes == ["fast", "monthly"] * 2
    assert "the maximum age is over 80 years" in site(max_age=81, age_decay=0.035).notes[-1]


def test_dec_is_warned_of_where_onchocerciasis_or_loiasis_occurs():
    plans = [
        WHO,
        *({"name": n, "regimen": n, "coverage": 0.8} for n in ("IDA", "ALB + DEC", "salt")),
    ]
    (warning,) = site(strategy=plans, country="BF").warnings
    assert warning.endswith("“IDA”, “ALB + DEC”, “salt”.")
    assert not site(strategy=plans, country="India").warnings


def test_a_regimen_is_known_by_its_drugs_in_any_order():
    names = ["DEC + ALB", "ALB+IVM", "Ivermectin, DEC and albendazole"]
    given = site(treatments={"year": [2000, 2001, 2002], "regimen": names, "coverage": [0.7] * 3})
    drugs = [drug for drug, _ in given.timeline.rounds.values()]
    assert drugs == [given.regimens[name] for name in ("DA", "IA", "IDA")]


def test_districts_name_the_sites_where_no_other_column_does():
    rows = {"District": ["A", "B"], "Survey site": ["School", "Community"], "examined": [90, 80]}
    nets = {"net_use": {"district": ["A", "B"], "year": [2005, 2005], "use": [0.1, 0.7]}}
    keys = {"vector": "anopheles", "country": "Togo", "vector_control": [nets]}
    sites = load_sites(None, surveys=rows | {"positive": [9, 8]}, **keys)
    assert {name: own.net_use for name, own in sites.items()} == {
        "A": ((2005, 0.1),),
        "B": ((2005, 0.7),),
    }


@pytest.mark.parametrize("stored", [False, True])
def test_a_log_uniform_prior_stays_so(stored):
    wide = lfjax.LogUniform(1e-6, 1e-2)
    study = site(
        priors={"immunity_strength": wide}, annual_biting_rate=lfjax.LogUniform(1e3, 1e5)
    ).study
    if stored:
        study = type(study).model_validate_json(study.model_dump_json())
    assert resolve(study).priors.logarithmic == {"immunity_strength", "annual_biting_rate"}
