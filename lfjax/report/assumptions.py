"""A study's settings, in words."""

from lfjax.report.words import percent, year
from lfjax.results.description import ControlKeys, Description, PhaseKeys, StrategyKeys


def vector_control(control: ControlKeys) -> str:
    """One measure against the vector."""
    if "net_coverage" in control:
        text = f"bed nets at {percent(control['net_coverage'])}"
    elif "decline_per_year" in control:
        text = f"biting falling at {control['decline_per_year']:g} a year"
    else:
        text = f"{percent(control['reduction'])} fewer bites"
    text += f" from {year(control['start'])}" if "start" in control else ""
    return text + (f" for {control['years']:g} years" if "years" in control else "")


def _phase(phase: PhaseKeys) -> str:
    text = f"{phase['regimen']} at {', '.join(map(percent, phase['coverage']))}"
    parts = {
        " every {} months": phase.get("every_months"),
        ", {} rounds": phase.get("rounds"),
        ", over age {:g}": phase.get("min_age"),
        ", up to age {:g}": phase.get("max_age"),
    }
    text += "".join(form.format(value) for form, value in parts.items() if value is not None)
    missed = ", ".join(map(str, phase.get("missed_rounds", ())))
    text = text.replace("every 1 months", "every month").replace(", 1 rounds", ", 1 round")
    return text + (f", missing round {missed}" if missed else "")


def strategy(entry: StrategyKeys) -> str:
    """A strategy as it was given."""
    phases = [entry, *entry.get("then", ())] if "regimen" in entry else []
    parts = ["; then ".join(map(_phase, phases))] if phases else []
    if "vector_control" in entry:
        parts.append(vector_control(entry["vector_control"]))
    return ", with ".join(parts)


def table(study: Description) -> list[tuple[str, str]]:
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
