"""Results in words, for the terminal and the page alike. Fractions become percent here."""

from collections.abc import Callable
from typing import Any

Data = dict[str, Any]
ABSENT = "-"


def percent(fraction: float | None) -> str:
    """Three significant digits, or two under 1%."""
    if fraction is None:
        return ABSENT
    value = 100 * fraction
    if 0 < value < 1e-4:
        return f"{value:.1e}%"
    return f"{float(f'{value:.3g}' if value >= 1 else f'{value:.2g}'):g}%"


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
        return f"over {horizon}" if months is None else f"{round(months / 12, 1):g}"

    if figure["median"] is None:
        reached = figure["share_reached"]
        return f"not reached in {horizon}" + (f" ({chance(reached)} do)" if reached else "")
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


def answer(summary: Data) -> list[str]:
    """The main findings, as sentences."""
    study, horizon = summary["study"], summary["study"]["horizon_years"]
    before, now = spread(summary["baseline_prevalence"]), spread(summary["present_prevalence"])
    lines = [f"Before treatment, {before} of people carried microfilariae."]
    if study["treatments"]:
        lines.append(f"In {year(study['start_year'])}, after the rounds given, {now} do.")
    if not summary["fit"]["is_posterior"]:
        caution = "These figures are from one best-fitting set of parameters. Fit by smc first."
        return [*lines, caution]
    nothing, strategies = summary["no_further_treatment"], summary["strategies"]
    lines.append(
        f"For a {study['elimination_probability']:.0%} chance that transmission stops by itself, "
        f"prevalence must fall under {percent(nothing['breakpoint']['prevalence'])}: the "
        "breakpoint. With no further treatment, the chance of elimination is "
        f"{chance(nothing['after_stopping']['elimination'])}."
    )
    times = {name: entry["months_to_breakpoint"] for name, entry in strategies.items()}
    if reached := {name: time for name, time in times.items() if time["median"] is not None}:
        best = min(reached, key=lambda n: (reached[n]["median"], -reached[n]["share_reached"]))
        lines.append(
            f"The quickest strategy to its breakpoint is “{best}”: "
            f"{years_to(reached[best], horizon)} years. The chance of elimination after it stops "
            f"is {chance(strategies[best]['after_stopping']['elimination'])}."
        )
    elif times:
        lines.append(f"No strategy is likely to reach its breakpoint within {horizon} years.")
    return lines
