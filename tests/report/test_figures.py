"""Figures drawn from made-up results: any name, any thread, and surveys of many ages."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pytest

from lfjax.comet.figures import comet_figures
from lfjax.country.page.figures import prevalence_figure
from lfjax.report.rendering import data_address
from lfjax.study.page.fit_figures import age_fit
from lfjax.study.page.plotting import by_strategy
from lfjax.study.summary.curves import Band, Curves
from tests.pages import drawn_text

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["=1+1", "पटना", "年間", r"$\frac$", "Conceição"]


def sites_figure():
    prevalence = {"median": 0.1, "lower": 0.05, "upper": 0.2}
    return prevalence_figure(
        [{"site": name, "status": "good", "baseline_prevalence": prevalence} for name in NAMES]
    )


def test_a_page_shows_any_name_and_is_the_same_on_two_threads():
    settings, filters = dict(mpl.rcParams.copy()), list(warnings.filters)
    alone = data_address(sites_figure())
    assert set(NAMES) <= set(drawn_text(alone))
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: data_address(sites_figure()), range(4))) == {alone}
    assert (dict(mpl.rcParams.copy()), warnings.filters) == (settings, filters)


def test_no_global_setting_changes_while_a_figure_is_drawn():
    figure, seen = sites_figure(), []
    figure.canvas.mpl_connect("draw_event", lambda _: seen.append(mpl.rcParams["svg.fonttype"]))
    data_address(figure)
    assert set(seen) == {"path"}


def test_a_long_name_is_wrapped_with_its_dollar_signs_whole():
    figure, _ = by_strategy({"strategies": {"$" * 33: {}}}, [])
    assert "$" * 33 in "".join(drawn_text(data_address(figure)))


def test_districts_of_any_name_give_a_safe_table_and_one_note(tmp_path, cli, monkeypatch):
    outcome = {"baseline": 0.1, "regimen": "DA", "coverage": 0.5, "risk": 0.2}
    outcome |= {"rounds_alone": 5, "rounds": 6, "extra_rounds": 1}
    summary = {"analysis": "districts", "target": 0.01, "risk_year": 9, "warnings": []}
    summary["districts"] = [{"district": name} | outcome for name in NAMES]
    monkeypatch.setattr("lfjax.comet.districts.comet_districts", lambda **_: summary)
    ended = cli("comet", "migration", "districts.csv", "flows.csv", "--json", "--out", tmp_path)
    _, note = ended.err.splitlines()
    assert "2 of the names" in note
    assert "#2 is पटना" in note
    lines = (tmp_path / "districts.csv").read_text("utf-8").splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == ["'=1+1", *NAMES[1:]]
    drawn = drawn_text(data_address(comet_figures(summary)["districts"]))
    assert {"=1+1", "#2", "#3", *NAMES[3:]} <= set(drawn)


@pytest.mark.parametrize(
    ("ages", "name", "place"),
    [((0, 70), "model, all ages", 20), ((15, 70), "model, group mean", 20), ((20, 30), None, 25)],
)
def test_a_wide_survey_is_drawn_against_the_models_mean(ages, name, place):
    x = np.arange(1.0, 70, 2)
    curves = Curves({}, Band(x, x / 100, x / 110, x / 90), {})
    row = {"baseline": True, "min_age": ages[0], "max_age": ages[1], "volume_correction": 2}
    row |= {"test": "mf", "pool_size": 1}
    row["observed"] = {"value": 0.11, "lower": 0.1, "upper": 0.12}
    row["expected"] = {"median": 0.1, "lower": 0.09, "upper": 0.11}
    summary = {"study": {"max_age": 70}, "fit": {"predictive_check": {"surveys": [row]}}}
    (axes,) = age_fit(summary, curves).axes
    ((age, seen),) = axes.containers[0].lines[0].get_xydata()
    assert (age, seen) == (pytest.approx(place, abs=0.3), 0.22)
    means = {line.get_label(): line for line in axes.lines if "model," in line.get_label()}
    assert list(means) == [name] * bool(name)
    for line in means.values():
        assert line.get_xydata().tolist() == [[ages[0], 0.2], [ages[1], 0.2]]
