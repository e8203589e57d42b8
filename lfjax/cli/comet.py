"""`lfjax comet`: fit, rounds, burden and migration."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lfjax.cli.terminal import (
    AsJson,
    Ranges,
    Seed,
    computing,
    given,
    note,
    ranges,
    say,
    say_json,
    say_table,
    warn,
)
from lfjax.comet.format import CometSummary
from lfjax.errors import InputError

_SEVERAL = "Repeat it for several; by default the paper's."
Baselines = Annotated[
    list[float] | None,
    typer.Option(help=f"Mf prevalence before treatment, as a fraction. {_SEVERAL}"),
]
Regimens = Annotated[list[str] | None, typer.Option(help=f"DA or IDA. {_SEVERAL}")]
Coverages = Annotated[
    list[float] | None,
    typer.Option(help=f"The share treated in a round, as a fraction. {_SEVERAL}"),
]
Target = Annotated[float, typer.Option(help="The mf prevalence that counts as elimination.")]
Probability = Annotated[float, typer.Option(help="The share of members that must be under it.")]
MaxRounds = Annotated[int, typer.Option(help="The most rounds to try.")]
Members = Annotated[Path | None, typer.Option(help="A table of members to use instead of draws.")]
Size = Annotated[int, typer.Option(min=1, max=100_000, help="Members for each baseline.")]
MaxDraws = Annotated[int, typer.Option(min=1, max=10**8, help="The most draws for each baseline.")]
Tolerance = Annotated[float, typer.Option(help="How far a member may be from the baseline.")]

Out = Annotated[Path | None, typer.Option(help="A folder for the JSON, tables and figures.")]


def _prior_changes(settings: list[str] | None) -> dict[str, Any]:
    """The priors that `--set` gives, by name, checked against COMET-LF's parameters."""
    from lfjax.comet.priors import comet_priors

    changes = {name: x for setting in settings or () for name, x in ranges([setting]).items()}
    comet_priors(**changes)  # refuses a name that is no parameter
    return changes


def _ensembles(
    members: Path | None,
    settings: list[str] | None,
    size: int,
    max_draws: int,
    tolerance: float,
    seed: int,
) -> Any:
    """The `CometEnsembles` that a command's options describe: a table of members, or draws."""
    from lfjax.comet.ensembles import CometEnsembles
    from lfjax.comet.priors import comet_priors

    if members and settings:
        raise InputError(
            "--set changes the draws, and --members replaces them. Add a column to the table instead."
        )
    return CometEnsembles(
        comet_priors(**_prior_changes(settings)), size, max_draws, tolerance, seed, members
    )


def _run_and_print(
    job: Callable[..., CometSummary], out: Path | None, as_json: bool, /, **options: Any
) -> None:
    """Run an analysis with the options that were given, save it to any `out`, and print it."""
    from lfjax.comet.text import text_blocks
    from lfjax.tables.writing import check_writable

    if out:
        check_writable(out)
    with computing():
        summary = job(**given(**options))
    if out:
        from lfjax.comet.figures import figure_notes
        from lfjax.comet.saving import save_summary

        say(f"Wrote {', '.join(save_summary(summary, out))} to {out}", error=True)
        note(figure_notes(summary))
    if as_json:
        say_json(summary)
    else:
        for i, block in enumerate(text_blocks(summary)):
            if i:
                say("")
            say(block) if isinstance(block, str) else say_table(block)
    warn(summary["warnings"])


