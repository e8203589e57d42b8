"""Columns that lfjax does not use, but that would change what a row means. Such rows are refused."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.rows.assay_names import specimen, words
from lfjax.inputs.rows.assays import Tested
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Floats, Table, quote
from lfjax.tables.numerals import MISSING, readings

_GENERA = {
    "culex": r"\b(?:culex|cx)\b",
    "anopheles": r"\b(?:anophel\w*|an)\b",
    "simulium": r"\b(?:simuli\w*|black ?fl\w+|damnosum|neavei)\b",
    "aedes": r"\b(?:aedes|ae|ochlerotatus)\b",
    "other": r"\bmansonia\b",
}
_YES, _NO = r"yes|y|true|oui|si|sim|1|1 0|x", r"no|n|false|non|nao|0|0 0"
_DISEASE_HEADER = (
    r"(?:target)?(?:disease|maladie|enfermedad|doenca|ntd|parasite|pathogen|infection|organism"
    r"|(?:parasite|filarial|mf)?(?:species|espece|especie))(?:name|type)?"
)
_VECTOR_HEADER = r"(?:main|primary)?(?:vect(?:o|eu)r|mosquito)s?(?:genus|species|spp?|type)?"
_UNIT_HEADER = (
    r"(?:count|measure(?:ment)?|prevalence|rate|positive|result)?unite?s?(?:(?:of|de)me\w+)?"
    r"|denominator|per|scale|multiplier"
)
_NOT_PEOPLE = (
    r"‰|\b(?:per|pour|por|x) ?(?:10{3,}|10* 000|mill?e?|thousand)\b|thousands|milliers|000s"
    r"|^(?:mosquito\w*|moustiques|flies|pools|households|villages|schools)$"
)
_SHARES = r"^(?:%|per ?cent\w*|per 100|proportion|fraction)$"
_NOT_GIVEN = (
    r"plann?ed|planifiee?s?|prevue?s?|proposed|scheduled|projected|forecast|future|pending"
    r"|cancell?ed|annulee?s?|postponed|suspended|missed|skipped|no mda|pas de tdm"
    r"|(?:not|non) (?:yet )?(?:delivered|done|given|implemented|conducted|treated|started|held"
    r"|realisee?|effectuee?|traitee?)"
)
_STATUS_HEADER = r"(?:mda|round|delivery|treatment|implementation)?(?:status|statut|etat|estado)"
_REMARK_HEADER = (
    r"(?:mda|round|data)?(?:remarks?|remarques?|notes?|comment\w*|observations?|type|kind|scheme"
    r"|phase|scenario|source|)"
)
_GIVEN_HEADER = (
    r"(?:mda|round)?(?:delivered|implemented|done|given|completed|conducted|realise)|mda"
)
_PER_YEAR_HEADER = (
    r"(?:n|no|nb|number|nombre)?(?:of|de)?(?:rounds|times|treatments|mdas?|tours|campagnes"
    r"|traitements|passages)(?:per|a|each|inthe|in|par)?(?:year|an|annee)"
)
_LAST_YEAR_HEADER = r"(?:last|final)year|derniereannee|jusqu(?:a|en)"
_OFTEN = (
    r"\b(?:(?:bi|semi) ?annu\w+|twice|deux fois|(?:se|tri)mestr\w+|quarterly"
    r"|(?:6|six) (?:month\w*|mois))\b"
)


@lru_cache(maxsize=4096)
def _is_headed(written: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, words(written).replace(" ", "")))


def _refuse_cells(
    table: Table,
    used: Sequence[str],
    header: str,
    is_wrong: Callable[[str], object],
    message: str,
    rows: Sequence[bool] | None = None,
) -> None:
    """Refuse the first cell whose words `is_wrong`, in any unused column that matches `header`.

    `rows` marks the rows to look at, by default all. `message` ends the error's sentence.
    """
    for place, written in enumerate(table.headers):
        if not _is_headed(written, header) or place in map(table.place, used):
            continue
        if header != _REMARK_HEADER:
            table.refuse_errors(place, written)
        cells = table.columns[place]
        filled = (c for c in set(cells) if c.casefold() not in MISSING and not TOTAL.fullmatch(c))
        wrong = {cell for cell in filled if is_wrong(words(cell))}
        for index, cell in enumerate(cells if wrong else ()):
            if cell in wrong and (rows is None or rows[index]):
                raise table.error(index, f"{quote(written)} is {quote(cell)}, {message}")


def _other_disease(disease: str | None) -> Callable[[str], bool]:
    """A test of whether a cell's words name a disease other than this one."""
    names = "|".join(each.spelt for name, each in DISEASES.items() if disease in (None, name))
    silent = rf"{_YES}|{_NO}|[\d %]*|unknown|none|mf|microfil\w+|humans?"
    return lambda text: not re.search(names, text) and not re.fullmatch(silent, text)


