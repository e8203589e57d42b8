"""A few districts from tables to totals, and their page in a browser."""

import json

import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.report.sites_page import render_sites

pytestmark = pytest.mark.slow
STRATEGY = "annual IA at 80%"


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """Two real districts, and two made up: one with no positive, and one with no survey."""
    study = lfjax.write_example("burkina-faso", tmp_path_factory.mktemp("country"))
    for path in study.parent.glob("*.csv"):
        table = pd.read_csv(path).query("site in ['Gaoua', 'Dano']")
        if path.stem == "surveys":
            table = pd.concat([table, table[:1].assign(site="Clear", positive=0)])
        if path.stem == "site_settings":
            table = pd.concat([table, table.assign(site=["Clear", "Unseen"], latitude=12.5)])
        table.to_csv(path, index=False)
    return lfjax.run_sites(study, study.parent / "out")


def test_sites_with_nothing_to_fit_are_no_failure(country):
    statuses = {site["site"]: site["status"] for site in country.sites}
    assert (statuses["Clear"], statuses["Unseen"], country.failed) == (
        "no positives",
        "no survey",
        [],
    )


def test_totals_add_up_the_sites(country):
    tidy, totals = (
        pd.read_csv(country.folder / name).query("strategy == @STRATEGY")
        for name in ("projection.csv", "totals.csv")
    )
    people = {site["site"]: site["population"] for site in country.sites}
    tidy = tidy.assign(people=tidy.site.map(people))
    by_year = tidy.groupby("year")
    np.testing.assert_allclose(
        totals.sites_expected_to_stop.cumsum(), by_year.stopped.sum(), atol=0.1
    )
    first, total = tidy[tidy.year == 2023], totals.iloc[0]
    lower, upper = (np.average(first[end], weights=first.people) for end in ("lower", "upper"))
    assert lower <= total.mf_prevalence <= upper
    assert total.mf_prevalence_upper - total.mf_prevalence_lower < 1.3 * (upper - lower)
    assert total.budget_lower <= first.spending.sum() * 1.01 <= total.budget_upper * 1.02
    own = json.loads((country.folder / "sites" / "dano" / "summary.json").read_text())
    programme = own["strategies"][STRATEGY]["programme"]
    assert (programme["stopped"], programme["passed_in_history"] > 0) == (1, True)
    assert programme["resurgent_after_validation"] <= programme["validated"] <= programme["stopped"]


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_of_5000_districts_sorts_filters_and_maps(browser, country, tmp_path, width):
    rng, sites = np.random.default_rng(0), []
    for i in range(5000):
        site = country.sites[i % 4] | {"site": f"Dîstrict <b>{i}"}
        site |= {"latitude": rng.uniform(-20, 15), "longitude": rng.uniform(-15, 45)}
        if "folder" in site:
            site["baseline_prevalence"] = dict.fromkeys(("median", "lower", "upper"), (i + 1) / 1e4)
        sites.append(site)
    path = tmp_path / "report.html"
    path.write_text(render_sites(country.summary | {"sites": sites}), "utf-8")
    page, errors = browser.new_page(viewport={"width": width, "height": 740}, offline=True), []
    page.on("pageerror", errors.append)
    page.goto(path.as_uri())
    assert page.locator(".answer p").first.bounding_box()["y"] < 400
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth")
    assert (page.locator("#map circle").count(), page.locator("b").count()) == (5000, 0)
    rows = page.locator("#sites tbody tr")
    assert rows.count() == 100
    for _ in range(2):
        page.get_by_role("button", name="Before treatment").click()
    highest = max(i for i, site in enumerate(sites) if "folder" in site)
    assert rows.first.locator("td").first.inner_text().endswith(f">{highest}")
    page.select_option("#kind", "unknown")
    assert page.locator("#shown").inner_text() == "100 of 2500 sites"
    page.locator("#map circle").nth(4321).dispatch_event("click")
    assert rows.count() == 1
    page.fill("#search", "district <b>499")
    assert (rows.count(), errors) == (11, [])
    page.close()
