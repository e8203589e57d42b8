"""Draw members, solve them and store them, a part at a time."""

import difflib
import hashlib
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack, get_args

import numpy as np

from lfjax import __version__
from lfjax.age.biology import Biology, Exposure, Vector
from lfjax.age.model import SchemeName
from lfjax.comet.priors import comet_priors
from lfjax.ensemble import devices
from lfjax.ensemble.cluster import run_jobs
from lfjax.ensemble.columns import STATUS_COLUMN, failure_warnings, status_names
from lfjax.ensemble.designs import Design, Kind
from lfjax.ensemble.progress import task
from lfjax.ensemble.runner import Precision
from lfjax.errors import InputError, one_of
from lfjax.inference.distributions import from_table
from lfjax.inference.priors import LogUniform, Priors, PriorSpec
from lfjax.inputs.diseases import DISEASES
from lfjax.inputs.priors import age_priors
from lfjax.numerics.domains import FRACTION, POSITIVE_COUNT, Domain, check, setting
from lfjax.numerics.status import Status
from lfjax.study.fit.diagnostics import fit_warnings
from lfjax.study.posterior_file import Stored
from lfjax.study.run import Fitted, open_fit
from lfjax.study.site.model.biology_record import biology_record
from lfjax.study.site.resolve import resolve
from lfjax.sweeps import own_regimen
from lfjax.sweeps.age import AgeOutcomes
from lfjax.sweeps.by_prevalence import PREVALENCE
from lfjax.sweeps.comet import CometOutcomes
from lfjax.sweeps.grid_map import write_map
from lfjax.sweeps.posterior import PosteriorOutcomes
from lfjax.tables.sweep_folder import Content, SweepLayout, open_folder

MODELS = (*DISEASES, "comet")
_MAX_PARTS = 100_000
_MAX_PART_OF_A_FIT = 2**17  # about as many projections as the host holds at once
_MAX_THREADS = 8  # parts in hand at once: drawing and encoding one overlaps with solving others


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


class SweepOptions(TypedDict, total=False):
    """The keywords of `sweep` that are only for the age-structured model. None is the default."""

    thresholds: bool
    vector: Vector | None
    age_decay: float | None
    exposure: Exposure
    scheme: SchemeName | None
    every_months: int | None
    years: int | None


@dataclass(frozen=True)
class Recipe:
    """All that decides a sweep's table."""

    model: str
    design: Design
    precision: Precision
    priors: Priors
    outcomes: AgeOutcomes | CometOutcomes | PosteriorOutcomes

    def to_settings(self) -> dict[str, Any]:
        """The recipe as the JSON data that a sweep's folder stores."""
        design = self.design
        last = np.ascontiguousarray(design.rows(design.total - 1, design.total), "<f8")
        return {
            "model": self.model,
            "design": design.kind,
            "draws": design.total,
            "seed": design.seed,
            "precision": self.precision,
            "priors": self.priors.to_json(),
            "logarithmic": sorted(self.priors.logarithmic),
            "outcomes": asdict(self.outcomes),
            "lfjax": __version__,
            # Another NumPy or SciPy might draw other points from the same seed.
            "design_checksum": hashlib.sha256(last.tobytes()).hexdigest()[:16],
        }

    @staticmethod
    def from_settings(settings: Mapping[str, Any]) -> "Recipe":
        """The recipe that a sweep's stored settings describe."""
        logarithmic = {n: LogUniform(*settings["priors"][n]) for n in settings["logarithmic"]}
        shaped = {n: from_table(s) for n, s in settings["priors"].items() if isinstance(s, Mapping)}
        priors = Priors(settings["priors"] | logarithmic | shaped)
        stored, axes = settings["outcomes"], len(priors.free)
        design = Design(
            settings["design"], settings["draws"], axes, settings["seed"], stored.get("members", 0)
        )
        kind: Any = CometOutcomes if settings["model"] == "comet" else AgeOutcomes
        outcomes = (PosteriorOutcomes if "fit_checksum" in stored else kind)(**stored)
        return Recipe(settings["model"], design, settings["precision"], priors, outcomes)


