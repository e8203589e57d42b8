"""A country's three questions, answered in sentences, for the terminal and the page alike."""

from collections.abc import Sequence
from itertools import accumulate

from lfjax.country.format import FittedSite, SiteEntry, SitesSummary, is_fitted, unit_key
from lfjax.country.page import next_steps
from lfjax.country.page.text import FIRST_YEARS, listed
from lfjax.language import fill, mark, plural
from lfjax.report import words
from lfjax.report.diseases import about
from lfjax.study.formats.summary import LIKELY
from lfjax.study.page.money import money, unpriced_surveys

_ROOM = 60  # letters of names in a sentence, so that all three answers fit a phone's screen
_ROOM_IN_PASSING = 24  # where there is nothing to decide


def _about(
    sites: Sequence[SiteEntry], one: str, many: str, room: int = _ROOM, **values: str
) -> list[str]:
    """A sentence with their `count` and `names`, or nothing if there are none."""
    ends = accumulate(len(site["site"]) + 2 for site in sites)
    names = listed([site["site"] for site in sites], max(sum(end <= room for end in ends), 1))
    return [plural(one, many, len(sites), names=names, **values)] if sites else []


def _owes_rounds(site: SiteEntry) -> bool:
    """Whether more rounds are likely under the plan, counting those after a failed survey."""
    plans = site["strategies"].values() if is_fitted(site) else ()
    runs = (own["programme"] for own in plans if "programme" in own)
    return next((run["rounds"]["median"] != 0 for run in runs), False)


def _stop(kinds: dict[str, list[SiteEntry]]) -> list[str]:
    ready = sorted(kinds["ready"], key=lambda s: -(s["next_survey"]["chance_of_passing"] or 0))
    due, done = kinds["due"], kinds["validated"]
    surveyed = [site for site in ready if site["next_survey"]["survey"]]
    lines = _about(
        surveyed,
        "{count} district is ready for the surveys that stop treatment: {names}.",
        "{count} districts are ready for the surveys that stop treatment: {names}.",
    )
    lines += _about(
        [site for site in surveyed if is_fitted(site) and not _owes_rounds(site)],
        "Of these, {count} is more likely than not to pass them all: {names}.",
        "Of these, {count} are more likely than not to pass them all: {names}.",
    )
    lines += _about(
        [site for site in ready if not site["next_survey"]["survey"]],
        "{count} district is under {target} with a chance of {chance} or more, which a survey should "
        "confirm: {names}.",
        "{count} districts are under {target} with a chance of {chance} or more, which a survey should "
        "confirm: {names}.",
        chance=words.chance(LIKELY),
    )
    if not ready and kinds["treat"]:
        lines = [fill("No district that needs treatment today is ready to stop.")]
    lines += _about(
        due,
        "{count} district has stopped, and has another TAS to pass: {names}.",
        "{count} districts have stopped, and have another TAS to pass: {names}.",
        _ROOM_IN_PASSING,
    )
    lines += _about(
        [site for own in kinds.values() for site in own if next_steps.is_overdue(site)],
        "The next survey is overdue in {count} district: {names}.",
        "The next survey is overdue in {count} districts: {names}.",
        _ROOM_IN_PASSING,
    )
    return lines + _about(
        done,
        "{count} district has stopped and passed every TAS: {names}.",
        "{count} districts have stopped and passed every TAS: {names}.",
        _ROOM_IN_PASSING,
    ) or [fill("No district is safe to leave yet.")]


