"""Fit every site that is not finished yet, here or on a cluster."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from lfjax.country import results
from lfjax.country.changes import Sites, find_changes, has_its_fit, with_later_start
from lfjax.country.comparison import Comparison, Fitted
from lfjax.country.consortium import Consortium
from lfjax.country.exports.draws import DRAWS_FILE
from lfjax.country.format import SiteEntry, SitesSummary, is_fitted
from lfjax.country.outlines import read_outlines
from lfjax.country.page.answer import as_lines
from lfjax.country.replacing import out_of_date
from lfjax.country.replacing.rewriting import Rewriting, check_out, rewriting
from lfjax.country.site_folder import SITES_FOLDER, Job, folder_names, site_files
from lfjax.country.unfitted import Cause, Unfitted, cause_of, describe_site, has_steps
from lfjax.ensemble.progress import task
from lfjax.ensemble.workers import Workers
from lfjax.errors import FitError, InputError, lacks_memory
from lfjax.inputs.study import Study
from lfjax.inputs.study_file import StudyFile, load_sites, read_toml
from lfjax.inputs.toml_keys import StudyKeys
from lfjax.numerics.domains import COUNT, setting
from lfjax.study.fit.fitting import fit_site
from lfjax.study.run import run_study
from lfjax.study.site.model.own_biology import each_with_biology
from lfjax.study.site.resolve import resolve
from lfjax.study.warm_up import warming_up


@dataclass(frozen=True)
class SitesResult:
    """What `run_sites` wrote.

    Attributes:
        sites: the entries of `sites.json`, in the table's order. `status` is the fit's quality
            (good, weak or poor); "no survey" or "no positives"; or "failed", with the cause in
            `warnings`.
        resumed: the sites that an earlier run had already finished.
        summary: all of `sites.json`, with the totals.
        set_aside: where the earlier results now are of sites that are gone, or have no fit now.
        earlier: the copy of the results that the folder held before, if they were different.
        notes: on the consortium's files, if they were asked for.
    """

    folder: Path
    sites: list[SiteEntry]
    resumed: int
    summary: SitesSummary
    set_aside: tuple[Path, ...] = ()
    earlier: Path | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        notes = [f"Note: {out_of_date.note(self.set_aside)}"] if self.set_aside else []
        notes += [f"Note: The earlier results are kept in {self.earlier}."] * bool(self.earlier)
        notes += [f"Note: {text}" for text in self.notes]
        return "\n".join(
            [*notes, *as_lines(self.summary), f"Report: {self.folder / 'report.html'}"]
        )

    @property
    def failed(self) -> list[str]:
        """The sites whose input is wrong, or whose fit found nothing."""
        return [entry["site"] for entry in self.sites if entry["status"] == "failed"]


def _fit(job: Job) -> tuple[Job, dict[str, bytes] | Cause]:
    """Fit one site, and return the job with its files, or with the cause of its having none.

    Nothing is written, as this may run on another machine.
    """
    try:
        if not job.has_page:
            with warming_up(site := resolve(job.study)):
                return job, job.files(site, fit_site(site, job.seed))
        result = run_study(job.study, seed=job.seed)
    except (InputError, FitError) as error:
        return job, cause_of(error)
    except (ArithmeticError, ValueError) as error:
        if lacks_memory(error):  # no fault of this site
            raise
        cause = f"The fit broke down ({type(error).__name__}: {error}). Run this site alone."
        return job, ("failed", cause)
    return job, site_files(job.site, result)


def _keys(study: StudyFile, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The study file's keys, with the caller's changes."""
    return ({} if study is None else read_toml(Path(study))) | dict(changes)


def _table_paths(study: StudyFile, changes: Mapping[str, Any]) -> list[Path]:
    """The files that the study's main tables are read from."""
    keys, folder = _keys(study, changes), Path(study or "").parent
    given = (keys.get(key) for key in ("surveys", "treatments", "sites", "baseline_map"))
    return [folder / name for name in given if isinstance(name, str | PathLike)]


