"""A user's own biology, through public names alone. All surveys here are simulated."""

import json

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lfjax

AGES = [(0, 5), (5, 8), (8, 11), (11, 15), (15, 20), (20, 30), (30, 69)]
DRAWN = lfjax.age_priors(annual_biting_rate=60_000, establishment=2e-3).sample(4, seed=1)
MEMBER = {name: values[0] for name, values in DRAWN.items()}


class Sigmoid(lfjax.Biology):
    """Children are half exposed at `half_age`, and a test finds a trace that adult worms leave."""

    priors = {"half_age": (24, 240)}  # noqa: RUF012
    markers = {  # noqa: RUF012
        "trace": lfjax.Marker(
            production=lambda p, adults: 0.02,
            decay=lambda p: 0.03,
            prevalence=lambda p, level: level / (1 + level),
            sensitivity=0.9,
        )
    }

    def exposure(self, p, age):
        return age**3 / (age**3 + p.half_age**3)


class Copy(lfjax.Biology):
    """The papers' equations, written out again."""

    def exposure(self, p, age):
        return jnp.minimum(age / p.exposure_age, 1)

    def mating_probability(self, p, adults):
        k = p.aggregation_base + p.aggregation_slope * adults
        return -jnp.expm1(-(1 + k) * jnp.log1p(adults / (2 * k)))

    def new_worms(self, *arguments):
        return super().new_worms(*arguments)

    def uptake(self, p, mf):
        return super().uptake(p, mf)

    def l3_per_vector(self, p, mean_uptake, mf_bitten):
        return super().l3_per_vector(p, mean_uptake, mf_bitten)


class Scaled(lfjax.Biology):
    scale: jax.Array

    def exposure(self, p, age):
        return 1 - jnp.exp(-age / (self.scale * p.exposure_age))


def course(model, member=MEMBER):
    p = model.parameters(member)
    start = lfjax.steady_state(model, p, 300.0)
    return lfjax.project(model, p, start, lfjax.schedule(36, "DA", 0.65, rounds=2))


@pytest.mark.parametrize("scheme", ["monthly", "half-yearly"])
def test_a_copy_of_the_built_in_forms_gives_their_course(scheme):
    ours, theirs = (
        course(lfjax.AgeModel("anopheles", scheme=scheme, biology=b)) for b in (Copy(), None)
    )
    np.testing.assert_allclose(ours.mf_prevalence, theirs.mf_prevalence, rtol=2e-5)


@pytest.mark.slow
def test_a_copy_gives_their_equilibria_and_thresholds():
    ours, theirs = (
        lfjax.solve_members(DRAWN, lfjax.AgeModel("anopheles", biology=b), thresholds=True)
        for b in (Copy(), None)
    )
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=2e-3, err_msg=name)


def test_gradients_in_a_networks_weights_match_finite_differences(double):
    class Network(lfjax.Biology):
        net: eqx.nn.MLP

        def exposure(self, p, age):
            return jax.nn.sigmoid(self.net(age[None] / 240))

    net = eqx.nn.MLP(1, 1, 4, 1, activation=jnp.tanh, key=jax.random.key(0))
    weights, rest = eqx.partition(Network(net), eqx.is_array)
    flat, restore = jax.flatten_util.ravel_pytree(weights)

    @jax.jit
    def final(flat):
        own = eqx.combine(restore(flat), rest)
        return course(lfjax.AgeModel(scheme="half-yearly", biology=own)).mf_prevalence[-1]

    along = np.random.default_rng(0).standard_normal(len(flat))
    expected = (final(flat + 1e-5 * along) - final(flat - 1e-5 * along)) / 2e-5
    assert abs(expected) > 1e-4
    assert jax.grad(final)(flat) @ along == pytest.approx(float(expected), rel=1e-5)


def test_an_edited_class_meets_no_code_of_the_old_one():
    class Edited(lfjax.Biology):
        def exposure(self, p, age):
            return 1.0

    def level():
        model = lfjax.AgeModel(scheme="half-yearly", biology=Edited())
        p = model.parameters(MEMBER)
        return lfjax.prevalence(model, p, lfjax.steady_state(model, p, 300.0))

    before = level()
    Edited.exposure = lambda self, p, age: 0.1
    assert level() < 0.8 * before


def test_faulty_biologies_are_refused_by_name():
    class Misspelt(lfjax.Biology):
        def exposure(self, p, age):
            return p.half_life

    class Taken(lfjax.Biology):
        priors = {"prepatency": (1, 2)}  # noqa: RUF012

    for biology, complaint in (
        (Misspelt(), "Misspelt: exposure could not be run.*half_life"),
        (Taken(), "'prepatency', whose name is taken"),
        (Sigmoid, "the class Sigmoid. Give an instance"),
    ):
        with pytest.raises(lfjax.InputError, match=complaint):
            lfjax.AgeModel(biology=biology)


