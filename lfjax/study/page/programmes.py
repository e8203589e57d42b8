"""WHO's surveys and the strategies' costs, in words."""

from lfjax.estimates import Interval
from lfjax.inputs.diseases import terms_of
from lfjax.language import fill, mark
from lfjax.report.words import Rows, as_table, chance, number, ranged, spread, year
from lfjax.study.formats.summary import Programme, StrategySummary, StudySummary
from lfjax.study.summary.verdict import is_past, last_round_year

_SURVEYS = {
    "pre_tas": mark("Pre-TAS"),
    "stop_survey": mark("Stop survey"),
    "surveillance_survey": mark("Surveillance survey"),
}


def _programmes(summary: StudySummary) -> dict[str, Programme]:
    return {
        n: entry["programme"] for n, entry in summary["strategies"].items() if "programme" in entry
    }


def rounds_needed(rounds: Interval, still_treating: float) -> str:
    """A count of rounds with its interval. A + marks a figure that the horizon cut short."""
    median = number(rounds["median"]) + "+" * (still_treating >= 0.5)
    upper = number(rounds["upper"]) + "+" * (still_treating > 0.025)
    if rounds["lower"] == rounds["upper"]:
        return median
    return ranged(median, number(rounds["lower"]), upper)


def still_treating(entry: StrategySummary) -> float:
    """The share of members whose rounds the horizon cuts short."""
    if "programme" in entry:
        return entry["programme"]["still_treating"]
    if (after := entry["after_stopping"]) is None or after["stops_at"] == "last round":
        return 0
    times = {"1%": entry["months_to_1_percent"], "breakpoint": entry["months_to_breakpoint"]}
    return 1 - (times[after["stops_at"]]["share_reached"] or 0)


def stopping_table(summary: StudySummary) -> Rows:
    """The chances of stopping, and of a false pass, under each strategy that stops by surveys."""
    return as_table(
        {
            fill("Under WHO's surveys"): name,
            fill("Stopped"): chance(programme["stopped"]),
            fill("Passes every survey"): chance(programme["validated"]),
            fill("Passes all, then resurgent"): chance(programme["resurgent_after_validation"]),
            fill("Resurgent if stopped at the breakpoint"): chance(
                programme["at_breakpoint"]["resurgence"]
            ),
        }
        for name, programme in _programmes(summary).items()
    )


def failure_table(summary: StudySummary) -> Rows:
    """The chance of failing each survey at least once."""
    programmes = _programmes(summary)
    surveys = next(iter(programmes.values()))["failed"]
    names = (
        fill(_SURVEYS[key]) if key in _SURVEYS else key.replace("tas_", "TAS ") for key in surveys
    )
    rows = [
        (name, *map(chance, programme["failed"].values())) for name, programme in programmes.items()
    ]
    return [(fill("Chance of failing at least once"), *names), *rows]


def cost_table(summary: StudySummary) -> Rows:
    """Each strategy's treatments, cost and chance of elimination. Empty with no costs or population."""
    idle = fill("no further treatment"), summary["no_further_treatment"]
    ranks = {True: fill("yes"), False: fill("no"), None: fill("not ranked")}
    return as_table(
        {
            fill("Strategy"): f"{place}. {name}",
            fill("Treatments"): spread(outcome["treatments"], number),
            fill("Discounted cost"): spread(outcome["cost"], number)
            if "cost" in outcome
            else fill("not priced"),
            fill("Eliminated"): chance(after["elimination"]),
            fill("Unbeaten"): ranks[outcome.get("unbeaten")],
        }
        for place, (name, outcome) in enumerate([idle, *summary["strategies"].items()])
        if summary["study"]["costs"]
        and "treatments" in outcome
        and (after := outcome["after_stopping"])
    )


def _back(summary: StudySummary, entry: StrategySummary, years: str, share: float | None) -> str:
    """The chance of being back over the target, with its year where the last round is known."""
    if share is None or (last := last_round_year(summary, entry)) is None:
        return chance(share)
    text = mark("past ({year})") if is_past(summary, entry, years) else mark("{chance} (by {year})")
    return fill(text, chance=chance(share), year=year(last // 1 + int(years)))


def return_table(summary: StudySummary) -> Rows:
    """Each strategy's rounds, and the chance that mf is back over 1% after them; or nothing."""
    terms = terms_of(summary["study"])
    idle = fill("no further treatment"), summary["no_further_treatment"]
    first, later = mark("Back over {target} in {years} years"), mark("In {years} years")
    rows = [
        {
            fill("Strategy"): name,
            fill("Rounds to come"): rounds_needed(outcome["rounds_given"], still_treating(outcome)),
            terms.fill("Stops under {target}"): chance(after["stopped_under_1_percent"]),
        }
        | {
            terms.fill(later if i else first, years=years): _back(summary, outcome, years, share)
            for i, (years, share) in enumerate(after["back_over_1_percent"].items())
        }
        for name, outcome in (*summary["strategies"].items(), idle)
        if (after := outcome["after_stopping"])
    ]
    return as_table(rows)
