"""A plan in words, for the terminal and the page alike."""

from collections.abc import Callable, Sequence

from lfjax.country.budget.format import Funding, Planned, PlanSummary, Score
from lfjax.country.page.text import listed
from lfjax.country.programme import text as programme
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark, plural
from lfjax.notices import translated_name
from lfjax.report import words
from lfjax.study.page.money import money
from lfjax.study.page.work import years

_NO_CHOICE = {
    "record": mark("no forecast: the rounds and surveys that its record owes"),
    "record to check": mark("record to be checked: left out"),
    "no treatment": mark("not endemic, or not yet mapped: nothing"),
    "surveys only": mark("no forecast: surveys only"),
}


def sums(plan: PlanSummary) -> Callable[[float | None], str]:
    """The function that shows the plan's sums of money: whole, as the workbook has them."""
    show = money(plan["costs"], terms_of(plan), words.whole)
    return lambda value: show(round(value or 0))


def burden(plan: PlanSummary, score: Score) -> float:
    """The part of a score that the plan makes least."""
    return score["people_years" if plan["objective"] == "people" else "carrier_years"]


def unit(plan: PlanSummary) -> str:
    """What that burden is counted in."""
    return fill("person-years") if plan["objective"] == "people" else fill("carrier-years")


def part_name(row: Planned, start: float) -> str:
    """What a district is to do, in a few words."""
    if row["counted_from"] != "forecast":
        return fill(_NO_CHOICE[row["counted_from"]])
    if row["then"] is None or row["waits_for_a_failure"]:
        if row["verdict"] == "validated":
            return fill("no rounds: every survey passed")
        return fill("no rounds: surveys only" if row["then"] else "no rounds: it has stopped")
    strategy, pause = translated_name(row["then"]), row["pause_years"]
    if row["funding"] == "surveys":
        return fill("survey first; rounds only if it fails")
    if row["funding"] == "nothing":
        return fill("no rounds needed")
    if not pause:
        return strategy
    if not start:
        return plural(
            "pause for {count} year, then {strategy}",
            "pause for {count} years, then {strategy}",
            pause,
            strategy=strategy,
        )
    text = mark("pause until {year}, then {strategy}")
    return fill(text, year=words.year(start + pause), strategy=strategy)


def with_funding(plan: PlanSummary, funding: Funding) -> list[Planned]:
    """The districts that get this, with the longest delay first and then the dearest."""
    rows = (row for row in plan["sites"] if row["funding"] == funding)
    return sorted(rows, key=lambda row: (-max(row["delay_years"] or 0, 0), -row["cost"]))


def part(row: Planned, plan: PlanSummary) -> str:
    """What follows the name of a district that is funded or cut."""
    name, delay = part_name(row, plan["start_year"]), round(row["delay_years"] or 0, 1)
    lines = [fill("{strategy}; {cost}.", strategy=name, cost=sums(plan)(row["cost"]))]
    if (rounds := round(row["expected_rounds"], 1)) != row["rounds"]:
        lines.append(
            fill(
                "Expected rounds, with those after a failed survey: {count}.",
                count=words.plain(rounds),
            )
        )
    is_other = row["counted_from"] == "forecast" and row["then"] != plan["usual_strategy"]
    if (
        plan["objective"] == "people"
        and is_other
        and not row["pause_years"]
        and row["cost"] < row["usual_cost"]
        and delay >= 0
    ):
        lines.append(fill("That is less than usual, to save money."))
    if plan["pays_for_surveys"] and row["stops_by_surveys"] is False:
        lines.append(fill("It holds no survey, so nothing shows that treatment can end."))
    elif delay:
        text = (
            mark("Treatment ends about {years} later.")
            if delay > 0
            else mark("Treatment ends about {years} sooner.")
        )
        lines.append(fill(text, years=years(abs(delay))))
    elif row["funding"] == "cut":
        lines.append(fill("The forecast shows no clear delay."))
    if row["funding"] == "cut" and row["failed_last_survey"]:
        lines.append(fill("It failed its last survey, so WHO's rule calls for rounds now."))
    return " ".join(lines)


