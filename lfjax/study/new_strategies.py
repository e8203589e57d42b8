"""New questions about the future, for a fit that stays as it is."""

from collections.abc import Mapping
from typing import Any

from lfjax.age.people.strata import HABITS
from lfjax.errors import InputError
from lfjax.inputs.schema import ForecastSettings
from lfjax.inputs.study import Study
from lfjax.inputs.study_file import validate
from lfjax.study.site.observation import accuracy_section
from lfjax.study.site.resolve import Site, resolve

_FROM_TABLES: Any = {"vector_control": {"__all__": {"spans"}}}
_LABELS = {
    "name",
    "source",
    "note",
    "surveys",
    "treatments",
    "boundaries",
    "identifier",
    "language",
}


def with_new_keys(study: Study, content: Mapping[str, Any], place: str) -> Study:
    """The study with new keys about the future. Any other key must be as it was."""
    fitted = study.settings
    fixed = set(type(fitted).model_fields) - set(ForecastSettings.model_fields)
    if study.baseline_map is not None:  # whose own columns may have outranked these keys
        content = {key: value for key, value in content.items() if key != "baseline"}
    # A whole study file is welcome, so long as it still describes the same fit.
    merged = validate(type(fitted), fitted.model_dump(include=fixed) | dict(content), place)
    for key in sorted(fixed - _LABELS):
        new, old = (
            each.model_dump(include={key}, exclude=_FROM_TABLES) for each in (merged, fitted)
        )
        if new != old:
            raise InputError(
                f"{place}: {key} differs from the stored fit's. Remove it, or fit again with `lfjax run`."
            )
    changes = {
        key: getattr(merged, key)
        for key in content
        if key not in ("surveys", "treatments", "vector_control")
    }
    settings = fitted.model_copy(update=changes | {"regimens": fitted.regimens | merged.regimens})
    return study.model_copy(update={"settings": settings, "place": place})


def with_forecast_settings(site: Site, content: Mapping[str, Any], place: str) -> Site:
    """The site with new keys about the future. Whatever its fit depended on must stay."""
    changed = resolve(study := with_new_keys(site.study, content, place))
    fitted, settings = site.settings, study.settings
    before, after = site.timeline, changed.timeline
    for test in sorted({row.test for row in site.rows} & {"antigen", "ov16", "flies"}):
        if accuracy_section(test, fitted) != accuracy_section(test, settings):
            raise InputError(
                f"{place}: [{test}] shaped the fit to the {test} surveys, so it cannot change now. Put "
                "it in the study and fit again."
            )
    has_new_habits = any(getattr(fitted, key) != getattr(settings, key) for key in HABITS)
    if any(before.survey_months) and (before.rounds != after.rounds or has_new_habits):
        raise InputError(
            f"{place}: never_treated, adherence_correlation, efficacy, coverage_of and the regimens "
            "already given shaped the fit to the follow-up surveys, so they cannot change now. Put "
            "them in the study and fit again."
        )
    return changed
