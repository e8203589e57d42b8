"""The whole import, from the exports to a folder with a study."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Unpack

from lfjax.country.espen import dating, staging
from lfjax.country.espen.assumptions import Assumptions, EspenOptions
from lfjax.country.espen.borrowing import borrow
from lfjax.country.espen.caveats import caveats, has_lapsed, note_renumbered, unknown_places_note
from lfjax.country.espen.diseases import ESPEN_DISEASES, EspenDisease
from lfjax.country.espen.folder import write_import
from lfjax.country.espen.listing import endemicity
from lfjax.country.espen.rounds.history import ROUNDS_LEFT_OUT, PastRound, unit_rounds
from lfjax.country.espen.rounds.twice_yearly import TwiceYearly
from lfjax.country.espen.rows import surveys
from lfjax.country.espen.rows.evaluation_units import share_tas
from lfjax.country.espen.rows.lost_surveys import lost_surveys_note
from lfjax.country.espen.rows.namesakes import rows_by_namesake
from lfjax.country.espen.rows.row import Row
from lfjax.country.espen.rows.unused_results import keep_failures, unused_note
from lfjax.country.espen.study_text import study_text
from lfjax.country.espen.tables import study_tables
from lfjax.country.espen.unit_years import Report, read_reports
from lfjax.country.espen.units import Register, Unit, place_units
from lfjax.country.places import doubt_dots
from lfjax.errors import InputError
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.espen_layout import Export, read_exports
from lfjax.notices import notice
from lfjax.tables.frames import TableLike, as_source

Reports = dict[Unit, dict[int, Report]]

_NO_UNITS = (
    "With no unit table, no round is known: every site is projected from its baseline as if it had "
    "never been treated, which is not its state today. Give the IU-level export too."
)


@dataclass(frozen=True)
class EspenImport:
    """What `import_espen` wrote."""

    study: Path
    disease: str
    sites: int
    sites_with_surveys: int
    sites_with_positives: int
    surveys: int
    rounds: int
    left_out: dict[str, int]  # the number of the export's rows, by reason
    notes: tuple[str, ...]  # what was assumed, counted


def _disease(sites: Export, units: Export | None, assume: Assumptions) -> EspenDisease:
    """The disease of the exports. A unit table or a vector of another is refused."""
    disease = ESPEN_DISEASES[assume.disease] if assume.disease else surveys.find_disease(sites)
    if units is not None and surveys.disease_in_name(units) not in (None, disease):
        raise InputError(
            f"{units.table.path}: is named as of another disease than the surveys, which are of "
            f"{disease.name}. Give that disease's IU-level export, or rename the file."
        )
    if assume.vector and assume.vector not in DISEASES[disease.name].vectors:
        raise InputError(
            f"--vector is {assume.vector}, which does not carry {disease.name}. Leave it out."
        )
    return disease


def _regimens(reports: Reports) -> dict[str, Counter[str]]:
    """By country, how often each regimen was reported."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for unit, years in reports.items():
        counts[unit.country].update(
            r.regimen for r in years.values() if r.state == "treated" and r.regimen
        )
    return counts


