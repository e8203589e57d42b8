"""Public functions, called with what NumPy and pandas hand out."""

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.catalytic.analysis import EXAMPLE
from lfjax.inputs.study_file import load_sites
from tests import DATA
from tests.members import CULEX

SURVEYS = pd.DataFrame({"age": ["0-14", "15+"], "examined": [300, 400], "positive": [20.0, 100.0]})
KEYS = {"vector": "culex", "country": "India"}


def rows(study):
    return [survey.model_dump(exclude={"place"}) for survey in study.surveys]


def test_a_study_from_a_frame_a_dict_or_a_path_needs_no_file(tmp_path):
    SURVEYS.to_csv(tmp_path / "surveys.csv", index=False)
    tables = SURVEYS, SURVEYS.set_index("age"), SURVEYS.to_dict("list"), tmp_path / "surveys.csv"
    first, *others = (rows(lfjax.load_study(surveys=table, **KEYS)) for table in tables)
    assert others == [first] * 3
    assert [(row["min_age"], row["positive"]) for row in first] == [(0, 20), (15, 100)]
    path = lfjax.write_example("dokan-tofa", tmp_path / "tofa")
    frames = {key: pd.read_csv(path.with_name(f"{key}.csv")) for key in ("surveys", "treatments")}
    assert rows(lfjax.load_study(path, **frames)) == rows(lfjax.load_study(path))
    assert list(load_sites(None, surveys=SURVEYS.assign(site=["A", "B"]), **KEYS)) == ["A", "B"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SURVEYS.assign(positive=[20, 500]), "surveys, row .*500 positive"),
        (SURVEYS.assign(examined=[300, None]), "surveys"),
        (SURVEYS.to_numpy(), "surveys is no table.*DataFrame"),
        ({"examined": [1, 2], "positive": [1]}, "surveys is no table"),
    ],
)
def test_a_wrong_frame_is_named(table, message):
    with pytest.raises(lfjax.InputError, match=message):
        lfjax.load_study(surveys=table, **KEYS)


def test_numpy_numbers_and_whole_floats_are_keys():
    keys = {
        "horizon_years": np.int64(5),
        "annual_biting_rate": np.array([2e3, 9e3]),
        "fit": {"draws": 1e3},
    }
    settings = lfjax.load_study(surveys=SURVEYS, **KEYS, **keys).settings
    assert (settings.horizon_years, settings.annual_biting_rate, settings.fit.draws) == (
        5,
        (2e3, 9e3),
        1000,
    )
    with pytest.raises(lfjax.InputError, match="horizon_years"):
        lfjax.load_study(surveys=SURVEYS, **KEYS, horizon_years=np.float32(5.5))


def test_an_ensemble_from_a_frame_a_file_or_lists(tmp_path):
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [0.5, 0.25, 2], "vector": "culex"})
    frame.to_csv(tmp_path / "members.csv", index=False)
    slope = jax.grad(lambda values: values["a"] ** 2 * values["b"])
    for members in (frame, tmp_path / "members.csv", frame[["a", "b"]].to_dict("list")):
        assert lfjax.run_ensemble(slope, members)["a"].tolist() == [1, 1, 12]


def test_plain_and_integer_parameters_have_gradients():
    p = lfjax.AgeParameters.from_mapping(
        pd.Series(CULEX).to_dict() | {"annual_biting_rate": 12_000}
    )
    for grad in (jax.grad, eqx.filter_grad):
        slopes = grad(lambda p: p.annual_biting_rate * p.prepatency)(p)
        assert (slopes.annual_biting_rate, slopes.prepatency) == pytest.approx((7.3, 12_000))


def test_a_coverage_for_each_round():
    found = lfjax.schedule(np.int64(40), "DA", pd.Series([0.5, 0.6, 0.7]), rounds=3.0).coverage
    assert {m: found[m] for m in np.flatnonzero(found)} == {0: 0.5, 12: 0.6, 24: 0.7}
    slopes = jax.grad(lambda c: lfjax.schedule(36, "DA", c).coverage[12])(np.ones(3) / 2)
    assert slopes.tolist() == [0, 1, 0]
    with pytest.raises(lfjax.InputError, match="36 months or 3 rounds"):
        lfjax.schedule(36, "DA", [0.5, 0.6])


@pytest.mark.slow
def test_other_models_take_frames():
    from_frames = lfjax.fit_catalytic(*(pd.read_csv(path, comment="#") for path in EXAMPLE)).summary
    from_files = lfjax.fit_catalytic(*EXAMPLE).summary
    assert from_frames | {"simulated": True, "warnings": 0} == from_files | {"warnings": 0}
    districts = pd.DataFrame(
        {"district": ["A", "B"], "population": [1e5, 2e5], "baseline": [0.1, 0.02]}
    )
    flows = {"from": ["A"], "to": ["B"], "rate": np.array([1e-3])}
    found = lfjax.comet_districts(
        districts, flows, ensembles=lfjax.CometEnsembles(size=np.int64(50))
    )
    assert [row["district"] for row in found["districts"]] == ["A", "B"]


@pytest.mark.slow
def test_a_result_shows_a_summary_and_gives_its_members():
    result = lfjax.project_study(DATA / "posterior-format-1.nc", {"horizon_years": np.float64(5)})
    for shown in (result, result.fit, result.study):
        assert 50 < len(repr(shown)) < 3000
        assert str(shown) == repr(shown)
    frame, dataset = result.members(), result.to_xarray()
    assert frame.threshold_biting_rate.median() == pytest.approx(
        result.summary["threshold_biting_rate"]["median"]
    )
    assert dict(dataset.sizes) == {"chain": 1, "draw": len(frame)}
