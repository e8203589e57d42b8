"""Each row's country. Its name outranks its codes, which in ESPEN's tables are not all ISO's."""

from contextlib import suppress

from lfjax.errors import InputError
from lfjax.inputs.countries import find_country
from lfjax.inputs.espen_layout import Export
from lfjax.tables.columns import quote
from lfjax.tables.numerals import MISSING

_OWN_CODES = {"GB": "Gabon", "ZZ": "Tanzania", "TZZ": "Tanzania"}
_LONGEST_CODE = 3


def _known(cells: list[str]) -> dict[str, str]:
    """The country's name for each of the cells that holds a known name or code."""
    names = {}
    for cell in cells:
        with suppress(InputError):
            names[cell] = find_country(_OWN_CODES.get(cell.upper(), cell)).name
    return names


def _doubt(cells: list[str], known: dict[str, str]) -> str:
    """What a reader should be told about taking the first of the `known` cells."""
    best, country = next(iter(known.items()))
    if other := next((cell for cell in known if known[cell] != country), None):
        return f"the country is both {quote(best)} and {quote(other)}, and was taken as {country}."
    if best != cells[0]:
        return f"the country {quote(cells[0])} is not known, and was taken as {country} ({best})."
    if best.upper() in ("GB", "SN"):
        return (
            f"the country {best} was taken as {country}. ESPEN's older tables have GB for Gabon and "
            "SN for Sierra Leone: if this is wrong, write the country's name."
        )
    return ""


def countries(export: Export) -> list[str]:
    """Each row's country. A row with none is of the export's only country, if it has only one."""
    export.require("Country")
    table, rows, names = export.table, export.alternatives("Country"), {}
    for row in dict.fromkeys(rows):
        cells = [cell for cell in row if cell.casefold() not in MISSING]
        cells.sort(key=lambda cell: -min(len(cell), _LONGEST_CODE + 1))
        if known := _known(cells):
            names[row] = next(iter(known.values()))
            if (doubt := _doubt(cells, known)) and not any(doubt in n for n in table.notes):
                table.notes.append(f"{table.path.name}: {doubt}")
        elif cells:
            raise table.error(
                rows.index(row),
                f"the country {quote(cells[0])} is not known. Write its English or French name.",
            )
    distinct = set(names.values())
    if len(distinct) != 1 and (empty := [i for i, row in enumerate(rows) if row not in names]):
        raise table.error(empty[0], "the country is empty. Write its name.")
    return [names.get(row) or next(iter(distinct)) for row in rows]
