"""Which diagnostic test each row of a table reports, from whatever columns say so."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import NamedTuple, get_args

from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.rows.assay_names import Kind, classify, is_only_a_name, words
from lfjax.inputs.rules.settings import Test
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Table, quote
from lfjax.tables.numerals import MISSING, readings

_OF = r"(?:(?:type|tipo|kind|name|nom)(?:of|de|du|d)?)?"
_USED = r"(?:type|name|used|utilisee?|usado|kit|method|tool)*\d?"
_TEST = r"tests?|teste|prueba|diagnosti(?:cs?|que|co)|diagnosis|dx|assays?|(?:bio)?marker|marqueur"
_METHOD = r"method(?:e|o|ology)?s?|metodo|technique|tecnica|examen|exam(?:ination)?"
_WHICH = r"(?:lab|laboratory|lf|detection|testing|diagnostic|screening)?"
# A column of tests holds nothing else. A method may also be how the people were chosen.
_TEST_HEADER = re.compile(
    rf"{_OF}{_WHICH}(?:(?:{_METHOD})(?:of|de))?(?:{_TEST})(?:(?:de)?diagnosti(?:c|que))?{_USED}"
    r"|tested(?:for|by|with)"
)
_METHOD_HEADER = re.compile(
    rf"{_OF}{_WHICH}(?:{_METHOD})(?:(?:of|de|d)(?:detection|examen))?{_USED}"
)
_MAY_NAME_A_TEST = re.compile(
    rf"{_OF}(?:survey|enquete|sample|specimen|indicat(?:o|eu)r|measure(?:ment)?|outcome|tool|outil"
    r"|host|(?:blood|survey|sampling)method)(?:type)?|type"
)
_TIME_HEADER = re.compile(
    r"(?:blood|sampl(?:e|ing)|collection|survey|smear)*(?:time|timing|heure)"
    r"(?:of|de|du|blood|sampl(?:e|ing)|collection|survey|day|prelevement)*|day(?:or)?night"
)
_DESIGN = re.compile(
    r"\b(?:random|aleato|cluster|grappe|census|recensement|sentinel|spot|mapping|cartograph|conven"
    r"|house|door|school|communit|systemati|purposive|stratifi|cross|cohort|volunt|baseline|impact"
    r"|follow|lqas|sampling|pre tas)"
)
_NARROWER = {
    "ov16": (("antibody",), r"\bov ?16\b"),
    "flies": (
        ("PCR or xenomonitoring", "unknown"),
        r"fl(?:y|ies)\b|simuli|pool ?screen|entomolog|dissect|xeno",
    ),
}
_BY_DAY = ("day", "daytime", "day time", "diurnal", "jour")
_COUNTS = re.compile(r"pos|prev|rate|%|infected|carriers|examined|tested|cases")


class Tested(NamedTuple):
    """What one row tested."""

    kind: str  # a `Kind`, or the name of a test that the study models
    name: str = ""  # as written; empty if the table does not say
    is_hint: bool = False  # named only in a column that may mean something else


def _key(header: str) -> str:
    return words(header).replace(" ", "")


@lru_cache(maxsize=4096)
def _heads_a_test(header: str) -> bool:
    return any(pattern.fullmatch(_key(header)) for pattern in (_TEST_HEADER, _METHOD_HEADER))


def naming_columns(table: Table) -> list[int]:
    """The places of the columns that are headed as a test or a method."""
    return [place for place, header in enumerate(table.headers) if _heads_a_test(header)]


def _tells_test(header: str, cell: str) -> bool:
    """Whether a cell under this header says something about the test."""
    if cell.casefold() in MISSING or TOTAL.fullmatch(cell):
        return False
    if _TEST_HEADER.fullmatch(key := _key(header)):
        return not (key == "tests" and readings(cell))  # which is how many were done
    if _METHOD_HEADER.fullmatch(key):
        return classify(cell) != "unknown" or not _DESIGN.search(words(cell))
    if _MAY_NAME_A_TEST.fullmatch(key):
        return classify(cell) != "unknown"
    return bool(_TIME_HEADER.fullmatch(key)) and words(cell) in _BY_DAY


def _names_serology(header: str, cell: str) -> bool:
    """Whether a cell, under any header, is just the name of an antigen or antibody test.

    Two letters, as in Ag, do not count: they may be someone's initials.
    """
    is_word = len(cell) > 2 and not cell[0].isdigit()
    return is_word and classify(cell) in ("antigen", "antibody") and is_only_a_name(cell)


def headed_mf(table: Table) -> bool:
    """Whether the header of the positives says that they are of mf."""
    place = table.place("positive") if "positive" in table else table.place("prevalence")
    return place is not None and bool(re.search("mf|microfil", headers.key(table.headers[place])))


def _telling_cells(
    table: Table, places: list[int], tells: Callable[[str, str], bool]
) -> list[list[str]]:
    """For each row, its cells in these columns for which `tells(header, cell)` is true."""
    rows: list[list[str]] = [[] for _ in range(len(table))]
    for place in places:
        cells = table.columns[place]
        if telling := {cell for cell in set(cells) if tells(table.headers[place], cell)}:
            for row, cell in zip(rows, cells, strict=True):
                row += [cell] if cell in telling else []
    return rows


def _tested(cells: list[str]) -> Tested:
    """The test that a row's cells describe together. With no cell, it is mf."""
    name = ", ".join(cells)
    if all(words(cell) in _BY_DAY for cell in cells):
        return Tested("daytime smear" if cells else "mf", name)
    return Tested(classify(name), name)


