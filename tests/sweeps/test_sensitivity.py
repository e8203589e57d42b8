"""Sensitivity measures against closed forms, regression residuals and finite differences."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lfjax
from lfjax.ensemble.designs import Design
from lfjax.sweeps import sensitivity as module
from lfjax.sweeps.drawn import sweep
from lfjax.sweeps.finished import Finished
from lfjax.sweeps.indices import partial_rank_correlations, sobol_indices
from lfjax.sweeps.sensitivity import sensitivity
from tests.sweeps.invented import invented_sweep


def values(figures, key="value"):
    return np.array([figure[key] for figure in figures])


@pytest.mark.parametrize("seed", range(3))
def test_prcc_is_the_correlation_of_rank_residuals(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(300, 4)) @ rng.normal(size=(4, 4))
    y = np.maximum(x[:, 0] - x[:, 1] ** 3 + rng.normal(size=300), 0)  # with ties
    ranks, expected = stats.rankdata(np.column_stack([x, y]), axis=0), []
    for i in range(4):
        others = np.column_stack([np.ones(300), np.delete(ranks[:, :4], i, axis=1)])
        left = ranks[:, [i, 4]] - others @ np.linalg.lstsq(others, ranks[:, [i, 4]])[0]
        expected.append(stats.pearsonr(*left.T).statistic)
    np.testing.assert_allclose(values(partial_rank_correlations(x, y)), expected, atol=1e-10)


def test_prcc_of_an_output_that_one_input_decides():
    x = np.random.default_rng(0).random((200, 3))
    found = partial_rank_correlations(x, -np.exp(x[:, 1]))
    np.testing.assert_allclose(values(found), [0, -1, 0], atol=1e-6)


def test_sobol_indices_of_the_ishigami_function():
    design, a, b = Design.of("saltelli", 5 * 2**16, 3, 1), 7, 0.1
    x, y, z = np.pi * (2 * design.rows(0, design.total).T - 1)
    outputs = 1000 + np.sin(x) + a * np.sin(y) ** 2 + b * z**4 * np.sin(x)
    own = np.array([(1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 0])
    joint = 8 * b**2 * np.pi**8 / 225
    exact = np.array([own, own + joint * np.array([1, 0, 1])]) / (own.sum() + joint)
    for found, expected in zip(sobol_indices(outputs.reshape(-1, 5)), exact, strict=True):
        np.testing.assert_allclose(values(found), expected, atol=0.01)
        assert (values(found, "lower") < expected).all()
        assert (values(found, "upper") > expected).all()
    a, b, *mixed = outputs.reshape(-1, 5)[:256].T
    given = {"f_A": a[None], "f_B": b[None], "f_AB": np.array(mixed)[:, None]}
    first, total = sobol_indices(outputs.reshape(-1, 5)[:256])
    scipys = stats.sobol_indices(func=given, n=256)
    np.testing.assert_allclose(values(first), scipys.first_order, atol=1e-10)
    np.testing.assert_allclose(values(total), scipys.total_order, atol=1e-10)


def indices_with_gaps(output, has_value, blocks=2**13):
    design = Design.of("saltelli", 5 * blocks, 3, 0)
    points = design.rows(0, design.total)
    outputs = np.where(has_value(*points.T), output(*points.T), np.nan).reshape(-1, 5)
    return outputs, sobol_indices(outputs, points.reshape(-1, 5, 3)[:, :2])


def test_sobol_indices_on_a_triangle_match_their_closed_form():
    """On x + y < 1, x and y have variances of 1/18 and a covariance of −1/36.

    E[x + 2y | x] is constant, E[x + 2y | y] has a slope of 3/2, and E Var[x | y] is 1/24.
    """
    outputs, found = indices_with_gaps(
        lambda x, y, z: x + 2 * y + z, lambda x, y, z: x + y < 1, 2**16
    )
    exact = np.array([[0, 1 / 8, 1 / 12], [1 / 24, 1 / 6, 1 / 12]]) / (1 / 6 + 1 / 12)
    for indices, expected in zip(found, exact, strict=True):
        np.testing.assert_allclose(values(indices), expected, atol=0.02)
        assert (values(indices, "lower") < expected).all()
        assert (values(indices, "upper") > expected).all()
    whole_blocks = sobol_indices(outputs[~np.isnan(outputs).any(axis=1)])
    assert abs(np.array([values(each) for each in whole_blocks]) - exact).max() > 0.1


@pytest.mark.parametrize(
    ("output", "has_value"),
    [
        (lambda x, y, z: np.exp(-4 * x) * (1 + 2 * y) * (1 + z), lambda x, y, z: x > 0.4 * y**3),
        (lambda x, y, z: np.sin(6 * x) + 3 * y * z, lambda x, y, z: x * (1 + z) > 0.6 * y),
        (lambda x, y, z: x * y + z**2, lambda x, y, z: (x - 0.3) ** 2 + y**2 + z**2 > 0.3),
        (lambda x, y, z: x * y + z**2 / 2, lambda x, y, z: abs(x - y) < 0.5),
        (lambda x, y, z: 1.0 * (y > z), lambda x, y, z: x > 0.2),  # x only makes the gaps
    ],
)
def test_sobol_indices_with_gaps_match_their_definition_on_a_grid(output, has_value):
    grid = np.meshgrid(*[(np.arange(80) + 0.5) / 80] * 3, indexing="ij")
    y = np.ma.array(output(*grid), mask=~has_value(*grid))
    first = [
        np.ma.average((y.mean(others) - y.mean()) ** 2, weights=y.count(others))
        for others in ((1, 2), (0, 2), (0, 1))
    ]
    total = [np.ma.average(y.var(axis), weights=y.count(axis)) for axis in range(3)]
    found = [values(each) for each in indices_with_gaps(output, has_value)[1]]
    np.testing.assert_allclose(found, np.array([first, total]) / y.var(), atol=0.015)


def test_the_regimen_and_a_strategys_numbers_are_factors_among_those_that_rest(
    tmp_path, monkeypatch, cli
):
    """The triangle again, where the regimen adds a variance of 1/6 and a time ends at 4."""

    def shares(drawn):
        return (0.4 - drawn["mf_prevalence"]) / 0.38, (drawn["coverage"] - 0.4) / 0.5

    def results(drawn):
        x, y = shares(drawn)
        level = x + 2 * y + np.array([0.5, 1, 0])[drawn["regimen"]]
        years = np.ceil(2 * level)
        return {
            "final_mf_prevalence": level,
            "years_to_1_percent": np.where(years > 4, np.nan, years),
            "capped": np.minimum(years, 4),
            "rare": np.where(y < 0.1, level, np.nan),
        }

    options = {
        "design": "saltelli",
        "ranges": {"mf_prevalence": (0.02, 0.4), "coverage": (0.4, 0.9)},
    }
    invented_sweep(
        monkeypatch, tmp_path, 5 * 2**15, results, lambda d: sum(shares(d)) > 1.001, **options
    )
    found = sensitivity(tmp_path)
    exact = {"coverage": (3 / 8, 1 / 2), "regimen": (1 / 2, 1 / 2), "mf_prevalence": (0, 1 / 8)}
    for name, expected in exact.items():
        own = found["parameters"][name]
        assert values([own["sobol_first"], own["sobol_total"]]) == pytest.approx(expected, abs=0.02)
    assert found["parameters"]["regimen"]["prcc"]["value"] > 0.9
    said = cli("sensitivity", tmp_path)
    assert said.out.startswith("final_mf_prevalence, from")
    assert all(words in said.err for words in ("cannot rest", "IDA, DA, IA", "weighted"))
    never, capped = (sensitivity(tmp_path, name) for name in ("years_to_1_percent", "capped"))
    assert "years_to_1_percent of 4, the longest" in " ".join(never["warnings"])
    for name in exact:
        assert never["parameters"][name]["sobol_total"] == capped["parameters"][name]["sobol_total"]
    assert "no Sobol indices: most members" in " ".join(sensitivity(tmp_path, "rare")["warnings"])


def test_r0_has_the_sensitivities_of_its_formula(tmp_path, cli):
    """R0 is a constant times β √θ, so its variance splits in closed form."""
    ranges = {"bites_per_vector": (1, 3)}
    options = {"design": "saltelli", "vary": ["transmission_to_human"], "part_size": 1001}
    sweep("comet", 8192, tmp_path, ranges=ranges, **options)
    found = json.loads(cli("sensitivity", tmp_path, "--output", "r0", "--json").out)
    assert (found["warnings"], found["members"]["prcc"]) == ([], 4096)
    assert list(found["parameters"]) == ["transmission_to_human", "bites_per_vector"]
    spreads = np.array([1 / 8, 1 / 12])  # each factor's variance over its squared mean
    first = spreads / (spreads.sum() + spreads.prod())
    for own, power, alone, other in zip(
        found["parameters"].values(), (0.5, 1), first, first[::-1], strict=True
    ):
        assert list(own["elasticity"].values()) == pytest.approx([power] * 3, abs=1e-5)
        assert own["sobol_first"]["value"] == pytest.approx(alone, abs=0.01)
        assert own["sobol_total"]["value"] == pytest.approx(1 - other, abs=0.01)
        assert own["prcc"]["lower"] > 0.8
    assert "0.50 (0.50 to 0.50)" in cli("sensitivity", tmp_path, "--output", "r0").out


def test_a_large_grid_is_sampled_across_its_whole_range(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_MEMBERS", 1000)
    sweep("comet", 6**5, tmp_path, design="grid", part_size=1000)
    found = sensitivity(tmp_path, "r0", elasticities=False)
    assert found["members"]["prcc"] == 1000
    assert found["parameters"]["transmission_to_human"]["prcc"]["value"] > 0.8
    assert found["parameters"]["transmission_to_human"]["sobol_total"] is None


def test_what_cannot_be_analysed_is_refused(tmp_path, cli):
    sweep("comet", 20, tmp_path / "few")
    sweep("comet", 128, tmp_path / "clean", ranges={"transmission_to_human": (0, 1e-9)})
    for arguments, cause in (
        ((tmp_path,), "holds no sweep"),
        ((tmp_path / "few",), "35 are needed"),
        ((tmp_path / "few", "--output", "mf_onset"), "choose from mf_prevalence"),
        ((tmp_path / "clean",), "the same in every member"),
    ):
        ended = cli("sensitivity", *arguments)
        assert ended.code == 2
        assert cause in ended.err


@pytest.mark.slow
def test_members_that_never_reach_the_target_rank_last(tmp_path):
    sweep("comet", 7 * 128, tmp_path, design="saltelli", regimen="DA", coverage=0.3)
    found = sensitivity(tmp_path, "rounds_to_1_percent")
    assert found["members"] == {"sweep": 896, "prcc": 256, "sobol": 896, "elasticity": 0}
    assert found["parameters"]["transmission_to_human"]["prcc"]["lower"] > 0
    assert all(w in " ".join(found["warnings"]) for w in ("rank last", "longest", "in steps"))


@pytest.mark.slow
def test_lf_elasticities_match_finite_differences(tmp_path):
    names = ["annual_biting_rate", "worm_mortality"]
    sweep("lf", 64, tmp_path, vary=names)
    table, found = pd.read_parquet(tmp_path).query("mf_prevalence > 0"), sensitivity(tmp_path)
    model = lfjax.AgeModel(scheme="reference")
    for name in names:
        up, down = (
            lfjax.solve_members(
                table.assign(**{name: table[name].astype(float) * np.exp(step)}),
                model,
                precision="double",
            )["mf_prevalence"]
            for step in (1e-5, -1e-5)
        )
        expected = np.median(np.log(up / down) / 2e-5)
        assert found["parameters"][name]["elasticity"]["median"] == pytest.approx(
            expected, rel=0.01
        )


def by_double_loop(folder, monkeypatch, names, free, options, outer=1024, inner=4):
    """Sweep groups of members that differ only in one of `names`: the table, and its shape."""
    unit = np.stack([stats.qmc.Sobol(len(free), seed=i).random(outer) for i in range(len(names))])
    unit = np.repeat(unit[:, :, None], inner, axis=2)
    for i, name in enumerate(names):
        unit[i, ..., free.index(name)] = np.random.default_rng(i).random((outer, inner))
    points = unit.reshape(-1, len(free))
    monkeypatch.setattr(Design, "rows", lambda _, start, stop: points[start:stop])
    return pd.read_parquet(sweep("lf", len(points), folder, **options).folder), unit.shape[:3]


@pytest.mark.slow
def test_indices_of_the_standard_sweep_match_brute_force(tmp_path, monkeypatch):
    """Variances of binned means and within groups, from other members and with no weights."""
    ranges = {"mf_prevalence": (0.02, 0.4), "coverage": (0.4, 0.9), "never_treated": (0, 0.2)}
    options = {"ranges": ranges | {"biting": (0.3, 1)}, "regimen": ["DA", "IA", "IDA"]}
    options |= {"years": 20, "scheme": "half-yearly"}
    result = sweep("lf", 26_000, tmp_path / "blocks", design="saltelli", **options)
    assert 0.05 < result.statuses["no_such_equilibrium"] / result.members < 0.15
    found = sensitivity(result.folder, "years_to_1_percent")["parameters"]
    free, names = Finished.open(result.folder).recipe.priors.free, [*options["ranges"], "regimen"]
    rows, shape = by_double_loop(tmp_path / "groups", monkeypatch, names, free, options)
    years = rows["years_to_1_percent"].fillna(20).where(rows["solver_status"] == "ok")
    for name, groups in zip(names, np.ma.masked_invalid(years).reshape(shape), strict=True):
        bins = rows[name] if name == "regimen" else pd.qcut(rows[name], 20)
        first = years.groupby(bins, observed=True).transform("mean")[years.notna()].var()
        total = np.ma.average(groups.var(axis=1, ddof=1), weights=groups.count(axis=1))
        indices = values([found[name]["sobol_first"], found[name]["sobol_total"]])
        np.testing.assert_allclose(indices, np.array([first, total]) / years.var(), atol=0.04)
