"""Column names as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_COUNT = r"(?:total)?(?:n|no|nb|num|number|total)?(?:of)?(?:people|persons|individuals)?"
_COUNTED = r"(?:n|no|number|count)?"
_MF = r"(?:mf|microfilariae?)?"
_YEARS = r"(?:(?:in)?(?:y|yrs?|years?))?"
_EXAMINED = (
    rf"{_COUNT}{_MF}(?:examined|exam|tested|sampled|surveyed|screened){_COUNTED}|samplesize|n"
)

# Patterns for a header's key. The name itself always wins over a synonym.
_SYNONYMS = {
    "examined": _EXAMINED,
    "sampled": _EXAMINED,
    "positive": rf"{_COUNT}{_MF}(?:positives?|pos|infected|carriers)(?:for)?{_MF}{_COUNTED}",
    "prevalence": rf"{_MF}(?:prevalence|prev)|mfrate",
    "year": r"(?:survey|treatment|mda|calendar)?(?:years?|yr)(?:of(?:survey|treatment|mda))?",
    "age": rf"ages?(?:group|grp|class|band|range|category)?s?{_YEARS}",
    "age_start": rf"(?:age(?:start|from|min|lower|low)|(?:start|from|min|lower)age){_YEARS}",
    "age_end": rf"(?:age(?:end|to|max|upper|high)|(?:end|to|max|upper)age){_YEARS}",
    "site": r"(?:sentinel|study|survey)?(?:site|village|community|location|locality)(?:name)?",
    "blood_volume_ul": r"(?:blood|sample)?(?:volume|vol)(?:in)?(?:[uμ]l)?|blood[uμ]l",
    "regimen": r"(?:drug|mda|treatment)?regimen?|drugs?|treatment",
    "coverage": r"(?:mda|drug|treatment)?(?:coverage|cov)",
    "rounds": r"(?:n|no|num|number)(?:of)?rounds",
    "every_months": r"interval(?:in)?months",
    "vector": r"vector(?:genus|species)",
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in _SYNONYMS.items()}
_OF_SITES = "vector|country|population|latitude|longitude"
_ANY = re.compile("|".join([*_SYNONYMS.values(), _OF_SITES]))


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing and punctuation. A percent sign stays, as "%"."""
    text = unicodedata.normalize("NFKC", header).casefold().replace("‰", "permille")
    text = re.sub(r"(?:\bin )?(?:per ?cent(?:age)?|(?<![a-z])pct(?![a-z]))|\bin %", "%", text)
    return re.sub(r"[^\w%]|_", "", re.sub(r"\+(?:ve)?", "positive", text).replace("nº", "no"))


def is_known(header: str) -> bool:
    """Whether this names a column of a study's tables."""
    return len(header) < 80 and bool(_ANY.fullmatch(key(header).replace("%", "")))


def find(name: str, headers: Sequence[str], *, percent: bool) -> list[int]:
    """The places of the headers that mean `name`. With `percent`, "Coverage (%)" is one."""
    return list(_find(name, tuple(headers), percent))


@lru_cache(maxsize=1024)  # each site of a table asks again
def _find(name: str, headers: tuple[str, ...], percent: bool) -> list[int]:
    keys = [key(header) for header in headers]
    if exact := [i for i, own in enumerate(keys) if own == key(name)]:
        return exact
    keys = [own.replace("%", "") for own in keys] if percent else keys
    pattern = _PATTERNS.get(name)
    return [
        i for i, own in enumerate(keys) if own == key(name) or (pattern and pattern.fullmatch(own))
    ]
