"""Boundary files. All shapes are made up."""

import json
import struct

import numpy as np
import pytest

from lfjax import InputError
from lfjax.country import boundaries
from lfjax.country.boundaries import Shape, read_boundaries
from tests.districts import MERCATOR, area, in_metres, write_geojson, write_shapefile

SHAPES = [
    area(-1.5, 12.3, name="Léo"),
    Shape({"name": "Holed"}, [*area(30, -25).rings, area(30, -25, 0.1).rings[0][::-1]]),
]
METRES = in_metres(SHAPES)
DEGREES = MERCATOR[MERCATOR.index("GEOGCS") : MERCATOR.index(",PROJECTION")]
SPHERE = DEGREES.replace("GCS_WGS_1984", "GCS_WGS_1984_Major_Auxiliary_Sphere")
JAKARTA = DEGREES.replace('"Greenwich",0.0', '"Jakarta",106.8077')
UTM = f'PROJCS["WGS_1984_UTM_Zone_30N",{DEGREES},PROJECTION["Transverse_Mercator"]]'


@pytest.mark.parametrize(
    ("write", "name", "arguments"),
    [
        (write_geojson, "a.geojson", [SHAPES]),
        (write_geojson, "a.json", [SHAPES, "urn:ogc:def:crs:OGC:1.3:CRS84"]),
        (write_geojson, "a.json", [METRES, "urn:ogc:def:crs:EPSG::3857"]),
        (write_geojson, "a.json", [SHAPES, "EPSG:4263"]),
        (write_geojson, "a.json", [SHAPES, "urn:ogc:def:crs:EPSG::4210"]),
        (write_geojson, "a.json", [SHAPES, "EPSG:9470"]),
        (write_geojson, "a.json", [SHAPES, "http://www.opengis.net/def/crs/EPSG/0/4326"]),
        (write_geojson, "a.json", [SHAPES, "http://www.opengis.net/gml/srs/epsg.xml#4326"]),
        (write_geojson, "a.json", [METRES, "http://www.opengis.net/def/crs/EPSG/0/3857"]),
        (write_shapefile, "a.shp", [SHAPES, SPHERE]),
        (write_shapefile, "a.shp", [SHAPES]),
        (write_shapefile, "a.shp", [SHAPES, DEGREES, "cp1252"]),
        (write_shapefile, "a.shp", [METRES, MERCATOR]),
        (write_shapefile, "a.zip", [METRES, MERCATOR]),
    ],
)
def test_every_form_gives_the_same_shapes(write, name, arguments, tmp_path):
    found = read_boundaries(write(tmp_path / name, *arguments))
    for shape, expected in zip(found, SHAPES, strict=True):
        assert shape.fields["name"] == expected.fields["name"]
        np.testing.assert_allclose(shape.rings, expected.rings, atol=1e-9)


@pytest.mark.parametrize(
    ("write", "name", "arguments", "complaint"),
    [
        (write_shapefile, "a.shp", [METRES, UTM], "projection 'WGS_1984_UTM_Zone_30N'"),
        (write_geojson, "a.json", [METRES, "EPSG:3395"], "projection 'EPSG:3395'"),
        (write_geojson, "a.json", [METRES, "EPSG:4087"], "projection 'EPSG:4087'"),
        (write_shapefile, "a.shp", [METRES, UTM.replace(DEGREES, SPHERE)], "UTM_Zone_30N"),
        (write_geojson, "a.json", [SHAPES, "EPSG:4813"], "projection 'EPSG:4813'"),
        (write_shapefile, "a.shp", [SHAPES, JAKARTA], "projection"),
        (write_shapefile, "a.shp", [METRES], "not degrees"),
        (write_geojson, "a.json", [[area(np.nan, 0)]], "not degrees"),
        (write_geojson, "a.json", [[]], "no polygon"),
    ],
)
def test_other_coordinates_are_refused(write, name, arguments, complaint, tmp_path):
    with pytest.raises(InputError, match=f"{name}: .*{complaint}"):
        read_boundaries(write(tmp_path / name, *arguments))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("part", ["a.json", "a.zip", "a.shp", "a.dbf"])
