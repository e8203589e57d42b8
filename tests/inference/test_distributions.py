"""Normal, log-normal and beta priors, and the log evidence, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lfjax
from lfjax.cli.terminal import ranges
from lfjax.inference.fit import information
from lfjax.inputs.study import Study
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.description import describe

CUT = stats.make_distribution(stats.lognorm)(s=0.5) * 3
KINDS = {
    "normal": (lfjax.Normal(2, 0.5), stats.truncnorm(-5, 5, 2, 0.5)),
    "tail": (lfjax.Normal(0, 1, lower=3, upper=9), stats.truncnorm(3, 9)),
    "lognormal": (lfjax.LogNormal(3, 0.5, 1, 4), stats.truncate(CUT, 1, 4)),
    "beta": (lfjax.Beta(2, 30, 0, 1), stats.beta(2, 30)),
    "stretched": (lfjax.Beta(0.7, 3, 6, 9), stats.beta(0.7, 3, 6, 3)),
}
SITE = {"surveys": {"examined": [500], "positive": [50]}, "vector": "culex", "country": "India"}


@pytest.mark.parametrize("name", KINDS)
def test_quantiles_their_gradients_and_densities_are_scipys(name):
    (prior, exact), unit = KINDS[name], np.linspace(0.01, 0.99, 23)
    values, priors = prior.quantile(unit), lfjax.Priors({name: prior})
    np.testing.assert_allclose(exact.cdf(values), unit, rtol=1e-8)
    np.testing.assert_allclose(priors.quantile_of(name, values), unit, rtol=1e-8)

    @jax.jit
    def on_jax(priors, unit):
        value, slope = jax.jvp(lambda u: priors.transform(u[:, None])[name], (unit,), (unit**0,))
        return value, slope, priors.log_density_of_log(name, value)

    found, slope, density = on_jax(priors, jnp.asarray(unit))
    np.testing.assert_allclose(found, values, rtol=2e-5)
    np.testing.assert_allclose(slope, 1 / exact.pdf(values), rtol=1e-3)
    np.testing.assert_allclose(density, np.log(values * exact.pdf(values)), atol=2e-3)
    again = lfjax.Priors(priors.to_dict()).transform(unit[:, None])[name]
    np.testing.assert_allclose(again, values, rtol=1e-12)


def conjugate(v):
    counts = 12 * jnp.log(v["p"]) + 28 * jnp.log1p(-v["p"])
    return counts + jax.scipy.stats.norm.logpdf(1.5, v["mean"], 0.05)


@pytest.mark.parametrize("method", ["smc", "melding"])
def test_a_fit_gives_the_closed_forms_and_leaves_idle_priors_as_they_are(method):
    idle = {name: prior for name, (prior, _) in KINDS.items()}
    priors = lfjax.Priors(idle | {"p": lfjax.Beta(2, 3), "mean": lfjax.Normal(0, 1)})
    fit = lfjax.calibrate(priors, conjugate, method=method)
    exact = {name: kind for name, (_, kind) in KINDS.items()}
    exact |= {"p": stats.beta(14, 31), "mean": stats.norm(1.5 * 400 / 401, 401**-0.5)}
    for name, distribution in exact.items():
        assert stats.kstest(fit.members[name], distribution.cdf).pvalue > 0.001, name
    assert {n for n, row in information(fit, priors).items() if row.informed} == {"p", "mean"}
    evidence = special.betaln(14, 31) - special.betaln(2, 3)
    evidence += stats.norm.logpdf(1.5, 0, np.hypot(1, 0.05))
    assert fit.log_evidence == pytest.approx(evidence, abs=0.15)


def test_a_study_keeps_its_priors_when_stored_and_describes_them():
    keys = {
        "annual_biting_rate": {"lognormal": [9000, 0.4], "upper": 30_000},
        "never_treated": lfjax.Beta(2, 18),
        "importation": {"lognormal": [1e-4, 1]},
        "priors": {"worm_mortality": {"normal": [0.0104, 0.001]}},
    }
    study = lfjax.load_study(**SITE, **keys)
    assert Study.model_validate_json(study.model_dump_json()) == study
    assert study.settings.annual_biting_rate == lfjax.LogNormal(9000, 0.4, upper=30_000)
    found = describe(resolve(study))
    assert found["prior_shapes"]["importation"] == "lognormal"
    assert found["prior_parameters"]["never_treated"] == [2, 18]
    assert found["priors"]["worm_mortality"] == pytest.approx([0.0054, 0.0154])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"priors": {"worm_mortality": {"normal": [0.01, 0.01]}}}, "-0.04 to 0.06: set its lower"),
        ({"priors": {"worm_mortality": {"normal": [0.01, 0]}}}, "sd must be above 0"),
        ({"priors": {"worm_mortality": {"gamma": [1, 2]}}}, "lognormal = .median"),
        ({"priors": {"worm_mortality": {"beta": [1]}}}, "beta takes two numbers"),
        ({"priors": {"worm_mortality": {"beta": [1, "2"]}}}, "b must be a finite number"),
        ({"priors": {"mf_kill_quantile": {"normal": [0.5, 0.2]}}}, "within 0 and 1.*set its"),
        ({"priors": {"max_l3": {"normal": [4, 0.1], "lower": 5, "upper": 6}}}, "almost none"),
        ({"annual_biting_rate": {"lognormal": [-5, 1]}}, "median must be above 0"),
        ({"district_ratio": {"lognormal": [0.5, 1]}}, "district_ratio.*impossible values"),
        ({"never_treated": {"beta": [2, 9], "lower": 0.3, "upper": 0.2}}, "lower must be under"),
        ({"fit": {"hold_out": "rolling"}}, "needs hold_out_after"),
    ],
)
def test_what_is_impossible_is_refused_with_its_cure(keys, message):
    with pytest.raises(lfjax.InputError, match=message):
        resolve(lfjax.load_study(**SITE, **keys))


def test_a_sweep_draws_from_a_prior_of_the_command_line_and_resumes(tmp_path):
    given = ranges(["bites_per_vector=lognormal:3:0.5:1:4"])
    folder = lfjax.sweep("comet", 256, tmp_path, ranges=given).folder
    ranks = np.sort(KINDS["lognormal"][1].cdf(pd.read_parquet(folder).bites_per_vector.to_numpy()))
    np.testing.assert_allclose(ranks, (np.arange(256) + 0.5) / 256, atol=0.51 / 256)
    assert lfjax.sweep("comet", 256, tmp_path, ranges=given).resumed == 256
    with pytest.raises(lfjax.InputError, match="set its lower"):
        lfjax.comet_priors(**ranges(["bites_per_vector=normal:3:2"]))
    with pytest.raises(lfjax.InputError, match="normal:MEAN:SD"):
        ranges(["bites_per_vector=normal:3"])
