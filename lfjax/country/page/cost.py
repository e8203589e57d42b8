"""What a country's plan costs, in sentences: the answer, and what it assumes."""

from collections.abc import Sequence

from lfjax.country.format import (
    SiteEntry,
    SitesSummary,
    Subtotals,
    is_counted,
    is_doubted_record,
    is_fitted,
    unit_key,
)
from lfjax.country.page import next_steps
from lfjax.country.page.text import FIRST_YEARS, listed
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark, plural
from lfjax.report import words
from lfjax.study.page.money import money, unpriced_surveys


def _names(sites: Sequence[SiteEntry]) -> str:
    return listed([site["site"] for site in sites], 3)


def _first_years(summary: SitesSummary) -> int:
    return min(FIRST_YEARS, len(summary["totals"]["years"]) - 1) if summary["totals"] else 0


def _spent(summary: SitesSummary, part: Subtotals, strategy: str) -> str | None:
    """What some districts take in the first years, if that is known."""
    spent = part["strategies"][strategy].get("budget_to_date")
    return (
        spent
        and words.spread(
            spent[_first_years(summary) - 1], money(summary["costs"], terms_of(summary))
        )
    ) or None


def _why_no_cost(summary: SitesSummary, strategy: str | None) -> str | None:
    """A sentence that says what the study lacks for a cost; None if it lacks nothing."""
    if strategy is None:
        return fill("There is no plan to price. Add a [[strategy]] to the study file.")
    if (totals := summary["totals"]) is None:
        return fill("The districts' plans start in different years. Give the study one start_year.")
    if not (planned := totals["strategies"][strategy]):
        return fill("No cost can be given until the records are checked.")
    if "treatments" not in planned:
        return fill("No cost can be given without populations. Add them to the table of sites.")
    if summary["costs"] is None:
        return fill(
            "Under “{strategy}”, the first year takes about {count} treatments. For a budget, "
            "add [costs] to the study file.",
            strategy=strategy,
            count=words.spread(planned["treatments"][0], words.amount),
        )
    if "budget_to_date" not in planned:
        return fill("Vector control has no price. Add per_person_year_of_control under [costs].")
    return None


def _by_record(summary: SitesSummary, part: Subtotals | None, strategy: str) -> list[str]:
    if not (part and (cost := _spent(summary, part, strategy))):
        return []
    if not any(is_fitted(site) and not is_doubted_record(site) for site in summary["sites"]):
        return [fill("With no forecast, that is the least that the records call for.")]
    text = plural(
        "Of that, {cost} is for {count} district with no forecast, and is the least that its "
        "record calls for.",
        "Of that, {cost} is for {count} districts with no forecast, and is the least that their "
        "records call for.",
        len(part["sites"]),
        cost=cost,
    )
    return [text]


def _left_out(summary: SitesSummary, part: Subtotals | None, strategy: str) -> list[str]:
    if not (part and (cost := _spent(summary, part, strategy))):
        return []
    text = plural(
        "This leaves out {count} district whose record is to be checked: {names}. As the record "
        "stands, it would add {cost} in those years.",
        "This leaves out {count} districts whose records are to be checked: {names}. As the "
        "records stand, they would add {cost} in those years.",
        len(part["sites"]),
        names=listed(part["sites"], 3),
        cost=cost,
    )
    return [text]


def answer(summary: SitesSummary, strategy: str | None) -> list[str]:
    """Sentences on the cost of the first years, the part of it that is a floor, and what it leaves out."""
    if reason := _why_no_cost(summary, strategy):
        return [reason]
    totals = summary["totals"]
    assert totals is not None
    assert strategy is not None
    spent, first = totals["strategies"][strategy]["budget_to_date"], _first_years(summary)
    text = plural(
        "Under “{strategy}”, the first year costs about {cost}.",
        "Under “{strategy}”, the first {count} years cost about {cost}.",
        first,
        strategy=strategy,
        cost=words.spread(spent[first - 1], money(summary["costs"], terms_of(summary))),
    )
    return [
        text,
        *_by_record(summary, totals.get("by_record"), strategy),
        *_left_out(summary, totals.get("left_out"), strategy),
    ]


