"""`lfjax freedom` and `lfjax survey-size`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lfjax.cli.terminal import AsJson, computing, note, say, say_json, say_table
from lfjax.errors import InputError

_VERSION = {"format_version": 1}

Prevalence = Annotated[
    float | None, typer.Option(help="The prevalence to rule out, as a fraction.")
]
Sensitivity = Annotated[float | None, typer.Option(help="The test's sensitivity, as a fraction.")]
Specificity = Annotated[float | None, typer.Option(help="The test's specificity, as a fraction.")]
Population = Annotated[int | None, typer.Option(help="The people that the sample is drawn from.")]
Alpha = Annotated[
    float, typer.Option(help="The accepted chance of passing an infected population.")
]
Beta = Annotated[float, typer.Option(help="The accepted chance of failing a free population.")]
Posterior = Annotated[
    Path | None,
    typer.Option(help="A posterior.nc, or its folder, whose breakpoint is the design prevalence."),
]
Breakpoint = Annotated[
    Literal["abr", "tbr"] | None,
    typer.Option("--breakpoint", help="By default tbr under lasting vector control, else abr."),
]
Average = Annotated[
    bool, typer.Option("--average", help="Average over every breakpoint of --posterior.")
]
Correction = Annotated[
    float | None,
    typer.Option(
        help="With --posterior: prevalence per mL over that seen (1.95 for 20 µL, 1.15 for 60 or "
        "100 µL, 1 for 1 mL). By default that of the study's latest survey."
    ),
]


def _target(
    prevalence: float | None,
    posterior: Path | None,
    kind: str | None,
    average: bool,
    correction: float | None,
) -> tuple[Any, float, list[str]]:
    """The design prevalence or its ensemble, the blood volume's correction, and notes on both.

    They come from `--design-prevalence` or from a fit's breakpoints. The correction divides the
    sensitivity.
    """
    if posterior is None:
        if kind or average or correction is not None:
            raise InputError("--breakpoint, --average and --volume-correction need --posterior.")
        return prevalence, 1.0, []
    if prevalence is not None:
        raise InputError("Give --design-prevalence or --posterior, not both.")
    if correction is not None and not 1 <= correction <= 10:
        raise InputError(f"--volume-correction is {correction:g}; it must be from 1 to 10.")
    from lfjax.study.design_prevalence import fitted_target

    return fitted_target(posterior, kind, average, correction)


def _checked(given: dict[str, Any], cure: str) -> dict[str, Any]:
    """Return a survey's options unchanged. Refuse impossible ones, and missing ones with `cure`."""
    from lfjax.freedom.checks import as_numbers, check_columns

    if missing := [f"--{name.replace('_', '-')}" for name in given if given[name] is None]:
        raise InputError(f"Missing: {', '.join(missing)}. {cure}")
    check_columns({name: as_numbers(name, value) for name, value in given.items()})
    return given


