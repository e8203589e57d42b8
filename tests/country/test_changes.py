"""A later start, kept shapes and doubted coordinates, with no fit."""

from types import SimpleNamespace

import numpy as np
import pytest

import lfjax
from lfjax.country import places, results
from lfjax.country.changes import with_later_start
from lfjax.country.outlines import match
from lfjax.inputs.study_file import load_sites
from tests.districts import area


@pytest.mark.parametrize(
    ("file", "row", "start"),
    [
        ("surveys.csv", "Dano,2023,mf,5+,300,1", 2023),
        ("surveys.csv", "Dano,2024.5,mf,5+,300,1", 2025),
        ("treatments.csv", "Gaoua,2023,IA,0.8", 2024),
        ("surveys.csv", "Dano,2042,mf,5+,300,1", 2023),
    ],
)
def test_a_later_row_moves_every_sites_start_unless_it_is_a_slip(file, row, start, tmp_path):
    study = lfjax.write_example("burkina-faso", tmp_path)
    header = (tmp_path / file).read_text("utf-8").splitlines()[0]
    with (tmp_path / file).open("a") as table:
        table.write(row + "," * (header.count(",") - row.count(",")) + "\n")
    sites, warnings = with_later_start(load_sites(study))
    assert {own.settings.start_year for own in sites.values()} == {start}
    assert [row.split(",")[0] in text for text in warnings] == [True] * (start > 2023)


def test_shapes_are_kept_with_the_results(tmp_path):
    shapes = [area(i, 12, points=9 + i, name=name) for i, name in enumerate(["Batié", "B", "C"])]
    outlines = match("a.shp", shapes, dict.fromkeys(["B", "Batié"]))
    (tmp_path / results.SHAPES_FILE).write_bytes(results.pack_shapes(outlines))
    np.testing.assert_equal(tuple(results.read_shapes(tmp_path)), tuple(outlines))
    (tmp_path / results.SHAPES_FILE).write_bytes(b"PK")
    with pytest.raises(lfjax.InputError, match="damaged"):
        results.read_shapes(tmp_path)


def test_a_dot_far_from_its_own_points_or_its_region_is_doubted():
    def district(region, *easts):
        points = {(12, east) for east in easts}
        return SimpleNamespace(
            country="A", region=region, notes=[], points=points, centre=(12, np.median(easts))
        )

    east = [district("East", x) for x in (0.1, 0.4, 0.6, -2)]
    rest = [district("West", -4, -4.1, -4.2, 1), district("West", -3.9, 3.9), district("", 9)]
    places.doubt_dots(east + rest)
    notes = [own.notes for own in east + rest]
    assert notes == [[], [], [], [places.FAR_FROM_REGION], [], [places.FAR_FROM_OWN], []]