def check_surveys(
    table: Table,
    used: Sequence[str],
    tests: Sequence[Tested],
    disease: str | None,
    vector: str | None,
) -> None:
    """Refuse rows of another disease or vector than the study's, or that do not count people."""
    ours = disease or " or ".join(DISEASES)
    _refuse_cells(
        table,
        used,
        _DISEASE_HEADER,
        _other_disease(disease),
        f"and the study is of {ours}. Remove the row, or if it is of {ours}, write that.",
    )
    foreign = disease and {"blood": "skin", "skin": "blood"}[DISEASES[disease].mf_in]
    vectors = DISEASES[disease].vectors if disease else ()
    for index, test in enumerate(tests):
        if foreign and test.name and specimen(test.name) == foreign:
            raise table.error(
                index,
                f"the test {quote(test.name)} looks in the {foreign}, where the microfilariae of "
                f"{disease} are not found. Remove the row, or correct the study's disease.",
            )
    if vector := vector or (vectors[0] if len(vectors) == 1 else None):
        genus, any_genus = _GENERA[vector], "|".join(_GENERA.values())
        _refuse_cells(
            table,
            used,
            _VECTOR_HEADER,
            lambda text: re.search(any_genus, text) and not re.search(genus, text),
            f"and the study's vector is {vector}, for every row. Give each vector its own study, "
            "or remove the column.",
        )
    percent = "" if "prevalence" in used else f"|{_SHARES}"
    cure = "but the counts must be numbers of people. Convert them, and remove the column."
    _refuse_cells(table, used, _UNIT_HEADER, re.compile(_NOT_PEOPLE + percent).search, cure)
    factor = r"10{3,}|10* 000" + ("|100" if percent else "")
    _refuse_cells(table, used, "per|scale|multiplier", re.compile(factor).fullmatch, cure)
    _refuse_cells(
        table,
        used,
        r"ageunits?|unite?(?:of|d)?age",
        re.compile(r"(?:months?|mois|m|weeks?|days?)").fullmatch,
        "but ages must be in years. Convert them, and remove the column.",
    )


def check_given(table: Table, used: Sequence[str], coverage: Floats) -> None:
    """Refuse rounds with some coverage that were only planned, or did not take place."""
    cure = "but every row here counts as a round that was given. Remove the row, or correct it."
    _refuse_not_given(table, used, cure, (coverage > 0).tolist())


def _refuse_not_given(
    table: Table, used: Sequence[str], cure: str, rows: Sequence[bool] | None = None
) -> None:
    """Refuse any of `rows` that an unused column calls planned, cancelled or not delivered."""
    confirmed = any(_is_headed(h, f"{_GIVEN_HEADER}|{_STATUS_HEADER}") for h in table.headers)
    for header, is_wrong in (
        (_REMARK_HEADER, re.compile(rf"(?:mda |round )?(?:{_NOT_GIVEN})").fullmatch),
        (
            _STATUS_HEADER,
            re.compile(rf"(?<!as )\b(?:{_NOT_GIVEN})\b|^(?:no|non)$").search,
        ),
        (_GIVEN_HEADER, re.compile(_NO).fullmatch),
        ("cancell?ed" if confirmed else "planned|cancell?ed", re.compile(_YES).fullmatch),
    ):
        _refuse_cells(table, used, header, is_wrong, cure, rows)


