"""The country's page, from made-up results."""

import html
import re

import numpy as np
import pytest

from lfjax.cli.sites import _show
from lfjax.country.boundaries import Shape, read_boundaries
from lfjax.country.outlines import match, unmatched
from lfjax.country.page.answer import answers
from lfjax.country.page.figures import course_figure
from lfjax.country.page.render import render_sites
from lfjax.country.page.site_map import WIDTH, site_map
from lfjax.country.page.text import site_warnings
from tests.districts import (
    FIVE,
    LF_TERMS,
    MERCATOR,
    STEPS,
    area,
    country,
    district,
    in_metres,
    write_geojson,
    write_shapefile,
)

MARKUP = '<b title="x">{0} $1$ & \'</b>'


def drawn(entries, shapes, file="a.shp"):
    outlines = match(file, shapes, dict.fromkeys(site["site"] for site in entries))
    left_over = unmatched(outlines, [site["site"] for site in entries])
    return render_sites(country(entries, boundaries=left_over), outlines)


def test_the_three_questions_are_answered_with_names_and_counts():
    stop, more, cost = map(" ".join, answers(country([*FIVE, district("F")])).values())
    assert re.findall(r"(\d) district.*?: (.*?)\.", stop) == [("1", "B"), ("1", "C"), ("1", "D")]
    assert re.findall(r"(\d) district.*?: (.*?)\.", more) == [("2", "A, F"), ("1", "E")]
    assert "first 5 years cost about US$2 million (US$1 million to US$4 million)" in cost


def test_a_district_that_is_ready_but_likely_to_fail_later_is_not_promised_a_stop():
    doubtful = district("F", "ready for pre-TAS")
    doubtful["strategies"]["IA"]["programme"]["rounds"]["median"] = 2
    stop, more, _ = map(" ".join, answers(country([*FIVE, doubtful])).values())
    assert "stop treatment: B, F. Of these, 1 is more likely than not to pass them all: B." in stop
    assert "treat again: F. Rounds needed to stop, under “IA”: about 2 to 4." in more


def test_a_district_that_no_strategy_brings_under_is_named():
    stuck = district("Stuck")
    stuck["strategies"]["IA"]["under_1_percent_at_horizon"] = 0.2
    stuck["strategies"]["IA"]["programme"]["still_treating"] = 0.7
    more = answers(country([*FIVE, stuck]))["Where must we do more?"]
    assert "1 district is likely to be still treating in 10 years: Stuck." in more
    assert [line for line in more if line.endswith("under every strategy: Stuck.")]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"costs": None}, "800,000 .*add \\[costs\\]"),
        ({"totals": None}, "one start_year"),
        ({"costs": {"per_treatment": 300, "per_tas": 1e7}}, "about 2 million"),
    ],
)
def test_a_cost_that_is_unknown_says_why_and_no_currency_is_made_up(changes, expected):
    assert re.search(expected, html.unescape(render_sites(country(FIVE, **changes))))


def test_each_warning_is_given_once_and_the_terminal_keeps_the_pages_order(capsys):
    warning = "Under {}, mf is back with a chance of {}%. Keep surveying."
    entries = [
        site | {"warnings": [warning.format("“a”, “b”" if i else "“a”", 20 + i)]}
        for i, site in enumerate(FIVE)
    ]
    (line,) = site_warnings(summary := country(entries))
    assert line.startswith("5 districts (A, B, C, D, E)")
    _show(summary)
    shown, page = capsys.readouterr(), render_sites(summary)
    assert (page.count("Keep surveying"), shown.err.count("Keep surveying")) == (1, 1)
    for text in (shown.out, page):
        parts = "Where can we stop", "do more", "will it cost", "Cost of 5 years", "Next survey<"
        places = [text.index(part if text is page else part.strip("<")) for part in parts]
        assert places == sorted(places)


def test_degrees_and_web_mercator_give_the_same_page(tmp_path):
    shapes = [area(i - 4, 11 + i / 2, name=name) for i, name in enumerate("ABCDEF")]
    degrees = read_boundaries(write_geojson(tmp_path / "a.json", shapes))
    metres = read_boundaries(write_shapefile(tmp_path / "a.shp", in_metres(shapes), MERCATOR))
    page = drawn(FIVE, degrees)
    assert page == drawn(FIVE, metres)
    assert len(re.findall(r"<path [^>]*data-site", page)) == 5
    assert "Natural Earth" in page


