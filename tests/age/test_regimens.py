"""A member's drug effects."""

import jax
import numpy as np
import pytest

from lfjax.age.regimens import REGIMENS, SchedulePrior


@pytest.mark.parametrize("place", range(3))
def test_any_one_quantile_can_be_traced_beside_plain_numbers(place):
    plan = SchedulePrior.of({0: (next(iter(REGIMENS.values()))["DA"], 0.65)}, np.ones(2))

    def effects(quantile):
        own = plan.for_member(*(quantile if i == place else 0.4 for i in range(3)))
        return own.worm_kill, own.mf_kill, own.months_suppressed

    np.testing.assert_allclose(jax.jit(effects)(0.8), effects(0.8), rtol=1e-5)
