"""The page of many sites."""

import base64
import hashlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lfjax.country.format import FittedSite, SiteEntry, SitesSummary, unit_key
from lfjax.country.page import (
    answer,
    cautions,
    changed,
    countries,
    figures,
    next_steps,
    site_map,
    text,
)
from lfjax.country.places import strays
from lfjax.country.programme import text as programme
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill
from lfjax.notices import translated_name
from lfjax.report import words
from lfjax.report.html import render
from lfjax.report.names import with_translated_names
from lfjax.report.rendering import as_files, svg_address, to_svg
from lfjax.report.style import shortened
from lfjax.study.formats.summary import RETURN_YEARS
from lfjax.study.page import forecasts, work
from lfjax.study.page.money import money, price_list
from lfjax.study.summary.advice import FUTILE

_TEMPLATES = Path(__file__).parent / "templates"
_CHARTS = "course", "budget", "prevalence"
_MOST_BY_STRATEGY = 200  # sites in the tables by strategy; `sites.csv` has all
_MOST_NAMED = 100  # sites under one warning; the table shows all
_MOST_SHOWN = 1000  # rows of the table where no script runs


def _by_strategy(known: list[FittedSite]) -> tuple[words.Rows, words.Rows] | None:
    """The years from which each site is under 1%, and its years to the breakpoint."""
    if not 0 < len(known) <= _MOST_BY_STRATEGY or not (names := list(known[0]["strategies"])):
        return None
    under: words.Rows = [(fill("District"), *names)]
    times = under.copy()
    for site in known:
        months = (outcome["months_to_breakpoint"] for outcome in site["strategies"].values())
        under.append((site["site"], *(next_steps.under_for_good(site, n).text for n in names)))
        times.append((site["site"], *(words.years_to(m, site["horizon_years"]) for m in months)))
    return under, times


def _in_language(summary: SitesSummary) -> SitesSummary:
    known = next_steps.fitted(summary["sites"])
    return with_translated_names(summary, known[0]["strategies"] if known else ())


def _misplaced(entries: list[SiteEntry], outlines: site_map.Outlines | None) -> list[str]:
    """The dots that the table of sites doubts, or that lie far from the rest of their evaluation unit."""
    dots = {
        site["site"]: (site, (site["latitude"], site["longitude"]))
        for site in entries
        if site["latitude"] is not None
        and site["longitude"] is not None
        and not (outlines and site["site"] in outlines.sites)
    }
    far = strays(
        (site["record"] and unit_key(site["record"]["evaluation_unit"] or ""), point)
        for site, point in dots.values()
    )
    return [n for i, (n, (site, _)) in enumerate(dots.items()) if i in far or site["place_doubted"]]


def _map(summary: SitesSummary, outlines: site_map.Outlines | None) -> dict[str, Any]:
    """What the map's templates read."""
    entries = next_steps.in_order(summary["sites"])
    pressing = {
        s["site"] for s in entries if next_steps.kind(s) in ("look", "treat", "check", "ready")
    }
    return {
        "terms": terms_of(summary),
        "steps": next_steps,
        "entries": entries,
        "kinds": Counter(map(next_steps.kind, entries)),
        "chart": site_map.site_map(entries, outlines, pressing),
        "map_width": site_map.WIDTH,
        "misplaced": _misplaced(entries, outlines),
    }


def _charts(summary: SitesSummary) -> dict[str, Figure]:
    drawn, plan = {}, next_steps.plan(summary["sites"])
    if next_steps.fitted(summary["sites"]):
        drawn["prevalence"] = figures.prevalence_figure(summary["sites"])
    if totals := summary["totals"]:
        if next_steps.fitted(summary["sites"]):
            drawn["course"] = figures.course_figure(totals, plan, terms_of(summary))
        if plan and summary["costs"] and "budget" in totals["strategies"][plan]:
            drawn["budget"] = figures.budget_figure(
                totals, plan, summary["costs"], terms_of(summary)
            )
    return drawn


def _page(summary: SitesSummary, atlas: dict[str, Any], charts: Mapping[str, bytes | None]) -> str:
    known, warnings = next_steps.fitted(summary["sites"]), cautions.cautions(summary)
    grave = [each for each in warnings if not each.is_mild]
    script = (_TEMPLATES / "sites.js").read_text("utf-8")
    return render(
        _TEMPLATES / "sites.html",
        forecasts=forecasts,
        programme=programme,
        work=work,
        money=money,
        price_list=price_list,
        title=translated_name(summary["name"]),
        summary=summary,
        has_site_pages=summary.get("site_pages", True),
        countries=countries.table(summary),
        most_named=_MOST_NAMED,
        most_shown=_MOST_SHOWN,
        sites=text,
        answer=answer,
        changed=changed,
        cautions=grave,
        mild=[each for each in warnings if each.is_mild],
        warned=cautions.by_site(grave),
        fitted=known,
        plan=next_steps.plan(summary["sites"]),
        return_years=RETURN_YEARS,
        futile=FUTILE,
        notes=text.counted(
            {s["site"]: s.get("notes", []) for s in summary["sites"]}, len(summary["sites"])
        ),
        by_strategy=_by_strategy(known),
        figures={n: svg_address(svg) for n in _CHARTS if (svg := charts.get(f"{n}.svg"))},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **atlas,
    )


def render_sites(summary: SitesSummary, outlines: site_map.Outlines | None = None) -> str:
    """The page, from the content of `sites.json`. Its one script only finds, sorts and filters."""
    summary = _in_language(summary)
    charts = {f"{name}.svg": to_svg(figure) for name, figure in _charts(summary).items()}
    return _page(summary, _map(summary, outlines), charts)


def page_and_figures(
    summary: SitesSummary, outlines: site_map.Outlines | None
) -> tuple[str, dict[str, bytes | None]]:
    """The page, and its figures as files by name. One that does not apply is None."""
    summary, files = _in_language(summary), dict[str, bytes | None]()
    files |= {f"{name}.{kind}": None for name in _CHARTS for kind in ("svg", "png")}
    for name, figure in _charts(summary).items():
        files |= as_files(name, figure)
    atlas, files["map.svg"] = _map(summary, outlines), None
    if atlas["chart"]:
        files["map.svg"] = render(_TEMPLATES / "map.svg", shortened=shortened, **atlas).encode()
    return _page(summary, atlas, files), files
