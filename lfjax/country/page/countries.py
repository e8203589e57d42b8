"""The table that compares countries, where the sites lie in several."""

from collections import Counter, defaultdict
from typing import Any

from lfjax.country.format import SitesSummary
from lfjax.country.page import next_steps
from lfjax.country.page.text import FIRST_YEARS
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark
from lfjax.report import words
from lfjax.study.page.money import money


def table(summary: SitesSummary) -> words.Rows:
    """A row for each country: its districts' steps, and its totals under the plan. Empty for one."""
    steps: dict[str, Counter[str]] = defaultdict(Counter)
    for site in summary["sites"]:
        if "country" in site:
            steps[site["country"]][next_steps.kind(site)] += 1
    if not (names := sorted(steps)):
        return []
    terms, totals, plan = terms_of(summary), summary["totals"], next_steps.plan(summary["sites"])
    columns = {fill("Country"): names}
    columns[fill("Districts")] = [words.whole(steps[name].total()) for name in names]
    for kind in ("look", "treat", "check", "ready"):
        if any(counts[kind] for counts in steps.values()):
            title = next_steps.kind_name(kind, terms)
            columns[title] = [words.whole(steps[name][kind]) for name in names]
    if totals and plan:
        last = len(totals["years"]) - 1
        first, price = min(FIRST_YEARS, last), money(summary["costs"], terms)
        under = mark("Districts under {target} after {count} years")
        by_country: dict[str, Any] = totals.get("by_country", {})
        planned = {name: each["strategies"][plan] for name, each in by_country.items()}
        for title, years, measure, at, show in (
            (mark("Mf prevalence at the start"), 0, "mf_prevalence", 0, words.percent),
            (under, first, "sites_under_1_percent", first, words.whole),
            (under, last, "sites_under_1_percent", last, words.whole),
            (mark("Cost of {count} years"), first, "budget_to_date", first - 1, price),
        ):
            figures = [planned.get(name, {}).get(measure) for name in names]
            if any(figures):
                columns[terms.fill(title, count=years)] = [
                    words.spread(each[at], show) if each else words.ABSENT for each in figures
                ]
    return [tuple(columns), *zip(*columns.values(), strict=True)]
