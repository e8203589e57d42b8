"""A country's three questions, answered in sentences, for the terminal and the page alike."""

from collections.abc import Sequence
from itertools import accumulate, compress

from lfjax.country.format import (
    FittedSite,
    SiteEntry,
    SitesSummary,
    is_counted,
    is_doubted_record,
    is_fitted,
)
from lfjax.country.page import cost, next_steps
from lfjax.country.page.text import FIRST_YEARS, listed
from lfjax.country.programme import text as programme
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark, plural
from lfjax.report import words
from lfjax.report.terms import Terms
from lfjax.study.formats.summary import LIKELY

_ROOM = 60  # letters of names in a sentence, so that all three answers fit a phone's screen
_ROOM_IN_PASSING = 24  # where there is nothing to decide


def _about(
    sites: Sequence[SiteEntry], one: str, many: str, room: int = _ROOM, **values: str
) -> list[str]:
    """A sentence about some sites, with their `count` and `names` filled in. Empty if there are none."""
    ends = accumulate(len(site["site"]) + 2 for site in sites)
    names = listed([site["site"] for site in sites], max(sum(end <= room for end in ends), 1))
    return [plural(one, many, len(sites), names=names, **values)] if sites else []


def _owes_rounds(site: SiteEntry) -> bool:
    """Whether more rounds are likely under the plan, counting those after a failed survey."""
    plans = site["strategies"].values() if is_fitted(site) else ()
    runs = (outcome["programme"] for outcome in plans if "programme" in outcome)
    return next((run["rounds"]["median"] != 0 for run in runs), False)


def _at_risk(done: list[SiteEntry], terms: Terms) -> list[str]:
    """A sentence on the sites that have passed every survey, and may well be over the target."""
    risks = {site["site"]: risk for site in done if (risk := next_steps.risk_now(site))}
    names = [
        f"{site} ({words.chance(risks[site])})" for site in sorted(risks, key=risks.__getitem__)
    ]
    text = terms.plural(
        "Of these, {count} may still be over {target}: {names}.",
        "Of these, {count} may still be over {target}: {names}.",
        len(names),
        names=listed(names[::-1], 2),
    )
    return [text] * bool(names)


def _stop(kinds: dict[str, list[SiteEntry]], terms: Terms) -> list[str]:
    """The sentences that answer "where can we stop?"."""
    ready = sorted(kinds["ready"], key=lambda s: -(s["next_survey"]["chance_of_passing"] or 0))
    due, done = kinds["due"], kinds["validated"]
    surveyed = [s for s in ready if s["next_survey"]["survey"] and not next_steps.is_futile(s)]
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
        [site for site in surveyed if not is_fitted(site)],
        "Of those that are ready, {count} is so by its record alone, with no forecast of passing.",
        "Of those that are ready, {count} are so by their records alone, with no forecast of "
        "passing.",
    )
    lines += _about(
        [site for site in ready if not site["next_survey"]["survey"]],
        "{count} district is under {target} with a chance of {chance} or more, which a survey should "
        "confirm: {names}.",
        "{count} districts are under {target} with a chance of {chance} or more, which a survey should "
        "confirm: {names}.",
        chance=words.chance(LIKELY),
        target=terms.target_text,
    )
    if not lines and kinds["treat"]:
        lines = [fill("No district that needs treatment today is ready to stop.")]
    lines += _about(
        [site for group in kinds.values() for site in group if next_steps.is_futile(site)],
        "In {count} district the next survey is all but sure to fail, and is not advised yet: "
        "{names}.",
        "In {count} districts the next survey is all but sure to fail, and is not advised yet: "
        "{names}.",
        _ROOM_IN_PASSING,
    )
    lines += _about(
        due,
        "{count} district has stopped, and has {survey} to pass: {names}.",
        "{count} districts have stopped, and have {survey} to pass: {names}.",
        _ROOM_IN_PASSING,
        survey=fill(terms.rule.another_survey),
    )
    lines += _about(
        [site for group in kinds.values() for site in group if next_steps.is_overdue(site)],
        "The next survey is overdue in {count} district: {names}.",
        "The next survey is overdue in {count} districts: {names}.",
        _ROOM_IN_PASSING,
    )
    lines += _about(
        done,
        "{count} district has stopped and passed {survey}: {names}.",
        "{count} districts have stopped and passed {survey}: {names}.",
        _ROOM_IN_PASSING,
        survey=fill(terms.rule.every_survey),
    )
    return lines + _at_risk(done, terms) or [fill("No district is safe to leave yet.")]