def _histories(
    reports: Reports,
    by_unit: dict[Unit, list[Row]],
    disease: EspenDisease,
    assume: Assumptions,
    twice: TwiceYearly,
    tally: Counter[str],
) -> dict[Unit, list[PastRound]]:
    """Each unit's rounds. Its surveys are dated among them, and given their stages."""
    latest: dict[str, int] = defaultdict(int)
    for unit, years in reports.items():
        latest[unit.country] = max(latest[unit.country], *years)
    surveyed = [int(row.year) - 1 for rows in by_unit.values() for row in rows if not row.reason]
    last, regimens = max([*latest.values(), *surveyed]), _regimens(reports)
    histories = {}
    for unit, years in reports.items():
        used = regimens[unit.country]
        earlier = next(
            (name for name, _ in used.most_common() if name != "IDA"),
            "DA" if used else disease.usual_regimen,
        )
        ended = max(years) < latest[unit.country]
        tally["Units that leave the table early, as when split, and get no later round"] += ended
        rows, left_out_before = by_unit.get(unit, []), tally[ROUNDS_LEFT_OUT]
        histories[unit] = unit_rounds(
            years, rows, earlier, max(years) if ended else last, assume, tally
        )
        histories[unit] = twice.doubled(unit, histories[unit])
        if spare := tally[ROUNDS_LEFT_OUT] - left_out_before:
            unit.caveats.append(notice("rounds_lost", count=spare, most=1 + assume.extra_rounds))
        if unit.endemic in ("no", "unknown"):  # not fitted, and no positive should be hidden
            continue
        dating.date_surveys(rows, histories[unit], last, assume)
        if disease.has_pre_tas:
            staging.stage_surveys(rows, histories[unit], last)
    return histories


def _start_year(
    kept: list[Row], histories: dict[Unit, list[PastRound]], reports: Reports, asked: int | None
) -> int:
    """The year in which the strategies start: the one asked for, or the first after all the data."""
    ends = [math.ceil(row.year) for row in kept] + [max(years) + 1 for years in reports.values()]
    earliest = max(ends + [int(rounds[-1].year) + 1 for rounds in histories.values() if rounds])
    if asked is not None and asked < earliest:
        raise InputError(f"--start-year is {asked}, inside the history. Give {earliest} or later.")
    return asked or earliest


def _count_units(units: list[Unit], kept: list[Row], tally: Counter[str]) -> None:
    """Add to `tally` the units of each kind that the import's notes count."""
    tally["Units with no reliable coordinates"] += sum(not unit.points for unit in units)
    tally["Units with no population"] += sum(unit.population is None for unit in units)
    tally["Units whose population is only the part that needs treatment (PopReq)"] += sum(
        unit.share_in_need < 1 for unit in units
    )
    tally["Units listed as not endemic, although a survey has found positives"] += len(
        {row.unit for row in kept if row.unit and row.unit.endemic == "no" and row.positive > 0}
    )
    tally["Units whose endemicity is unknown, which need mapping"] += sum(
        unit.endemic == "unknown" for unit in units
    )


