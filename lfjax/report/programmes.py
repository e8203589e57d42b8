"""WHO's surveys and the strategies' costs, in words."""

from lfjax.report.words import chance, number, spread
from lfjax.results.figures import Interval
from lfjax.results.study import Programme, StudySummary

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
    return f"{median} ({number(rounds['lower'])} to {upper}{'+' * (still_treating > 0.025)})"


def stopping_table(summary: StudySummary) -> Rows:
    """A header and a row for each strategy that stops by surveys; or nothing."""
    header = (
        "Under WHO's surveys",
        "Rounds to come",
        "Stopped",
        "Validated",
        "Validated, then resurgent",
        "Resurgent if stopped at the breakpoint",
    )
    rows: Rows = [
        (
            name,
            rounds_needed(own["rounds"], own["still_treating"]),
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
    names = (name.replace("pre_tas", "Pre-TAS").replace("tas_", "TAS ") for name in surveys)
    rows = [(name, *map(chance, own["failed"].values())) for name, own in found.items()]
    return [("Chance of failing", *names), *rows]


def cost_table(summary: StudySummary) -> Rows:
    """A header and a row for each strategy, if the study has costs."""
    entries = [
        ("no further treatment", summary["no_further_treatment"]),
        *summary["strategies"].items(),
    ]
    rows: Rows = [
        (
            f"{place}. {name}",
            spread(entry["treatments"], number),
            spread(entry["cost"], number) if "cost" in entry else "not priced",
            chance(after["elimination"]),
            {True: "yes", False: "no", None: "not ranked"}[entry.get("unbeaten")],
        )
        for place, (name, entry) in enumerate(entries)
        if summary["study"]["costs"] and (after := entry["after_stopping"])
    ]
    header = "Strategy", "Treatments", "Discounted cost", "Eliminated", "Unbeaten"
    return [header, *rows] if rows else []


def answer(summary: StudySummary) -> list[str]:
    """The first strategy that stops by surveys, in a sentence or two."""
    for name, own in _programmes(summary).items():
        rounds = rounds_needed(own["rounds"], own["still_treating"])
        return [
            f"If WHO's surveys decide when “{name}” stops, the rounds still to come are {rounds}, and "
            f"the chance of validation within {summary['study']['horizon_years']} years is "
            f"{chance(own['validated'])}. The chance that all surveys are passed and infection then "
            f"returns is {chance(own['resurgent_after_validation'])}."
        ]
    return []
