"""Which columns of a table of surveys are read, and which unread ones are refused."""

import re
from collections.abc import Sequence

from lfjax.errors import InputError
from lfjax.inputs.rows import assays, stages
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rows.headed_counts import with_tests_in_rows
from lfjax.tables import headers
from lfjax.tables.columns import Table, is_filled, quote
from lfjax.tables.near_misses import (
    NearMiss,
    has_words,
    header_words,
    note_columns,
    refuse_near_misses,
    unread_places,
    with_plain_headers,
)
from lfjax.tables.numerals import readings

APART = "different_people"
SURVEY_COLUMNS = (
    *("year", "age", "examined", "positive", "blood_volume_ul", "site", APART, "scope"),
    *("pool_size", "pools", "flies"),
)

_FAILED = r"fail(?:ed|s|ure)?|echec|echouee?|(?:did )?not pass(?:ed)?|(?:non|pas) reussie?"
_PASSED = r"pass(?:ed|es)?|reussie?|reussite|succes|success(?:ful)?"
_ACTIONS = r"stop\w*|continu\w+|re ?start\w*|resum\w+|arret\w*|poursui\w+|repr(?:ise|endre)"
_OTHER_RESULTS = r"yes|no|oui|non|true|false|above|below|exceed\w*|depasse\w*|dessus|dessous|p|f"
_SURVEY = r"(?:pre ?)?(?:tas|eet) ?(?:\d|i+)?|stop|survey|enquete|surveillance|pts|the|de|du|d|l|a"
_ONLY_A_FAILURE = re.compile(rf"(?:(?:{_SURVEY}) )*(?:{_FAILED})(?: (?:{_SURVEY}))*")
_CUTOFF = re.compile(r"critical|cut ?off|(?:seuil|valeur) critique")
_NOT_OF_THE_SURVEY = r"^(?!.*\b(?:qc|qa|quality|qualite|control\w*|kits?)\b)"


def _names_a_stage(cell: str) -> bool:
    """Whether a cell is one of WHO's surveys. "Stop MDA" may as well be a decision."""
    is_stage = cell[0].isalnum() and stages.parse_stage(cell) not in (None, stages.OTHER)
    return is_stage and not re.fullmatch("stop(?: mda| treatment)?", words(cell))


_ALSO_HEADED = (
    NearMiss(
        "passed",
        r"(?:survey|tas|eet|final)?(?:results?|resultats?|outcome|decision|verdict|conclusion"
        r"|status|statut)(?:(?:of|de|du)(?:the|l)?(?:survey|enquete|tas|eet))?",
        lambda cell: re.fullmatch("pass(?:ed)?|fail(?:ed)?|reussie?|echec", words(cell)),
    ),
    NearMiss("passed", "pass|reussie?|passorfail|passedyn|passedyesno"),
)
_STAGE_ALSO_HEADED = NearMiss(
    "stage",
    r"(?:survey|tas)?(?:phase|stade|round|assessment|evaluation|purpose|activity|activite)(?:type)?"
    r"|(?:phase|stade|etape)del?enquete|tas|eet",
    _names_a_stage,
)
_RESULT = "result on record, as yes or no"
_RESULT_MISSES = (
    NearMiss(
        "passed",
        rf"{_NOT_OF_THE_SURVEY}.*\b(?:{_PASSED}|{_FAILED}|decisions?|verdict)\b",
        holds=_RESULT,
    ),
    NearMiss(
        "passed",
        rf"{_NOT_OF_THE_SURVEY}.*\b(?:results?|resultats?|outcome|issue|conclusions?|recomm[ae]nd\w+"
        r"|action|critical|cut ?off|threshold|seuil)\b",
        has_words(f"{_PASSED}|{_FAILED}|{_ACTIONS}|^(?:{_OTHER_RESULTS})"),
        _RESULT,
    ),
    NearMiss("passed", r"\b(?:status|statut)\b", has_words(f"{_PASSED}|{_FAILED}"), _RESULT),
    NearMiss("passed", r"^(?:stop|continue|arret)(?: \w+)? (?:mda|tdm|treatment)$", holds=_RESULT),
)
_STAGE = "stage, such as TAS 2"
_STAGE_MISSES = (
    NearMiss(
        "stage",
        r"^(?:(?:n|no|numero) (?:de |du )?(?:l )?)?(?:tas|eet)(?: number| no| round| stage| phase)?$"
        r"|^(?:survey|who) stage$",
        holds=_STAGE,
    ),
    NearMiss("stage", cell=_names_a_stage, holds=_STAGE),
)
_NEAR_MISSES = (
    NearMiss("blood_volume_ul", r"\bvol(?:ume)?\b"),
    NearMiss("age", r"\b(?:ages?|edad|idade)\b"),
    NearMiss("year", r"\b(?:years?|yr|date|annee|ano)\b"),
    NearMiss("pool_size", r"\bpool(?:s|ed|size)?\b", holds="number of flies in each pool"),
    NearMiss(
        "scope",
        r"\b(?:level|scope|niveau|echelle|portee)\b",
        has_words("district|iu|eu|(?:evaluation|implementation) unit"),
        "scope, as village or district",
    ),
)


