"""A plan's warnings, and the notes on what it assumes."""

from lfjax.country.budget import text
from lfjax.country.budget.format import Basis, PlanSummary
from lfjax.country.page.text import listed
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark
from lfjax.notices import translated_name
from lfjax.report import words
from lfjax.study.page.money import money, price_list, unpriced_surveys

_LEFT_OUT = {
    "scenario": mark(
        "Nets that lapse are a risk and no choice, so these are not options: {names}."
    ),
    "unpriced": mark("Vector control has no price, so these are not options: {names}."),
    "unsafe": mark("DEC is unsafe in this country, so these are not options: {names}."),
    "unsurveyed": mark(
        "Only a passed survey ends the need for treatment, so these are not options: {names}."
    ),
}


def _counted_from(plan: PlanSummary, basis: Basis) -> list[str]:
    return [row["site"] for row in plan["sites"] if row["counted_from"] == basis]


def _price(value: float | None) -> str:
    """A price in full, with two decimals if it has any."""
    price = value or 0
    return words.plain(price, ",.2f" if price % 1 and round(price, 2) == price else ",.10g")


def warnings(plan: PlanSummary) -> list[str]:
    lines, left_out = [], _counted_from(plan, "record to check")
    if plan["timed_out"]:
        message = mark(
            "The search stopped at its limit of {seconds} seconds, so another run may give another "
            "plan. This one keeps to the budget, and is within {gap} of the best."
        )
        seconds, gap = words.whole(plan["time_limit"]), words.percent(plan["gap"])
        lines.append(fill(message, seconds=seconds, gap=gap))
    if names := [name for name in plan["doubtful"] if name not in left_out]:
        message = mark(
            "The fit is poor or weak in: {names}. Read their warnings before acting on their part "
            "of the plan."
        )
        lines.append(fill(message, names=listed(names)))
    if left_out:
        message = mark(
            "The plan leaves out the districts whose records are to be checked: {names}."
        )
        if cost := plan["cost_left_out"]:
            message = mark(
                "The plan leaves out the districts whose records are to be checked: {names}. As "
                "the records stand, they would add about {cost}."
            )
        show = money(plan["costs"], terms_of(plan))
        lines.append(fill(message, names=listed(left_out), cost=show(cost)))
    if names := _counted_from(plan, "surveys only"):
        message = mark(
            "These districts have no forecast or no population, so the plan pays only for their "
            "surveys that are due, and for no rounds: {names}."
        )
        lines.append(fill(message, names=listed(names)))
    return lines


def notes(plan: PlanSummary) -> list[str]:
    terms, usual = terms_of(plan), translated_name(plan["usual_strategy"])
    prices = price_list(plan["costs"], terms, money(plan["costs"], terms, _price))
    lines = [
        fill(
            "Costs are means over the forecasts, and are not discounted. Prices: {prices}.",
            prices=prices,
        ),
        fill(
            "A district's own page gives medians, over all years and discounted, under “{strategy}”. "
            "So its figures are not those of this plan.",
            strategy=usual,
        ),
        fill(
            "The plan was chosen on half of each district's draws. On the other half it leaves "
            "{count} {unit}. “Give or take” is how far other random draws may move it.",
            count=words.amount(round(text.burden(plan, plan["scored"]))),
            unit=text.unit(plan),
        ),
        fill(
            "An option that differs from “{strategy}” by less than Monte Carlo error counts as equal, "
            "and is chosen only to free money for another district.",
            strategy=usual,
        ),
        fill(
            "After the budget's years, every district is taken to get its strategy in full. A pause "
            "puts rounds off, and their cost with them."
        ),
        fill(
            "A pause comes only at the start. A survey that fails is always followed by its rounds."
            if plan["pays_for_surveys"]
            else "No strategy stops by surveys, so the plan pays for none."
        ),
    ]
    if any(row["then"] not in (None, plan["usual_strategy"]) for row in plan["sites"]):
        lines.append(
            fill(
                "A treatment has the same price under every strategy, whatever its drugs and its coverage."
            )
        )
    if any(0 <= (row["delay_years"] or 0) < (row["pause_years"] or 0) for row in plan["sites"]):
        message = mark(
            "A pause can delay the end by less than its length, as infection may go on falling without "
            "rounds: worms die of age, and any nets stay in use."
        )
        lines.append(fill(message))
    if plan["pays_for_surveys"]:
        lines.append(
            fill("Surveillance after the last survey is in no cost, though it is still needed.")
        )
    if _counted_from(plan, "record"):
        message = mark(
            "A district with no forecast gets the rounds of “{strategy}” that its record owes, with "
            "every survey passed. Its cost and its person-years are floors."
        )
        lines.append(fill(message, strategy=usual))
    if not plan["timed_out"]:
        message = (
            mark("On the draws that chose it, the plan is within {gap} of the best.")
            if plan["gap"]
            else mark("On the draws that chose it, no other plan within the budget does better.")
        )
        lines.append(fill(message, gap=words.percent(plan["gap"])))
    lines += unpriced_surveys(plan["costs"], terms) if plan["pays_for_surveys"] else []
    return lines + [
        fill(_LEFT_OUT[why], names=words.quoted(map(translated_name, names)))
        for why, names in plan["left_out"].items()
    ]
