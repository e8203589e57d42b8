"""Survey tables that name the test in a header, as "ICT positive", put into the usual form."""

import re
from dataclasses import replace

from lfjax.errors import InputError
from lfjax.inputs.rows import assays
from lfjax.inputs.rows.assay_names import without_antigen
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import Table, quote
from lfjax.tables.numerals import MISSING

_COUNTS = ("examined", "positive", "prevalence")
_ADDED = "test "  # no header that was read ends in a space


def _antigen_columns(table: Table) -> dict[str, int]:
    """The places of the columns headed like "Ag examined", by what they count."""
    places: dict[str, int] = {}
    for place, header in enumerate(table.headers):
        if assays.header_kind(header) != "antigen":
            continue
        rest = [without_antigen(assays.spaced(header))]
        for name in _COUNTS:
            if headers.find(name, rest, percent=name == "prevalence"):
                if (
                    name in places
                    and name != "prevalence"
                    and ("positive" not in table or assays.headed_mf(table))
                ):
                    raise InputError(
                        f"{table.path}: two columns, {quote(table.headers[places[name]])} and "
                        f"{quote(header)}, count antigen. Remove one."
                    )
                places[name] = -1 if name in places else place
    return {name: place for name, place in places.items() if place >= 0}


def _with_test(table: Table, names: list[str]) -> Table:
    """The table with a last column that names each row's test."""
    places = (*table.places, table.places[-1] + 1) if table.places else ()
    return replace(
        table, headers=(*table.headers, _ADDED), columns=(*table.columns, names), places=places
    )


def _antigen_only(table: Table, columns: dict[str, int], header: str) -> Table:
    """A table whose only counts are of antigen, with plain headers and that test on each row."""
    names = list(table.headers)
    for name, place in columns.items():
        if name not in table:
            names[place] = name + " (%)" * ("%" in headers.key(names[place]))
    renamed = replace(table, headers=tuple(names))
    if "positive" not in renamed and "prevalence" not in renamed:
        raise InputError(
            f"{table.path}: the column {quote(header)} is not understood. Give the number of people "
            "with antigen, in a column headed antigen positive."
        )
    table.notes.append(notice("counts_of_antigen", file=table.path.name, header=quote(header)))
    return _with_test(renamed, ["antigen"] * len(table))


def _stacked(table: Table, columns: dict[str, int]) -> Table:
    """A table with columns of both mf and antigen, rewritten with one row for each test done."""
    table.require(["examined"])
    examined, positive = (table.place(name) or 0 for name in ("examined", "positive"))
    shared = "examined" not in columns
    other = {examined: columns.get("examined", examined), positive: columns["positive"]}
    stray = [
        header
        for place, header in enumerate(table.headers)
        if assays.header_kind(header) == "antigen"
        and place not in columns.values()
        and re.search("exam|tested|sampled|^n|n$", headers.key(header))
    ]
    if assays.naming_columns(table) or (
        shared and (stray or assays.header_kind(table.headers[examined]) == "mf")
    ):
        raise InputError(
            f"{table.path}: has positives of both mf and antigen, but it is not clear who had which "
            "test. Give each test its own row, under the headers test, examined and positive."
        )
    for place in {*other, *other.values()}:
        table.refuse_errors(place, table.headers[place])

    def was_done(index: int, counts: list[int]) -> bool:
        return any(table.columns[n][index].casefold() not in MISSING for n in counts[shared:])

    picks = []
    for i in range(len(table)):
        antigen = was_done(i, list(other.values()))
        picks += [(i, "mf")] * (was_done(i, list(other)) or not antigen)
        picks += [(i, "antigen")] * antigen
    kept = [n for n in range(len(table.headers)) if n in other or n not in other.values()]
    names = [{positive: "positive", examined: "examined"}.get(n, table.headers[n]) for n in kept]
    cells = tuple(
        [table.columns[n if test == "mf" else other.get(n, n)][i] for i, test in picks]
        for n in kept
    )
    note = notice(
        "two_surveys_same_people" if shared else "two_surveys",
        file=table.path.name,
        first=quote(table.headers[positive]),
        second=quote(table.headers[columns["positive"]]),
    )
    table.notes.append(note)
    long = replace(
        table,
        headers=tuple(names),
        columns=cells,
        rows=[table.rows[i] for i, _ in picks],
        places=[table.places[n] for n in kept] if table.places else (),
        strays={kept.index(n): stray for n, stray in table.strays.items() if n in kept},
        converted={},
    )
    return _with_test(long, [test for _, test in picks])


def _require_one_test(table: Table, columns: dict[str, int]) -> None:
    """Refuse a plain prevalence beside antigen results, unless it only repeats them."""
    share = table.place("prevalence") or 0
    if "positive" not in columns or not assays.is_share_of(
        table, table.columns[columns["positive"]], share
    ):
        raise InputError(
            f"{table.path}: has a prevalence beside a column of antigen, and it is not clear which "
            "test it is of. Give numbers of people, headed mf positive or antigen positive."
        )


def with_tests_in_rows(table: Table) -> Table:
    """The table with plain headers for its counts, and the test on each row."""
    if table.headers[-1] == _ADDED:
        return table
    assays.require_modelled_header(table)
    if not (named := assays.antigen_count_headers(table)):
        return table
    columns = _antigen_columns(table)
    if assays.headed_mf(table):
        if "positive" in table and "positive" in columns:
            return _stacked(table, columns)
    elif headed := assays.headed_test(table):
        if "positive" not in table and "prevalence" in table:
            _require_one_test(table, columns)
        return _antigen_only(table, columns, headed.name)
    table.notes.append(notice("antigen_not_fitted", file=table.path.name, header=quote(named[0])))
    return table
