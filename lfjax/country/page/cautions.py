"""The districts' warnings by kind: whether the decision stands, and which way the forecast may err."""

from typing import NamedTuple

from lfjax.country.format import SiteEntry, SitesSummary, is_fitted
from lfjax.country.page.text import topic, warned
from lfjax.language import fill
from lfjax.notices import Notice, translated, without
from lfjax.notices.kinds import CHECK, Kind
from lfjax.report import words


class Named(NamedTuple):
    site: SiteEntry
    figure: str  # by which it is ranked


class Caution(NamedTuple):
    """One kind of warning, in the reader's language."""

    key: str  # the class of its rows
    title: str
    verdict: str
    text: str  # that of the worst district
    is_same: bool  # in every district
    sites: list[Named]  # the worst first
    legend: str  # what the districts' figures assume, if that needs saying
    is_mild: bool  # so that it marks no district


def _severity(site: SiteEntry, kind: Kind) -> tuple[float, str]:
    """The risk that the warning gives, or else how much infection there is."""
    if not is_fitted(site):
        return -1, ""
    if kind is Kind.FALSE_PASS and (risk := site["false_pass_risk"]):
        return risk, fill("up to {chance}", chance=words.chance(risk))
    now = site["present_prevalence"]["median"]
    return now or 0, fill("mf {share}", share=words.percent(now))


def _caution(
    key: str, kind: Kind, is_doubt: bool, texts: dict[str, Notice], sites: dict[str, SiteEntry]
) -> Caution:
    """`texts` has the warning of each district that has one of this kind.

    With `is_doubt`, it leaves them no next step.
    """
    ranks = {name: _severity(sites[name], kind) for name in texts}
    names = sorted(texts, key=lambda name: -ranks[name][0])
    legend = fill(
        "Each figure here is for the worst of the strategies that treat again after a failed "
        "survey, over up to 20 years. The table's differs: it is most often for 10 years, and for "
        "no further treatment in a district that has stopped."
    )
    return Caution(
        key,
        fill(kind.title),
        f"{fill(CHECK if is_doubt else kind.decision)} {fill(kind.lean_words)}",
        translated(texts[names[0]]),
        len(set(texts.values())) == 1,
        [Named(sites[name], ranks[name][1]) for name in names],
        legend if kind is Kind.FALSE_PASS else "",
        kind.severity == "mild",
    )


def cautions(summary: SitesSummary) -> list[Caution]:
    """Every warning of every district that has results or a record, the gravest kinds first.

    A kind appears twice if it puts some districts' records in doubt, and not others'.
    """
    sites = {site["site"]: site for site in summary["sites"]}
    groups: dict[tuple[int, bool, tuple[str, ...]], dict[str, Notice]] = {}
    for name, warnings in warned(summary).items():
        record = sites[name]["record"]
        harmless = without(warnings, record["doubts"] if record else ())
        for warning in warnings:
            stands = warning.kind.decision != CHECK and warning in harmless
            detail = topic(warning, name) if warning.kind is Kind.OTHER else ()
            groups.setdefault((warning.kind.rank, stands, detail), {}).setdefault(name, warning)
    return [
        _caution(f"warning-{i}", list(Kind)[rank], not stands, texts, sites)
        for i, ((rank, stands, _), texts) in enumerate(sorted(groups.items()), 1)
    ]


def by_site(warnings: list[Caution]) -> dict[str, list[Caution]]:
    """Each district's kinds of warning, the gravest first."""
    kinds: dict[str, list[Caution]] = {}
    for caution in warnings:
        for site, _ in caution.sites:
            kinds.setdefault(site["site"], []).append(caution)
    return kinds
