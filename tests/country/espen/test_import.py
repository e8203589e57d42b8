"""From ESPEN's exports to a study that the readers take back whole."""

import csv
import subprocess
import sys

import pytest

from lfjax.country.espen.assumptions import Assumptions
from lfjax.country.espen.importer import import_espen
from lfjax.errors import InputError
from lfjax.inputs.study_file import load_sites, load_study
from tests.country.espen.exports import SITES, UNITS, read_back, run, table
from tests.inputs.files import write


def test_surveys_rounds_and_settings(tmp_path):
    sites = read_back(run(tmp_path), 11)
    north, south, east = sites["Aba (North)"], sites["Aba (South)"], sites["Béré"]
    assert [(s.year, s.age, s.examined) for s in north.surveys] == [
        (2009, "all", 100),
        (2009, "15+", 50),
        (2009, "15+", 50),
        (2010, "5+", 301),
        (2016.5, "6-7", 1700),
    ]
    assert {given.year: given.coverage for given in north.treatments} == {
        **dict.fromkeys((2010, 2011, 2012, 2012.5, 2013, 2015), 0.8),
        2014: 0.95,
        2016: 0.7025,
    }
    assert [given.year for given in south.treatments] == list(range(2010, 2017))
    assert [(s.year, s.positive) for s in south.surveys] == [(2016.5, 3)]
    own = north.settings
    assert (own.population, own.latitude, own.longitude, own.start_year) == (
        1400,
        12.5,
        -3.25,
        2018,
    )
    assert (east.surveys, east.settings.country, len(east.treatments)) == ((), "Chad", 1)
    assert {strategy.stop_at for strategy in own.strategy} == {"tas"}
    assert own.coverage_of == "total"


def test_the_options(tmp_path):
    options = {"earlier_coverage": 0.6, "unreported_coverage": 0, "extra_rounds": False}
    north = load_sites(run(tmp_path, first_year_surveys="after", **options).study)["Aba (North)"]
    assert [given.year for given in north.treatments] == [2010, 2011, 2012, 2014, 2016]
    assert (north.treatments[0].coverage, north.surveys[3].year) == (0.6, 2010.5)
    with pytest.raises(InputError, match=r"--max-coverage is .95.*write 0.95"):
        run(tmp_path, max_coverage=95)


def test_with_no_unit_table_only_baselines_are_kept(tmp_path):
    sites = read_back(run(tmp_path, units=None), 11)
    assert [s.year for study in sites.values() for s in study.surveys if s.examined] == [2009] * 3


def test_the_older_layout(tmp_path):
    sites = (
        "Country_ISO,IUs_NAME,SurveyYear,Method_0,Method_2,Examined,Positive,Prevalence\n"
        "CM,Ébolowa,2001,Mapping,Skin biopsy,200,NA,12.5\n"
        "CM,Ébolowa,2001,Mapping,Nodule palpation,50,10,20\n"
        "CM,Kribi,2002,Mapping,Skin biopsy,200,1,0.5\n"
    )
    study = read_back(run(tmp_path, sites, None, "cp1252"), 3)["Ébolowa"]
    assert (study.settings.disease, study.surveys[0].positive) == ("oncho", 25)
    assert {(s.regimen, s.stop_at) for s in study.settings.strategy} == {
        ("IVM", "who"),
        ("MOX", "who"),
    }


