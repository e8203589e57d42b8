"""Surveys under an identifier that the unit table lacks. ESPEN renumbers a unit that is redrawn."""

from difflib import SequenceMatcher

from lfjax.country.espen.country import countries
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.rows.surveys import NO_UNIT
from lfjax.country.espen.units import Register, Unit
from lfjax.inputs.espen_layout import Export
from lfjax.inputs.rows.assay_names import words
from lfjax.language import stored

_ALIKE = 0.8  # two spellings of one region, such as Oromiya and Oromia


def _in_region(unit: Unit, region: str) -> bool:
    spellings = words(unit.region), words(region)
    return not all(spellings) or SequenceMatcher(None, *spellings).ratio() >= _ALIKE


def find_successors(
    export: Export, units: list[Unit | None], register: Register
) -> list[Unit | None]:
    """Each row's unit, where a row with none takes the only unit of its name and region.

    A namesake with surveys under its own identifier may be another district, so it takes no more.
    """
    columns = countries(export), export.texts("IU_NAME"), export.texts("ADMIN1")
    surveyed = {
        u for u, code in zip(units, export.codes("IU_ID"), strict=True) if u and u.code == code
    }

    def successor(country: str, name: str, region: str) -> Unit | None:
        found = register.named(country, name, region)
        return found if found and found not in surveyed and _in_region(found, region) else None

    return [unit or successor(*row) for unit, *row in zip(units, *columns, strict=True)]


def note_successors(kept: list[Row], by_identifier: dict[int, Unit | None]) -> None:
    """Tell each unit whose surveys were found by name. The units by identifier are by row number."""
    for unit in {row.unit for row in kept if not (row.tas or by_identifier[row.number])}:
        if unit:
            unit.notes.append(
                stored(
                    "Its surveys have an IU_ID that the unit table lacks, and were matched by "
                    "name. The district's borders may have changed since."
                )
            )


def lost_note(left: list[Row]) -> list[str]:
    """Names the places whose infection no site would otherwise show."""
    names = sorted({r.unit_name for r in left if r.reason == NO_UNIT and r.positive > 0} - {""})
    text = (
        f"Surveys with positives are left out for {', '.join(names)}, which the unit table lacks. "
        "If a unit was renamed or split, give its rows today's IU_ID and import again."
    )
    return [text] * bool(names)
