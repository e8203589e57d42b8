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
_HOW_MANY = r"(?:total)?(?:n|no|nb|num|number|nombre|total)?(?:of|de)?"
_FLIES = r"(?:black)?flies|simulies|mouches"
_TESTED = r"(?:examined|tested|screened|analy[sz]ed|(?:test|examin|analys)[eé]e?s)?"
_DATED = r"(?:year(?:of)?|ann[eé]e(?:de|d)?)?"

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
    "pool_size": rf"{_HOW_MANY}(?:{_FLIES})?(?:per|in|ineach|par)(?:pool|lot)"
    r"|sizeof(?:the|each)?pools?|poolsizes|taille(?:d[eu]|des)?(?:pool|lot)s?",
    "pools": rf"{_HOW_MANY}pools{_TESTED}|(?:nombre|nb)de?lots{_TESTED}|poolcount",
    "flies": rf"{_HOW_MANY}(?:{_FLIES}){_TESTED}",
    "start": rf"{_DATED}(?:start(?:ed)?|begin|began|from|first|d[eé]but)(?:year|yr)?",
    "end": rf"{_DATED}(?:end(?:ed)?|stop(?:ped)?|finish(?:ed)?|to|until|fin|arr[eê]t)(?:year|yr)?",
    "use": r"(?:bed)?(?:net|itn|llin)(?:use|usage)|usage|utilisation",
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in _SYNONYMS.items()}
_OF_SITES = "vector|country|population|latitude|longitude"
# "flies" is also a test's name, and so does not show that its row is the header.
_ANY = re.compile("|".join([*(p for name, p in _SYNONYMS.items() if name != "flies"), _OF_SITES]))


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing and punctuation. A percent sign stays, as "%"."""
    text = unicodedata.normalize("NFKC", header).casefold().replace("‰", "permille")
    text = re.sub(r"(?:\bin )?(?:per ?cent(?:age)?|(?<![a-z])pct(?![a-z]))|\bin %", "%", text)
    return re.sub(r"[^\w%]|_", "", re.sub(r"\+(?:ve)?", "positive", text).replace("nº", "no"))


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Text as lower-case words between single spaces, without accents or punctuation but for %."""
    plain = (c for c in unicodedata.normalize("NFKD", text[:300]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[%‰]", "".join(plain).casefold()))


def is_known(header: str) -> bool:
    """Whether this is the header of some column of a study's tables."""
    if header[:1].isdigit():  # as are most cells of a table of samples
        return False
    return len(header) < 80 and bool(_ANY.fullmatch(key(header).replace("%", "")))


def find(name: str, headers: Sequence[str], *, percent: bool) -> list[int]:
    """The places of the headers that mean `name`. With `percent`, "Coverage (%)" is one."""
    return list(_find(name, tuple(headers), percent))


@lru_cache(maxsize=1024)  # each site of a table asks again
def _find(name: str, headers: tuple[str, ...], percent: bool) -> list[int]:
    """The places of the headers that mean the column `name`. Those that spell it exactly outrank others.

    With `percent`, a % in a header is ignored.
    """
    keys = [key(header) for header in headers]
    if exact := [i for i, written in enumerate(keys) if written == key(name)]:
        return exact
    keys = [written.replace("%", "") for written in keys] if percent else keys
    pattern = _PATTERNS.get(name)
    return [
        i
        for i, written in enumerate(keys)
        if written == key(name) or (pattern and pattern.fullmatch(written))
    ]
