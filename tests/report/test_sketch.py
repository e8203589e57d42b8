"""A sketch puts its marks in the same places as SVG and as a Matplotlib figure."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from lfjax.report.rendering import data_address, svg_address
from lfjax.report.sketch import Pen, Sketch
from tests.pages import drawn_text

pytestmark = pytest.mark.filterwarnings("error")


def elements(sketch, tag):
    return list(
        ElementTree.fromstring(sketch.to_svg()).iter(f"{{http://www.w3.org/2000/svg}}{tag}")
    )


def stretches(path, height):
    """The places of a path in inches from the lower left, for each stretch between gaps."""
    parts = (np.array(re.findall(r"-?\d+", part), int) for part in path.get("d").split("M")[1:])
    return [[0, height] + part.reshape(-1, 2).cumsum(0) * [1, -1] / 720 for part in parts]


def test_a_line_keeps_its_places_and_breaks_at_a_gap():
    x, y = np.random.default_rng(0).uniform(0, 3, (2, 500))
    y[[0, 100, 102]] = np.nan
    sketch = Sketch(3.0)
    sketch.draw(x, y, Pen("black"))
    drawn = stretches(elements(sketch, "path")[0], 3.0)
    assert list(map(len, drawn)) == [99, 1, 397]
    places = np.column_stack([x, y])
    np.testing.assert_allclose(np.concatenate(drawn), places[~np.isnan(y)], atol=1 / 1400)
    np.testing.assert_array_equal(sketch.to_figure().axes[0].lines[0].get_xydata(), places)


def test_an_area_with_no_edges_is_left_out():
    sketch, x = Sketch(2.0), np.arange(3.0)
    sketch.shade(x, x * np.nan, x * np.nan, "black", 0.1)
    sketch.shade(x, x * 0, x * 0 + 1, "black", 0.1)
    (area,) = elements(sketch, "path")
    assert stretches(area, 2.0)[0].tolist() == [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]]


def test_any_name_stays_text_in_a_legend():
    names = ["<script>&\"'", "पटना", "年間", r"$\frac$", "_a", "100%d"]
    sketch = Sketch(1.0)
    sketch.add_legend(dict.fromkeys(names, Pen("black")))
    assert drawn_text(svg_address(sketch.to_svg())) == names
    assert drawn_text(data_address(sketch.to_figure())) == names
    assert all(
        0 < float(text.get("y")) < 720 * (sketch.height - 1) for text in elements(sketch, "text")
    )
