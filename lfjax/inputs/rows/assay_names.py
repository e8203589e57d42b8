"""What a diagnostic test finds, from its name as people write it."""

import re
from functools import lru_cache
from typing import Literal

from lfjax.tables.headers import words as words

Kind = Literal[
    "mf",
    "antigen",
    "antibody",
    "nodules",
    "clinical signs",
    "daytime smear",
    "PCR or xenomonitoring",
    "serology",  # which may be antigen or antibody
    "several tests",
    "unknown",
]

_BLOOD = (
    r"(?:(?:thick|thin|night|blood) ?)+(?:smears?|films?|slides?|drops?)|night(?: ?time)? blood|nbs"
    r"|tbs|tbf|(?:membrane )?filtration|nucle[oi]?pore|(?:counting )?chamber|knott ?s?|giemsa"
    r"|gouttes? epaisses?|frottis|go[t]+a (?:gruesa|espessa)|sang nocturne"
)
_SKIN = r"(?:skin ?)?(?:snips?|biops\w+)|bce"
_TERMS: dict[Kind, str] = {
    "mf": rf"mf|mff|micro ?filar\w*|microfilair\w*|smears?|microscop\w+|{_BLOOD}|{_SKIN}",
    "antigen": r"antigen\w*|ag|cfa|ict|fts|og ?4 ?c ?3|q ?fat|trop ?bio|binax ?(?:now)?"
    r"|filariasis test strips?|immunochromatogra\w+|card tests?",
    "antibody": r"anti ?bod\w+|anticorps|anticuerpos?|anticorpos?|ab|ig ?[gm] ?4?|ov ?16|wb ?123"
    r"|bm ?(?:14|33|r ?1)|brugia rapid|brt|pan ?lf",
    "nodules": r"nodul\w+|palpation|remo|onchocercomas?",
    "clinical signs": r"clini(?:cal|que|co|ca)s?|lymph(?:o?e|œ)d\w+|hydroco?el\w+|elephantiasis"
    r"|morbidit\w+|blindness",
    "PCR or xenomonitoring": r"(?:q|rt)?pcr|lamp|dna|adn|o 150|molecul\w+|xeno\w+|mx|dissect\w+"
    r"|mosquito\w*|moustiques?|black ?fl(?:y|ies)|entomolog\w+|pool ?screen\w*",
}
# These name a family of tests, and so count only where no test itself is named.
_FAMILIES: dict[Kind, str] = {
    "serology": r"sero\w+|elisa|rdt|tdr|rapid (?:diagnostic )?tests?|(?<!pre )[ei]?tas ?\d?",
    "mf": r"parasitolog\w+",
}
_DAY = r"day(?! ?\d)(?: ?time)?|diurn\w+|jour"
_FILLER = r"tests?|testing|cards?|strips?|rapid|survey|filarial|circulating|only|alere|by|de"


def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


_NAMED = {kind: _whole_words(pattern) for kind, pattern in _TERMS.items()}
_FAMILY = {kind: _whole_words(pattern) for kind, pattern in _FAMILIES.items()}
_VOCABULARY = _whole_words("|".join([*_TERMS.values(), *_FAMILIES.values(), _FILLER]))


@lru_cache(maxsize=4096)
def classify(name: str) -> Kind:
    """The kind of test that a name means. It may join several descriptions: "Serological ICT"."""
    text = words(name)
    kinds = {kind for kind, pattern in _NAMED.items() if pattern.search(text)}
    kinds = kinds or {kind for kind, pattern in _FAMILY.items() if pattern.search(text)}
    if "PCR or xenomonitoring" in kinds:  # of a skin snip, or for mf in mosquitoes
        kinds.discard("mf")
    by_day = re.search(rf"\b(?:{_DAY})\b", text) and specimen(name) != "skin"
    if by_day and (kinds == {"mf"} or (not kinds and "blood" in text)):
        return "daytime smear"
    if kinds == {"mf"} and re.search(r"\b(?:no|not|non|without|sans)\b", text):
        return "unknown"
    return "several tests" if len(kinds) > 1 else next(iter(kinds), "unknown")


def is_only_a_name(text: str) -> bool:
    """Whether this names a test and says nothing else, as "ICT card" but not "ICT kits were late"."""
    return classify(text) != "unknown" and not _VOCABULARY.sub("", words(text)).strip()


def without_antigen(header: str) -> str:
    """A header less the name of its antigen test: "ICT card +ve" is "positive"."""
    text = words(re.sub(r"\+(?:ve)?", " positive ", header))
    return _whole_words(f"{_TERMS['antigen']}|{_FILLER}|for|with").sub("", text)


def specimen(name: str) -> Literal["blood", "skin"] | None:
    """Where this test looks for microfilariae, if its name says."""
    blood, skin = (bool(re.search(rf"\b(?:{p})\b", words(name))) for p in (_BLOOD, _SKIN))
    return None if blood == skin else "blood" if blood else "skin"
