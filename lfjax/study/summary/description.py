"""How a study's inputs were understood."""

from typing import Any, cast

from pydantic import BaseModel

from lfjax.inference.distributions import bounds_of, two_numbers
from lfjax.inputs.assays import AntigenSettings
from lfjax.inputs.diseases import rules
from lfjax.inputs.study import Study
from lfjax.notices.in_files import stored_notices
from lfjax.study.fit.predictive import survey_rows
from lfjax.study.formats.description import (
    Description,
    ProgrammeRecord,
    RuleSections,
    SurveyHeld,
)
from lfjax.study.site.observation import accuracy_of
from lfjax.study.site.record import Record, main_rows, sites_in
from lfjax.study.site.resolve import Site


def describe_record(study: Study, record: Record) -> ProgrammeRecord:
    """A site's record, as JSON data."""
    held: list[SurveyHeld] = []
    for survey in record.surveys:
        rows = [study.surveys[i] for i in main_rows(study, survey)]
        held.append(
            {
                "survey": record.name(survey),
                "year": max(study.surveys[i].year or 0.0 for i in survey.rows),
                "passed": bool(survey.passed),
                "inferred": not survey.is_stated,
                "test": rows[0].test if rows else None,
                "sites": sites_in(study, survey) or None,
                "examined": sum(row.examined for row in rows),
                "positive": sum(row.positive for row in rows),
            }
        )
    return {
        "surveys": held,
        "stated": record.is_stated,
        "last_passed": None
        if record.last_passed is None
        else record.rule.stage_name(record.last_passed),
        "tas_passed": record.tas_passed,
        "rounds_owed": record.rounds_owed,
        "next_survey": record.next_survey,
        "due_year": record.due_year,
        "overdue": record.overdue,
        "in_doubt": record.in_doubt,
        "doubts": list(record.doubts),
        "notices": stored_notices({"doubts": record.doubts}, doubts=record.doubts),
        "must_restart": record.must_restart,
        "endemic": None if study.settings.endemic == "unknown" else study.settings.endemic,
        "pass_inferred": study.settings.pass_inferred
        and bool(record.tas_passed)
        and not any(survey.number for survey in record.surveys),
        "evaluation_unit": study.settings.evaluation_unit,
    }


def _as_json(section: BaseModel, **options: Any) -> Any:
    return section.model_dump(mode="json", **options)


def describe(site: Site) -> Description:
    """How the inputs were understood, as JSON data."""
    settings, timeline = site.settings, site.timeline
    specs = site.priors.to_dict() | site.unfitted.to_dict()
    priors: dict[str, float | list[float]] = {
        name: spec if isinstance(spec, float) else list(bounds_of(spec))
        for name, spec in specs.items()
    }
    shapes, biology = site.priors.shapes | site.unfitted.shapes, site.study.biology_record
    rule, warnings = site.record.rule, site.warnings
    sections: Any = dict.fromkeys(each.section or each.name for each in rules())
    if settings.by_surveys:
        sections[rule.section or rule.name] = rule.described(settings)
    return {
        "elimination_probability": settings.elimination_probability,
        "never_treated": priors.get("never_treated", 0.0),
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
        "fit": _as_json(settings.fit, exclude_none=True) | {"priors": site.priors_name},
        "priors": priors,
        "prior_shapes": dict(sorted(shapes.items())),
        "prior_parameters": {name: two_numbers(specs[name]) for name in sorted(shapes)},
        "baseline_prior": site.baseline.description if site.baseline else None,
        "surveys": survey_rows(site),
        "treatments": [_as_json(given, exclude={"place"}) for given in site.study.treatments],
        "vector_control": [
            _as_json(each, exclude_defaults=True) for each in settings.vector_control
        ],
        "net_use": [list(pair) for pair in timeline.nets],
        "regimens": {name: _as_json(drug) for name, drug in settings.regimens.items()},
        "start_year": timeline.start_year,
        "horizon_years": timeline.horizon // 12,
        "strategies": [
            _as_json(each, exclude_defaults=True) for each in settings.strategies_here()
        ],
        "record": describe_record(site.study, site.record),
        "warnings": warnings,
        "notes": list(site.notes),
        "notices": stored_notices(
            {"warnings": warnings, "notes": site.notes}, doubts=site.record.doubts
        ),
        "population": settings.people,
        "latitude": settings.latitude,
        "longitude": settings.longitude,
        "antigen": _as_json(settings.antigen or AntigenSettings())
        if "antigen" in site.tests
        else None,
        **cast("RuleSections", sections),
        "accuracy": {
            test: list(accuracy_of(test, settings, biology=site.study.biology))
            for test in dict.fromkeys(
                [*site.tests, *(row.test for row in site.rows if row.test != "mf")]
            )
        },
        "mf_target": settings.target,
        "biology": biology.name if biology else None,
        "costs": None if settings.costs is None else _as_json(settings.costs),
    }
