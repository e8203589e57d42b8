import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.ensemble.draws import latin_hypercube


def _affine(member, scale, offset):
    return {"value": scale * jnp.sin(member["x"]) + offset, "row": member["row"]}


@pytest.mark.parametrize("chunk_size", [1, 7, 64, 5000])
def test_results_keep_their_order_at_any_chunk_size(chunk_size):
    members = {"x": np.linspace(0, 3, 203), "row": np.arange(203)}
    found = lfjax.run_ensemble(
        _affine, members, 2.0, np.ones(2), chunk_size=chunk_size, precision="double"
    )
    np.testing.assert_array_equal(found["row"], np.arange(203))
    np.testing.assert_allclose(found["value"][:, 1], 2 * np.sin(members["x"]) + 1, rtol=1e-14)


def test_precision_is_chosen_without_touching_the_global_setting():
    assert lfjax.run_ensemble(jnp.exp, np.ones(3), precision="double").dtype == np.float64
    assert not jax.config.jax_enable_x64
    with jax.enable_x64(True):
        assert lfjax.run_ensemble(jnp.exp, np.ones(3)).dtype == np.float32


def test_new_shared_values_do_not_recompile():
    traces = []

    def scaled(x, factor):
        traces.append(1)
        return x * factor

    assert [lfjax.run_ensemble(scaled, np.ones(900), factor)[0] for factor in (2.0, 3.0)] == [2, 3]
    assert len(traces) == 1


def test_members_of_unequal_length_are_refused():
    with pytest.raises(lfjax.InputError, match="lengths are: 2, 3"):
        lfjax.run_ensemble(jnp.sum, (np.ones(2), np.ones(3)))


@pytest.mark.parametrize("total", [1, 2, 5, 1000, 1025])
def test_a_latin_hypercube_has_one_point_in_each_stratum_and_any_slice_agrees(total):
    design = latin_hypercube(total, 6, seed=4)
    assert (np.sort((design * total).astype(int), axis=0) == np.arange(total)[:, None]).all()
    pieces = [latin_hypercube(total, 6, 4, start, start + 37) for start in range(0, total, 37)]
    np.testing.assert_array_equal(np.vstack(pieces), design)


def test_its_columns_and_seeds_are_independent():
    design = np.hstack([latin_hypercube(20_000, 10, seed) for seed in (0, 1)])
    assert np.abs(np.corrcoef(design.T) - np.eye(20)).max() < 4 / np.sqrt(20_000)


def test_a_fit_is_the_same_on_three_devices():
    fit = "lfjax.calibrate({'a': (0, 1)}, lambda v: -50 * v['a'] ** 2, method='melding', seed=3).members['a']"
    script = f"import jax, lfjax; assert jax.device_count() == 3; print({fit}.tolist())"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    printed = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == str(eval(fit).tolist())


def test_a_seed_keeps_its_draws():
    """A stopped sweep can resume only if it does."""
    found = latin_hypercube(10_000_000, 2, 7, 5_000_000, 5_000_002)
    assert found.tolist() == [
        [0.7158510473923206, 0.16828156771788597],
        [0.13568266383452415, 0.8373072806791783],
    ]


def test_a_long_sum_in_a_users_function_keeps_single_precision():
    terms = np.full(2**22, 0.1)
    found = lfjax.run_ensemble(lambda scale, terms: (scale * terms).sum(), np.ones(2), terms)
    np.testing.assert_allclose(found, terms.sum(), rtol=1e-5)
