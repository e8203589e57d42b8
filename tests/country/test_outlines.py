"""Which shape is which site. All are made up."""

import json

import pytest

import lfjax
from lfjax.country import run
from lfjax.country.boundaries import Shape
from lfjax.country.outlines import match, unmatched
from lfjax.country.site_folder import Job
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import load_sites
from tests.country.folders import write_sites
from tests.districts import area, in_metres, write_geojson


def matched(shapes, sites):
    """Each site's shape, by its place in the list."""
    settings = {name: Settings(surveys="a.csv", **keys) for name, keys in sites.items()}
    found = match("a.shp", shapes, settings)
    places = {id(shape.rings[0]): i for i, shape in enumerate(shapes)}
    return {name: places[id(rings[0])] for name, rings in found.sites.items()}, found


def test_an_identifier_comes_before_a_name_and_the_rest_is_listed():
    names = ["Dano", "Old name", "LEO", "Elsewhere"]
    shapes = [area(i, 10, IU_ID=f"{i + 7}.0", IUs_NAME=name) for i, name in enumerate(names)]
    sites = {"Dano": {"identifier": "08"}, "Léo": {"identifier": "99"}, "Lost": {}}
    places, found = matched(shapes, sites)
    assert places == {"Dano": 1, "Léo": 2}
    assert unmatched(found, sites) == {
        "file": "a.shp",
        "sites_without_shape": ["Lost"],
        "shapes_without_site": ["Dano", "Elsewhere"],
        "identifiers_rejected": {},
        "identifiers_doubted": {"Dano": "Old name"},
    }


def test_another_numbering_is_not_taken_for_the_identifier():
    shapes = [area(i, 10, GID=str(i), NAME_2=name) for i, name in enumerate("ABC")]
    sites = {"A": {"identifier": "1"}, "B": {"identifier": "2"}}
    assert matched(shapes, sites)[0] == {"A": 0, "B": 1}


@pytest.mark.parametrize(
    ("keys", "place"),
    [({"country": "Togo"}, 1), ({"latitude": 10, "longitude": 0}, 0), ({}, None)],
)
def test_namesakes_are_told_apart_or_left_out(keys, place):
    shapes = [area(5 * i, 10, ADMIN0=land, NAME="Nord") for i, land in enumerate(["Ghana", "Togo"])]
    assert matched(shapes, {"Nord": keys})[0].get("Nord") == place


def at(east, identifier=None):
    return {"longitude": east, "latitude": 10, "identifier": identifier}


@pytest.mark.parametrize("field", ["id", "IU_ID"])
def test_an_identifier_that_leads_far_from_the_site_is_rejected(field):
    names = "DS de Batié", "DS de Dano", "Fada N'Gourma"
    shapes = [area(3 * i, 10, name=name, **{field: str(3 - i)}) for i, name in enumerate(names)]
    places, found = matched(shapes, {"Batie": at(0, "1"), "Dano": at(3, "2"), "Fada": at(6, "3")})
    assert places == {"Batie": 0, "Dano": 1, "Fada": 2}
    assert (found.rejected, found.doubted) == ({"Batie": names[2], "Fada": names[0]}, {})


@pytest.mark.parametrize(
    ("field", "names", "easts", "places", "rejected", "doubted"),
    [
        ("id", "XY", (0, 0.7), {"A": 0, "B": 1}, "", ""),
        ("id", "XY", (None, None), {"A": 0, "B": 1}, "", "AB"),  # nothing confirms it
        ("IU_ID", "XY", (None, None), {"A": 0, "B": 1}, "", ""),
        ("id", "XY", (0.7, 0), {}, "AB", ""),  # each lies in its neighbour
        ("IU_ID", "XY", (0.7, 0), {"A": 0, "B": 1}, "", "AB"),
        ("id", ("DS B", "DS A"), (None, None), {}, "AB", ""),
        ("id", "BA", (None, None), {"A": 1, "B": 0}, "AB", ""),
        ("id", ("A East", "A"), (None, None), {"A": 1}, "AB", ""),
        ("id", "AB", (0, 40), {"A": 0, "B": 1}, "", "B"),  # its coordinates are wrong
    ],
)
def test_an_identifier_is_weighed_against_names_and_coordinates(
    field, names, easts, places, rejected, doubted
):
    shapes = [area(0.7 * i, 10, name=n, **{field: str(i + 1)}) for i, n in enumerate(names)]
    own, found = matched(shapes, {"A": at(easts[0], "1"), "B": at(easts[1], "2")})
    assert (own, "".join(found.rejected), "".join(found.doubted)) == (places, rejected, doubted)


