"""Sweeps over the settings of a strategy, for members from the priors or from a table."""

import json
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.sweeps.arguments import read_arguments
from lfjax.sweeps.recipe import Recipe
from tests.sweeps.commands import content

COMMAND = """sweep lf --draws 1200 --regimen DA,IA,IDA --years 20 --by-year --part-size 600
    --set mf_prevalence=0.02:0.4 --set coverage=0.4:0.9 --set never_treated=0:0.2 --set biting=0.3:1
    --map mf_prevalence,coverage"""
STANDARD = COMMAND.split()
YEARS = [f"mf_prevalence_year_{year}" for year in range(1, 21)]
PARAMETERS = list(lfjax.age_priors().names)
MODEL = lfjax.AgeModel("culex", scheme="half-yearly")
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    ranges = {"mf_prevalence": (0.02, 0.4), "coverage": (0.4, 0.9)}
    ranges |= {"never_treated": (0, 0.2), "biting": (0.3, 1)}
    keys = {"regimen": ["DA", "IA", "IDA"], "by_year": True, "map": ["mf_prevalence", "coverage"]}
    out = tmp_path_factory.mktemp("standard")
    return lfjax.sweep("lf", 1200, out, ranges=ranges, part_size=600, **keys).folder


@pytest.fixture(scope="module")
def solved(folder):
    return pd.read_parquet(folder).query("solver_status == 'ok'")


def alone(member, rounds):
    """A member's prevalence by month, from the public functions."""
    p = MODEL.parameters(member)
    force = member["l3_per_vector"] * member["annual_biting_rate"] / 12
    start = lfjax.steady_state(MODEL, p, force, member["never_treated"])
    return lfjax.project(MODEL, p, start, rounds).mf_prevalence


def paths_of(rows, schedules):
    members = {
        name: rows[name].to_numpy() for name in (*PARAMETERS, "l3_per_vector", "never_treated")
    }
    stacked = jax.tree.map(lambda *x: np.stack(x), *schedules)
    return lfjax.run_ensemble(_alone, (members, stacked), chunk_size=128)


def _alone(pair):
    return alone(*pair)


def thirty_years(regimen, coverage, biting, **keys):
    return lfjax.schedule(360, regimen, coverage, biting=biting, **{"rounds": 20} | keys)


@slow
def test_the_standard_sweep_has_its_axes_results_and_map(folder):
    table = pd.read_parquet(folder)
    assert table.regimen.value_counts().to_dict() == {"DA": 400, "IA": 400, "IDA": 400}
    assert set(table.solver_status) == {"ok", "no_such_equilibrium"}
    failed, first = table[table.solver_status != "ok"], list(table).index("l3_per_vector")
    assert failed.iloc[:, :first].notna().all(axis=None)
    assert failed.iloc[:, first:-1].isna().all(axis=None)
    assert (folder / "_map.png").stat().st_size > 0
    assert list(pd.read_csv(folder / "_map.csv"))[:2] == ["mf_prevalence", "coverage"]


@slow
def test_a_thousand_rows_match_project_member_by_member(solved):
    assert len(solved) >= 1000
    plans = solved[["regimen", "coverage", "biting"]].itertuples(index=False)
    paths = paths_of(solved, [thirty_years(*plan) for plan in plans])
    yearly = paths[:, :241:12]
    # A member rests within 2% of its drawn prevalence, and this scheme reads that within 0.5%.
    np.testing.assert_allclose(yearly[:, 0], solved.mf_prevalence, rtol=0.025)
    np.testing.assert_allclose(solved[YEARS], yearly[:, 1:], rtol=1e-3, atol=1e-9)
    np.testing.assert_array_equal(solved.final_mf_prevalence, solved[YEARS[-1]])
    model = lfjax.AgeModel("culex")
    left = solved[PARAMETERS].assign(annual_biting_rate=solved.annual_biting_rate * solved.biting)
    edge = np.nan_to_num(
        lfjax.solve_members(left, model, thresholds=True)["breakpoint_at_abr"], nan=2
    )
    for name, target in ("1_percent", 0.01), ("breakpoint", edge[:, None]):
        under = yearly < target
        years = np.where(under.any(axis=1), under.argmax(axis=1), -1)
        # A reading may be within the solver's error of a breakpoint.
        assert np.mean(solved[f"years_to_{name}"].fillna(-1) != years) < 0.01
        np.testing.assert_array_equal(12 * solved[f"years_to_{name}"], solved[f"months_to_{name}"])
    for name, side in ("eliminated", paths[:, -1] < edge), ("resurgent", paths[:, -1] > edge):
        assert solved[name].sum() > 20
        assert np.mean(solved[name].astype(bool) & ~side) < 0.003
    assert (solved.eliminated + solved.resurgent).mean() > 0.9


