"""Held-out forecasts of a made-up ensemble, against SciPy's distributions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binom, norm

import lfjax
from lfjax.country.comparison import Comparison
from lfjax.country.page.render import render_sites
from lfjax.study.fit.forecast_bias import lean_warnings, pooled, tally
from lfjax.study.fit.predictive import held_out
from lfjax.study.site.resolve import resolve

NOISE = 3 * 0.5 / np.sqrt(20_000)  # three standard errors of a simulated chance, at most


def forecast(folder, rows, predicted, treated=(2000,)):
    """`predicted` is the share positive by (member, row)."""
    table = ["year,test,age,examined,positive", "2000,mf,all,500,60", *rows]
    (folder / "surveys.csv").write_text("\n".join(table))
    given = "".join(f"{year},IA,0.7\n" for year in treated)
    (folder / "given.csv").write_text("year,regimen,coverage\n" + given)
    (folder / "study.toml").write_text(
        'vector = "culex"\nage_decay = 0.03\nsurveys = "surveys.csv"\ntreatments = "given.csv"\n'
        "[fit]\nhold_out_after = 2005\n"
    )
    shares = np.pad(predicted, ((0, 0), (1, 0)))
    fit = SimpleNamespace(
        predicted=shares, draws=len(shares), is_posterior=True, members={}, details={}
    )
    return held_out(resolve(lfjax.load_study(folder / "study.toml")), fit)


def mid_p(count, people, shares):
    return (binom.cdf(count, people, shares) - binom.pmf(count, people, shares) / 2).mean(axis=0)


def test_each_row_and_each_total_is_as_scipy_gives(tmp_path):
    rows = ["2006,antigen,6-7,400,2", "2006.2,antigen,6-7,509,5", "2006,mf,15+,300,9"]
    shares = np.array([[0.005, 0.005, 0.02], [0.015, 0.015, 0.04]])
    found = forecast(tmp_path, rows, shares)
    column = {key: [row[key] for row in found["surveys"]] for key in found["surveys"][0]}
    assert column["mean"] == pytest.approx([0.01, 0.01, 0.03])
    assert column["mid_p"] == pytest.approx(mid_p([2, 5, 9], [400, 509, 300], shares), abs=NOISE)
    fails = pytest.approx(binom.sf(11, 909, shares[:, 0]).mean(), abs=NOISE)  # WHO's 11 of 909
    assert column["chance_over_cutoff"] == [fails, fails, None]
    children, adults = found["positives"].values()
    assert (children["seen"], children["forecast"]) == pytest.approx((7, 9.09))
    assert (adults["seen"], adults["forecast"]) == pytest.approx((9, 9))
    assert children["mid_p"] == pytest.approx(mid_p(7, 909, shares[:, 0]), abs=NOISE)
    assert lean_warnings(found["positives"]) == []


def test_a_pre_tas_passes_only_if_every_village_does(tmp_path):
    rows = ["2006,mf,5+,300,1", "2006,mf,5+,400,4", "2008,antigen,6-7,909,3"]
    shares = np.array([[0.004, 0.004, 0.005], [0.01, 0.01, 0.015]])
    pre_tas, tas = forecast(tmp_path, rows, shares, range(2000, 2006))["decisions"]
    both = binom.cdf([2, 3], [300, 400], shares[:, :2]).prod(axis=1).mean()  # each under 1%
    assert (pre_tas["stage"], pre_tas["passed"], tas["passed"]) == ("pre-TAS", False, True)
    assert pre_tas["chance_of_passing"] == pytest.approx(both, abs=NOISE)
    chance = binom.cdf(11, 909, shares[:, 2]).mean()
    assert tas["chance_of_passing"] == pytest.approx(chance, abs=NOISE)


def test_children_and_adults_can_lean_opposite_ways(tmp_path):
    found = forecast(tmp_path, ["2006,antigen,6-7,1600,1", "2006,mf,all,500,30"], [[0.01, 0.01]])
    assert [text.split(". ")[0] for text in lean_warnings(found["positives"])] == [
        "Infection in children is forecast too high",
        "Infection in adults is forecast too low",
    ]


def test_rows_that_share_one_error_are_not_counted_as_many(tmp_path):
    """Half the members foresee no positive, so ten clean surveys are no surprise."""
    rows = [f"{year},antigen,6-7,1600,0" for year in range(2006, 2016)]
    (children,) = forecast(tmp_path, rows, [[0.0] * 10, [0.02] * 10])["positives"].values()
    assert (children["mid_p"], children["lean"]) == (0.25, None)


@pytest.mark.parametrize(
    ("mid_ps", "expected"),
    [([0.1], 0.2), ([0.9, 0.7], 0.4**2), ([0.4] * 48, 2 * norm.cdf(-2.4))],
)
def test_sites_are_pooled_as_a_sum_of_uniform_numbers(mid_ps, expected):
    found = pooled([tally(2, 3, 4, [own]) for own in mid_ps])
    assert (found["p_value"], found["seen"]) == pytest.approx((expected, 3 * len(mid_ps)))


def test_sites_that_are_each_inside_their_intervals_can_lean_together():
    site = tally(1, 0, 8, [0.15])
    assert (site["lean"], pooled([site] * 10)["lean"]) == (None, "too high")


def test_a_countrys_page_opens_with_the_lean(tmp_path):
    found = forecast(tmp_path, ["2006,antigen,6-7,1600,1"], [[0.01]])
    country = Comparison()
    country._forecasts = [("a", row) for row in found["surveys"]]
    country._tallies["children"] = [found["positives"]["children"]]
    page = render_sites(country.summary("Country", None, 0))
    alert = page.split('role="alert"')[1].split("</section>")[0]
    assert "tests the forecast" in page.split('class="answer questions"')[0]
    assert "children is forecast too high" in alert
    assert "found 1 positive, against a mean forecast of 16 " in alert