@pytest.mark.parametrize(
    ("field", "code"),
    [("GID_2", "BFA.1.{}_1"), ("admin2Pcod", "BF460{}"), ("HASC_2", "BF.B.{}"), ("ID_2", "{}")],
)
def test_the_usual_fields_of_identifiers_are_tried(field, code):
    shapes = [area(i, 10, NAME_2=f"Other {i}", **{field: code.format(i)}) for i in range(3)]
    places, found = matched(shapes, {"A": at(2, code.format(2)), "B": at(0, code.format(0))})
    assert (places, found.rejected, found.doubted) == ({"A": 2, "B": 0}, {}, {})


def test_spaces_and_apostrophes_count_only_where_they_tell_names_apart():
    names = "Ndorola", "Sa Nga", "Sanga", "Ward 11", "Nord-Ouest"
    shapes = [area(i, 10, name=name) for i, name in enumerate(names)]
    sites = {name: {} for name in ("N'Dorola", "Sanga", "Sa-nga", "Ward 1-1", "Nord")}
    assert matched(shapes, sites)[0] == {"N'Dorola": 0, "Sanga": 2, "Sa-nga": 1}


def test_a_site_is_found_in_a_shape_on_both_sides_of_the_date_line():
    islands = Shape({"name": "Lau Group"}, area(179, 10).rings + area(-179, 10).rings)
    assert matched([islands], {"Lau": at(-179)})[0] == {"Lau": 0}
    assert matched([islands], {"Lau Group": at(0)})[0] == {}


@pytest.fixture
def study(tmp_path):
    path = write_sites(tmp_path, "A,all,900,90", "B,all,900,9")
    path.write_text(path.read_text() + 'boundaries = "a.geojson"\nsites = "settings.csv"\n')
    (tmp_path / "settings.csv").write_text("site,IU_ID\nA,7\nB,\n")
    return path


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("shapes", "complaint"),
    [([area(0, 10, name="C")], "no shape has"), (in_metres([area(0, 10, name="A")]), "degrees")],
)
def test_a_bad_file_is_refused_before_any_fit(command, shapes, complaint, study, cli, monkeypatch):
    monkeypatch.setattr(run, "run_study", lambda *_, **__: pytest.fail("a fit began"))
    write_geojson(study.parent / "a.geojson", shapes)
    ended = cli(command, study, *["--out", study.parent / "out"] * (command == "run"))
    assert (ended.code, complaint in ended.err) == (2, True)
    assert not (study.parent / "out").exists()


def test_check_and_run_list_what_did_not_match(study, cli, monkeypatch):
    def fail(study, seed):
        raise lfjax.FitError("No member was found.")

    monkeypatch.setattr(run, "run_study", fail)
    write_geojson(study.parent / "a.geojson", [area(0, 10, IU_ID=7), area(1, 10, IU_ID=8)])
    note, out = "1 district has no shape in a.geojson: B.", study.parent / "out"
    assert note in cli("check", study).out
    assert note in cli("run", study, "--out", out).err
    assert note in (out / "report.html").read_text("utf-8")
    found = json.loads((out / "sites.json").read_text("utf-8"))["boundaries"]
    assert (found["sites_without_shape"], len(found["shapes_without_site"])) == (["B"], 1)


@pytest.mark.parametrize(
    ("field", "told", "verdict"),
    [("id", "are not used", "rejected"), ("IU_ID", "leave them in doubt", "doubted")],
)
def test_check_and_run_name_a_suspect_identifier(field, told, verdict, study, cli, monkeypatch):
    monkeypatch.setattr(run, "_fit", lambda job: (job, ("failed", "No member was found.")))
    shapes = [area(0, 10, name="Z", **{field: 7}), area(1, 10, name="DS A", **{field: 8})]
    write_geojson(study.parent / "a.geojson", shapes)
    note, out = f"{told}: A = Z.", study.parent / "out"
    assert note in cli("check", study).out
    assert note in cli("run", study, "--out", out).err
    assert note in (out / "report.html").read_text("utf-8")
    for text in (cli("check", study, "--json").out, (out / "sites.json").read_text("utf-8")):
        assert json.loads(text)["boundaries"][f"identifiers_{verdict}"] == {"A": "Z"}


def test_adding_boundaries_needs_no_new_fit(study):
    def stamp():
        return Job("A", load_sites(study)["A"], 0)._stamp(b"", b"")

    mapped = stamp()
    study.write_text(study.read_text().replace('boundaries = "a.geojson"', ""))
    (study.parent / "settings.csv").write_text("site,IU_ID\nA,\nB,\n")
    assert stamp() == mapped
