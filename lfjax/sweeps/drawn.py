"""Draw members, solve them and store them, a part at a time."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from lfjax.age.biology import Biology
from lfjax.ensemble import devices
from lfjax.ensemble.cluster import run_jobs
from lfjax.ensemble.columns import STATUS_COLUMN, failure_warnings, status_names
from lfjax.ensemble.designs import Kind
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError
from lfjax.inference.priors import PriorSpec
from lfjax.numerics.domains import POSITIVE_COUNT, setting
from lfjax.numerics.status import Status
from lfjax.study.run import Fitted, open_fit
from lfjax.study.site.model.biology_record import biology_record
from lfjax.sweeps.arguments import SweepOptions, read_arguments
from lfjax.sweeps.heat.axes import check_axes, names_in
from lfjax.sweeps.heat.maps import write_map
from lfjax.sweeps.posterior import FitMembers
from lfjax.sweeps.recipe import Recipe
from lfjax.sweeps.treatment.projection import Given, Work
from lfjax.tables.frames import TableLike, as_source
from lfjax.tables.reader import read_table
from lfjax.tables.sweep_folder import Content, SweepLayout, open_folder

_MAX_PARTS = 100_000
_MAX_TREATED_PART = 2**17  # about as many projections as the host holds at once
_MAX_THREADS = 8  # parts in hand at once: drawing and encoding one overlaps with solving others

_latest: dict[str, tuple[Recipe, Work]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class SweepResult:
    """A finished sweep. `pandas.read_parquet(result.folder)` opens its table.

    Attributes:
        resumed: the members that an earlier run had already finished.
        statuses: how many members ended in each way.
    """

    folder: Path
    members: int
    resumed: int
    statuses: dict[str, int]
    warnings: tuple[str, ...]


def _prepared(layout: SweepLayout, given: Given) -> tuple[Recipe, Work]:
    """A sweep's recipe, and what its parts share. A process keeps only the latest sweep's."""
    with _lock:
        if layout.fingerprint not in _latest:
            recipe = Recipe.from_settings(layout.settings)
            if recipe.to_settings()["design_checksum"] != layout.settings["design_checksum"]:
                raise InputError(
                    "A worker draws other points from the same seed. Install the same NumPy and "
                    "SciPy on every machine."
                )
            _latest.clear()
            _latest[layout.fingerprint] = recipe, recipe.work(given)
        return _latest[layout.fingerprint]


def _solve_part(
    layout: SweepLayout, given: Given, kept: Sequence[str], part: int
) -> tuple[int, Content, list[int]]:
    """Draw and solve one part of a sweep: its number, its Parquet file, and the count of each status.

    If any columns are named as `kept`, it has only those, as the parts of an earlier release do.
    """
    (recipe, work), (start, stop) = _prepared(layout, given), layout.span(part)
    drawn, solved = recipe.solve(start, stop, work)
    codes = solved.pop(STATUS_COLUMN).astype(np.int8)
    columns: dict[str, Any] = {"member": np.arange(start, stop)}
    if recipe.vector is not None:
        columns["vector"] = np.zeros_like(codes), [recipe.vector]
    columns |= drawn | solved
    columns[STATUS_COLUMN] = codes, status_names(np.arange(len(Status))).tolist()
    counts = np.bincount(codes, minlength=len(Status)).tolist()
    return part, layout.encode(part, {n: columns[n] for n in kept or columns}, counts), counts


def _part_size(recipe: Recipe, asked: int | None, scheduler: str | None) -> int:
    """The members in one file: as asked, or else enough to keep the devices busy, in whole blocks."""
    total, block = recipe.design.total, recipe.design.block
    fewest = -(-total // _MAX_PARTS)
    if asked is not None and asked < fewest:
        raise InputError(f"part_size is {asked}; for this sweep it must be at least {fewest:,}.")
    size = asked or max(recipe.part_size, fewest)
    if asked is None and scheduler is None:
        lanes = devices.lanes()  # one part must be able to keep them all busy
        size = max(size, len(lanes) * devices.default_chunk_size(devices.CPU_CHUNK, lanes[0]))
        if recipe.plan is not None:
            size = max(min(size, _MAX_TREATED_PART), fewest)
    return -(-size // block) * block


def _draw_map(folder: Path, recipe: Recipe, names: Sequence[str] | None) -> list[str]:
    """Draw the map that was asked for, or that of a grid of two settings over a fit: its warnings."""
    axes = recipe.priors.free
    if names is not None:
        try:
            return write_map(folder, names[:2], *names[2:])
        except InputError as error:
            raise InputError(f"{error} The sweep is finished, and is not solved again.") from None
    if isinstance(recipe.source, FitMembers) and recipe.design.kind == "grid" and len(axes) == 3:
        return write_map(folder, axes[:2], counts=False)
    return []


def sweep(
    model: str,
    draws: int,
    out: str | PathLike[str],
    *,
    seed: int = 0,
    design: Kind = "lhs",
    priors: str | None = None,
    ranges: Mapping[str, PriorSpec] | None = None,
    vary: Sequence[str] | None = None,
    regimen: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    coverage: float | None = None,
    precision: Precision = "single",
    scheduler: str | None = None,
    part_size: int | None = None,
    posterior: Fitted | None = None,
    table: "TableLike | None" = None,
    biology: Biology | None = None,
    map: str | Sequence[str] | None = None,
    **options: Unpack[SweepOptions],
) -> SweepResult:
    """Solve `draws` members into a folder of Parquet parts. The same call resumes a stopped one.

    Args:
        model: "lf", "oncho" or "comet".
        draws: the members to solve.
        out: the folder.
        seed: of the draws.
        design: "lhs", "sobol", "grid", or "saltelli" for Sobol indices. The last two round `draws`
            down to a whole design.
        priors: for lf, "smith2017" or "michael2018".
        ranges: changes to the priors: a number, `(lower, upper)` or a distribution, by name. For lf
            and oncho, `mf_prevalence` draws that, and solves for the biting rate; and settings such
            as `coverage`, `biting` and `never_treated` are drawn like any parameter.
        vary: draw only these and any in `ranges`, and hold the rest at the middle of their priors.
        regimen: with a coverage, add the outcomes of regular rounds. It is a name or, for lf and
            oncho, a dict with the keys of a study's `[regimens.NAME]`, or a list to draw from.
        coverage: of those rounds.
        precision: "single" or "double".
        scheduler: the address or .json file of a Dask scheduler, whose workers then do the solving.
        part_size: members in one file. A resumed sweep keeps the size that it began with.
        posterior: a `StudyResult` or a `posterior.nc`, whose members then replace the priors, from
            the end of the site's history.
        table: a path or a DataFrame, whose rows then replace the priors.
        biology: your own equations, for lf and oncho. Its parameters are drawn too.
        map: two axes, and perhaps a result, for a heat map in the folder.
        options: for lf and oncho: `thresholds`, `vector`, `age_decay`, `exposure`, `scheme`, and
            with a regimen `every_months`, `years`, `stop_at` and `by_year`. `age_decay` is by
            default India's for lf and Uganda's, 0.04405, for oncho, whereas `AgeModel("simulium")`
            takes India's, 0.0304.

    Returns:
        The `folder`, which `pandas.read_parquet` opens; the count of each of the `statuses`; and
        `warnings`.

    Examples:
        >>> lfjax.sweep("comet", 1000, "sweep", ranges={"bites_per_vector": (1, 4)}).statuses
    """
    fit = None if posterior is None else open_fit(posterior, biology)
    rows = None if table is None else read_table(as_source("table", table))
    if part_size is not None:
        part_size = setting("part_size", part_size, POSITIVE_COUNT)
    asked = read_arguments(
        model,
        fit,
        rows,
        biology,
        priors=priors,
        ranges=ranges,
        vary=vary,
        regimen=regimen,
        coverage=coverage,
        precision=precision,
        **options,
    )
    recipe = asked.question.over(design, draws, seed)
    mapped = None if map is None else names_in(map)
    if mapped is not None:
        check_axes(recipe, mapped[:2] if len(mapped) == 3 else mapped)
    points, size = recipe.design, _part_size(recipe, part_size, scheduler)
    settings = recipe.to_settings()
    if biology is not None and fit is None:
        settings["biology"] = biology_record(biology).model_dump(include={"name", "digest"})
    with open_folder(Path(out), settings, points.total, size) as folder:
        counts, missing = np.zeros(len(Status), np.int64), []
        for part in range(folder.parts):
            if (stored := folder.counts(part)) is None:
                missing.append(part)
            else:
                counts[: len(stored)] += stored  # an earlier version knew fewer statuses
        resumed = int(counts.sum())
        if missing:
            folder.mark(finished=False)
            threads = min(devices.cores(), _MAX_THREADS)
            jobs = run_jobs(
                partial(_solve_part, folder.layout, asked.given, folder.columns(missing)),
                missing,
                scheduler=scheduler,
                threads=threads,
            )
            with task(f"Sweeping {points.total:,} members") as report, closing(jobs):
                for part, content, part_counts in jobs:
                    folder.store(part, content)
                    counts += part_counts
                    report(counts.sum() / points.total)
        _latest.pop(folder.fingerprint, None)
        folder.mark(finished=True)
        about_map = _draw_map(folder.path, recipe, mapped)

    failed = np.arange(len(Status)) >= Status.NOT_CONVERGED
    warnings = failure_warnings(np.repeat(np.arange(len(Status), dtype=np.int8), counts * failed))
    warnings += [*asked.warnings, *about_map]
    if points.total < draws:
        warnings.append(
            f"The largest {design} design within {draws:,} has {points.total:,} members."
        )
    statuses = {status.name.lower(): int(counts[status]) for status in Status if counts[status]}
    return SweepResult(folder.path, points.total, resumed, statuses, tuple(warnings))
