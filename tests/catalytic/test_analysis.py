"""The past-exposure model, against R's glm, the paper's figures and a general optimiser."""

import csv
import json

import jax
import numpy as np
import pytest
from scipy import optimize, special

from lfjax.catalytic import likelihood
from lfjax.catalytic.analysis import fit_catalytic
from lfjax.catalytic.model import CatalyticModel, plateau, reversible_prevalence
from lfjax.catalytic.tables import EXAMPLE, read_groups

GROUPS = read_groups(*EXAMPLE)[0]
EXPOSED = GROUPS.where(GROUPS.exposure > 0)


def simulate(random, groups=EXPOSED, force=0.7, threshold=0.01):
    chance = -np.expm1(-force * np.maximum(groups.exposure - threshold, 0))
    return groups._replace(positive=random.binomial(groups.examined.astype(int), chance) * 1.0)


def deviance(groups, chance):
    n, x = groups.examined, groups.positive
    return 2 * (special.rel_entr(x, n * chance) + special.rel_entr(n - x, n * (1 - chance))).sum()


def test_the_fits_of_glm(reference):
    paths = reference / "catalytic_surveys.csv", reference / "catalytic_risk.csv"
    summary = fit_catalytic(*paths, threshold=0.009).summary
    fits = summary["fits"]
    assert fits["constant"]["coefficients"][0]["estimate"] == pytest.approx(0.7041231, rel=1e-6)
    found = [fit["deviance"] for fit in fits.values()]
    assert found == pytest.approx([23.62271, 23.61837, 23.25653], abs=1e-5)
    assert [fit["df"] for fit in fits.values()] == [24, 23, 22]
    rows = csv.DictReader(paths[0].read_text().splitlines())
    expected = [float(row["expected_exposure"]) for row in rows]
    assert [group["exposure"] for group in summary["groups"]] == expected


def test_the_papers_p_values_follow_from_its_deviances():
    tests = (19.44, 28), (19.31, 27), (16.05, 26), (19.44 - 19.31, 1), (19.44 - 16.05, 2)
    found = [round(likelihood.chi_square_test(*test)["p_value"], 2) for test in tests]
    assert found == [0.88, 0.86, 0.93, 0.72, 0.18]


def test_the_papers_fall_under_vector_control():
    assert 1 - plateau(0.6 * 0.71, 1) / plateau(0.71, 1) == pytest.approx(0.28, abs=0.001)
    # dI/da = λ (1 − I) − μ I
    value, slope = map(float, jax.value_and_grad(reversible_prevalence)(3.0, 0.1, 0.2))
    assert slope == pytest.approx(0.1 * (1 - value) - 0.2 * value, rel=1e-5)


def test_the_papers_quadratic_stays_a_prevalence():
    found = CatalyticModel((1.4326, -33.1298, -12.2708), 0.009).prevalence(np.linspace(0, 1, 101))
    assert (found[0], found[-1]) == (0, 0)
    assert 0 < found.max() < 1


def test_sparse_random_fits_are_valid_and_no_optimiser_beats_them(double):
    random, boundaries = np.random.default_rng(0), 0
    for _ in range(15):
        small = EXPOSED._replace(examined=random.integers(5, 60, len(EXPOSED.age)) * 1.0)
        groups = simulate(random, small, random.choice([0.5, 3, 30]), random.choice([0, 0.06]))
        curves = [likelihood.fit_curve(groups, 0.0, count) for count in (1, 2, 3)]
        assert (np.diff([curve.deviance for curve in curves]) < 1e-6).all()
        for curve in curves:
            chance = CatalyticModel(curve.coefficients, 0.0).prevalence(groups.exposure)
            assert curve.converged
            assert deviance(groups, np.asarray(chance)) == pytest.approx(curve.deviance, abs=1e-7)
            boundaries += curve.on_boundary

        def linear(point, groups=groups):
            hazard = point[0] * groups.exposure + point[1] * groups.exposure**2 / 2
            return deviance(groups, -np.expm1(-hazard)) if hazard.min() >= 0 else 1e9

        rival = optimize.minimize(linear, [curves[0].coefficients[0], 0], method="Nelder-Mead")
        assert curves[1].deviance <= rival.fun + 1e-6
    assert boundaries