def _solve_part(
    layout: SweepLayout, fit: Stored | None, biology: Biology | None, part: int
) -> tuple[int, Content, list[int]]:
    """Draw and solve one part of a sweep: its number, its Parquet file, and the count of each status."""
    recipe, (start, stop) = Recipe.from_settings(layout.settings), layout.span(part)
    if recipe.to_settings()["design_checksum"] != layout.settings["design_checksum"]:
        raise InputError(
            "A worker draws other points from the same seed. Install the same NumPy and SciPy on "
            "every machine."
        )
    dtype = np.float32 if recipe.precision == "single" else np.float64
    drawn = recipe.priors.transform(recipe.design.rows(start, stop))
    members = {name: drawn.pop(name).astype(dtype) for name in recipe.priors.names}
    if isinstance(recipe.outcomes, PosteriorOutcomes):
        assert fit is not None
        solved = recipe.outcomes.solve(members, recipe.precision, fit)
    elif isinstance(recipe.outcomes, AgeOutcomes):
        solved = recipe.outcomes.solve(members, recipe.precision, biology)
    else:
        solved = recipe.outcomes.solve(members, recipe.precision)
    codes = solved.pop(STATUS_COLUMN).astype(np.int8)
    columns: dict[str, Any] = {"member": np.arange(start, stop)}
    if isinstance(recipe.outcomes, AgeOutcomes):
        columns["vector"] = np.zeros_like(codes), [recipe.outcomes.vector]
    columns |= members | solved
    columns[STATUS_COLUMN] = codes, status_names(np.arange(len(Status))).tolist()
    counts = np.bincount(codes, minlength=len(Status)).tolist()
    return part, layout.encode(part, columns, counts), counts


def _priors(
    model: str,
    name: str | None,
    changes: Mapping[str, PriorSpec],
    vary: Sequence[str] | None,
    biology: Biology | None,
) -> Priors:
    """A sweep's priors: the named ones of the model, with the user's changes and a biology's parameters.

    With `vary`, any parameter that is neither in it nor changed is fixed at its prior's middle.
    """
    if model == "comet":
        if name is not None:
            raise InputError("comet has one set of priors. Remove the name, and set their ranges.")
        if biology is not None:
            raise InputError(
                "A biology is of the age-structured model, and not of comet. Remove it."
            )
        priors = comet_priors(**changes)
    else:
        name = name or DISEASES[model].priors[0]
        if "antigen" in changes:
            raise InputError("A sweep has no parameter antigen. Remove it.")
        unpublished = dict(biology.priors if biology else {})
        unpublished |= {key: changes[key] for key in changes if key in (*unpublished, PREVALENCE)}
        published = age_priors(
            name, antigen=None, **{k: v for k, v in changes.items() if k not in unpublished}
        )
        priors = Priors(published.to_dict() | unpublished)
        if PREVALENCE in changes:
            if "annual_biting_rate" in changes:
                raise InputError(f"{PREVALENCE} decides the biting rate. Remove one of the two.")
            check(
                PREVALENCE,
                priors.bounds(PREVALENCE),
                Domain(0, 1, includes_lower=False, includes_upper=False),
            )
            priors = priors.replace(annual_biting_rate=1.0)  # until it is solved for
        if name not in DISEASES[model].priors:
            raise InputError(f"The priors {name} are not for {model}. Leave them out.")
    if vary is None:
        return priors
    for key in vary:
        if key not in priors.free:
            close = difflib.get_close_matches(key, priors.free, n=1)
            raise InputError(
                f"{key} has no range to vary in. Give it one, or choose from "
                f"{', '.join(close or priors.free)}."
            )
    middle = priors.transform(np.full(len(priors.free), 0.5))
    return priors.replace(
        **{n: float(middle[n]) for n in priors.free if n not in vary and n not in changes}
    )


