"""A user's script that names the type of every public result. It is for mypy, and is never run.

`assert_type` also fails where a result is `Any`, which an annotation would let pass.
"""

# mypy: warn-unused-ignores

from pathlib import Path
from typing import Any, assert_type

from jax import Array
from matplotlib.figure import Figure
from numpy.typing import NDArray

import lfjax

Columns = dict[str, NDArray[Any]]


def one_site(folder: Path) -> None:
    path = assert_type(lfjax.write_example("pondicherry", folder), Path)
    study = assert_type(lfjax.load_study(path, horizon_years=15), lfjax.Study)
    assert_type(study.settings, lfjax.Settings)
    assert_type(study.surveys[0], lfjax.Survey)
    assert_type(study.treatments[0], lfjax.Round)
    with lfjax.show_progress():
        result = assert_type(lfjax.run_study(study), lfjax.StudyResult)
    assert_type(result.summary, lfjax.StudySummary)
    assert_type(lfjax.project_study(result), lfjax.StudyResult)
    assert_type(lfjax.cheapest_plan(result, "IDA"), lfjax.CheapestPlan)
    forecaster = assert_type(result.forecaster("IA"), lfjax.Forecaster)
    assert_type(forecaster(0.65), lfjax.ForecastPaths)
    efficacy = assert_type(lfjax.estimate_efficacy(study), lfjax.EfficacyEstimate)
    assert_type(efficacy.worm_kill, lfjax.Interval)
    assert_type(lfjax.log_posterior(study), lfjax.LogPosterior)


def many_sites(folder: Path) -> None:
    assert_type(lfjax.import_espen("sites.csv", out=folder), lfjax.EspenImport)
    studies = assert_type(lfjax.load_sites("study.toml"), dict[str, lfjax.Study])
    assert_type(lfjax.log_posterior(studies), lfjax.JointPosterior)
    result = assert_type(lfjax.run_sites("study.toml", folder), lfjax.SitesResult)
    assert_type(result.summary, lfjax.SitesSummary)
    assert_type(result.sites[0], lfjax.FittedSite | lfjax.UnfittedSite)
    assert_type(lfjax.project_sites(folder, out="again"), lfjax.SitesResult)
    plan = assert_type(lfjax.plan_budget(folder, 1e6, 8, out="plan"), lfjax.BudgetPlan)
    assert_type(plan.summary, lfjax.PlanSummary)


def one_member(model: lfjax.AgeModel, p: lfjax.AgeParameters, monthly: lfjax.AgeState) -> None:
    assert_type(model.age_groups([(5, 15)]), lfjax.AgeGroups)
    endemic = assert_type(lfjax.equilibrium(model, p), lfjax.Equilibrium)
    assert_type(lfjax.thresholds(model, p), lfjax.Thresholds)
    state = lfjax.steady_state(model, p, endemic.force_of_infection)
    assert_type(state, lfjax.AgeState | lfjax.HalfYearState)
    rounds = assert_type(lfjax.schedule(60, "DA", 0.65), lfjax.Schedule)
    assert_type(lfjax.project(model, p, state, rounds), lfjax.Projection)
    assert_type(lfjax.step(model, p, monthly, rounds), lfjax.AgeState)
    assert_type(lfjax.prevalence(model, p, state), Array)
    assert_type(lfjax.force_of_infection(model, p, state), Array)


def many_members(model: lfjax.AgeModel, folder: Path) -> None:
    priors = assert_type(lfjax.age_priors(), lfjax.Priors)
    assert_type(lfjax.solve_members(priors.sample(9), model), Columns)
    assert_type(lfjax.run_ensemble(abs, priors.sample(9)), Any)  # as the user's function makes it
    assert_type(lfjax.binomial_log_likelihood(0.1, 400, 40), Array)
    assert_type(lfjax.calibrate(priors, lambda values: values["a"]), lfjax.Fit)
    assert_type(lfjax.sweep("lf", 9, folder, thresholds=True, years=5), lfjax.SweepResult)
    assert_type(lfjax.sensitivity(folder), lfjax.SensitivitySummary)
    assert_type(lfjax.heat_map(folder, ["coverage", "biting"]), lfjax.HeatMap)
    # Each of these must be an error, or mypy reports its comment as unused.
    lfjax.sweep("lf", 9, folder, year=5)  # type: ignore[call-arg]
    lfjax.sweep("lf", 9, folder, vector="aedes")  # type: ignore[arg-type]


def comet(p: lfjax.CometParameters) -> None:
    members = assert_type(lfjax.comet_priors(), lfjax.Priors).sample(9)
    state = assert_type(lfjax.comet_equilibrium(p), lfjax.CometState)
    assert_type(lfjax.comet_r0(p), Array)
    assert_type(lfjax.comet_project(p, state, [0.65]), lfjax.CometProjection)
    assert_type(lfjax.solve_comet_members(members), Columns)
    assert_type(lfjax.project_comet_members(members, [0.65]), Columns)
    assert_type(lfjax.fit_comet(), lfjax.CometFit)
    assert_type(lfjax.comet_burden(), lfjax.CometBurden)
    assert_type(lfjax.comet_migration(), lfjax.CometMigration)
    assert_type(lfjax.comet_districts("districts.csv", "flows.csv"), lfjax.CometDistricts)
    rounds = assert_type(lfjax.comet_rounds(), lfjax.CometRounds)
    assert_type(rounds["ensembles"], lfjax.DrawnEnsembles | lfjax.ListedEnsembles)
    assert_type(lfjax.comet_figures(rounds), dict[str, Figure])


def surveys() -> None:
    survey = 0.02, 0.9, 0.99, 5000, 598, 2
    assessment = assert_type(lfjax.assess_freedom(*survey), lfjax.Assessment)
    assert_type(assessment.record(), lfjax.AssessmentRecord)
    assert_type(lfjax.freedom_probabilities(*survey), lfjax.FreedomProbabilities)
    design = assert_type(lfjax.design_survey(0.02, 0.9, 0.99, 5000), lfjax.SurveyDesign)
    assert_type(design.curve, lfjax.PowerCurve)
    exposure = assert_type(lfjax.fit_catalytic("surveys.csv", "risk.csv"), lfjax.CatalyticResult)
    assert_type(exposure.summary, lfjax.CatalyticSummary)
    assert_type(exposure.models["constant"], lfjax.CatalyticModel)
