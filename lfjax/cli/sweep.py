"""`lfjax sweep`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lfjax.cli.terminal import Ranges, Scheduler, Seed, computing, given, ranges, say, warn
from lfjax.errors import InputError


def sweep(
    model: Annotated[Literal["lf", "oncho", "comet"], typer.Argument(help="The model.")],
    out: Annotated[
        Path,
        typer.Option(help="With --draws, a folder; for a table alone, the .csv or .parquet."),
    ],
    table: Annotated[Path | None, typer.Argument(help="One parameter vector a row.")] = None,
    age_decay: Annotated[
        float | None,
        typer.Option(
            help="How fast the population thins with age, per year. By default India's for lf, "
            "Uganda's for oncho."
        ),
    ] = None,
    exposure: Annotated[
        Literal["linear", "exponential"] | None,
        typer.Option(help="How biting rises with age. By default linear."),
    ] = None,
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Add the threshold biting rate and breakpoints.")
    ] = False,
    precision: Annotated[
        Literal["single", "double"], typer.Option(help="The precision of the arithmetic.")
    ] = "single",
    scheme: Annotated[
        Literal["fast", "half-yearly", "monthly", "reference"] | None,
        typer.Option(
            help="By default half-yearly where the rounds allow it, but monthly for one regimen at "
            "one --coverage, and reference in double precision."
        ),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(help="Draw this many members, from the priors, a table or a fit."),
    ] = None,
    seed: Seed = 0,
    design: Annotated[
        Literal["lhs", "sobol", "grid", "saltelli"] | None,
        typer.Option(help="By default lhs, a Latin hypercube. Sobol indices need saltelli."),
    ] = None,
    vector: Annotated[
        Literal["culex", "anopheles", "simulium"] | None,
        typer.Option(help="By default culex for lf."),
    ] = None,
    priors: Annotated[
        str | None, typer.Option(help="For lf: smith2017, the default, or michael2018.")
    ] = None,
    settings: Ranges = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            help="Draw only these parameters and any --set ranges; fix the rest mid-prior."
        ),
    ] = None,
    regimen: Annotated[
        str | None,
        typer.Option(help="Add the outcomes of regular rounds: DA, or DA,IA,IDA as an axis."),
    ] = None,
    coverage: Annotated[
        float | None, typer.Option(help="The share treated in each round, as a fraction.")
    ] = None,
    every_months: Annotated[
        int | None,
        typer.Option(help="The months between rounds. By default the regimen's usual spacing."),
    ] = None,
    years: Annotated[
        int | None, typer.Option(help="The years of treatment. By default 20.")
    ] = None,
    stop_at: Annotated[
        str | None,
        typer.Option(help="End the rounds at 1%, at the breakpoint, or by the surveys of who."),
    ] = None,
    by_year: Annotated[
        bool, typer.Option("--by-year", help="Add the mf prevalence after each year.")
    ] = False,
    heat_map: Annotated[
        str | None,
        typer.Option("--map", metavar="A,B[,RESULT]", help="Draw a heat map over two axes."),
    ] = None,
    scheduler: Scheduler = None,
    part_size: Annotated[int | None, typer.Option(min=1, help="Members in one file.")] = None,
    posterior: Annotated[
        Path | None,
        typer.Option(help="Take members from this fit, at the end of its history."),
    ] = None,
) -> None:
    """Solve every parameter vector in a table, or draw members into a folder that can be resumed."""
    if table is None and draws is None:
        raise InputError("Give either a table of parameters or --draws N.")
    options = given(
        age_decay=age_decay,
        exposure=exposure,
        thresholds=thresholds or None,
        scheme=scheme,
        ranges=ranges(settings) if settings else None,
        regimen=regimen,
        coverage=coverage,
        every_months=every_months,
        years=years,
        stop_at=stop_at,
        by_year=by_year or None,
    )
    drawn = given(
        design=design,
        vector=vector,
        priors=priors,
        vary=[name.strip() for names in vary for name in names.split(",")] if vary else None,
        map=heat_map,
        scheduler=scheduler,
        part_size=part_size,
        posterior=posterior,
    )
    if table is not None and draws is None:
        if drawn:
            flag = next(iter(drawn)).replace("_", "-")
            raise InputError(f"--{flag} only goes with --draws. Remove it, or add that.")
        from lfjax.sweeps.table import sweep_table

        with computing():
            count, warnings = sweep_table(model, table, out, precision=precision, **options)
        warn(warnings)
        return say(f"Wrote {count:,} rows to {out}")

    if table is not None and out.suffix.lower() in (".csv", ".parquet"):
        raise InputError(
            f"With --draws, --out is a folder. To solve each row once into {out.name}, remove --draws."
        )
    from lfjax.sweeps.drawn import sweep as draw
    from lfjax.sweeps.heat.maps import MAP_FILE

    assert draws is not None
    options |= drawn | given(table=table)
    with computing():
        result = draw(model, draws, out, seed=seed, precision=precision, **options)
    warn(result.warnings)
    kept = f" ({result.resumed:,} were there already)" if result.resumed else ""
    ended = ", ".join(f"{count:,} {status}" for status, count in result.statuses.items())
    say(f"Wrote {result.members:,} rows to {out}{kept}: {ended}")
    if (out / MAP_FILE).is_file():
        say(f"Map: {out / MAP_FILE}")
