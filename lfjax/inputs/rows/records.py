"""The rows of a study's table of surveys."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES, LF
from lfjax.inputs.rows import assays, mixed_assays, prevalences, qualifiers, stages
from lfjax.inputs.rows.ages import parse_age
from lfjax.inputs.rows.pools import read_pools
from lfjax.inputs.rows.site_column import one_site
from lfjax.inputs.rows.survey_columns import (
    APART,
    choose_survey_columns,
    refuse_unread_failures,
    unread_survey_places,
    with_survey_headers,
)
from lfjax.inputs.rows.survey_rows import Rows, fill_years, without_totals
from lfjax.inputs.study import Survey
from lfjax.inputs.values import LAST_YEAR
from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import TOTAL, Floats, Table, quote
from lfjax.tables.error_cells import is_error
from lfjax.tables.numerals import MISSING, tidy

MAX_AGE = 120
MAX_EXAMINED = 1e8
MAX_STUDY_ROWS = 1_000_000  # in a table of many sites

_Labels = dict[int, tuple[str | None, bool | None]]  # the stage and the result, by row number


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def read_years(table: Table, name: str = "year", *, optional: bool) -> Floats:
    """A column of years. If it is `optional`, an empty cell is NaN."""
    years = table.numbers(name, optional=optional)
    table.check(name, ~((years < 0) | (years > LAST_YEAR)), f"a year from 0 to {LAST_YEAR}")
    return years


def _total_rows(table: Table) -> list[bool]:
    """Which rows are labelled as totals. A column that says so on every row tells none apart."""
    totals = [False] * len(table)
    for cells in table.columns:
        if any(map(TOTAL.fullmatch, set(cells))) and not all(
            labels := list(map(TOTAL.fullmatch, cells))
        ):
            totals = [known or bool(label) for known, label in zip(totals, labels, strict=True)]
    return totals


def only_rows(table: Table, indices: list[int]) -> Table:
    """The rows at these indices. Notes about them go to the whole table's list."""
    return replace(table.select(indices), notes=table.notes)


def _blanked(table: Table, name: str, words: re.Pattern[str]) -> Table:
    """The table with these words taken out of one column."""
    place = table.place(name)
    columns = tuple(
        ["" if words.fullmatch(cell) else cell for cell in cells] if n == place else cells
        for n, cells in enumerate(table.columns)
    )
    return replace(table, columns=columns)


def _ages(table: Table) -> tuple[list[str], Floats, Floats]:
    """Each row's age label, and the lower and upper ends of its ages. An open end is infinite."""
    labels = list(table.texts("age"))
    if "age" not in table and "age_start" in table:
        ends = zip(table.texts("age_start"), table.texts("age_end"), strict=True)
        for i, cells in enumerate(ends):
            start, end = (re.sub(r"(?<=\d)[.,]00?$", "", cell) for cell in cells)
            if end.casefold() not in MISSING | {"+", "inf"}:
                labels[i] = start if TOTAL.fullmatch(start) else f"{start or 0}-{end}"
            else:
                labels[i] = f"{start}+" if start[-1:].isdigit() else start
    lower, upper = np.zeros(len(table)), np.full(len(table), np.inf)
    for i, label in enumerate(labels):
        try:
            lower[i], end_age = parse_age("" if TOTAL.fullmatch(label) else label)
        except InputError as cause:
            raise table.error(i, f"age is {quote(label)}; {cause}.") from None
        if lower[i] >= MAX_AGE:
            raise table.error(i, f"age is {quote(label)}; give ages in years, under {MAX_AGE}.")
        upper[i] = np.inf if end_age is None or end_age > MAX_AGE else end_age
    return labels, lower, upper


def _from_prevalence(table: Table, examined: Floats) -> Floats:
    """The positives of each row, from its prevalence in percent."""
    shares = table.numbers("prevalence")
    if "%" not in headers.key(table.headers[table.place("prevalence") or 0]):
        marked = np.array(["%" in tidy(cell) for cell in table.texts("prevalence")])
        rule = "written with a % sign, here or in the header, since there is no column positive"
        table.check("prevalence", marked | (shares == 0), rule)
    table.check("prevalence", (shares >= 0) & (shares <= 1), "from 0 to 100%")
    table.notes.append(notice("positives_from_prevalence", file=table.path.name))
    return np.round(shares * examined, 9)


def _zero_where(table: Table, name: str, nobody: NDArray[np.bool_]) -> Table:
    """The table with 0 for the empty or #DIV/0! cells of a column, on rows with `nobody` examined."""
    place, columns = table.place(name), list(table.columns)
    if place is not None and nobody.any():
        columns[place] = [
            "0" if none and (cell.casefold() in MISSING or is_error(cell)) else cell
            for none, cell in zip(nobody, columns[place], strict=True)
        ]
    return replace(table, columns=tuple(columns))