def others(plan: PlanSummary) -> list[str]:
    """Sentences on the districts that are neither funded for rounds nor cut."""
    show, lines = sums(plan), []
    if rows := with_funding(plan, "surveys"):
        text = plural(
            "{count} district gets its surveys, and rounds only if one fails: {cost}.",
            "{count} districts get their surveys, and rounds only if one fails: {cost}.",
            len(rows),
            cost=show(sum(row["cost"] for row in rows)),
        )
        lines.append(text)
    if rows := [
        row for row in with_funding(plan, "nothing") if row["counted_from"] != "surveys only"
    ]:
        text = plural(
            "{count} district has no work in these years.",
            "{count} districts have no work in these years.",
            len(rows),
        )
        lines.append(text)
    return lines


def no_cut(plan: PlanSummary) -> list[str]:
    """A sentence on what it would take to cut nobody, if anybody is cut."""
    if not with_funding(plan, "cut"):
        return []
    text = (
        mark("A budget of {cost} could start rounds at once in every district that needs them.")
        if plan["budget_without_pauses"] > plan["budget"]
        else mark(
            "Starting at once everywhere would take {cost}, which the budget allows, but would do no "
            "better in all."
        )
    )
    return [fill(text, cost=sums(plan)(plan["budget_without_pauses"]))]


def _spent(plan: PlanSummary) -> list[str]:
    show, cost = sums(plan), plan["chosen"]["cost"]
    lines = [
        plural(
            "The plan is expected to spend {cost} of the {budget} for {count} year.",
            "The plan is expected to spend {cost} of the {budget} for {count} years.",
            plan["within_years"],
            cost=show(cost),
            budget=show(plan["budget"]),
        )
    ]
    planned = sum(row["planned_cost"] for row in plan["sites"])
    if plan["pays_for_surveys"] and round(cost - planned) > 0:
        text = mark(
            "If every survey passes it takes {planned}. The other {failures} is the expected cost "
            "of failed surveys."
        )
        lines.append(fill(text, planned=show(planned), failures=show(round(cost) - round(planned))))
    if plan["least_budget"]:
        text = (
            mark(
                "The first {cost} cannot be cut. It pays for the surveys that are due, for rounds "
                "after any that fail, and for what districts with no forecast owe."
            )
            if any(row["counted_from"] == "record" and row["rounds"] for row in plan["sites"])
            else mark(
                "The first {cost} cannot be cut. It pays for the surveys that are due, and for "
                "rounds after any that fail."
            )
        )
        lines.append(fill(text, cost=show(min(plan["least_budget"], cost))))
    if round(spare := plan["budget"] - cost) > 0:
        text = mark("The {cost} that is left buys no option that does clearly better.")
        lines.append(fill(text, cost=show(spare)))
    return lines


def _cut(plan: PlanSummary) -> list[str]:
    show, usual, left = sums(plan), plan["usual_chosen"], burden(plan, plan["chosen"])
    lines = [
        fill(
            "The plan leaves {count} {unit} over {years} years, give or take {error}. Fewer is better.",
            count=words.amount(round(left)),
            unit=unit(plan),
            years=plan["horizon_years"],
            error=words.amount(float(f"{round(plan['error']):.2g}")),
        ),
        fill(
            "“{strategy}” wherever rounds are needed would cost {cost}, and leave {count}.",
            strategy=translated_name(plan["usual_strategy"]),
            cost=show(usual["cost"]),
            count=words.amount(round(burden(plan, usual))),
        ),
    ]
    if (own := plan["finish"]) and (full := plan["usual_finish"]):
        lines.append(programme.finish_year(own, terms_of(plan)))
        if own["year"]["median"] != full["year"]["median"]:
            text = mark("Under “{strategy}” that year would be {year}.")
            year = programme.done_by(full["year"]["median"], full["horizon_year"])
            lines.append(fill(text, strategy=translated_name(plan["usual_strategy"]), year=year))
    if round(plan["later_cost"]) != round(plan["usual_later_cost"]):
        text = mark(
            "After the budget's years, the plan's rounds cost about {cost}, against {usual}. "
            "Surveys come on top."
        )
        rough = money(plan["costs"], terms_of(plan))
        later, usual_later = (
            rough(round(x)) for x in (plan["later_cost"], plan["usual_later_cost"])
        )
        lines.append(fill(text, cost=later, usual=usual_later))
    return lines


