"""What the import had to assume, or could not use, as notes on a unit or on the whole import."""

from lfjax.country.espen.rounds.history import PastRound
from lfjax.country.espen.rows.row import Lack, Row
from lfjax.country.espen.unit_years import Report
from lfjax.country.espen.units import Unit
from lfjax.notices import notice

_NEARLY_ALL = 0.995


def has_lapsed(reports: dict[int, Report], rounds: list[PastRound]) -> bool:
    """Whether a unit has been treated, and still needs to be, but gave no round in its last year."""
    return bool(rounds) and reports[max(reports)].state == "missed"


def caveats(unit: Unit, reports: dict[int, Report], rounds: list[PastRound]) -> list[str]:
    """The notes that only a unit's own page gives, as too many units share each for a warning apiece."""
    notes: list[str] = []
    if unit.share_in_need < _NEARLY_ALL:
        text = notice("population_in_need", share=unit.share_in_need)
        notes.append(text)
    if guessed := sum(not given.is_reported for given in rounds):
        text = notice("coverage_assumed", count=guessed, total=len(rounds))
        notes.append(text)
    if has_lapsed(reports, rounds):
        text = notice("treatment_lapsed", year=max(reports))
        notes.append(text)
    return notes


def note_renumbered(kept: list[Row], renumbered: set[int]) -> None:
    """Give a note to each unit whose surveys were matched by name. `renumbered` has row numbers."""
    for unit in {row.unit for row in kept if row.number in renumbered and not row.tas}:
        if unit:
            unit.notes.append(notice("matched_by_name"))


def unknown_places_note(left_out: list[Row]) -> list[str]:
    """A note that names the places with positives that the unit table lacks, so that no site shows."""
    names = sorted(
        {r.unit_name for r in left_out if r.reason is Lack.UNIT and r.positive > 0} - {""}
    )
    text = (
        f"Surveys with positives are left out for {', '.join(names)}, which the unit table lacks. "
        "If a unit was renamed or split, give its rows today's IU_ID and import again."
    )
    return [text] * bool(names)