def _part_size(recipe: Recipe, asked: int | None, scheduler: str | None) -> int:
    """The members in one file: as asked, or else enough to keep the devices busy, in whole blocks."""
    total, block = recipe.design.total, recipe.design.block
    fewest = -(-total // _MAX_PARTS)
    if asked is not None and asked < fewest:
        raise InputError(f"part_size is {asked}; for this sweep it must be at least {fewest:,}.")
    size = asked or max(recipe.outcomes.part_size, fewest)
    if asked is None and scheduler is None:
        lanes = devices.lanes()  # one part must be able to keep them all busy
        size = max(size, len(lanes) * devices.default_chunk_size(devices.CPU_CHUNK, lanes[0]))
        if isinstance(recipe.outcomes, PosteriorOutcomes):
            size = max(min(size, _MAX_PART_OF_A_FIT), fewest)
    return -(-size // block) * block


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
    regimen: str | Mapping[str, Any] | None = None,
    coverage: float | None = None,
    precision: Precision = "single",
    scheduler: str | None = None,
    part_size: int | None = None,
    posterior: Fitted | None = None,
    biology: Biology | None = None,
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
            and oncho, `mf_prevalence` draws that, and solves for the biting rate.
        vary: draw only these and any in `ranges`, and hold the rest at the middle of their priors.
        regimen: with `coverage`, add the outcomes of regular rounds. It is a name or, for lf and
            oncho, a dict with the keys of a study's `[regimens.NAME]`.
        coverage: of those rounds.
        precision: "single" or "double".
        scheduler: the address or .json file of a Dask scheduler, whose workers then do the solving.
        part_size: members in one file. A resumed sweep keeps the size that it began with.
        posterior: a `StudyResult` or a `posterior.nc`, whose members then replace the priors, from
            the end of the site's history. `ranges` takes `coverage`, `biting` and `never_treated`.
        biology: your own equations, for lf and oncho. Its parameters are drawn too.
        options: for lf and oncho: `thresholds`, `vector`, `age_decay`, `exposure`, `scheme`, and
            with a regimen `every_months` and `years`. `age_decay` is by default India's for lf and
            Uganda's, 0.04405, for oncho, whereas `AgeModel("simulium")` takes India's, 0.0304.

    Returns:
        The `folder`, which `pandas.read_parquet` opens; the count of each of the `statuses`; and
        `warnings`.

    Examples:
        >>> lfjax.sweep("comet", 1000, "sweep", ranges={"bites_per_vector": (1, 4)}).statuses
    """
    one_of("The model", model, MODELS)
    one_of("precision", precision, get_args(Precision))
    fit, ranges = None if posterior is None else open_fit(posterior, biology), dict(ranges or {})
    drug = own_regimen.checked(regimen)
    outcomes: AgeOutcomes | CometOutcomes | PosteriorOutcomes
    if fit is None:
        if (regimen is None) != (coverage is None):
            raise InputError("A regimen and a coverage go together. Add the missing one.")
        coverage = setting("coverage", coverage or 0, FRACTION)
        chosen = _priors(model, priors, ranges, [vary] if isinstance(vary, str) else vary, biology)
        outcomes = (
            CometOutcomes.of(drug, coverage, **options)
            if model == "comet"
            else AgeOutcomes.of(model, chosen, precision, drug, coverage, **options)
        )
    else:
        if coverage is not None and ranges.setdefault("coverage", coverage) is not coverage:
            raise InputError("coverage is given twice. Keep the number or the range.")
        unwanted = {"priors": priors, "vary": vary, "precision": precision != "single" or None}
        given: dict[str, Any] = {**options}
        given |= {name: value for name, value in unwanted.items() if value is not None}
        chosen, outcomes = PosteriorOutcomes.of(model, fit, ranges, drug, **given)
        precision = fit.study.settings.fit.precision or "single"
    if part_size is not None:
        part_size = setting("part_size", part_size, POSITIVE_COUNT)
    points = Design.of(design, draws, len(chosen.free), seed, getattr(outcomes, "members", 0))
    recipe = Recipe(model, points, precision, chosen, outcomes)

    size = _part_size(recipe, part_size, scheduler)
    settings, doubts = recipe.to_settings(), list[str]()
    if biology is not None and isinstance(outcomes, AgeOutcomes):
        outcomes, doubts = outcomes.suited_to(biology, chosen)
        settings = replace(recipe, outcomes=outcomes).to_settings()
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
                partial(_solve_part, folder.layout, fit, biology),
                missing,
                scheduler=scheduler,
                threads=threads,
            )
            with task(f"Sweeping {points.total:,} members") as report, closing(jobs):
                for part, content, part_counts in jobs:
                    folder.store(part, content)
                    counts += part_counts
                    report(counts.sum() / points.total)
        if isinstance(outcomes, PosteriorOutcomes) and design == "grid" and len(chosen.free) == 3:
            write_map(folder, outcomes, chosen.free[:2])
        folder.mark(finished=True)

    failed = np.arange(len(Status)) >= Status.NOT_CONVERGED
    warnings = failure_warnings(np.repeat(np.arange(len(Status), dtype=np.int8), counts * failed))
    warnings += doubts
    if fit is not None:
        warnings += fit_warnings(resolve(fit.study), fit.fit)[1]
        assert isinstance(outcomes, PosteriorOutcomes)
        warnings += outcomes.capped_warnings(fit, chosen)
    if points.total < draws:
        warnings.append(
            f"The largest {design} design within {draws:,} has {points.total:,} members."
        )
    statuses = {status.name.lower(): int(counts[status]) for status in Status if counts[status]}
    return SweepResult(folder.path, points.total, resumed, statuses, tuple(warnings))
