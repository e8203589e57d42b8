"""`lfjax sensitivity`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lfjax.cli.terminal import AsJson, computing, say, say_json, say_table, warn
from lfjax.errors import InputError
from lfjax.estimates import Interval
from lfjax.report import words
from lfjax.sweeps.format import Measures

_Measure = Literal["prcc", "sobol_first", "sobol_total", "elasticity"]
_MEASURES: dict[_Measure, str] = {
    "prcc": "rank correlation",
    "sobol_first": "Sobol, first order",
    "sobol_total": "Sobol, total",
    "elasticity": "elasticity",
}


def _cell(measures: Measures, key: _Measure) -> str:
    """One measure of one parameter as text, with its interval."""

    def show(value: float | None) -> str:
        return words.ABSENT if value is None else f"{round(value, 2) + 0.0:.2f}"

    figure: Interval | None = None
    if key == "elasticity":
        figure = measures[key]
    elif index := measures[key]:
        figure = {"median": index["value"], "lower": index["lower"], "upper": index["upper"]}
    return words.spread(figure, show) if figure else words.ABSENT


def _map(folder: Path, axes: str, output: str | None, as_json: bool) -> None:
    """Draw a heat map into a finished sweep's folder."""
    from lfjax.sweeps.heat.maps import CELLS_FILE, MAP_FILE, write_map

    if as_json:
        raise InputError(f"A map's numbers go to {CELLS_FILE}. Remove --json.")
    warn(write_map(folder, axes, output))
    say(f"Map: {folder / MAP_FILE}\nTable: {folder / CELLS_FILE}")


def sensitivity(
    folder: Annotated[Path, typer.Argument(help="The folder of `lfjax sweep --draws`.")],
    output: Annotated[
        str | None,
        typer.Option(
            help="The column to explain. By default mf_prevalence or, if that is no result, "
            "final_mf_prevalence; and in a map, eliminated if the sweep has it."
        ),
    ] = None,
    elasticities: Annotated[
        bool, typer.Option(help="Differentiate the model at the sweep's members.")
    ] = True,
    as_json: AsJson = False,
    axes: Annotated[
        str | None,
        typer.Option(
            "--map", help="A,B: instead, draw the output over these two axes of the sweep."
        ),
    ] = None,
) -> None:
    """Rank a sweep's parameters by rank correlation, Sobol indices and elasticity, or map two."""
    if axes is not None:
        return _map(folder, axes, output, as_json)
    from lfjax.sweeps.sensitivity import sensitivity as analyse

    with computing():
        summary = analyse(folder, output or "mf_prevalence", elasticities=elasticities)
    warn(summary["warnings"])
    if as_json:
        return say_json(summary)
    parameters, members, output = summary["parameters"], summary["members"], summary["output"]
    shown = [key for key in _MEASURES if any(measures[key] for measures in parameters.values())]
    say(f"{output}, from {members['prcc']:,} independent members of {members['sweep']:,}")
    rows = [
        (name, *(_cell(measures, key) for key in shown)) for name, measures in parameters.items()
    ]
    say_table([("parameter", *(_MEASURES[key] for key in shown)), *rows])
    say("\nBrackets give 95% intervals. Rank correlations are partial: other parameters held.")
    if "elasticity" in shown:
        say(
            f"An elasticity is the % change in {output} for 1% more of the parameter: its median "
            f"and spread over {members['elasticity']:,} members."
        )
    if summary["design"] != "saltelli":
        say("For Sobol indices, sweep with --design saltelli.")