def check_control(table: Table, used: Sequence[str]) -> None:
    """Refuse periods of vector control that did not take place, or that give an effect of their own."""
    cure = "but every row here counts as control that took place. Remove the row, or correct it."
    _refuse_not_given(table, used, cure)
    _refuse_cells(
        table,
        used,
        r"(?:biting|abr)?(?:reduction|effica(?:cy|cite)|effect(?:iveness)?|effet)%?",
        bool,
        "but all of a table's periods share the reduction in the study file. Give each effect its "
        "own [[vector_control]] and table, and remove the column.",
    )


def check_nets(table: Table, used: Sequence[str], use: Floats) -> None:
    """Refuse rows that are not the share of people who slept under a treated net."""
    cure = (
        "but use is the share of people who slept under a treated net. Correct or remove the row."
    )
    _refuse_not_given(table, used, cure, (use > 0).tolist())
    _refuse_cells(
        table,
        used,
        r"indicat(?:o|eu)r|mea?sure|metric|variable|(?:net)?type(?:ofnet|demoustiquaire)?",
        re.compile(r"\b(?:own\w*|access?|possession|untreated|non impregnees?)\b").search,
        cure,
        (use > 0).tolist(),
    )


def check_rounds(
    table: Table, used: Sequence[str], years: Floats, coverage: Floats, disease: str | None
) -> None:
    """Refuse rows of treatments that another column contradicts.

    Such a row was only planned, is of another disease, has another kind of coverage, or stands for
    more rounds than `rounds` says.
    """
    check_given(table, used, coverage)
    _refuse_cells(
        table,
        used,
        _DISEASE_HEADER,
        _other_disease(disease),
        "which is not the study's disease. Remove the row, or if these people had the round, the "
        "column.",
    )
    _refuse_cells(
        table,
        used,
        r"coverage(?:type|basis|kind)|typeofcoverage",
        re.compile("geograph|^target$|planned").search,
        "but coverage must be the share of people who were treated. Give that instead.",
    )
    _refuse_cells(
        table,
        used,
        r"(?:target|age)(?:ed)?(?:age)?(?:group|population)s?|(?:groupe|population)cible",
        re.compile(
            r"(?:pre ?)?sac|(?:school )?(?:aged? )?children(?: only)?|enfants|5 14"
        ).fullmatch,
        "but a round reaches every age that its regimen allows. Give it a regimen with its own "
        "min_age and max_age, and remove the column.",
    )
    in_year = Counter(np.floor(years).tolist())
    single = [cell.casefold() in MISSING for cell in table.texts("rounds")]
    alone = [one and in_year[year // 1] == 1 for one, year in zip(single, years, strict=True)]
    cure = "but the row would count as one round. Give rounds and every_months, or a row a round."
    often = re.compile(rf"{_OFTEN}|^(?:[2-9]|12)(?: 0| ?x)?$").search
    _refuse_cells(table, used, _PER_YEAR_HEADER, often, cure, alone)
    _refuse_cells(
        table,
        used,
        r"(?:mda)?(?:frequen\w+|schedule)",
        re.compile(rf"{_OFTEN}|^[2-6](?: 0| ?x)?(?: (?:per|par|a) (?:year|an))?$").search,
        cure,
        alone,
    )
    for place, header in enumerate(table.headers):
        if headers.find("end", [header], percent=False) or _is_headed(header, _LAST_YEAR_HEADER):
            table.refuse_errors(place, header)
            for index, cell in enumerate(table.columns[place]):
                end = max(readings(cell).values(), default=0)
                if single[index] and end >= years[index] + 1 and not in_year[years[index] // 1 + 1]:
                    raise table.error(index, f"{quote(header)} is {quote(cell)}, {cure}")
