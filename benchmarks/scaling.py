"""Print the scaling table: `python -m benchmarks.scaling [SHARE]`.

Each sweep runs from draws to Parquet on disk, in a process of its own, after a small sweep that
compiles. SHARE scales the sizes, for a quick trial. Set TMPDIR to choose the disk.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import alone, clock, peak_mb

MEMBERS = {"lf": 2_000_000, "comet": 10_000_000}
_HEADER = (
    "Model",
    "Members",
    "Seconds",
    "Peak MB (under 2,000)",
    "Over a tenth of the size (at most 11×)",
    "Two cores over one (at least 1.7×)",
    "Devices",
)


def _time(model: str, members: int) -> tuple[float, float, str]:
    """The better of two runs, the process's peak memory, and what it ran on."""
    import jax

    from lfjax.analysis.drawn.sweep import sweep
    from lfjax.ensemble.devices import cores, use_compilation_cache

    def once(draws: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return clock(lambda: sweep(model, draws, Path(folder)))[0]

    use_compilation_cache()
    once(min(members, 2**18))
    seconds = min(once(members) for _ in range(2))
    return seconds, peak_mb(), f"{jax.default_backend()}, {cores()} cores"


def _seconds_on(cores: list[int], model: str, members: int) -> float:
    """A child inherits the affinity, so all of its threads keep to these cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        return alone(_time, model, members)[0]
    finally:
        os.sched_setaffinity(0, allowed)


def main(share: float = 1.0) -> None:
    """Time both models."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    for cells in (_HEADER, ("---",) * len(_HEADER)):
        print(f"| {' | '.join(cells)} |")
    for model, size in MEMBERS.items():
        members = max(10, round(size * share))
        seconds, memory, where = alone(_time, model, members)
        tenth, gain = alone(_time, model, members // 10)[0], "not measured"
        if len(cores) > 1 and where.startswith("cpu"):
            two = seconds if len(cores) == 2 else _seconds_on(cores[:2], model, members)
            gain = f"{_seconds_on(cores[:1], model, members) / two:.2f}×"
        figures = f"{members:,}", f"{seconds:.3g}", f"{memory:.0f}", f"{seconds / tenth:.1f}×"
        print(f"| {' | '.join((model, *figures, gain, where))} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
