"""A site's work plan, and what would help one that keeps failing, in words."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from lfjax.language import fill, mark, plural
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.study.formats.programme import Cause, Failing, Remedy, Work, has_reserve
from lfjax.study.page.history import survey_name
from lfjax.study.page.money import money

_CAUSES = {
    "never_treated": mark("The fit suggests that many people never take the drugs: {share}."),
    "adherence_correlation": mark("The fit suggests that the same people keep missing rounds."),
    "importation": mark("The fit suggests that infection keeps coming in from outside."),
    "real_coverage": mark("The fit suggests that only {share} of the reported coverage is real."),
    "worm_kill_quantile": mark(
        "The fit suggests that rounds kill fewer adult worms than expected, as they would if "
        "coverage were overstated."
    ),
    "mf_kill_quantile": mark("The fit suggests that rounds clear fewer mf than expected."),
    "net_effect": mark("The fit suggests that bed nets protect less than expected."),
    "baseline": mark("Infection was very common before treatment: {share} had mf."),
    "missed rounds": mark("Of the last five years, {count} had no effective round."),
    "antigen lingers": mark(
        "Mf are probably under the target already, but the survey tests antigen, which lasts longer."
    ),
}
_REMEDIES: dict[Remedy, str] = {
    "mop-up": mark("mop-up of the never treated"),
    "higher coverage": mark("coverage of {coverage}"),
    "twice-yearly": mark("twice-yearly rounds"),
}
_CUT_SHORT = 0.1  # a chance of still treating at the horizon, from which mean years are too low


def years(value: float) -> str:
    """A mean number of years, to a tenth."""
    count = round(value, 1)
    return plural("{years} year", "{years} years", count, years=words.plain(count))


def _cause(cause: Cause) -> str:
    value = cause["value"]
    share, count = (words.spread(value), words.whole(value["median"])) if value else ("", "")
    return fill(_CAUSES[cause["cause"]], share=share, count=count)


def failing(found: Failing) -> list[str]:
    """Sentences on the likely causes, and on what would end treatment soonest."""
    lines = [fill("It has failed {count} surveys.", count=found["failures"])]
    lines += [*map(_cause, found["causes"])] or [fill("The fit points to no one cause.")]
    text = (
        mark("Under “{strategy}”, expect at least {years} more of treatment.")
        if found["still_treating"] >= _CUT_SHORT
        else mark("Under “{strategy}”, expect about {years} more of treatment.")
    )
    lines.append(fill(text, strategy=found["strategy"], years=years(found["years"])))
    coverage = words.percent(found["coverage"])
    gains = {
        fill(_REMEDIES[remedy], coverage=coverage): round(tried["years_sooner"], 1)
        for remedy, tried in found["remedies"].items()
    }
    for place, (remedy, gain) in enumerate(gains.items()):
        if gain > 0:
            text = (
                mark("With {remedy}, it would end {years} sooner.")
                if place
                else mark("It would end soonest with {remedy}: {years} sooner.")
            )
            lines.append(fill(text, remedy=remedy, years=years(gain)))
        elif found["reaches_all"] and remedy == fill(
            _REMEDIES["higher coverage"], coverage=coverage
        ):
            lines.append(
                fill(
                    "Higher coverage gains little, as the rounds already reach nearly all who take drugs."
                )
            )
        else:
            lines.append(fill("There is no clear gain from {remedy}.", remedy=remedy))
    if "mop-up" not in found["remedies"]:
        lines.append(
            fill("Mop-up is not tried, as the forecast has no share that is never treated.")
        )
    return lines


def failing_caveat() -> str:
    return fill(
        "Surveys seldom tell these causes apart, so check them in the field, as with a coverage "
        "survey. Mop-up is taken to reach everyone of an age to take the drugs."
    )


def sample(row: Work) -> str:
    """A survey's sample and its cut-off."""
    text = (
        mark(
            "{survey}: {test} in {size} at each of {sites} sites, at most {cutoff} positive at each"
        )
        if (row["survey_sites"] or 0) > 1
        else mark("{survey}: {test} in {size}, at most {cutoff} positive")
    )
    return fill(
        text,
        survey=survey_name(row["survey"] or ""),
        test=words.test(row["test"] or ""),
        size=words.whole(row["sample_size"]),
        sites=row["survey_sites"],
        cutoff=words.whole(row["cutoff"]),
    )


def work_cells(
    rows: Sequence[Work], prices: Mapping[str, Any] | None, terms: Terms, shared_with: int = 0
) -> dict[str, str | None]:
    """The cells, by header, that sum up one site's rows of one year. Its last survey may be shared."""
    tasks = [
        plural("{count} round of {drug}", "{count} rounds of {drug}", n, drug=row["regimen"])
        for row in rows
        if (n := row["rounds"])
    ]
    tasks += [sample(row) for row in rows if row["survey"]]
    if shared_with:
        tasks.append(
            plural(
                "one sample with {count} other district",
                "one sample with {count} other districts",
                shared_with,
            )
        )
    tasks += [
        fill(
            "likely to fail, so keep a round of {drug} in reserve (people: {count})",
            drug=row["regimen"],
            count=words.whole(row["reserve_people"]),
        )
        for row in filter(has_reserve, rows)
    ]
    people, costs = ([row[key] for row in rows] for key in ("people_to_treat", "cost"))
    treated = None if None in people else sum(filter(None, people))
    cost = None if None in costs else money(prices, terms, words.whole)(sum(filter(None, costs)))
    return {
        fill("Work"): fill("; ").join(tasks) or fill("vector control"),
        fill("People to treat"): words.whole(treated),
        fill("Cost"): cost or words.ABSENT if prices else None,
    }


def site_table(rows: Sequence[Work], prices: Mapping[str, Any] | None, terms: Terms) -> words.Rows:
    """A site's work plan, with a row a year."""
    return words.as_table(
        {fill("Year"): words.year(year), **work_cells([*of_year], prices, terms)}
        for year, of_year in groupby(rows, lambda row: row["year"])
    )