def _runnable(
    sites: Sites | None, study: StudyFile, out: Path, changes: Mapping[str, Any]
) -> tuple[Sites, list[str]]:
    """The sites, with any warning of a later start. They are refused if none has a fit or a step."""
    if sites is None:
        raise InputError(
            f"{study or 'study'}: its survey table does not name several sites in a site column. "
            "Run it as one study, with no scheduler, nothing to compare it with, and no other option "
            "that is for many sites."
        )
    check_out(out, _table_paths(study, changes))
    sites, warnings = with_later_start(each_with_biology(sites))
    causes = []
    for name, site in sites.items():
        if not isinstance(described := describe_site(site), tuple):
            return sites, warnings
        if has_steps(sites, {name: described}):
            return sites, warnings
        causes.append((described[0] != "failed", f"{name}: {described[1]}"))
    raise InputError(f"No site can be fitted. {min(causes, key=lambda cause: cause[0])[1]}")


def _reuse_fits(waiting: list[Job], sources: Mapping[str, list[Path]], new: Rewriting) -> list[Job]:
    """Finish each job whose fit is already in one of its `sources`, and return the other jobs.

    A job's last source is its own folder, where its files go.
    """
    reusable = {
        job.site: (job, folder)
        for job in waiting
        for folder in reversed(sources[job.site])
        if has_its_fit(job, folder)
    }

    def finish(pair: tuple[Job, Path]) -> Job | None:
        """Store a job's files from the fit in a folder; None if they cannot be made from it."""
        job, folder = pair
        try:
            files = job.files_from(folder)
        except (InputError, FitError):  # which fitting it will meet again, and report
            return None
        new.store(job, sources[job.site][-1], files)
        return job

    light = not any(job.has_page for job in waiting)
    finished = results.for_each(finish, [*reusable.values()], "Updating", light=light)
    done = {job.site for job in finished if job}
    return [job for job in waiting if job.site not in done]


def _consortium(folder: Path, sites: Sites, out: Path) -> Consortium:
    """The consortium's files, checked for the sites that have a baseline to forecast from."""
    settings = {
        name: study.settings
        for name, study in sites.items()
        if isinstance(study, Study)
        and study.settings.endemic is True
        and (study.baseline_prior is not None or any(row.positive for row in study.surveys))
    }
    return Consortium.of(folder, settings, out=out)


def run_sites(
    study: StudyFile,
    out: str | PathLike[str],
    *,
    seed: int = 0,
    scheduler: str | None = None,
    since: str | PathLike[str] | None = None,
    site_pages: bool = True,
    processes: int = 1,
    ntdmc: str | PathLike[str] | None = None,
    **changes: Unpack[StudyKeys],
) -> SitesResult:
    """Fit each site in a study file's survey table, compare them, and add them up.

    A site that fails is reported, and the rest go on. A site that `out` already holds, from the same
    inputs and seed, is not fitted again. Each site's result is what it would be alone. Other
    results in `out` are kept in its folder `earlier`.

    Args:
        study: the path of the study file.
        out: the folder for the country's page, its tables and each site's results.
        seed: of all draws.
        scheduler: the address or .json file of a Dask scheduler, whose workers then do the fitting.
        since: the folder of earlier results, to say what has changed. Its fits are used again for
            the sites that have not.
        site_pages: False for thousands of sites. Each then keeps its fit but gets no page, summary or
            monthly table, and `draws.parquet` has every member's years.
        processes: more than 1 where Python is the limit, as on many cores or a GPU. Each takes about
            a gigabyte, and a script must then do its work under `if __name__ == "__main__":`.
        ntdmc: a folder for the NTD Modelling Consortium's files.
        changes: keys that replace the file's, as for `load_study`, and any `biology`. With keys,
            `study` may be None.

    Returns:
        The `summary` that `sites.json` holds, its `sites`, and those that `failed`.

    Examples:
        >>> surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
        >>> lfjax.run_sites(None, "results", surveys=surveys, vector="culex", country="India").sites
    """
    workers = Workers(scheduler, processes, light=not site_pages)
    since, ntdmc = (None if path is None else Path(path) for path in (since, ntdmc))
    sites = load_sites(study, **changes)
    return run_loaded(sites, study, changes, Path(out), seed, workers, since, ntdmc)


