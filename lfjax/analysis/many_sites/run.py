"""Fit every site that is not finished yet, here or on a cluster."""

import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from lfjax import __version__
from lfjax.analysis.many_sites.comparison import (
    COMPARISON_FILES,
    SITES_FOLDER,
    failed_entry,
    fitted_entry,
    write_comparison,
)
from lfjax.analysis.study.description import describe
from lfjax.analysis.study.resolve import Site, resolve
from lfjax.analysis.study.results import OUTPUT_FILES, run_study
from lfjax.ensemble.cluster import run_jobs
from lfjax.ensemble.progress import task
from lfjax.errors import FitError, InputError
from lfjax.io.schema import Study
from lfjax.io.study_file import load_sites, read_toml
from lfjax.io.writing import check_writable, write_files
from lfjax.results.description import Description
from lfjax.results.sites import SiteEntry

_STAMP = ".finished"
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # Windows keeps them


@dataclass(frozen=True)
class SitesResult:
    """What `run_sites` wrote.

    Attributes:
        sites: the entries of `sites.json`, in the table's order. `status` is the fit's quality
            (good, weak or poor), or "failed" with the cause in `warnings`.
        resumed: the sites that an earlier run had already finished.
    """

    folder: Path
    sites: list[SiteEntry]
    resumed: int

    @property
    def failed(self) -> list[str]:
        """The sites that have no result."""
        return [entry["site"] for entry in self.sites if entry["status"] == "failed"]


def folder_names(sites: Iterable[str]) -> dict[str, str]:
    """A name for each site that any file system takes. Where it could be another's, it has a hash."""
    slugs = {}
    for site in sites:
        letters = unicodedata.normalize("NFKD", site.casefold()).encode("ascii", "ignore").decode()
        slugs[site] = "-".join(re.findall(r"[a-z0-9]+", letters))[:60].rstrip("-")
    uses = Counter(slugs.values())
    return {
        site: slug
        if slug and uses[slug] == 1 and not _DEVICE_NAMES.fullmatch(slug)
        else f"{slug or 'site'}_{hashlib.sha256(site.encode()).hexdigest()[:10]}"
        for site, slug in slugs.items()
    }


def _resolved(study: Study | InputError) -> Site | InputError:
    try:
        return study if isinstance(study, InputError) else resolve(study)
    except InputError as error:
        return error


def describe_sites(sites: Mapping[str, Study | InputError]) -> dict[str, Description | str]:
    """How each site was understood or, in words, why it cannot be fitted."""
    return {
        name: str(site) if isinstance(site, InputError) else describe(site)
        for name, site in zip(sites, map(_resolved, sites.values()), strict=True)
    }


class _Job(NamedTuple):
    site: str
    study: Study
    seed: int

    def stamp(self, summary: bytes) -> bytes:
        """Ties a summary to its inputs. Where the rows stand in the file is no part of them."""
        places = {"__all__": {"place"}}
        inputs = self.study.model_dump_json(
            exclude={"place": True, "surveys": places, "treatments": places}
        )
        content = f"{__version__} {self.seed} {inputs}".encode() + summary
        return hashlib.sha256(content).hexdigest().encode()


def _fit(job: _Job) -> tuple[_Job, dict[str, bytes] | str]:
    """A site's files, or why it has none. They are returned, as this may be another machine."""
    try:
        result = run_study(job.study, seed=job.seed)
    except (InputError, FitError) as error:
        return job, str(error)
    except (ArithmeticError, ValueError) as error:
        return job, f"The fit broke down ({type(error).__name__}: {error}). Run this site alone."
    return job, result.files()


def _earlier_summary(job: _Job, folder: Path) -> bytes | None:
    try:
        summary = (folder / "summary.json").read_bytes()
        same = (folder / _STAMP).read_bytes() == job.stamp(summary)
    except OSError:
        return None
    return summary if same and all((folder / name).is_file() for name in OUTPUT_FILES) else None


def _store(job: _Job, files: dict[str, bytes], folder: Path) -> None:
    write_files(folder, files | {_STAMP: job.stamp(files["summary.json"])})


def run_sites(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    seed: int = 0,
    scheduler: str | None = None,
) -> SitesResult:
    """Fit each site in a study file's survey table, and compare them.

    A site that fails is reported, and the rest go on. A site that `out` already holds, from the same
    inputs and seed, is not fitted again. Each site's result is what it would be alone.

    Args:
        scheduler: the address or .json file of a Dask scheduler, whose workers then do the fitting.
    """
    out, sites = Path(out), load_sites(study)
    if sites is None:
        raise InputError(
            f"{study}: its survey table does not name several sites in a site column. Run it as one "
            "study, with no scheduler."
        )
    check_writable(out, COMPARISON_FILES)
    check_writable(out / SITES_FOLDER)
    if (out / "summary.json").exists():
        raise InputError(f"{out}: holds the results of a single site. Choose another folder.")
    folders, jobs, resumed = folder_names(sites), [], 0
    entries: dict[str, SiteEntry] = {}
    for name, own in sites.items():
        if isinstance(site := _resolved(own), InputError):
            entries[name] = failed_entry(name, site)
            continue
        job = _Job(name, site.study, seed)
        if summary := _earlier_summary(job, out / SITES_FOLDER / folders[name]):
            entries[name], resumed = (
                fitted_entry(name, folders[name], json.loads(summary)),
                resumed + 1,
            )
        else:
            jobs.append(job)
    if not jobs and not resumed:
        first = next(iter(entries.values()))
        raise InputError(f"No site can be fitted. {first['site']}: {first['warnings'][0]}")

    fitted = run_jobs(_fit, jobs, scheduler=scheduler if jobs else None)
    with task(f"Fitting {len(sites):,} sites") as report, closing(fitted):
        for job, files in fitted:
            if isinstance(files, str):
                entries[job.site] = failed_entry(job.site, files)
            else:
                _store(job, files, out / SITES_FOLDER / folders[job.site])
                entries[job.site] = fitted_entry(
                    job.site, folders[job.site], json.loads(files["summary.json"])
                )
            report(len(entries) / len(sites))
    ordered = [entries[name] for name in sites]
    write_comparison(out, read_toml(Path(study)).get("name", "Sites"), ordered, seed)
    return SitesResult(out, ordered, resumed)
