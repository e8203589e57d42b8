"""Whether a number of positives agrees with the prevalence that is written beside it."""

from collections.abc import Sequence
from decimal import Decimal

from lfjax.notices import notice
from lfjax.tables import headers
from lfjax.tables.columns import Floats, Table
from lfjax.tables.numerals import readings

EITHER_SCALE = (1.0, 100.0)  # a fraction, or percent
DISAGREES = notice("positives_disagree")


def agrees(examined: float, positive: float, written: float, scales: Sequence[float]) -> bool:
    """Whether the counts fit the prevalence `written`, on one of these `scales`, up to rounding.

    Either may have been rounded from the other, a prevalence to whole percent at the most.
    """
    if positive == 0:
        return written == 0
    last_digit = 10.0 ** int(Decimal(f"{written:.12g}").as_tuple().exponent)
    return any(
        abs(positive - examined * written / scale)
        <= max(0.5, examined * min(last_digit / scale, 0.01))
        for scale in scales
    )


def note_disagreements(table: Table, examined: Floats, positive: Floats) -> None:
    """Note the rows whose counts disagree with the table's column of prevalences, if it has just one."""
    if len(places := headers.find("prevalence", table.headers, percent=True)) == 1:
        # A row with results of two tests is here twice, and its prevalence is of one of them.
        wrong, right = {}, set()
        for i, cell in enumerate(table.columns[places[0]]):
            for value in readings(cell).values():
                if agrees(examined[i], positive[i], value, EITHER_SCALE):
                    right.add(table.rows[i])
                else:
                    wrong[table.rows[i]] = i
        table.note((i for row, i in wrong.items() if row not in right), DISAGREES)
