"""A plan in words, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Sequence

from lfjax.country.budget.format import Basis, Planned, PlanSummary
from lfjax.country.budget.search_text import search_notes, search_warnings
from lfjax.country.page.text import listed
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark, plural
from lfjax.notices import translated_name
from lfjax.report import words
from lfjax.study.page.money import money, unpriced_surveys

_LEFT_OUT = {
    "scenario": mark(
        "Nets that lapse are a risk and no choice, so these are not options: {names}."
    ),
    "unpriced": mark("Vector control has no price, so these are not options: {names}."),
    "unsafe": mark("DEC is unsafe in this country, so these are not options: {names}."),
}
_NOTABLE = 0.5  # carrier-years, or units of money: less is shown as 0


_NO_CHOICE = {
    "record": mark("no forecast: the rounds and surveys that its record owes"),
    "record to check": mark("record to be checked: left out"),
    "no treatment": mark("not endemic, or not yet mapped: nothing"),
}


def option_name(
    strategy: str | None, pause: int | None, start: float, basis: Basis = "surveys only"
) -> str:
    if strategy is None:
        return fill(_NO_CHOICE.get(basis, mark("no forecast: surveys only")))
    if not pause:
        return translated_name(strategy)
    if not start:
        return plural(
            "pause for {count} year, then {strategy}",
            "pause for {count} years, then {strategy}",
            pause,
            strategy=translated_name(strategy),
        )
    text = mark("pause until {year}, then {strategy}")
    return fill(text, year=words.year(start + pause), strategy=translated_name(strategy))


def _counted_from(plan: PlanSummary, basis: Basis) -> list[Planned]:
    return [row for row in plan["sites"] if row["counted_from"] == basis]


def _name(row: Planned, plan: PlanSummary) -> str:
    name = option_name(row["then"], row["pause_years"], plan["start_year"], row["counted_from"])
    if not row["waits_for_a_failure"]:
        return name
    if row["verdict"] == "validated":
        return fill("every survey passed, with no more rounds")
    return fill("stopped; if a survey fails, {strategy}", strategy=name)


def _count(value: float | None) -> str:
    return words.ABSENT if value is None else words.amount(round(value))


def _worst(rows: Sequence[tuple[str, float]]) -> str:
    """Districts with their carrier-years, the most first."""
    ranked = sorted((row for row in rows if row[1] >= _NOTABLE), key=lambda row: -row[1])
    return listed([f"{site} (+{_count(more)})" for site, more in ranked], 4)


def _bought(plan: PlanSummary) -> list[str]:
    show, chosen = money(plan["costs"], terms_of(plan)), plan["chosen"]
    lines = [
        plural(
            "The plan is expected to spend {cost} of the {budget} for {count} year.",
            "The plan is expected to spend {cost} of the {budget} for {count} years.",
            plan["within_years"],
            cost=show(round(chosen["cost"])),
            budget=show(plan["budget"]),
        )
    ]
    if owing := _counted_from(plan, "record"):
        text = plural(
            "The surveys that are due, and what the record owes in {count} district with no "
            "forecast, are paid for first, and take {cost}.",
            "The surveys that are due, and what the records owe in {count} districts with no "
            "forecast, are paid for first, and take {cost}.",
            len(owing),
            cost=show(plan["least_budget"]),
        )
        lines.append(text)
    elif plan["least_budget"]:
        text = mark("The surveys that are due are paid for first, and take {cost}.")
        lines.append(fill(text, cost=show(plan["least_budget"])))
    for name, count in Counter(_name(row, plan) for row in plan["sites"]).most_common():
        lines.append(
            plural(
                "{count} district: {strategy}.",
                "{count} districts: {strategy}.",
                count,
                strategy=name,
            )
        )
    return lines


def _cut(plan: PlanSummary) -> list[str]:
    show, usual, own = money(plan["costs"], terms_of(plan)), plan["usual"], plan["scored"]
    more = own["carrier_years"] - usual["carrier_years"]
    lines = [
        fill(
            "The plan leaves about {count} carrier-years over {years} years.",
            count=_count(own["carrier_years"]),
            years=plan["horizon_years"],
        ),
        fill(
            "“{strategy}” everywhere would cost {cost}, and leave {count}.",
            strategy=translated_name(plan["usual_strategy"]),
            cost=show(round(usual["cost"])),
            count=_count(usual["carrier_years"]),
        ),
    ]
    if abs(more) >= _NOTABLE:
        text = mark(
            "So the plan leaves {count} more." if more > 0 else "So the plan leaves {count} fewer."
        )
        lines.append(fill(text, count=_count(abs(more))))
    if names := _worst([(row["site"], row["extra_carrier_years"] or 0) for row in plan["sites"]]):
        lines.append(fill("The districts that lose most are: {names}.", names=names))
    if round(plan["later_cost"]) != round(plan["usual_later_cost"]):
        text = mark(
            "After the budget's years, the plan's rounds cost about {cost}, against {usual}."
        )
        lines.append(
            fill(
                text,
                cost=show(round(plan["later_cost"])),
                usual=show(round(plan["usual_later_cost"])),
            )
        )
    return lines


def _risks(plan: PlanSummary) -> list[str]:
    show, spending = money(plan["costs"], terms_of(plan)), plan["spending"]
    lines = [
        fill(
            "Surveys decide how many rounds follow, so spending may be from {low} to {high}. The "
            "chance that it is over the budget is {chance}.",
            low=show(round(spending["lower"] or 0)),
            high=show(round(spending["upper"] or 0)),
            chance=words.chance(plan["chance_over_budget"]),
        )
    ] * (spending["lower"] != spending["upper"])
    if (lapsed := plan["nets_lapse"]) is None:
        no_nets = terms_of(plan).disease.no_nets
        return [*lines, fill(no_nets)] if no_nets else lines
    text = mark("If bed nets lapse, the same plan leaves {count} carrier-years and costs {cost}.")
    lines.append(
        fill(text, count=_count(lapsed["carrier_years"]), cost=show(round(lapsed["cost"])))
    )
    gaps = [
        (
            row["site"],
            (row["carrier_years_nets_lapse"] or 0) - (row["carrier_years_other_draws"] or 0),
        )
        for row in plan["sites"]
    ]
    if names := _worst(gaps):
        lines.append(fill("The districts that rely most on nets are: {names}.", names=names))
    return lines


def answers(plan: PlanSummary) -> dict[str, list[str]]:
    """Each question with its sentences."""
    return {
        fill("What does the budget buy?"): _bought(plan),
        fill("What does the cut cost?"): _cut(plan),
        fill("What could go wrong?"): _risks(plan),
    }


def scope(plan: PlanSummary) -> str:
    """What a carrier-year is, and whose."""
    planned, scaled = (
        sum(row["then"] is not None for row in plan["sites"]),
        plan["sites_with_ratio"],
    )
    whose = (
        mark("They are scaled from the surveyed villages to each district by its district ratio.")
        if scaled == planned
        else mark(
            "They are those of the worst (sentinel) villages, as if the whole district were like "
            "them, except in the {count} where a district ratio scales them."
        )
        if scaled
        else mark(
            "They are those of the worst (sentinel) villages, as if the whole district were like "
            "them, so they are too high. Give district_ratio to scale them."
        )
    )
    text = fill("A carrier-year is one person carrying microfilariae (mf) for a year.")
    return f"{text} {fill(whose, count=words.whole(scaled))}"


def warnings(plan: PlanSummary) -> list[str]:
    lines = search_warnings(plan)
    left_out = [row["site"] for row in _counted_from(plan, "record to check")]
    if names := [name for name in plan["doubtful"] if name not in left_out]:
        text = mark(
            "The fit is poor or weak in: {names}. Read their warnings before acting on their part "
            "of the plan."
        )
        lines.append(fill(text, names=listed(names)))
    if names := left_out:
        text = mark("The plan leaves out the districts whose records are to be checked: {names}.")
        if cost := plan.get("cost_left_out"):
            text = mark(
                "The plan leaves out the districts whose records are to be checked: {names}. As "
                "the records stand, they would add about {cost}."
            )
        lines.append(
            fill(text, names=listed(names), cost=money(plan["costs"], terms_of(plan))(cost))
        )
    paused = [row for row in plan["sites"] if row["pause_years"] and not row["waits_for_a_failure"]]
    if names := [row["site"] for row in paused if (row["extra_carrier_years"] or 0) <= -_NOTABLE]:
        text = mark(
            "A pause leaves fewer carrier-years than treating at once in: {names}. That is no "
            "reason to delay if there is money: it counts on later rounds, which this budget does "
            "not pay for, and it leaves out what comes back after the horizon."
        )
        lines.append(fill(text, names=listed(names)))
    if names := [row["site"] for row in _counted_from(plan, "surveys only")]:
        text = mark(
            "These districts have no forecast or no population, so the plan pays only for their "
            "surveys that are due, and for no rounds: {names}."
        )
        lines.append(fill(text, names=listed(names)))
    return lines


def notes(plan: PlanSummary) -> list[str]:
    lines = [
        fill(
            "The plan was chosen on half of each district's draws, where it leaves {count} "
            "carrier-years. The other half gives the carrier-years shown, so that luck in the "
            "choice does not flatter it.",
            count=_count(plan["chosen"]["carrier_years"]),
        ),
        fill(
            "After the budget's years, every district is taken to get its strategy in full. A pause "
            "puts rounds off, and their cost with them."
        ),
        fill(
            "A pause gives no rounds, even after a failed survey. {who_pays}"
            if plan["pays_for_surveys"]
            else "No strategy stops by surveys, so the plan pays for none.",
            who_pays=fill(terms_of(plan).rule.who_pays),
        ),
    ]
    if _counted_from(plan, "record"):
        text = mark(
            "A district with no forecast gets the rounds of “{strategy}” that its record owes, with "
            "every survey passed. Its cost is a floor, and its carrier-years are not counted."
        )
        lines.append(fill(text, strategy=translated_name(plan["usual_strategy"])))
    lines += search_notes(plan)
    lines += unpriced_surveys(plan["costs"], terms_of(plan)) if plan["pays_for_surveys"] else []
    return lines + [
        fill(_LEFT_OUT[why], names=words.quoted(map(translated_name, names)))
        for why, names in plan["left_out"].items()
    ]


def district_table(plan: PlanSummary) -> words.Rows:
    """Those that lose most come first, and then the dearest."""
    show = money(plan["costs"], terms_of(plan))
    rows = sorted(
        plan["sites"],
        key=lambda row: (-max(round(row["extra_carrier_years"] or 0), 0), -row["cost"]),
    )
    return words.as_table(
        {
            fill("District"): row["site"],
            fill("Strategy"): _name(row, plan),
            fill("Cost"): show(round(row["cost"])),
            fill("Carrier-years"): _count(row["carrier_years_other_draws"]),
            fill("Added by the plan"): _count(row["extra_carrier_years"]),
            fill("If nets lapse"): plan["nets_lapse"] and _count(row["carrier_years_nets_lapse"]),
        }
        for row in rows
    )


def frontier_table(plan: PlanSummary) -> words.Rows:
    show = money(plan["costs"], terms_of(plan))
    return words.as_table(
        {
            fill("Budget"): show(point["budget"]),
            fill("Cost"): show(round(point["cost"])),
            fill("Carrier-years"): _count(point["carrier_years_other_draws"]),
        }
        for point in plan["frontier"]
    )


def as_lines(plan: PlanSummary) -> list[str]:
    """The answers as plain text."""
    parts = answers(plan).items()
    lines = [line for question, own in parts for line in (question, *(f"  {s}" for s in own))]
    return [*lines, scope(plan)]
