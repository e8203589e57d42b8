"""A study's results, in words."""

from lfjax.report.words import ABSENT, chance, number, percent, spread, under, year, years_to
from lfjax.results.figures import TimeToTarget
from lfjax.results.study import FitSummary, StrategySummary, StudySummary


def fit_line(fit: FitSummary) -> str:
    """The method, and what its ensemble is worth."""
    if not fit["is_posterior"]:
        return f"the best of {fit['draws']:,} optima by gradient descent, with no measure of uncertainty"
    return (
        f"{fit['quality']} fit by {fit['method']}, {fit['draws']:,} members "
        f"({fit['distinct_members']:,} distinct, {fit['effective_draws']:,.0f} effective)"
    )


def thresholds(summary: StudySummary) -> list[tuple[str, str]]:
    """The headline figures of a fit."""
    rows = [
        ("Baseline prevalence", spread(summary["baseline_prevalence"])),
        ("Annual biting rate (ABR)", spread(summary["annual_biting_rate"], number)),
        ("Threshold biting rate (TBR)", spread(summary["threshold_biting_rate"], number)),
    ]
    if summary["study"]["treatments"]:
        rows.insert(
            1,
            (
                f"Prevalence in {year(summary['study']['start_year'])}",
                spread(summary["present_prevalence"]),
            ),
        )
    if antigen := summary.get("antigen"):
        when = f"in {year(summary['study']['start_year'])}"
        for name, before, now in (
            ("Antigen", antigen["baseline_prevalence"], antigen["present_prevalence"]),
            (
                "Antigen at ages 6 and 7",
                antigen["baseline_in_children"],
                antigen["present_in_children"],
            ),
        ):
            rows.insert(-2, (f"{name}, baseline", spread(before)))
            if summary["study"]["treatments"]:
                rows.insert(-2, (f"{name} {when}", spread(now)))
    for kind, name in (("at_abr", "ABR"), ("at_tbr", "TBR")):
        values = summary["breakpoints"][kind]
        if "best_fit" in values:
            rows.append((f"Breakpoint at the {name}, best fit", percent(values["best_fit"])))
        else:
            label = f"Breakpoint at the {name}, for 50 / 75 / 95% elimination"
            rows.append((label, " / ".join(map(percent, values.values()))))
    return rows


def _fates(entry: StrategySummary) -> tuple[str, str]:
    """The chances of elimination and of resurgence."""
    if (after := entry["after_stopping"]) is None:
        return ABSENT, ABSENT
    return chance(after["elimination"]), chance(after["resurgence"])


def strategy_table(summary: StudySummary) -> list[tuple[str, ...]]:
    """A header and one row a strategy."""
    horizon = summary["study"]["horizon_years"]
    rows: list[tuple[str, ...]] = [
        (
            "Strategy",
            "Years to 1%",
            "Years to breakpoint",
            "Years between",
            "Eliminated after stopping",
            "Resurgent",
        )
    ]
    for name, entry in summary["strategies"].items():
        times = (
            entry["months_to_1_percent"],
            entry["months_to_breakpoint"],
            entry["months_from_1_percent_to_breakpoint"],
        )
        rows.append((name, *(years_to(time, horizon) for time in times), *_fates(entry)))
    return rows


def _duration(figure: TimeToTarget, horizon: int) -> str:
    """A time that was reached, for a sentence."""
    in_months = max(figure["median"] or 0, figure["upper"] or 0) < 24
    unit, size = ("month", 1) if in_months else ("year", 12)

    def show(months: float | None) -> str:
        return f"over {horizon * 12 // size}" if months is None else f"{round(months / size, 1):g}"

    text = f"about {show(figure['median'])} {unit}{'s' * (show(figure['median']) != '1')}"
    if figure["lower"] == figure["upper"]:
        return text
    return f"{text} ({show(figure['lower'])} to {show(figure['upper'])})"


def _quickest(summary: StudySummary) -> str:
    strategies, horizon = summary["strategies"], summary["study"]["horizon_years"]
    times = {name: entry["months_to_breakpoint"] for name, entry in strategies.items()}
    # One that stops at 1% gets to its breakpoint only if it is kept on, so it loses a tie.
    endings = {name: entry["after_stopping"] for name, entry in strategies.items()}
    early = {name for name, after in endings.items() if after and after["stops_at"] == "1%"}
    reached = {name: time for name, time in times.items() if time["median"] is not None}
    if not reached:
        return f"No strategy is likely to reach its breakpoint within {horizon} years."
    best = min(
        reached,
        key=lambda n: (reached[n]["median"], n in early, -(reached[n]["share_reached"] or 0)),
    )
    entry, median = strategies[best], reached[best]["median"]
    ties = sum(time["median"] == median for time in reached.values()) - 1
    text = f"“{best}”"
    if len(times) > 1:
        text = f"Of the {len(times)} strategies, {text} is the quickest"
        text += f", level with {ties} other{'s' * (ties > 1)}. It" if ties else ". It"
    if median == 0:
        text += " starts with prevalence most likely under its breakpoint already"
    else:
        to_one = entry["months_to_1_percent"]
        first = f"1% in {_duration(to_one, horizon)}, and " if to_one["median"] else ""
        text += f" reaches {first}its breakpoint in {_duration(reached[best], horizon)}"
        if best in early:
            chance = _fates(entry)[0]
            return (
                f"{text}, if it is kept on. Stopped at 1%, it eliminates with a chance of {chance}."
            )
    return f"{text}. The chance of elimination after it stops is {_fates(entry)[0]}."


def caution(summary: StudySummary) -> str:
    """What a reader must know before the answer, if anything."""
    if not summary["fit"]["is_posterior"]:
        return "These figures are from one best-fitting set of parameters. Fit by smc first."
    if summary["fit"]["quality"] == "poor":
        return "The model does not fit these surveys. Do not plan on these figures alone."
    if summary["fit"]["quality"] == "weak":
        return "The fit is weak, so these figures are rough. Read the warnings under them."
    return "Read the warnings under this answer before acting on it." if summary["warnings"] else ""


def answer(summary: StudySummary) -> list[str]:
    """The main findings, as sentences."""
    study = summary["study"]
    before, now = spread(summary["baseline_prevalence"]), spread(summary["present_prevalence"])
    place = "blood" if study["disease"] == "lf" else "skin"
    lines = [
        f"Before treatment, {before} of people had young worms (microfilariae) in their {place}."
    ]
    if study["treatments"]:
        lines[0] += f" In {year(study['start_year'])}, after the rounds given, {now} do."
    if not summary["fit"]["is_posterior"]:
        return lines
    nothing = summary["no_further_treatment"]
    kinds = {e["breakpoint"]["kind"]: e["breakpoint"] for e in summary["strategies"].values()}
    eased = ""
    if "at_tbr" in kinds and nothing["breakpoint"]["kind"] != "at_tbr":
        eased = f" Lasting vector control can raise it to {percent(kinds['at_tbr']['prevalence'])} at most."
    lines.append(
        f"For a {percent(study['elimination_probability'])} chance that transmission stops by itself, "
        f"prevalence must fall {under(nothing['breakpoint']['prevalence'])}: the "
        f"breakpoint.{eased} With no further treatment, the chance of elimination is "
        f"{_fates(nothing)[0]}."
    )
    return [*lines, _quickest(summary)] if summary["strategies"] else lines
