"""How a study's inputs were understood."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from lfjax.inputs.schema import AntigenSettings
from lfjax.study.site.resolve import Site
from lfjax.study.summary.description_format import Description, SurveyRow


def survey_rows(site: Site) -> list[SurveyRow]:
    """Each survey, as it was read."""
    return [
        {
            "year": survey.year,
            "test": row.test,
            "scope": survey.scope,
            "age": survey.age,
            "min_age": row.ages[0],
            "max_age": min(row.ages[1], site.max_age),
            "examined": row.examined,
            "positive": row.positive,
            "baseline": row.month == 0,
            "volume_correction": row.correction,
            "held_out": row.held_out,
        }
        for survey, row in zip(site.study.surveys, site.rows, strict=True)
    ]


def _keys(section: BaseModel, **options: Any) -> Any:
    return section.model_dump(mode="json", **options)


def describe(site: Site) -> Description:
    """How the inputs were understood, as JSON data."""
    settings, timeline = site.settings, site.timeline
    priors: dict[str, float | list[float]] = {
        name: list(spec) if isinstance(spec, Sequence) else spec
        for name, spec in (site.priors.to_dict() | site.unfitted.to_dict()).items()
    }
    share, rules = settings.never_treated, site.survey_rules
    design = {} if rules is None else {"sampled": rules.sampled, "cutoff": rules.cutoff}
    return {
        "elimination_probability": settings.elimination_probability,
        "never_treated": list(share) if isinstance(share, tuple) else share,
        "importation": priors.get("importation", 0.0),
        "district_ratio": priors.get("district_ratio", 1.0),
        "baseline_transmission": priors.get("baseline_transmission", 1.0),
        "efficacy": settings.efficacy,
        "coverage_of": settings.coverage_of,
        "name": settings.name,
        "source": settings.source,
        "disease": settings.disease,
        "country": settings.country,
        "blood_volume_ul": settings.blood_volume_ul,
        "exposure": settings.exposure,
        "vector": settings.vector or site.model.vector,
        "age_decay": site.age_decay,
        "max_age": site.max_age,
        "scheme": site.scheme,
        "annual_biting_rate": priors["annual_biting_rate"],
        "fit": _keys(settings.fit, exclude_none=True) | {"priors": site.priors_name},
        "priors": priors,
        "surveys": survey_rows(site),
        "treatments": [_keys(given, exclude={"place"}) for given in site.study.treatments],
        "vector_control": [_keys(each, exclude_none=True) for each in settings.vector_control],
        "net_use": [list(pair) for pair in timeline.nets],
        "regimens": {name: _keys(drug) for name, drug in settings.regimens.items()},
        "start_year": timeline.start_year,
        "horizon_years": timeline.horizon // 12,
        "strategies": [_keys(each, exclude_defaults=True) for each in settings.strategy],
        "notes": list(site.notes),
        "population": settings.people,
        "latitude": settings.latitude,
        "longitude": settings.longitude,
        "antigen": _keys(settings.antigen or AntigenSettings()) if site.has_antigen else None,
        "tas": _keys(settings.tas) | design if design else None,
        "costs": None if settings.costs is None else _keys(settings.costs),
    }