def _counts(table: Table) -> tuple[Floats, Floats]:
    """The examined and the positives of each row, checked against each other."""
    examined = table.numbers("examined")
    table.check("examined", (examined >= 0) & (examined <= MAX_EXAMINED), "from 0 to 100 million")
    table.note(np.flatnonzero(examined % 1), notice("examined_not_whole"))
    table = _zero_where(table, "positive" if "positive" in table else "prevalence", examined == 0)
    if "positive" not in table:
        return examined, _from_prevalence(table, examined)
    positive = table.numbers("positive", at_most=examined)
    table.check("positive", positive >= 0, "0 or more")
    if (over := positive > examined).any():
        i = int(np.argmax(over))
        raise table.error(
            i,
            f"{positive[i]:.15g} positive is more than the {examined[i]:.15g} examined. "
            "Correct the counts; the two columns may be swapped.",
        )
    table.note(
        np.flatnonzero(positive % 1),
        notice("positives_not_whole"),
    )
    prevalences.note_disagreements(table, examined, positive)
    return examined, positive


def _refuse_shares(table: Table, positive: Floats) -> None:
    """Refuse a column of positives that are all under 1, and so seem to be prevalences."""
    if "positive" in table and positive.max() < 1:
        rule = "a number of people, and this column seems to hold prevalences"
        table.check("positive", positive == 0, rule)


def _volumes(table: Table, rows: Rows, kept: list[int]) -> Floats:
    """Each row's blood volume, or NaN. All the kept rows of a year must give one, or none."""
    volumes = table.numbers("blood_volume_ul", optional=True)
    table.check("blood_volume_ul", ~(volumes <= 0), "above 0")
    given = ~np.isnan(volumes)
    for i in kept:
        if not given[i] and not rows.is_apart[i] and (given & rows.same_year(i)).any():
            raise table.error(
                i, "blood_volume_ul is empty, but other rows of that year have one. Fill it in."
            )
    return volumes


def _rows_saying(table: Table, name: str, word: str, default: str) -> NDArray[np.bool_]:
    """Which rows have `word` in the column `name`. Any word but it and `default` is refused."""
    cells = [cell.casefold() for cell in table.texts(name)]
    if not all(known := [cell in (word, default) or cell in MISSING for cell in cells]):
        table.check(name, np.array(known) | _total_rows(table), f"{word} or {default}")
    return np.array([cell == word for cell in cells], bool)


def read_surveys(
    table: Table,
    disease: str | None = None,
    vector: str | None = None,
    declared: Sequence[str] = (),
) -> tuple[Survey, ...]:
    """The surveys of one site. What was assumed or left out is added to `table.notes`.

    A row that says it is of another `disease` or `vector` is refused. It may name one of the tests
    that a biology has `declared`.
    """
    if table.whole is None:  # the headers of a table of many sites are settled before it is split
        table = with_survey_headers(table)
    used = choose_survey_columns(table)
    table = one_site(table)
    staged = stages.read_stages(table)
    refuse_unread_failures(table, used, staged.passed)
    labels = dict(zip(table.rows, zip(*staged, strict=True), strict=True))
    bare = _without_counts(table, staged)
    recorded = _uncounted_surveys(only_rows(table, bare), labels)
    if bare and len(bare) == len(table):
        return recorded
    counted = only_rows(table, [i for i in range(len(table)) if i not in bare]) if bare else table
    modelled = [*DISEASES[disease or LF.name].tests, *declared]
    tests = [
        assays.as_modelled(test, modelled) for test in assays.read_tests(counted, used, disease)
    ]
    assays.require_modelled(counted, tests, modelled)
    qualifiers.check_surveys(counted, used, tests, disease, vector)
    return _counted_surveys(counted, tests, labels, unread_survey_places(table, used)) + recorded


def _without_counts(table: Table, staged: stages.Stages) -> list[int]:
    """The rows that give a stage or a result, and nobody examined."""
    nothing = MISSING | {"0"}
    is_nobody = np.array([cell == "0" for cell in table.texts("examined")])
    positives = _zero_where(table, "positive", is_nobody).texts("positive")
    cells = zip(table.texts("examined"), positives, *staged, strict=True)
    return [
        i
        for i, (examined, positive, stage, passed) in enumerate(cells)
        if examined.casefold() in nothing
        and (
            passed is not None
            or (stage not in (None, stages.OTHER) and positive.casefold() in nothing)
        )
    ]


