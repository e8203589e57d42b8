"""A drug's effects, under priors of every shape."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import lfjax
from lfjax.age.regimens import SchedulePrior
from lfjax.inputs.study import Study
from lfjax.study.site.treatment import study_regimens

OWN = {
    "worm_kill": {"beta": [6, 3]},
    "mf_kill": {"normal": [0.9, 0.05], "lower": 0.5, "upper": 1},
    "months_suppressed": {"lognormal": [9, 0.3]},
    "recovery_months": {"log_uniform": [2, 20]},
}
THEIRS = {
    "worm_kill": stats.beta(6, 3),
    "mf_kill": stats.truncnorm(-8, 2, 0.9, 0.05),
    "months_suppressed": stats.lognorm(0.3, scale=9),
    "recovery_months": stats.loguniform(2, 20),
}


def study(**own):
    surveys = {"examined": [300], "positive": [30]}
    return lfjax.load_study(surveys=surveys, vector="culex", country="India", regimens={"X": own})


@pytest.mark.parametrize("quantile", [0.002, 0.3, 0.97])
def test_a_member_gets_its_quantile_of_each_prior_beside_a_built_in_regimen(quantile):
    stored = Study.model_validate_json(study(**OWN).model_dump_json())
    known = study_regimens(stored.settings)
    mixed, plain = (
        SchedulePrior.of({0: (known[first], 0.6), 2: (known["DA"], 0.6)}, np.ones(3))
        for first in ("X", "DA")
    )
    ours, usual = (each.for_member(*jnp.full(3, quantile)) for each in (mixed, plain))
    for name, theirs in THEIRS.items():
        assert getattr(ours, name)[0] == pytest.approx(theirs.ppf(quantile), rel=5e-4)
    np.testing.assert_allclose(ours.worm_kill[1:], usual.worm_kill[1:], rtol=1e-6)


def test_a_prior_that_reaches_a_kill_over_1_is_refused():
    with pytest.raises(lfjax.InputError, match=r"worm_kill.*impossible values"):
        study(**OWN | {"worm_kill": {"normal": [0.9, 0.1]}})
