"""The age-structured model's answer to COMET-LF's question, on ensembles chosen the same way."""

from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from lfjax.age import dynamics
from lfjax.age.dynamics import project
from lfjax.age.model import AgeModel
from lfjax.age.parameters import AgeParameters
from lfjax.age.regimens import schedule
from lfjax.age.schedules import Schedule
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.ensemble.runner import run_ensemble
from lfjax.inference.fit import Fit
from lfjax.inference.problem import Values
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study, Survey
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve

_Z_95 = 1.959964


def age_ensemble(baseline: float, tolerance: float, size: int, seed: int) -> tuple[AgeModel, Fit]:
    """The age-structured model, and members whose mf prevalence is near the baseline.

    They are for Culex in India, from the `smith2017` priors, by rejection.

    Rejection keeps what lies in a survey's 95% interval, so the survey is sized to make that
    interval as wide as the tolerance allows.
    """
    examined = max(baseline * (1 - baseline) * (_Z_95 / tolerance) ** 2, 1.0)
    settings: Any = {
        "vector": "culex",
        "country": "India",
        "surveys": "none",
        "efficacy": "fixed",
        "fit": {"method": "rejection", "draws": size},
    }
    survey = Survey(examined=examined, positive=baseline * examined)
    site = resolve(Study(settings=Settings.model_validate(settings), surveys=(survey,)))
    return site.model, fit_site(site, seed)


def _yearly_prevalence(values: Values, model: AgeModel, rounds: Schedule) -> Array:
    """One member's mf prevalence every twelve months under the rounds, from its steady state."""
    p = AgeParameters.from_mapping(values)
    state = dynamics.steady_state(model, p, values["force_of_infection"])
    return project(model, p, state, rounds).mf_prevalence[::12]


def age_prevalence_by_rounds(
    ensemble: tuple[AgeModel, Fit], regimen: str, coverage: float, max_rounds: int
) -> NDArray[np.floating]:
    """Mf prevalence twelve months after round n, as (member, n), with the published efficacies."""
    model, fit = ensemble
    rounds = schedule(12 * max_rounds, regimen, coverage)
    return run_ensemble(
        _yearly_prevalence, fit.members, model, rounds, cpu_chunk_size=PROJECTION_CHUNK
    )
