"""The rows of a study's table of rounds already given."""

import numpy as np
from numpy.typing import NDArray

from lfjax.inputs.rows import qualifiers
from lfjax.inputs.rows.records import only_rows, read_years
from lfjax.inputs.rows.site_column import one_site
from lfjax.inputs.study import Round
from lfjax.notices import notice
from lfjax.tables.columns import TOTAL, Floats, Table
from lfjax.tables.near_misses import NearMiss, note_columns, refuse_near_misses, unread_places
from lfjax.tables.numerals import readings, tidy

TREATMENT_COLUMNS = ("year", "regimen", "coverage", "rounds", "every_months", "site")
MAX_ROUNDS = 1200

# A running count of rounds is harmless, and `qualifiers` judges a number of rounds a year.
_NEAR_MISSES = (
    NearMiss(
        "rounds",
        r"^(?!.*\b(?:cumul\w*|effecti\w+|efficaces?|previous|prior|since|far|date|year|an|annee)\b)"
        r".*\b(?:rounds|tours|campagnes|campaigns|cycles|passages|repeats|duration|duree)\b",
        lambda cell: max(readings(cell).values(), default=0) > 1,
        "number of rounds that the row stands for",
    ),
)


def _is_count(values: Floats) -> NDArray[np.bool_]:
    return (values % 1 == 0) & (values >= 1) & (values <= MAX_ROUNDS)


def read_treatments(table: Table, disease: str | None = None) -> tuple[Round, ...]:
    """The rounds given at one site. A row with `rounds` and `every_months` stands for several.

    One with no coverage stands for none, and so does not date the start or the end of treatment.
    """
    table.require(["year", "regimen", "coverage"])
    refuse_near_misses(table, _NEAR_MISSES, unread_places(table, TREATMENT_COLUMNS))
    note_columns(table, TREATMENT_COLUMNS)
    table = one_site(table)
    labels = zip(table.texts("year"), table.texts("regimen"), strict=True)
    totals = [any(map(TOTAL.fullmatch, pair)) for pair in labels]
    table.note(np.flatnonzero(totals), notice("total_row"))
    table = only_rows(table, [i for i, is_total in enumerate(totals) if not is_total])
    years, coverage = read_years(table, optional=False), table.numbers("coverage")
    table.check("coverage", (coverage >= 0) & (coverage <= 1), "from 0 to 1: write 0.65 for 65%")
    qualifiers.check_rounds(table, TREATMENT_COLUMNS, years, coverage, disease)
    repeats, spacing = (table.numbers(name, optional=True) for name in ("rounds", "every_months"))
    repeats = np.where(np.isnan(repeats), 1, repeats)
    table.check("rounds", _is_count(repeats), f"a whole number from 1 to {MAX_ROUNDS}")
    table.check("rounds", (repeats == 1) | ~np.isnan(spacing), "1, unless every_months is given")
    spacing = np.where(np.isnan(spacing), 1, spacing)
    table.check("every_months", _is_count(spacing), f"a whole number from 1 to {MAX_ROUNDS}")
    if repeats.sum() > MAX_ROUNDS:
        index = int(np.argmax(repeats.cumsum() > MAX_ROUNDS))
        raise table.error(index, f"this makes over {MAX_ROUNDS:,} rounds, the limit. Give fewer.")
    return tuple(
        Round(
            year=years[i] + n * spacing[i] / 12,
            regimen=tidy(regimen),
            coverage=coverage[i],
            place=f"{table.path}, row {table.rows[i]}",
        )
        for i, regimen in enumerate(table.texts("regimen"))
        for n in range(int(repeats[i]) if coverage[i] else 0)
    )
