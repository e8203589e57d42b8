"""The page of many sites."""

import base64
import hashlib
from collections import Counter
from pathlib import Path

from lfjax.country.format import FittedSite, SitesSummary
from lfjax.country.page import answer, figures, next_steps, site_map, text
from lfjax.language import fill
from lfjax.report import words
from lfjax.report.html import render
from lfjax.report.rendering import data_address
from lfjax.study.page import forecasts
from lfjax.study.page.money import money
from lfjax.study.summary.format import RETURN_YEARS

_MOST_BY_STRATEGY = 200  # sites in the tables by strategy; `sites.csv` has all


def _by_strategy(known: list[FittedSite]) -> tuple[words.Rows, words.Rows] | None:
    """The years from which each site is under 1%, and its years to the breakpoint."""
    if not 0 < len(known) <= _MOST_BY_STRATEGY or not (names := list(known[0]["strategies"])):
        return None
    under: words.Rows = [(fill("District"), *names)]
    times = under.copy()
    for site in known:
        months = (own["months_to_breakpoint"] for own in site["strategies"].values())
        under.append((site["site"], *(next_steps.under_for_good(site, n).text for n in names)))
        times.append((site["site"], *(words.years_to(m, site["horizon_years"]) for m in months)))
    return under, times


def _figures(summary: SitesSummary, plan: str | None) -> dict[str, str]:
    drawn = {}
    if next_steps.fitted(summary["sites"]):
        drawn["prevalence"] = figures.prevalence_figure(summary["sites"])
    if totals := summary["totals"]:
        drawn["course"] = figures.course_figure(totals, plan)
        if plan and summary["costs"] and "budget" in totals["strategies"][plan]:
            drawn["budget"] = figures.budget_figure(totals, plan, summary["costs"])
    return {name: data_address(figure) for name, figure in drawn.items()}


def render_sites(summary: SitesSummary, outlines: site_map.Outlines | None = None) -> str:
    """The page, from the content of `sites.json`. Its one script only sorts and filters."""
    entries, known = next_steps.in_order(summary["sites"]), next_steps.fitted(summary["sites"])
    plan = next_steps.plan(entries)
    pressing = {
        s["site"] for s in entries if next_steps.kind(s) in ("look", "treat", "check", "ready")
    }
    templates = Path(__file__).parent / "templates"
    script = (templates / "sites.js").read_text("utf-8")
    return render(
        templates / "sites.html",
        forecasts=forecasts,
        money=money,
        title=summary["name"],
        summary=summary,
        sites=text,
        steps=next_steps,
        answer=answer,
        fitted=known,
        plan=plan,
        entries=entries,
        kinds=Counter(map(next_steps.kind, entries)),
        return_years=RETURN_YEARS,
        chart=site_map.site_map(entries, outlines, pressing),
        map_width=site_map.WIDTH,
        notes=text.counted({site["site"]: site["notes"] for site in known}, len(known)),
        by_strategy=_by_strategy(known),
        figures=_figures(summary, plan),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