def import_espen(
    sites: TableLike,
    units: "TableLike | None" = None,
    *,
    out: str | PathLike[str],
    **options: Unpack[EspenOptions],
) -> EspenImport:
    """Turn ESPEN's two exports, in either order, into a study.

    Every survey row is kept or listed in `left_out.csv`. A file that was edited since an earlier
    import is not replaced.

    Args:
        sites: the site-level export, which has the surveys.
        units: the IU-level export, which has the rounds and populations.
        out: the folder for the study file and its tables.
        options: those of `lfjax espen`, such as `earlier_coverage=0.7`.

    Returns:
        The `study` file's path, counts of what was kept and `left_out`, and `notes`.

    Examples:
        >>> lfjax.import_espen("data-BF-LF-sitelevel.csv", "data-BF-LF-iu.csv", out="burkina").notes
    """
    assume = Assumptions.of(options)
    given = {"sites": sites, "units": units}
    sources = [as_source(name, table) for name, table in given.items() if table is not None]
    survey_export, unit_export = read_exports(sources)
    disease, register = _disease(survey_export, unit_export, assume), Register()
    reports: Reports = {}
    if unit_export is not None:
        reports = read_reports(unit_export, register.read(unit_export, add=True).units, disease)
    row_units, renumbered = register.read(survey_export, add=unit_export is None)
    place_units(survey_export, row_units)
    register.name_sites()
    aedes = assume.vector == "aedes"
    rows = surveys.read_rows(survey_export, row_units, disease, assume)
    keep_failures(survey_export, rows, assume.earliest_year, aedes)
    rows = share_tas(rows, register, aedes)
    surveys.leave_out_repeats(rows)
    surveys.leave_out_confirmations(rows)
    by_unit: dict[Unit, list[Row]] = defaultdict(list)
    for row in rows:
        if row.unit:
            by_unit[row.unit].append(row)
    for unit in register.units:
        staging.state_decisions(by_unit.get(unit, []))
        unit.endemic = endemicity(by_unit.get(unit, []), reports.get(unit, {}))

    tally: Counter[str] = Counter()
    twice = TwiceYearly(assume.twice_yearly or (), [*reports])
    histories = _histories(reports, by_unit, disease, assume, twice, tally) if reports else {}
    twice.refuse_unused()
    for unit_rows in () if reports else by_unit.values():
        dating.keep_untreated(unit_rows)
        if disease.has_pre_tas:
            staging.stage_surveys(unit_rows, [], 0)
    under_name = rows_by_namesake(rows, register.units)
    for unit in register.units:
        record = by_unit.get(unit, []), reports.get(unit, {}), histories.get(unit, [])
        staging.describe_unit(unit, *record, disease)
        unit.caveats += caveats(unit, *record[1:])
        unit.caveats += lost_surveys_note(unit, record[0] + under_name.get(unit, []))
        tally["Units that gave no round in the last year reported"] += has_lapsed(*record[1:])
    kept = [row for row in rows if not row.reason]
    numbers = {row.number for row in kept}
    left_out = [row for row in rows if row.number not in numbers]
    reasons = dict(Counter({r.number: str(r.reason) for r in left_out}.values()).most_common())
    if not (kept if reports else any(row.has_counts for row in kept)):
        causes = "; ".join(f"{reason} ({count:,})" for reason, count in list(reasons.items())[:4])
        raise InputError(
            f"{survey_export.table.path}: has no survey that can be used: {causes}. Give both exports "
            "of one country and disease, or an earlier --earliest-year."
        )

    tally.update(text for row in kept for text in row.assumed)
    tally.update(g.assumed for rounds in histories.values() for g in rounds if g.assumed)
    doubt_dots(register.units)
    note_renumbered(kept, renumbered)
    _count_units(register.units, kept, tally)
    in_use = Counter(rounds[-1].regimen for rounds in histories.values() if rounds)
    regimen = max(in_use, key=in_use.__getitem__, default=disease.usual_regimen)
    tally[f"Units whose last regimen was not {regimen}, which the strategies use"] += (
        in_use.total() - in_use[regimen]
    )
    notes = [] if reports else [_NO_UNITS]
    notes += [f"{text}: {count:,}." for text, count in tally.items() if count]
    borrowed = borrow(by_unit, histories, disease)
    notes += borrowed.notes
    notes += [f"{unit.site}: {note}" for unit in register.units for note in unit.notes]
    notes += unknown_places_note(left_out) + unused_note([row for row in left_out if not row.unit])
    countries = sorted({unit.country for unit in register.units})
    notes += disease.country_notes(countries)
    text = study_text(
        countries,
        disease,
        regimen,
        _start_year(kept, histories, reports, assume.start_year),
        assume,
        notes,
        has_units=bool(reports),
        has_rounds=bool(in_use),
        has_people=any(unit.population for unit in register.units),
        borrows=bool(borrowed.samples),
        still_twice=twice.still,
    )
    write_import(
        Path(out),
        {
            "study.toml": text.encode(),
            **study_tables(register.units, by_unit, histories, left_out, aedes),
            **borrowed.files(),
        },
    )
    reading_notes = [
        note for export in (survey_export, unit_export) if export for note in export.table.notes
    ]
    return EspenImport(
        study=Path(out) / "study.toml",
        disease=disease.name,
        sites=len(register.units),
        sites_with_surveys=len({row.unit for row in kept}),
        sites_with_positives=len({row.unit for row in kept if row.positive > 0}),
        surveys=len(kept),
        rounds=sum(map(len, histories.values())),
        left_out=reasons,
        notes=(*reading_notes, *notes),
    )
