"""The districts' warnings by kind: whether the decision stands, and which way the forecast may err."""

from typing import NamedTuple

from lfjax.country.format import SiteEntry, SitesSummary, is_fitted
from lfjax.country.page.text import message_kind, warned
from lfjax.country.page.warning_kinds import (
    BY_EFFICACY,
    CHECK,
    COMES_BACK,
    EDGE,
    OTHER,
    Kind,
    kind_of,
)
from lfjax.language import fill, retold
from lfjax.report import words
from lfjax.study.page.history import MILD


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
    if kind is COMES_BACK and (risk := site.get("false_pass_risk")):
        return risk, fill("up to {chance}", chance=words.chance(risk))
    now = site["present_prevalence"]["median"]
    return now or 0, fill("mf {share}", share=words.percent(now))


def _caution(key: str, kind: Kind, texts: dict[str, str], sites: dict[str, SiteEntry]) -> Caution:
    """`texts` has the warning of each district that has one of this kind."""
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
        f"{fill(kind.decision)} {fill(kind.lean)}",
        retold(texts[names[0]]),
        len(set(texts.values())) == 1,
        [Named(sites[name], ranks[name][1]) for name in names],
        legend if kind is COMES_BACK else "",
        MILD in kind.phrases,
    )


def cautions(summary: SitesSummary) -> list[Caution]:
    """Every warning of every district that has results or a record, the gravest kinds first.

    A kind appears twice if it puts some districts' records in doubt, and not others'.
    """
    sites = {site["site"]: site for site in summary["sites"]}
    groups: dict[tuple[int, bool, Kind, str], dict[str, str]] = {}
    for name, texts in warned(summary).items():
        site = sites[name]
        doubts = site["record"].get("doubts", []) if site["record"] else []
        for text in texts:
            rank, kind = kind_of(text)
            detail = message_kind(text, name) if kind is OTHER else ""
            if EDGE in kind.phrases and is_fitted(site):
                kind = BY_EFFICACY.get(site.get("efficacy_leans") or "", kind)
            if text in doubts:
                kind = kind._replace(decision=CHECK)
            key = rank, kind.decision != CHECK, kind, detail
            groups.setdefault(key, {}).setdefault(name, text)
    return [
        _caution(f"warning-{i}", kind, texts, sites)
        for i, ((_, _, kind, _), texts) in enumerate(sorted(groups.items()), 1)
    ]


def by_site(warnings: list[Caution]) -> dict[str, list[Caution]]:
    """Each district's kinds of warning, the gravest first."""
    kinds: dict[str, list[Caution]] = {}
    for caution in warnings:
        for site, _ in caution.sites:
            kinds.setdefault(site["site"], []).append(caution)
    return kinds