def run_loaded(
    loaded: Sites | None,
    study: StudyFile,
    changes: Mapping[str, Any],
    out: Path,
    seed: int,
    workers: Workers,
    since: Path | None,
    ntdmc: Path | None,
) -> SitesResult:
    """`run_sites`, for sites already `loaded` from the study and its changes. Light workers make no pages."""
    seed, has_pages = setting("seed", seed, COUNT), not workers.light
    before = None if since is None else results.read_results(since)
    if since is not None:
        results.check_apart(out, since)
    sites, warnings = _runnable(loaded, study, out, changes)
    consortium = ntdmc and _consortium(ntdmc, sites, out)
    comparison = Comparison(read_outlines(sites), warnings)  # a bad file is refused before any fit
    folders = {name: f"{SITES_FOLDER}/{folder}" for name, folder in folder_names(sites).items()}
    causes = {name: cause_of(site) for name, site in sites.items() if isinstance(site, InputError)}
    jobs = {
        name: Job(name, site, seed, has_pages)
        for name, site in sites.items()
        if isinstance(site, Study)
    }
    with rewriting(out, "`lfjax run`") as new:
        own_folders = {name: out / folders[name] for name in jobs}
        sources = {name: [folder] for name, folder in own_folders.items()}
        for entry in before["sites"] if before and since is not None else ():
            if is_fitted(entry) and entry["site"] in sources:
                sources[entry["site"]].insert(0, Path(since or "") / entry["folder"])
        for name, job in jobs.items():
            out_of_date.take_back(out, own_folders[name], job)
        waiting = [job for name, job in jobs.items() if not job.is_current(own_folders[name])]
        waiting = _reuse_fits(waiting, sources, new)

        fitted = workers.run(_fit, waiting)
        stored = new.store_each(fitted, lambda job: own_folders[job.site], light=workers.light)
        with task(f"Fitting {len(sites):,} sites") as report, closing(fitted), closing(stored):
            for done, (job, cause) in enumerate(stored, len(sites) - len(waiting) + 1):
                if isinstance(cause, tuple):
                    causes[job.site] = cause
                report(done / len(sites))

        done_with = {name: job for name, job in jobs.items() if name not in causes}
        reworded = [job for name, job in done_with.items() if not job.speaks(own_folders[name])]
        with task("Writing pages in another language") as report:
            for done, job in enumerate(reworded, 1):
                new.begin()
                job.redraw(own_folders[job.site])
                report(done / len(reworded))

        def result(name: str) -> Fitted | Unfitted:
            if name in causes:
                return Unfitted(jobs[name].study if name in jobs else None, *causes[name])
            kept = partial(jobs[name].kept, own_folders[name])
            return Fitted(jobs[name].study.settings, folders[name], kept)

        comparison.add_sites({name: result(name) for name in sites})
        keys = _keys(study, changes)
        summary = comparison.summary(keys.get("name", "Sites"), keys.get("source"), seed)
        if before and since is not None:
            summary["changes"] = find_changes(before, since, comparison.entries, jobs)
        language = next(iter(jobs.values())).study.settings.language
        if not has_pages:
            summary["site_pages"] = False
        stale = new.write(comparison, summary, language, draws=bool(consortium or not has_pages))
    notes = tuple(consortium.write(out / DRAWS_FILE)) if consortium else ()
    resumed = len(jobs) - len(waiting)
    return SitesResult(out, comparison.entries, resumed, summary, stale, new.earlier, notes)
