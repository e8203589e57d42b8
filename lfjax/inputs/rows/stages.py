"""Which of WHO's surveys a row belongs to, and its result, as programmes write them."""

import re
from typing import NamedTuple

from lfjax.inputs.rows.assay_names import words
from lfjax.language import stored
from lfjax.tables.columns import TOTAL, Table
from lfjax.tables.numerals import MISSING

PRE_TAS, ANY_TAS, OTHER, NONE = "pre-TAS", "TAS", "other", "none"
ONCHO_STAGES = "stop survey", "surveillance survey"  # numbers 1 and 2

_TAS = "(?:tas|eet|transmissionassessments?(?:surveys?)?)"
_AGAIN = "(?:repeat(?:ed)?|repete?e?|re|repris?e?)?"
_NUMBERS = {"i": 1, "ii": 2, "iii": 3, "first": 1, "second": 2, "third": 3}
_NUMBERED = re.compile(
    rf"{_AGAIN}(?:(first|second|third)|(\d)(?:st|nd|rd|th|e|ere?))?{_AGAIN}(?:i|ida)?{_TAS}"
    rf"(?:no|n)?([1-9]|i{{1,3}})?{_AGAIN}(?:surveys?)?"
)
_PRE = re.compile(rf"{_AGAIN}pre{_AGAIN}i?{_TAS}\d?{_AGAIN}(?:surveys?)?")
_ONCHO = (
    re.compile("stop(?:ping)?(?:mda|treatment)?(?:survey|evaluation)?|enquetedarret"),
    re.compile("(?:posttreatment)?surveillancesurvey|posttreatmentsurveillance|pts(?:survey)?"),
)
_VILLAGES = re.compile("sentinel|spot ?check|site de controle|^surveillance$")
_NO_STAGE = re.compile(
    rf"\b(?:other|autre|none|baseline|mapping|cartograph|mid ?term|impact|research"
    rf"|(?:post|mini) ?{_TAS})"
)
_NAMES_A_STAGE = re.compile(rf"(?<!post )(?<!mini )\b(?:{_TAS}\d?|stop)\b")
_STAGE_HEADER = re.compile(
    r"(?:survey|tas|who)?stage|etape|tas(?:number|type)|surveytype|type(?:of|d)(?:survey|enquete)"
)
_RESULT_HEADER = re.compile(r"(?:tas|survey)?passed|(?:tas)?passfail|tasresult")
_RESULTS = {
    True: "yes|y|true|1|oui|pass(?:ed)?|reussie?",
    False: "no|n|false|0|non|fail(?:ed)?|echec",
}


def parse_stage(text: str) -> str | None:
    """`PRE_TAS`, "TAS 2", `ANY_TAS` if it has no number, or `OTHER`. None if the text does not say."""
    spaced = words(text)
    for part in (spaced, words(re.sub(r"\(.*?\)", "", text)), words(text.partition(":")[0])):
        if _PRE.fullmatch(joined := part.replace(" ", "")):
            return PRE_TAS
        for name, pattern in zip(ONCHO_STAGES, _ONCHO, strict=True):
            if pattern.fullmatch(joined):
                return name
        if found := _NUMBERED.fullmatch(joined):
            number = next(filter(None, found.groups()), "")
            return f"TAS {_NUMBERS.get(number, number)}".strip()
    return OTHER if _NO_STAGE.search(spaced) and not _NAMES_A_STAGE.search(spaced) else None


def stage_name(number: int) -> str:
    """The pre-TAS is number 0."""
    return f"TAS {number}" if number else PRE_TAS


def stage_number(stage: str | None) -> int | None:
    """None unless it is one of WHO's surveys, and has a number."""
    if stage in ONCHO_STAGES:
        return ONCHO_STAGES.index(stage) + 1
    return 0 if stage == PRE_TAS else int(stage[4:]) if stage and stage[:4] == "TAS " else None


def is_tas(stage: str | None) -> bool:
    return stage is not None and stage.startswith(ANY_TAS)


def last_stage(text: str) -> str:
    """The value of `last_passed`."""
    if words(text) in (NONE, "aucun", "aucune"):
        return NONE
    if (stage := parse_stage(text)) is None or stage_number(stage) is None:
        raise ValueError(
            "it must be pre-TAS, TAS 1, TAS 2, TAS 3, stop survey, surveillance survey or none"
        )
    return stage


class Stages(NamedTuple):
    """What each row of a table says."""

    stage: list[str | None]
    passed: list[bool | None]


def _is_filled(cell: str) -> bool:
    return cell.casefold() not in MISSING and not TOTAL.fullmatch(cell)


def _column(table: Table, header: re.Pattern[str]) -> list[int]:
    return [
        n for n, name in enumerate(table.headers) if header.fullmatch(words(name).replace(" ", ""))
    ]


def stage_columns(table: Table) -> list[int]:
    """The places of the stage and of the result. A column that names no stage means something else."""
    places = [
        n
        for n in _column(table, _STAGE_HEADER)
        if any(parse_stage(cell) not in (None, OTHER) for cell in table.distinct(n))
        or words(table.headers[n]) == "stage"
    ]
    return places[:1] + _column(table, _RESULT_HEADER)[:1]


def yes_or_no(table: Table, index: int, name: str, cell: str) -> bool | None:
    """What a cell of the column `name` says; None if it is empty."""
    if not _is_filled(cell):
        return None
    for result, spelt in _RESULTS.items():
        if re.fullmatch(spelt, words(cell)):
            return result
    raise table.error(index, f"{name} is {cell[:40]!r}; it must be yes, no or empty.")


def read_stages(table: Table) -> Stages:
    """Each row's stage and result. A row may give either without the other."""
    found = Stages([None] * len(table), [None] * len(table))
    for place in stage_columns(table):
        cells = table.columns[place]
        if place in _column(table, _RESULT_HEADER):
            table.refuse_errors(place, "passed")
            found.passed[:] = (yes_or_no(table, i, "passed", cell) for i, cell in enumerate(cells))
            continue
        table.refuse_errors(place, "stage")
        found.stage[:] = map(parse_stage, cells)
        unknown = (
            i
            for i, cell in enumerate(cells)
            if found.stage[i] is None and _is_filled(cell) and not _VILLAGES.search(words(cell))
        )
        table.note(
            unknown,
            stored("the stage is not pre-TAS, TAS 1, TAS 2, TAS 3 or other, so it is inferred."),
        )
    return found
