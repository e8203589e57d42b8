"""Many sites' totals and warnings in words, for the terminal and the page alike."""

import re
from collections.abc import Mapping, Sequence

from lfjax.country.format import FittedSite, SitesSummary, SiteTotals, StrategyTotals, Unmatched
from lfjax.country.page.next_steps import fitted, status
from lfjax.country.programme.finish import year_reached
from lfjax.country.programme.text import done_by
from lfjax.language import fill, mark, plural
from lfjax.notices import Notice, as_notice, translated, without
from lfjax.notices.names import listed as listed
from lfjax.notices.words import FREE_TEXT
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.report.words import Rows, as_table
from lfjax.study.formats.description import CostKeys
from lfjax.study.page.money import money
from lfjax.study.page.programmes import rounds_needed

FIRST_YEARS = 5  # of a budget


_MOST_ROWS = 10  # of failures, and of sites at risk
_NAMES = re.compile(r"(?:(?<!\w)['“\"].*?['”\"](?!\w)(?:, | and | or )?)+")


def topic(message: Notice, site: str) -> tuple[str, ...]:
    """What the messages that are counted together have in common: their codes.

    Free text, such as an error's, has no code of its own. It goes by its opening, in whatever
    language, without names and numbers.
    """
    if message.code not in FREE_TEXT:
        return message.topic()
    text = _NAMES.sub("#", message.values["text"]).replace(site, "#")
    text = re.sub(r"(?:\w+ )?[<>]?\d[\d.,]*(?: [\d.,]+)*", "#", text)
    return message.code, re.split(r"[.:] ", text)[0]


def counted(messages: Mapping[str, Sequence[str]], total: int, in_full: int = 1) -> list[str]:
    """Each kind of message once, with its sites. Kinds differ in more than names and numbers.

    A kind that no more than `in_full` sites have is given for each of them.
    """
    kinds: dict[tuple[str, ...], dict[str, str]] = {}
    for site, said in messages.items():
        for text in said:
            kinds.setdefault(topic(as_notice(text), site), {}).setdefault(site, text)
    lines = []
    for texts in kinds.values():
        (first, text), same = next(iter(texts.items())), len(set(texts.values())) == 1
        if len(texts) <= in_full:
            lines += [
                fill("{names}: {text}", names=site, text=translated(said))
                for site, said in texts.items()
            ]
            continue
        form = (
            mark("{names}: {text}")
            if same
            else mark("{count} districts ({names}). For example, {first}: {text}")
        )
        if same and len(texts) == total:
            form = mark("All sites: {text}")
        lines.append(
            fill(
                form,
                count=words.whole(len(texts)),
                names=listed(list(texts), 5),
                first=first,
                text=translated(text),
            )
        )
    return lines


def alerts(summary: SitesSummary) -> list[str]:
    """The warnings that bear on the whole answer: simulated data, biased forecasts, and failed sites."""
    failed = [site for site in summary["sites"] if site["status"] == "failed"]
    causes = counted({site["site"]: site["warnings"] for site in failed}, 0, _MOST_ROWS)
    simulated = plural(
        "The baseline of {count} district is simulated. Its figures, and the totals, show the "
        "method, and are no forecast for a real place.",
        "The baselines of {count} districts are simulated. Their figures, and the totals, show the "
        "method, and are no forecast for real places.",
        count := sum(site.get("baseline_source") == "simulated" for site in summary["sites"]),
    )
    lines = [
        *[simulated] * bool(count),
        *map(translated, summary["warnings"]),
        *(fill("No result. {cause}", cause=c) for c in causes[:_MOST_ROWS]),
    ]
    return lines + [fill("sites.csv gives the cause of every other failure.")] * (
        len(causes) > _MOST_ROWS
    )


def warned(summary: SitesSummary) -> dict[str, list[Notice]]:
    """The sites that have warnings of their own, those most at risk of a false pass first."""
    risks = {site["site"]: site["false_pass_risk"] or 0 for site in fitted(summary["sites"])}
    return {
        site["site"]: texts
        for site in sorted(summary["sites"], key=lambda site: -risks.get(site["site"], 0))
        if site["status"] != "failed" and (texts := without(site["warnings"], summary["warnings"]))
    }


def site_warnings(summary: SitesSummary) -> list[str]:
    """The sites' own warnings, each kind once. `alerts` has the failures, and those of all sites."""
    return counted(warned(summary), len(fitted(summary["sites"])))


