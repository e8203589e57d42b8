"""A biology's own states and drugs, from their mistakes to a fit, a page and a sweep."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lfjax

PRIORS = lfjax.age_priors(annual_biting_rate=6_000, establishment=0.001, aggregation_slope=0.15)
MEMBER = {k: float(x) for k, x in PRIORS.transform(np.full(len(PRIORS.free), 0.5)).items()}
SITE = {"vector": "culex", "country": "India"}
BASELINE = {"examined": [500], "positive": [100]}


class Sterilising(lfjax.Biology):
    priors = {"sterilised": (0.0, 0.7)}  # noqa: RUF012
    states = ("sterile",)

    def change(self, p, host):
        return {"sterile": -p.worm_mortality * host.sterile}

    def treated(self, p, host, dose):
        host = super().treated(p, host, dose).replace(sterile=host.sterile * (1 - dose.worm_kill))
        return host.replace(sterile=host.sterile + p.sterilised * (host.adults - host.sterile))

    def mf_output(self, p, host):
        return super().mf_output(p, host.replace(adults=host.adults - host.sterile))


def made(change=None, treated=None, **attributes):
    methods = {"change": change or (lambda self, p, host: {"load": 0.0}), "treated": treated}
    members = {"states": ("load",)} | {name: x for name, x in methods.items() if x} | attributes
    return type("Made", (lfjax.Biology,), members)()


def at_rest(biology, **values):
    model = lfjax.AgeModel("culex", biology=biology, max_age=30)
    p = model.parameters(MEMBER | {"annual_biting_rate": 12_000} | values)
    return model, p, lfjax.equilibrium(model, p)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"change": lambda self, p, host: {}}, "no change of load"),
        ({"change": lambda self, p, host: {"load": 0, "lod": 1}}, "lod, which is no state"),
        ({"change": lambda self, p, host: 0.0}, "must return a dict"),
        ({"change": lambda self, p, host: {"load": host.lod}}, "host has no lod"),
        ({"treated": lambda self, p, host, dose: None}, "must return a host"),
        ({"treated": lambda self, p, host, dose: host.replace(load=dose.x)}, "dose has no x"),
        ({"states": "load"}, "Give a tuple"),
        ({"states": ("adults",)}, "a name of its own"),
        ({"effects": ("doomed",)}, "only `treated` can read"),
    ],
)
def test_mistakes_are_named(keys, complaint):
    with pytest.raises(lfjax.InputError, match=complaint):
        lfjax.AgeModel(biology=made(**keys))


@pytest.mark.parametrize(
    "change",
    [
        lambda self, p, host: {"load": -host.adults},
        lambda self, p, host: {"load": 1 + 1.1 * host.community.load - host.load},
    ],
    ids=["negative", "no steady value"],
)
def test_an_impossible_state_gets_a_status(change):
    solved = at_rest(made(change))[2]
    assert solved.status == lfjax.Status.INVALID_PARAMETERS
    assert np.isnan(solved.mf_prevalence)


def test_a_state_that_feeds_on_its_own_mean_settles_where_it_should(double):
    class Fed(lfjax.Biology):
        gain: float
        states = ("load",)

        def change(self, p, host):
            return {"load": 1 + self.gain * host.community.load - host.load}

    def mean_load(gain):
        model = lfjax.AgeModel("culex", biology=Fed(gain), max_age=20, scheme="reference")
        p = model.parameters(MEMBER)
        return lfjax.prevalence(model, p, lfjax.steady_state(model, p, 10.0), test="load")

    born = 1 - lfjax.AgeModel(max_age=20).community.by_cell[0, 0]
    value, slope = map(float, jax.value_and_grad(mean_load)(0.98))
    assert value == pytest.approx(born / (1 - 0.98 * born), rel=1e-6)
    assert slope == pytest.approx(value**2, rel=1e-3)


def test_an_effect_that_nothing_reads_is_refused():
    model, p, solved = at_rest(None)
    start = lfjax.steady_state(model, p, solved.force_of_infection)
    with pytest.raises(lfjax.InputError, match="effect doomed"):
        lfjax.project(model, p, start, lfjax.schedule(12, "DA", 0.5, effects={"doomed": 1}))
    drug = {"worm_kill": 0, "mf_kill": 0, "months_suppressed": 0, "effects": {"doomed": 0.9}}
    with pytest.raises(lfjax.InputError, match=r"regimens\.doxy has the effect doomed"):
        lfjax.run_study(lfjax.load_study(surveys=BASELINE, regimens={"doxy": drug}, **SITE))


def test_the_half_yearly_scheme_gives_way_and_says_so():
    with pytest.warns(UserWarning, match="every month is a step"):
        assert lfjax.AgeModel(biology=Sterilising(), scheme="half-yearly").scheme == "monthly"


@pytest.mark.parametrize("scheme", ["half-yearly", "monthly"])
def test_a_steady_states_force_is_its_equilibriums(scheme):
    model = lfjax.AgeModel("culex", scheme=scheme)
    force = float(lfjax.equilibrium(model, p := model.parameters(MEMBER)).force_of_infection)
    read = lfjax.force_of_infection(model, p, lfjax.steady_state(model, p, force))
    assert float(read) == pytest.approx(force, rel=0.005)


def test_a_step_under_a_states_own_force_is_the_usual_step():
    model, p, solved = at_rest(None)
    start = lfjax.steady_state(model, p, solved.force_of_infection)
    month = lfjax.schedule(1, "DA", 0.65, biting=0.5)
    forces = None, lfjax.force_of_infection(model, p, start, month), 0.0
    usual, given, none = (lfjax.step(model, p, start, month, force=f).burden for f in forces)
    np.testing.assert_allclose(given.established, usual.established, rtol=1e-5)
    assert usual.established.any()
    assert not none.established.any()
    with pytest.raises(lfjax.InputError, match="force"):
        lfjax.step(model, p, start, month, force=-1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"change": lambda self, p, host: {"load": -host.adults}}, "with no treatment, a state"),
        ({"treated": lambda self, p, host, dose: host.replace(load=-1.0)}, "under treatment"),
    ],
)
def test_a_study_refuses_a_state_that_goes_negative(keys, complaint):
    with pytest.raises(lfjax.InputError, match=complaint):
        lfjax.run_study(lfjax.load_study(surveys=BASELINE, **SITE), biology=made(**keys))


@pytest.mark.slow
@pytest.mark.long
def test_a_fit_recovers_the_sterilised_share_and_a_sweep_varies_it(tmp_path):
    model = lfjax.AgeModel("culex", biology=Sterilising())
    p = model.parameters(MEMBER | {"sterilised": 0.4})
    start = lfjax.steady_state(model, p, lfjax.equilibrium(model, p).force_of_infection)
    path = lfjax.project(model, p, start, lfjax.schedule(48, "IVM", 0.8, rounds=2)).mf_prevalence
    counts = np.random.default_rng(0).binomial(5000, np.asarray(path[::12], float))
    study = lfjax.load_study(
        surveys={"year": 2000 + np.arange(5), "examined": 5000, "positive": counts},
        treatments={"year": [2000, 2001], "regimen": "IVM", "coverage": 0.8},
        priors={name: x for name, x in MEMBER.items() if name != "annual_biting_rate"},
        efficacy="fixed",
        fit={"draws": 100},
        horizon_years=10,
        strategy=[{"name": "IVM", "regimen": "IVM", "coverage": 0.8, "stop_at": "tas"}],
        **SITE,
    )
    result = lfjax.run_study(study, biology=Sterilising())
    share = result.summary["parameters"]["sterilised"]
    assert 0.3 < share["lower"] < 0.4 < share["upper"] < 0.5
    assert b"every month is a step" in result.page()
    table = result.projection().query("strategy == 'IVM'")
    assert (
        table.sterile_median.iloc[0] == 0 < table.sterile_median.max() < table.adults_median.max()
    )
    assert result.summary["strategies"]["IVM"]["programme"]["stopped"] > 0

    ranges = {"sterilised": (0, 0.7), "coverage": 0.65}
    keys = {"regimen": "IVM", "years": 5, "biology": Sterilising(), "posterior": result}
    lfjax.sweep("lf", 100, tmp_path, ranges=ranges, **keys)
    rows = pd.read_parquet(tmp_path)
    assert rows.sterilised.corr(rows.final_mf_prevalence, method="spearman") < -0.95


@pytest.mark.slow
@pytest.mark.long
def test_gradients_in_a_networks_weights_through_histories_match_finite_differences(double):
    class Learned(lfjax.Biology):
        network: eqx.nn.MLP

        def new_worms(self, p, force, exposure, worms, immunity):
            share = jnp.exp(-jnp.log1p(worms) * self.network(jnp.log1p(worms)) ** 2)
            return share * super().new_worms(p, force, exposure, worms, immunity)

    first, direction = (
        Learned(eqx.nn.MLP("scalar", "scalar", 4, 1, jnp.tanh, key=jax.random.key(seed)))
        for seed in (0, 1)
    )
    surveys = {"site": [*"AABB"], "year": [2000, 2004] * 2, "examined": 500}
    given = {"site": [*"AB"], "year": 2000, "regimen": "DA", "coverage": [0.6, 0.8]}
    sites = lfjax.load_sites(
        surveys=surveys | {"positive": [90, 40, 60, 9]}, treatments=given, **SITE
    )
    direction = eqx.filter(direction, eqx.is_array)
    for density in (lfjax.log_posterior(each, biology=first) for each in (sites, sites["A"])):
        z = density.sample_prior(1)[0]

        def along(step, density=density, z=z):
            moved = eqx.apply_updates(first, jax.tree.map(lambda x: step * x, direction))
            return density(z, biology=moved)

        slope = float(along(1e-6) - along(-1e-6)) / 2e-6
        assert abs(slope) > 0.01
        assert float(jax.grad(along)(0.0)) == pytest.approx(slope, rel=1e-5)
        assert float(along(0.0)) == pytest.approx(float(density(z)))
        with pytest.raises(lfjax.InputError, match="must be a Learned"):
            density(z, biology=Sterilising())
    with pytest.raises(lfjax.InputError, match=r"density\(vector, biology="):
        eqx.filter_grad(lambda biology: lfjax.log_posterior(sites, biology=biology)(z))(first)
