"""Many sites as one log posterior."""

import numpy as np
import pytest

import lfjax
from benchmarks.joint import pool, simulated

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
    """The first has none of the second's antigen, nets, rounds and overdispersion."""
    plain = lfjax.load_study(surveys=BASELINE, **KEYS, priors={"prepatency": 8.5})
    fada = lfjax.load_sites(lfjax.write_example("burkina-faso", tmp_path))["Fada"]
    joint = lfjax.log_posterior({"plain": plain, "Fada": fada})
    assert len(joint._stacks) == 1
    z = joint.sample_prior(1)[0]
    for row, term, study in zip(z, joint.log_evidence_terms(z), (plain, fada), strict=True):
        own = lfjax.log_posterior(study)
        vector = row[[joint.names.index(name) for name in own.names]]
        assert float(term) == pytest.approx(
            float(own(vector)) + vector @ vector / 2, rel=2e-4, abs=2e-3
        )

    culex = lfjax.load_study(surveys=BASELINE, vector="culex", country="India")
    mixed = lfjax.log_posterior({"a": culex, "b": plain, "c": culex})
    assert [stack.places.tolist() for stack in mixed._stacks] == [[0, 2], [1]]
    values = mixed.parameters(np.zeros((3, len(mixed.names))))
    assert values["prepatency"].tolist() == [7.5, 8.5, 7.5]


@pytest.mark.slow
@pytest.mark.long
def test_optax_recovers_the_mean_and_spread_of_thirty_simulated_districts():
    studies, scores = simulated(30)
    assert len(studies) == 30
    assert pool(lfjax.log_posterior(studies)) == pytest.approx(
        (scores.mean(), scores.std()), abs=0.15
    )
