"""Verdicts and survey designs in words."""

from lfjax.freedom.format import DesignRecord, PowerCurve, TasDesign, Verdict
from lfjax.freedom.stop_survey import StopDesign
from lfjax.report.words import percent

_CURVE_ROWS = 10


def _probability(value: float) -> str:
    """A probability as a percentage. A near certainty is ">99.9%", and never "100%"."""
    return ">99.9%" if 0.999 < value < 1 else percent(value)


def _people(count: float) -> str:
    """A count of people as text. One that is not whole is said to be an average."""
    return f"{count:,.0f}" if count % 1 == 0 else f"{count:,.1f} on average"


def verdict_rows(result: Verdict, chosen_rule: str) -> list[tuple[str, str]]:
    """One survey's verdict as rows of a label and a value, with any rule that decides otherwise."""
    return [
        (f"Decision ({chosen_rule} rule)", result["decision"]),
        ("Confidence of freedom", _probability(result["confidence"])),
        ("Infected at the design prevalence", _people(result["infected"])),
        ("P_null: this few positives, if so", _probability(result["p_null"])),
        ("P_alt: this many, with no infection", _probability(result["p_alt"])),
    ] + [
        (f"By the {rule} rule", decision)
        for rule, decision in result["decisions"].items()
        if decision != result["decision"]
    ]


def design_line(design: DesignRecord, population: int, alpha: float) -> str:
    """A design in words: how many to test and may be positive, or that not even a census is enough."""
    power, people = _probability(design["power"]), f"{population:,}"
    if design["sampled"] is None:
        return (
            f"Not even a census of all {people} is enough: it detects the design prevalence with a "
            f"chance of {power}, where over {percent(1 - alpha)} is needed. Use a better "
            "test, or a larger population or design prevalence."
        )
    allowed = f"at most {design['cutoff']:,}" if design["cutoff"] else "none"
    return (
        f"Test {design['sampled']:,} of {people} people, chosen at random. Freedom is shown with "
        f"{allowed} positive.\nPower is {power}, and a population with no infection fails with a "
        f"chance of {_probability(design['false_alarm'])}."
    )


def curve_rows(curve: PowerCurve) -> list[tuple[str, str, str, str]]:
    """A header, and a few points of the power curve."""
    points = list(
        zip(curve["sampled"], curve["cutoff"], curve["power"], curve["false_alarm"], strict=True)
    )
    shown = points[:: -max(1, len(points) // _CURVE_ROWS)][:_CURVE_ROWS]
    return [("Sampled", "Cut-off", "Power", "False alarm")] + [
        (f"{size:,}", f"{cutoff:,}", _probability(power), _probability(alarm))
        for size, cutoff, power, alarm in reversed(shown)
    ]


def tas_rows(designs: list[TasDesign]) -> list[tuple[str, ...]]:
    """The printed table of WHO's TAS designs, a column each: sample, cut-off and chances of passing."""
    return [
        ("", *(design["sampling"] for design in designs)),
        ("Children to test", *(f"{design['sampled']:,}" for design in designs)),
        ("Most that may be positive", *(str(design["cutoff"]) for design in designs)),
    ] + [
        (f"Passes at {level:.2%}", *(_probability(d["chance_of_passing"][i]) for d in designs))
        for i, level in enumerate(designs[0]["prevalence"])
    ]


def stop_rows(title: str, designs: list[StopDesign]) -> list[tuple[str, ...]]:
    """The printed table of one onchocerciasis survey's designs: sample, cut-off and chances of passing."""
    return [
        (
            f"{title}, under {100 * designs[0]['threshold']:g}%",
            *(f"{d['sampled']:,}" for d in designs),
        ),
        ("Most that may be positive", *(str(design["cutoff"]) for design in designs)),
    ] + [
        (
            f"Passes at {100 * level:.3g}%",
            *(_probability(d["chance_of_passing"][i]) for d in designs),
        )
        for i, level in enumerate(designs[0]["prevalence"])
    ]
