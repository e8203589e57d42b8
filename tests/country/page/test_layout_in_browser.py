"""The country's page as a browser lays it out, with the longest cells that a district can have."""

import numpy as np
import pytest

from lfjax.country.page.render import render_sites
from lfjax.language import speaking
from lfjax.notices import notice
from lfjax.study.page.render import render_report
from tests.districts import country, district, record, spread
from tests.study.page import stored_site

pytestmark = pytest.mark.slow
NAMES = [f"{name} {i}" for i in range(20) for name in ("Ouargaye", "WOMBERMA", "Guangua Zuria")]
BROKEN_NUMBERS = """() => {
  const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) for (const match of texts.currentNode.data.matchAll(/\\d[\\d,.\\u202f]*\\d/g)) {
    const range = new Range();
    range.setStart(texts.currentNode, match.index);
    range.setEnd(texts.currentNode, match.index + match[0].length);
    if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(match[0]);
  }
  return broken;
}"""
CUT_OFF = (
    "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"
)
BOXES = "all => all.map(each => each.getBoundingClientRect()).map(b => [b.left, b.top, b.right, b.bottom])"


def crowded():
    """Sixty districts close together, of which twelve are named on the map."""
    sites = []
    places = np.random.default_rng(0).uniform((-4, 11), (1, 14), (len(NAMES), 2))
    for i, (name, (east, north)) in enumerate(zip(NAMES, places, strict=True)):
        site = district(name, "validated" if i % 5 else "look again", from_nodules=True)
        site |= {"longitude": east, "latitude": north, "folder": f"sites/{i}"}
        site["warnings"] = [
            notice("poor_fit", level=0.01, row=notice("all_ages"), seen=0.2, expected=0.1)
        ] * (i % 2)
        if not i % 5:
            site["look_again"] = ["over 1% now", "back over 1%", "fails the next TAS"]
            site["next_survey"] = {"survey": "surveillance survey", "year": 2023}
            site["next_survey"]["chance_of_passing"] = 0.3
            site["record"] = record(last_passed="stop survey", tas_passed=1, pass_inferred=True)
            site["record"] |= {"overdue": bool(i % 2), "due_year": 2019}
        sites.append(site)
    summary = country(sites, disease="oncho")
    summary["costs"] |= {"per_stop_survey": 9000, "per_surveillance_survey": 0}
    plan = summary["totals"]["strategies"]["IA"]
    plan |= {key: [spread(13_500_000)] * 11 for key in ("treatments", "budget")}
    plan["sites_stopped"] = [spread(40)] * 11
    return summary


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The country's page in each language, with its first district's page beside it."""
    root, summary = tmp_path_factory.mktemp("pages"), stored_site.district()
    own = render_report(summary, stored_site.curves(summary), brief=True)
    for language in ("en", "fr"):
        (root / language / "sites" / "0").mkdir(parents=True)
        (root / language / "sites" / "0" / "report.html").write_text(own, "utf-8")
        with speaking(language):
            (root / language / "report.html").write_text(render_sites(crowded()), "utf-8")
    return root


@pytest.fixture
def visit(browser, folder):
    """A function that opens the country's page at some width, in some language."""
    context = browser.new_context(offline=True)

    def opened(width, language="en"):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((folder / language / "report.html").as_uri())
        return page

    yield opened
    context.close()


def listed(page):
    return page.locator("#sites tbody td:first-child").all_inner_texts()


@pytest.mark.parametrize("language", ["en", "fr"])
@pytest.mark.parametrize("width", [390, 1280])
def test_the_table_fits_numbers_stay_whole_and_labels_cover_no_dot(visit, width, language):
    page = visit(width, language)
    page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    assert page.locator("html, .scroll:has(#sites)").evaluate_all(CUT_OFF) == []
    assert page.evaluate(BROKEN_NUMBERS) == []
    labels = np.array(page.locator("#map text").evaluate_all(BOXES))[:, None]
    dots = np.array(page.locator("#map circle[data-site]").evaluate_all(BOXES))
    assert (len(labels) >= 9, len(dots)) == (True, 60)
    overlap = np.minimum(labels[..., 2:], dots[:, 2:]) - np.maximum(labels[..., :2], dots[:, :2])
    assert overlap.min(axis=-1).max() < 1  # pixels


def test_the_filter_and_the_sort_hold_through_every_way_back(visit):
    page = visit(1280)
    page.select_option("#kind", "look")
    page.locator("#sites button", has_text="District").click()
    expected = sorted(NAMES[::5], key=str.lower)
    page.get_by_text("Read the warnings before").click()
    for go_back in (page.go_back, lambda: page.get_by_text("All districts").click()):
        page.locator("#sites").get_by_text(NAMES[0]).click()
        page.wait_for_url("**/0/report.html")
        go_back()
        page.locator("#controls").wait_for()
        assert (listed(page), page.input_value("#kind")) == (expected, "look")


def test_warned_rows_are_marked_and_overdue_ones_have_a_filter(visit):
    page = visit(390)
    marked = page.locator("#sites tr:has(.flag:visible) td:first-child").all_inner_texts()
    assert sorted(marked) == sorted(NAMES[1::2])
    page.select_option("#kind", label="Next survey overdue")
    assert listed(page) == NAMES[5::10]
    page.locator(".flag").first.click()
    assert page.inner_text(":target h3") == "The model does not fit (30)"
