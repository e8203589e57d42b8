"""What every command shares: options, printing, and getting ready to compute."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from lfjax.errors import InputError, located

AsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON, with fractions, instead of text.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The seed of all random draws.")]

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        help="NAME=VALUE, NAME=LOW:HIGH, NAME=log:LOW:HIGH, or NAME=normal:MEAN:SD, "
        "and likewise lognormal and beta. Repeat it.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(help="Use the workers of this Dask scheduler: its address, or its .json file."),
]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def given(**options: Any) -> dict[str, Any]:
    """The options that were not left out."""
    return {name: value for name, value in options.items() if value not in (None, [])}


def ranges(settings: Iterable[str] | None) -> dict[str, Any]:
    """The priors that `--set` gives, by name."""
    from lfjax.inference.distributions import SHAPES, LogUniform

    kinds = {"log": (LogUniform, (2,))} | {key: (kind, (2, 4)) for key, kind in SHAPES.items()}
    priors: dict[str, Any] = {}
    for setting in settings or ():
        name, _, text = (piece.strip() for piece in setting.partition("="))
        parts = text.split(":")
        kind, counts = kinds[parts.pop(0)] if parts[0] in kinds else (None, (1, 2))
        try:
            numbers = tuple(map(float, parts))
        except ValueError:
            numbers = ()
        if len(numbers) not in counts:
            raise InputError(
                f"--set is {setting!r}; write NAME=VALUE, NAME=LOW:HIGH or NAME=log:LOW:HIGH. Or give "
                "normal:MEAN:SD, lognormal:MEDIAN:SD_OF_LOG or beta:A:B, with :LOW:HIGH if wanted."
            )
        if name in priors:
            raise InputError(f"--set gives {name} twice. Remove one.")
        with located(f"--set {name}"):
            priors[name] = kind(*numbers) if kind else numbers
    return priors


def say(text: str, *, error: bool = False) -> None:
    """Print text that may hold a user's words, with no control character left to act."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings to standard error."""
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


def note(notes: Iterable[str], *, error: bool = True) -> None:
    """Print what was assumed or left out. It goes to standard error, unless it is the answer."""
    for text in notes:
        say(f"Note: {text}", error=error)


def say_json(result: object) -> None:
    """Print what `--json` asks for."""
    from lfjax.tables.json_text import to_json

    say(to_json(result).rstrip())


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns."""
    rows = [[cell.replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def computing() -> Iterator[None]:
    """Use the persistent compilation cache, and show progress."""
    from lfjax.ensemble.cache import use_compilation_cache
    from lfjax.ensemble.progress import show_progress

    cache = use_compilation_cache()
    with show_progress():
        yield
    warn(filter(None, [cache.advice()]))


@contextmanager
def importing(module: str) -> Iterator[None]:
    """Import a slow module in the background while the block runs.

    A failure is ignored here, and met again where the module is needed.
    """
    with ThreadPoolExecutor(1) as pool:
        # The work needs the interpreter until it has handed its first programs to XLA.
        pool.submit(time.sleep, 0.3)
        pool.submit(import_module, module)
        yield
