"""New strategies for a whole country, from its stored fits."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from lfjax.age.biology import Biology
from lfjax.country import results
from lfjax.country.comparison import Comparison, Fitted
from lfjax.country.consortium import Consortium
from lfjax.country.exports.draws import DRAWS_FILE
from lfjax.country.format import FittedSite, SiteEntry, SitesSummary, is_fitted
from lfjax.country.replacing.rewriting import check_out, rewriting
from lfjax.country.run import SitesResult
from lfjax.country.site_folder import Job
from lfjax.country.unfitted import Unfitted, read_unfitted
from lfjax.ensemble.progress import task
from lfjax.ensemble.workers import Workers
from lfjax.errors import InputError
from lfjax.inference.fit import Fit
from lfjax.inputs.schema import Settings
from lfjax.inputs.study import Study
from lfjax.inputs.study_file import check_strategy_sites, read_toml, validate
from lfjax.language import Language
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.run import open_fit, read_fit
from lfjax.study.site.resolve import Site, resolve

Strategies = str | PathLike[str] | Mapping[str, Any] | None
_OF_THE_COUNTRY = "name", "note", "boundaries"  # in a whole study file, and no site's own
_OF_A_SITE = (
    *("population", "last_passed", "pass_inferred", "stopped_since"),
    *("endemic", "evaluation_unit", "identifier"),
)


def _keeping_pre_tas(keys: dict[str, Any], study: Study | None) -> dict[str, Any]:
    """The keys, with a site's own design of its pre-TAS unless they give another."""
    if study is None or not isinstance(keys.get("tas"), Mapping):
        return keys
    design = study.settings.tas.model_dump(include={"pre_tas_test", "pre_tas_sites"})
    return keys | {"tas": design | dict(keys["tas"])}


def _with_general_strategy(source: Path, country: SitesSummary, given: Any, place: str) -> Any:
    """New strategies, checked against the sites. If each names its sites, the old usual one comes first."""
    settings = validate(Settings, {"strategy": given}, place)
    if settings.strategy and settings.general_strategy is None:
        first = next(filter(is_fitted, country["sites"]))
        usual = read_fit(results.stored_fit(source, first)).study.settings.general_strategy
        given = [*([usual.model_dump(exclude_defaults=True)] if usual else ()), *given]
        settings = validate(Settings, {"strategy": given}, place)
    check_strategy_sites(settings, [entry["site"] for entry in country["sites"]], place)
    return given


@dataclass(frozen=True)
class _Projector:
    """Gives any site of the results in `source` the new `keys`. It may go to another process."""

    source: Path
    keys: dict[str, Any]
    place: str  # of the keys, for errors
    biology: Biology | None
    has_pages: bool

    def _open(self, entry: FittedSite) -> tuple[Site, Fit, int]:
        """The site with the new keys, its stored fit, and its seed."""
        study, fit, seed = open_fit(self.source / entry["folder"], self.biology)
        site = resolve(study)
        keys = _keeping_pre_tas(self.keys, site.study) | {"identifier": entry["identifier"]}
        return with_forecast_settings(site, keys, f"{self.place}, for {entry['site']}"), fit, seed

    def files(self, entry: FittedSite) -> tuple[Job, dict[str, bytes]]:
        """Project one site."""
        site, fit, seed = self._open(entry)
        job = Job(entry["site"], site.study, seed, self.has_pages)
        return job, job.files(site, fit)

    def consortium(self, folder: Path, entries: Iterable[FittedSite], out: Path) -> Consortium:
        """The consortium's files for these sites, checked before anything is projected."""
        settings, members = {}, {}
        for entry in entries:
            site, fit, _ = self._open(entry)
            settings[entry["site"]], members[entry["site"]] = site.settings, fit.draws
        return Consortium.of(folder, settings, out=out, members=members)


