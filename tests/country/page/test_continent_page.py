"""The page of thousands of districts in many countries, which have no pages of their own."""

import re

import numpy as np
import pytest

from lfjax.country.page.render import render_sites
from lfjax.notices import notice
from tests.districts import STEPS, country, district

COUNT, COUNTRIES = 3937, 40


def continent(count=COUNT):
    """Made-up districts with simulated baselines. Every fourth has a warning."""
    rng, sites = np.random.default_rng(0), []
    warning = notice("poor_fit", level=0.01, row=notice("all_ages"), seen=0.2, expected=0.1)
    for i in range(count):
        site = district(f"District {i}", STEPS[i % 3], folder=f"sites/{i}", warnings=[])
        site |= {"longitude": rng.uniform(-15, 40), "latitude": rng.uniform(-20, 15)}
        site |= {"country": f"Country {i % COUNTRIES}", "warnings": [warning] * (i % 4 == 0)}
        sites.append(site | {"baseline_source": "simulated", "has_surveys": False})
    summary = country(sites, site_pages=False)
    totals = summary["totals"]
    part = {"sites": [], "population": 1e6, "strategies": totals["strategies"]}
    totals["by_country"] = {f"Country {i}": part for i in range(COUNTRIES)}
    return summary


def test_it_marks_what_is_simulated_and_links_only_within_itself():
    page = render_sites(continent(440))
    assert "The baselines of 440 districts are simulated" in page
    assert "In 440 districts no survey stands behind the forecasts" in page
    table = page.partition('<table id="sites"')[2].partition("</table>")[0]
    assert table.count("– simulated") == table.count(">no survey to fit<") == 440
    assert ", 10 more</p>" in page
    targets = set(re.findall(r'<a [^>]*href="([^"]*)"', page))
    assert targets
    assert targets <= {f"#{name}" for name in re.findall(r' id="([^"]+)"', page)}


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 1280])
def test_a_country_and_a_step_narrow_the_table(browser, width):
    html, page = render_sites(continent()), browser.new_page()
    assert len(html) < 4e6
    page.set_viewport_size({"width": width, "height": 800})
    page.set_content(html)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.inner_text("#shown") == "100 of 3,937 districts"
    page.click("a[data-country='Country 39']")
    assert page.inner_text("#shown") == "98 of 98 districts"
    page.select_option("#kind", "treat")
    assert page.locator("#sites tbody tr:visible").count() == 33
    page.close()