def unmatched(left_over: Unmatched | None) -> list[str]:
    """The sites and the shapes of the study's boundaries that did not find each other, or may not have."""
    if left_over is None:
        return []
    sites, shapes = left_over["sites_without_shape"], left_over["shapes_without_site"]
    no_shape = plural(
        "{count} district has no shape in {file}: {names}. Give its code as identifier in the "
        "table of sites.",
        "{count} districts have no shape in {file}: {names}. Give their codes as identifier in "
        "the table of sites.",
        len(sites),
        file=left_over["file"],
        names=listed(sites),
    )
    no_site = plural(
        "{count} shape in {file} is of no district in this study: {names}.",
        "{count} shapes in {file} are of no district in this study: {names}.",
        len(shapes),
        file=left_over["file"],
        names=listed(shapes),
    )
    rejected, doubted = (
        [f"{site} = {shape}" for site, shape in pairs.items()]
        for pairs in (left_over["identifiers_rejected"], left_over["identifiers_doubted"])
    )
    not_used = fill(
        "In {file}, these matches by identifier go against the districts' coordinates or names, "
        "and are not used: {names}. Check identifier in the table of sites.",
        file=left_over["file"],
        names=listed(rejected),
    )
    used = fill(
        "In {file}, these matches by identifier are used, but the districts' coordinates or names "
        "leave them in doubt: {names}. Check them in the table of sites.",
        file=left_over["file"],
        names=listed(doubted),
    )
    lines = (not_used, rejected), (used, doubted), (no_shape, sites), (no_site, shapes)
    return [text for text, names in lines if names]


def strategies(totals: SiteTotals) -> dict[str, StrategyTotals]:
    """Each strategy's totals under the name that people read, with no further treatment last."""
    idle, *others = totals["strategies"].items()
    return dict(others) | {fill("no further treatment"): idle[1]}


def strategies_table(totals: SiteTotals, prices: CostKeys | None, terms: Terms) -> Rows:
    """The table that compares the strategies' totals, with a row for each."""
    last = len(totals["years"]) - 1
    first, named = min(FIRST_YEARS, last), strategies(totals)
    under = [measure.get("sites_under_1_percent") for measure in named.values()]
    stopped = [measure.get("sites_stopped") for measure in named.values()]
    spent = [measure.get("budget_to_date") for measure in named.values()]
    columns = {fill("Strategy"): list(named)}
    for title, years, figures, at, show in (
        (mark("Districts under {target} after {count} years"), first, under, first, words.whole),
        (mark("Past {survey} after {count} years"), first, stopped, first, words.whole),
        (mark("Cost of {count} years"), first, spent, first - 1, money(prices, terms)),
        (mark("Cost of {count} years"), last, spent, last, money(prices, terms)),
    ):
        if any(figures):
            cells = [
                words.spread(measure[at], show) if measure else words.ABSENT for measure in figures
            ]
            columns[terms.fill(title, count=years, survey=fill(terms.rule.stopping_survey))] = cells
    if any(passed := [measure.get("all_sites_passed") for measure in named.values()]):
        columns[fill("Every district done by")] = [
            done_by(year_reached(each, totals["years"]), totals["years"][-1])
            if each
            else words.ABSENT
            for each in passed
        ]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def totals_table(years: list[float], totals: StrategyTotals, terms: Terms) -> Rows:
    """One strategy's totals, with a row for each of the first ten years and for every fifth after."""
    columns = {fill("Year"): list(map(words.year, years))}
    for title, figures, show in (
        (fill("Mf prevalence"), totals.get("mf_prevalence"), words.percent),
        (terms.fill("Districts under {target}"), totals.get("sites_under_1_percent"), words.whole),
        (
            fill("Districts past {survey}", survey=fill(terms.rule.stopping_survey)),
            totals.get("sites_stopped"),
            words.whole,
        ),
        (fill("Treatments"), totals.get("treatments"), words.number),
        (fill("Budget"), totals.get("budget"), words.number),
    ):
        if figures is not None:
            columns[title] = [words.spread(figure, show) for figure in figures]
    rows = list(zip(*columns.values(), strict=True))[:-1]  # the horizon's own year has no round
    return [tuple(columns), *(row for i, row in enumerate(rows) if i <= 10 or i % 5 == 0)]


def false_passes(sites: list[FittedSite], strategy: str) -> Rows:
    """The sites most likely to pass all surveys and then see infection return; or nothing."""
    runs = [
        (s, programme) for s in sites if (programme := s["strategies"][strategy].get("programme"))
    ]
    runs.sort(key=lambda pair: -pair[1]["resurgent_after_validation"])
    return as_table(
        {
            fill("District"): site["site"],
            fill("Fit"): status(site),
            fill("Rounds to come"): rounds_needed(programme["rounds"], programme["still_treating"]),
            fill("Passes every survey"): words.chance(programme["validated"]),
            fill("Passes all, then resurgent"): words.chance(
                programme["resurgent_after_validation"]
            ),
        }
        for site, programme in runs[:_MOST_ROWS]
    )
