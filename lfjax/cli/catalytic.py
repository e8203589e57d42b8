"""`lfjax catalytic`."""

from pathlib import Path
from typing import Annotated

import typer

from lfjax.cli.terminal import AsJson, say, say_json, say_table, warn
from lfjax.errors import InputError


def catalytic(
    surveys: Annotated[
        Path | None, typer.Argument(help="Columns: year, age, examined, positive.")
    ] = None,
    risk: Annotated[
        Path | None, typer.Argument(help="Columns: year, and risk_index or its three factors.")
    ] = None,
    x0: Annotated[
        str,
        typer.Option(
            "--x0",
            "--threshold",
            help="The exposure under which nobody is positive: a number, 'fit', or 'first' (the "
            "exposure of the first positive group, as in the paper).",
        ),
    ] = "first",
    reduction: Annotated[
        float, typer.Option(help="The share of bites that vector control removes.")
    ] = 0.4,
    loss_rate: Annotated[float, typer.Option(help="The rate of losing infection, per year.")] = 0.2,
    infection_rate: Annotated[
        float | None,
        typer.Option(
            help="The yearly rate of infection before control. By default the constant fit's."
        ),
    ] = None,
    example: Annotated[
        bool, typer.Option("--example", help="Use the bundled, simulated tables.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the results and the figures.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit children's prevalence to their past exposure to infective bites."""
    from lfjax.catalytic import tables, text
    from lfjax.catalytic.analysis import fit_catalytic
    from lfjax.tables.writing import check_writable

    if example and surveys is None:
        surveys, risk = tables.EXAMPLE
    elif example or surveys is None or risk is None:
        raise InputError("Give either the two tables SURVEYS and RISK, or --example.")
    if out is not None:
        check_writable(out)
    result = fit_catalytic(
        surveys,
        risk,
        threshold=x0,
        reduction=reduction,
        loss_rate=loss_rate,
        infection_rate=infection_rate,
    )
    summary = result.summary
    if out is not None:
        result.save(out)
    warn(summary["warnings"])
    if as_json:
        say_json(summary)
        return
    say("\n".join(text.opening(summary)) + "\n")
    say_table(text.fit_table(summary))
    say("\n" + "\n".join(text.findings(summary)))
    if out is not None:
        say(f"\nResults and figures: {out}")
