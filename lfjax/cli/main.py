"""The `lfjax` command."""

import atexit
import gc
import sys
import traceback
from typing import Annotated

import typer

from lfjax import __version__
from lfjax.cli import catalytic, check, comet, devices, espen, freedom, sensitivity, study, sweep
from lfjax.cli.terminal import say
from lfjax.errors import FitError, InputError, lacks_memory

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"lfjax {__version__}")
        raise typer.Exit


@app.callback()
def _lfjax(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From a filariasis survey to thresholds, strategy timelines and a stop-treatment decision."""


for command in (
    *(study.example, check.check, study.run, study.project, study.plan, study.efficacy),
    *(espen.espen, sweep.sweep, sensitivity.sensitivity, devices.devices),
    *(freedom.freedom, freedom.survey_size, catalytic.catalytic),
):
    app.command()(command)

_comet = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
for analysis in (comet.fit, comet.rounds, comet.burden, comet.migration):
    _comet.command()(analysis)
app.add_typer(
    _comet, name="comet", help="COMET-LF: rounds to elimination, disease burden and migration."
)


def main() -> None:
    """Run a command. Bad input exits with 2, and a fit that found nothing or a lack of memory with 1."""
    # Importing and tracing JAX make millions of lasting objects, which need not be swept so often,
    # nor at all on the way out.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    # A core stands idle while the thread that feeds it waits for another site's Python.
    sys.setswitchinterval(0.0005)
    try:
        app(prog_name="lfjax")
    except (InputError, FitError) as error:
        say(f"Error: {error}", error=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if not lacks_memory(error):
            raise
        traceback.clear_frames(error.__traceback__)  # they hold what filled the memory
        say(
            "Error: there is not enough memory. Results that were already written are kept. Close "
            "other programs, raise any limit on memory (ulimit -v), or ask for less at once: fewer "
            "rows or draws, or a smaller --part-size.",
            error=True,
        )
        sys.exit(1)
