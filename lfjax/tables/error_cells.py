"""Cells that hold a spreadsheet's error. Their value is unknown, which is not the same as empty."""

import re
from collections.abc import Sequence

UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula that was saved without its result
_ERROR = re.compile(  # in any language: #REF!, #VALEUR!, #¿NOMBRE?, #N/D, and LibreOffice's Err:502
    r"#[¡¿]?[^\W\d][\w/. ]{1,20}[!?]|#(?:N/[ADB]|NV|Н/Д|GETTING_DATA)|#{3,}|Err ?: ?\d{3}",
    re.IGNORECASE,
)


def is_error(cell: str) -> bool:
    """Whether this is an error value, as a spreadsheet shows it or saves it in a CSV."""
    return bool(_ERROR.fullmatch(cell))


def as_error(value: str) -> str:
    """A cell that its workbook marks as an error, as text that `is_error` knows: else "#ERROR!"."""
    return value if is_error(value) else "#ERROR!"


def first_error(cells: Sequence[str]) -> int | None:
    """The index of the first error in a column, if any."""
    text = "".join(cells)
    if "#" not in text and "Err" not in text:
        return None
    return next((index for index, cell in enumerate(cells) if is_error(cell)), None)


def cell_name(row: int, column: int) -> str:
    """Such as D2, from the row's number and the column's place, which starts at 0."""
    letters = ""
    while column >= 0:
        column, letters = column // 26 - 1, chr(ord("A") + column % 26) + letters
    return f"{letters}{row}"


def explain(what: str, cell: str, row: int, column: int) -> str:
    """A message that says which error a cell holds, where it is, and how to mend it."""
    where = f"cell {cell_name(row, column)}"
    if cell == UNCOMPUTED:
        return (
            f"{what} is a formula that was never computed, in {where}. Open the workbook in a "
            "spreadsheet, recalculate and save it, or type the value."
        )
    return f"{what} is {cell!r}, a spreadsheet's error, in {where}. Mend it, or type the value."
