"""Heat maps of invented sweeps, against pandas' own grouping and closed forms."""

import numpy as np
import pandas as pd
import pytest

import lfjax
from tests.sweeps.invented import invented_sweep

RANGES = {"mf_prevalence": lfjax.LogUniform(0.004, 0.4), "coverage": (0.4, 0.9)}


def results(drawn):
    years = np.ceil(60 * drawn["mf_prevalence"] ** 0.5 * (1.2 - drawn["coverage"]))
    years = years + 3 * (2 - drawn["regimen"])
    return {
        "final_mf_prevalence": drawn["mf_prevalence"] * np.exp(-20 * (drawn["coverage"] - 0.4)),
        "eliminated": 1.0 * (years < 12),
        "years_to_1_percent": np.where(years > 15, np.nan, years),
    }


def cannot_rest(drawn):
    return drawn["mf_prevalence"] < 0.006 + 0.003 * drawn["regimen"]


def swept(monkeypatch, folder, draws, **options):
    options = {"ranges": RANGES, "part_size": 1000} | options
    return invented_sweep(monkeypatch, folder, draws, results, cannot_rest, **options)


def legend(found):
    return [text.get_text() for each in found.figure.legends for text in each.get_texts()]


@pytest.mark.parametrize("design", ["lhs", "sobol", "saltelli", "grid"])
def test_cells_hold_the_mean_and_the_median_of_their_members(tmp_path, monkeypatch, design):
    swept(monkeypatch, tmp_path, 9600, design=design)
    rows = pd.read_parquet(tmp_path)
    rows = rows.query("member % 5 < 2").copy() if design == "saltelli" else rows
    means = lfjax.heat_map(tmp_path, "mf_prevalence, regimen", "final_mf_prevalence")
    times = lfjax.heat_map(tmp_path, ["mf_prevalence", "regimen"], "years_to_1_percent")
    count = len(means.table) // 3
    assert count == {"grid": 56, "saltelli": 6}.get(design, 16)
    edges = np.geomspace(0.004, 0.4, count + 1)
    np.testing.assert_allclose(means.table["mf_prevalence"][::3], np.sqrt(edges[1:] * edges[:-1]))
    assert list(means.table["regimen"][:3]) == ["DA", "IA", "IDA"]
    rests = rows["solver_status"] == "ok"
    rows["years"] = rows["years_to_1_percent"].fillna(np.inf).where(rests)
    rows["reached"] = rows["years_to_1_percent"].notna().astype(float).where(rests)
    cells = rows.groupby([pd.cut(rows["mf_prevalence"], edges), "regimen"], observed=False)
    medians = [
        np.sort(x.dropna())[(x.count() - 1) // 2] if x.count() else np.nan
        for _, x in cells["years"]
    ]
    for found, expected in (
        (means.table["final_mf_prevalence"], cells["final_mf_prevalence"].mean()),
        (means.table["members"], cells.size()),
        (times.table["with_value"], cells["years"].count()),
        (times.table["share_reached"], cells["reached"].mean()),
        (times.table["years_to_1_percent"], np.where(np.isinf(medians), np.nan, medians)),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert means.warnings[0].startswith(
        f"{(~rests).sum():,} of {len(rows):,} members have no final_mf"
    )
    assert "cannot rest" in means.warnings[0]
    assert "never reach" in times.warnings[1]
    is_partial = design != "grid"  # in which each cell has one prevalence, and so all rest or none
    assert legend(means) == ["No member has a value"] + ["20% or more have no value"] * is_partial
    assert {"Most never reach it", "20% or more never reach it"} <= set(legend(times))
    assert means.figure.axes[0].get_xscale() == "log"


def test_cells_of_a_shaped_prior_are_equally_likely(tmp_path, monkeypatch):
    ranges = {"mf_prevalence": (0.1, 0.4), "coverage": lfjax.Beta(8, 4)}
    swept(monkeypatch, tmp_path, 20_000, ranges=ranges)
    found = lfjax.heat_map(tmp_path, ["coverage", "mf_prevalence"])
    assert list(found.table) == [
        "coverage",
        "mf_prevalence",
        "elimination",
        "members",
        "with_value",
    ]
    assert list(found.table.groupby("coverage")["members"].sum()) == pytest.approx(
        [2000] * 10, abs=1
    )
    assert (found.warnings, legend(found)) == ((), [])


def test_a_finished_folder_is_mapped_again_with_nothing_solved(tmp_path, monkeypatch, cli):
    result = swept(monkeypatch, tmp_path, 3000, map="mf_prevalence,coverage")
    assert "The map describes the rest" in " ".join(result.warnings)
    assert pd.read_csv(tmp_path / "_map.csv").columns[2] == "elimination"
    again = swept(monkeypatch, tmp_path, 3000, map=["coverage", "regimen", "final_mf_prevalence"])
    assert again.resumed == 3000
    assert pd.read_csv(tmp_path / "_map.csv").columns[2] == "final_mf_prevalence"
    figure, output = (tmp_path / "_map.png").read_bytes(), "years_to_1_percent"
    ended = cli("sensitivity", tmp_path, "--map", "regimen,coverage", "--output", output)
    assert (ended.code, "_map.png" in ended.out, "never reach" in ended.err) == (0, True, True)
    assert figure != (tmp_path / "_map.png").read_bytes()
    expected = lfjax.heat_map(tmp_path, "regimen,coverage", output).table
    found = pd.read_csv(tmp_path / "_map.csv")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert len(pd.read_parquet(tmp_path)) == 3000


def test_what_cannot_be_mapped_is_refused(tmp_path, monkeypatch, cli):
    for axes, cause in (
        ("coverage", "two different axes"),
        ("coverage,coverage", "two different axes"),
        ("coverage,biting", "'biting', which this sweep does not vary"),
        ("coverage,regimen,eliminated,resurgent", "two different axes"),
    ):
        with pytest.raises(lfjax.InputError, match=cause):
            swept(monkeypatch, tmp_path / "none", 2000, map=axes)
    assert not (tmp_path / "none").exists()
    with pytest.raises(lfjax.InputError, match=r"no result 'gone'.* is finished"):
        swept(monkeypatch, tmp_path, 2000, map="coverage,regimen,gone")
    assert (tmp_path / "_SUCCESS").exists()
    assert "Remove --json" in cli("sensitivity", tmp_path, "--map", "a,b", "--json").err
    (tmp_path / "part-00001.parquet").unlink()
    ended = cli("sensitivity", tmp_path, "--map", "coverage,regimen")
    assert (ended.code, "1 of its 2 parts are missing" in ended.err) == (2, True)


def test_folders_of_every_release_are_mapped(release):
    rows = pd.read_parquet(release / "sweep-comet")
    found = lfjax.heat_map(release / "sweep-comet", "mf_onset,transmission_to_human", "r0")
    total = (found.table["r0"] * found.table["with_value"]).sum()
    assert total == pytest.approx(rows["r0"].sum(), rel=1e-5)
    assert "Draw more" in found.warnings[-1]
