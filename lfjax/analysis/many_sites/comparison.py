"""The sites side by side: `sites.json`, `sites.csv` and their page."""

from collections.abc import Mapping
from pathlib import Path

from lfjax import __version__
from lfjax.io.csv_writer import as_columns, to_csv
from lfjax.io.output import to_json
from lfjax.io.writing import write_files
from lfjax.results.sites import FittedSite, SiteEntry, SitesSummary, UnfittedSite
from lfjax.results.study import StudySummary

FORMAT_VERSION = 1
COMPARISON_FILES = ("sites.csv", "sites.json", "report.html")
SITES_FOLDER = "sites"


def fitted_entry(site: str, folder: str, summary: StudySummary) -> FittedSite:
    """A site's entry, from its own summary."""
    return {
        "site": site,
        "status": summary["fit"]["quality"],
        "warnings": summary["warnings"],
        "notes": summary["study"]["notes"],
        "folder": f"{SITES_FOLDER}/{folder}",
        "effective_draws": summary["fit"]["effective_draws"],
        "is_posterior": summary["fit"]["is_posterior"],
        "treated": bool(summary["study"]["treatments"]),
        "start_year": summary["study"]["start_year"],
        "horizon_years": summary["study"]["horizon_years"],
        "baseline_prevalence": summary["baseline_prevalence"],
        "present_prevalence": summary["present_prevalence"],
        "annual_biting_rate": summary["annual_biting_rate"],
        "threshold_biting_rate": summary["threshold_biting_rate"],
        "breakpoints": summary["breakpoints"],
        "strategies": {
            name: {
                "months_to_1_percent": outcome["months_to_1_percent"],
                "months_to_breakpoint": outcome["months_to_breakpoint"],
            }
            for name, outcome in summary["strategies"].items()
        },
    }


def failed_entry(site: str, cause: object) -> UnfittedSite:
    """The entry of a site that could not be fitted."""
    return {"site": site, "status": "failed", "warnings": [str(cause)]}


def _row(entry: SiteEntry) -> dict[str, object]:
    row: dict[str, object] = {"site": entry["site"], "status": entry["status"]}
    if entry["status"] == "failed":
        return row
    figures: dict[str, Mapping[str, object]] = {
        "baseline_prevalence": entry["baseline_prevalence"],
        "present_prevalence": entry["present_prevalence"],
        "annual_biting_rate": entry["annual_biting_rate"],
        "threshold_biting_rate": entry["threshold_biting_rate"],
    }
    figures |= {f"breakpoint_{kind}": values for kind, values in entry["breakpoints"].items()}
    for name, times in entry["strategies"].items():
        figures[f"months_to_1_percent[{name}]"] = times["months_to_1_percent"]
        figures[f"months_to_breakpoint[{name}]"] = times["months_to_breakpoint"]
    for name, values in figures.items():
        row |= {name if key == "median" else f"{name}_{key}": v for key, v in values.items()}
    return row | {
        "start_year": entry["start_year"],
        "effective_draws": entry["effective_draws"],
        "folder": entry["folder"],
    }


def write_comparison(out: Path, title: str, entries: list[SiteEntry], seed: int) -> None:
    """Write all three files, or none."""
    from lfjax.report.sites import render_sites

    columns = as_columns([_row(entry) for entry in entries])
    columns["warnings"] = [" ".join(entry["warnings"]) for entry in entries]
    summary: SitesSummary = {
        "format_version": FORMAT_VERSION,
        "name": title,
        "seed": seed,
        "lfjax": __version__,
        "sites": entries,
    }
    contents = to_csv(columns), to_json(summary).encode(), render_sites(summary).encode()
    write_files(out, dict(zip(COMPARISON_FILES, contents, strict=True)))
