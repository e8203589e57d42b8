"""One site among many: its next step, its entry in `sites.json`, and its row in `sites.csv`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfjax.country.by_year import COLUMNS
from lfjax.country.format import (
    FittedSite,
    NextStep,
    NoFit,
    Place,
    SiteEntry,
    SiteStrategy,
    UnfittedSite,
    is_fitted,
)
from lfjax.inference.fit import Floats
from lfjax.inputs.schema import Settings
from lfjax.study.page import decision
from lfjax.study.summary.format import LIKELY, StrategySummary, StudySummary
from lfjax.tables.csv_writer import significant

NO_FORECAST: NextStep = {
    "next_step": "no forecast",
    "next_survey": {"survey": None, "year": None, "chance_of_passing": None},
    "back_over_1_percent": {},
}


def next_step(summary: StudySummary) -> NextStep:
    """The verdict of the site's own page, as a label. Earlier releases stored no next survey."""
    if not summary["fit"]["is_posterior"] or "next_survey" not in summary:
        return NO_FORECAST
    survey, programme = summary["next_survey"], decision.plan(summary)[1].get("programme")
    steps = {
        "treat": "keep treating" if summary["study"]["treatments"] else "start treating",
        "confirm": "survey to confirm",
        "ready": f"ready for {survey['survey']}",
        "due": f"TAS {programme['passed_in_history'] + 1 if programme else 1} due",
        "validated": "validated",
        "look": "look again",
    }
    return {
        "next_step": steps[decision.stage(summary)],
        "next_survey": survey,
        "back_over_1_percent": decision.returns(summary),
    }


DIGITS = 4  # an ensemble's figures mean no more


def _place(site: str, settings: Settings | None) -> Place:
    return {
        "site": site,
        "population": None if settings is None else settings.people,
        "latitude": None if settings is None else settings.latitude,
        "longitude": None if settings is None else settings.longitude,
    }


def _strategy(outcome: StrategySummary, chances: Floats, start: float) -> SiteStrategy:
    first = max(np.flatnonzero(~(chances >= LIKELY)), default=-1) + 1
    entry: SiteStrategy = {
        "months_to_1_percent": outcome["months_to_1_percent"],
        "months_to_breakpoint": outcome["months_to_breakpoint"],
        "year_under_1_percent": float(start + first) if first < len(chances) else None,
        "under_1_percent_at_horizon": None if np.isnan(chances[-1]) else float(chances[-1]),
    }
    if own := outcome.get("programme"):
        entry["programme"] = {
            "rounds": own["rounds"],
            "still_treating": own["still_treating"],
            "stopped": own["stopped"],
            "validated": own["validated"],
            "resurgent_after_validation": own["resurgent_after_validation"],
        }
    if "cost" in outcome:
        entry["cost"] = outcome["cost"]
    return entry


def fitted_entry(
    site: str, settings: Settings, folder: str, summary: StudySummary, tables: list[Floats]
) -> FittedSite:
    """From a site's own summary, and its tidy table under no treatment and under each strategy."""
    study, is_posterior = summary["study"], summary["fit"]["is_posterior"]
    untreated, *treated = (table[COLUMNS.index("under_1_percent")] for table in tables)
    outcomes = zip(summary["strategies"].items(), treated, strict=True)
    return {
        **_place(site, settings),
        **next_step(summary),
        "status": summary["fit"]["quality"],
        "warnings": summary["warnings"],
        "notes": study["notes"],
        "folder": folder,
        "effective_draws": summary["fit"]["effective_draws"],
        "is_posterior": is_posterior,
        "treated": bool(study["treatments"]),
        "start_year": study["start_year"],
        "horizon_years": study["horizon_years"],
        "baseline_prevalence": summary["baseline_prevalence"],
        "present_prevalence": summary["present_prevalence"],
        "chance_under_1_percent": float(untreated[0]) if is_posterior else None,
        "annual_biting_rate": summary["annual_biting_rate"],
        "threshold_biting_rate": summary["threshold_biting_rate"],
        "breakpoints": summary["breakpoints"],
        "strategies": {
            name: _strategy(outcome, chances, study["start_year"])
            for (name, outcome), chances in outcomes
        },
    }


def unfitted_entry(site: str, settings: Settings | None, status: NoFit, cause: str) -> UnfittedSite:
    """Only a failure is warned of."""
    return {
        **_place(site, settings),
        **NO_FORECAST,
        "status": status,
        "warnings": [cause] * (status == "failed"),
    }


def _figures(entry: FittedSite) -> dict[str, float | None]:
    spreads: dict[str, Mapping[str, Any]] = {
        "baseline_prevalence": entry["baseline_prevalence"],
        "present_prevalence": entry["present_prevalence"],
        "annual_biting_rate": entry["annual_biting_rate"],
        "threshold_biting_rate": entry["threshold_biting_rate"],
    }
    spreads |= {f"breakpoint_{kind}": values for kind, values in entry["breakpoints"].items()}
    single = {"chance_under_1_percent": entry["chance_under_1_percent"]}
    single |= {f"back_over_1_percent_{n}": x for n, x in entry["back_over_1_percent"].items()}
    for name, own in entry["strategies"].items():
        spreads[f"months_to_1_percent[{name}]"] = own["months_to_1_percent"]
        spreads[f"months_to_breakpoint[{name}]"] = own["months_to_breakpoint"]
        if programme := own.get("programme"):
            spreads[f"rounds[{name}]"] = programme["rounds"]
            single[f"stopped[{name}]"] = programme["stopped"]
            single[f"validated[{name}]"] = programme["validated"]
            single[f"resurgent_after_validation[{name}]"] = programme["resurgent_after_validation"]
        if "cost" in own:
            spreads[f"cost[{name}]"] = own["cost"]
    figures = {
        name if key == "median" else f"{name}_{key}": value
        for name, values in spreads.items()
        for key, value in values.items()
    }
    return figures | single


def as_row(entry: SiteEntry) -> dict[str, object]:
    """A plain name is the median, and `_lower` and `_upper` bound 95%."""
    survey = entry["next_survey"]
    row: dict[str, object] = {
        "site": entry["site"],
        "status": entry["status"],
        "next_step": entry["next_step"],
        "next_survey": survey["survey"],
        "next_survey_year": significant([survey["year"]], 6)[0],
        "chance_of_passing": significant([survey["chance_of_passing"]], DIGITS)[0],
    }
    if is_fitted(entry):
        figures = _figures(entry)
        row |= zip(figures, significant(figures.values(), DIGITS), strict=True)
        for name, own in entry["strategies"].items():
            row[f"year_under_1_percent[{name}]"] = significant([own["year_under_1_percent"]], 6)[0]
        row["start_year"] = round(entry["start_year"], 6)
        row["effective_draws"] = significant([entry["effective_draws"]], DIGITS)[0]
        row["folder"] = entry["folder"]
    return row
