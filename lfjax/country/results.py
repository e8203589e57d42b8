"""A country's finished results, read again by the commands that build on them."""

import io
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar, cast
from zipfile import BadZipFile

import numpy as np

from lfjax.country.format import FORMAT_VERSION, FittedSite, SitesSummary, is_fitted
from lfjax.country.page.site_map import Outlines
from lfjax.country.site_folder import FIT_FILE, summary_path
from lfjax.ensemble.progress import task
from lfjax.ensemble.workers import Workers
from lfjax.errors import InputError
from lfjax.language import Language
from lfjax.study.migration import migrate_sites
from lfjax.tables.results_folder import MANY_SITES, ONE_SITE, SITES_FOLDER, check_whole, holds

SHAPES_FILE = ".shapes.npz"
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def read_results(folder: Path) -> SitesSummary:
    """The content of `sites.json`, from this or an earlier release, if the results are whole."""
    check_whole(folder)
    summary = _read_summary(folder)
    for entry in filter(is_fitted, summary["sites"]):
        if not _matches_its_summary(entry, folder):
            raise InputError(
                f"{folder / entry['folder']}: is not from the run that wrote {MANY_SITES}, so the "
                "results are mixed. Run the command that wrote them again, with the same --out."
            )
    return summary


def _matches_its_summary(entry: FittedSite, folder: Path) -> bool:
    """Whether a site's own summary is the one that its entry was made from.

    Earlier releases left no mark on unfinished results, and a user may copy a site's folder in.
    """
    if not (path := summary_path(folder / entry["folder"])).exists():
        return True
    try:
        summary = json.loads(path.read_bytes())
        return bool(
            summary["baseline_prevalence"] == entry["baseline_prevalence"]
            and summary["present_prevalence"] == entry["present_prevalence"]
            and _months_to_target(summary["strategies"]) == _months_to_target(entry["strategies"])
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _months_to_target(strategies: Mapping[str, Any]) -> dict[str, Any]:
    return {name: outcome["months_to_1_percent"] for name, outcome in strategies.items()}


def _read_summary(folder: Path) -> SitesSummary:
    """Read and complete `sites.json`. It is refused if damaged, too new, or naming a folder elsewhere."""
    if holds(folder, ONE_SITE):
        raise InputError(
            f"{folder}: holds the results of a single site, and this needs those of many. Give the "
            "folder of a study whose survey table names several sites."
        )
    if not holds(folder, MANY_SITES):
        raise InputError(
            f"{folder}: has no sites.json. Give the folder that `lfjax run` wrote for many sites."
        )
    path = folder / "sites.json"
    try:
        summary = json.loads(path.read_bytes())
        if (version := summary["format_version"]) <= FORMAT_VERSION:
            for entry in migrate_sites(summary)["sites"]:
                site_folder = PurePosixPath(
                    entry["folder"] if is_fitted(entry) else f"{SITES_FOLDER}/a"
                )
                is_inside = site_folder.parent.name == str(site_folder.parent) == SITES_FOLDER
                if not (is_inside and re.fullmatch(r"[\w-]+", site_folder.name)):
                    raise ValueError(entry["site"])
            return cast(SitesSummary, summary)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}: is damaged, or was not written by lfjax. Run the study again."
        ) from None
    raise InputError(
        f"{path}: has format {version}, and this lfjax reads up to {FORMAT_VERSION}. Upgrade lfjax."
    )


def stored_fit(folder: Path, entry: FittedSite) -> Path:
    """A site's `posterior.nc`, which must be there."""
    if not (path := folder / entry["folder"] / FIT_FILE).is_file():
        raise InputError(
            f"{path}: is missing. Give the whole folder of results, or run the study again."
        )
    return path


def check_apart(out: Path, source: Path) -> None:
    """Refuse a folder in which new results would replace those that they are made from."""
    new, old = out.resolve(), source.resolve()
    if new == old or new.is_relative_to(old / SITES_FOLDER):
        raise InputError(f"{out}: holds the results that are being read. Choose another folder.")


def language_of(folder: Path) -> Language:
    """The language of the folder's page, which no stored fit records."""
    with suppress(OSError), (folder / "report.html").open("rb") as page:
        if b'<html lang="fr"' in page.read(100):
            return "fr"
    return "en"


def pack_shapes(outlines: Outlines) -> bytes:
    """The matched boundaries, so that a later map needs no file of them."""
    shapes = [*outlines.sites.items(), *outlines.others]
    index = [outlines.file, len(outlines.sites), outlines.rejected, outlines.doubted]
    index.append([(name, [len(ring) for ring in rings]) for name, rings in shapes])
    points = np.concatenate([ring for _, rings in shapes for ring in rings])
    np.savez(file := io.BytesIO(), index=json.dumps(index), points=points)
    return file.getvalue()


def read_shapes(folder: Path) -> Outlines | None:
    """The outlines that `pack_shapes` left with the results, if the study had boundaries."""
    if not (path := folder / SHAPES_FILE).is_file():
        return None
    try:
        with np.load(path) as arrays:
            file, count, rejected, doubted, sizes = json.loads(arrays["index"].item())
            ends = np.cumsum([size for _, ring_sizes in sizes for size in ring_sizes])
            rings = iter(np.split(arrays["points"], ends))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        raise InputError(f"{path}: is damaged. Run the study again, or delete it.") from None
    shapes = [(name, [next(rings) for _ in ring_sizes]) for name, ring_sizes in sizes]
    return Outlines(file, dict(shapes[:count]), shapes[count:], rejected, doubted)


def for_each(
    work: Callable[[_Item], _Result], items: Sequence[_Item], doing: str, *, light: bool = False
) -> list[_Result]:
    """Work on a few sites at once, and show progress. The results are in the items' order.

    `light` is as for `Workers`.
    """
    by_place: dict[int, _Result] = {}
    if not items:
        return []
    done = Workers(light=light).run(lambda i: (i, work(items[i])), range(len(items)))
    with task(f"{doing} {len(items):,} sites") as report, closing(done):
        for i, result in done:
            by_place[i] = result
            report(len(by_place) / len(items))
    return [by_place[i] for i in range(len(items))]
