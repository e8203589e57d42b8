"""What the words in a row of the site-level export mean: its test, stage, decision and date."""

import re

from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.rows.assay_names import classify, specimen, words
from lfjax.inputs.rows.assays import Tested, as_modelled
from lfjax.inputs.rows.stages import ONCHO_STAGES, OTHER, PRE_TAS, is_tas, parse_stage, stage_number

_OTHER_ANTIBODY = re.compile(r"wb ?123|bm ?(?:14|33|r ?1)|brugia|brt|pan ?lf")
_STOP = re.compile(r"(?<!pre )(?<!post )\b(?:stop(?:ping)?|arret)\b")
_AFTER_STOPPING = re.compile(
    r"post ?(?:treatment|mda|intervention|stop) (?:\w+ )?surveillance|\bpts\b"
)
_MONTHS = (
    "jan",
    "fe[bv]",
    "mar",
    "a[pv]r",
    "ma[iy]",
    "jui?n",
    "jul|juil",
    "aug|aou",
    "sep",
    "oct",
    "nov",
    "dec",
)


def read_test(family: str, method: str, timing: str, tas: int, disease: str) -> tuple[str, str]:
    """The test, and why it cannot be used if it cannot."""
    name = method or family
    kind: str = classify(f"{name} {timing}" if disease == "lf" and classify(name) == "mf" else name)
    if (kind == "serology" or not name) and tas and disease == "lf":
        kind = "antigen"
    if disease == "oncho":
        flies = "flies" if specimen(f"{family} {method}") != "skin" else kind
        kind = as_modelled(
            Tested(flies if kind.startswith("PCR") else kind, name), DISEASES[disease].tests
        ).kind
        is_serology = kind in ("serology", "antibody") or (
            kind == "unknown" and classify(family) in ("serology", "antibody")
        )
        if is_serology and not _OTHER_ANTIBODY.search(words(name)):
            kind = "ov16"
    if kind not in (*DISEASES[disease].tests, "antigen"):
        return kind, f"a test that lfjax cannot model: {kind} ({name[:60] or 'none is named'})"
    foreign = "skin" if disease == "lf" else "blood"
    if specimen(name) == foreign or (kind == "antigen" and disease == "oncho"):
        return kind, f"a test for another disease ({name[:60]})"
    return kind, ""


def tas_number(design: str) -> int:
    """Which TAS a Method_0 names, or 0. The survey that stops treatment is the first."""
    stage, text = parse_stage(design), words(design)
    if stage == PRE_TAS:
        return 0
    if stage != OTHER and is_tas(stage):
        return stage_number(stage) or 1
    found = re.search(r"(?<!pre )(?<!post )(?<!mini )\b(?:re|i)?tas ?([1-9]|iv|i{1,3})?\b", text)
    if not found:
        return int(bool(_STOP.search(text) or re.match("transmission assessment", text)))
    number = found[1] or "1"
    return int(number) if number.isdigit() else 4 if number == "iv" else len(number)


def read_decision(text: str) -> bool | None:
    """Whether it says that a TAS was passed."""
    treatment = r"(?:mda|pc|tdm|tmm|treat\w*|traitement)"
    go_on = r"continu\w*|re ?start\w*|resum\w*|repr\w+|poursui\w+|extend\w*|additional|more"
    if re.search(
        rf"\b(?:{go_on}) (?:\w+ )?{treatment}|fail|echec|not pass|not stop", text := words(text)
    ):
        return False
    return True if re.search("stop|arret|surveillance|pass|reussi", text) else None


def read_month(text: str) -> int | None:
    """From its English or French name, or its number."""
    if re.fullmatch(r"\d\d?(?:[.,]0+)?", text):
        return month if 1 <= (month := int(re.split("[.,]", text)[0])) <= 12 else None
    return next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, words(text))), None)


def is_after_treatment(period: str, design: str) -> bool | None:
    if said := re.match("pre|post", words(period)):
        return said[0] == "post"
    if re.search("impact|tas|stop|surveillance|spot|mid ?term", words(design)):
        return True
    return False if re.search("mapping|baseline", words(design)) else None


def oncho_stage(design: str, test: str) -> str:
    """Which of WHO's surveys for onchocerciasis a row says that it is of; empty if neither."""
    if (stage := parse_stage(design)) in ONCHO_STAGES:
        return stage
    if _AFTER_STOPPING.search(text := words(design)) or (text, test) == ("surveillance", "flies"):
        return ONCHO_STAGES[1]
    return ONCHO_STAGES[0] if _STOP.search(text) else ""


def period_year(period: str) -> tuple[int, bool] | None:
    """The year for a Period such as "2001 - 2005" or "Before 2001", and whether it is only a bound."""
    if before := re.fullmatch(r"(?:before|avant|pre) (\d{4})", words(period)):
        return int(before[1]) - 1, True
    span = re.fullmatch(r"(\d{4}) (?:to |a )?\d{4}", words(period))
    return (int(span[1]), False) if span else None
