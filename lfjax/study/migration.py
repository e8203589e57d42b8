"""Stored results as today's code expects them, whichever release wrote them.

Each file passes through here once, as it is loaded. It gains the keys that its release did not
write, and its warnings and notes become notices. So no other module allows for older files.
"""

from copy import deepcopy
from typing import Any, cast

from lfjax.inputs.study import file_and_row
from lfjax.notices import Notice
from lfjax.notices.in_files import restore_notices, stored_notices
from lfjax.study.fit.diagnostics import LATEST_ROUND_VERSION
from lfjax.study.formats.summary import StudySummary
from lfjax.study.summary.verdict import verdict

Content = dict[str, Any]

_NO_SURVEY = dict.fromkeys(("survey", "year", "chance_of_passing"))
_SUBJECT = {"disease": "lf", "mf_target": 0.01}
_PLACE = dict.fromkeys(("population", "latitude", "longitude"))
_PRICES = dict.fromkeys(("per_pre_tas", "per_stop_survey", "per_surveillance_survey"), 0.0)
_ROW = {"test": "mf", "scope": "village", "stage": None, "pool_size": 1, "held_out": False}
_RECORD = {"must_restart": False, "endemic": True, "pass_inferred": False}
_STUDY = {
    **_SUBJECT,
    **_PLACE,
    **dict.fromkeys(("record", "antigen", "tas", "stop_survey", "biology", "costs")),
    "baseline_prior": None,
    "prior_shapes": {},
    "prior_parameters": {},
    "accuracy": {},
    "net_use": [],
    "warnings": [],
}
_ENTRY: Content = {
    **_PLACE,
    **dict.fromkeys(("identifier", "record", "pre_tas")),
    "place_doubted": False,
    "next_step": "no forecast",
    "next_survey": _NO_SURVEY,
    "look_again": [],
    "back_over_1_percent": {},
}
_FITTED_ENTRY = {
    **dict.fromkeys(("chance_under_1_percent", "last_round_year", "false_pass_risk")),
    "efficacy_leans": None,
    "untested": False,
    "hindcast": False,
}
_COUNTRY = {
    **_SUBJECT,
    **dict.fromkeys(("source", "totals", "held_out", "costs", "boundaries")),
    "warnings": [],
}
_VERDICTS = {  # by the labels of the steps that name no survey
    "check the record": "check",
    "keep treating": "treat",
    "start treating": "treat",
    "survey to confirm": "confirm",
    "validated": "validated",
    "look again": "look",
    "not endemic": "not endemic",
    "needs mapping": "needs mapping",
}


def _add_missing(part: Content | None, defaults: Content) -> None:
    """Give a part of a file, if there is one, each of the defaults that it lacks."""
    if part is not None:
        part |= {key: deepcopy(value) for key, value in defaults.items() if key not in part}


def _add_notices(part: Content | None, *inner: Content, record: Content | None = None) -> None:
    """Turn a part's warnings and notes into notices, and list them and `inner`'s under `notices`."""
    if part is not None:
        restore_notices(part)
        part["notices"] = stored_notices(part, *inner, doubts=record["doubts"] if record else ())


def _migrate_record(record: Content | None, warnings: list[Notice]) -> None:
    """Complete a site's programme record in place. Any doubts that it lacks come from `warnings`."""
    if record is not None:  # it once had only one cause of doubt
        doubts = [warning for warning in warnings if warning.code == "stopped_without_pass"]
        _add_missing(record, _RECORD | {"doubts": doubts})
        _add_notices(record, record=record)


def _older_step(label: str) -> Content:
    """The verdict and the stage that a step's label stood for."""
    step: Content = {"verdict": _VERDICTS.get(label), "stage": None}
    if label.startswith("ready for "):
        step = {"verdict": "ready", "stage": label.removeprefix("ready for ")}
    elif label.endswith(" due"):
        step = {"verdict": "due", "stage": label.removesuffix(" due")}
    return step | {"must_start": label == "start treating"}


