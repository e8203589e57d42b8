"""The tables that an import writes."""

import math
from typing import Any

from lfjax.country.espen import staging
from lfjax.country.espen.rounds.history import PastRound
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.units import Unit
from lfjax.inputs.rows.records import APART
from lfjax.tables.csv_writer import to_csv


def _csv(header: str, rows: list[tuple[Any, ...]]) -> bytes:
    """A table with the columns that `header` names. Any further cells of a row are not written."""

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return None if math.isnan(value) else f"{value:.10g}"

    return to_csv({name: [cell(row[n]) for row in rows] for n, name in enumerate(header.split())})


def _reason(row: Row) -> str:
    return row.reason if row.kept_as is None else f"{row.reason}: see row {row.kept_as}"


def study_tables(
    units: list[Unit],
    by_unit: dict[Unit, list[Row]],
    histories: dict[Unit, list[PastRound]],
    left_out: list[Row],
    aedes: bool,
) -> dict[str, bytes]:
    """The content of each table, by its file's name."""
    units = sorted(units, key=lambda unit: (unit.country, unit.site.casefold()))
    kept = [
        (
            unit.site,
            r.year,
            r.test,
            r.age,
            r.examined,
            r.positive,
            r.volume,
            "yes",
            r.number,
            r.scope,
            r.stage,
            staging.stated_result(r, by_unit[unit], aedes),
            r.pool_size,
            r.pool_size and r.examined,
        )
        for unit in units
        for r in sorted(by_unit.get(unit, []), key=lambda row: row.year if not row.reason else 0)
        if not r.reason
    ]
    given = [(unit.site, *given[:3]) for unit in units for given in histories.get(unit, [])]
    sites = [
        (
            u.site,
            u.country,
            u.population,
            *u.centre,
            u.code,
            u.evaluation_unit,
            u.stopped_since,
            u.last_passed,
            "yes" if u.pass_inferred else None,
            u.endemic,
            "yes" if u.place_doubted else None,
            " | ".join(u.notes + u.caveats),
        )
        for u in units
    ]
    return {
        "surveys.csv": _csv(
            f"site year test age examined positive blood_volume_ul {APART} row scope stage passed"
            + " pool_size pools" * any(row[-1] for row in kept),
            kept,
        ),
        "treatments.csv": _csv("site year regimen coverage", given),
        "site_settings.csv": _csv(
            "site country population latitude longitude identifier "
            "evaluation_unit stopped_since last_passed pass_inferred endemic place_doubted note",
            sites,
        ),
        "left_out.csv": _csv(
            "row reason", list({r.number: (r.number, _reason(r)) for r in left_out}.values())
        ),
    }
