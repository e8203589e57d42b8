"""`lfjax sensitivity`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lfjax.cli.terminal import AsJson, computing, say, say_json, say_table, warn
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


def sensitivity(
    folder: Annotated[Path, typer.Argument(help="The folder of `lfjax sweep --draws`.")],
    output: Annotated[str, typer.Option(help="The column to explain.")] = "mf_prevalence",
    elasticities: Annotated[
        bool, typer.Option(help="Differentiate the model at the sweep's members.")
    ] = True,
    as_json: AsJson = False,
) -> None:
    """Rank a sweep's parameters by partial rank correlation, Sobol indices and elasticity."""
    from lfjax.sweeps.sensitivity import sensitivity as analyse

    with computing():
        summary = analyse(folder, output, elasticities=elasticities)
    warn(summary["warnings"])
    if as_json:
        return say_json(summary)
    parameters, members = summary["parameters"], summary["members"]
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
