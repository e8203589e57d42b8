"""Timing and memory, the same way for every workload."""

import multiprocessing
import os
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any


@dataclass(frozen=True)
class Timing:
    """One side of a comparison."""

    seconds: float
    compile_seconds: float
    result: Any = None
    peak_mb: float = 0.0
    seconds_at_ten_times: float | None = None


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    workload: str
    baseline: str
    theirs: Timing
    ours: Timing
    accuracy: str
    ratio: float | None = None  # if it is not the ratio of the times


def clock(run: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    """The most memory that this process has held."""
    return resource.getrusage(who).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def time_ours(
    run: Callable[[], Any], larger: Callable[[], Any] | None = None, repeats: int = 3
) -> Timing:
    """The median of warm calls. What the first call takes beyond that is tracing and compiling.

    The two sizes take turns, so that a busy moment on the machine slows both.
    """
    first, result = clock(run)
    times, memory, large = [clock(run)[0]], peak_mb(), []
    for _ in range(repeats):
        large += [clock(larger)[0]] if larger else []
        times += [clock(run)[0] for _ in range(2)]
    seconds = statistics.median(times)
    return Timing(
        seconds, first - seconds, result, memory, statistics.median(large) if large else None
    )


def time_baseline(warm_up: Callable[[], Any], run: Callable[[], Any], repeats: int = 1) -> Timing:
    """Compile on a tiny input, then time the real one."""
    compiling = clock(warm_up)[0]
    timings = [clock(run) for _ in range(repeats)]
    return Timing(statistics.median(t for t, _ in timings), compiling, timings[0][1])


def _keep_to(cores: Sequence[int] | None) -> None:
    """Threads inherit this, and JAX has started none yet."""
    if cores:
        os.sched_setaffinity(0, cores)


@contextmanager
def own_process(cores: Sequence[int] | None = None) -> Iterator[Callable[..., Any]]:
    """A way to call functions in one new process, on these cores or on all."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _keep_to, (cores,)) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call in a new process, so that compile time and peak memory are that call's own."""
    with own_process() as call:
        return call(function, *arguments)


def _hardware() -> str:
    import jax

    from lfjax.ensemble.devices import cores

    return f"{cores()} cores, {jax.default_backend()}"


def machine(*libraries: str) -> str:
    """What a table is measured on."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", *libraries))
    return f"{alone(_hardware)}, Python {platform.python_version()}, {versions}"


def print_row(cells: Sequence[str]) -> None:
    """One line of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(cells: Sequence[str]) -> None:
    """The top of a Markdown table."""
    print_row(cells)
    print_row(["---"] * len(cells))
