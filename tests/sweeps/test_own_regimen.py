"""A sweep's regimen, given as a table."""

import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.age.regimens import REGIMENS
from lfjax.sweeps.arguments import read_arguments
from lfjax.sweeps.treatment.plan import Plan
from tests.sweeps.fits import FIT

LIKE_DA = {"worm_kill": [0.5, 0.6], "mf_kill": 0.95, "months_suppressed": 6}


def treated(disease, regimen, years):
    """The model and the schedule of a plain sweep."""
    asked = read_arguments(disease, None, None, None, regimen=regimen, coverage=0.7, years=years)
    return asked.question.differentiable("final_mf_prevalence")[1:3]


@pytest.mark.parametrize("regimen", ["da", LIKE_DA, {"mine": LIKE_DA}])
def test_a_table_gives_the_rounds_of_the_regimen_that_it_describes(regimen):
    wanted = lfjax.schedule(36, "DA", 0.7)
    np.testing.assert_allclose(
        jax.tree.leaves(treated("lf", regimen, 3)[1]), jax.tree.leaves(wanted), 1e-6
    )


def test_its_spacing_and_ages_are_followed():
    model, rounds = treated("oncho", LIKE_DA | {"every_months": 4, "min_age": 2, "max_age": 50}, 1)
    assert np.flatnonzero(rounds.coverage).tolist() == [0, 4, 8]
    assert (rounds.min_age[4], rounds.max_age[4]) == (2, 50)
    assert model.cohort_months == 2


@pytest.mark.parametrize(
    ("model", "regimen", "message"),
    [
        ("lf", 3, "Give a name such as"),
        ("lf", {}, "worm_kill"),
        ("lf", LIKE_DA | {"mf_kill": 95}, "write 0.95 for 95%"),
        ("lf", LIKE_DA | {"mf_kil": 0.9}, "mf_kil"),
        ("oncho", LIKE_DA | {"max_age": 4}, "nobody would be treated"),
        ("comet", LIKE_DA, "only its own regimens"),
    ],
)
def test_a_bad_one_is_refused(model, regimen, message, tmp_path):
    with pytest.raises(lfjax.InputError, match=message):
        lfjax.sweep(model, 16, tmp_path / "out", regimen=regimen, coverage=0.7)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_sweep_with_it_resumes_and_is_not_mixed_with_another(tmp_path):
    def sweep(regimen, folder):
        return lfjax.sweep("lf", 16, tmp_path / folder, regimen=regimen, coverage=0.7, years=2)

    own, named = (pd.read_parquet(sweep(*x).folder) for x in ((LIKE_DA, "own"), ("DA", "named")))
    pd.testing.assert_frame_equal(own, named)
    assert sweep(LIKE_DA, "own").resumed == 16
    with pytest.raises(lfjax.InputError, match="different sweep: mf_kill"):
        sweep(LIKE_DA | {"mf_kill": 0.9}, "own")


@pytest.mark.slow
def test_over_a_fit_it_agrees_with_the_same_table_in_a_study(tmp_path):
    table = {"worm_kill": [0.1, 0.9], "mf_kill": 0.8, "months_suppressed": 3}
    plan = {"name": "own", "regimen": "mine", "coverage": 0.6, "rounds": 3}
    keys = {"strategy": [plan], "regimens": {"mine": table}, "horizon_years": 3}
    projected = lfjax.project_study(FIT, keys)
    own = {"regimen": table, "coverage": 0.6, "years": 3, "design": "grid"}
    lfjax.sweep("lf", projected.fit.draws, tmp_path, posterior=FIT, **own)
    assert pd.read_parquet(tmp_path).final_mf_prevalence.median() == pytest.approx(
        projected.projection()["median"].iloc[-1], rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("IVM,ALB", ["IA"]),
        ("ivermectin, DEC, albendazole", ["IDA"]),
        ("IVM,ALB,", ["IVM", "ALB"]),
        ("DA,IA,IDA", ["DA", "IA", "IDA"]),
        ("ALB,DA", ["ALB", "DA"]),
    ],
)
def test_commas_part_regimens_unless_they_list_the_drugs_of_one(text, names):
    assert list(Plan.of(text, REGIMENS["lf"], 20, ()).regimens) == names