def freedom(
    table: Annotated[
        Path | None, typer.Argument(help="One survey a row. Options fill the columns it lacks.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The table to write: .csv or .parquet.")] = None,
    design_prevalence: Prevalence = None,
    sensitivity: Sensitivity = None,
    specificity: Specificity = None,
    population: Population = None,
    sampled: Annotated[int | None, typer.Option(help="The people tested.")] = None,
    positive: Annotated[int | None, typer.Option(help="Those who tested positive.")] = None,
    alpha: Alpha = 0.05,
    beta: Beta = 0.05,
    rule: Annotated[
        Literal["published", "freecalc"], typer.Option(help="How to decide.")
    ] = "published",
    posterior: Posterior = None,
    kind: Breakpoint = None,
    average: Average = False,
    volume_correction: Correction = None,
    as_json: AsJson = False,
) -> None:
    """Judge whether a survey, or each in a table, shows freedom from infection."""
    from lfjax.freedom.assessment import assess_freedom, only_verdict
    from lfjax.freedom.checks import COLUMNS
    from lfjax.freedom.table import added_columns, read_surveys, row_notes
    from lfjax.freedom.text import verdict_rows
    from lfjax.tables.output import check_table_path, write_table
    from lfjax.tables.reader import read_table

    if table is None and out is not None:
        raise InputError("--out is for a table of surveys. Give the table, or use --json.")
    if table is not None and out is None and not as_json:
        raise InputError("A table of surveys needs --out FILE, or --json. Give one.")
    if out is not None:
        check_table_path(out)
    target, correction, notes = _target(
        design_prevalence, posterior, kind, average, volume_correction
    )
    values = target.min() if average else target, sensitivity, specificity, population
    given = dict(zip(COLUMNS, (*values, sampled, positive), strict=True))
    source = None if table is None else read_table(table)
    cure = "Give every figure of the survey, or a table of surveys."
    survey = _checked(given, cure) if source is None else read_surveys(source, given)
    survey["sensitivity"] = survey["sensitivity"] / correction
    if average:
        survey["design_prevalence"] = target
    with computing():
        assessment = assess_freedom(**survey, alpha=alpha, beta=beta, rule=rule, average=average)
    notes += assessment.notes if source is None else [*source.notes, *row_notes(source, assessment)]
    result = survey | {"alpha": alpha, "beta": beta, "rule": rule, **assessment.record()}
    result |= {"notes": notes} | ({"design_prevalence": None} if average else {})
    if out is not None:
        write_table(out, added_columns(assessment), source)
    note(notes)
    if as_json:
        say_json(_VERSION | result)
    elif source is None:
        say_table(verdict_rows(only_verdict(assessment), rule))
    else:
        counts = ", ".join(f"{n:,} {name}" for name, n in Counter(assessment.decision).items())
        say(f"Wrote {len(source):,} rows to {out}: {counts}")


