"""Which of WHO's surveys a row belongs to, and its result, as programmes write them."""

import re
from functools import lru_cache
from typing import NamedTuple

from lfjax.inputs.diseases import rules
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rules.tas import TAS_SPELT
from lfjax.notices import notice
from lfjax.tables.columns import Table, is_filled

OTHER, NONE = "other", "none"

_VILLAGES = re.compile("sentinel|spot ?check|site de controle|^surveillance$")
_NO_STAGE = re.compile(
    rf"\b(?:other|autre|none|baseline|mapping|cartograph|mid ?term|impact|research"
    rf"|(?:post|mini) ?{TAS_SPELT})"
)
_NAMES_A_STAGE = re.compile(rf"(?<!post )(?<!mini )\b(?:{TAS_SPELT}\d?|stop)\b")
_STAGE_HEADER = re.compile(
    r"(?:survey|tas|who)?stage|etape|tas(?:number|type)|surveytype|type(?:of|d)(?:survey|enquete)"
)
_RESULT_HEADER = re.compile(r"(?:tas|survey)?passed|(?:tas)?passfail|tasresult")
_RESULTS = {
    True: "yes|y|true|1|oui|pass(?:ed)?|reussie?",
    False: "no|n|false|0|non|fail(?:ed)?|echec",
}


@lru_cache(maxsize=1024)
def parse_stage(text: str) -> str | None:
    """The stage that a cell names, as its rule spells it, or `OTHER`. None if the cell does not say."""
    spaced = words(text)
    for part in (spaced, words(re.sub(r"\(.*?\)", "", text)), words(text.partition(":")[0])):
        for rule in rules():
            if stage := rule.read_stage(part.replace(" ", "")):
                return stage
    return OTHER if _NO_STAGE.search(spaced) and not _NAMES_A_STAGE.search(spaced) else None


def stage_number(stage: str | None) -> int | None:
    """A stage's number in its rule; None if it is of no rule, or its name gives no number."""
    numbers = (rule.stage_number(stage) for rule in rules() if stage and rule.has_stage(stage))
    return next(numbers, None)


def is_of_district(stage: str | None) -> bool:
    """Whether a row of this stage samples the whole district, unless it says otherwise."""
    return stage is not None and any(rule.is_of_district(stage) for rule in rules())


def last_stage(text: str) -> str:
    """The stage that the setting `last_passed` names, or `NONE`."""
    if words(text) in (NONE, "aucun", "aucune"):
        return NONE
    if (stage := parse_stage(text)) is None or stage_number(stage) is None:
        names = dict.fromkeys(name for rule in rules() for name in rule.stage_names if name)
        raise ValueError(f"it must be {', '.join(names)} or {NONE}")
    return stage


class Stages(NamedTuple):
    """Each row's stage and whether it was passed, or None where the table does not say."""

    stage: list[str | None]
    passed: list[bool | None]


@lru_cache(maxsize=256)
def _columns_headed(headers: tuple[str, ...], pattern: re.Pattern[str]) -> tuple[int, ...]:
    """The places of the headers that, without spaces or punctuation, match this pattern."""
    keys = (words(header).replace(" ", "") for header in headers)
    return tuple(place for place, key in enumerate(keys) if pattern.fullmatch(key))


def _is_stage(cell: str) -> bool:
    return parse_stage(cell) not in (None, OTHER)


def stage_columns(table: Table) -> list[int]:
    """The places of the column of stages and of that of results, where the table has them.

    A column headed like "survey type" counts only if one of its cells names a stage.
    """
    places = [
        n
        for n in _columns_headed(table.headers, _STAGE_HEADER)
        if table.has_cell(n, _is_stage) or words(table.headers[n]) == "stage"
    ]
    return [*places[:1], *_columns_headed(table.headers, _RESULT_HEADER)[:1]]


def yes_or_no(table: Table, index: int, name: str, cell: str) -> bool | None:
    """Read a cell of the column `name` as yes or no; None if it is empty. Other text is refused."""
    if not is_filled(cell):
        return None
    for result, spelt in _RESULTS.items():
        if re.fullmatch(spelt, words(cell)):
            return result
    raise table.error(index, f"{name} is {cell[:40]!r}; it must be yes, no or empty.")


def read_stages(table: Table) -> Stages:
    """Each row's stage and result. A row may give either without the other."""
    stages = Stages([None] * len(table), [None] * len(table))
    for place in stage_columns(table):
        cells = table.columns[place]
        if place in _columns_headed(table.headers, _RESULT_HEADER):
            table.refuse_errors(place, "passed")
            stages.passed[:] = (yes_or_no(table, i, "passed", cell) for i, cell in enumerate(cells))
            continue
        table.refuse_errors(place, "stage")
        stages.stage[:] = map(parse_stage, cells)
        unknown = (
            i
            for i, cell in enumerate(cells)
            if stages.stage[i] is None and is_filled(cell) and not _VILLAGES.search(words(cell))
        )
        table.note(
            unknown,
            notice("stage_unknown"),
        )
    return stages