@slow
def test_it_resumes_to_the_same_parts(folder, cli):
    before = content(folder)
    (folder / "part-00001.parquet").unlink()
    assert "600 were there already" in cli(*STANDARD, "--out", folder).out
    assert content(folder) == before
    assert "stop_at is null there" in cli(*STANDARD, "--stop-at", "1%", "--out", folder).err


def over_rows(rows, out, cells, regimen, ranges, **keys):
    """A grid over some solved members, with the same programs as the standard sweep."""
    table = rows[["vector", *PARAMETERS, "coverage", "biting", "never_treated"]]
    keys |= {"table": table, "design": "grid", "regimen": regimen, "ranges": ranges}
    return pd.read_parquet(lfjax.sweep("lf", cells * len(rows), out, by_year=True, **keys).folder)


@slow
def test_more_coverage_does_no_harm(solved, tmp_path):
    found = over_rows(solved[:100], tmp_path, 18, ["DA", "IA", "IDA"], {"coverage": (0.3, 1)})
    assert found.coverage.nunique() == 6

    def rises(name, never=np.nan):
        return np.diff(found[name].fillna(never).to_numpy().reshape(6, -1), axis=0)

    for name in YEARS:
        assert (rises(name) <= 1e-3 * found[name][:-300].to_numpy().reshape(5, -1) + 1e-9).all()
    assert rises("years_to_1_percent", 99).max() == 0 > rises("years_to_1_percent", 99).min()
    assert rises("eliminated").min() == 0 < rises("eliminated").max()


@slow
def test_shared_settings_reach_the_rows_that_drew_them(solved, tmp_path):
    rows = solved[:50]
    found = over_rows(rows, tmp_path, 6, ["IA", "DA"], {"rounds": (2, 4)}, every_months=6)
    assert len(found.groupby(["rounds", "regimen", "table_row"], observed=True)) == 300
    members = rows.iloc[found.table_row]
    plans = zip(found.regimen, members.coverage, members.biting, found["rounds"], strict=True)
    paths = paths_of(members, [thirty_years(*x, rounds=n, every_months=6) for *x, n in plans])
    np.testing.assert_allclose(found[YEARS], paths[:, 12:241:12], rtol=2e-3, atol=1e-9)


@slow
def test_each_member_has_its_own_drug_and_years_of_control(solved, tmp_path):
    effects = {"worm_kill": (0.1, 0.9), "mf_kill": 0.8, "months_suppressed": (0, 18)}
    found = over_rows(solved[:25], tmp_path, 8, "IDA", effects | {"control_years": (0, 12)})
    members, schedules = solved.iloc[found.table_row], []
    for row, coverage, left in zip(
        found.itertuples(), members.coverage, members.biting, strict=True
    ):
        plan = thirty_years(
            "IDA", coverage, np.where(np.arange(360) < 12 * row.control_years, left, 1)
        )
        schedules.append(
            replace(plan, **{n: getattr(row, n) * (plan.coverage > 0) for n in effects})
        )
    paths = paths_of(members, schedules)
    np.testing.assert_allclose(found[YEARS], paths[:, 12:241:12], rtol=2e-3, atol=1e-9)
    ended = found.groupby("control_years").resurgent.mean()
    assert ended.index.tolist() == [3, 9]
    assert ended[3] >= ended[9] > 0


@slow
@pytest.mark.parametrize(("stop_at", "target"), [("1%", "1_percent"), ("breakpoint", "breakpoint")])
def test_rounds_stop_at_each_members_own_target(stop_at, target, solved, tmp_path):
    rows = solved[:100]
    found = over_rows(rows, tmp_path, 1, "DA", {}, stop_at=stop_at)
    np.testing.assert_array_equal(found["rounds"], found[f"years_to_{target}"].fillna(20))
    assert found["rounds"].nunique() > 5
    plans = zip(rows.coverage, rows.biting, found["rounds"].astype(int), strict=True)
    paths = paths_of(rows, [thirty_years("DA", *x, rounds=n) for *x, n in plans])
    np.testing.assert_allclose(found[YEARS], paths[:, 12:241:12], rtol=2e-3, atol=1e-9)


@slow
def test_a_tables_rows_are_each_given_their_own_settings_once(solved, tmp_path, cli):
    rows = solved.query("regimen == 'IA'")[:100]
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    rows[["vector", *PARAMETERS, "coverage", "biting", "never_treated"]].to_csv(source, index=False)
    assert cli("sweep", "lf", source, "--regimen", "IA", "--by-year", "--out", out).code == 0
    results = [*YEARS, "eliminated", "resurgent"]
    np.testing.assert_allclose(pd.read_csv(out)[results], rows[results], rtol=2e-3, atol=1e-9)
    ended = cli("sweep", "lf", source, "--regimen", "IA,DA", "--out", out)
    assert "regimen has several values, which need --draws" in ended.err
    pd.read_csv(source).assign(rounds=5).to_csv(source, index=False)
    assert "has a column rounds" in cli("sweep", "lf", source, "--regimen", "IA", "--out", out).err


