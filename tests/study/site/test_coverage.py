"""Coverage of the total population, against the closed form of the age distribution."""

import math

import pandas as pd
import pytest

import lfjax
from lfjax.study.posterior_file import read_posterior, to_netcdf
from lfjax.study.site.resolve import resolve
from lfjax.sweeps.posterior import _checksum
from tests import DATA

FIT = DATA / "posterior-format-1.nc"


def share(decay, youngest=5, oldest=69):
    """Of a population that ends at `oldest`."""
    last = math.exp(-decay * oldest)
    return (math.exp(-decay * youngest) - last) / (1 - last)


def site_of(folder, **keys):
    (folder / "surveys.csv").write_text("year,age,examined,positive\n2000,all,500,60\n")
    (folder / "given.csv").write_text("year,regimen,coverage\n2000,IA,0.65\n2001,IA,0.9\n")
    (folder / "study.toml").write_text(
        'vector = "culex"\nage_decay = 0.03\nsurveys = "surveys.csv"\ntreatments = "given.csv"\n'
    )
    return resolve(lfjax.load_study(folder / "study.toml", **keys))


def coverages(part):
    return [coverage for _, coverage in part.rounds.values()]


def test_each_round_is_converted_by_its_own_ages_and_the_capped_are_counted(tmp_path):
    phase = {"regimen": "IA", "coverage": 0.4, "rounds": 1}
    later = [phase | {"regimen": "salt"}, phase | {"max_age": 15}]
    strategy = phase | {"name": "mixed", "min_age": 15, "then": later}
    site = site_of(tmp_path, coverage_of="total", strategy=[strategy])
    assert coverages(site.timeline) == pytest.approx([0.65 / share(0.03), 1])
    assert coverages(site.timeline.strategies[1]) == pytest.approx([0.4 / share(0.03, 15), 0.4, 1])
    note, scheme = site.notes
    assert "monthly steps" in scheme
    assert note.endswith("1 of 2 in the history; 1 of 3 in 'mixed'.")


def test_the_never_treated_lower_the_cap(tmp_path):
    site = site_of(tmp_path, coverage_of="total", never_treated=0.25)
    assert coverages(site.timeline) == [0.75, 0.75]


def test_without_the_key_coverage_is_of_the_eligible(tmp_path):
    site = site_of(tmp_path)
    assert (coverages(site.timeline), site.notes) == ([0.65, 0.9], ())


def test_a_round_for_which_nobody_is_eligible_is_refused(tmp_path):
    strategy = {"name": "old", "regimen": "IA", "coverage": 0.5, "min_age": 80}
    with pytest.raises(lfjax.InputError, match="strategy 'old': nobody is eligible"):
        site_of(tmp_path, coverage_of="total", strategy=[strategy])


def test_it_cannot_change_once_it_has_shaped_a_fit():
    with pytest.raises(lfjax.InputError, match=r"coverage_of .* cannot change now"):
        lfjax.project_study(FIT, {"coverage_of": "total"})


def test_a_sweep_begun_before_the_key_existed_still_names_its_fit():
    assert _checksum(read_posterior(FIT)) == "d0ebd20f427e0767"


@pytest.fixture
def restated(tmp_path):
    """The stored fit with the same history, in shares of the total; and the eligible share."""
    stored = read_posterior(FIT)
    study, site = stored.study, resolve(stored.study)
    eligible = share(site.age_decay, oldest=site.max_age)
    rounds = [r.model_copy(update={"coverage": r.coverage * eligible}) for r in study.treatments]
    settings = study.settings.model_copy(update={"coverage_of": "total"})
    study = study.model_copy(update={"settings": settings, "treatments": tuple(rounds)})
    (tmp_path / "total.nc").write_bytes(to_netcdf(stored._replace(study=study), {}))
    return tmp_path / "total.nc", eligible


@pytest.mark.slow
def test_a_plan_is_given_in_the_studys_own_terms(restated):
    path, eligible = restated
    goal = {"within_years": 6, "target": 0.001, "probability": 0.5}
    usual, total = (lfjax.cheapest_plan(fit, "DA", **goal) for fit in (FIT, path))
    assert 0.1 < usual.coverage < 1
    assert total.coverage == pytest.approx(usual.coverage * eligible, abs=0.001)
    assert "of the total population" in total.message


@pytest.mark.slow
def test_a_sweep_takes_the_studys_own_terms(restated, tmp_path):
    path, eligible = restated

    def swept(fit, coverage):
        out = tmp_path / str(coverage)
        keys = {"posterior": fit, "regimen": "DA", "coverage": coverage, "years": 3}
        found = lfjax.sweep("lf", draws=16, out=out, **keys)
        capped = any("capped" in warning for warning in found.warnings)
        return pd.read_parquet(out).final_mf_prevalence.tolist(), capped

    assert swept(path, 0.6 * eligible) == (pytest.approx(swept(FIT, 0.6)[0], rel=1e-4), False)
    assert swept(path, 0.99) == (pytest.approx(swept(FIT, 1.0)[0], rel=1e-4), True)