def _rounds_to_come(treating: list[FittedSite], strategy: str, terms: Terms) -> list[str]:
    """Sentences on how long treatment goes on, and on where it is not enough."""
    plans, lines = [site["strategies"][strategy] for site in treating], []
    runs = [
        (s, outcome["programme"])
        for s, outcome in zip(treating, plans, strict=True)
        if "programme" in outcome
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
    years = [year for outcome in plans if (year := outcome["year_under_1_percent"]) is not None]
    if years and not runs:
        text = terms.plural(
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
            (outcome["under_1_percent_at_horizon"] or 0) < 0.5
            for outcome in site["strategies"].values()
        )
    ]
    return lines + _about(
        stuck,
        "{count} district is likely to be over {target} in {years} years under every strategy: {names}.",
        "{count} districts are likely to be over {target} in {years} years under every strategy: {names}.",
        years=horizon,
        target=terms.target_text,
    )


def _rounds_owed(treating: list[SiteEntry], strategy: str) -> list[str]:
    """A sentence on the fewest rounds that sites with no forecast still owe."""
    plans = (site["strategies"][strategy] for site in treating if is_counted(site))
    if not (
        rounds := [
            outcome["programme"]["rounds"]["median"] or 0
            for outcome in plans
            if "programme" in outcome
        ]
    ):
        return []
    text = plural(
        "Rounds still owed in the {count} district with no forecast: at least {span}.",
        "Rounds still owed in the {count} districts with no forecast: at least {span}.",
        len(rounds),
        span=words.span(min(rounds), max(rounds), words.whole),
    )
    return [text]


def _more(kinds: dict[str, list[SiteEntry]], strategy: str | None, terms: Terms) -> list[str]:
    """The sentences that answer "where must we do more?"."""
    treating, doubted = kinds["treat"], kinds["look"]
    lines = _about(
        treating,
        "{count} district needs more treatment: {names}.",
        "{count} districts need more treatment: {names}.",
    )
    lines += _about(
        [site for site in treating if next_steps.must_restart(site)],
        "{count} district must start treatment again, after a failed survey: {names}.",
        "{count} districts must start treatment again, after a failed survey: {names}.",
    )
    failing = [site for site in kinds["ready"] if _owes_rounds(site)]
    lines += _about(
        failing,
        "{count} district that is ready for surveys is likely to fail one and treat again: {names}.",
        "{count} districts that are ready for surveys are likely to fail one and treat again: "
        "{names}.",
    )
    if strategy and (forecast := next_steps.fitted(treating + failing)):
        lines += _rounds_to_come(forecast, strategy, terms)
    lines += _rounds_owed(treating, strategy) if strategy else []
    is_clear = [bool(s["record"] and s["record"]["endemic"] is False) for s in kinds["check"]]
    lines += _about(
        [site for site, clear in zip(kinds["check"], is_clear, strict=True) if not clear],
        "{count} district has a record to check: {names}.",
        "{count} districts have a record to check: {names}.",
    )
    lines += _about(
        list(compress(kinds["check"], is_clear)),
        "{count} district is listed as not endemic, but has positives. It costs nothing, and its "
        "record is also to be checked: {names}.",
        "{count} districts are listed as not endemic, but have positives. They cost nothing, and "
        "their records are also to be checked: {names}.",
    )
    return lines + _about(
        doubted,
        "{count} district has stopped, but is likely to fail its {survey} or to be over {target}, now or "
        "later. Survey its adults again: {names}.",
        "{count} districts have stopped, but are likely to fail their {survey} or to be over {target}, "
        "now or later. Survey their adults again: {names}.",
        target=terms.target_text,
        survey=fill(terms.rule.next_survey),
    ) or [fill("No district with a forecast needs more rounds now.")]


def _expected(summary: SitesSummary, strategy: str | None) -> list[str]:
    """A sentence on the rounds and treatments of all districts together."""
    totals = summary["totals"]
    planned = totals["strategies"][strategy] if totals and strategy else None
    plans = (
        site["strategies"][strategy]
        for site in summary["sites"]
        if strategy and "strategies" in site
    )
    if not (
        totals and planned and "rounds_to_date" in planned and any("programme" in x for x in plans)
    ):
        return []
    first = min(FIRST_YEARS, len(totals["years"]) - 1)
    if not (rounds := planned["rounds_to_date"][first - 1])["upper"]:
        return []
    doses = planned["treatments_to_date"][first - 1] if "treatments_to_date" in planned else None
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
    floor = fill("Districts with no forecast are taken to fail none.")
    return [
        fill(text, years=first, rounds=words.spread(rounds, words.whole), doses=shown)
        + f" {floor}" * ("by_record" in totals)
    ]


