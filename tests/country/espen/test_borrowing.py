"""Baselines that units without positives borrow from their country's other units."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from lfjax.country.espen.borrowing import Count, borrowed_prevalences
from lfjax.country.espen.diseases import ESPEN_DISEASES
from lfjax.inputs.study_file import load_sites
from lfjax.study.site.priors import NODULE_OFFSET_RANGE
from tests.country.espen.exports import run, table

LF, ONCHO = ESPEN_DISEASES["lf"], ESPEN_DISEASES["oncho"]


def lenders(prevalences, test="mf", examined=10**6):
    return [[Count(test, examined, examined * share)] for share in prevalences]


def test_the_samples_are_the_quantiles_of_a_truncated_students_t():
    shares = np.array([0.1, 0.2, 0.35, 0.5, 0.6])
    odds, samples = logit(shares), borrowed_prevalences(lenders(shares), ONCHO)
    new_unit = stats.t(4, odds.mean(), odds.std(ddof=1) * np.sqrt(1.2))
    low, high = new_unit.cdf(logit(ONCHO.borrowed_range))
    ranks = (new_unit.cdf(logit(samples)) - low) / (high - low)
    np.testing.assert_allclose(ranks, (np.arange(200) + 0.5) / 200, atol=1e-5)


@pytest.mark.parametrize("count", [3, 8, 60])
def test_the_90_percent_interval_holds_a_new_unit_however_few_lend(count):
    rng, held = np.random.default_rng(count), []
    for shares in expit(rng.normal(-0.4, 0.8, (400, count + 1))):
        samples = borrowed_prevalences(lenders(shares[1:]), ONCHO)
        held.append(np.quantile(samples, 0.05) < shares[0] < np.quantile(samples, 0.95))
    assert np.mean(held) == pytest.approx(0.9, abs=0.05)


def test_other_tests_are_converted_and_add_doubt():
    shares = [0.2, 0.25, 0.3, 0.35] * 5
    mf, nodules = (borrowed_prevalences(lenders(shares, t), ONCHO) for t in ("mf", "nodules"))
    assert logit(np.median(nodules)) - logit(np.median(mf)) == pytest.approx(0.75, abs=0.02)
    assert logit(nodules).std() > logit(mf).std()
    assert np.median(borrowed_prevalences(lenders(shares, "antigen"), LF)) < 0.5 * np.median(mf)
    assert sorted(-x for x in ONCHO.log_odds_over_mf["nodules"]) == list(NODULE_OFFSET_RANGE)


def test_lenders_that_agree_by_chance_leave_a_wide_prior():
    low, high = np.quantile(borrowed_prevalences(lenders([0.1] * 3), LF), [0.025, 0.975])
    assert low < 0.04 < 0.25 < high


def exports(test, units):
    """`units` has each one's country, status, and positives of 200 before treatment and after."""
    surveys = ["ISO3,IU_NAME,IU_ID,LocationName,PoT,SurveyYear,Method_2,Examined,Positive"]
    years = ["ADMIN0ISO3,IUs_NAME,IU_ID,Year,PopTot,Endemicity,Cum_MDA,MDA,EpiCov,MDA_scheme"]
    for code, (name, (country, is_endemic, before, after)) in enumerate(units.items(), 1):
        for period, year, positive in ("Pre", 2012, before), ("Post", 2018, after):
            if positive is not None:
                place = f"{country},{name},{code},V,{period}intervention"
                surveys.append(f"{place},{year},{test},200,{positive}")
        status = "Endemic (under MDA),5,1,70,ALB+IVM" if is_endemic else "Non-endemic,0,0,0,"
        years.append(f"{country},{name},{code},2018,1000,{status}")
    return "\n".join(surveys), "\n".join(years)


UNITS = {
    "A": ("MLI", True, 20, 2),
    "B": ("MLI", True, 40, None),
    "C": ("MLI", True, 60, None),
    "Free": ("MLI", False, 190, None),
    "Unseen": ("MLI", True, None, None),
    "Clean": ("MLI", True, None, 0),
    "Late": ("MLI", True, None, 9),
    "Spared": ("MLI", False, None, None),
    "Abroad": ("TCD", True, None, None),
    "Lone": ("TCD", True, 150, None),
}


@pytest.mark.parametrize(
    ("test", "borrowers"),
    [("Blood smear", {"Unseen", "Clean"}), ("Skin biopsy", {"Unseen", "Clean", "Late"})],
)
def test_only_endemic_units_lend_and_borrow_and_only_in_their_own_country(
    tmp_path, test, borrowers
):
    done = run(tmp_path, *exports(test, UNITS))
    rows = table(done, "baseline_map.csv")
    assert {row["site"] for row in rows} == borrowers
    assert float(rows[0]["draw_100"]) == pytest.approx(0.19, abs=0.025)
    assert sum("of Mali that borrow their baseline from 3 others" in n for n in done.notes) == 1
    assert sum("of Chad that have no baseline" in note for note in done.notes) == 1
    studies = load_sites(done.study)
    assert {name for name, s in studies.items() if s.baseline_prior is not None} == borrowers
    assert studies["Unseen"].settings.baseline.source == "borrowed"


def test_with_nobody_to_borrow_the_study_has_no_map(tmp_path):
    done = run(tmp_path, *exports("Blood smear", {name: UNITS[name] for name in "ABC"}))
    assert "baseline_map" not in done.study.read_text("utf-8")
    assert not done.study.with_name("baseline_map.csv").exists()