def _rounds_to_come(treating: list[FittedSite], strategy: str) -> list[str]:
    """How long treatment goes on, and where it is not enough."""
    plans, lines = [site["strategies"][strategy] for site in treating], []
    runs = [
        (s, own["programme"]) for s, own in zip(treating, plans, strict=True) if "programme" in own
    ]
    horizon = words.whole(treating[0]["horizon_years"])
    if rounds := [run["rounds"]["median"] or 0 for _, run in runs if run["still_treating"] < 0.5]:
        text = mark("Rounds needed to stop, under “{strategy}”: about {span}.")
        span = words.span(min(rounds), max(rounds), words.whole)
        lines.append(fill(text, strategy=strategy, span=span))
    lines += _about(
        [site for site, run in runs if run["still_treating"] >= 0.5],
        "{count} district is likely to be still treating in {years} years: {names}.",
        "{count} districts are likely to be still treating in {years} years: {names}.",
        years=horizon,
    )
    years = [year for own in plans if (year := own["year_under_1_percent"]) is not None]
    if years and not runs:
        text = plural(
            "Under “{strategy}”, {count} district gets under {target} for good, by year {year}.",
            "Under “{strategy}”, {count} districts get under {target} for good, the last by year {year}.",
            len(years),
            strategy=strategy,
            year=words.year(max(years)),
        )
        lines.append(text)
    stuck = [
        site
        for site in treating
        if all(
            (own["under_1_percent_at_horizon"] or 0) < 0.5 for own in site["strategies"].values()
        )
    ]
    return lines + _about(
        stuck,
        "{count} district is likely to be over {target} in {years} years under every strategy: {names}.",
        "{count} districts are likely to be over {target} in {years} years under every strategy: {names}.",
        years=horizon,
    )


def _more(kinds: dict[str, list[SiteEntry]], strategy: str | None) -> list[str]:
    treating, doubted = kinds["treat"], kinds["look"]
    lines = _about(
        treating,
        "{count} district needs more treatment: {names}.",
        "{count} districts need more treatment: {names}.",
    )
    failing = [site for site in kinds["ready"] if _owes_rounds(site)]
    lines += _about(
        failing,
        "{count} district that is ready for surveys is likely to fail one and treat again: {names}.",
        "{count} districts that are ready for surveys are likely to fail one and treat again: "
        "{names}.",
    )
    if strategy and (forecast := next_steps.fitted(treating + failing)):
        lines += _rounds_to_come(forecast, strategy)
    lines += _about(
        kinds["check"],
        "{count} district is listed as stopped with no passed TAS. Check its record: {names}.",
        "{count} districts are listed as stopped with no passed TAS. Check their records: {names}.",
    )
    return lines + _about(
        doubted,
        "{count} district has stopped, but is likely to fail its next TAS or to be over {target}, now or "
        "later. Survey its adults again: {names}.",
        "{count} districts have stopped, but are likely to fail their next TAS or to be over {target}, "
        "now or later. Survey their adults again: {names}.",
    ) or [fill("No district with a forecast needs more rounds now.")]


def _expected(summary: SitesSummary, strategy: str | None) -> list[str]:
    """The rounds and treatments of all districts together."""
    totals = summary["totals"]
    own = totals["strategies"][strategy] if totals and strategy else None
    if not (totals and own and "rounds_to_date" in own and "sites_stopped" in own):
        return []
    first = min(FIRST_YEARS, len(totals["years"]) - 1)
    if not (rounds := own["rounds_to_date"][first - 1])["upper"]:
        return []
    doses = own["treatments_to_date"][first - 1] if "treatments_to_date" in own else None
    text = (
        mark(
            "Over {years} years, expect {rounds} district rounds and {doses} treatments in all, "
            "counting those after a failed survey."
        )
        if doses
        else mark(
            "Over {years} years, expect {rounds} district rounds in all, counting those after a "
            "failed survey."
        )
    )
    shown = words.spread(doses, words.amount) if doses else ""
    return [fill(text, years=first, rounds=words.spread(rounds, words.whole), doses=shown)]


def _shared(summary: SitesSummary) -> list[str]:
    """How many surveys the districts with a TAS to come make up."""
    units = [
        unit_key(record["evaluation_unit"] or site["site"])
        for site in next_steps.fitted(summary["sites"])
        if (record := site["record"]) and record["tas_passed"] and record["next_survey"]
    ]
    text = plural(
        "The {districts} districts with another TAS to pass form {count} evaluation unit, and "
        "each TAS is paid for once.",
        "The {districts} districts with another TAS to pass form {count} evaluation units, and "
        "each unit's TAS is paid for once.",
        len(set(units)),
        districts=words.whole(len(units)),
    )
    return [text] * (len(set(units)) < len(units))