def test_a_workbook(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for row in csv.reader(SITES.splitlines()):
        book.active.append(
            [float(c) if c[-1:].isdigit() and c[0] in "-0123456789" else c for c in row]
        )
    book.save(tmp_path / "sites.xlsx")
    expected = run(tmp_path)
    done = import_espen(tmp_path / "sites.xlsx", tmp_path / "units.csv", out=tmp_path / "other")
    assert table(done, "surveys.csv") == table(expected, "surveys.csv")


def test_only_unedited_files_are_replaced(tmp_path):
    run(tmp_path)
    done = run(tmp_path, earlier_coverage=0.5)
    done.study.write_text(done.study.read_text("utf-8") + "hold_out_after = 2013\n", "utf-8")
    with pytest.raises(InputError, match=r"study\.toml: was edited"):
        run(tmp_path)
    own = load_sites(done.study)["Aba (North)"]
    assert (own.settings.fit.hold_out_after, own.treatments[0].coverage) == (2013, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ABA,1,2015", "ABA,1,2014", "row 4: gives Aba in 2014 again"),
        ("66,ALB+IVM", "66,PZQ", "row 9: MDA_scheme"),
        ("70.25", "high", "row 5: EpiCov"),
        ("MLI", "SEN", "no survey that can be used"),
    ],
)
def test_a_unit_table_that_cannot_be_trusted(old, new, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(tmp_path, units=UNITS.replace(old, new))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("export", [SITES, UNITS])
def test_an_export_is_no_study(export, tmp_path):
    for path in (write(tmp_path, export), tmp_path / "s.csv"):
        with pytest.raises(InputError, match="lfjax espen"):
            load_study(path)


def test_the_command_needs_no_jax(tmp_path):
    run(tmp_path)
    command = [sys.executable, "-X", "importtime", "-m", "lfjax", "espen", tmp_path / "sites.csv"]
    ended = subprocess.run([*command, "--out", tmp_path / "b"], capture_output=True, text=True)
    assert "Wrote" in ended.stdout
    assert not [line for line in ended.stderr.splitlines() if line.endswith(" jax")]


def test_the_real_exports(reference, tmp_path):
    folder = reference / "espen"
    done = import_espen(*folder.glob("data-BF-*"), out=tmp_path / "bf")
    assert len(read_back(done, 1791)) == done.sites_with_positives == 70
    done = import_espen(*folder.glob("data-GH-*"), out=tmp_path / "gh")
    assert read_back(done, 1150)


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("ICT (Ag),Day,5,99,100,20", "a repeat: see row 2"),
        ("Blood smear,Night,5,99,18,9", "seem to have had antigen: see row 2"),
        ("ICT (Ag),Day,5,3,90,2", "ages are impossible"),
        ("ICT (Ag),Day,5,99,ninety,2", "text where a number should be"),
    ],
)
def test_a_row_that_is_no_new_sample(rest, reason, tmp_path):
    row = f"MLI,North,,Aba,1,Ko,,,99,Preintervention,2009,2010,Mapping,{rest}\n"
    assert reason in table(run(tmp_path, SITES + row), "left_out.csv")[-1]["reason"]


def test_a_fraction_of_a_year_is_refused_and_not_cut():
    assert Assumptions.of({"start_year": 2024.0}).start_year == 2024
    with pytest.raises(InputError, match=r"--start-year is .2024\.5.*integer"):
        Assumptions.of({"start_year": 2024.5})


@pytest.mark.parametrize("name", ["Aba (North)", "1", "north", "1, 1"])
def test_twice_yearly_adds_a_round_in_each_treated_year_of_its_span(name, tmp_path):
    sites = load_sites(run(tmp_path, twice_yearly=f"{name}:2012-2014").study)
    north = {given.year: given.coverage for given in sites["Aba (North)"].treatments}
    assert [year for year in north if year % 1] == [2012.5, 2013.5, 2014.5]
    assert north[2014.5] == north[2014] == 0.95
    assert not any(given.year % 1 for given in sites["Aba (South)"].treatments)
    assert not any(each.sites for each in sites["Béré"].settings.strategy)


def test_a_unit_that_is_still_treated_twice_a_year_goes_on_so(tmp_path):
    sites = load_sites(run(tmp_path, twice_yearly=["bere:2016-"]).study)
    assert [given.year for given in sites["Béré"].treatments] == [2017, 2017.5]
    spacings = [sites[name].settings.strategies_here()[0].every_months for name in sites]
    assert spacings == [12, 12, 6]


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ("Nort", "Did you mean 'North'"),
        ("Aba", r"Aba \(North\) or Aba \(South\)"),
        ("all:2016-2012", "no span of years"),
        ("all:soon", "no span of years"),
        ("all:1990-1999", "no round is on record"),
    ],
)
def test_a_doubtful_twice_yearly_is_refused(value, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        run(tmp_path, twice_yearly=value)
    assert not (tmp_path / "out").exists()