def read_tests(table: Table, used: Sequence[str], disease: str | None = None) -> list[Tested]:
    """Each row's test, which is mf unless a column beside those `used` says otherwise."""
    taken, named = set(map(table.place, used)), naming_columns(table)
    others = [place for place in range(len(table.headers)) if place not in taken]
    for place in others:
        if place in named or _MAY_NAME_A_TEST.fullmatch(_key(table.headers[place])):
            table.refuse_errors(place, table.headers[place])
    if disease and DISEASES[disease].mf_in == "skin":  # where they are at any hour
        others = [n for n in others if not _TIME_HEADER.fullmatch(_key(table.headers[n]))]
    said = _telling_cells(table, others, _tells_test)
    hinted = _telling_cells(table, others, _names_serology)
    if any(hinted) and not headed_mf(table):
        return [
            _tested(stated or hints)._replace(is_hint=bool(hints) and not stated)
            for stated, hints in zip(said, hinted, strict=True)
        ]
    return [_tested(cells) for cells in said]


def as_modelled(test: Tested, modelled: Collection[str]) -> Tested:
    """A test, with its kind narrowed to one of the `modelled` if its name fits: "antibody" to "ov16"."""
    text = words(test.name)
    if (written := test.name.casefold()) in modelled:
        return test._replace(kind=written)
    for name, (kinds, pattern) in _NARROWER.items():
        if (
            name in modelled
            and test.kind in kinds
            and re.search(pattern, text)
            and "skin" not in text
        ):
            return test._replace(kind=name)
    return test


def refuse_unnamed(table: Table, tests: Sequence[Tested]) -> None:
    """Refuse a row with no test in a column that names other tests than mf: it may mean "as above"."""
    unnamed = [
        i
        for i, test in enumerate(tests)
        if not test.name and not any(TOTAL.fullmatch(cells[i]) for cells in table.columns)
    ]
    for place in naming_columns(table) if unnamed else ():
        header = table.headers[place]
        others = (
            c for c in table.distinct(place) if _tells_test(header, c) and classify(c) != "mf"
        )
        if other := next(others, None):
            raise table.error(
                unnamed[0],
                f"{quote(header)} names no test, and other rows are {quote(other)}. Name the test "
                "on every row.",
            )


def is_share_of(table: Table, positives: Sequence[str], place: int) -> bool:
    """Whether the column at `place` is `positives` over the examined, as a fraction or in percent."""
    rows = zip(table.texts("examined"), positives, table.columns[place], strict=True)
    agree = []
    for cells in rows:
        n, x, other = (min(readings(cell).values(), default=0.0) for cell in cells)
        if n > 0 and (x > 0 or other > 0):
            is_share = re.search("prev|rate|%", words(table.headers[place]))
            close = abs(other - 100 * x / n) <= 0.051 or abs(other - x / n) <= 0.00051
            agree.append(bool(is_share) and close)
    return bool(agree) and all(agree)


def spaced(header: str) -> str:
    """A header with its words apart: "AgPositive" and "ICTpos" have two."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Z]{2})(?=[Pp])", " ", header)


def header_kind(header: str) -> Kind:
    """The test that a header names."""
    return classify(spaced(header))


def antigen_count_headers(table: Table) -> list[str]:
    """The headers of counts or shares that name an antigen test."""
    named = (header for header in table.headers if header_kind(header) == "antigen")
    return [header for header in named if _COUNTS.search(headers.key(header))]


def headed_test(table: Table) -> Tested | None:
    """The test that a header such as "ICT positive" gives to the counts, unless theirs says mf."""
    if headed_mf(table):
        return None
    has_own = "positive" in table or "prevalence" in table
    for place, header in enumerate(table.headers):
        kind = header_kind(header)
        counts = kind not in ("mf", "unknown") and _COUNTS.search(headers.key(header))
        beside = has_own and kind in ("clinical signs", "nodules")  # often noted with mf
        if (
            counts
            and not beside
            and ("positive" not in table or is_share_of(table, table.texts("positive"), place))
        ):
            return Tested(kind, header)
    return None


def _why_unusable(test: Tested, *, antigen: bool) -> str | None:
    """Why rows of this test cannot be used, if they cannot."""
    if test.kind == "mf":
        return None
    if test.kind in get_args(Test):
        return None if antigen else "an antigen test, which cannot be fitted here"
    if test.kind == "unknown":
        return "not a test that lfjax knows. If it finds microfilariae, write mf" + (
            "; if antigen, write antigen" if antigen else ""
        )
    if test.kind == "daytime smear":
        return "a daytime smear, which misses most mf. If they circulate by day there, write mf"
    return f"taken as {test.kind}, which lfjax cannot model"


def require_modelled_header(table: Table) -> None:
    """Refuse a table whose counts are headed with a test that cannot be fitted."""
    if (test := headed_test(table)) and (cause := _why_unusable(test, antigen=True)):
        raise InputError(
            f"{table.path}: the column {quote(test.name)} is {cause}. Give the people with "
            "microfilariae or antigen, in a column headed mf positive or antigen positive."
        )


def require_modelled(
    table: Table, tests: Sequence[Tested], modelled: Sequence[str] = ("mf",)
) -> None:
    """Refuse the first row of a test that cannot be fitted."""
    for index, test in enumerate(tests):
        if test.kind not in modelled and (
            cause := _why_unusable(test, antigen="antigen" in modelled)
        ):
            kept = " and ".join(filter(None, [", ".join(modelled[:-1]), modelled[-1]]))
            raise table.error(
                index, f"the test {quote(test.name)} is {cause}. Keep only the rows of {kept}."
            )
        if test.is_hint:
            raise table.error(
                index,
                f"{quote(test.name)} is an antigen test, in a column that is not headed as the "
                "test. Add a column test, with mf or antigen on every row.",
            )
    refuse_unnamed(table, tests)
