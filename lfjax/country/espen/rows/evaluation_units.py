"""One TAS can cover several IUs. Each member of its evaluation unit (EU) gets it, once."""

from collections import defaultdict
from dataclasses import replace

from lfjax.country.espen.rows.row import Lack, Row
from lfjax.country.espen.units import Register, Unit
from lfjax.freedom.stop_survey import fewest_sampled
from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rules.tas_tables import cutoff_for

_SHARED = "TAS rows with the counts of their whole evaluation unit"


def _added_up(rows: list[Row]) -> Row | None:
    """Add up the rows of one TAS, such as one for each school, and return the row with the total."""
    parts: dict[tuple[object, ...], Row] = {}
    for row in rows:
        if row.has_counts:
            same = parts.setdefault(
                (row.village, row.sex, row.age, row.examined, row.positive), row
            )
            if same is not row:
                row.give_way(same, "a repeat")
    if not parts:
        return None
    first, *others = distinct = list(parts.values())
    sums = sum(row.examined for row in distinct), sum(row.positive for row in distinct)
    whole = [
        row for row in distinct if not row.village and (2 * row.examined, 2 * row.positive) == sums
    ]
    if whole:  # a total beside its parts
        first, others = whole[0], [row for row in distinct if row is not whole[0]]
    else:
        first.examined, first.positive = sums
    for row in others:
        row.give_way(first, "counted in the total of its TAS")
    return first


def is_within_cutoff(examined: float, positive: float, aedes: bool) -> bool:
    """Whether a TAS's positives are within WHO's cut-off for its size."""
    return positive <= cutoff_for(examined, aedes=aedes)


def can_pass(rows: list[Row], aedes: bool) -> bool:
    """Whether the rows have the test, the ages and enough children to pass a TAS by their counts."""
    fewest = fewest_sampled(0.01 if aedes else 0.02, 0.95)
    return sum(row.examined for row in rows if (row.test, row.age) == ("antigen", "6-7")) >= fewest


def _result(rows: list[Row], counted: list[Row], aedes: bool) -> bool | None:
    """Whether an evaluation unit passed, if known. Over its cut-off, it failed whatever was decided."""
    decisions = {row.decision for row in rows} - {None}
    totals = sum(row.examined for row in counted), sum(row.positive for row in counted)
    if False in decisions or (counted and not is_within_cutoff(*totals, aedes)):
        return False
    return True if decisions or can_pass(counted, aedes) else None


def _share(rows: list[Row], register: Register, aedes: bool) -> list[Row]:
    """Settle the rows of one TAS. Returns new rows, for members that have none of their own."""
    members: dict[Unit | None, list[Row]] = defaultdict(list)
    for row in rows:
        members[row.unit].append(row)
    unplaced = members.pop(None, [])
    totals_by_unit = {unit: _added_up(listed) for unit, listed in members.items()}
    source = whole = _added_up(unplaced)
    counted = [row for row in totals_by_unit.values() if row]
    if whole is None and len({(row.examined, row.positive) for row in counted}) == 1:
        source = counted[0]
    passed = _result(rows, [source] if source else counted, aedes)
    month = min((row.month for row in rows if row.month), default=None)
    for row in rows:
        row.passed, row.month = passed, month
    for unit, listed in members.items():
        kept = totals_by_unit[unit]
        if kept is None and source is None and passed is not None:
            kept = listed[0]
            kept.keep_result_only("TAS rows with a decision and no counts, kept as a result only")
        if kept is None and source is not None:
            kept = listed[0]
            kept.examined, kept.positive, kept.age = source.examined, source.positive, source.age
        if kept and source and len(members) > 1 and kept.examined == source.examined:
            kept.assumed += (_SHARED,)
        for row in listed:
            if kept is None:
                row.reason = row.reason or Lack.COUNTS
            elif row is not kept and not row.reason:
                row.give_way(kept, "a repeat")
    added = []
    if whole is not None and not members:
        named = register.all_named(whole.country, whole.unit_name or whole.evaluation_unit)
        added = [replace(whole, unit=unit, assumed=(*whole.assumed, _SHARED)) for unit in named]
    for row in unplaced:
        shared = (source is not None or passed is not None) and (members or added)
        reason = "the TAS of an evaluation unit, which is kept under each of its IUs"
        if not row.reason:
            row.reason, row.is_shared = (reason, True) if shared else (Lack.UNIT, False)
    return added


def share_tas(rows: list[Row], register: Register, aedes: bool) -> list[Row]:
    """The rows, with each TAS on one row of each of its IUs."""
    groups = defaultdict(list)
    for row in rows:
        if row.tas and not row.reason:
            name = (
                words(row.evaluation_unit).replace(" ", "")
                or row.unit
                or row.unit_name
                or row.number
            )
            groups[row.country, name, row.year, row.tas, row.is_repeat, row.test].append(row)
    added = [row for group in groups.values() for row in _share(group, register, aedes)]
    replaced = {row.number for row in added}
    return sorted(
        [row for row in rows if row.number not in replaced] + added, key=lambda r: r.number
    )
