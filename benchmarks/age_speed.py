"""Equilibria, projections and the demo of the age-structured model, against Numba."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np

import lfjax
from benchmarks.measure import (
    Row,
    Timing,
    alone,
    clock,
    own_process,
    peak_mb,
    time_baseline,
    time_ours,
)
from benchmarks.workloads import as_rows

EQUILIBRIA, PROJECTIONS, MONTHS = 200_000, 1000, 240
TURNS = 10


@cache
def _members(copies: int = 1) -> dict[str, Any]:
    drawn = lfjax.age_priors().sample(EQUILIBRIA)
    return {name: np.tile(values, copies) for name, values in drawn.items()}


def _our_equilibria(copies: int = 1) -> tuple[float, np.ndarray]:
    members, model = _members(copies), lfjax.AgeModel("culex")
    return clock(lambda: lfjax.solve_members(members, model)["mf_prevalence"])


def _their_equilibria(published: bool, rows: slice) -> tuple[float, np.ndarray]:
    from benchmarks.numba_baseline import equilibria

    members, share = as_rows(_members())[rows].copy(), lfjax.AgeModel().community.by_cell[0]
    return clock(lambda: equilibria(members, share, False, published)[:, 1])


def _our_demo(folder: str, settings: str = "") -> tuple[float, None]:
    with tempfile.TemporaryDirectory() as out:
        study = lfjax.write_example("pondicherry", out)
        study.write_text(study.read_text("utf-8") + settings, "utf-8")
        command = [sys.executable, "-m", "lfjax", "run", str(study), "--out", out]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        return clock(run)[0], None


@cache
def _in_turns() -> dict[str, Timing]:
    """Each baseline solves a part of the members, then lfjax solves all and runs the demo; and again.

    The baselines are long and the machine's speed drifts by the minute, so both sides share the drift.
    """
    with (
        own_process() as numba,
        own_process() as ours,
        own_process() as shell,
        ExitStack() as stack,
    ):
        folder, size = stack.enter_context(tempfile.TemporaryDirectory()), EQUILIBRIA // TURNS
        sides = {
            "published": lambda rows: numba(_their_equilibria, True, rows),
            "ours": lambda _: ours(_our_equilibria),
            "demo": lambda _: shell(_our_demo, folder),
            "searched": lambda rows: numba(_their_equilibria, False, rows),
        }
        first = {name: side(slice(2))[0] for name, side in sides.items()}
        turns = [
            {name: side(slice(start, start + size)) for name, side in sides.items()}
            for start in range(0, EQUILIBRIA, size)
        ]
        memory = ours(peak_mb), shell(peak_mb, resource.RUSAGE_CHILDREN)
        larger = (
            statistics.median(ours(_our_equilibria, 10)[0] for _ in range(3)),
            [shell(_our_demo, folder, "[fit]\ndraws = 10_000\n")[0] for _ in range(2)][-1],
        )
    total = {name: sum(turn[name][0] for turn in turns) for name in sides}
    timings = {
        name: Timing(total[name], first["published"], np.concatenate([t[name][1] for t in turns]))
        for name in ("published", "searched")
    }
    for name, *more in zip(("ours", "demo"), memory, larger, strict=True):
        seconds = total[name] / TURNS
        timings[name] = Timing(seconds, first[name] - seconds, turns[0][name][1], *more)
    return timings


def equilibria() -> list[Row]:
    """200,000 draws from the `smith2017` priors, through the call that `lfjax sweep` makes."""
    ours, published, searched = (_in_turns()[name] for name in ("ours", "published", "searched"))
    endemic = (searched.result > 0) & (ours.result > 0)
    differ = np.sum((searched.result > 0) != (ours.result > 0))
    error = np.abs(ours.result[endemic] / searched.result[endemic] - 1)
    accuracy = f"prevalence within {error.max():.2%}; {differ} differ on being endemic"
    off = np.abs(published.result - searched.result) > 0.005 * searched.result + 1e-4
    name = f"{EQUILIBRIA:,} LF equilibria"
    return [
        Row(
            name,
            "Numba, published iteration",
            published,
            ours,
            f"the iteration is over 0.5% out in {off.mean():.2%} of members",
        ),
        Row(name, "Numba, our root finder", searched, ours, accuracy),
    ]


def _endemic_members() -> tuple[dict[str, Any], np.ndarray]:
    members = lfjax.age_priors().sample(2 * PROJECTIONS)
    l3 = lfjax.solve_members(members, lfjax.AgeModel())["l3_per_vector"]
    rows = np.flatnonzero(l3 > 0)[:PROJECTIONS]
    return {n: v[rows] for n, v in members.items()}, (l3 * members["annual_biting_rate"] / 12)[rows]


def _path(member: Any, model: Any, schedule: Any) -> Any:
    p = lfjax.AgeParameters.from_mapping(member[0])
    return lfjax.project(model, p, lfjax.steady_state(model, p, member[1]), schedule).mf_prevalence


def _our_projections(start: Any) -> Timing:
    import jax

    from lfjax.ensemble.devices import PROJECTION_CHUNK

    shared = lfjax.AgeModel("culex"), lfjax.schedule(MONTHS, "DA", 0.65)
    many = jax.tree.map(lambda values: np.tile(values, 10), start)
    return time_ours(
        lambda: lfjax.run_ensemble(_path, start, *shared, cpu_chunk_size=PROJECTION_CHUNK),
        lambda: lfjax.run_ensemble(_path, many, *shared, cpu_chunk_size=PROJECTION_CHUNK),
    )


def _their_projections(start: Any) -> Timing:
    from benchmarks.numba_baseline import projections

    rows, coverage = as_rows(start[0]), np.asarray(lfjax.schedule(MONTHS, "DA", 0.65).coverage)
    shared = lfjax.AgeModel().community.by_cell[0], coverage, np.array([0.55, 0.95, 6, 60])
    return time_baseline(
        lambda: projections(rows[:2], start[1][:2], *shared),
        lambda: projections(rows, start[1], *shared),
        3,
    )


def _our_grid() -> Timing:
    """The result is the member-months simulated, and how often the loop was traced."""
    from benchmarks.workloads import load_site
    from lfjax.study.fit.fitting import fit_site
    from lfjax.study.forecast import running
    from lfjax.study.forecast.outcomes import project_strategies
    from lfjax.study.forecast.thresholds import solve_thresholds

    site = load_site("dec-salt")
    members = fit_site(site, 0).members
    many = {name: np.tile(values, 10) for name, values in members.items()}
    run, larger = (
        partial(project_strategies, site, own, solve_thresholds(own, site.model, "single"), 0)
        for own in (members, many)
    )
    with mock.patch.object(running, "simulate", wraps=running.simulate) as traced:
        timing = time_ours(run, larger, repeats=1)
    horizon = site.timeline.horizon
    strategies = site.timeline.strategies[1:]
    months = sum(len(f.biting) + horizon * (f.stop_at is not None) for f in strategies)
    return replace(timing, result=(months * len(members["mf_prevalence"]), traced.call_count))


def projections() -> list[Row]:
    """Endemic members under annual DA at 65%, with prevalence in every month; then a whole grid."""
    start = alone(_endemic_members)
    ours, theirs = alone(_our_projections, start), alone(_their_projections, start)
    error = np.abs(ours.result / theirs.result - 1)[theirs.result > 1e-5].max()
    name = f"{PROJECTIONS:,} members × {MONTHS // 12} years of treatment"
    grid = alone(_our_grid)
    scaled = replace(theirs, seconds=theirs.seconds * grid.result[0] / (PROJECTIONS * MONTHS))
    return [
        Row(
            name,
            "Numba",
            theirs,
            ours,
            f"within {error:.2%}, down to a prevalence of 0.001%",
        ),
        Row(
            "18 strategies × 500 members",
            "that Numba time, scaled by months",
            scaled,
            grid,
            f"compilations: {grid.result[1]}",
        ),
    ]


def _stopping_times() -> list[Timing]:
    """A strategy stopped at the breakpoint, with no antigen, and the same under WHO's rules, in turns."""
    from benchmarks.workloads import load_site
    from lfjax.study.fit.fitting import fit_site
    from lfjax.study.forecast.outcomes import project_strategies
    from lfjax.study.forecast.thresholds import solve_thresholds
    from lfjax.study.new_strategies import with_forecast_settings
    from lfjax.study.site.priors import completed

    fitted = load_site("pondicherry")
    members = fit_site(fitted, 0).members
    limits, runs = solve_thresholds(members, fitted.model, "single"), []
    for stop_at in ("breakpoint", "tas"):
        strategy = {"name": "DA", "regimen": "DA", "coverage": 0.65, "stop_at": stop_at}
        site = with_forecast_settings(fitted, {"strategy": [strategy]}, "benchmark")
        own = completed(members, site.priors, site.unfitted, 0, is_posterior=True)
        runs.append(partial(project_strategies, site, own, limits, 0))
    first, *turns = ([clock(run)[0] for run in runs] for _ in range(10))
    return [
        Timing(t, cold - t, None, peak_mb())
        for t, cold in zip(np.median(turns, 0), first, strict=True)
    ]


def stopping() -> list[Row]:
    """What WHO's surveys add to a strategy, antigen included. Each side makes two runs a member."""
    plain, surveyed = alone(_stopping_times)
    title = "A strategy stopped by WHO's surveys"
    return [
        Row(
            title,
            "one stopped at the breakpoint",
            plain,
            surveyed,
            "",
            surveyed.seconds / plain.seconds,
        )
    ]


def demo() -> list[Row]:
    """`lfjax run` on Pondicherry as a process, with its compilation cache warm."""
    baseline, timings = "Numba's 200,000 equilibria alone", _in_turns()
    sides = timings["published"], timings["demo"]
    return [Row("The whole demo, as a process", baseline, *sides, "")]
