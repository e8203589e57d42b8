"""Settings by site."""

import pytest

from lfjax.errors import InputError
from lfjax.inputs.examples import write_example
from lfjax.inputs.study_file import load_sites, load_study
from tests.inputs.files import STUDY, write

ONE = "site,examined,positive\nA,100,9\n"
TWO = ONE + "B,100,4\n"


def study(folder, sites, surveys=TWO, treatments=None, keys=""):
    (folder / "sites.csv").write_text(sites, "utf-8")
    return write(folder, surveys, treatments, f'{STUDY}sites = "sites.csv"\n{keys}')


def test_a_cell_replaces_the_studys_value_and_an_empty_one_keeps_it(tmp_path):
    table = (
        "Village,Pop,vector,ABR min,ABR max,Lat,Long,country\na,5000,Anopheles,10,20,1.5,-2,RDC\n"
    )
    sites = load_sites(study(tmp_path, table + "B,,,,,,,\n", keys="age_decay = 0.01\n"))
    a, b = (site.settings for site in sites.values())
    assert (a.name, a.population, a.vector, a.annual_biting_rate) == (
        "A",
        5000,
        "anopheles",
        (10, 20),
    )
    assert (a.latitude, a.longitude, a.age_decay) == (1.5, -2, None)
    assert a.country == "Democratic Republic of the Congo"
    assert (b.population, b.vector, b.country, b.age_decay) == (None, "culex", "India", 0.01)


def test_a_site_with_no_survey_keeps_its_rounds(tmp_path):
    rounds = "site,year,regimen,coverage\nA,2003,IA,0.7\nB,2004,IA,0.7\n"
    path = study(tmp_path, "site,population\nA,10\nB,20\n", ONE, rounds)
    b = load_sites(path)["B"]
    assert (b.surveys, [given.year for given in b.treatments]) == ((), [2004])
    with pytest.raises(InputError, match="several sites"):
        load_study(path)


@pytest.mark.parametrize("surveys", [ONE, "examined,positive\n100,9\n"])
def test_a_single_site(surveys, tmp_path):
    path = study(tmp_path, "site,population,annual_biting_rate\nA,10,500\n", surveys)
    assert load_sites(path) is None
    assert load_study(path).settings.annual_biting_rate == (500, 500)
    assert load_study(path, population=7).settings.population == 7


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("population", "10", "0"),
        ("vector", "culex", "simulium"),
        ("latitude,longitude", "1,2", "91,2"),
        ("latitude,longitude", "1,2", "1,"),
        ("annual_biting_rate_lower,annual_biting_rate_upper", "1,2", "2,1"),
        ("country", "Mali", "Nigera"),
        ("age_decay", "0.03", "3%"),
    ],
)
def test_a_wrong_value_is_refused_by_row(header, good, bad, tmp_path):
    with pytest.raises(InputError, match=r"sites\.csv, row 3"):
        load_sites(study(tmp_path, f"site,{header}\nA,{good}\nB,{bad}\n"))


def test_what_could_be_any_sites_is_refused(tmp_path):
    with pytest.raises(InputError, match="each site or of all"):
        load_sites(write(tmp_path, TWO, study=STUDY + "population = 1000\n"))
    with pytest.raises(InputError, match="has an earlier row"):
        load_sites(study(tmp_path, "site,population\nA,1\na,2\n"))
    with pytest.raises(InputError, match="names no site"):
        load_sites(study(tmp_path, "site,population\nA,1\nB,2\n", "examined,positive\n9,1\n"))


def test_notes_about_a_whole_table_are_the_same_for_every_site(tmp_path):
    rounds = "year,regimen,coverage,by\n2003,IA,0.7,x\n"
    a, b = load_sites(
        study(tmp_path, "site,population,chief\nA,1,x\nB,2,y\n", TWO, rounds)
    ).values()
    assert a.notes == b.notes
    assert len(a.notes) == 2


def test_the_examples_of_field_data(tmp_path):
    sites = load_sites(write_example("burkina-faso", tmp_path / "a"))
    assert len(sites) == 10
    assert all(
        s.settings.population and s.settings.latitude and not s.notes for s in sites.values()
    )
    village = load_study(write_example("dokan-tofa-antigen", tmp_path / "b"))
    assert ({s.test for s in village.surveys}, village.notes) == ({"mf", "antigen"}, ())
