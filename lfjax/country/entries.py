"""One site among many: its next step, its entry in `sites.json`, and its row in `sites.csv`."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from lfjax.age.regimens import EFFICACY_QUANTILES
from lfjax.country.by_year import COLUMNS
from lfjax.country.format import (
    CountedStrategy,
    FittedSite,
    NextStep,
    Place,
    SiteEntry,
    SiteStrategy,
    Step,
    UnfittedSite,
    is_fitted,
)
from lfjax.country.unfitted import Unfitted
from lfjax.estimates import Interval
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Settings
from lfjax.notices import notice
from lfjax.notices.in_files import site_remarks, stored_notices
from lfjax.study.forecast.by_record import Course
from lfjax.study.formats.description import ProgrammeRecord
from lfjax.study.formats.summary import LIKELY, CoreSummary, StrategySummary, Verdict
from lfjax.study.page.findings import is_hindcast, rests_on_nodules
from lfjax.study.summary import verdict
from lfjax.study.summary.description import describe_record
from lfjax.tables.csv_writer import significant


def _step(now: Verdict | None, survey: str | None, treated: bool) -> Step:
    """A verdict with its label. `survey` names the next survey; `treated` is whether any round was given."""
    labels: dict[Verdict | None, str] = {
        "check": "check the record",
        "treat": "keep treating" if treated else "start treating",
        "confirm": "survey to confirm",
        "ready": f"ready for {survey}",
        "due": f"{survey} due",
        "validated": "validated",
        "look": "look again",
        "not endemic": "not endemic",
        "needs mapping": "needs mapping",
        None: "no forecast",
    }
    return {
        "next_step": labels[now],
        "verdict": now,
        "stage": survey if now in ("ready", "due") else None,
        "must_start": now == "treat" and not treated,
    }


def _step_by_record(
    record: ProgrammeRecord | None, start: float, treated: bool, follows_rule: bool = False
) -> NextStep:
    """A site's next step, as far as its record settles it.

    If the record gives no verdict and the site `follows_rule`, the rounds owed decide between
    treating and being ready for a survey.
    """
    now = verdict.by_record(record) if record else None
    if record and follows_rule and now is None:
        now = "treat" if record["rounds_owed"] else "ready"
    step: NextStep = {
        **_step(now, record["next_survey"] if record else None, treated),
        "next_survey": {"survey": None, "year": None, "chance_of_passing": None},
        "back_over_1_percent": {},
        "look_again": [],
        "record": record,
        "pre_tas": None,
    }
    if record and now not in (None, "check", "not endemic", "needs mapping"):
        step["next_survey"]["survey"] = record["next_survey"]
        step["next_survey"]["year"] = record["due_year"] and max(record["due_year"], start)
    return step


def next_step(summary: CoreSummary) -> NextStep:
    """The verdict of the site's own page, with the figures that it rests on."""
    study, record = summary["study"], verdict.record_of(summary)
    step = _step_by_record(record, study["start_year"], bool(study["treatments"]))
    if (now := summary["verdict"]) is None:
        return step
    survey, rules = summary["next_survey"], study["tas"]
    if survey["survey"] and now != "check":
        step["next_survey"] = survey
    name = step["next_survey"]["survey"]
    if name == "pre-TAS" and rules and "pre_tas_test" in rules:
        step["pre_tas"] = {"test": rules["pre_tas_test"], "sites": rules["pre_tas_sites"]}
    name = f"TAS {verdict.tas_passed(summary) + 1}" if now == "due" and not record else name
    step["back_over_1_percent"] = verdict.returns(summary)
    step["look_again"] = verdict.doubts(summary)
    return {**step, **_step(now, name, bool(study["treatments"]))}


DIGITS = 4  # an ensemble's figures mean no more


def _place(site: str, settings: Settings | None) -> Place:
    """A site's name, identifier, population and coordinates, as far as its settings give them."""
    return {
        "site": site,
        "identifier": None if settings is None else settings.identifier,
        "population": None if settings is None else settings.people,
        "latitude": None if settings is None else settings.latitude,
        "longitude": None if settings is None else settings.longitude,
        "place_doubted": settings is not None and settings.place_doubted,
    }


def _strategy(outcome: StrategySummary, chances: Floats, start: float) -> SiteStrategy:
    """The main figures of one strategy. `chances` are of being under the target, by year from `start`."""
    first = max(np.flatnonzero(~(chances >= LIKELY)), default=-1) + 1
    entry: SiteStrategy = {
        "months_to_1_percent": outcome["months_to_1_percent"],
        "months_to_breakpoint": outcome["months_to_breakpoint"],
        "year_under_1_percent": float(start + first) if first < len(chances) else None,
        "under_1_percent_at_horizon": None if np.isnan(chances[-1]) else float(chances[-1]),
    }
    if programme := outcome.get("programme"):
        entry["programme"] = {
            "rounds": programme["rounds"],
            "still_treating": programme["still_treating"],
            "stopped": programme["stopped"],
            "validated": programme["validated"],
            "resurgent_after_validation": programme["resurgent_after_validation"],
        }
    if "cost" in outcome:
        entry["cost"] = outcome["cost"]
    return entry


