"""Every public function, with NumPy's numbers, whole floats and pandas' columns for its arguments."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pydantic
import pytest
from matplotlib.figure import Figure

import lfjax
from lfjax.catalytic.analysis import EXAMPLE
from tests import DATA
from tests.members import CULEX
from tests.returned_types import returned_types

FIT = DATA / "posterior-format-1.nc"
TWO, HALF, SHARES = np.float64(2), np.float32(0.5), pd.Series([0.5, 0.7], index=["a", "b"])
MODEL, MEMBER = lfjax.AgeModel(), pd.Series(CULEX)
SURVEYS = pd.DataFrame({"examined": [900.0], "positive": [90]})
KEYS = {"vector": np.str_("culex"), "country": "India", "horizon_years": TWO}
COMET = pd.DataFrame(lfjax.comet_priors().sample(4))
TEST = np.float32(0.1), np.float64(0.9), np.int8(1), 5000.0


def p():
    return lfjax.AgeParameters.from_mapping(MEMBER)


def state():
    return lfjax.steady_state(MODEL, p(), np.int64(150))


def comet():
    return lfjax.CometParameters.from_mapping(COMET.iloc[0])


def few():
    return {"ensembles": lfjax.CometEnsembles(size=20.0, seed=np.int64(1), max_draws=1e4)}


def study(**keys):
    return lfjax.load_study(surveys=SURVEYS, **KEYS, **keys)


def one_month():
    values = vars(lfjax.schedule(1, "DA", HALF)).values()
    return lfjax.Schedule(*(np.float32(x[0]) for x in values))


def with_trial():
    surveys = pd.concat([SURVEYS, SURVEYS.assign(positive=40)]).assign(year=[0, 1])
    rounds = pd.DataFrame({"year": [0], "regimen": ["DA"], "coverage": [0.7]})
    return lfjax.load_study(surveys=surveys, treatments=rounds, **KEYS)


def two_sites(out):
    keys = {"strategy": [{"name": "DA", "regimen": "DA", "coverage": 0.8}], "costs": {}}
    keys |= {
        "sites": {"site": [1, 2], "population": [5e4, 6e4]},
        "fit": {"method": "melding", "draws": 100, "max_draws": 20000},
    }
    surveys = pd.concat([SURVEYS] * 2).assign(site=[1, 2])
    return lfjax.run_sites(None, out / "old", surveys=surveys, **KEYS, **keys).folder


def swept(out):
    return lfjax.sweep("comet", 256.0, out, seed=np.int64(1), part_size=128.0).folder


EXPORT = {"IU_ID": [5312.0], "IU_NAME": ["A"], "Country": ["Ghana"], "SurveyYear": [2000.0]}
EXPORT |= {"Method_2": ["ICT"], "PoT": ["pre"], "Examined": [50], "Positive": [9]}
CALLS = {
    "AgeModel": lambda _: lfjax.AgeModel(age_decay=HALF / 10, max_age=70.0, cohort_months=TWO),
    "AgeParameters": lambda _: p(),
    "Beta": lambda _: lfjax.Beta(HALF, TWO).quantile(SHARES),
    "Biology": lambda _: lfjax.Biology().exposure(p(), 12 * TWO),
    "CometEnsembles": lambda _: lfjax.CometEnsembles(table=COMET.assign(baseline=0.1)).members(0.1),
    "CometParameters": lambda _: comet(),
    "LogNormal": lambda _: lfjax.LogNormal(TWO, HALF).quantile(SHARES),
    "LogUniform": lambda _: lfjax.LogUniform(HALF, TWO),
    "Marker": lambda _: lfjax.Marker(min, abs, max, HALF),
    "Normal": lambda _: lfjax.Normal(TWO, HALF, upper=TWO).quantile(SHARES),
    "Priors": lambda _: lfjax.Priors({"a": SHARES, "b": TWO}).sample(TWO, np.int8(1)),
    "Schedule": lambda _: one_month(),
    "age_priors": lambda _: lfjax.age_priors(prepatency=np.array([6, 8])),
    "assess_freedom": lambda _: lfjax.assess_freedom(*TEST, 400 * SHARES, np.int64(0)),
    "binomial_log_likelihood": lambda _: lfjax.binomial_log_likelihood(
        SHARES, 10 * TWO, 10 * SHARES, HALF
    ),
    "calibrate": lambda _: lfjax.calibrate(
        {"a": SHARES}, lambda v: -v["a"], draws=50.0, method="melding"
    ),
    "cheapest_plan": lambda _: lfjax.cheapest_plan(
        FIT, "DA", within_years=TWO, coverage=HALF, every_months=12.0
    ),
    "comet_burden": lambda _: lfjax.comet_burden(
        HALF / 5, "DA", SHARES, rounds=TWO, years=5.0, **few()
    ),
    "comet_districts": lambda _: lfjax.comet_districts(
        pd.DataFrame({"district": [1, 2], "population": 1e5, "baseline": [0.1, 0.02]}),
        pd.DataFrame({"from": [1], "to": [2], "rate": [1e-3]}),
        coverage=HALF,
        max_rounds=30.0,
        **few(),
    ),
    "comet_equilibrium": lambda _: lfjax.comet_equilibrium(
        lfjax.CometParameters.from_mapping(COMET)
    ),
    "comet_figures": lambda _: lfjax.comet_figures(CALLS["comet_rounds"](_)),
    "comet_migration": lambda _: lfjax.comet_migration(
        np.array([0.02]), HALF / 5, "DA", HALF, rate=SHARES / 1e3, max_rounds=30.0, **few()
    ),
    "comet_priors": lambda _: lfjax.comet_priors(mf_onset=SHARES),
    "comet_project": lambda _: lfjax.comet_project(
        comet(), lfjax.comet_equilibrium(comet()), SHARES, refinement=TWO
    ),
    "comet_r0": lambda _: lfjax.comet_r0(lfjax.CometParameters.from_mapping(COMET)),
    "comet_rounds": lambda _: lfjax.comet_rounds(
        HALF / 5, pd.Series(["DA"]), SHARES, max_rounds=30.0, **few()
    ),
    "design_survey": lambda _: lfjax.design_survey(*TEST),
    "equilibrium": lambda _: lfjax.equilibrium(
        MODEL, p(), MODEL.age_groups(pd.DataFrame([[0, 9]]))
    ),
    "estimate_efficacy": lambda _: lfjax.estimate_efficacy(with_trial(), draws=100.0, seed=TWO),
    "fit_catalytic": lambda _: lfjax.fit_catalytic(
        *(pd.read_csv(f, comment="#") for f in EXAMPLE), reduction=HALF
    ),
    "fit_comet": lambda _: lfjax.fit_comet(
        pd.DataFrame({"year": [1, 2, 3], "mf_prevalence": [0.02, 0.015, 0.01], "coverage": 0.5}),
        starts=TWO,
        steps=TWO,
    ),
    "freedom_probabilities": lambda _: lfjax.freedom_probabilities(
        *TEST, 400 * SHARES, np.int64(0)
    ),
    "heat_map": lambda out: lfjax.heat_map(
        swept(out), pd.Series(["mf_onset", "transmission_to_human"]), np.str_("r0")
    ),
    "import_espen": lambda out: lfjax.import_espen(
        pd.DataFrame(EXPORT), out=out, start_year=2020.0
    ),
    "load_sites": lambda _: lfjax.load_sites(surveys=SURVEYS, **KEYS),
    "load_study": lambda _: study(),
    "log_posterior": lambda _: (f := lfjax.log_posterior(study()))(pd.Series(0, f.names)),
    "prevalence": lambda _: lfjax.prevalence(MODEL, p(), state()),
    "project": lambda _: lfjax.project(MODEL, p(), state(), lfjax.schedule(24.0, "DA", SHARES)),
    "project_comet_members": lambda _: lfjax.project_comet_members(COMET, SHARES),
    "project_study": lambda _: lfjax.project_study(FIT, {"horizon_years": TWO}),
    "run_ensemble": lambda _: lfjax.run_ensemble(lambda x, y: x * y, SHARES, TWO, chunk_size=TWO),
    "plan_budget": lambda out: lfjax.plan_budget(
        two_sites(out), np.int64(9e4), HALF * 2, out=out / "new"
    ),
    "project_sites": lambda out: lfjax.project_sites(two_sites(out), out=out / "new"),
    "run_sites": lambda out: lfjax.run_sites(
        None, out, seed=TWO, surveys=pd.concat([SURVEYS] * 2).assign(site=[1, 2]), **KEYS
    ),
    "run_study": lambda _: lfjax.run_study(study(), seed=TWO),
    "schedule": lambda _: lfjax.schedule(TWO, "DA", HALF, every_months=np.int8(1), biting=SHARES),
    "sensitivity": lambda out: lfjax.sensitivity(swept(out), np.str_("r0"), elasticities=np.False_),
    "force_of_infection": lambda _: lfjax.force_of_infection(MODEL, p(), state()),
    "solve_comet_members": lambda _: lfjax.solve_comet_members(COMET),
    "solve_members": lambda _: lfjax.solve_members(MEMBER.to_frame().T, MODEL),
    "steady_state": lambda _: state(),
    "step": lambda _: lfjax.step(MODEL, p(), state(), one_month()),
    "sweep": swept,
    "thresholds": lambda _: lfjax.thresholds(MODEL, p()),
    "write_example": lambda out: lfjax.write_example(np.str_("pondicherry"), out),
}


def test_no_public_function_is_left_out():
    returned = {cls.__name__ for cls in returned_types()}
    left_out = set(lfjax.__all__) - set(CALLS) - returned
    handed_in = {"Dose", "Host"}  # to a biology's methods
    assert left_out - handed_in == {
        "FitError",
        "InputError",
        "Status",
        "StudyKeys",
        "show_progress",
    }


def numbers(value, place=""):
    """Each array of numbers that a user finds in a result, with the way to it."""
    if isinstance(value, Mapping | pd.DataFrame):
        parts = value.items()
    elif hasattr(value, "_asdict"):
        parts = value._asdict().items()
    elif isinstance(value, list | tuple):
        parts = (("", part) for part in value)
    elif isinstance(value, Figure):
        parts = (("", line.get_xydata()) for axes in value.axes for line in axes.lines)
    elif dataclasses.is_dataclass(value) or isinstance(value, pydantic.BaseModel):
        parts = ((name, part) for name, part in vars(value).items() if not name.startswith("_"))
    else:
        if isinstance(value, int | float | np.number | np.ndarray | jax.Array | pd.Series):
            array = np.asarray(value)
            if array.size and array.dtype.kind in "iuf":
                yield place, array
        return
    for name, part in parts:
        yield from numbers(part, f"{place}.{name}".strip("."))


def test_numbers_are_found_in_every_kind_of_result():
    table = pd.DataFrame({"x": [np.nan], "name": ["A"]})
    result = {"a": [table, np.empty(0), None], "b": lfjax.LogUniform(1, 2), "c": 0.5, "d": True}
    assert [place.split(".")[0] for place, _ in numbers(result)] == ["a", "b", "b", "c"]


# How to read what a function leaves on disk.
READERS = {"sweep": pd.read_parquet, "write_example": lfjax.load_study}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_it_works_and_gives_numbers(name, tmp_path):
    result = CALLS[name](tmp_path)
    found = list(numbers(READERS[name](result) if isinstance(result, Path) else result))
    assert found
    assert {place for place, array in found if not np.isfinite(array).all()} == set()
