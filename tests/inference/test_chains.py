"""Chains that disagree are never passed, in whichever order they come."""

import numpy as np
import pytest

from lfjax.inference.chains import judge_chains


@pytest.mark.parametrize("shape", [(8, 300), (64, 64)])
def test_swapped_axes_do_not_hide_a_disagreement(shape):
    rng = np.random.default_rng(0)
    mixed = rng.normal(size=(*shape, 3))
    assert judge_chains(mixed)[2] == ()
    apart = mixed + 3 * rng.permutation(np.arange(shape[0]) % 2)[:, None, None]
    r_hat, effective, (warning,) = judge_chains(apart)
    assert r_hat == pytest.approx(np.sqrt(1 + 1.5**2), rel=0.05)
    assert "disagree" in warning
    *swapped, (order, same) = judge_chains(apart.swapaxes(0, 1))
    assert (swapped, same) == ([r_hat, effective], warning)
    assert "(chain, draw, axis)" in order


def test_more_chains_than_draws_are_always_warned_of():
    (warning,) = judge_chains(np.random.default_rng(0).normal(size=(300, 8, 3)))[2]
    assert "300 chains of 8" in warning
