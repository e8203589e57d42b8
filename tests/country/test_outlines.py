"""Which shape is which site. All are made up."""

import json

import pytest

import lfjax
from lfjax.country import run
from lfjax.country.outlines import match, unmatched
from lfjax.country.site_folder import Job
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import load_sites
from tests.country.test_run import write_sites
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


def test_adding_boundaries_needs_no_new_fit(study):
    def stamp():
        return Job("A", load_sites(study)["A"], 0)._stamp(b"", b"")

    mapped = stamp()
    study.write_text(study.read_text().replace('boundaries = "a.geojson"', ""))
    (study.parent / "settings.csv").write_text("site,IU_ID\nA,\nB,\n")
    assert stamp() == mapped