def test_a_damaged_file_is_refused_and_never_crashes(part, tmp_path):
    write = write_geojson if part == "a.json" else write_shapefile
    path, rng = write(tmp_path / part.replace("dbf", "shp"), SHAPES), np.random.default_rng(0)
    whole = (tmp_path / part).read_bytes()
    for length in (0, 20, len(whole) // 2, len(whole) - 9):
        (tmp_path / part).write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            read_boundaries(path)
    refused = 0
    for _ in range(200):
        changed = np.frombuffer(whole, np.uint8).copy()
        changed[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        (tmp_path / part).write_bytes(changed.tobytes())
        try:
            read_boundaries(path)
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("content", [[], {"type": "Topology"}, {"type": "Feature", "geometry": 1}])
def test_other_json_is_refused(content, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="neither GeoJSON nor a shapefile"):
        read_boundaries(tmp_path / "a.json")


def test_a_name_holds_only_what_can_be_shown(tmp_path):
    path = write_geojson(tmp_path / "a.json", SHAPES)
    path.write_bytes(path.read_bytes().replace(b"Holed", rb"A\nB\u001b\ud800"))
    assert read_boundaries(path)[1].fields["name"] == "A B"


def test_missing_and_oversized_files_are_refused(tmp_path, monkeypatch):
    zipped = write_shapefile(tmp_path / "a.zip", SHAPES * 100)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"no \.dbf file"):
        read_boundaries(tmp_path / "a.shp")
    with pytest.raises(InputError, match="no such file"):
        read_boundaries(tmp_path / "b.shp")
    monkeypatch.setattr(boundaries, "MAX_SHAPES", 199)
    with pytest.raises(InputError, match="over 199 shapes"):
        read_boundaries(zipped)
    monkeypatch.setattr(boundaries, "MAX_BYTES", zipped.stat().st_size)
    for path in (zipped, tmp_path / "a.shp"):
        with pytest.raises(InputError, match="simplify"):
            read_boundaries(path)


def names(path):
    return [shape.fields["name"] for shape in read_boundaries(path)]


@pytest.mark.parametrize(
    ("encoding", "page", "name"),
    [
        ("cp850", "850", "Kébili"),
        ("cp850", "OEM 850\r\n", "Kébili"),
        ("cp1251", "ANSI 1251", "Омск"),
        ("iso8859-2", "88592", "Łódź"),
        ("gbk", "GBK", "海南"),
        ("utf-8", "65001", "Città"),
        ("utf-8", "System", "Città"),
        ("cp1252", "UTF-8", "Batié"),
        ("cp1252", "", "Batié"),
    ],
)
def test_names_are_read_in_their_code_page(encoding, page, name, tmp_path):
    path = write_shapefile(tmp_path / "a.shp", [area(0, 0, name=name)], encoding=encoding)
    path.with_suffix(".cpg").write_text(page)
    assert names(path) == [name]


def test_the_studys_encoding_serves_a_shapefile_that_names_none(tmp_path):
    path = write_shapefile(tmp_path / "a.shp", [area(0, 0, name="Омск")], encoding="cp1251")
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert read_boundaries(path, "cp1251")[0].fields["name"] == "Омск"


@pytest.mark.parametrize("page", ["UTF-8", ""])
@pytest.mark.parametrize("remark", [b"ab\xc3", b"a\xe9b"])
def test_one_bad_character_spoils_no_other_name(page, remark, tmp_path):
    shapes = [area(0, 0, name="Néma", remark=""), area(1, 0, name="Banda", remark="???")]
    table = (path := write_shapefile(tmp_path / "a.shp", shapes)).with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"???", remark))
    path.with_suffix(".cpg").write_text(page)
    assert names(path) == ["Néma", "Banda"]


def test_the_index_says_which_record_is_current(tmp_path):
    new = write_shapefile(tmp_path / "new.shp", SHAPES[:1]).read_bytes()[100:]
    path = write_shapefile(tmp_path / "a.shp", [area(9, 9, points=5, name="Léo"), SHAPES[1]])
    shp, shx = (bytearray(path.with_suffix(end).read_bytes()) for end in (".shp", ".shx"))
    struct.pack_into(">2i", shx, 100, len(shp) // 2, len(new) // 2 - 4)
    struct.pack_into(">i", shp, 24, (len(shp) + len(new)) // 2)
    path.write_bytes(shp + new)
    path.with_suffix(".shx").write_bytes(shx)
    for shape, expected in zip(read_boundaries(path), SHAPES, strict=True):
        np.testing.assert_array_equal(shape.rings, expected.rings)


@pytest.mark.parametrize("damage", [lambda b: b[:-3], lambda b: b[:100] + bytes(range(16))])
def test_a_sound_file_needs_no_sound_index(damage, tmp_path):
    index = (path := write_shapefile(tmp_path / "a.shp", SHAPES)).with_suffix(".shx")
    index.write_bytes(damage(index.read_bytes()))
    assert names(path) == ["Léo", "Holed"]


def test_a_ring_across_the_date_line_is_one_island(tmp_path):
    (whole,) = area(180, -17).rings
    wrapped = Shape({}, [(whole + 180) % 360 - 180])
    (found,) = read_boundaries(write_geojson(tmp_path / "a.json", [wrapped]))[0].rings
    np.testing.assert_allclose(np.ptp(found, axis=0), np.ptp(whole, axis=0))
