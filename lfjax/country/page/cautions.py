"""The districts' warnings by kind: whether the decision stands, and which way the forecast may err."""

from typing import NamedTuple

from lfjax.country.format import SiteEntry, SitesSummary, is_fitted
from lfjax.country.page.text import message_kind, warned
from lfjax.language import fill, mark, retold
from lfjax.report import words

_HOPEFUL = mark("The forecast may be too hopeful.")
_GLOOMY = mark("The forecast may be too gloomy.")
_EITHER = mark("The forecast may err either way.")
_STANDS = mark("The next step stands.")
_STANDS_WATCHED = mark("The next step stands, but the villages need surveys afterwards.")
_ON_RECORD = mark("A step that follows from the record stands. Do not act on the chances alone.")
_CHECK = mark("The next step does not stand until the record is checked.")
_REPLAN = mark("That strategy does not stand as it is.")


class Kind(NamedTuple):
    """Warnings are stored as English text, so a kind is known by some of its words."""

    phrases: tuple[str, ...]
    title: str
    decision: str
    lean: str


_EDGE = "drug efficacy at the edge of its prior"
KINDS = (  # the gravest first
    Kind(("The model does not fit",), mark("The model does not fit"), _ON_RECORD, _EITHER),
    Kind(
        ("but no passed survey is on record",),
        mark("Stopped with no passed TAS"),
        _CHECK,
        _GLOOMY,
    ),
    Kind(
        ("is all but impossible to pass",),
        mark("A survey cannot be passed with this test"),
        _REPLAN,
        mark("Rounds and costs run to the horizon, and may be too high."),
    ),
    Kind(("so it hides the worms",), mark("The drug hides the worms"), _ON_RECORD, _HOPEFUL),
    Kind(("but no round is on record",), mark("No round on record"), _CHECK, _GLOOMY),
    Kind(
        ("passing the surveys is not enough",),
        mark("Infection may come back"),
        _STANDS_WATCHED,
        mark("The surveys may be too hopeful, and the forecast allows for that."),
    ),
    Kind(
        ("although the last pre-TAS on record",),
        mark("Stopped after a failed pre-TAS"),
        _STANDS_WATCHED,
        _HOPEFUL,
    ),
    Kind(
        ("is recorded as passed, but",), mark("Passed over the cut-off"), _STANDS_WATCHED, _HOPEFUL
    ),
    Kind(
        ("A round is on record in",),
        mark("A round after a passed TAS"),
        mark("The next step stands, unless a failed survey is missing from the record."),
        _HOPEFUL,
    ),
    Kind(
        ("drift above the model with time",),
        mark("Infection falls more slowly than in the model"),
        _ON_RECORD,
        _HOPEFUL,
    ),
    Kind(
        ("is forecast too low",),
        mark("Held-out surveys were forecast too low"),
        _ON_RECORD,
        _HOPEFUL,
    ),
    Kind(
        ("reaching the breakpoint is not enough", "is too high to stop at"),
        mark("Treatment may stop too soon"),
        _REPLAN,
        _HOPEFUL,
    ),
    Kind(
        ("no survey is ever held",),
        mark("No survey is ever held"),
        _REPLAN,
        mark("Rounds and costs run to the horizon, and may be too high."),
    ),
    Kind((_EDGE,), mark("Rounds did more or less than drugs can explain"), _ON_RECORD, _EITHER),
    Kind(("the model with age",), mark("The model misses the pattern by age"), _ON_RECORD, _EITHER),
    Kind(
        ("The fit is weak", "The sampler mixed poorly", "members asked for were accepted"),
        mark("The fit is weak"),
        _ON_RECORD,
        _EITHER,
    ),
    Kind(
        ("drift below the model with time",),
        mark("Infection falls faster than in the model"),
        _STANDS,
        _GLOOMY,
    ),
    Kind(
        ("is forecast too high",), mark("Held-out surveys were forecast too high"), _STANDS, _GLOOMY
    ),
    Kind(("is recorded as failed, but",), mark("Failed within the cut-off"), _STANDS, _GLOOMY),
)
_OTHER = Kind((), mark("Another warning"), _ON_RECORD, _EITHER)
_BY_EFFICACY = {  # later rounds are forecast to do as much, or as little
    "high": Kind((), mark("Infection fell more than the rounds explain"), _ON_RECORD, _HOPEFUL),
    "low": Kind(
        (),
        mark("Infection fell less than the rounds explain"),
        _ON_RECORD,
        mark(
            "The forecast is too hopeful if infection is coming in, and too gloomy if coverage improves."
        ),
    ),
}


class Named(NamedTuple):
    site: SiteEntry
    figure: str  # by which it is ranked


class Caution(NamedTuple):
    """One kind of warning, in the language of the moment."""

    key: str  # the class of its rows
    title: str
    verdict: str
    text: str  # that of the worst district
    is_same: bool  # in every district
    sites: list[Named]  # the worst first


def _severity(site: SiteEntry, kind: Kind) -> tuple[float, str]:
    """The risk that the warning gives, or else how much infection there is."""
    if not is_fitted(site):
        return -1, ""
    if kind.title == "Infection may come back" and (risk := site.get("false_pass_risk")):
        return risk, words.chance(risk)
    now = site["present_prevalence"]["median"]
    return now or 0, fill("mf {share}", share=words.percent(now))


def cautions(summary: SitesSummary) -> list[Caution]:
    """Every warning of every district that has results or a record."""
    entries = {site["site"]: site for site in summary["sites"]}
    groups: dict[tuple[int, Kind, str], dict[str, str]] = {}
    for name, texts in warned(summary).items():
        site = entries[name]
        for text in texts:
            known = (own for own in enumerate(KINDS) if any(p in text for p in own[1].phrases))
            rank, kind = next(known, (len(KINDS), _OTHER))
            if _EDGE in kind.phrases and is_fitted(site):
                kind = _BY_EFFICACY.get(site.get("efficacy_leans") or "", kind)
            detail = message_kind(text, name) if kind is _OTHER else ""
            groups.setdefault((rank, kind, detail), {}).setdefault(name, text)
    found = []
    for i, ((_, kind, _), own) in enumerate(sorted(groups.items())):
        ranks = {name: _severity(entries[name], kind) for name in own}
        names = sorted(own, key=lambda name: -ranks[name][0])
        found.append(
            Caution(
                f"warning-{i + 1}",
                fill(kind.title),
                f"{fill(kind.decision)} {fill(kind.lean)}",
                retold(own[names[0]]),
                len(set(own.values())) == 1,
                [Named(entries[name], ranks[name][1]) for name in names],
            )
        )
    return found


def classes(found: list[Caution]) -> dict[str, str]:
    """By district, what the table is filtered by."""
    keys: dict[str, str] = {}
    for caution in found:
        for site, _ in caution.sites:
            keys[site["site"]] = f"{keys.get(site['site'], ' warned')} {caution.key}"
    return keys