def test_a_fitted_threshold_recovers_exact_data():
    chance = -np.expm1(-0.7 * np.maximum(EXPOSED.exposure - 0.012, 0))
    groups = EXPOSED._replace(positive=EXPOSED.examined * chance)
    curve = likelihood.fit_threshold(groups, 1)
    assert (curve.coefficients[0], curve.threshold) == pytest.approx((0.7, 0.012), rel=1e-4)
    lower, upper = likelihood.threshold_interval(groups, curve)
    assert lower < 0.012 < upper
    assert likelihood.fit_curve(groups, lower, 1).deviance == pytest.approx(3.8415, abs=1e-3)


def test_intervals_cover_and_the_one_curve_test_holds_its_level():
    random, covered, rejected = np.random.default_rng(1), 0, 0
    for _ in range(300):
        groups = simulate(random)
        curve = likelihood.fit_curve(groups, 0.01, 1)
        lower, upper = likelihood.coefficient_intervals(groups, curve, False)[:, 0]
        covered += lower < 0.7 < upper
        rejected += likelihood.one_curve_test(groups, 0.01)["p_value"] < 0.05
    assert 274 <= covered <= 296  # three standard deviations either side of 95%
    assert 4 <= rejected <= 26
    doubled = simulate(random, force=np.where(EXPOSED.year == 2005, 1.4, 0.7))
    assert likelihood.one_curve_test(doubled, 0.01)["p_value"] < 1e-4


def test_the_papers_rule_leaves_out_the_first_positives_and_says_so(cli):
    summary = fit_catalytic(*EXAMPLE).summary
    first = GROUPS.exposure[GROUPS.positive > 0].min()
    assert [group["used"] for group in summary["groups"]] == (GROUPS.exposure > first).tolist()
    assert "2008 age 2 (4/551)" in cli("catalytic", *EXAMPLE).out


def test_the_example_says_that_it_is_simulated(cli, tmp_path):
    assert "Simulated" in cli("catalytic", "--example", "--x0", "fit", "--out", tmp_path).out
    summary = json.loads((tmp_path / "catalytic.json").read_text())
    fit = summary["fits"]["constant"]
    assert fit["x0"]["lower"] < 0.01 < fit["x0"]["upper"]
    assert fit["coefficients"][0]["lower"] < 0.7 < fit["coefficients"][0]["upper"]
    assert summary["vector_control"]["risk_index"] == pytest.approx(0.024)
    assert {path.name for path in tmp_path.glob("*.png")} == {"exposure.png", "vector_control.png"}


def tables(folder, surveys, risk):
    (folder / "s.csv").write_text(f"year,age,examined,positive\n{surveys}\n")
    (folder / "r.csv").write_text(risk)
    return folder / "s.csv", folder / "r.csv"


def test_the_risk_index_from_its_factors_and_a_closed_form(cli, tmp_path):
    risk = "year,parous_per_man_hour,l3_per_parous,share_penetrating\n1998,5,.1,.4\n1999,2,.1,.5"
    paths = tables(tmp_path, "2000,3,100,10", risk)
    summary = json.loads(cli("catalytic", *paths, "--x0", 0.1, "--json").out)
    assert list(summary["fits"]) == ["constant"]
    force = summary["fits"]["constant"]["coefficients"][0]["estimate"]
    assert force == pytest.approx(-np.log(0.9) / 0.2)
    assert not summary["simulated"]


@pytest.mark.parametrize(
    ("surveys", "risk", "message"),
    [
        ("2000,2,9,1\n2000,4,9,1", "", "row 3: children aged 4 in 2000 were exposed in 1997"),
        ("2000,2,9,10", "", "row 2: positive is 10"),
        ("2000,2.5,9,1", "", "row 2: age is 2.5"),
        ("2000,2,9,1", "1999,1", "r.csv, row 4: year is 1999"),
        ("2000,2,9,1", "1990,-1", "r.csv, row 4: risk_index is -1"),
        ("2000,2,9,0", "", "nobody is positive"),
        ("2000,2,9,1\n2000,3,9,9", "", "too little is left"),
    ],
)
def test_impossible_tables(cli, tmp_path, surveys, risk, message):
    ended = cli("catalytic", *tables(tmp_path, surveys, f"year,risk_index\n1998,1\n1999,1\n{risk}"))
    assert ended.code == 2
    assert message in ended.err