def fitted_entry(
    site: str, settings: Settings, folder: str, summary: CoreSummary, tables: list[Floats]
) -> FittedSite:
    """A fitted site's entry in `sites.json`.

    `tables` are its yearly tables of `by_year.COLUMNS`: under no treatment, then under each
    strategy.
    """
    study, is_posterior = summary["study"], summary["fit"]["is_posterior"]
    _, *treated = (table[COLUMNS.index("under_1_percent")] for table in tables)
    planned = [outcome for outcome in summary["strategies"].values() if "programme" in outcome]
    risks = [span[0] for span in map(verdict.longest_span, planned) if span]
    fitted = [
        parameter["median"] or 0
        for n, parameter in summary["parameters"].items()
        if n in EFFICACY_QUANTILES
    ]
    edge = max(fitted, key=lambda quantile: abs(quantile - 0.5), default=None)
    outcomes = zip(summary["strategies"].items(), treated, strict=True)
    entry: FittedSite = {
        **_place(site, settings),
        **next_step(summary),
        "status": summary["fit"]["quality"],
        "warnings": summary["warnings"],
        "notes": study["notes"],
        "notices": summary["notices"],
        "folder": folder,
        "effective_draws": summary["fit"]["effective_draws"],
        "is_posterior": is_posterior,
        "treated": bool(study["treatments"]),
        "start_year": study["start_year"],
        "horizon_years": study["horizon_years"],
        "baseline_prevalence": summary["baseline_prevalence"],
        "hindcast": is_hindcast(summary),
        "present_prevalence": summary["present_prevalence"],
        "chance_under_1_percent": summary["chance_under_1_percent"],
        "annual_biting_rate": summary["annual_biting_rate"],
        "threshold_biting_rate": summary["threshold_biting_rate"],
        "breakpoints": summary["breakpoints"],
        "last_round_year": verdict.last_round_year(summary, verdict.left_to(summary)),
        "false_pass_risk": max(risks, default=None),
        "efficacy_leans": None if edge is None else "high" if edge > 0.5 else "low",
        "untested": bool(summary["fit"]["untested"]),
        "strategies": {
            name: _strategy(outcome, chances, study["start_year"])
            for (name, outcome), chances in outcomes
        },
    }
    if failing := summary["keeps_failing"]:
        entry["keeps_failing"] = failing
    if "nodules" in settings.disease_record.tests:
        entry["from_nodules"] = rests_on_nodules(summary)
    if prior := study["baseline_prior"]:
        entry["baseline_source"] = prior["source"] or "prior"
        entry["has_surveys"] = any(
            row["examined"] and not row["held_out"] for row in study["surveys"]
        )
    return entry


def _counted_strategy(course: Course, cost: Interval | None) -> CountedStrategy:
    """The rounds and cost of one strategy at a site with no forecast."""
    entry: CountedStrategy = {} if cost is None else {"cost": cost}
    if course.held is not None:
        rounds = float(course.given.sum())
        entry["programme"] = {
            "rounds": {"median": rounds, "lower": rounds, "upper": rounds},
            "still_treating": float(rounds > 0 and not np.any(course.held)),
        }
    return entry


def _first_survey_year(site: Unfitted, start: float) -> float | None:
    """When the next survey is held under the first strategy that stops by surveys, if it ever is."""
    held = next((course.held for course in site.courses.values() if course.held is not None), None)
    if held is None or not np.any(held):
        return None
    return start + int(np.any(held, axis=(0, 1)).argmax()) / 12


def record_entry(name: str, site: Unfitted, costs: Sequence[Interval | None] = ()) -> UnfittedSite:
    """The entry in `sites.json` of a site with no fit. `costs` go with `site.courses`, in order."""
    step, warnings = _step_by_record(None, 0, False), list[str]()
    warnings += [notice("failure", text=site.failure)] if site.failure else []
    warnings += site.study.warnings if site.study else ()
    if site.replayed:
        study, record = site.replayed
        start, treated = record.timeline.start_year, bool(study.treatments)
        described = describe_record(study, record)
        if study.settings.endemic is not True:  # it follows no rule, and so owes nothing
            described |= {"rounds_owed": 0, "next_survey": None, "due_year": None, "overdue": False}
        step = _step_by_record(described, start, treated, site.follows_rule)
        warnings += record.warnings
        if step["next_survey"]["survey"] and (year := _first_survey_year(site, start)) is not None:
            step["next_survey"]["year"] = year
    place = _place(name, site.study.settings if site.study else None)
    status = "failed" if site.failure else site.status
    notes: list[str] = [*site_remarks(site.study.settings.note if site.study else None)[1]]
    notices = stored_notices(
        {"warnings": warnings, "notes": notes},
        doubts=step["record"]["doubts"] if step["record"] else (),
    )
    entry: UnfittedSite = {
        **place,
        **step,
        "status": status,
        "warnings": warnings,
        "notices": notices,
    }
    if notes:
        entry["notes"] = notes
    if site.courses:
        _, *priced = zip_longest(site.courses.items(), costs)
        entry["strategies"] = {
            name: _counted_strategy(course, cost) for (name, course), cost in priced
        }
    return entry


