"""Exports whose cells contradict each other, or mean something else than they seem to."""

import pytest

from lfjax.errors import InputError
from lfjax.inputs.study_file import load_study
from tests.country.espen.exports import UNITS, read_back, run, table

SURVEY = "IU_NAME,LocationName,SurveyYear,Method_0,Method_2,Examined,Positive"


def in_country(header, *cells):
    rows = (f"{cell},U{n},V,2004,Mapping,ICT,90,9\n" for n, cell in enumerate(cells))
    return f"{header},{SURVEY}\n" + "".join(rows)


def test_sites_with_no_number_come_first(tmp_path):
    cells = "Benin,,", "Benin,,", "Benin,,", "Benin,7.5,2.25"
    done = run(tmp_path, in_country("Country,Latitude,Longitude", *cells), None)
    found = [study.settings.latitude for study in read_back(done, 4).values()]
    assert found == [None, None, None, 7.5]


@pytest.mark.parametrize(
    ("header", "cells", "country", "note"),
    [
        ("ISO2,Country", "GB,Gabon", "Gabon", None),
        ("ISO2,Country", "SN,Senegal", "Senegal", None),
        ("ISO2,ISO3,Country", "ZZ,TZZ,Tanzania (Zanzibar)", "Tanzania", None),
        ("ISO3", "TZZ", "Tanzania", None),
        ("ISO3,ADMIN0", "XXX,Togo", "Togo", None),
        ("ISO2,Country", "SN,Sierra Leone", "Sierra Leone", "both 'Sierra Leone' and 'SN'"),
        ("Country,ISO3", "SN,SLE", "Sierra Leone", "both 'SLE' and 'SN'"),
        ("Country,ISO3", "Tgoo,TGO", "Togo", "'Tgoo' is not known"),
        ("Country_ISO", "GB", "Gabon", "GB was taken as Gabon"),
        ("Country_ISO", "SN", "Senegal", "SN was taken as Senegal"),
    ],
)
def test_a_name_outranks_a_code(header, cells, country, note, tmp_path):
    done = run(tmp_path, in_country(header, cells, cells), None)
    assert [row["country"] for row in table(done, "site_settings.csv")] == [country] * 2
    assert [note in own for own in done.notes if "country" in own] == ([True] if note else [])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["Mali", "Atlantis"], "row 3: the country 'Atlantis'"),
        (["Mali", "Togo", ""], "row 4.*empty"),
    ],
)
def test_a_country_that_cannot_be_told(cells, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, in_country("Country", *cells), None)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(
    ("village", "examined", "positive", "share", "reason", "noted"),
    [
        ("Ko", 80, 0, 0.2125, "a repeat whose Positive disagrees with Prevalence: see row 3", 0),
        ("Ko", 80, 7, 0.2125, "a repeat whose Positive disagrees with Prevalence: see row 3", 0),
        ("Lo", 80, 0, 0.2125, "Positive is 0, but Prevalence is not", 0),
        ("Lo", 80, 12, 0.2125, None, 1),
        ("Lo", 1800, 0, 0.0005, None, 1),
        ("Lo", 4500, 41, 0.01, None, 0),
        ("Lo", 80, 0, 0, None, 0),
    ],
)
def test_positives_against_their_prevalence(
    village, examined, positive, share, reason, noted, scale, tmp_path
):
    sites = (
        f"Country,{SURVEY},Prevalence\n"
        f"Mali,Aba,{village},2004,Mapping,ICT,{examined},{positive},{share * scale:g}\n"
        f"Mali,Aba,Ko,2004,Mapping,ICT,80,17,{0.2125 * scale:g}\n"
    )
    done = run(tmp_path, sites, None)
    kept = [(s.examined, s.positive) for s in load_study(done.study).surveys]
    assert kept == [(examined, positive)] * (reason is None) + [(80, 17)]
    assert [row["reason"] for row in table(done, "left_out.csv")] == ([reason] if reason else [])
    assert sum("row 2: the number positive disagrees" in note for note in done.notes) == noted


@pytest.mark.parametrize(
    ("years", "population", "coverage"),
    [
        (["90000,5000,3500,70"], 5000, [0.7]),
        (["90000,5000,3500,"], 5000, [0.7]),
        (["90000,,3500,70"], 5000, [0.7]),
        ([",5000,3500,70"], 5000, [0.7]),
        (["90000,5000,3500,70", "99000,0,0,0"], 5500, [0.7]),
        (["90000,5000,3500,70", "90000,90000,54000,60"], 90000, [0.7, 0.6]),
        (["90000,,63400,70"], 90000, [0.7]),
        (["90000,,45000,"], 90000, [0.5]),
    ],
)
def test_the_population_is_that_of_which_epicov_is_a_share(years, population, coverage, tmp_path):
    units = "ADMIN0,IUs_NAME,Year,PopTot,PopReq,PopTreat,EpiCov\n" + "".join(
        f"Uganda,Aba,{2014 + n},{cells}\n" for n, cells in enumerate(years)
    )
    done = run(tmp_path, f"Country,{SURVEY}\nUganda,Aba,Ko,2012,Mapping,Skin snip,90,40\n", units)
    study = load_study(done.study)
    assert study.settings.population == population
    assert [given.coverage for given in study.treatments] == coverage
    assert any("PopReq" in note for note in done.notes) == (
        population < 90000 and years[0][0] != ","
    )


@pytest.mark.parametrize("total", ["Total,,,,,7000,,,,,", ",,Grand total,,,7000,,,,,"])
def test_a_total_under_the_units_is_left_out(total, tmp_path):
    expected = table(run(tmp_path), "site_settings.csv")
    done = run(tmp_path, units=f"{UNITS}{total}\n")
    assert table(done, "site_settings.csv") == expected
    assert "units.csv, row 10: left out, as a total of other rows." in done.notes


def test_a_unit_table_that_cannot_tell_unreported_years_is_noted(tmp_path):
    assert not any("Endemicity" in note for note in run(tmp_path).notes)
    done = run(tmp_path, units=UNITS.replace("Endemicity", "Remark"))
    assert any("no Endemicity" in note for note in done.notes)


@pytest.mark.parametrize("longitude", ["-1.25", "(1.25)", "1.25-"])
def test_a_negative_coordinate_as_a_spreadsheet_shows_it(longitude, tmp_path):
    done = run(tmp_path, in_country("Country,Latitude,Longitude", f"Ghana,7.5,{longitude}"), None)
    assert load_study(done.study).settings.longitude == -1.25