@slow
def test_whos_rules_count_only_rounds_of_enough_coverage(solved, tmp_path):
    ranges = {"coverage": (0.5, 0.9), "tas.min_rounds": (5, 6), "biting": 1}
    found = over_rows(solved[:100], tmp_path, 4, "IDA", ranges, stop_at="who", vary=[])
    low, enough = found[found.coverage < 0.65], found[found.coverage > 0.65]
    assert (set(low["rounds"]), set(low.stopped), set(low.false_pass)) == ({20}, {0}, {0})
    assert enough.groupby("tas.min_rounds")["rounds"].min().to_dict() == {5: 5, 6: 6}
    assert (enough.false_pass == enough.validated * enough.resurgent).all()
    assert 0 < enough.false_pass.sum() < enough.validated.sum() <= enough.stopped.sum()


def question(regimen="DA", **keys):
    return read_arguments("lf", None, None, None, regimen=regimen, **keys).question


@pytest.mark.parametrize("design", ["lhs", "sobol", "grid", "saltelli"])
def test_discrete_axes_take_each_value_equally_and_survive_storing(design):
    ranges = {"coverage": (0.4, 0.9), "rounds": (3, 6)}
    recipe = question("da, ia,IDA", ranges=ranges, vary=[]).over(design, 2560, 1)
    stored = Recipe.from_settings(json.loads(json.dumps(recipe.to_settings())))
    assert stored.levels == {"rounds": (3, 4, 5, 6), "regimen": ("DA", "IA", "IDA")}
    assert stored.priors.free == ("coverage", "rounds", "regimen")
    drawn = pd.DataFrame(stored._draw(0, 2560)[0])
    shares = drawn.value_counts(["rounds", "regimen"], normalize=True)
    np.testing.assert_allclose(shares, [1 / 12] * 12, rtol=1e-9 if design == "grid" else 0.2)


def test_the_scheme_is_the_quickest_that_every_row_allows_unless_the_sweep_is_plain():
    def scheme(**keys):
        return question(**keys).source.scheme

    assert scheme(coverage=0.6) == scheme(coverage=0.6, by_year=True) == "fast"
    assert scheme(ranges={"coverage": (0.4, 0.9)}) == "half-yearly"
    assert scheme(coverage=0.6, ranges={"every_months": (6, 12)}) == "fast"
    assert scheme(regimen=["DA", "salt"], coverage=0.6) == "fast"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--regimen DA,da --coverage 0.6", "lists DA twice"),
        ("--regimen DA,,IA --coverage 0.6", "is not known"),
        ("--regimen DA,IA", "go together"),
        ("--regimen DA --set coverage=40:90", "write 0.4 for 40%"),
        ("--regimen DA --coverage 0.6 --set coverage=0.5:0.7", "given twice"),
        ("--set never_treated=0:0.2", "never_treated describes treatment"),
        ("--by-year", "by_year describes treatment"),
        ("--regimen DA --coverage 0.6 --stop-at 2%", "'breakpoint', '1%'"),
        (
            "--regimen DA --coverage 0.6 --stop-at 1% --set rounds=2:5",
            "Remove it, or remove `rounds`",
        ),
        ("--regimen DA --coverage 0.6 --set rounds=1:30", "past the horizon"),
        ("--regimen DA --coverage 0.6 --set rounds=1.5:3", "whole number"),
        ("--regimen DA --coverage 0.6 --set rounds=1:20 --set min_age=0:20", "at most 256"),
        ("--regimen DA --coverage 0.6 --set control_years=5", "Set biting too"),
        ("--regimen DA --coverage 0.6 --set tas.min_rounds=3:5", "Add --stop-at who"),
        ("--regimen DA --coverage 0.6 --stop-at who --set tas.rounds=3", "choose from min_rounds"),
        ("--regimen DA --coverage 0.6 --stop-at who --set ov16.specificity=1", "no setting of"),
        ("--regimen DA,salt --coverage 0.6 --scheme half-yearly", "Use monthly"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, cause, tmp_path, cli):
    ended = cli("sweep", "lf", "--draws", 99, *options.split(), "--out", tmp_path / "out")
    assert (ended.code, cause in ended.err, list(tmp_path.iterdir())) == (2, True, []), ended.err
