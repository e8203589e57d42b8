"""`lfjax espen`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from lfjax.cli.terminal import AsJson, say, say_json, say_table, warn


def espen(
    sites: Annotated[Path, typer.Argument(help="ESPEN's site-level export: the surveys.")],
    out: Annotated[Path, typer.Option(help="The folder for the study and its tables.")],
    units: Annotated[
        Path | None, typer.Argument(help="Its IU-level export: rounds and populations.")
    ] = None,
    disease: Annotated[
        str | None, typer.Option(help="lf or oncho; by default, what the tests show.")
    ] = None,
    vector: Annotated[
        str | None, typer.Option(help="For LF, anopheles (the default), culex or aedes.")
    ] = None,
    earlier_coverage: Annotated[
        float, typer.Option(help="The coverage of the rounds before the unit table.")
    ] = 0.8,
    unreported_coverage: Annotated[
        float,
        typer.Option(help="The coverage of a year not reported during treatment; 0 for no round."),
    ] = 0.8,
    max_coverage: Annotated[float, typer.Option(help="The cap on reported coverage.")] = 0.95,
    future_coverage: Annotated[float, typer.Option(help="The coverage of the strategies.")] = 0.8,
    extra_rounds: Annotated[
        bool, typer.Option(help="Put earlier rounds beyond one a year at half years.")
    ] = True,
    twice_yearly: Annotated[
        list[str] | None,
        typer.Option(
            metavar="UNIT[:YEARS]",
            help="A unit, IU_ID, region or `all` that had two rounds a year, as in Gaoua:2009-2016 "
            "or Amhara:2014-. Repeat it for more.",
        ),
    ] = None,
    earliest_year: Annotated[int, typer.Option(help="Older surveys are left out.")] = 1995,
    first_year_surveys: Annotated[
        str,
        typer.Option(
            help="Whether a post-treatment survey in the first round's year came before or after it."
        ),
    ] = "before",
    blood_volume_ul: Annotated[
        float, typer.Option(help="The blood volume of a smear that gives none.")
    ] = 60,
    never_treated: Annotated[
        tuple[float, float] | None,
        typer.Option(
            help="The range of the share never treated; by default 0 0.2 for LF, else none."
        ),
    ] = None,
    start_year: Annotated[
        int | None,
        typer.Option(help="The year in which the strategies start; by default, when the data end."),
    ] = None,
    net_effect: Annotated[
        tuple[float, float],
        typer.Option(
            help="For LF, the range of the effect of the country's nets; 0 0 for no nets."
        ),
    ] = (0.5, 2.5),
    district_ratio: Annotated[
        tuple[float, float],
        typer.Option(help="For LF, the range of a district's prevalence over its villages'."),
    ] = (0.05, 1),
    baseline_transmission: Annotated[
        tuple[float, float],
        typer.Option(
            help="For LF, the range of the share of transmission left by earlier campaigns."
        ),
    ] = (0.6, 1),
    exposure_age: Annotated[
        tuple[float, float],
        typer.Option(
            help="For LF, the range of the age in months from which bites are an adult's."
        ),
    ] = (120, 360),
    as_json: AsJson = False,
) -> None:
    """Turn ESPEN's exports into a study with one site for each implementation unit.

    Every coverage is a share of the total population that needs treatment, as EpiCov is.
    """
    options = {name: value for name, value in locals().items() if name != "as_json"}
    from lfjax.country.espen.importer import import_espen

    result = import_espen(**options)
    if as_json:
        return say_json(asdict(result) | {"study": str(result.study)})
    warn(result.notes)
    say(f"Wrote {result.study}")
    say(
        f"Sites: {result.sites:,}, of which {result.sites_with_surveys:,} have surveys and "
        f"{result.sites_with_positives:,} a positive. Surveys: {result.surveys:,}. Rounds: {result.rounds:,}."
    )
    if result.left_out:
        say(f"Rows left out, each listed in {out / 'left_out.csv'}:")
        say_table([(f"{count:,}", reason) for reason, count in result.left_out.items()])