def _uncounted_surveys(table: Table, staged: _Labels) -> tuple[Survey, ...]:
    """Surveys that are on record with no counts. One with a result needs its year."""
    years = read_years(table, optional=True) if len(table) else np.zeros(0)
    has_result = np.array([staged[row][1] is not None for row in table.rows], bool)
    table.check("year", ~(has_result & np.isnan(years)), "a year, on a row with a result")
    return tuple(
        Survey(
            year=_finite_or_none(year),
            examined=0,
            positive=0,
            stage=staged[row][0],
            passed=staged[row][1],
            scope_is_given=False,
            place=f"{table.path}, row {row}",
        )
        for year, row in zip(years, table.rows, strict=True)
    )


def _counted_surveys(
    table: Table, tests: list[assays.Tested], staged: _Labels, unread: list[int]
) -> tuple[Survey, ...]:
    """The surveys of the rows that have counts, without the totals of other rows."""
    counts = zip(_total_rows(table), table.texts("examined"), strict=True)
    bare = {i for i, (is_total, examined) in enumerate(counts) if is_total and not examined}
    if 0 < len(bare) < len(table):
        table.note(bare, notice("total_row"))
        tests = [test for i, test in enumerate(tests) if i not in bare]
        table = only_rows(table, [i for i in range(len(table)) if i not in bare])
    is_total = np.array(_total_rows(table))
    blank = np.array(
        [c.casefold() in MISSING or bool(TOTAL.fullmatch(c)) for c in table.texts("year")]
    )
    undated = _blanked(table, "year", re.compile(f"baseline|{TOTAL.pattern}", re.IGNORECASE))
    labels, lower, upper = _ages(table)
    years = read_years(undated, optional=True)
    unsaid = np.array([cell.casefold() in MISSING for cell in table.texts("scope")])
    district = _rows_saying(table, "scope", "district", "village")
    district |= unsaid & [stages.is_of_district(staged[row][0]) for row in table.rows]
    # Where both are sampled, a district's sample is of other people than its villages'.
    apart = _rows_saying(table, APART, "yes", "no") | (district & ~district.all())
    rows = Rows(years.copy(), lower, upper, *_counts(table), is_total, apart)
    kinds, volumes = mixed_assays.row_kinds(table, tests, rows), np.full(len(table), np.nan)
    kept: list[int] = []
    for kind in sorted(set(kinds) - {""}, key=lambda kind: (kind != "mf", kind)):
        if indices := np.flatnonzero(kinds == kind).tolist():
            part = table if len(indices) == len(table) else only_rows(table, indices)
            of_test = rows.select(indices)
            _refuse_shares(part, of_test.positive)
            fill_years(part, of_test, blank[indices])
            counted = without_totals(part, of_test)
            rows.year[indices] = of_test.year
            kept += [indices[i] for i in counted]
            if kind == "mf":
                volumes[indices] = _volumes(part, of_test, counted)
    if not kept:
        raise table.error(0, "nobody was examined, here or in any other row. Add a survey.")
    dated = [
        i not in kept or staged[row] in ((None, None), (stages.OTHER, None))
        for i, row in enumerate(table.rows)
    ]
    table.check("year", ~np.isnan(rows.year) | dated, "a year, on a row with a stage or a result")
    named = [test._replace(kind=kind) for test, kind in zip(tests, kinds, strict=True)]
    pools = read_pools(table, named, rows, kept, unread)
    dropped = [i for i in np.flatnonzero(rows.examined > 0).tolist() if i not in kept]
    verdicts = _verdicts_of_totals(table, rows, staged, dropped, kinds)
    mixed_assays.check_kept(table, tests, years, rows.year, blank, kept)
    return (
        tuple(
            Survey(
                year=_finite_or_none(rows.year[i]),
                age=" ".join(labels[i].split()) or "all",
                min_age=lower[i],
                max_age=_finite_or_none(upper[i]),
                examined=pools[i].tested,
                positive=rows.positive[i],
                test=kinds[i],
                pool_size=pools[i].size,
                scope="district" if district[i] else "village",
                scope_is_given=not unsaid[i],
                stage=staged[table.rows[i]][0],
                passed=staged[table.rows[i]][1],
                blood_volume_ul=_finite_or_none(volumes[i]),
                place=f"{table.path}, row {table.rows[i]}",
            )
            for i in sorted(kept)
        )
        + verdicts
    )


def _verdicts_of_totals(
    table: Table, rows: Rows, staged: _Labels, totals: list[int], tests: NDArray[np.str_]
) -> tuple[Survey, ...]:
    """Surveys with no counts, for the results on record that stand on rows left out as totals."""
    return tuple(
        Survey(
            year=_finite_or_none(rows.year[i]),
            examined=0,
            positive=0,
            test=tests[i] or "mf",
            stage=staged[table.rows[i]][0],
            passed=staged[table.rows[i]][1],
            scope_is_given=False,
            place=f"{table.path}, row {table.rows[i]}",
        )
        for i in totals
        if staged[table.rows[i]][1] is not None
    )