def answers(summary: SitesSummary) -> dict[str, list[str]]:
    """Each question with its sentences. The sites with most infection are named first."""
    terms = terms_of(summary)
    known = next_steps.fitted(summary["sites"])
    if not known and all(site["verdict"] is None for site in summary["sites"]):
        return {fill("No forecast"): [fill("No district could be fitted.")]}
    if known and not known[0]["is_posterior"]:
        text = fill(
            "These figures are from one best-fitting set of parameters a site. Fit by smc first."
        )
        return {fill("No forecast"): [text]}
    known.sort(key=lambda site: -(site["present_prevalence"]["median"] or 0))
    every = [*known, *(site for site in summary["sites"] if not is_fitted(site))]
    kinds = {k: [site for site in every if next_steps.kind(site) == k] for k in next_steps.KINDS}
    strategy = next_steps.plan(every)
    return {
        fill("Where can we stop?"): _stop(kinds, terms),
        fill("Where must we do more?"): _more(kinds, strategy, terms)
        + _expected(summary, strategy)
        + ([programme.finish_year(summary["finish"], terms)] if "finish" in summary else []),
        fill("What will it cost?"): cost.answer(summary, strategy),
    }


def assumptions(summary: SitesSummary) -> list[str]:
    """The sentences that say what the cost assumes, which the page folds under it."""
    return cost.assumptions(summary)


def unanswered(summary: SitesSummary) -> list[str]:
    """Sentences on the sites that had nothing to fit, and on those whose step rests on little."""
    sites = summary["sites"]
    clear, unseen = (
        [site for site in sites if site["status"] == status and not is_counted(site)]
        for status in ("no positives", "no survey")
    )
    lines = _about(
        [site for site in sites if is_counted(site) and not is_doubted_record(site)],
        "{count} district has no forecast. Its step is what its record gives, and its rounds are "
        "the fewest that the rule allows: {names}.",
        "{count} districts have no forecast. Their steps are what their records give, and their "
        "rounds are the fewest that the rule allows: {names}.",
    )
    lines += _about(
        [site for site in sites if site["record"] and site["record"]["pass_inferred"]],
        "{count} district's pass is inferred from its status, with no survey on record: {names}.",
        "{count} districts' passes are inferred from their status, with no survey on record: "
        "{names}.",
    )
    lines += _about(
        [site for site in next_steps.fitted(sites) if site.get("from_nodules")],
        "{count} district's baseline rests on nodule surveys, and is rough: {names}.",
        "{count} districts' baselines rest on nodule surveys, and are rough: {names}.",
    )
    lines += _about(
        [site for site in sites if site.get("baseline_source") == "borrowed"],
        "{count} district's baseline is borrowed from others', and is rough: {names}.",
        "{count} districts' baselines are borrowed from others', and are rough: {names}.",
    )
    lines += _about(
        [site for site in sites if not site.get("has_surveys", True)],
        "In {count} district no survey stands behind the forecast, which rests on an assumed baseline "
        "and the rounds on record: {names}.",
        "In {count} districts no survey stands behind the forecasts, which rest on assumed baselines "
        "and the rounds on record: {names}.",
    )
    lines += _about(
        [site for site in sites if site.get("untested") and site.get("has_surveys", True)],
        "In {count} district the surveys cannot test the model: {names}.",
        "In {count} districts the surveys cannot test the model: {names}.",
    )
    lines += _about(
        clear,
        "{count} district has no forecast, as its usable surveys found no positive: {names}.",
        "{count} districts have no forecast, as their usable surveys found no positive: {names}.",
    )
    lines += _about(
        unseen,
        "{count} district has no forecast until it has a usable survey: {names}.",
        "{count} districts have no forecast until they have a usable survey: {names}.",
    )
    lines += _about(
        [site for site in sites if site["verdict"] == "needs mapping"],
        "{count} district needs mapping, and nothing is costed for it: {names}.",
        "{count} districts need mapping, and nothing is costed for them: {names}.",
    )
    return lines + _about(
        [site for site in sites if site["verdict"] == "not endemic"],
        "{count} district is not endemic, and costs nothing.",
        "{count} districts are not endemic, and cost nothing.",
    )


def as_lines(summary: SitesSummary) -> list[str]:
    """The answers and what they assume, as lines for the terminal."""
    parts = answers(summary).items()
    lines = [line for question, said in parts for line in (question, *(f"  {s}" for s in said))]
    return lines + [f"    {line}" for line in assumptions(summary)] + unanswered(summary)
