"""What a unit's own page says of its import. Too many units share each for a warning apiece."""

from lfjax.country.espen.history import Given
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.unit_years import Report
from lfjax.country.espen.units import Unit
from lfjax.language import stored

_NEARLY_ALL = 0.995


def has_lapsed(reports: dict[int, Report], rounds: list[Given]) -> bool:
    """Whether it has been treated, and still needs to be, but gave no round in its last year."""
    return bool(rounds) and reports[max(reports)].state == "missed"


def caveats(
    unit: Unit, rows: list[Row], reports: dict[int, Report], rounds: list[Given]
) -> list[str]:
    """From all its rows of the site-level export, its reports, and the rounds made of them."""
    found = []
    if unit.share_in_need < _NEARLY_ALL:
        text = stored(
            "The population is only the part that needs treatment (PopReq), {share} of the district's.",
            share=f"{unit.share_in_need:.0%}",
        )
        found.append(text)
    if guessed := sum(not given.is_reported for given in rounds):
        text = stored(
            "Past rounds whose coverage is assumed, as the exports give none: {count} of {total}.",
            count=guessed,
            total=len(rounds),
        )
        found.append(text)
    if has_lapsed(reports, rounds):
        text = stored(
            "No round was delivered in {year}, the last year reported. The strategies assume that "
            "treatment resumes.",
            year=max(reports),
        )
        found.append(text)
    if lost := sum(row.is_lost and row.positive > 0 for row in rows):
        text = stored(
            "Rows of the export that have positives, but could not be used: {count}. left_out.csv "
            "gives the reasons.",
            count=lost,
        )
        found.append(text)
    return found