def _most_reliant(plan: PlanSummary) -> Sequence[str]:
    """The districts whose burden grows most without nets, the most first."""
    gaps = {
        row["site"]: (row["people_years_nets_lapse"] or 0) - (row["people_years_other_draws"] or 0)
        if plan["objective"] == "people"
        else (row["carrier_years_nets_lapse"] or 0) - (row["carrier_years_other_draws"] or 0)
        for row in plan["sites"]
    }
    return [site for site in sorted(gaps, key=lambda site: -gaps[site])[:4] if gaps[site] >= 0.5]


def _risks(plan: PlanSummary) -> list[str]:
    show, spending = money(plan["costs"], terms_of(plan)), plan["spending"]
    lines = [
        fill(
            "Surveys decide how many rounds follow, so spending may be from {low} to {high}. The "
            "chance that it is over the budget is {chance}. To keep a reserve, plan for a smaller sum.",
            low=show(round(spending["lower"] or 0)),
            high=show(round(spending["upper"] or 0)),
            chance=words.chance(plan["chance_over_budget"]),
        )
    ] * (spending["lower"] != spending["upper"])
    if (lapsed := plan["nets_lapse"]) is None:
        no_nets = terms_of(plan).disease.no_nets
        return [*lines, fill(no_nets)] if no_nets else lines
    text = mark("If bed nets lapse, the same plan leaves {count} {unit}, and costs about {cost}.")
    count = words.amount(round(burden(plan, lapsed)))
    lines.append(fill(text, count=count, unit=unit(plan), cost=show(round(lapsed["cost"]))))
    if names := _most_reliant(plan):
        lines.append(
            fill("The districts that rely most on nets are: {names}.", names=listed(names))
        )
    return lines


def answers(plan: PlanSummary) -> dict[str, list[str]]:
    """The questions that follow who is funded and who is cut, each with its sentences."""
    parts = {
        fill("What does it cost?"): _spent(plan),
        fill("What does it achieve?"): _cut(plan),
        fill("What could go wrong?"): _risks(plan),
    }
    return {question: lines for question, lines in parts.items() if lines}


def scope(plan: PlanSummary) -> str:
    """What the plan's burden is."""
    if plan["objective"] == "people":
        return fill(
            "A person-year is one person living for a year in a district that still needs treatment: "
            "one with no passed survey in force."
            if plan["pays_for_surveys"]
            else "A person-year is one person living for a year in a district that has not stopped, and "
            "whose mf are over the level at which the usual strategy stops."
        )
    planned = sum(row["counted_from"] == "forecast" for row in plan["sites"])
    whose = (
        mark("They are scaled from the surveyed villages to each district by its district ratio.")
        if (scaled := plan["sites_with_ratio"]) == planned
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


def as_lines(plan: PlanSummary, most: int = 20) -> list[str]:
    """The answers as plain text, with at `most` so many districts by name under each question."""

    def named(funding: Funding) -> list[str]:
        rows = with_funding(plan, funding)
        lines = [f"{row['site']}: {part(row, plan)}" for row in rows[:most]]
        return lines + [fill("{count} more", count=words.whole(len(rows) - most))] * (
            len(rows) > most
        )

    parts = {
        fill("Who is funded?"): (
            named("funded") or [fill("No district gets rounds from the start.")]
        )
        + others(plan),
        fill("Who is cut?"): (named("cut") or [fill("No district is cut.")]) + no_cut(plan),
        **answers(plan),
    }
    lines = [line for asked, said in parts.items() for line in (asked, *(f"  {s}" for s in said))]
    return [*lines, scope(plan)]
