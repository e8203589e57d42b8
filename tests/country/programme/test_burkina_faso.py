"""Burkina Faso's whole exports, from the commands to a work plan and a budget."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from tests.country.programme import raw_counts

pytestmark = [pytest.mark.slow, pytest.mark.long]  # seventy fits, twice
USUAL = "annual IA at 80%"


@pytest.fixture(scope="module")
def runs(reference, tmp_path_factory):
    folder, exports = tmp_path_factory.mktemp("burkina"), (reference / "espen").glob("data-BF-LF-*")
    study = lfjax.import_espen(*exports, out=folder).study
    return [lfjax.run_sites(study, folder / f"{s}", seed=s, site_pages=False) for s in (0, 1)]


def test_the_first_year_equals_a_count_from_the_exports(runs, reference):
    assert raw_counts.first_year(runs[0].folder) == raw_counts.burkina_faso(reference / "espen")


def test_the_national_year_agrees_with_a_count_over_members(runs):
    draws = pd.read_parquet(runs[0].folder / "draws.parquet", filters=[("strategy", "=", USUAL)])
    done = draws[draws.site != "Thiou"].groupby(["year", "member"]).validated.min()
    counted = done.groupby("year").mean()
    totals = pd.read_csv(runs[0].folder / "totals.csv").query("strategy == @USUAL")
    np.testing.assert_allclose(totals.all_sites_passed, counted, atol=0.04)
    finish = runs[0].summary["finish"]
    assert abs(finish["year"]["median"] - (counted >= 0.5).idxmax()) <= 1
    assert finish["left_out"] == ["Thiou"]


def test_more_money_does_no_harm_and_another_seed_is_within_the_error(runs, tmp_path):
    left = []
    for budget in (600_000, 1_200_000, 3_000_000):
        plans = [lfjax.plan_budget(run.folder, budget, 5, out=tmp_path).summary for run in runs]
        first, second = (plan["chosen"]["people_years"] for plan in plans)
        assert abs(first - second) <= plans[0]["error"] < 0.1 * first
        left.append(first)
        treated = {row["site"] for row in plans[0]["sites"] if row["rounds"]}
        assert treated <= {"Batie", "Bittou", "Gaoua", "Kampti", "Ouargaye"}
    assert left[0] > left[1] > left[2]
