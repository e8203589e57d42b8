"""Print the speed table: `python -m benchmarks.speed [WORKLOAD ...]`.

Both sides of a row run on the same cores, one after the other, each in a process of its own.
"""

import os
import sys

from benchmarks import age_speed, comet_speed, fit_speed, freedom_speed, waiting
from benchmarks.measure import Row, machine, print_header, print_row

WORKLOADS = {
    "equilibria": age_speed.equilibria,
    "projections": age_speed.projections,
    "stopping": age_speed.stopping,
    "fits": fit_speed.fits,
    "comet": comet_speed.comet,
    "gradients": fit_speed.gradients,
    "demo": age_speed.demo,
    "freedom": freedom_speed.freedom,
    "first-run": waiting.first_run,
    "table": waiting.table,
    "release": waiting.kernels,
}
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


def main(names: list[str]) -> None:
    """Run the named workloads, or all."""
    if unknown := set(names) - set(WORKLOADS):
        sys.exit(f"No workload {', '.join(unknown)}; choose from {', '.join(WORKLOADS)}.")
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)  # compile times are of a cold start
    print(machine("numba"), end="\n\n")
    print_header(_HEADER)
    for name in names or WORKLOADS:
        for row in WORKLOADS[name]():
            print_row(_cells(row))


if __name__ == "__main__":
    main(sys.argv[1:])
