import numpy as np
import pandas as pd
import pytest

import lfjax
from tests.members import CULEX


def table(tmp_path, **changes):
    frame = pd.DataFrame(
        [{"id": f"00{i}", "vector": v} | CULEX for i, v in enumerate(["Culex", "culex", "CULEX"])]
    )
    frame["annual_biting_rate"] = [12_000, 10, 50_000]
    frame.assign(**changes).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def test_a_sweep_keeps_the_table_and_appends_its_columns(tmp_path, cli):
    source = table(tmp_path)
    assert cli("sweep", "lf", source, "--out", tmp_path / "out.csv").code == 0
    before, after = (pd.read_csv(path, dtype=str) for path in (source, tmp_path / "out.csv"))
    pd.testing.assert_frame_equal(after[list(before)], before)
    assert list(after)[len(list(before)) :] == ["l3_per_vector", "mf_prevalence", "solver_status"]
    assert list(after.solver_status) == ["ok", "not_endemic", "ok"]
    expected = lfjax.solve_members(pd.read_csv(source), lfjax.AgeModel())["mf_prevalence"]
    np.testing.assert_allclose(after.mf_prevalence.astype(float), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"worm_mortality": [0.01, -0.01, 0.01]}, "row 3: worm_mortality is -0.01"),
        ({"vector": "aedes"}, "row 2: vector is aedes"),
        ({"max_l3": [4, 4, None]}, "row 4: max_l3 is empty"),
        ({"mf_prevalence": 0.1}, "already has a column mf_prevalence"),
    ],
)
def test_a_bad_table_is_refused_and_the_output_kept(changes, cause, tmp_path, cli):
    (tmp_path / "out.csv").write_text("earlier")
    ended = cli("sweep", "lf", table(tmp_path, **changes), "--out", tmp_path / "out.csv")
    assert ended.code == 2
    assert cause in ended.err
    assert (tmp_path / "out.csv").read_text() == "earlier"
