"""A study with every default filled in and every contradiction refused. Nothing is fitted here."""

from dataclasses import dataclass
from typing import Any

from lfjax.analysis.priors import age_priors, suit_fast_scheme
from lfjax.analysis.study.observation import Row, oldest_age, resolve_rows
from lfjax.analysis.study.timeline import Timeline, build_timeline
from lfjax.analysis.study.treatment import study_regimens
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError, located
from lfjax.inference.priors import Priors
from lfjax.io.schema import Settings, Study
from lfjax.models.age.equations import Vector
from lfjax.models.age.model import AGE_DECAY, DEFAULT_MAX_AGE, AgeModel
from lfjax.models.age.regimens import (
    EFFICACY_QUANTILES,
    Regimen,
    Rounds,
    cohort_spacing,
    overlap_room,
)


@dataclass(frozen=True)
class Site:
    """Everything that a fit and its projections need."""

    study: Study
    timeline: Timeline
    priors_name: str
    priors: Priors
    age_decay: float
    model: AgeModel  # with cohorts close enough for the history's rounds
    future_model: AgeModel  # and for the strategies' too
    regimens: dict[str, Regimen]
    rows: tuple[Row, ...]  # one for each survey
    notes: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def max_age(self) -> int:
        return self.model.cells // 12

    @property
    def precision(self) -> Precision:
        """Of all that follows the fit."""
        return self.settings.fit.precision or "single"

    @property
    def never_treated(self) -> float | None:
        """None when the share is zero, so that the model has a single stratum."""
        return self.settings.never_treated or None


def _vector(settings: Settings) -> Vector:
    allowed = ("simulium",) if settings.disease == "oncho" else ("culex", "anopheles")
    vector = settings.vector or ("simulium" if settings.disease == "oncho" else None)
    if vector is None or vector not in allowed:
        raise InputError(
            f"vector is {vector or 'missing'}; for the disease {settings.disease} it must be "
            f"{' or '.join(allowed)}."
        )
    return vector


def _age_decay(settings: Settings) -> float:
    if settings.age_decay is not None:
        return settings.age_decay
    for country, decay in AGE_DECAY.items():
        if country.casefold() == " ".join((settings.country or "").casefold().split()):
            return decay
    found = "missing" if settings.country is None else repr(settings.country)
    raise InputError(f"country is {found}; choose from {', '.join(AGE_DECAY)}, or give age_decay.")


def _priors(settings: Settings) -> tuple[str, Priors]:
    name = settings.fit.priors or ("oncho" if settings.disease == "oncho" else "smith2017")
    if (name == "oncho") != (settings.disease == "oncho"):
        raise InputError(
            f"the priors {name} are not for the disease {settings.disease}. Remove fit.priors."
        )
    changes: dict[str, Any] = dict(settings.priors)
    if settings.annual_biting_rate is not None:
        if "annual_biting_rate" in changes:
            raise InputError("annual_biting_rate is given twice. Remove the one under [priors].")
        changes["annual_biting_rate"] = settings.annual_biting_rate
    drugs = {key: changes.pop(key, (0.0, 1.0)) for key in EFFICACY_QUANTILES}
    for key, (lower, upper) in drugs.items():
        if lower < 0 or upper > 1:
            raise InputError(f"the prior of {key} is a quantile, so it must be within 0 and 1.")
    priors = age_priors(name, **changes)
    if priors.bounds("annual_biting_rate")[0] <= 0:
        raise InputError("the prior of annual_biting_rate must be above 0.")
    return name, Priors(priors.to_dict() | drugs)


def _check_surveys(study: Study, timeline: Timeline) -> None:
    if not any(survey.examined > 0 for survey in study.surveys):
        raise InputError("nobody was examined in any survey. Correct the survey table.")
    if not any(survey.positive > 0 for survey in study.surveys):
        raise InputError(
            "no survey has a positive, so there is no endemic state to fit. Add an earlier survey, "
            "or use `lfjax freedom` to judge a clean one."
        )
    baseline = [
        s for s, month in zip(study.surveys, timeline.survey_months, strict=True) if month == 0
    ]
    overall = [s for s in baseline if (s.min_age, s.max_age) == (0, None)]
    if study.settings.fit.age_shape != "none" and not overall:
        raise InputError(
            "fit.age_shape spreads a baseline survey of all ages, and there is none. Remove it."
        )
    if study.settings.fit.age_shape == "pooled" and study.settings.fit.method == "gradient":
        raise InputError("optima cannot be pooled. Choose one age_shape, or another method.")


def resolve(study: Study) -> Site:
    """Resolve a study. Raises `InputError` for anything that a run would later refuse."""
    settings = study.settings
    with located(study.place):
        regimens = study_regimens(settings)
    timeline = build_timeline(study, regimens)
    rows = resolve_rows(study, timeline.survey_months)
    with located(study.place):
        vector, age_decay, (name, priors) = (
            _vector(settings),
            _age_decay(settings),
            _priors(settings),
        )
        _check_surveys(study, timeline)
    notes, scheme, max_age = list(study.notes), settings.scheme, oldest_age(study)
    if scheme == "fast" and not suit_fast_scheme(priors):
        scheme = "reference"
        notes.append(
            "The priors reach beyond the fast scheme's range, so the slower reference scheme is used."
        )
    if max_age != (settings.max_age or DEFAULT_MAX_AGE):
        notes.append(
            f"The maximum age is raised to {max_age} years to hold the oldest survey group."
        )
    if all(timeline.survey_months):
        notes.append(
            "There is no survey from before treatment. The baseline is hindcast from later surveys, "
            "and depends strongly on the priors and on the recorded coverage."
        )
    if study.treatments and any(survey.year is None for survey in study.surveys):
        notes.append("Survey rows with no year are taken as baseline, before the first round.")

    def model(*ahead: Rounds) -> AgeModel:
        later = [(timeline.history_months, rounds) for rounds in ahead]
        return AgeModel(
            vector,
            age_decay=age_decay,
            exposure=settings.exposure,
            max_age=max_age,
            scheme=scheme,
            max_prepatency=priors.bounds("prepatency")[1],
            cohort_months=cohort_spacing((0, timeline.rounds), *later),
            max_overlap=max(overlap_room(timeline.rounds, rounds) for rounds in ({}, *ahead)),
        )

    models = model(), model(*(future.rounds for future in timeline.futures))
    return Site(study, timeline, name, priors, age_decay, *models, regimens, rows, tuple(notes))
