"""`lfjax sweep`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lfjax.cli.terminal import computing, say, warn


def sweep(
    model: Annotated[Literal["lf", "oncho"], typer.Argument(help="The model.")],
    table: Annotated[Path, typer.Argument(help="One parameter vector a row.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv or .parquet.")],
    age_decay: Annotated[
        float | None, typer.Option(help="Per year. By default India's for lf, Uganda's for oncho.")
    ] = None,
    exposure: Annotated[
        Literal["linear", "exponential"], typer.Option(help="How biting rises with age.")
    ] = "linear",
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Add the threshold biting rate and breakpoints.")
    ] = False,
    precision: Annotated[
        Literal["single", "double"], typer.Option(help="Of the arithmetic.")
    ] = "single",
    scheme: Annotated[
        Literal["fast", "reference"] | None,
        typer.Option(help="By default fast in single precision, reference in double."),
    ] = None,
) -> None:
    """Solve the equilibrium of every parameter vector in a table."""
    from lfjax.analysis import age_sweep
    from lfjax.io.output import check_table_path, write_table
    from lfjax.io.tables import read_table

    check_table_path(out)
    source = read_table(table)
    with computing():
        columns = age_sweep.sweep_table(
            source,
            model,
            age_decay=age_decay,
            exposure=exposure,
            thresholds=thresholds,
            precision=precision,
            scheme=scheme,
        )
    codes = columns[age_sweep.STATUS_COLUMN]
    write_table(out, columns | {age_sweep.STATUS_COLUMN: age_sweep.status_names(codes)}, source)
    warn(age_sweep.failure_warnings(codes))
    say(f"Wrote {len(source):,} rows to {out}")
