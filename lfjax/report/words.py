"""Results in words, for the terminal and the page alike. Fractions become percent here."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

Data = dict[str, Any]
ABSENT = "-"


def _digits(value: float, count: int) -> str:
    """So many significant digits, and never an exponent."""
    return f"{Decimal(f'{value + 0.0:.{count}g}'):,f}"


def percent(fraction: float | None) -> str:
    """Three significant digits, or two under 1%. Only nothing at all is 0%."""
    if fraction is None or not math.isfinite(fraction):
        return ABSENT
    if 0 < abs(fraction) < 1e-5:
        return "<0.001%" if fraction > 0 else ">-0.001%"
    value = 100 * fraction
    if value < 100 <= float(f"{value:.3g}"):  # nearly all is not all
        return ">99.9%" if value > 99.99 else f"{value:.2f}%"
    return f"{_digits(value, 3 if abs(value) >= 1 else 2)}%"


def under(fraction: float | None) -> str:
    """A limit, for a sentence. One too small to show must not read as a limit of 0.001%."""
    text = percent(fraction)
    return f"under a level that is itself {text}" if text.startswith("<") else f"under {text}"


def exact_percent(fraction: float) -> str:
    """A setting or an axis's tick, which must not be rounded to its neighbour."""
    return f"{_digits(100 * fraction, 6)}%"


def chance(share: float | None) -> str:
    """A share of the ensemble. A finite ensemble never shows certainty."""
    if share is None:
        return ABSENT
    return ">99%" if share > 0.99 else "<1%" if share < 0.01 else f"{share:.0%}"


def number(value: float | None) -> str:
    """Three significant digits."""
    if value is None:
        return ABSENT
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def year(value: float | None) -> str:
    """A decimal year."""
    return ABSENT if value is None else f"{round(value, 2):g}"


def spread(figure: Data, show: Callable[[float | None], str] = percent) -> str:
    """A median with its 95% interval, if it has one."""
    if figure["lower"] is None or figure["lower"] == figure["upper"]:
        return show(figure["median"])
    return f"{show(figure['median'])} ({show(figure['lower'])} to {show(figure['upper'])})"


def years_to(figure: Data, horizon: int) -> str:
    """A time in months as years, with what is past the horizon said to be so."""

    def show(months: float | None) -> str:
        if months is None:
            return f"over {horizon}"
        return f"{round(months / 12, 2 if months < 12 else 1):g}"  # so that each month differs

    if figure["median"] is None:
        reached = figure["share_reached"]
        return f"not reached in {horizon}" + (f" ({chance(reached)} chance)" if reached else "")
    return spread(figure, show)


def fit_line(fit: Data) -> str:
    """The method, and what its ensemble is worth."""
    if not fit["is_posterior"]:
        return f"the best of {fit['draws']:,} optima by gradient descent, with no measure of uncertainty"
    return (
        f"{fit['quality']} fit by {fit['method']}, {fit['draws']:,} members "
        f"({fit['distinct_members']:,} distinct, {fit['effective_draws']:,.0f} effective)"
    )


def thresholds(summary: Data) -> list[tuple[str, str]]:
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
    for kind, name in (("at_abr", "ABR"), ("at_tbr", "TBR")):
        values = summary["breakpoints"][kind]
        if "best_fit" in values:
            rows.append((f"Breakpoint at the {name}, best fit", percent(values["best_fit"])))
        else:
            label = f"Breakpoint at the {name}, for 50 / 75 / 95% elimination"
            rows.append((label, " / ".join(map(percent, values.values()))))
    return rows


def strategy_table(summary: Data) -> list[tuple[str, ...]]:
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
        times = "months_to_1_percent", "months_to_breakpoint", "months_from_1_percent_to_breakpoint"
        after = entry["after_stopping"] or {}
        fates = chance(after.get("elimination")), chance(after.get("resurgence"))
        rows.append((name, *(years_to(entry[key], horizon) for key in times), *fates))
    return rows


def vector_control(control: Data) -> str:
    """One measure against the vector."""
    if "net_coverage" in control:
        text = f"bed nets at {percent(control['net_coverage'])}"
    elif "decline_per_year" in control:
        text = f"biting falling at {control['decline_per_year']:g} a year"
    else:
        text = f"{percent(control['reduction'])} fewer bites"
    text += f" from {year(control['start'])}" if "start" in control else ""
    return text + (f" for {control['years']:g} years" if "years" in control else "")


