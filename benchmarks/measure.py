"""Timing and memory, the same way for every workload."""

import multiprocessing
import os
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

TURNS = 5
_HEADER = (
    "Workload",
    "Baseline",
    "Baseline s",
    "lfjax s",
    "Ratio",
    "Compile s, baseline / lfjax",
    "Peak MB",
    "Time at 10× the size",
    "Accuracy",
)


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


def medians(turns: Iterable[Sequence[Timing]]) -> list[Timing]:
    """Each side's median turn."""
    sides = zip(*turns, strict=True)
    return [sorted(side, key=lambda t: t.seconds)[len(side) // 2] for side in sides]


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


def _cells(row: Row) -> tuple[str, ...]:
    ours, theirs = row.ours, row.theirs
    ratio = row.ratio or theirs.seconds / ours.seconds
    compiling = [f"{t.compile_seconds:.1f}" if t.compile_seconds else "-" for t in (theirs, ours)]
    larger = ours.seconds_at_ten_times
    return (
        row.workload,
        row.baseline,
        f"{theirs.seconds:.3g}",
        f"{ours.seconds:.3g}",
        f"{ratio:.3g}×" if ratio < 100 else f"{ratio:,.0f}×",
        " / ".join(compiling),
        f"{ours.peak_mb:.0f}" if ours.peak_mb else "",
        "" if larger is None else f"{larger / ours.seconds:.1f}×",
        row.accuracy,
    )


def print_workloads(
    workloads: dict[str, Callable[[], list[Row]]], names: list[str], *libraries: str
) -> None:
    """Run the named workloads, or all, under a line that gives the versions of `libraries`."""
    if unknown := set(names) - set(workloads):
        sys.exit(f"No workload {', '.join(unknown)}; choose from {', '.join(workloads)}.")
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)  # compile times are of a cold start
    print(machine(*libraries), end="\n\n")
    print_header(_HEADER)
    for name in names or workloads:
        for row in workloads[name]():
            print_row(_cells(row))