def test_names_stay_text_and_a_district_with_no_place_is_listed():
    lost = district(f"Lost {MARKUP}", latitude=None, longitude=None)
    shapes = [area(i, 12, name=name) for i, name in enumerate([MARKUP, f"Other {MARKUP}"])]
    page = drawn([district(MARKUP), lost], shapes, MARKUP)
    assert "<b " not in page
    assert lost["site"] in html.unescape(re.search(r'id="unplaced".*', page)[0])


def test_a_name_on_the_map_does_not_cover_another_named_dot():
    entries = [district("Western"), district("Eastern", longitude=-0.7)]
    chart = site_map([*entries, district("Far", longitude=-5)], None, {"Western", "Eastern"})
    assert {own.text: own.anchor for own in chart.labels} == {"Western": "end", "Eastern": "start"}


def test_islands_on_both_sides_of_the_date_line_stay_together():
    places = {"West": 178, "East": -179}
    entries = [district(name, latitude=-17, longitude=east) for name, east in places.items()]
    x = {mark.site["site"]: mark.x for mark in site_map(entries, None, set()).marks}
    assert 0 < x["West"] < x["East"] < WIDTH
    assert x["East"] - x["West"] > WIDTH / 4


@pytest.mark.parametrize("beyond", [-179, 181])
def test_a_district_with_an_islet_over_the_date_line_fills_the_map(beyond):
    split = Shape({"name": "B"}, area(179.2, -16.6).rings + area(beyond, -18, 0.1, 9).rings)
    outlines = match("a.shp", [area(178, -17.8, name="A"), split], dict.fromkeys("AB"))
    chart = site_map([district("A"), district("B")], outlines, set())
    marks = {mark.site["site"]: mark for mark in chart.marks}
    assert marks["B"].x - marks["A"].x > WIDTH / 5
    assert marks["B"].path.count("M") == 2
    assert [is_host for _, is_host in chart.countries] == [True]


@pytest.mark.parametrize("count", [0, 1, 70])
def test_districts_are_counted_in_whole_numbers(count):
    level = {"sites_under_1_percent": [dict.fromkeys(("median", "lower", "upper"), count)] * 11}
    totals = country(FIVE)["totals"] | {"population": 0, "strategies": {"none": level}}
    (axes,) = course_figure(totals, None, LF_TERMS).axes
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    assert (ticks[0], len(ticks) > 1, high > count) == (0, True, True)
    assert ticks == [round(tick) for tick in ticks]


@pytest.fixture(scope="module")
def continent(tmp_path_factory):
    """5,000 districts, each with a shape of 400 points."""
    entries, shapes = [], []
    for i, chance in enumerate(np.random.default_rng(0).permutation(5000) / 5000):
        name, east, north = f"Dîstrict <b>{i}", -10 + i % 100 / 2, -8 + i // 100 / 2
        entries.append(site := district(name, STEPS[i % 5]))
        site["present_prevalence"]["median"] = 0.5 if i == 777 else chance / 10
        shapes.append(area(east, north, 0.25, 400, name=name))
    path = tmp_path_factory.mktemp("continent") / "report.html"
    path.write_text(drawn(entries, shapes), "utf-8")
    return path


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_of_5000_districts_sorts_filters_and_maps(browser, continent, width):
    assert continent.stat().st_size < 15e6
    page, errors = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("pageerror", errors.append)
    page.on("console", errors.append)
    page.goto(continent.as_uri())
    assert page.locator(".questions p").last.bounding_box()["y"] < 800
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth")
    assert (page.locator("#map [data-site]").count(), page.locator("b").count()) == (5000, 0)
    rows = page.locator("#sites tbody tr")
    assert rows.count() == 100
    for _ in range(2):
        page.locator("#sites button", has_text="Mf now").press("Enter")
    assert rows.first.locator("td").first.inner_text().endswith(">777")
    page.select_option("#kind", "ready")
    assert page.locator("#shown").inner_text() == "100 of 1,000 districts"
    page.locator("#map [data-site$='>432']").dispatch_event("click")
    assert rows.count() == 1
    page.fill("#search", "district <b>499")
    assert (rows.count(), errors) == (11, [])
    page.close()


@pytest.mark.slow
def test_the_keyboard_reaches_every_control_and_the_page_fits_a4(browser, tmp_path):
    (path := tmp_path / "report.html").write_text(render_sites(country(FIVE)), "utf-8")
    page = browser.new_page(viewport={"width": 657, "height": 900}, offline=True)  # 174 mm
    page.goto(path.as_uri())
    controls = (
        page.locator("a, button, input, select, summary, [tabindex='0']")
        .locator("visible=true")
        .all()
    )
    assert len(controls) > 15
    for control in controls:
        page.keyboard.press("Tab")
        assert control.evaluate("own => own === document.activeElement")
    page.emulate_media(media="print")
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth")
    page.close()
