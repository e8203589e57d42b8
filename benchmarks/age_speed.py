"""Equilibria, projections and the demo of the age-structured model, against Numba."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import lfjax
from benchmarks.measure import Row, Timing, alone, clock, peak_mb, time_baseline, time_ours

EQUILIBRIA, PROJECTIONS, MONTHS = 200_000, 1000, 240


def as_rows(members: dict[str, Any]) -> np.ndarray:
    """The baseline's layout: one row a member."""
    from lfjax.models.age.parameters import PARAMETER_NAMES

    return np.column_stack([members[name] for name in PARAMETER_NAMES[:19]])


def _our_equilibria() -> Timing:
    model, members = lfjax.AgeModel("culex"), lfjax.age_priors().sample(EQUILIBRIA)

    def larger() -> None:
        lfjax.solve_members({name: np.tile(values, 10) for name, values in members.items()}, model)

    return time_ours(lambda: lfjax.solve_members(members, model)["mf_prevalence"], larger)


def _their_equilibria(published: bool) -> Timing:
    from benchmarks.numba_baseline import equilibria

    rows, share = (
        as_rows(lfjax.age_priors().sample(EQUILIBRIA)),
        lfjax.AgeModel().community.by_cell[0],
    )
    return time_baseline(
        lambda: equilibria(rows[:2], share, False, published),
        lambda: equilibria(rows, share, False, published)[:, 1],
    )


@cache
def published_equilibria() -> Timing:
    """Timed once, for two rows."""
    return alone(_their_equilibria, True)


def equilibria() -> list[Row]:
    """200,000 draws from the `smith2017` priors, through the call that `lfjax sweep` makes."""
    ours, published, searched = (
        alone(_our_equilibria),
        published_equilibria(),
        alone(_their_equilibria, False),
    )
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
            "50×",
            f"it is over 0.5% out in {off.mean():.2%}",
        ),
        Row(name, "Numba, our root finder", searched, ours, "6×", accuracy),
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

    from lfjax.analysis.site.problem import PROJECTION_CHUNK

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
    """The result is the member-months simulated, and how often the batch was traced."""
    from benchmarks.fit_speed import load_site
    from lfjax.analysis.site import futures
    from lfjax.analysis.site.fitting import fit_site
    from lfjax.analysis.site.limits import solve_limits

    site = load_site("dec-salt")
    members = fit_site(site, 0).members
    limits = solve_limits(members, site.model(), "single")
    with mock.patch.object(futures, "_ending", wraps=futures._ending) as traced:
        timing = time_ours(
            lambda: futures.project_futures(site, members, limits, "single"), repeats=1
        )
    horizon = site.timeline.horizon
    months = sum(len(f.biting) + horizon * (f.stop_at is not None) for f in site.timeline.futures)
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
            "15×",
            f"within {error:.2%}, down to a prevalence of 0.001%",
        ),
        Row(
            "18 strategies × 500 members",
            "that Numba time, scaled by months",
            scaled,
            grid,
            "15×",
            f"compilations: {grid.result[1]}",
        ),
    ]


def _our_demo() -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        study = lfjax.write_example("pondicherry", folder)
        command = [sys.executable, "-m", "lfjax", "run", str(study), "--out", folder]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder) / "cache")}
        cold, *warm = (
            clock(
                lambda: subprocess.run(command, env=environment, check=True, capture_output=True)
            )[0]
            for _ in range(4)
        )
    seconds = statistics.median(warm)
    return Timing(seconds, cold - seconds, peak_mb=peak_mb(resource.RUSAGE_CHILDREN))


def demo() -> list[Row]:
    """`lfjax run` on Pondicherry as a process, with its compilation cache warm."""
    baseline = "Numba's 200,000 equilibria alone"
    return [
        Row(
            "The whole demo, as a process",
            baseline,
            published_equilibria(),
            alone(_our_demo),
            "10×",
            "",
        )
    ]