def _shared(summary: SitesSummary) -> list[str]:
    """A sentence on how many surveys are paid for, if districts share any."""
    units = [
        unit_key(record["evaluation_unit"] or site["site"])
        for site in summary["sites"]
        if "strategies" in site and not is_doubted_record(site)
        if (record := site["record"]) and record["tas_passed"] and record["next_survey"]
    ]
    forms = terms_of(summary).rule.shared_surveys
    if forms is None or len(set(units)) == len(units):
        return []
    return [plural(*forms, len(set(units)), districts=words.whole(len(units)))]


def _ready(summary: SitesSummary) -> list[str]:
    """The districts in which a floor is most likely to be too low, as it has no round at all."""
    ready = [s for s in summary["sites"] if is_counted(s) and next_steps.kind(s) == "ready"]
    people = sum(site["population"] or 0 for site in ready)
    text = plural(
        "{count} such district, of {people} people, owes no round. If it treats on until its "
        "survey is held, or fails it, that is not in the cost.",
        "{count} such districts, of {people} people, owe no round. If they treat on until their "
        "surveys are held, or fail them, that is not in the cost.",
        len(ready),
        people=words.amount(people),
    )
    return [text] * bool(people)


def _uncosted(summary: SitesSummary) -> list[str]:
    """Sentences on the districts that may need something, and are in no sum."""
    endemic = [s for s in summary["sites"] if not s["record"] or s["record"]["endemic"]]
    unknown = [site for site in endemic if "strategies" not in site]
    unpeopled = [site for site in endemic if "strategies" in site and site["population"] is None]
    lines = [
        plural(
            "Nothing is costed for {count} district with no forecast, and no record to count "
            "from: {names}.",
            "Nothing is costed for {count} districts with no forecast, and no record to count "
            "from: {names}.",
            len(unknown),
            names=_names(unknown),
        ),
        plural(
            "Nothing is costed for {count} district with no population: {names}.",
            "Nothing is costed for {count} districts with no population: {names}.",
            len(unpeopled),
            names=_names(unpeopled),
        ),
    ]
    return [line for line, sites in zip(lines, (unknown, unpeopled), strict=True) if sites]


def assumptions(summary: SitesSummary) -> list[str]:
    """What is in the cost and what is not. Empty if there is no cost."""
    totals, prices, strategy = (
        summary["totals"],
        summary["costs"],
        next_steps.plan(summary["sites"]),
    )
    if not (totals and prices and strategy) or _why_no_cost(summary, strategy):
        return []
    spent, show = totals["strategies"][strategy]["budget_to_date"], money(prices, terms_of(summary))
    lines = [
        fill(
            "The first year takes {first}, and all {count} years take {cost}.",
            first=show(spent[0]["median"]),
            count=len(spent) - 1,
            cost=words.spread(spent[-1], show),
        )
    ] * (_first_years(summary) < len(spent) - 1)
    lines += [
        fill(
            "That pays for the plan's surveys, rounds and new vector control, if any. It is not discounted."
        ),
        fill(
            "A round's treatments are the population times the stated coverage, and times the "
            "share that is eligible if coverage is of the eligible."
        ),
    ]
    plans = [site["strategies"][strategy] for site in summary["sites"] if "strategies" in site]
    by_surveys = any("programme" in outcome for outcome in plans)
    if "by_record" in totals:
        text = (
            mark(
                "A district with no forecast gets the rounds that its record still owes under the "
                "stopping rule, and then passes every survey at the first try. So its cost is a "
                "floor: each failed survey would add rounds, and the intervals leave that out."
            )
            if by_surveys
            else mark(
                "A district with no forecast gets the strategy's rounds if they are counted out, "
                "and otherwise only those that its record still owes. So its cost is a floor."
            )
        )
        lines += [fill(text), *(_ready(summary) if by_surveys else ())]
    if by_surveys:
        lines += _shared(summary)
        lines += unpriced_surveys(prices, terms_of(summary))
    return lines + _uncosted(summary)
