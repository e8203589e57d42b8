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
        typer.Option(help="For a table, the .csv or .parquet to write; for --draws, a folder."),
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
            help="By default monthly, or fast, in single precision, and reference in double. "
            "Rounds are quickest in half-yearly."
        ),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(help="Draw this many members, with no table. The options below need it."),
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
        str | None, typer.Option(help="Add the outcomes of regular rounds, such as of DA.")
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
    scheduler: Scheduler = None,
    part_size: Annotated[int | None, typer.Option(min=1, help="Members in one file.")] = None,
    posterior: Annotated[
        Path | None,
        typer.Option(
            help="Take members from this fit. --set then takes coverage, biting and never_treated."
        ),
    ] = None,
) -> None:
    """Solve every parameter vector in a table, or draw them into a folder that can be resumed."""
    if (table is None) == (draws is None):
        raise InputError("Give either a table of parameters or --draws N, and not both.")
    options = given(
        age_decay=age_decay, exposure=exposure, thresholds=thresholds or None, scheme=scheme
    )
    drawn = given(
        design=design,
        vector=vector,
        priors=priors,
        set=settings,
        vary=[name.strip() for names in vary for name in names.split(",")] if vary else None,
        regimen=regimen,
        coverage=coverage,
        every_months=every_months,
        years=years,
        scheduler=scheduler,
        part_size=part_size,
        posterior=posterior,
    )
    if table is not None:
        if drawn:
            flag = next(iter(drawn)).replace("_", "-")
            raise InputError(f"--{flag} only goes with --draws. Remove it, or the table.")
        from lfjax.sweeps.table import sweep_table

        with computing():
            count, warnings = sweep_table(model, table, out, precision=precision, **options)
        warn(warnings)
        return say(f"Wrote {count:,} rows to {out}")

    from lfjax.sweeps.drawn import sweep as draw
    from lfjax.sweeps.grid_map import MAP_FILE

    assert draws is not None
    options["ranges"] = ranges(drawn.pop("set", None))
    with computing():
        result = draw(model, draws, out, seed=seed, precision=precision, **options, **drawn)
    warn(result.warnings)
    kept = f" ({result.resumed:,} were there already)" if result.resumed else ""
    ended = ", ".join(f"{count:,} {status}" for status, count in result.statuses.items())
    say(f"Wrote {result.members:,} rows to {out}{kept}: {ended}")
    if (out / MAP_FILE).is_file():
        say(f"Map: {out / MAP_FILE}")
