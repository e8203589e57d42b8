"""The rows of `plan.csv`: each district's part of a plan."""

from collections.abc import Sequence

import numpy as np

from lfjax.country.budget.choice import Chosen
from lfjax.country.budget.committed import basis_of
from lfjax.country.budget.format import Funding, Planned
from lfjax.country.budget.options import Option, has_stopped
from lfjax.country.budget.prospects import Prospects
from lfjax.country.budget.scoring import Table
from lfjax.country.budget.text import part_name
from lfjax.country.format import SiteEntry
from lfjax.country.programme.work_plan import CountryWork
from lfjax.study.formats.programme import has_reserve


def evaluation_unit(entry: SiteEntry) -> str | None:
    return entry["record"]["evaluation_unit"] if entry["record"] else None


def _funding(entry: SiteEntry, option: Option | None, treats: bool, cost: float) -> Funding:
    if basis_of(entry) == "record to check":
        return "left out"
    if option and option.pause:
        return "cut"
    if treats or (option and round(cost) and not option.strategy.by_surveys):
        return "funded"
    return "surveys" if round(cost) else "nothing"


def plan_rows(
    entries: Sequence[SiteEntry],
    districts: Sequence[Prospects],
    chosen: Chosen,
    tables: tuple[Table, Table, Table | None],
    work: CountryWork,
    start: float,
) -> list[Planned]:
    """`tables` are of the choosing draws, of the other draws, and of the chosen options without nets."""
    (choosing, other, lapsed), first = tables, np.zeros_like(chosen)
    choices = [(choosing, chosen), (other, chosen), (other, first), (lapsed or other, first)]
    cost, checked_cost, usual_cost, lapsed_cost = (t.menu.costs(k) for t, k in choices)
    left, checked, usual, without_nets = (table.picked(k) for table, k in choices)
    added = left.people_years - choosing.picked(first).people_years
    extra_carriers = checked.carrier_years - usual.carrier_years
    planned, rows = work.costs(), list[Planned]()
    for i, (entry, district) in enumerate(zip(entries, districts, strict=True)):
        option, basis = district.options[chosen[i]], basis_of(entry)
        planned_rows = district.work[chosen[i]]["rows"]
        rounds = sum(each["rounds"] for each in planned_rows)
        treats = rounds > 0 or any(map(has_reserve, planned_rows))
        delay = added[i] / (entry["population"] or 1)
        may_treat = option and (not has_stopped(entry) or option.strategy.by_surveys)
        is_done = has_stopped(entry) and entry["record"] and not entry["record"]["next_survey"]
        held = entry["record"] and entry["record"]["surveys"]
        is_counted = basis in ("forecast", "record")
        row: Planned = {
            "site": entry["site"],
            "strategy": "",
            "cost": cost[i],
            "carrier_years": left.carrier_years[i] if option else None,
            "people_years": left.people_years[i] if is_counted else None,
            "delay_years": delay if is_counted else None,
            "funding": _funding(entry, option, treats, cost[i]),
            "rounds": rounds,
            "expected_rounds": left.rounds[i],
            "planned_cost": planned[entry["site"]],
            "failure_cost": cost[i] - planned[entry["site"]],
            "pause_years": option.pause if option else None,
            "then": option.strategy.name if option and may_treat and not is_done else None,
            "next_step": entry["next_step"],
            "verdict": entry["verdict"],
            "stops_by_surveys": option.strategy.by_surveys if option else None,
            "failed_last_survey": bool(held and not held[-1]["passed"]),
            "waits_for_a_failure": bool(may_treat and has_stopped(entry) and not is_done),
            "evaluation_unit": evaluation_unit(entry),
            "counted_from": basis,
            "cost_other_draws": checked_cost[i],
            "people_years_other_draws": checked.people_years[i] if is_counted else None,
            "carrier_years_other_draws": checked.carrier_years[i] if option else None,
            "usual_cost": usual_cost[i],
            "extra_carrier_years": extra_carriers[i] if option else None,
            "cost_nets_lapse": lapsed_cost[i] if lapsed else None,
            "people_years_nets_lapse": without_nets.people_years[i]
            if lapsed and is_counted
            else None,
            "carrier_years_nets_lapse": without_nets.carrier_years[i]
            if lapsed and option
            else None,
        }
        rows.append(row | {"strategy": part_name(row, start)})
    return rows