def _who_design(
    children: int, aedes: bool, accuracy: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    """Print WHO's TAS designs for so many children, and write their chances of passing to any `out`."""
    from lfjax.freedom.tas_design import tas_designs
    from lfjax.freedom.text import tas_rows
    from lfjax.tables.output import write_table

    test = _checked({name: 1.0 if x is None else x for name, x in accuracy.items()}, "")
    designs = tas_designs(children, **test, aedes=aedes)
    notes = ["The chances take children as independent. Infection that clusters blurs them."]
    if out is not None:
        chances = {f"passes_{d['sampling']}": d["chance_of_passing"] for d in designs}
        write_table(out, {"prevalence": designs[0]["prevalence"], **chances})
    note(notes)
    if as_json:
        say_json(_VERSION | {"children": children, **test, "designs": designs, "notes": notes})
    else:
        say(f"WHO's transmission assessment survey (2011) for {children:,} children aged 6 and 7\n")
        say_table(tas_rows(designs))


def _oncho_designs(
    threshold: float | None, alpha: float, accuracy: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    """Print WHO's surveys of Ov16 and blackflies, and write their chances of passing to any `out`."""
    from lfjax.freedom.stop_survey import THRESHOLDS, stop_designs
    from lfjax.freedom.text import stop_rows
    from lfjax.numerics.domains import Domain, setting
    from lfjax.tables.output import write_table

    usual = {"sensitivity": 0.8, "specificity": 1.0}
    test = _checked({name: usual[name] if x is None else x for name, x in accuracy.items()}, "")
    level = THRESHOLDS["ov16"] if threshold is None else threshold
    level = setting("--design-prevalence", level, Domain(1e-6, 0.5))
    confidence = 1 - setting("--alpha", alpha, Domain(1e-6, 0.5))
    designs = {
        "ov16": stop_designs("ov16", level, confidence, **test),
        "flies": stop_designs("flies", THRESHOLDS["flies"], confidence, 1.0, 1.0),
    }
    notes = [
        "The chances take children and flies as independent. Infection that clusters blurs them."
    ]
    if 1 - test["specificity"] >= level:
        notes.append(
            f"With a specificity of {test['specificity']:.2%}, false positives alone reach the threshold of "
            f"{level:.2%}, so no survey of Ov16 can be expected to pass. Confirm the positives by PCR."
        )
    every = [design for of_test in designs.values() for design in of_test]
    if out is not None:
        rows = [
            (d["test"], d["sampled"], d["cutoff"], *pair)
            for d in every
            for pair in zip(d["prevalence"], d["chance_of_passing"], strict=True)
        ]
        names = "test", "sampled", "cutoff", "prevalence", "chance_of_passing"
        write_table(out, dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))
    note(notes)
    if as_json:
        return say_json(
            _VERSION | {"confidence": confidence, **test, "designs": every, "notes": notes}
        )
    say(
        f"WHO's surveys for stopping treatment of onchocerciasis (2016), at {confidence:.0%} confidence"
    )
    for name, title in (("ov16", "Children under ten, for Ov16"), ("flies", "Blackflies")):
        say("")
        say_table(stop_rows(title, designs[name]))


def survey_size(
    design_prevalence: Prevalence = None,
    sensitivity: Sensitivity = None,
    specificity: Specificity = None,
    population: Population = None,
    alpha: Alpha = 0.05,
    beta: Beta = 0.05,
    posterior: Posterior = None,
    kind: Breakpoint = None,
    average: Average = False,
    volume_correction: Correction = None,
    children: Annotated[
        int | None,
        typer.Option(help="Give WHO's design (TAS) for this many children aged 6 and 7 instead."),
    ] = None,
    vector: Annotated[
        Literal["anopheles", "culex", "aedes"] | None,
        typer.Option(
            case_sensitive=False, help="With --children. The design for aedes is stricter."
        ),
    ] = None,
    disease: Annotated[
        Literal["lf", "oncho"],
        typer.Option(
            case_sensitive=False, help="oncho gives WHO's surveys of Ov16 and blackflies instead."
        ),
    ] = "lf",
    out: Annotated[
        Path | None, typer.Option(help="Write the power curve: .csv or .parquet.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the smallest survey, and its cut-off, that can show freedom from infection."""
    from lfjax.freedom.checks import COLUMNS
    from lfjax.freedom.design import design_record, design_survey
    from lfjax.freedom.text import curve_rows, design_line
    from lfjax.inputs.diseases import DISEASES
    from lfjax.tables.output import check_table_path, write_table

    if out is not None:
        check_table_path(out)
    accuracy = {"sensitivity": sensitivity, "specificity": specificity}
    if "ov16" in DISEASES[disease].tests:
        unused = children, vector, population, posterior, kind, volume_correction
        if average or beta != 0.05 or any(x is not None for x in unused):
            raise InputError(
                "--disease oncho goes only with --alpha, and with --design-prevalence, --sensitivity "
                "and --specificity, which are those of Ov16. Remove it, or the other options."
            )
        return _oncho_designs(design_prevalence, alpha, accuracy, out, as_json)
    if children is not None:
        others = design_prevalence, population, posterior, kind, volume_correction
        if average or (alpha, beta) != (0.05, 0.05) or any(x is not None for x in others):
            raise InputError(
                "--children takes the design from WHO's table, and goes only with --vector, "
                "--sensitivity and --specificity. Remove it, or the other options."
            )
        return _who_design(children, vector == "aedes", accuracy, out, as_json)
    if vector is not None:
        raise InputError("--vector chooses among WHO's designs. Add --children, or remove it.")
    target, correction, notes = _target(
        design_prevalence, posterior, kind, average, volume_correction
    )
    values = target, sensitivity, specificity, population
    given = _checked(dict(zip(COLUMNS, values, strict=False)), "A design needs all four figures.")
    given |= {"sensitivity": given["sensitivity"] / correction, "alpha": alpha, "beta": beta}
    with computing():
        design = design_survey(**given)
    notes += design.notes
    result = given | {**design_record(design), "curve": design.curve, "notes": notes}
    if out is not None:
        write_table(out, design.curve)
    note(notes)
    if as_json:
        say_json(_VERSION | result | ({"design_prevalence": None} if average else {}))
    else:
        say(design_line(design_record(design), given["population"], alpha) + "\n")
        say_table(curve_rows(design.curve))
