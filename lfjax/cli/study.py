"""The commands about one site: example, run, project, plan and efficacy."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lfjax.cli.sites import Scale, note_earlier, plan_many, project_many, run_many
from lfjax.cli.study_text import show_summary
from lfjax.cli.terminal import (
    AsJson,
    Scheduler,
    Seed,
    computing,
    given,
    importing,
    say,
    say_json,
    say_table,
    warn,
)
from lfjax.errors import InputError
from lfjax.language import Language
from lfjax.report import words
from lfjax.tables.results_folder import MANY_SITES, holds

StudyFile = Annotated[Path, typer.Argument(help="The study file, STUDY.toml.")]
Ensemble = Annotated[
    Path, typer.Argument(help="The folder of an earlier run, or one site's posterior.nc.")
]
OutFolder = Annotated[Path, typer.Option(help="The folder for the output files.")]
PageLanguage = Annotated[
    Language | None, typer.Option(help="Of the pages; by default the file's language, or English.")
]
NoSitePages = Annotated[
    bool,
    typer.Option(
        "--no-site-pages",
        help="For thousands of sites: the tables, one page and draws.parquet, with no page for each.",
    ),
]
Processes = Annotated[
    int, typer.Option(min=1, help="For many sites on many cores or a GPU. Each takes about 1 GB.")
]
Ntdmc = Annotated[
    Path | None,
    typer.Option(help="For many sites: a folder for the NTD Modelling Consortium's files."),
]


def example(
    name: Annotated[str | None, typer.Argument(help="The example to write.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(help="Where to write it; by default ./NAME.")
    ] = None,
) -> None:
    """List the bundled studies, or write one out as FOLDER/study.toml and its tables."""
    from lfjax.inputs.examples import list_examples, write_example

    if name is None:
        say_table(list(list_examples().items()))
    else:
        say(f"Wrote {write_example(name, folder or Path(name))}")


def run(
    study: StudyFile,
    out: OutFolder,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    language: PageLanguage = None,
    since: Annotated[
        Path | None,
        typer.Option(help="A country's earlier results, to say what has changed since."),
    ] = None,
    no_site_pages: NoSitePages = False,
    processes: Processes = 1,
    ntdmc: Ntdmc = None,
) -> None:
    """Fit a study, project its strategies, and write the results and a report.

    A survey table that names several sites is fitted site by site, and the sites are compared.
    """
    from lfjax.inputs.study_file import load_sites, load_study

    changes: dict[str, Any] = {} if language is None else {"language": language}
    sites, scale = load_sites(study, **changes), Scale(not no_site_pages, processes, ntdmc)
    if sites is not None or scheduler is not None or since is not None or scale != Scale():
        return run_many(sites, study, changes, out, seed, scheduler, since, scale)

    loaded = load_study(study, **changes)
    from lfjax.study.run import check_folder, run_study, write_result

    check_folder(out)
    with computing(), importing("lfjax.study.page.render"):
        result = run_study(loaded, seed=seed)
    note_earlier(write_result(result, out, "`lfjax run`", keep=True))
    show_summary(result.summary, out)


def project(
    ensemble: Ensemble,
    out: OutFolder,
    strategies: Annotated[
        Path | None,
        typer.Argument(help="A TOML file of [[strategy]] entries; by default the study's own."),
    ] = None,
    language: PageLanguage = None,
    no_site_pages: NoSitePages = False,
    processes: Processes = 1,
    ntdmc: Ntdmc = None,
) -> None:
    """Project new strategies on the stored fit of a site or of a whole country, with no refit."""
    scale = Scale(not no_site_pages, processes, ntdmc)
    if holds(ensemble, MANY_SITES):
        return project_many(ensemble, strategies, out, language, scale)
    if scale != Scale():
        raise InputError(
            f"{ensemble}: does not hold the results of many sites, which --no-site-pages, "
            "--processes and --ntdmc are for. Remove them, or give the folder of such results."
        )

    from lfjax.study.run import check_folder, project_study, write_result

    check_folder(out)
    with computing():
        result = project_study(ensemble, strategies, language=language)
    note_earlier(write_result(result, out, "`lfjax project`", keep=True))
    show_summary(result.summary, out)


def plan(
    ensemble: Ensemble,
    regimen: Annotated[
        str | None, typer.Option(help="For one site: such as DA, IDA or salt.")
    ] = None,
    by_year: Annotated[
        float | None, typer.Option(help="The deadline, on the study's calendar.")
    ] = None,
    within_years: Annotated[
        float | None,
        typer.Option(help="The deadline, or the budget's years, from the end of the history."),
    ] = None,
    target: Annotated[
        str, typer.Option(help="A prevalence as a fraction, 'breakpoint', or 'tas' to pass TAS 1.")
    ] = "0.01",
    probability: Annotated[
        float, typer.Option(help="Of being under the target at the deadline.")
    ] = 0.9,
    coverage: Annotated[
        float | None, typer.Option(help="Fix the coverage, and find the fewest rounds.")
    ] = None,
    every_months: Annotated[
        int | None, typer.Option(help="By default the regimen's usual spacing.")
    ] = None,
    vector_control: Annotated[
        float | None, typer.Option(help="A lasting cut in biting, as a fraction.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(help="For a country: the money for the years of --within-years.")
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            help="With --budget: people (the default), for the fewest person-years in need of "
            "treatment; or carriers, for the fewest carrier-years."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="With --budget, the plan's folder.")] = None,
    language: PageLanguage = None,
    as_json: AsJson = False,
) -> None:
    """Find the least treatment that meets a site's target, or the best use of a country's budget."""
    if budget is not None:
        of_one_site = given(
            regimen=regimen,
            by_year=by_year,
            target=None if target == "0.01" else target,
            probability=None if probability == 0.9 else probability,
            coverage=coverage,
            every_months=every_months,
            vector_control=vector_control,
        )
        for name in of_one_site:
            raise InputError(
                f"--{name.replace('_', '-')} is for one site's target. Remove it: --budget chooses "
                "among the strategies of the results."
            )
        if within_years is None or out is None:
            raise InputError("--budget needs --within-years, the years that it is for, and --out.")
        options = given(objective=objective, language=language)
        return plan_many(ensemble, budget, within_years, out, options, as_json=as_json)
    if holds(ensemble, MANY_SITES):
        raise InputError(
            f"{ensemble}: holds the results of many sites. Give --budget, or one site's folder."
        )
    if regimen is None:
        raise InputError(
            "Missing option '--regimen'. Give it for a site, or --budget for a country."
        )
    for name in given(out=out, language=language, objective=objective):
        raise InputError(f"--{name} goes with --budget. Remove it: one site's plan is printed.")

    from lfjax.inputs.diseases import rules
    from lfjax.study.planning import cheapest_plan

    named = "breakpoint", *(rule.name for rule in rules())
    try:
        goal: Any = target if target in named else float(target)
    except ValueError:
        raise InputError(
            f"--target is {target!r}; give a fraction, such as 0.01 for 1%, breakpoint or tas."
        ) from None
    with computing():
        cheapest = cheapest_plan(
            ensemble,
            regimen,
            by_year=by_year,
            within_years=within_years,
            target=goal,
            probability=probability,
            coverage=coverage,
            every_months=every_months,
            vector_control=vector_control,
        )
    warn(cheapest.warnings)
    say_json(asdict(cheapest)) if as_json else say(cheapest.message)


def efficacy(
    study: StudyFile,
    method: Annotated[
        Literal["smc", "rejection"], typer.Option(help="Jointly with the site, or as published.")
    ] = "smc",
    draws: Annotated[
        int | None,
        typer.Option(
            min=1, max=20_000, help="Members; rejection tries as many efficacies on each."
        ),
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Estimate a regimen's worm and mf kill from a trial's follow-up surveys."""
    from lfjax.study.efficacy import estimate_efficacy

    with computing():
        estimate = estimate_efficacy(study, method=method, draws=draws, seed=seed)
    warn(estimate.warnings)
    count = len(estimate.samples["worm_kill"])
    if as_json:
        say_json({k: v for k, v in asdict(estimate).items() if k != "samples"} | {"draws": count})
    else:
        say(
            f"{estimate.regimen}, by {method}, from {count:,} draws: median (95% interval) for one round"
        )
        kills = {"Worms killed": estimate.worm_kill, "Mf killed": estimate.mf_kill}
        say_table([(name, words.spread(kill)) for name, kill in kills.items()])