def _cost(summary: SitesSummary, strategy: str | None) -> list[str]:
    totals, prices = summary["totals"], summary["costs"]
    if strategy is None:
        return [fill("There is no plan to price. Add a [[strategy]] to the study file.")]
    if totals is None:
        return [
            fill("The districts' plans start in different years. Give the study one start_year.")
        ]
    if not totals["population"]:
        return [fill("No cost can be given without populations. Add them to the table of sites.")]
    if prices is None:
        return [
            fill(
                "Under “{strategy}”, the first year takes about {count} treatments. For a budget, "
                "add [costs] to the study file.",
                strategy=strategy,
                count=words.spread(totals["strategies"][strategy]["treatments"][0], words.amount),
            )
        ]
    if (spent := totals["strategies"][strategy].get("budget_to_date")) is None:
        return [fill("Vector control has no price. Add per_person_year_of_control under [costs].")]
    years, show = totals["years"], money(prices)
    first = min(FIRST_YEARS, len(years) - 1)
    lines = [
        plural(
            "Under “{strategy}”, the first year costs about {cost}.",
            "Under “{strategy}”, the first {count} years cost about {cost}.",
            first,
            strategy=strategy,
            cost=words.spread(spent[first - 1], show),
        )
    ]
    if first < len(years) - 1:
        text = fill(
            "The first year takes {first}, and all {count} years take {cost}.",
            first=show(spent[0]["median"]),
            count=len(years) - 1,
            cost=words.spread(spent[-1], show),
        )
        lines.append(text)
    lines.append(
        fill(
            "That pays for the plan's surveys, rounds and new vector control, if any. It is not discounted."
        )
    )
    lines.append(
        fill(
            "Treatments count only people whom the model can reach. Any who are never treated are "
            "left out, so the number is under a programme's own count."
        )
    )
    lines += _shared(summary) if summary.get("disease", "lf") == "lf" else []
    if "sites_stopped" in totals["strategies"][strategy]:
        lines += unpriced_surveys(prices)
        if any(next_steps.kind(site) == "check" for site in next_steps.fitted(summary["sites"])):
            lines.append(
                fill(
                    "A district whose record is to be checked is costed as if it had never passed."
                )
            )
    if left_out := len(summary["sites"]) - sum(
        site["population"] is not None for site in next_steps.fitted(summary["sites"])
    ):
        text = plural(
            "This leaves out {count} district with no forecast or no population.",
            "This leaves out {count} districts with no forecast or no population.",
            left_out,
        )
        lines.append(text)
    return lines


def answers(summary: SitesSummary) -> dict[str, list[str]]:
    """Each question with its sentences. The sites with most infection are named first."""
    known = next_steps.fitted(summary["sites"])
    if not known:
        return {fill("No forecast"): [fill("No district could be fitted.")]}
    if not known[0]["is_posterior"]:
        text = fill(
            "These figures are from one best-fitting set of parameters a site. Fit by smc first."
        )
        return {fill("No forecast"): [text]}
    known.sort(key=lambda site: -(site["present_prevalence"]["median"] or 0))
    every = [*known, *(site for site in summary["sites"] if not is_fitted(site))]
    kinds = {k: [site for site in every if next_steps.kind(site) == k] for k in next_steps.KINDS}
    strategy = next_steps.plan(known)
    return {
        fill("Where can we stop?"): _stop(kinds),
        fill("Where must we do more?"): _more(kinds, strategy) + _expected(summary, strategy),
        fill("What will it cost?"): _cost(summary, strategy),
    }


def unanswered(summary: SitesSummary) -> list[str]:
    """The sites that had nothing to fit, or only nodules for a baseline."""
    clear, unseen = (
        [site for site in summary["sites"] if site["status"] == status]
        for status in ("no positives", "no survey")
    )
    lines = _about(
        [site for site in next_steps.fitted(summary["sites"]) if site.get("from_nodules")],
        "{count} district's baseline rests on nodule surveys, and is rough: {names}.",
        "{count} districts' baselines rest on nodule surveys, and are rough: {names}.",
    )
    lines += _about(
        clear,
        "{count} district has no forecast, as its usable surveys found no positive: {names}.",
        "{count} districts have no forecast, as their usable surveys found no positive: {names}.",
    )
    return lines + _about(
        unseen,
        "{count} district has no forecast until it has a usable survey: {names}.",
        "{count} districts have no forecast until they have a usable survey: {names}.",
    )


def as_lines(summary: SitesSummary) -> list[str]:
    """All of it as plain text."""
    with about(summary):
        parts = answers(summary).items()
        lines = [line for question, own in parts for line in (question, *(f"  {s}" for s in own))]
        return lines + unanswered(summary)