@pytest.mark.slow
def test_equations_that_the_long_steps_miss_take_every_cell():
    class Stiff(lfjax.Biology):
        def new_worms(self, p, force, exposure, worms, immunity):
            return 0.5 * exposure * force / (1 + force) * jnp.exp(-worms) * 3

        def mating_probability(self, p, adults):
            return 1.0

    p = lfjax.AgeParameters.from_mapping(MEMBER)
    fast, exact = (lfjax.AgeModel(scheme=s, biology=Stiff()) for s in ("fast", "reference"))
    assert lfjax.equilibrium(fast, p).mf_prevalence == pytest.approx(
        float(lfjax.equilibrium(exact, p).mf_prevalence), rel=2e-3
    )
    edge = lfjax.thresholds(exact, p)  # with no need of a mate, there is no breakpoint to speak of
    assert (edge.status, edge.breakpoint_at_abr < 1e-5) == (lfjax.Status.OK, True)


@pytest.mark.slow
@pytest.mark.long
def test_from_a_survey_table_to_a_page(tmp_path):
    model, rng = lfjax.AgeModel("culex", biology=Sigmoid()), np.random.default_rng(0)
    p = model.parameters(MEMBER | {"half_age": 130.0})
    true = lfjax.equilibrium(model, p, model.age_groups(AGES)).group_by_test
    rows = [
        (f"{low}-{high - 1}", test, 8000, rng.binomial(8000, share * accuracy))
        for test, accuracy in (("mf", 1.0), ("trace", 0.9))
        for (low, high), share in zip(AGES, true[test].tolist(), strict=True)
    ]
    surveys = pd.DataFrame(rows, columns=["age", "test", "examined", "positive"])
    plan = {"name": "DA", "regimen": "DA", "coverage": 0.7}
    known = {n: float(x) for n, x in MEMBER.items() if n.startswith(("immunity", "suppression"))}
    keys = {"vector": "culex", "country": "India", "strategy": [plan], "priors": known}
    study = lfjax.load_study(surveys=surveys, **keys)
    with pytest.raises(lfjax.InputError, match="trace is the marker of a biology"):
        lfjax.run_study(study)
    result = lfjax.run_study(study, biology=Sigmoid())
    fitted = result.summary["parameters"]["half_age"]
    assert fitted["lower"] < 130 < fitted["upper"] < fitted["lower"] + 80
    assert result.summary["fit"]["predictive_check"]["fits"]
    result.save(tmp_path)
    assert "trace_median" in result.projection()
    assert all(
        word in (tmp_path / "report.html").read_text("utf-8") for word in ("Sigmoid", "trace")
    )

    again = lfjax.project_study(tmp_path, biology=Sigmoid()).summary
    assert again["strategies"] == json.loads((tmp_path / "summary.json").read_text())["strategies"]
    edited = type(
        "Sigmoid", (Sigmoid,), {"exposure": lambda self, p, age: age / (age + p.half_age)}
    )
    for other, complaint in ((None, "biology Sigmoid"), (edited(), "computes other values")):
        with pytest.raises(lfjax.InputError, match=complaint):
            lfjax.project_study(tmp_path, biology=other)


@pytest.mark.slow
def test_a_sweep_takes_a_biology_and_resumes_only_with_it(tmp_path):
    def run(scale):
        return lfjax.sweep("lf", 16, tmp_path, biology=Scaled(jnp.array(scale)))

    usual = lfjax.sweep("lf", 16, tmp_path.with_name("usual"), exposure="exponential")
    ours, theirs = (pd.read_parquet(each.folder).mf_prevalence for each in (run(1.0), usual))
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)
    with pytest.raises(lfjax.InputError, match="biology"):
        run(2.0)


@pytest.mark.slow
@pytest.mark.long
def test_a_country_keeps_its_fits_only_for_the_same_biology(tmp_path):
    surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
    keys = {"surveys": surveys, "vector": "culex", "country": "India", "fit": {"draws": 200}}

    def run(scale):
        return lfjax.run_sites(None, tmp_path / "a", biology=Scaled(jnp.array(scale)), **keys)

    assert [(r.resumed, r.failed) for r in map(run, (1.0, 1.0, 2.0))] == [(0, []), (2, []), (0, [])]
    with pytest.raises(lfjax.InputError, match="biology Scaled"):
        lfjax.project_sites(tmp_path / "a", out=tmp_path / "b")
    again = lfjax.project_sites(tmp_path / "a", out=tmp_path / "b", biology=Scaled(jnp.array(2.0)))
    assert again.sites == run(2.0).sites


def test_a_density_has_the_biologys_parameter():
    surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
    sites = lfjax.load_sites(
        None, surveys=surveys, vector="culex", country="India", scheme="reference"
    )
    for study in (sites, sites["A"]):
        assert "half_age" in lfjax.log_posterior(study, biology=Sigmoid()).names