def project_sites(
    source: str | PathLike[str],
    strategies: Strategies = None,
    *,
    out: str | PathLike[str],
    language: Language | None = None,
    biology: Biology | None = None,
    site_pages: bool = True,
    processes: int = 1,
    ntdmc: str | PathLike[str] | None = None,
) -> SitesResult:
    """Project new strategies at every site of a country, with no refit.

    Args:
        source: the folder that `run_sites` wrote.
        strategies: a TOML file or a dict, as for `project_study`; by default the country's own.
        out: another folder, which gets all that `run_sites` writes. Other results there are kept
            in its folder `earlier`.
        language: of the pages, "en" or "fr"; by default that of the country's page.
        biology: the one that the sites were fitted with, if any.
        site_pages: as for `run_sites`. The stored fits serve either way, however they were run.
        processes: as for `run_sites`.
        ntdmc: a folder for the NTD Modelling Consortium's files.

    Returns:
        The new `summary`, with its `sites` and totals.

    Examples:
        >>> surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
        >>> lfjax.run_sites(None, "results", surveys=surveys, vector="culex", country="India")
        >>> new = {"strategy": [{"name": "IA", "regimen": "IA", "coverage": 0.8}]}
        >>> lfjax.project_sites("results", new, out="other").summary["totals"]
    """
    workers = Workers(processes=processes, light=not site_pages)
    before = results.read_results(source := Path(source))
    results.check_apart(out := Path(out), source)
    check_out(out)
    if strategies is None or isinstance(strategies, Mapping):
        keys, place = dict(strategies or {}), "strategies"
    else:
        keys, place = read_toml(Path(strategies)), str(strategies)
    if shared := [key for key in _OF_A_SITE if key in keys]:
        raise InputError(
            f"{place}: {shared[0]} would be given to every site. Remove it, or change it in the "
            "table of sites and use `lfjax run`."
        )
    keys["language"] = language or keys.get("language") or results.language_of(source)
    fitted = {entry["site"]: entry for entry in before["sites"] if is_fitted(entry)}
    site_keys = {key: value for key, value in keys.items() if key not in _OF_THE_COUNTRY}
    if fitted and "strategy" in keys:
        site_keys["strategy"] = _with_general_strategy(source, before, keys["strategy"], place)
    unfitted = {
        name: site.with_keys(
            _keeping_pre_tas(site_keys, (site.replayed or site).study), f"{place}, for {name}"
        )
        for name, site in read_unfitted(source).items()
    }
    comparison = Comparison(results.read_shapes(source))
    if not (fitted or unfitted):
        raise InputError(f"{source}: has no fitted site, so there is nothing to project.")
    for entry in fitted.values():  # before anything is written
        results.stored_fit(source, entry)

    project = _Projector(source, site_keys, place, biology, site_pages)
    consortium = None if ntdmc is None else project.consortium(Path(ntdmc), fitted.values(), out)
    with rewriting(out, "`lfjax project`") as new:
        jobs, projected = {}, workers.run(project.files, [*fitted.values()])
        stored = new.store_each(
            projected, lambda job: out / fitted[job.site]["folder"], light=workers.light
        )
        with (
            task(f"Projecting {len(fitted):,} sites") as report,
            closing(projected),
            closing(stored),
        ):
            for job, _ in stored:
                jobs[job.site] = job
                report(len(jobs) / len(fitted))
        sites: dict[str, Fitted | Unfitted | SiteEntry] = {e["site"]: e for e in before["sites"]}
        for name, entry in fitted.items():
            kept = partial(jobs[name].kept, out / entry["folder"])
            sites[name] = Fitted(jobs[name].study.settings, entry["folder"], kept)
        comparison.add_sites(sites | unfitted)
        title, credit = keys.get("name", before["name"]), keys.get("source", before["source"])
        summary = comparison.summary(title, credit, before["seed"])
        if not site_pages:
            summary["site_pages"] = False
        draws = bool(consortium or not site_pages)
        stale = new.write(comparison, summary, keys["language"], draws=draws)
    notes = tuple(consortium.write(out / DRAWS_FILE)) if consortium else ()
    return SitesResult(out, comparison.entries, 0, summary, stale, new.earlier, notes)