def with_survey_headers(table: Table) -> Table:
    """A whole table of surveys with plain headers, and with the test on each row."""
    also_headed = [] if _result_places(table) else list(_ALSO_HEADED)
    also_headed += [] if _has_stages(table) else [_STAGE_ALSO_HEADED]
    return with_tests_in_rows(with_plain_headers(table, also_headed))


def _result_places(table: Table) -> list[int]:
    """The place of the column of results that is read, if there is one."""
    places = stages.stage_columns(table)
    return [n for n in places if re.search("pass|result", headers.key(table.headers[n]))]


def _has_stages(table: Table) -> bool:
    return len(stages.stage_columns(table)) > len(_result_places(table))


def _places_of_labels(table: Table) -> list[int]:
    """The places of the columns that give each row's test, stage and result."""
    return assays.naming_columns(table) + stages.stage_columns(table)


def unread_survey_places(table: Table, used: Sequence[str]) -> list[int]:
    return unread_places(table, used, _places_of_labels(table))


def choose_survey_columns(table: Table) -> list[str]:
    """The names of the columns to read. The others are noted as unused, or refused."""
    used = list(SURVEY_COLUMNS)
    if "age" not in table and ("age_start" in table or "age_end" in table):
        table.require(["age_start", "age_end"])
        used[1:2] = ["age_start", "age_end"]
    if "positive" not in table and "prevalence" in table:
        used[used.index("positive")] = "prevalence"
    elif "positive" not in table and headers.find("positive", table.headers, percent=True):
        raise InputError(
            f"{table.path}: gives the positives as a percentage. Head that column prevalence (%), "
            "or add a column positive with the number of people."
        )
    table.require([name for name in used if name in ("examined", "positive")])
    misses = [m._replace(name="age_start") if m.name not in used else m for m in _NEAR_MISSES]
    misses += () if _result_places(table) else _RESULT_MISSES
    misses += () if _has_stages(table) else _STAGE_MISSES
    refuse_near_misses(table, misses, unread_survey_places(table, used))
    labels = [table.headers[place] for place in _places_of_labels(table)]
    note_columns(table, used, [*labels, "row"] if APART in table else labels)
    return used


def refuse_unread_failures(
    table: Table, used: Sequence[str], passed: Sequence[bool | None]
) -> None:
    """Refuse a row that fails by an unread column, unless its result on record settles it.

    Such a column says "failed", or gives a critical cut-off that the row's positives exceed.
    """
    for place in unread_survey_places(table, used):
        header = table.headers[place]
        if not re.search(_NOT_OF_THE_SURVEY, header_words(header)):
            continue
        is_cutoff = _CUTOFF.search(header_words(header)) and "%" not in header
        for index, cell in enumerate(table.columns[place]):
            if passed[index] is False or not is_filled(cell):
                continue
            fails = bool(_ONLY_A_FAILURE.fullmatch(words(cell)))
            if is_cutoff and cell.isdecimal() and passed[index] is None:
                positive = min(readings(table.texts("positive")[index]).values(), default=0)
                fails = positive > int(cell[:20])
            if fails:
                raise table.error(
                    index,
                    f"{quote(header)} is {quote(cell)}, by which this survey failed. Write no in a "
                    "column passed; or if it did not fail, empty the cell.",
                )
