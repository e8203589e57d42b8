"""Fast, differentiable ensemble models of lymphatic filariasis and onchocerciasis.

The public API is `__all__`. Names load on first use, so that importing lfjax does not import JAX.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_EXPORTS = {
    "errors": ("FitError", "InputError"),
    "models.status": ("Status",),
    "models.age.parameters": ("AgeParameters",),
    "models.age.model": ("AgeModel",),
    "models.age.equilibrium": ("equilibrium",),
    "models.age.thresholds": ("thresholds",),
    "models.age.dynamics": ("prevalence", "steady_state", "step"),
    "models.age.projection": ("project",),
    "models.age.schedules": ("Schedule",),
    "models.age.regimens": ("schedule",),
    "ensemble.runner": ("run_ensemble",),
    "ensemble.progress": ("show_progress",),
    "inference.priors": ("LogUniform", "Priors"),
    "inference.likelihood": ("binomial_log_likelihood",),
    "inference.calibration": ("calibrate",),
    "inference.fit": ("Fit",),
    "freedom.probabilities": ("freedom_probabilities",),
    "analysis.freedom.assessment": ("assess_freedom",),
    "analysis.freedom.design": ("design_survey",),
    "analysis.catalytic.study": ("fit_catalytic",),
    "models.comet.parameters": ("CometParameters",),
    "models.comet.equilibrium": ("comet_equilibrium", "comet_r0"),
    "models.comet.dynamics": ("comet_project",),
    "analysis.sweeps.comet_members": (
        "project_comet_members",
        "solve_comet_members",
    ),
    "analysis.comet.ensembles": ("CometEnsembles",),
    "analysis.comet.scenarios": ("comet_burden", "comet_rounds"),
    "analysis.comet.districts": ("comet_districts",),
    "analysis.comet.migration": ("comet_migration",),
    "analysis.comet.fitting": ("fit_comet",),
    "report.comet_figures": ("comet_figures",),
    "analysis.sweeps.drawn": ("sweep",),
    "analysis.sweeps.sensitivity": ("sensitivity",),
    "analysis.many_sites.run": ("run_sites",),
    "io.examples": ("write_example",),
    "io.study_file": ("load_study",),
    "analysis.priors": ("age_priors", "comet_priors"),
    "analysis.sweeps.age_members": ("solve_members",),
    "analysis.study.results": ("StudyResult", "project_study", "run_study"),
    "analysis.study.planning": ("cheapest_plan",),
    "analysis.study.efficacy": ("estimate_efficacy",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lfjax' has no attribute {name!r}")
    return getattr(import_module(f"lfjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
