"""Many sites in words, for the terminal and the page alike. What many share is counted."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from lfjax.report import words
from lfjax.report.programmes import rounds_needed
from lfjax.results.sites import FittedSite, SiteEntry, SitesSummary, SiteTotals, is_fitted

LIKELY = 0.9  # the chance at which a site is said to be under 1%
Standing = Literal["under", "unsure", "over", "unknown"]
Rows = list[tuple[str, ...]]

_NAMED = 8  # sites in a sentence
_REPEATED = 3  # a message is given in full for so many sites, and then counted
_MOST_AT_RISK = 10


def fitted(sites: Iterable[SiteEntry]) -> list[FittedSite]:
    """Those that have results."""
    return [site for site in sites if is_fitted(site)]


def standing(site: SiteEntry) -> Standing:
    """Whether mf prevalence is under 1% when the strategies start."""
    if not is_fitted(site) or (chance := site["chance_under_1_percent"]) is None:
        return "unknown"
    return "under" if chance >= LIKELY else "unsure" if chance >= 0.5 else "over"


def _count(number: int) -> str:
    return f"{number:,} site{'s' * (number != 1)}"


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    """The first few, and how many more."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")


def counted(messages: Mapping[str, Sequence[str]], total: int) -> list[str]:
    """Each kind of message once, with its sites. Kinds differ in more than names and numbers."""
    kinds: dict[str, dict[str, str]] = {}
    for site, own in messages.items():
        for text in own:
            kind = re.sub(r"[<>]?\d[\d.,]*(?: [\d.,]+)*", "#", text.replace(site, "#"))
            kind = kind.split(". ")[0].replace("rows #", "row #")
            strategy = re.match("Under '.*?'|", text)  # whose name may differ only in a number
            kinds.setdefault(f"{strategy and strategy[0]}{kind}", {}).setdefault(site, text)
    lines = []
    for texts in kinds.values():
        (first, text), same = next(iter(texts.items())), len(set(texts.values())) == 1
        if same and len(texts) == total > _REPEATED:
            lines.append(f"All sites: {text}")
        elif len(texts) <= _REPEATED:
            lines += [f"{site}: {own}" for site, own in texts.items()]
        else:
            example = "" if same else f"; for {first}"
            lines.append(
                f"{_count(len(texts))} ({listed(list(texts), _REPEATED)}){example}: {text}"
            )
    return lines


def _when(name: str, behind: list[FittedSite]) -> str:
    years = [site["strategies"][name]["year_under_1_percent"] for site in behind]
    reached = sorted(year for year in years if year is not None)
    if not reached:
        return "none of those gets there for good within the horizon."
    first, last = words.year(reached[0]), words.year(reached[-1])
    span = f"in year {first}" if first == last else f"between the years {first} and {last}"
    late = len(years) - len(reached)
    who = f"{len(reached):,} of those" if late else "they"
    verb = "gets" if late and len(reached) == 1 else "get"
    return f"{who} {verb} there for good {span}" + (
        f", and {late:,} not within the horizon." if late else "."
    )


def answer(summary: SitesSummary) -> list[str]:
    """Which sites are under 1%, which are not, and when they will be."""
    sites, known = summary["sites"], fitted(summary["sites"])
    statuses = Counter(site["status"] for site in sites)
    absent = {"no positives": "had no positive", "no survey": "had no survey", "failed": "failed"}
    rest = [f"{n:,} {absent[status]}" for status, n in statuses.items() if status in absent]
    lines = [
        f"{len(known):,} of {_count(len(sites))} were fitted"
        + "".join(f"; {r}" for r in rest)
        + "."
    ]
    if not known:
        return lines
    if not known[0]["is_posterior"]:
        return [
            *lines,
            "These figures are from one best-fitting set of parameters a site. Fit by smc first.",
        ]
    starts = {site["start_year"] for site in known}
    now = f"In {words.year(*starts)}" if len(starts) == 1 and any(starts) else "At their latest"
    ordered = sorted(
        known, key=lambda s: (s["chance_under_1_percent"], -s["present_prevalence"]["median"])
    )
    names = {
        kind: [site["site"] for site in ordered if standing(site) == kind]
        for kind in ("under", "unsure", "over")
    }
    text = f"{now}, mf prevalence is under 1% in {_count(len(names['under']))}"
    text += f", with a chance of {LIKELY:.0%} or more."
    if names["over"]:
        text += f" It is more likely over 1% in {len(names['over']):,}: {listed(names['over'])}."
    if names["unsure"]:
        text += f" It is in doubt in {len(names['unsure']):,}: {listed(names['unsure'])}."
    behind = [site for site in known if standing(site) != "under"]
    own = {name: _when(name, behind) for name in known[0]["strategies"] if behind}
    whens = [f"Under “{name}”, {when}" for name, when in own.items()]
    if len(own) > 1 and len(alike := set(own.values())) == 1:
        whens = [f"Under every strategy, {alike.pop()}"]
    return [*lines, text, *([" ".join(whens[:4])] if whens else [])]


def overview(sites: list[SiteEntry]) -> Rows:
    """A header, and one row a site."""
    known = fitted(sites)
    treated = any(site["treated"] for site in known)
    optima = any(not site["is_posterior"] for site in known)
    key, claim = ("best_fit", "best fit") if optima else ("95", "for 95% elimination")
    header = "Site", "Fit", "Baseline prevalence", *["After the rounds given"] * treated
    rows = [(*header, "Threshold biting rate", f"Breakpoint at the ABR, {claim}")]
    for site in sites:
        cells = [words.ABSENT] * (len(rows[0]) - 2)
        if is_fitted(site):
            cells = [
                words.spread(site["baseline_prevalence"]),
                *[words.spread(site["present_prevalence"])] * treated,
                words.spread(site["threshold_biting_rate"], words.number),
                words.percent(site["breakpoints"]["at_abr"][key]),
            ]
        rows.append((site["site"], site["status"], *cells))
    return rows


def totals_table(totals: SiteTotals, strategy: str) -> Rows:
    """A header, and a row for each of the first ten years and for every fifth after."""
    own, years = totals["strategies"][strategy], totals["years"]
    columns = {"Year": list(map(words.year, years))}
    for title, figures, show in (
        ("Mf prevalence", own.get("mf_prevalence"), words.percent),
        ("Sites under 1%", own["sites_under_1_percent"], words.whole),
        ("Sites past TAS 1", own.get("sites_stopped"), words.whole),
        ("Treatments", own.get("treatments"), words.number),
        ("Budget", own.get("budget"), words.number),
    ):
        if figures is not None:
            columns[title] = [words.spread(figure, show) for figure in figures]
    rows = list(zip(*columns.values(), strict=True))[:-1]  # the horizon's own year has no round
    return [tuple(columns), *(row for i, row in enumerate(rows) if i <= 10 or i % 5 == 0)]


def false_passes(sites: list[FittedSite], strategy: str) -> Rows:
    """The sites most likely to pass all surveys and then see infection return; or nothing."""
    found = [(s, own) for s in sites if (own := s["strategies"][strategy].get("programme"))]
    found.sort(key=lambda pair: -pair[1]["resurgent_after_validation"])
    rows: Rows = [
        (
            site["site"],
            site["status"],
            rounds_needed(own["rounds"], own["still_treating"]),
            words.chance(own["validated"]),
            words.chance(own["resurgent_after_validation"]),
        )
        for site, own in found[:_MOST_AT_RISK]
    ]
    header = "Site", "Fit", "Rounds to come", "Validated", "Validated, then resurgent"
    return [header, *rows] if rows else []