def fit(
    series: Annotated[
        Path | None,
        typer.Argument(
            help="Columns year, mf_prevalence, disease_prevalence, coverage. By default Bihar."
        ),
    ] = None,
    regimen: Annotated[str, typer.Option(help="The drugs given in the table's rounds.")] = "DA",
    starts: Annotated[
        int, typer.Option(min=1, max=10_000, help="The optimiser's starting points.")
    ] = 32,
    steps: Annotated[
        int, typer.Option(min=1, max=100_000, help="Steps of Adam, and then of L-BFGS.")
    ] = 200,
    settings: Ranges = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Fit the rates to yearly mf and disease prevalence, and say whether they are identified."""
    from lfjax.comet.fitting import fit_comet

    options = {"series": series, "regimen": regimen, "starts": starts, "steps": steps, "seed": seed}
    _run_and_print(fit_comet, out, as_json, **options, **_prior_changes(settings))


def rounds(
    baseline: Baselines = None,
    regimen: Regimens = None,
    coverage: Coverages = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Ask the age-structured model too.")
    ] = False,
    target: Target = 0.01,
    probability: Probability = 0.99,
    max_rounds: MaxRounds = 30,
    members: Members = None,
    size: Size = 250,
    max_draws: MaxDraws = 100_000,
    tolerance: Tolerance = 0.005,
    settings: Ranges = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """The annual rounds needed for elimination, and its probability after each."""
    from lfjax.comet.scenarios import comet_rounds

    source = _ensembles(members, settings, size, max_draws, tolerance, seed)
    grid = {"baseline": baseline, "regimen": regimen, "coverage": coverage}
    goal = {"target": target, "probability": probability, "max_rounds": max_rounds}
    _run_and_print(comet_rounds, out, as_json, **grid, **goal, ensembles=source, compare=compare)


def burden(
    baseline: Baselines = None,
    regimen: Regimens = None,
    coverage: Coverages = None,
    rounds: Annotated[int, typer.Option(help="Annual rounds, from the start.")] = 5,
    years: Annotated[int, typer.Option(help="The years to project.")] = 20,
    members: Members = None,
    size: Size = 250,
    max_draws: MaxDraws = 100_000,
    tolerance: Tolerance = 0.005,
    settings: Ranges = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """The prevalence of lymphoedema and hydrocele during and after treatment."""
    from lfjax.comet.scenarios import comet_burden

    source = _ensembles(members, settings, size, max_draws, tolerance, seed)
    grid = {"baseline": baseline, "regimen": regimen, "coverage": coverage}
    _run_and_print(comet_burden, out, as_json, **grid, rounds=rounds, years=years, ensembles=source)


def migration(
    districts: Annotated[
        Path | None,
        typer.Argument(
            help="Columns district, population, baseline. Without it, two equal patches."
        ),
    ] = None,
    flows: Annotated[
        Path | None, typer.Argument(help="Columns from, to, and rate or else migrants and years.")
    ] = None,
    baseline: Baselines = None,
    neighbour: Annotated[
        list[float] | None, typer.Option(help=f"The other patch's baseline. {_SEVERAL}")
    ] = None,
    rate: Annotated[
        list[float] | None,
        typer.Option(help=f"The rate of moving, per person per week. {_SEVERAL}"),
    ] = None,
    census: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="IN OUT POPULATION YEARS", help="Take the rate from census counts."),
    ] = None,
    regimen: Regimens = None,
    coverage: Annotated[
        float, typer.Option(help="The share treated in a round, as a fraction.")
    ] = 0.45,
    stopping: Annotated[
        Literal["own", "together"] | None,
        typer.Option(
            help="Whether other patches stop on their own schedule (the default for two patches), "
            "or with the index patch (the default for a table)."
        ),
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(help="A district to report on; by default all.")
    ] = None,
    target: Target = 0.01,
    probability: Probability = 0.99,
    max_rounds: MaxRounds = 30,
    members: Members = None,
    size: Size = 250,
    max_draws: MaxDraws = 100_000,
    tolerance: Tolerance = 0.005,
    settings: Ranges = None,
    seed: Seed = 0,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """The extra rounds that migration costs, and the risk of resurgence."""
    from lfjax.comet.districts import comet_districts
    from lfjax.comet.migration import census_migration_rate, comet_migration

    pair = given(baseline=baseline, neighbour=neighbour, rate=rate, census=census)
    if districts is None:
        if index:
            raise InputError("--index names a district. Give the tables DISTRICTS and FLOWS too.")
        if census and rate:
            raise InputError("Give the migration rate once: either --rate or --census.")
        if census:
            pair["rate"] = census_migration_rate(*pair.pop("census"))
        job: Callable[..., CometSummary] = comet_migration
        options = pair | {"regimen": regimen}
    else:
        if flows is None:
            raise InputError("A table of districts needs a table of flows. Give it next.")
        if pair:
            raise InputError(
                f"--{next(iter(pair))} is for two patches, and the tables replace it. Remove it."
            )
        if len(regimen or ()) > 1:
            raise InputError("With tables, give --regimen once, or add a column regimen.")
        job = comet_districts
        options = {
            "districts": districts,
            "flows": flows,
            "index": index,
            "regimen": regimen[0] if regimen else None,
        }
    source = _ensembles(members, settings, size, max_draws, tolerance, seed)
    goal = {"target": target, "probability": probability, "max_rounds": max_rounds}
    _run_and_print(
        job, out, as_json, **options, **goal, coverage=coverage, stopping=stopping, ensembles=source
    )
