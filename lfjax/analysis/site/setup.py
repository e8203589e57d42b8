"""A study with every default filled in and every contradiction refused. Nothing is fitted here."""

import math
from dataclasses import dataclass
from typing import Any

from lfjax.analysis.age_priors import age_priors, suit_fast_scheme
from lfjax.analysis.site.timeline import (
    Timeline,
    build_timeline,
    cohort_spacing,
    located,
    overlap_room,
)
from lfjax.errors import InputError
from lfjax.inference.priors import Priors
from lfjax.io.schema import Settings, Study, Survey
from lfjax.models.age.equations import Vector
from lfjax.models.age.model import AGE_DECAY, DEFAULT_MAX_AGE, MAX_AGE_LIMITS, AgeModel, Scheme
from lfjax.models.age.regimens import EFFICACY_QUANTILES

# The true prevalence per mL over that seen in a smaller sample of blood, by µL.
VOLUME_CORRECTION = {20.0: 1.95, 60.0: 1.15, 100.0: 1.15, 1000.0: 1.0}
_OPEN_GROUP_YEARS = 10  # the width given to a group such as "70+" when it raises the maximum age


@dataclass(frozen=True)
class Site:
    """Everything that a fit and its projections need."""

    study: Study
    timeline: Timeline
    priors_name: str
    priors: Priors
    vector: Vector
    age_decay: float
    max_age: int
    scheme: Scheme
    corrections: tuple[float, ...]  # for blood volume, by survey row
    notes: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.study.settings

    @property
    def never_treated(self) -> float | None:
        """None when the share is zero, so that the model has a single stratum."""
        return self.settings.never_treated or None

    def model(self, *, futures: bool = False) -> AgeModel:
        """The model, with cohorts close enough for the history's rounds, and if asked the futures'."""
        timeline = self.timeline
        ahead = [(timeline.history_months, f.rounds) for f in timeline.futures] if futures else []
        return AgeModel(
            self.vector,
            age_decay=self.age_decay,
            exposure=self.settings.exposure,
            max_age=self.max_age,
            scheme=self.scheme,
            max_prepatency=self.priors.bounds("prepatency")[1],
            cohort_months=cohort_spacing((0, timeline.rounds), *ahead),
            max_overlap=max(overlap_room(timeline.rounds, own) for _, own in [(0, {}), *ahead]),
        )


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


def _correction(survey: Survey, settings: Settings) -> float:
    volume = survey.blood_volume_ul or settings.blood_volume_ul
    if settings.volume_correction is not None and volume == settings.blood_volume_ul:
        return settings.volume_correction
    if settings.disease == "oncho" and volume != 1000:
        raise InputError(
            "blood_volume_ul is for LF; onchocerciasis is found in skin snips. Remove it."
        )
    if volume not in VOLUME_CORRECTION:
        raise InputError(
            f"blood_volume_ul is {volume:g}, and corrections are published only for 20, 60, 100 and "
            "1000. Use one of those, or give the study's volume your own volume_correction."
        )
    return VOLUME_CORRECTION[volume]


def _max_age(study: Study) -> int:
    """A group wholly above the default maximum raises it."""
    chosen = study.settings.max_age
    above = [s for s in study.surveys if s.min_age >= (chosen or DEFAULT_MAX_AGE)]
    if above and chosen:
        raise InputError(
            f"{above[0].place}: the ages {above[0].age} are above max_age, {chosen}. Raise it."
        )
    ends = [s.max_age or s.min_age + _OPEN_GROUP_YEARS for s in above]
    return chosen or min(math.ceil(max(ends, default=DEFAULT_MAX_AGE)), MAX_AGE_LIMITS[1])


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


def prepare(study: Study) -> Site:
    """Resolve a study. Raises `InputError` for anything that a run would later refuse."""
    settings, timeline = study.settings, build_timeline(study)
    corrections = []
    for survey in study.surveys:
        with located(survey.place if survey.blood_volume_ul else study.place):
            corrections.append(_correction(survey, settings))
    with located(study.place):
        vector, age_decay, (name, priors) = (
            _vector(settings),
            _age_decay(settings),
            _priors(settings),
        )
        _check_surveys(study, timeline)
    notes, scheme, max_age = list(study.notes), settings.scheme, _max_age(study)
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
    return Site(
        study,
        timeline,
        name,
        priors,
        vector,
        age_decay,
        max_age,
        scheme,
        tuple(corrections),
        tuple(notes),
    )


def describe(site: Site) -> dict[str, Any]:
    """How the inputs were understood, as JSON data."""
    settings, timeline = site.settings, site.timeline
    surveys = [
        survey.model_dump(exclude={"place", "blood_volume_ul"})
        | {
            "max_age": min(survey.max_age or site.max_age, site.max_age),
            "baseline": month == 0,
            "volume_correction": correction,
        }
        for survey, month, correction in zip(
            site.study.surveys, timeline.survey_months, site.corrections, strict=True
        )
    ]
    chosen = {
        "name",
        "source",
        "disease",
        "country",
        "blood_volume_ul",
        "exposure",
        "efficacy",
        "never_treated",
        "elimination_probability",
    }
    return settings.model_dump(include=chosen) | {
        "vector": site.vector,
        "age_decay": site.age_decay,
        "max_age": site.max_age,
        "scheme": site.scheme,
        "annual_biting_rate": site.priors.to_dict()["annual_biting_rate"],
        "fit": settings.fit.model_dump(exclude_none=True) | {"priors": site.priors_name},
        "priors": site.priors.to_dict(),
        "surveys": surveys,
        "treatments": [given.model_dump(exclude={"place"}) for given in site.study.treatments],
        "vector_control": [c.model_dump(exclude_none=True) for c in settings.vector_control],
        "regimens": {name: drug.model_dump() for name, drug in settings.regimens.items()},
        "start_year": timeline.start_year,
        "horizon_years": timeline.horizon // 12,
        "strategies": [
            strategy.model_dump(exclude_defaults=True) for strategy in settings.strategy
        ],
        "notes": list(site.notes),
    }
