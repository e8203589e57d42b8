"""Each fitted survey row under each member, in the groups that ArviZ compares and checks."""

from typing import Any, NamedTuple

import numpy as np

from lfjax.inference.fit import Fit
from lfjax.inputs.study import Study
from lfjax.study.site.observation import log_probability, repeat_surveys

_REPEAT_STREAM = 31  # sets these draws apart from the fit's


class Pointwise(NamedTuple):
    """Arrays of (row,) or (member, row), by group and then by variable."""

    rows: Any  # their places in the study's surveys
    groups: dict[str, dict[str, Any]]


def pointwise(study: Study, fit: Fit, held_out: list[bool], seed: int) -> Pointwise:
    """The fitted rows' counts, and each member's repeats and log likelihood of them.

    Only a posterior under these very counts has a likelihood for each.
    """
    rows = [i for i, row in enumerate(study.surveys) if row.examined > 0 and not held_out[i]]
    if not rows:
        return Pointwise(np.array(rows), {})
    counts = [(study.surveys[i].examined, study.surveys[i].positive) for i in rows]
    examined, positive = np.array(counts).T
    groups = {"observed_data": {"positive": positive}, "constant_data": {"examined": examined}}
    if fit.is_posterior and fit.predicted is not None:
        expected = np.clip(fit.predicted[:, rows], 0, 1)
        spread = fit.members["overdispersion"][:, None] if "overdispersion" in fit.members else None
        rng, people = np.random.default_rng([seed, _REPEAT_STREAM]), np.maximum(examined.round(), 1)
        repeated = repeat_surveys(rng, people, expected, spread)
        groups["posterior_predictive"] = {"positive": repeated.astype(np.float32)}
        if fit.method != "rejection" and study.settings.fit.age_shape == "none":
            each = log_probability(positive, examined, expected, spread)
            groups["log_likelihood"] = {"positive": each.astype(np.float32)}
    return Pointwise(np.array(rows), groups)
