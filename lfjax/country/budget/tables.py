"""The tables of a plan's page."""

from collections.abc import Sequence

from lfjax.country.budget import text
from lfjax.country.budget.format import Funding, Planned, PlanSummary
from lfjax.country.programme.text import cost_cells
from lfjax.language import fill
from lfjax.report import words

_ORDER: tuple[Funding, ...] = "funded", "cut", "surveys", "left out", "nothing"


def _figures(plan: PlanSummary, rows: Sequence[Planned], delay: str) -> dict[str, str | None]:
    """The cells of one district, or of the sum of several."""
    is_people = plan["objective"] == "people"
    left = [row["people_years" if is_people else "carrier_years"] for row in rows]
    cost, planned = (sum(row[key] for row in rows) for key in ("cost", "planned_cost"))
    return {
        **cost_cells(planned, cost, plan["pays_for_surveys"], text.sums(plan)),
        fill("Person-years" if is_people else "Carrier-years"): words.whole(
            None if left == [None] else sum(filter(None, left))
        ),
        fill("Years of delay"): delay,
    }


def district_table(plan: PlanSummary, *, with_idle: bool = True) -> words.Rows:
    """Each district's part and the total, those with rounds first. Idle districts may be one row."""
    rows = []
    for funding in _ORDER if with_idle else _ORDER[:-1]:
        for row in text.with_funding(plan, funding):
            delay = row["delay_years"]
            shown = words.ABSENT if delay is None else words.plain(round(delay, 1) + 0.0)
            name = text.part_name(row, plan["start_year"])
            rows.append(
                {fill("District"): row["site"], fill("Plan"): name, **_figures(plan, [row], shown)}
            )
    if not with_idle and (idle := text.with_funding(plan, "nothing")):
        name = fill("{count} more", count=words.whole(len(idle)))
        rows.append(
            {fill("District"): name, fill("Plan"): fill("no work"), **_figures(plan, idle, "")}
        )
    total = {fill("District"): fill("Total"), fill("Plan"): "", **_figures(plan, plan["sites"], "")}
    return words.as_table([*rows, total])


def frontier_table(plan: PlanSummary) -> words.Rows:
    show = text.sums(plan)
    return words.as_table(
        {
            fill("Budget"): show(point["budget"]),
            fill("Expected cost"): show(point["cost"]),
            text.unit(plan).capitalize(): words.whole(text.burden(plan, point)),
        }
        for point in plan["frontier"]
    )
