"""Print the scaling table: `python -m benchmarks.scaling [SHARE]`.

Each sweep runs from draws to Parquet on disk. The sweeps that are compared take turns, each in a
process of its own that has already compiled, so that a busy moment on the machine slows them alike.
SHARE scales the sizes, for a quick trial. Set TMPDIR to choose the disk.

`python -m benchmarks.scaling standard [MEMBERS]` sets the sweep over prevalence, coverage, the
never-treated share, biting and the regimen against its bare solves and projections. It takes a
million members by default, and 20,000 with `--quick`.
"""

import os
import statistics
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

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

REGIMENS, YEARS = ("DA", "IA", "IDA"), 20
RANGES = {"mf_prevalence": (0.02, 0.4), "coverage": (0.4, 0.9)}
RANGES |= {"never_treated": (0.0, 0.2), "biting": (0.3, 1.0)}
_WARM_UP, _BARE_BATCH, _MOST_BARE = 8192, 2**16, 2**18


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


def _standard(members: int) -> float:
    """The seconds of the standard sweep, from its draws to its parts and its map."""
    import lfjax

    keys: Any = {"regimen": REGIMENS, "years": YEARS, "by_year": True, "map": list(RANGES)[:2]}
    with tempfile.TemporaryDirectory() as folder:
        return clock(lambda: lfjax.sweep("lf", members, folder, ranges=RANGES, **keys))[0]


def _bare_projection(values: Any, scheme: Any, rounds: Any, watch: Any) -> Any:
    """One member from rest to the end in one program, read once a year."""
    from dataclasses import replace

    from lfjax.age.people.strata import Habits
    from lfjax.age.simulate import LoopState, simulate

    p = scheme.model.parameters(values)
    force = values["l3_per_vector"] * p.annual_biting_rate / 12
    state = scheme.start(p, force, Habits.of(values))
    seen = scheme.snapshot(p, state).read(scheme.model, p, state.strata, watch.weights[0, 0])
    own = {name: values[name] * getattr(rounds, name) for name in ("coverage", "biting")}
    return simulate(scheme, p, LoopState(state, seen), replace(rounds, **own), watch)[1]


def _bare(members: int) -> float:
    """The seconds of only the standard sweep's solves and projections, of members drawn beforehand.

    Each has its biting rate, equilibrium and breakpoint solved. One that can rest is then projected
    through the rounds and ten more years. Nothing is drawn, judged or written on the clock.
    """
    import numpy as np

    import lfjax
    from lfjax.age.observers import Watch
    from lfjax.age.schemes.half_year_runs import by_step
    from lfjax.age.schemes.half_yearly import HalfYearly
    from lfjax.ensemble.devices import PROJECTION_CHUNK
    from lfjax.study.forecast.thresholds import solve_thresholds
    from lfjax.sweeps.by_prevalence import solve_at_rest

    model, months = lfjax.AgeModel("culex", max_overlap=2), 12 * (YEARS + 10)
    ends = np.arange(6, months + 1, 6)
    scheme = HalfYearly.of(model, 0, len(ends), (5, 200))
    weights = HalfYearly.weights(model, model.community.by_cell[None], ends)
    watch = Watch(ends % 12 == 0, ends < 0, weights[:, None])
    plans = [by_step(lfjax.schedule(months, name, 1.0, rounds=YEARS)) for name in REGIMENS]
    priors = lfjax.Priors(lfjax.age_priors().to_dict() | RANGES)

    def solve(drawn: Any) -> None:
        solved = drawn | solve_at_rest(drawn, model, False, "single")
        can_rest = solved.pop("solver_status") == 0
        live = {name: x[can_rest] for name, x in solved.items()}
        solve_thresholds(live, model, "single", live["biting"])
        for place, rounds in enumerate(plans):
            some = {name: x[place :: len(plans)] for name, x in live.items()}
            shared = scheme, rounds, watch
            lfjax.run_ensemble(_bare_projection, some, *shared, cpu_chunk_size=PROJECTION_CHUNK)

    seconds = 0.0
    for start in range(0, members, _BARE_BATCH):
        drawn = priors.sample(min(_BARE_BATCH, members - start), start)
        single = {name: x.astype(np.float32) for name, x in drawn.items()}
        seconds += clock(partial(solve, single))[0]
    return seconds


def standard(members: int = 1_000_000) -> None:
    """Time the standard sweep and its bare work, and set its memory against that of a tenth of it.

    The bare work is in proportion to the members, so at most `_MOST_BARE` are timed: half of them
    before the sweep and half after it.
    """
    print(machine(), end="\n\n")
    half, warm_up = min(members, _MOST_BARE) // 2, min(members, _WARM_UP)
    with own_process() as swept, own_process() as bare:
        bare(_bare, min(half, _BARE_BATCH))
        swept(_standard, warm_up)
        swept(_standard, members // 10)
        tenth_mb, before = swept(peak_mb), bare(_bare, half)
        seconds, memory = swept(_standard, members), swept(peak_mb)
        bare_seconds = (before + bare(_bare, half)) * members / (2 * half)
    print_header(("Members", "Seconds", "Bare", "Over bare", "Peak MB", "Over a tenth of the size"))
    times = f"{seconds:.3g}", f"{bare_seconds:.3g}", f"{seconds / bare_seconds:.2f}×"
    print_row((f"{members:,}", *times, f"{memory:.0f}", f"{memory / tenth_mb:.2f}×"))


def main(share: float = 1.0) -> None:
    """Time both models."""
    print(machine(), end="\n\n")
    print_header(_HEADER)
    for model, size in MEMBERS.items():
        print_row(_row(model, max(10, round(size * share))))


if __name__ == "__main__":
    if sys.argv[1:2] == ["standard"]:
        standard(*(20_000 if size == "--quick" else int(size) for size in sys.argv[2:]))
    else:
        main(*map(float, sys.argv[1:]))
