"""What every command shares: printing, and getting ready to compute."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

AsJson = Annotated[
    bool, typer.Option("--json", help="Print JSON, with fractions, instead of text.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The seed of all random draws.")]

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def say(text: str, *, error: bool = False) -> None:
    """Print text that may hold a user's words, with no control character left to act."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings to standard error."""
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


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
    """Import a slow module meanwhile. A failure is met again where the module is needed."""
    with ThreadPoolExecutor(1) as pool:
        # The work needs the interpreter until it has handed its first programs to XLA.
        pool.submit(time.sleep, 0.3)
        pool.submit(import_module, module)
        yield
