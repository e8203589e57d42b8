"""What the words in a row of the site-level export mean: its test, stage, decision and date."""

import re
from typing import NamedTuple

from lfjax.inputs.rows.assay_names import classify, specimen, words
from lfjax.inputs.rows.assays import Tested, as_modelled
from lfjax.inputs.rows.stages import OTHER, parse_stage, stage_number
from lfjax.inputs.rules.stop_survey import ONCHO_STAGES
from lfjax.inputs.rules.tas import PRE_TAS, is_tas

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


class Methods(NamedTuple):
    """The cells of a row that say what kind of survey it is."""

    design: str  # Method_0, such as "Sentinel site"
    family: str  # Method_1, such as "Serological"
    method: str  # Method_2, such as "FTS (Ag)"
    timing: str  # by day or by night

    @property
    def test_name(self) -> str:
        return self.method or self.family


class Stage(NamedTuple):
    """Which of WHO's surveys a row says that it is of."""

    tas: int = 0  # the number of a TAS
    name: str = ""  # of any other stage


def is_oncho_test(name: str) -> bool:
    """Whether a test's name is that of a skin snip, of nodules or of Ov16."""
    is_ov16 = bool(re.search("ov ?16", words(name)))
    return specimen(name) == "skin" or classify(name) == "nodules" or is_ov16


def is_lf_test(name: str) -> bool:
    """Whether a test's name is that of a test of blood for mf or antigen, and of no other."""
    return not is_oncho_test(name) and (specimen(name) == "blood" or classify(name) == "antigen")


def lf_test(methods: Methods) -> str:
    """What a row of LF tests for. A TAS that names no test, or only serology, is of antigen."""
    name = methods.test_name
    kind = classify(f"{name} {methods.timing}" if classify(name) == "mf" else name)
    is_vague = kind == "serology" or not name
    return "antigen" if is_vague and _tas_number(methods.design) else kind


def oncho_test(methods: Methods) -> str:
    """What a row of onchocerciasis tests for. PCR is of flies and serology Ov16, unless it says not."""
    name, kind = methods.test_name, classify(methods.test_name)
    is_of_skin = specimen(f"{methods.family} {methods.method}") == "skin"
    if kind == "PCR or xenomonitoring" and not is_of_skin:
        return "flies"
    test = as_modelled(Tested(kind, name), ("mf", "ov16", "nodules", "flies")).kind
    family = classify(methods.family) if test == "unknown" else test
    is_ov16 = family in ("serology", "antibody") and not _OTHER_ANTIBODY.search(words(name))
    return "ov16" if is_ov16 else test


def lf_stage(methods: Methods) -> Stage:
    """The TAS that a row of LF names. A pre-TAS depends on the unit's rounds, and is found later."""
    return Stage(tas=_tas_number(methods.design))


def oncho_stage(methods: Methods) -> Stage:
    """The stop survey or the surveillance survey, if a row of onchocerciasis names either."""
    stop, surveillance = ONCHO_STAGES
    stage, text = parse_stage(methods.design), words(methods.design)
    if stage is not None and stage in ONCHO_STAGES:
        return Stage(name=stage)
    if _AFTER_STOPPING.search(text) or (text, oncho_test(methods)) == ("surveillance", "flies"):
        return Stage(name=surveillance)
    return Stage(name=stop if _STOP.search(text) else "")


def _tas_number(design: str) -> int:
    """Which TAS a Method_0 names, or 0. The survey that stops treatment is the first."""
    stage, text = parse_stage(design), words(design)
    if stage == PRE_TAS:
        return 0
    if stage != OTHER and is_tas(stage):
        return stage_number(stage) or 1
    match = re.search(r"(?<!pre )(?<!post )(?<!mini )\b(?:re|i)?tas ?([1-9]|iv|i{1,3})?\b", text)
    if not match:
        return int(bool(_STOP.search(text) or re.match("transmission assessment", text)))
    number = match[1] or "1"
    return int(number) if number.isdigit() else 4 if number == "iv" else len(number)


def read_decision(text: str) -> bool | None:
    """Whether a Decision is to stop treatment or stay stopped; None if it says neither that nor to treat."""
    treatment = r"(?:mda|pc|tdm|tmm|treat\w*|traitement)"
    go_on = r"continu\w*|re ?start\w*|resum\w*|repr\w+|poursui\w+|extend\w*|additional|more"
    if re.search(
        rf"\b(?:{go_on}) (?:\w+ )?{treatment}|fail|echec|not pass|not stop", text := words(text)
    ):
        return False
    return True if re.search("stop|arret|surveillance|pass|reussi", text) else None


def read_month(text: str) -> int | None:
    """A month from 1 to 12, read from its English or French name or its number."""
    if re.fullmatch(r"\d\d?(?:[.,]0+)?", text):
        return month if 1 <= (month := int(re.split("[.,]", text)[0])) <= 12 else None
    return next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, words(text))), None)


def is_after_treatment(period: str, design: str) -> bool | None:
    """Whether treatment had begun, by a row's PoT or else its Method_0; None if neither says."""
    if said := re.match("pre|post", words(period)):
        return said[0] == "post"
    if re.search("impact|tas|stop|surveillance|spot|mid ?term", words(design)):
        return True
    return False if re.search("mapping|baseline", words(design)) else None


def period_year(period: str) -> tuple[int, bool] | None:
    """The year for a Period such as "2001 - 2005" or "Before 2001", and whether it is only a bound."""
    if before := re.fullmatch(r"(?:before|avant|pre) (\d{4})", words(period)):
        return int(before[1]) - 1, True
    span = re.fullmatch(r"(\d{4}) (?:to |a )?\d{4}", words(period))
    return (int(span[1]), False) if span else None
