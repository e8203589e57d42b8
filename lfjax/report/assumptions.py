"""A study's settings, in words."""

from lfjax.report.words import exact_percent, percent, year
from lfjax.results.description import ControlKeys, Description, PhaseKeys, StrategyKeys, TasKeys

_FURTHER = {
    "net_effect": "Effect of nets on the log of biting",
    "district_ratio": "District's prevalence over the villages'",
    "importation": "Imported worms, a person a month",
    "baseline_transmission": "Share of transmission left by earlier campaigns",
}


def vector_control(control: ControlKeys) -> str:
    """One measure against the vector."""
    if control.get("net_use") == "national":
        text = "bed nets, at the country's use as estimated by the Malaria Atlas Project"
    elif "net_use" in control:
        text = f"bed nets, at the use in {control['net_use']}"
    elif "net_coverage" in control:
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
    if entry.get("nets_lapse"):
        parts.append("no more bed nets")
    rules = {"tas": ", until WHO's surveys are passed", "1%": ", until under 1%"}
    return ", with ".join(parts) + rules.get(entry.get("stop_at", ""), "")


def _survey_rule(tas: TasKeys) -> str:
    first = (
        f"a pre-TAS for {tas['pre_tas_test']} in {tas['pre_tas_sampled']:,} people at each of "
        f"{tas['pre_tas_sites']} sites, then "
    )
    return (
        f"after {tas['min_rounds']} rounds at {percent(tas['effective_coverage'])} or more, "
        f"{first * tas['pre_tas']}{tas['surveys']} TAS {tas['months_between']} months apart: "
        f"{tas['test']} in {tas['sampled']:,} aged {tas['ages']}, with at most {tas['cutoff']:,} "
        f"positive; {tas['extra_rounds']} more rounds after a failure"
    )


def table(study: Description) -> list[tuple[str, str]]:
    """The settings behind a result."""
    bites, share = study["annual_biting_rate"], study["never_treated"]
    corrections = sorted(
        {row["volume_correction"] for row in study["surveys"] if row["test"] == "mf"}
    )
    rows = [
        ("Disease", "lymphatic filariasis" if study["disease"] == "lf" else "onchocerciasis"),
        ("Vector", study["vector"].capitalize()),
        (
            "Annual biting rate",
            f"{bites[0]:,.0f} to {bites[1]:,.0f}"
            if isinstance(bites, list)
            else f"{bites:,.0f}, measured",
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
        (
            "Coverage",
            "of the total population"
            if study["coverage_of"] == "total"
            else "of the eligible ages",
        ),
        ("Never treated", " to ".join(map(percent, share if isinstance(share, list) else [share]))),
    ]
    if (noise := study["priors"].get("overdispersion")) is not None:
        rows.append(("Overdispersion", "fitted" if isinstance(noise, list) else f"σ = {noise:g}"))
    for name, label in _FURTHER.items():
        if (value := study["priors"].get(name)) is not None:
            ends = value if isinstance(value, list) else [value]
            rows.append((label, " to ".join(f"{end:g}" for end in ends)))
    if test := study["antigen"]:
        accuracy = map(exact_percent, (test["sensitivity"], test["specificity"]))
        text = "sensitivity {}, specificity {}".format(*accuracy)
        rows.append(("Antigen", f"{text}, {test['priors']} prior"))
    if study["population"]:
        rows.append(("People", f"{study['population']:,.0f}"))
    if study["tas"]:
        rows.append(("WHO's surveys", _survey_rule(study["tas"])))
    if prices := study["costs"]:
        each = f"{prices['per_treatment']:,g} a treatment, {prices['per_tas']:,.0f} a TAS"
        rate = exact_percent(prices["discount_rate"])
        each += f", {prices['per_pre_tas']:,.0f} a pre-TAS"
        if (control := prices["per_person_year_of_control"]) is not None:
            each += f", {control:,g} a person a year of vector control"
        rows.append(("Costs", f"{each}; discounted at {rate}"))
    if corrections not in ([], [1]):
        rows.append(
            (
                "Blood volume",
                f"prevalence per mL is {' or '.join(f'{c:.3g}' for c in corrections)} times that seen",
            )
        )
    return rows + [
        ("Vector control", vector_control(control)) for control in study["vector_control"]
    ]