def _phase(phase: Data) -> str:
    text = f"{phase['regimen']} at {', '.join(map(percent, phase['coverage']))}"
    parts = {
        "every_months": " every {} months",
        "rounds": ", {} rounds",
        "min_age": ", over age {:g}",
        "max_age": ", up to age {:g}",
    }
    text += "".join(form.format(phase[key]) for key, form in parts.items() if key in phase)
    missed = ", ".join(map(str, phase.get("missed_rounds", ())))
    text = text.replace("every 1 months", "every month").replace(", 1 rounds", ", 1 round")
    return text + (f", missing round {missed}" if missed else "")


def strategy(entry: Data) -> str:
    """A strategy as it was given."""
    phases = [entry, *entry.get("then", ())] if "regimen" in entry else []
    parts = ["; then ".join(map(_phase, phases))] if phases else []
    if "vector_control" in entry:
        parts.append(vector_control(entry["vector_control"]))
    return ", with ".join(parts)


def assumptions(study: Data) -> list[tuple[str, str]]:
    """The settings behind a result."""
    rate = study["annual_biting_rate"]
    corrections = sorted({row["volume_correction"] for row in study["surveys"]})
    rows = [
        ("Disease", "lymphatic filariasis" if study["disease"] == "lf" else "onchocerciasis"),
        ("Vector", study["vector"].capitalize()),
        (
            "Annual biting rate",
            f"{rate:,.0f}, measured"
            if isinstance(rate, float)
            else f"{rate[0]:,.0f} to {rate[1]:,.0f}",
        ),
        ("Population", f"ages up to {study['max_age']}, thinning by {study['age_decay']:g} a year"),
        ("Exposure by age", study["exposure"]),
        ("Priors", study["fit"]["priors"]),
        (
            "Method",
            study["fit"]["method"]
            + (
                ""
                if study["fit"]["age_shape"] == "none"
                else f", {study['fit']['age_shape']} age shape"
            ),
        ),
        ("Drug efficacy", study["efficacy"]),
        ("Never treated", percent(study["never_treated"])),
    ]
    if corrections != [1]:
        rows.append(
            (
                "Blood volume",
                f"prevalence per mL is {' or '.join(f'{c:g}' for c in corrections)} times that seen",
            )
        )
    return rows + [
        ("Vector control", vector_control(control)) for control in study["vector_control"]
    ]


def _duration(figure: Data, horizon: int) -> str:
    """A time that was reached, for a sentence."""
    in_months = max(figure["median"], figure["upper"] or 0) < 24
    unit, size = ("month", 1) if in_months else ("year", 12)

    def show(months: float | None) -> str:
        return f"over {horizon * 12 // size}" if months is None else f"{round(months / size, 1):g}"

    text = f"about {show(figure['median'])} {unit}{'s' * (show(figure['median']) != '1')}"
    if figure["lower"] == figure["upper"]:
        return text
    return f"{text} ({show(figure['lower'])} to {show(figure['upper'])})"


def _quickest(summary: Data) -> str:
    strategies, horizon = summary["strategies"], summary["study"]["horizon_years"]
    times = {name: entry["months_to_breakpoint"] for name, entry in strategies.items()}
    reached = {name: time for name, time in times.items() if time["median"] is not None}
    if not reached:
        return f"No strategy is likely to reach its breakpoint within {horizon} years."
    best = min(reached, key=lambda n: (reached[n]["median"], -reached[n]["share_reached"]))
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
    return (
        f"{text}. The chance of elimination after it stops is "
        f"{chance(entry['after_stopping']['elimination'])}."
    )


def caution(summary: Data) -> str:
    """What a reader must know before the answer, if anything."""
    if not summary["fit"]["is_posterior"]:
        return "These figures are from one best-fitting set of parameters. Fit by smc first."
    if summary["fit"]["quality"] == "poor":
        return "The model does not fit these surveys. Do not plan on these figures alone."
    if summary["fit"]["quality"] == "weak":
        return "The fit is weak, so these figures are rough. Read the warnings under them."
    return "Read the warnings under this answer before acting on it." if summary["warnings"] else ""


def answer(summary: Data) -> list[str]:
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
        f"{chance(nothing['after_stopping']['elimination'])}."
    )
    return [*lines, _quickest(summary)] if summary["strategies"] else lines
