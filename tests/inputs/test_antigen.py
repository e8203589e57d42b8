"""Surveys of mf and of antigen in one table, each judged among its own rows."""

import pytest

from lfjax.errors import InputError
from lfjax.inputs.study_file import load_sites, load_study
from tests.inputs.files import write

HEADER = "year,test,age,examined,positive\n"


def read(folder, table, **options):
    study = load_study(write(folder, table, **options))
    return [(s.year, s.test, s.examined, s.positive) for s in study.surveys], study.notes


def test_the_tests_are_not_totals_or_repeats_of_each_other(tmp_path):
    table = "2002,mf,0-9,40,1\n2002,mf,10+,60,5\n2002,ICT,all,100,30\n2002,FTS,Total,100,30\n"
    found, notes = read(tmp_path, HEADER + table)
    assert found == [(2002, "mf", 40, 1), (2002, "mf", 60, 5), (2002, "antigen", 100, 30)]
    assert notes == ("s.csv, row 5: left out, as a total of other rows.",)


@pytest.mark.parametrize("total", ["100,30", "200,36"])
def test_a_total_that_names_no_test(total, tmp_path):
    table = f"2002,mf,all,100,6\n2002,Ag,0-9,40,5\n2002,Ag,10+,60,25\n2002,,Total,{total}\n"
    assert len(read(tmp_path, HEADER + table)[0]) == 3


def test_years_are_filled_down_within_a_test(tmp_path):
    table = "2002,mf,0-9,40,1\n2002,Ag,0-9,40,5\n,mf,10+,60,5\n,Ag,10+,60,25\n"
    assert {row[0] for row in read(tmp_path, HEADER + table)[0]} == {2002}


def test_antigen_needs_no_volume(tmp_path):
    table = "year,test,examined,positive,volume\n2002,mf,90,3,60\n2002,Ag,90,9,\n2003,Ag,90,9,drop"
    surveys = load_study(write(tmp_path, table)).surveys
    assert [s.blood_volume_ul for s in surveys] == [60, None, None]


@pytest.mark.parametrize(
    ("table", "examined"),
    [
        ("year,examined,mf positive,antigen positive\n2002,90,3,20\n2005,80,,7", 90),
        ("year,mf examined,mf +ve,ICT tested,ICT+\n2002,90,3,70,20\n2005,,,80,7", 70),
    ],
)
def test_a_column_for_each_test(table, examined, tmp_path):
    expected = [(2002, "mf", 90, 3), (2002, "antigen", examined, 20), (2005, "antigen", 80, 7)]
    assert read(tmp_path, table)[0] == expected


def test_a_column_for_each_test_at_many_sites(tmp_path):
    table = "site,examined,mf positive,Ag positive\nA,90,3,20\nB,80,,7"
    sites = load_sites(write(tmp_path, table))
    assert [[s.test for s in study.surveys] for study in sites.values()] == [
        ["mf", "antigen"],
        ["antigen"],
    ]


def test_antigen_that_is_not_read_is_noted(tmp_path):
    found, notes = read(tmp_path, "examined,mf positive,Ag prevalence (%)\n90,3,20")
    assert found == [(None, "mf", 90, 3)]
    assert "are not fitted" in notes[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (HEADER + "2002,mf,0-9,40,1\n,Ag,10+,60,25", "row 3: the year is empty"),
        (HEADER + "2002,Ag,all,40,1\n2005,,Total,60,25", "row 3: this total names no test"),
        (HEADER + "2002,mf,all,40,4\n2002,Ag,all,60,0.25", "seems to hold prevalences"),
        ("mf examined,mf positive,Ag positive\n90,3,20", "who had which test"),
        ("test,examined,Ag positive\nmf,90,3", "several tests"),
        ("examined,Ag positive,prevalence (%)\n100,20,3", "not clear which test"),
        ("examined,Wb123 positive\n100,20", "antibody"),
    ],
)
def test_what_would_be_a_guess_is_refused(table, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, table)


@pytest.mark.parametrize("table", [HEADER + "2002,Ag,all,40,1", "examined,Ag positive\n40,1"])
def test_onchocerciasis_has_no_antigen(table, tmp_path):
    with pytest.raises(InputError, match=r"row 2: .* an antigen test"):
        read(tmp_path, table, study='disease = "oncho"\nsurveys = "s.csv"\n')


def test_the_villages(reference):
    paths = list((reference / "villages").glob("*/study.toml"))
    assert paths
    for path in paths:
        study = load_study(path)
        lines = path.with_name("surveys.csv").read_text().split()[1:]
        assert [s.test for s in study.surveys] == [line.split(",")[1] for line in lines]