def _migrate_step(step: Content | None) -> None:
    """Complete whatever holds a `next_step`: a site's entry, or its state in a change."""
    if step is not None and "verdict" not in step:
        _add_missing(step, _older_step(step["next_step"]))


def migrate_summary(summary: Content) -> StudySummary:
    """The content of a `summary.json`, or its core alone, completed in place."""
    study, fit, freedom = summary["study"], summary["fit"], summary.get("freedom")
    _add_missing(study, _STUDY)
    _add_missing(study["costs"], _PRICES)
    _add_missing(fit, {"untested": None})
    for row in (*study["surveys"], *fit["predictive_check"]["surveys"]):
        _add_missing(row, _ROW)
    for row in fit["predictive_check"]["surveys"]:  # only the interval of the mean was kept
        _add_missing(row, {"repeated": [row["expected"]["lower"], row["expected"]["upper"]]})
    restore_notices(summary)
    _migrate_record(study["record"], summary["warnings"])
    _add_notices(study, record=study["record"])
    _add_notices(summary, {"notes": study["notes"]}, record=study["record"])
    _add_notices(freedom)
    _add_notices(freedom and freedom["latest_survey"])
    by_year = summary["no_further_treatment"]["probability_by_year"]
    can_be_judged = fit["is_posterior"] and "next_survey" in summary
    _add_missing(
        summary,
        {
            "chance_under_1_percent": by_year and by_year["below_1_percent"][0],
            "present_year": study["start_year"],
            "next_survey": _NO_SURVEY,
            "tests": {},
            "work_plan": None,
            "keeps_failing": None,
        },
    )
    if "verdict" not in summary:
        summary["verdict"] = verdict(cast(StudySummary, summary)) if can_be_judged else None
    return cast(StudySummary, summary)


def _with_efficacy_lean(warning: Notice, leans: str | None) -> Notice:
    """The warning, with an old `efficacy_at_edge` made high or low, as the site's entry `leans`."""
    is_vague = warning.code == "efficacy_at_edge" and leans in ("high", "low")
    return Notice(f"efficacy_{leans}", {}, warning) if is_vague else warning


def migrate_entry(entry: Content) -> Any:
    """A site's entry in `sites.json`, completed in place."""
    _add_missing(entry, _ENTRY)
    _add_missing(entry, _FITTED_ENTRY if "folder" in entry else {})
    _migrate_step(entry)
    if entry["status"] == "failed" and "notices" not in entry and entry["warnings"]:
        entry["warnings"][0] = Notice("failure", {"text": entry["warnings"][0]})
    restore_notices(entry)
    _migrate_record(entry["record"], entry["warnings"])
    leans = entry.get("efficacy_leans")
    entry["warnings"] = [_with_efficacy_lean(warning, leans) for warning in entry["warnings"]]
    _add_notices(entry, record=entry["record"])
    return entry


def migrate_sites(country: Content) -> Any:
    """The content of a `sites.json`, completed in place."""
    _add_missing(country, _COUNTRY)
    _add_missing(country["costs"], _PRICES)
    _add_missing(country["boundaries"], {"identifiers_rejected": {}, "identifiers_doubted": {}})
    _add_notices(country)
    for entry in country["sites"]:
        migrate_entry(entry)
    for change in country["changes"]["sites"] if "changes" in country else ():
        _migrate_step(change["before"])
        _migrate_step(change["now"])
        for row in (*change["new_rows"], *change["removed_rows"]):
            _add_missing(row, dict(zip(("file", "row"), file_and_row(row["place"]), strict=True)))
    return country


def migrate_study(study: Content) -> Content:
    """A study as a file keeps it, made ready for `Study.model_validate`."""
    restore_notices(study)
    return {key: value for key, value in study.items() if key != "notices"}


def migrate_fit(fit: Content, version: str) -> Content:
    """The record of a fit in `posterior.nc`, which this `version` of lfjax wrote."""
    restore_notices(fit)
    if version == LATEST_ROUND_VERSION:  # it stays marked when it is stored again
        fit["details"]["fitted_by"] = version
    return fit
