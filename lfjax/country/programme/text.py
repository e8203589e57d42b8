"""A work plan and the year of finishing, in words and tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

from lfjax.country.programme.format import Deciding, Finish, WorkSummary, WorkYear
from lfjax.language import fill, mark, plural
from lfjax.notices.names import listed
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.study.page.history import survey_name
from lfjax.study.page.money import money
from lfjax.study.page.work import work_cells

Prices = Mapping[str, Any] | None
_UNBROKEN = "\u00a0"
_MOST_ROWS = 300  # of the first year's districts; the files have all
_DRUGS = {
    "ivermectin": mark("ivermectin"),
    "dec": mark("DEC"),
    "albendazole": mark("albendazole"),
    "moxidectin": mark("moxidectin"),
}


def done_by(year: float | None, horizon: float) -> str:
    """A year of finishing, which may be past the horizon."""
    return fill("after {year}", year=words.year(horizon)) if year is None else words.year(year)


def finish_year(finish: Finish, terms: Terms) -> str:
    """Sentences on when every district is done."""
    last, every = finish["horizon_year"], fill(terms.rule.every_survey)
    median, lower, upper = (done_by(finish["year"][k], last) for k in ("median", "lower", "upper"))
    if finish["year"]["median"] is None:
        text = mark(
            "Even if no round is missed, the chance that every district has passed {every} by {year} "
            "is {chance}."
        )
        chance = words.chance(finish["chance_by_horizon"])
        lines = [fill(text, every=every, year=words.year(last), chance=chance)]
    else:
        text = mark("If no round is missed, every district has passed {every} by {year}.")
        year = median if lower == upper else words.ranged(median, lower, upper)
        lines = [fill(text, every=every, year=year)]
    if (by_2030 := finish["chance_by_2030"]) is not None:
        lines.append(fill("The chance by 2030 is {chance}.", chance=words.chance(by_2030)))
    return " ".join(lines)


def deciding(district: Deciding, finish: Finish) -> str:
    """What is said beside the name of a district that may be the last."""
    return fill(
        "{year}; last with a chance of {chance}",
        year=done_by(district["year"], finish["horizon_year"]),
        chance=words.chance(district["chance_of_being_last"]),
    )


def finish_assumes(finish: Finish) -> list[str]:
    """Sentences on what could make the year later."""
    lines = [
        fill(
            "This assumes that no round is missed, that each survey is held when it is due, and that "
            "districts pass or fail independently."
        )
    ]
    if count := finish["by_record"]:
        text = plural(
            "{count} district with no forecast is taken to pass every survey at the first try.",
            "{count} districts with no forecast are taken to pass every survey at the first try.",
            count,
        )
        lines.append(text)
    if names := finish["left_out"]:
        text = plural(
            "It leaves out {count} district of which too little is known, and which may be later: {names}.",
            "It leaves out {count} districts of which too little is known, and which may be later: {names}.",
            len(names),
            names=listed(names),
        )
        lines.append(text)
    return lines


def work_assumes(work: WorkSummary, prices: Prices, terms: Terms) -> list[str]:
    """Sentences on how to read the work plan."""
    lines = []
    if any(year["surveys"] for year in work["years"]):
        lines.append(fill("Districts, people and surveys are counted as if every survey passed."))
        lines += [fill(terms.rule.who_pays)] * bool(prices)
    if any(year["failure_cost"] is not None for year in work["years"]):
        text = mark(
            "That is the least that is needed, and may be unlikely. The expected figures add the rounds "
            "and surveys that follow failures, as means over the forecasts: budget by those."
        )
        lines.append(fill(text))
    if any(round(year["failure_cost"] or 0) < 0 for year in work["years"]):
        lines.append(
            fill("A failure also puts later surveys off, so its cost in a year can be negative.")
        )
    if count := sum(year["districts_in_reserve"] for year in work["years"]):
        text = plural(
            "In {count} district the first survey is likely to fail, so order the next round too. It is "
            "in the reserve of tablets, and in the cost of failures.",
            "In {count} districts the first survey is likely to fail, so order the next round too. It is "
            "in the reserve of tablets, and in the cost of failures.",
            count,
        )
        lines.append(text)
    if count := work["without_population"]:
        text = plural(
            "{count} district with rounds has no population, and is in no sum of people or tablets.",
            "{count} districts with rounds have no population, and are in no sum of people or tablets.",
            count,
        )
        lines.append(text)
    return [*lines, fill("work_plan.csv has every district and year.")]


def _periods(work: WorkSummary, shown: int) -> dict[str, Sequence[WorkYear]]:
    """The first years one by one, then any later ones together, and then all."""
    years = work["years"]
    periods = {words.year(each["year"]): years[i : i + 1] for i, each in enumerate(years[:shown])}
    if later := years[shown:]:
        periods[words.span(later[0]["year"], later[-1]["year"], words.year)] = later
    return {**periods, fill("Total"): years}


def cost_cells(
    planned: float, expected: float, by_surveys: bool, show: Callable[[float], str]
) -> dict[str, str | None]:
    """An expected cost and, if surveys may fail, its two parts, in whole sums that add up."""
    planned, expected = round(planned), round(expected)
    return {
        fill("Cost if every survey passes"): show(planned) if by_surveys else None,
        fill("Expected cost of failures"): show(expected - planned) if by_surveys else None,
        fill("Expected cost"): show(expected),
    }


def years_table(work: WorkSummary, prices: Prices, terms: Terms, shown: int) -> words.Rows:
    """The work and its cost by year, with a total."""
    show, rows = money(prices, terms, words.whole), []

    def spent(years: Sequence[WorkYear]) -> dict[str, str | None]:
        if years[0]["expected_cost"] is None:
            return {}
        planned = sum(each["planned_cost"] or 0 for each in years)
        expected = sum(each["expected_cost"] or 0 for each in years)
        return cost_cells(planned, expected, years[0]["failure_cost"] is not None, show)

    for title, years in _periods(work, shown).items():
        surveys = sum((Counter(each["surveys"]) for each in years), Counter[str]())
        counted = (
            f"{words.whole(surveys[n])} × {survey_name(n)}".replace(" ", _UNBROKEN)
            for n in sorted(surveys, key=str.casefold)
        )
        treated = words.whole(years[0]["districts_treated"]) if len(years) == 1 else ""
        rows.append(
            {
                fill("Year"): title,
                fill("Districts treated"): treated,
                fill("People to treat"): words.whole(
                    sum(each["people_to_treat"] for each in years)
                ),
                fill("Expected treatments, with failures"): words.amount(
                    sum(each["expected_treatments"] for each in years)
                ),
                fill("Surveys"): ", ".join(counted) or words.ABSENT,
                **spent(years),
            }
        )
    return words.as_table(rows)


def tablets_table(work: WorkSummary, shown: int) -> words.Rows:
    """The tablets of each drug by year, with a total; or nothing."""
    kinds = {"tablets": mark("Tablets of {drug}, if every survey passes")}
    if any(each["reserve_tablets"] for each in work["years"]):
        kinds["reserve_tablets"] = mark("Reserve of {drug}")
    if any(each["expected_tablets"] != each["tablets"] for each in work["years"]):
        kinds["expected_tablets"] = mark("Expected tablets of {drug}, with failures")

    def count(years: Sequence[Any], kind: str, drug: str) -> str:
        show = words.amount if kind == "expected_tablets" else words.whole
        return show(sum(each[kind].get(drug, 0) for each in years))

    return words.as_table(
        {
            fill("Year"): title,
            **{
                fill(header, drug=fill(_DRUGS[drug])): count(years, kind, drug)
                for kind, header in kinds.items()
                for drug in work["tablets_each"]
            },
        }
        for title, years in _periods(work, shown).items()
        if work["tablets_each"]
    )


def tablets_assume(work: WorkSummary) -> list[str]:
    """What the counts of tablets rest on, and leave out."""
    lines = []
    if work["tablets_each"]:
        each = fill("; ").join(
            fill("{count} of {drug}", count=words.plain(count), drug=fill(_DRUGS[drug]))
            for drug, count in work["tablets_each"].items()
        )
        text = mark("Tablets a person: {each}. There is no allowance for waste.")
        lines.append(fill(text, each=each))
    if work["default_tablets"]:
        text = mark(
            "lfjax's default numbers of tablets are from memory, and could not be confirmed. Check "
            "them before you order, and give your own under [tablets] in the study file."
        )
        lines[-1] += f" {fill(text)}"
    if names := work["uncounted_regimens"]:
        text = mark(
            "No tablets are counted for {names}. They need a regimen that is named by its drugs, and "
            "a number for each under [tablets]."
        )
        lines.append(fill(text, names=words.quoted(names)))
    return lines


def first_year_table(work: WorkSummary, prices: Prices, terms: Terms) -> words.Rows:
    """Each district's work in the first year, those with rounds first, and a total."""
    by_site = [(site, [*rows]) for site, rows in groupby(work["first_year"], lambda r: r["site"])]
    by_site.sort(key=lambda pair: not pair[1][0]["rounds"])
    rows = [
        {fill("District"): site, **work_cells(own, prices, terms, own[-1]["shared_with"])}
        for site, own in by_site[:_MOST_ROWS]
    ]
    first, more = work["years"][0], len(by_site) - _MOST_ROWS
    total = (
        fill("Total"),
        fill("with {count} more districts", count=words.whole(more)) if more > 0 else "",
        words.whole(first["people_to_treat"]),
        *[money(prices, terms, words.whole)(first["planned_cost"] or 0)] * bool(prices),
    )
    return [*words.as_table(rows), total]
