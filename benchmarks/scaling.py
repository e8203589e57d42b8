"""Print the scaling table: `python -m benchmarks.scaling [SHARE]`.

Each sweep runs from draws to Parquet on disk. The sweeps that are compared take turns, each in a
process of its own that has already compiled, so that a busy moment on the machine slows them alike.
SHARE scales the sizes, for a quick trial. Set TMPDIR to choose the disk.
"""

import os
import statistics
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.measure import clock, machine, own_process, peak_mb, print_header, print_row

MEMBERS = {"lf": 2_000_000, "comet": 10_000_000}
ROUNDS = 5
_HEADER = (
    "Model",
    "Members",
    "Seconds",
    "Peak MB",
    "Over a tenth of the size",
    "Two cores over one",
)


def _seconds(model: str, members: int, repeats: int = 1) -> float:
    from lfjax.sweeps.drawn import sweep

    def once() -> float:
        with tempfile.TemporaryDirectory() as folder:
            return clock(lambda: sweep(model, members, Path(folder)))[0]

    return statistics.mean(once() for _ in range(repeats))


def _on_cpu() -> bool:
    import jax

    return jax.default_backend() == "cpu"


def _ratio(above: list[float], below: list[float], digits: int) -> str:
    """The median of the rounds' ratios, and their range."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    middle, least, most = (f"{f(ratios):.{digits}f}" for f in (statistics.median, min, max))
    return f"{middle}× ({least} to {most})"


def _row(model: str, members: int) -> tuple[str, ...]:
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    with ExitStack() as stack:
        whole = stack.enter_context(own_process())
        sweeps = {"whole": (whole, members, 1), "tenth": (whole, members // 10, 5)}
        if len(cores) > 1 and whole(_on_cpu):
            sweeps["one"] = stack.enter_context(own_process(cores[:1])), members, 1
            if len(cores) > 2:
                sweeps["two"] = stack.enter_context(own_process(cores[:2])), members, 1
        times: dict[str, list[float]] = {name: [] for name in sweeps}
        for call, *_ in sweeps.values():
            call(_seconds, model, members // 10)
        for _ in range(ROUNDS):
            for name, (call, size, repeats) in sweeps.items():
                times[name].append(call(_seconds, model, size, repeats))
        memory = whole(peak_mb)
    two = times.get("two", times["whole"])
    return (
        model,
        f"{members:,}",
        f"{statistics.median(times['whole']):.3g}",
        f"{memory:.0f}",
        _ratio(times["whole"], times["tenth"], 1),
        _ratio(times["one"], two, 2) if "one" in times else "not measured",
    )


def main(share: float = 1.0) -> None:
    """Time both models."""
    print(machine(), end="\n\n")
    print_header(_HEADER)
    for model, size in MEMBERS.items():
        print_row(_row(model, max(10, round(size * share))))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