def _interval_columns(spreads: Mapping[str, Mapping[str, Any]]) -> dict[str, float | None]:
    """Intervals as columns: `NAME` for the median, and `NAME_lower` and so on for the other keys."""
    return {
        name if key == "median" else f"{name}_{key}": value
        for name, values in spreads.items()
        for key, value in values.items()
    }


def _rounds_and_cost(
    name: str, outcome: SiteStrategy | CountedStrategy
) -> dict[str, Mapping[str, Any]]:
    """A strategy's intervals of rounds and cost, by their columns, such as `cost[NAME]`."""
    spreads = {
        "rounds": outcome["programme"]["rounds"] if "programme" in outcome else None,
        "cost": outcome.get("cost"),
        "cost_left_out": outcome.get("cost_left_out"),
    }
    return {f"{key}[{name}]": values for key, values in spreads.items() if values}


def _figures(entry: FittedSite) -> dict[str, float | None]:
    """A fitted site's prevalences, thresholds and strategies' results, by column of `sites.csv`."""
    spreads: dict[str, Mapping[str, Any]] = {
        "baseline_prevalence": entry["baseline_prevalence"],
        "present_prevalence": entry["present_prevalence"],
        "annual_biting_rate": entry["annual_biting_rate"],
        "threshold_biting_rate": entry["threshold_biting_rate"],
    }
    spreads |= {f"breakpoint_{kind}": values for kind, values in entry["breakpoints"].items()}
    single = {"chance_under_1_percent": entry["chance_under_1_percent"]}
    single |= {f"back_over_1_percent_{n}": x for n, x in entry["back_over_1_percent"].items()}
    for name, outcome in entry["strategies"].items():
        spreads[f"months_to_1_percent[{name}]"] = outcome["months_to_1_percent"]
        spreads[f"months_to_breakpoint[{name}]"] = outcome["months_to_breakpoint"]
        spreads |= _rounds_and_cost(name, outcome)
        if programme := outcome.get("programme"):
            single[f"stopped[{name}]"] = programme["stopped"]
            single[f"validated[{name}]"] = programme["validated"]
            single[f"resurgent_after_validation[{name}]"] = programme["resurgent_after_validation"]
    return _interval_columns(spreads) | single


def as_row(entry: SiteEntry) -> dict[str, object]:
    """A site's row of `sites.csv`. A plain name is the median, and `_lower` and `_upper` bound 95%."""
    survey = entry["next_survey"]
    row: dict[str, object] = {
        "site": entry["site"],
        **({"country": entry["country"]} if "country" in entry else {}),
        "status": entry["status"],
        "next_step": entry["next_step"],
        "next_survey": survey["survey"],
        "next_survey_year": significant([survey["year"]], 6)[0],
        "chance_of_passing": significant([survey["chance_of_passing"]], DIGITS)[0],
    }
    record = entry["record"]
    last = record["surveys"][-1] if record and record["surveys"] else None
    row |= {
        "identifier": entry["identifier"],
        "population": significant([entry["population"]], 10)[0],
        "evaluation_unit": record and record["evaluation_unit"],
        "last_survey": last and last["survey"],
        "last_survey_year": last and int(last["year"]),
        "last_survey_passed": last and last["passed"],
        "overdue": record and record["overdue"],
        "rounds_owed": record and record["rounds_owed"],
        "pre_tas_test": entry["pre_tas"] and entry["pre_tas"]["test"],
        "pre_tas_sites": entry["pre_tas"] and entry["pre_tas"]["sites"],
        "look_again": "; ".join(entry["look_again"]),
    }
    if is_fitted(entry):
        row["baseline_is_hindcast"] = entry["hindcast"]
        if "baseline_source" in entry:
            row |= {
                "baseline_source": entry["baseline_source"],
                "has_surveys": entry["has_surveys"],
            }
        if "from_nodules" in entry:
            row["baseline_from_nodules"] = entry["from_nodules"]
        figures = _figures(entry)
        row |= zip(figures, significant(figures.values(), DIGITS), strict=True)
        for name, outcome in entry["strategies"].items():
            row[f"year_under_1_percent[{name}]"] = significant(
                [outcome["year_under_1_percent"]], 6
            )[0]
        row["last_round_year"] = significant([entry["last_round_year"]], 6)[0]
        row["start_year"] = round(entry["start_year"], 6)
        row["effective_draws"] = significant([entry["effective_draws"]], DIGITS)[0]
        row["folder"] = entry["folder"]
    else:
        for name, counted in entry.get("strategies", {}).items():
            figures = _interval_columns(_rounds_and_cost(name, counted))
            row |= zip(figures, significant(figures.values(), DIGITS), strict=True)
    if "strategies" in entry:
        row["counted_from"] = "forecast" if is_fitted(entry) else "record"
    return row
