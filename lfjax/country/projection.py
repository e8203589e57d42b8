"""New strategies for a whole country, from its stored fits."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lfjax.age.biology import Biology
from lfjax.country import results
from lfjax.country.comparison import Comparison
from lfjax.country.format import FittedSite, is_fitted
from lfjax.country.rewriting import check_out, rewriting
from lfjax.country.run import SitesResult
from lfjax.country.shared_surveys import tas_shares
from lfjax.country.site_folder import Job, site_files
from lfjax.errors import InputError
from lfjax.inputs.schema import Settings
from lfjax.inputs.study_file import read_toml
from lfjax.language import Language
from lfjax.study.new_strategies import with_forecast_settings
from lfjax.study.run import answer, open_fit
from lfjax.study.site.resolve import Site, resolve

Strategies = str | PathLike[str] | Mapping[str, Any] | None
_OF_THE_COUNTRY = "name", "note", "boundaries"  # in a whole study file, and no site's own
_OF_A_SITE = "population", "last_passed", "stopped_since", "evaluation_unit", "identifier"


def _for_site(entry: FittedSite, site: Site, keys: Mapping[str, Any], place: str) -> Site:
    """A site keeps its name, its identifier and, unless the keys give another, its pre-TAS."""
    own = {key: value for key, value in keys.items() if key not in _OF_THE_COUNTRY}
    if isinstance(own.get("tas"), Mapping):
        design = site.settings.tas.model_dump(include={"pre_tas_test", "pre_tas_sites"})
        own["tas"] = design | dict(own["tas"])
    return with_forecast_settings(site, own | {"identifier": entry["identifier"]}, place)


def project_sites(
    source: str | PathLike[str],
    strategies: Strategies = None,
    *,
    out: str | PathLike[str],
    language: Language | None = None,
    biology: Biology | None = None,
) -> SitesResult:
    """Project new strategies at every site of a country, with no refit.

    Args:
        source: the folder that `run_sites` wrote.
        strategies: a TOML file or a dict, as for `project_study`; by default the country's own.
        out: another folder, which gets all that `run_sites` writes. Other results there are kept
            in its folder `earlier`.
        language: of the pages, "en" or "fr"; by default that of the country's page.
        biology: the one that the sites were fitted with, if any.

    Returns:
        The new `summary`, with its `sites` and totals.

    Examples:
        >>> surveys = {"site": ["A", "B"], "examined": [300, 400], "positive": [20, 60]}
        >>> lfjax.run_sites(None, "results", surveys=surveys, vector="culex", country="India")
        >>> new = {"strategy": [{"name": "IA", "regimen": "IA", "coverage": 0.8}]}
        >>> lfjax.project_sites("results", new, out="other").summary["totals"]
    """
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
    if not fitted:
        raise InputError(f"{source}: has no fitted site, so there is nothing to project.")
    for entry in fitted.values():  # before anything is written
        results.stored_fit(source, entry)

    def project(entry: FittedSite) -> Job:
        study, fit, seed = open_fit(source / entry["folder"], biology)
        site = _for_site(entry, resolve(study), keys, f"{place}, for {entry['site']}")
        job = Job(entry["site"], site.study, seed)
        new.store(job, out / entry["folder"], site_files(job.site, answer(site, fit, seed)))
        return job

    with rewriting(out, "`lfjax project`") as new:
        jobs = {
            job.site: job for job in results.for_each(project, [*fitted.values()], "Projecting")
        }
        settings: dict[str, Settings] = {name: jobs[name].study.settings for name in fitted}
        folders = {name: out / entry["folder"] for name, entry in fitted.items()}
        shares = tas_shares(settings, lambda name: jobs[name].kept(folders[name])[1])
        comparison = Comparison(results.read_shapes(source))
        for each in before["sites"]:
            if (name := each["site"]) in fitted:
                own = settings[name], fitted[name]["folder"], *jobs[name].kept(folders[name])
                comparison.add_fitted(name, *own, shares.get(name))
            else:
                comparison.entries.append(results.completed(each))
        title, credit = keys.get("name", before["name"]), keys.get("source", before.get("source"))
        summary = comparison.summary(title, credit, before["seed"])
        stale = new.write(comparison, summary, keys["language"])
    return SitesResult(out, comparison.entries, 0, summary, stale, new.earlier)
