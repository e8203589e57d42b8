"""COMET-LF against SciPy, Diffrax and Numba, and the memory of a hundred patches.

`python -m benchmarks.comet_speed` runs only the hundred patches.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, Timing, alone, clock, peak_mb, time_baseline, time_ours

MEMBERS, SCIPY_MEMBERS, CHECKED = 10_000, 200, 64
ACCURACY = 1e-5  # in prevalence. Each baseline gets the cheapest of its settings that meets it.
_TOLERANCES = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)
_BASELINES = {
    "scipy_loop": ("SciPy loop, LSODA", "tolerance", _TOLERANCES),
    "diffrax_vmap": ("Diffrax under vmap, Tsit5", "tolerance", _TOLERANCES),
    "numba_rk4": ("Numba, parallel RK4", "steps in four weeks", (2, 3, 4, 6, 8)),
}


def _members(count: int) -> dict[str, np.ndarray]:
    from lfjax.comet.priors import comet_priors

    return comet_priors().sample(count)


def _inputs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The baselines are handed their equilibria, untimed."""
    import jax

    from lfjax.comet.model.equilibrium import comet_equilibrium
    from lfjax.comet.model.parameters import CometParameters

    members = _members(count)
    with jax.enable_x64(True):
        state = jax.jit(comet_equilibrium)(CometParameters.from_mapping(members))
    return np.column_stack(list(members.values())), np.column_stack(state)


def _ours(count: int, years: int, coverage: float) -> Timing:
    from lfjax.comet.members import project_comet_members

    def run(members: Any) -> np.ndarray:
        paths = project_comet_members(members, np.full(years, coverage))
        return np.stack([path[:, ::13] for path in paths.values()], axis=1)

    members = _members(count)
    return time_ours(
        lambda: run(members), lambda: run({n: np.tile(v, 10) for n, v in members.items()})
    )


def _theirs(name: str, inputs: Any, exact: np.ndarray) -> tuple[Timing, float]:
    from benchmarks import comet_baselines

    solve, (rates, starts), few = getattr(comet_baselines, name), inputs, len(exact)
    if name == "numba_rk4":  # a fixed step can be unstable for a few members, so check them all
        exact, few = solve(rates, starts, 16), len(rates)
    for setting in _BASELINES[name][2]:
        if np.abs(solve(rates[:few], starts[:few], setting) - exact).max() <= ACCURACY:
            break
    if name != "scipy_loop":
        timing = time_baseline(
            lambda: solve(rates[:512], starts[:512], setting),
            lambda: solve(rates, starts, setting),
            3,
        )
        return timing, setting
    count = min(SCIPY_MEMBERS, len(rates))
    timing = time_baseline(lambda: None, lambda: solve(rates[:count], starts[:count], setting))
    return replace(timing, seconds=timing.seconds * len(rates) / count), setting


def comet(members: int = MEMBERS, checked: int = CHECKED) -> list[Row]:
    """Draws from the whole prior, under annual DA at 65%. Errors are against SciPy at 1e-10."""
    from benchmarks.comet_baselines import COVERAGE, YEARS, scipy_loop

    inputs = alone(_inputs, members)
    exact = scipy_loop(inputs[0][:checked], inputs[1][:checked], 1e-10)
    ours, rows = alone(_ours, members, YEARS, COVERAGE), []
    for name, (title, knob, _) in _BASELINES.items():
        theirs, setting = alone(_theirs, name, inputs, exact)
        errors = [np.abs(side.result[:checked] - exact).max() for side in (ours, theirs)]
        if name == "scipy_loop":
            title += f" ({min(SCIPY_MEMBERS, members)} members on one core, scaled up)"
        accuracy = f"prevalence within {errors[0]:.0e}; theirs {errors[1]:.0e} ({knob} {setting:g})"
        workload = f"{members:,} COMET-LF members × {YEARS} years of treatment"
        rows.append(Row(workload, title, theirs, ours, accuracy))
    return rows


def _patches(count: int) -> Timing:
    from lfjax.comet.districts import comet_districts

    rng = np.random.default_rng(0)
    sizes, baselines = rng.integers(5e5, 3e6, count), rng.choice([0, 0.015, 0.02, 0.05, 0.1], count)
    with tempfile.TemporaryDirectory() as folder:
        districts, flows = Path(folder) / "districts.csv", Path(folder) / "flows.csv"
        lines = [f"d{i},{sizes[i]},{baselines[i]}\n" for i in range(count)]
        districts.write_text("district,population,baseline\n" + "".join(lines))
        lines = [
            f"d{i},d{j},{5e4 / count},10\n" for i in range(count) for j in range(count) if i != j
        ]
        flows.write_text("from,to,migrants,years\n" + "".join(lines))
        seconds, summary = clock(lambda: comet_districts(districts, flows))
    return Timing(seconds, 0.0, len(summary["districts"]), peak_mb())


def patch_memory(count: int = 100) -> Timing:
    """A simulated network with every pair joined: 250 members, up to 30 rounds."""
    return alone(_patches, count)


if __name__ == "__main__":
    found = patch_memory()
    print(
        f"{found.result} patches: {found.peak_mb:,.0f} MB at peak, {found.seconds:.1f} s with compiling"
    )
