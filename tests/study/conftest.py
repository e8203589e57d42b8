import numpy as np
import pytest

import lfjax
from lfjax.study.site.resolve import resolve
from tests.study.sites import BASELINE, WHO, YEARS


@pytest.fixture
def site_with(tmp_path):
    """Resolve a site with one baseline survey, and any later surveys, rounds and keys."""

    def build(surveys=(), rounds=(), **keys):
        rows = "\n".join(["year,test,age,examined,positive", BASELINE, *surveys])
        (tmp_path / "surveys.csv").write_text(rows)
        given = "".join(f"{year},IA,{coverage}\n" for year, coverage in rounds)
        (tmp_path / "given.csv").write_text("year,regimen,coverage\n" + given)
        (tmp_path / "study.toml").write_text(
            'vector = "anopheles"\ncountry = "Ghana"\nsurveys = "surveys.csv"\n'
            + 'treatments = "given.csv"\n' * bool(rounds)
        )
        keys = {"strategy": [WHO], "horizon_years": YEARS} | keys
        return resolve(lfjax.load_study(tmp_path / "study.toml", **keys))

    return build


@pytest.fixture(scope="module")
def endemic():
    """Members from the priors that have an endemic state, in order of prevalence."""
    drawn = lfjax.age_priors().sample(1000)
    solved = lfjax.solve_members(drawn, lfjax.AgeModel("anopheles"))
    drawn["force_of_infection"] = solved["l3_per_vector"] * drawn["annual_biting_rate"] / 12
    rows = np.flatnonzero(solved["mf_prevalence"] > 0.02)
    rows = rows[np.argsort(solved["mf_prevalence"][rows])][:192:4]
    return {name: values[rows] for name, values in drawn.items()}
