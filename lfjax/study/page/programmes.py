"""WHO's surveys and the strategies' costs, in words."""

from lfjax.estimates import Interval
from lfjax.language import fill
from lfjax.report.words import chance, number, ranged, spread
from lfjax.study.summary.format import Programme, StrategySummary, StudySummary

Rows = list[tuple[str, ...]]


def _programmes(summary: StudySummary) -> dict[str, Programme]:
    return {
        n: entry["programme"] for n, entry in summary["strategies"].items() if "programme" in entry
    }


def rounds_needed(rounds: Interval, still_treating: float) -> str:
    """A figure that the horizon cut short is marked as a least."""
    median, upper = (
        number(rounds["median"]) + "+" * (still_treating >= 0.5),
        number(rounds["upper"]),
    )
    if rounds["lower"] == rounds["upper"]:
        return median
    return ranged(median, number(rounds["lower"]), upper + "+" * (still_treating > 0.025))


def still_treating(entry: StrategySummary) -> float:
    """The share of members whose rounds the horizon cuts short."""
    if "programme" in entry:
        return entry["programme"]["still_treating"]
    times = {"1%": entry["months_to_1_percent"], "breakpoint": entry["months_to_breakpoint"]}
    time = times.get(entry["after_stopping"]["stops_at"]) if entry["after_stopping"] else None
    return 1 - (time["share_reached"] or 0) if time else 0


def stopping_table(summary: StudySummary) -> Rows:
    """A header and a row for each strategy that stops by surveys; or nothing."""
    header = (
        fill("Under WHO's surveys"),
        fill("Stopped"),
        fill("Validated"),
        fill("Validated, then resurgent"),
        fill("Resurgent if stopped at the breakpoint"),
    )
    rows: Rows = [
        (
            name,
            chance(own["stopped"]),
            chance(own["validated"]),
            chance(own["resurgent_after_validation"]),
            chance(own["at_breakpoint"]["resurgence"]),
        )
        for name, own in _programmes(summary).items()
    ]
    return [header, *rows] if rows else []


def failure_table(summary: StudySummary) -> Rows:
    """The chance of failing each survey at least once."""
    found = _programmes(summary)
    surveys = next(iter(found.values()))["failed"]
    names = (name.replace("pre_tas", fill("Pre-TAS")).replace("tas_", "TAS ") for name in surveys)
    rows = [(name, *map(chance, own["failed"].values())) for name, own in found.items()]
    return [(fill("Chance of failing"), *names), *rows]


def cost_table(summary: StudySummary) -> Rows:
    """A header and a row for each strategy, if the study has costs."""
    entries = [
        (fill("no further treatment"), summary["no_further_treatment"]),
        *summary["strategies"].items(),
    ]
    rows: Rows = [
        (
            f"{place}. {name}",
            spread(entry["treatments"], number),
            spread(entry["cost"], number) if "cost" in entry else fill("not priced"),
            chance(after["elimination"]),
            {True: fill("yes"), False: fill("no"), None: fill("not ranked")}[entry.get("unbeaten")],
        )
        for place, (name, entry) in enumerate(entries)
        if summary["study"]["costs"] and (after := entry["after_stopping"])
    ]
    header = (
        fill("Strategy"),
        fill("Treatments"),
        fill("Discounted cost"),
        fill("Eliminated"),
        fill("Unbeaten"),
    )
    return [header, *rows] if rows else []


def return_table(summary: StudySummary) -> Rows:
    """Each strategy's rounds, and the chance that mf is back over 1% after them; or nothing."""
    idle = fill("no further treatment"), summary["no_further_treatment"]
    rows: Rows = []
    for name, entry in (*summary["strategies"].items(), idle):
        if (after := entry["after_stopping"]) is None:
            return []
        back = after["back_over_1_percent"]
        rounds = rounds_needed(entry["rounds_given"], still_treating(entry))
        stops = chance(after["stopped_under_1_percent"])
        rows.append((name, rounds, stops, *map(chance, back.values())))
    first, *later = back
    header = (
        fill("Strategy"),
        fill("Rounds to come"),
        fill("Stops under 1%"),
        fill("Back over 1% in {years} years", years=first),
        *(fill("In {years} years", years=years) for years in later),
    )
    return [header, *rows]
