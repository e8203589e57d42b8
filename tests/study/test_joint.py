"""Many sites as one log posterior."""

import jax
import numpy as np
import pytest

import lfjax

KEYS = {"vector": "anopheles", "country": "Ghana"}
BASELINE = {"examined": [500], "positive": [50]}


def test_the_example_districts_are_one_stack(tmp_path):
    joint = lfjax.log_posterior(lfjax.load_sites(lfjax.write_example("burkina-faso", tmp_path)))
    assert [len(stack.places) for stack in joint._stacks] == [10]
    assert joint.sites[5] == "Fada"
    with pytest.raises(lfjax.InputError, match=r"these sites need \(10, 31\)"):
        joint(np.zeros(31))


def test_sites_that_cannot_be_stacked_are_named():
    good = lfjax.load_study(surveys=BASELINE, **KEYS)
    clean = lfjax.load_study(surveys=BASELINE | {"positive": [0]}, **KEYS)
    river = lfjax.load_study(surveys=BASELINE, disease="oncho", country="Uganda")
    with pytest.raises(
        lfjax.InputError, match=r"cannot be stacked: B\. .*no survey has a positive"
    ):
        lfjax.log_posterior({"A": good, "B": clean})
    with pytest.raises(lfjax.InputError, match="A is of lf and B is of oncho"):
        lfjax.log_posterior({"A": good, "B": river})
    with pytest.raises(lfjax.InputError, match="dict of studies"):
        lfjax.log_posterior({"A": "study.toml"})


@pytest.mark.slow
def test_each_term_is_the_sites_own_whatever_its_history_tests_nets_and_vector(tmp_path):
    studies = {
        "mf only, untreated": lfjax.load_study(
            surveys=BASELINE, **KEYS, priors={"prepatency": 8.5}
        ),
        "Fada": lfjax.load_sites(lfjax.write_example("burkina-faso", tmp_path))["Fada"],
        "treated": lfjax.load_study(lfjax.write_example("dokan-tofa", tmp_path / "tofa")),
    }
    joint = lfjax.log_posterior(studies)
    assert len(joint._stacks) == 1
    z = joint.sample_prior(1)[0]
    terms = joint.log_evidence_terms(z)
    for row, term, study in zip(z, terms, studies.values(), strict=True):
        own = lfjax.log_posterior(study)
        vector = row[[joint.names.index(name) for name in own.names]]
        assert term == pytest.approx(own(vector) + vector @ vector / 2, rel=2e-4, abs=2e-3)

    slope = np.asarray(jax.grad(lambda z, joint: joint.log_evidence_terms(z).sum())(z, joint))
    assert not slope[~joint.fitted].any()
    step = 2e-3 * np.random.default_rng(0).normal(size=z.shape)
    change = (joint.log_evidence_terms(z + step) - joint.log_evidence_terms(z - step)) / 2
    np.testing.assert_allclose((slope * step).sum(axis=1), change, rtol=0.03, atol=1e-3)

    culex = lfjax.load_study(surveys=BASELINE, vector="culex", country="India")
    mixed = lfjax.log_posterior({"a": culex, "b": studies["mf only, untreated"], "c": culex})
    assert [stack.places.tolist() for stack in mixed._stacks] == [[0, 2], [1]]
    assert mixed.parameters(np.zeros((3, len(mixed.names))))["prepatency"].tolist() == [
        7.5,
        8.5,
        7.5,
    ]
