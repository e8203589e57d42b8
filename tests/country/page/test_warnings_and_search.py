"""The country's warnings, search and map, from made-up results."""

import html
import re

import pytest

from lfjax.country.page import next_steps
from lfjax.country.page.render import render_sites
from lfjax.language import speaking
from lfjax.notices import notice, translated_name
from lfjax.report import words
from lfjax.report.names import with_translated_names
from lfjax.study.forecast.programmes import mark_unbeaten
from tests.districts import LF_TERMS, STEPS, country, district

NAMES = ["Fada N'Gourma", "Gorom-Gorom", "Batié", *(f"Place {i}" for i in range(9))]


def twelve():
    sites = [
        district(name, STEPS[i % 5], longitude=i % 4 - 3, latitude=11 + i // 4, folder=f"sites/{i}")
        | {
            "warnings": [notice("false_pass", names=["IA"], risk=i / 20, target=0.01, years=10)]
            * (i > 1),
            "false_pass_risk": i / 20,
        }
        for i, name in enumerate(NAMES)
    ]
    sites[0]["warnings"] = [
        notice("poor_fit", level=0.01, row=notice("all_ages"), seen=0.2, expected=0.1)
    ]
    return country(sites)


def test_warnings_link_every_district_with_the_worst_first():
    section = render_sites(twelve()).partition('id="warnings"')[2].partition("More detail")[0]
    assert re.findall(r'href="sites/(\d+)/', section) == [str(i) for i in (0, *range(11, 1, -1))]
    assert "Place 8: Under “IA”" in html.unescape(section)
    assert re.search("The next step stands.*too hopeful", section)


@pytest.mark.parametrize(
    ("last", "expected"),
    [(None, "10%"), (2020.5, "10% (by 2030)"), (2012, "30% (by 2032)"), (2001, None)],
)
def test_back_over_1_percent_gives_a_year_that_is_still_to_come(last, expected):
    site = district("A", last_round_year=last, back_over_1_percent={"10": 0.1, "20": 0.3})
    headers, (cells,) = next_steps.listing([site], LF_TERMS)
    assert (
        dict(zip(headers, (cell.text for cell in cells), strict=True)).get("Back over 1%")
        == expected
    )


def test_leaving_out_surveys_that_are_due_wins_nothing():
    def entry(cost, odds, **more):
        return {"cost": {"median": cost}, "after_stopping": {"elimination": odds}, **more}

    entries = [entry(0, 0.6), entry(40_000, 0.61, programme={})]
    mark_unbeaten(entries, 40_000)
    assert [own["unbeaten"] for own in entries] == [False, True]


def test_generated_names_are_french_and_a_users_own_stay():
    names = ["annual IA at 80%", "my annual plan"]
    with speaking("fr"):
        found = with_translated_names({"by": dict.fromkeys(names, names[:1])}, names)
        assert list(found["by"]) == ["IA annuel à 80\u202f%", "my annual plan"]
        assert "ministère" in translated_name(
            "Data of the Ministry of Health of Mali, from WHO's ESPEN portal."
        )
        assert words.amount(1_999_000) == "2 millions"


@pytest.fixture
def page(browser, tmp_path):
    (tmp_path / "report.html").write_text(render_sites(twelve()), "utf-8")
    (tmp_path / "sites" / "11").mkdir(parents=True)
    (tmp_path / "sites" / "11" / "report.html").write_text("<p>A district")
    page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True, has_touch=True)
    page.goto((tmp_path / "report.html").as_uri())
    yield page
    page.close()


def listed(page):
    return page.locator("#sites tbody td:first-child").all_inner_texts()


@pytest.mark.slow
def test_the_filter_and_the_sort_hold_after_back_and_in_print(page):
    page.locator("[data-filter]").last.click()
    page.fill("#search", "place")
    for _ in range(2):
        page.locator("#sites button", has_text="District").click()
    assert listed(page) == NAMES[:2:-1]
    page.locator("#sites a").first.click()
    page.wait_for_url("**/11/report.html")
    page.go_back()
    assert (listed(page), page.input_value("#search")) == (NAMES[:2:-1], "place")
    page.emulate_media(media="print")
    assert page.locator("#filtered").is_visible()
    assert page.inner_text("#filtered") == "Filtered by: place + Infection may come back (9 / 12)"


@pytest.mark.slow
def test_the_search_marks_the_map_which_works_by_keyboard_and_by_touch(page):
    assert max(page.locator(own).bounding_box()["y"] for own in ("#find", ".warning")) < 150
    for typed, name in (("fada ngourma", NAMES[0]), ("gorom gorom", NAMES[1]), ("BATIE", NAMES[2])):
        page.fill("#find", typed)
        assert (listed(page), page.get_attribute("#map .found", "data-site")) == ([name], name)
    page.fill("#find", "")
    page.locator("#map [tabindex='0']").focus()
    for key in ["ArrowDown"] * 2 + ["ArrowLeft"] * 3 + ["ArrowRight", "Enter"]:
        page.keyboard.press(key)
    assert listed(page) == ["Gorom-Gorom"]
    assert "ready for pre-TAS" in page.inner_text("#picked")
    page.keyboard.press("Escape")
    assert len(listed(page)) == 12
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map [data-site='Place 3']").bounding_box()
    page.touchscreen.tap(
        box["x"] - 4, box["y"] + box["height"] / 2
    )  # beside the dot, as a finger lands
    assert listed(page) == ["Place 3"]
