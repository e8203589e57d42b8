"""One site's folder among many: its name, its files, and whether they are still good."""

import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lfjax import __version__
from lfjax.country import by_year
from lfjax.errors import InputError
from lfjax.inference.fit import Fit
from lfjax.inputs.study import Study
from lfjax.notices import as_notice, without
from lfjax.study.formats.summary import CoreSummary
from lfjax.study.migration import migrate_summary
from lfjax.study.posterior_file import OUT_OF_DATE, read_posterior
from lfjax.study.run import HELD_OUT_FILE, OUTPUT_FILES, StudyResult, answer, core_answer
from lfjax.study.site.resolve import Site, resolve, resolve_record
from lfjax.tables.json_text import compact_json
from lfjax.tables.results_folder import ONE_SITE
from lfjax.tables.results_folder import SITES_FOLDER as SITES_FOLDER
from lfjax.tables.writing import write_files

BY_YEAR_FILE = ".by_year.npz"
STAMP = ".finished"
FIT_FILE, BRIEF_FILE = "posterior.nc", ".brief.json"  # the second stands in for `summary.json`
_WITH_PAGE = (*OUTPUT_FILES, BY_YEAR_FILE, HELD_OUT_FILE)  # only the last may be absent
_WITHOUT_PAGE = BRIEF_FILE, FIT_FILE, BY_YEAR_FILE
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # Windows keeps them


def folder_names(sites: Iterable[str]) -> dict[str, str]:
    """A folder's name for each site, safe on any file system. A hash is added where two could clash."""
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


def summary_path(folder: Path) -> Path:
    """A site's `summary.json` or, if it was run with no page, the part of it that is kept."""
    return folder / (BRIEF_FILE if (folder / BRIEF_FILE).is_file() else ONE_SITE)


def site_files(site: str, result: StudyResult) -> dict[str, bytes]:
    """A site's output files by name, with the draws from which the country's totals are added up."""
    years = by_year.pack(
        site, result._yearly, result.fit.is_posterior, result.study.settings.target
    )
    return result.files(brief=True) | {BY_YEAR_FILE: years}


class Job(NamedTuple):
    """All that a site's results depend on. It holds no path, as it may go to another machine."""

    site: str
    study: Study
    seed: int
    has_page: bool = True  # without, only its fit and what the country's tables need are kept

    @property
    def _stamped(self) -> tuple[str, ...]:
        """The files that the stamp covers. The first is the summary."""
        return _WITH_PAGE if self.has_page else _WITHOUT_PAGE

    def _read(self, folder: Path) -> dict[str, bytes]:
        names = (n for n in self._stamped if n != HELD_OUT_FILE or (folder / n).is_file())
        return {name: (folder / name).read_bytes() for name in names}

    def as_in(self, folder: Path) -> "Job":
        """The job with a page or without, as the results in the folder are."""
        return self._replace(has_page=summary_path(folder).name == ONE_SITE)

    def files(self, site: Site, fit: Fit) -> dict[str, bytes]:
        """The job's files by name, from its study's fit."""
        if self.has_page:
            return site_files(self.site, answer(site, fit, self.seed))
        result = core_answer(site, fit, self.seed)
        target, is_posterior = site.settings.target, fit.is_posterior
        return {
            BRIEF_FILE: compact_json(result.summary).encode(),
            FIT_FILE: result.posterior_file(),
            BY_YEAR_FILE: by_year.pack(self.site, result._yearly, is_posterior, target, most=None),
        }

    def _stamp(self, *contents: bytes) -> bytes:
        """A hash that ties these files to the job's inputs, wherever its rows stand in their tables."""
        places = {"__all__": {"place"}}
        inputs = self.study.model_dump_json(
            exclude={"place": True, "notes": True, "surveys": places, "treatments": places}
        )
        inputs += json.dumps([as_notice(note).as_data() for note in self.study.notes])
        given = sorted(self.study.settings.tas.model_fields_set)  # the record fills in the rest
        digest = hashlib.sha256(f"{__version__} {self.seed} {inputs} {given}".encode())
        for content in contents:
            digest.update(hashlib.sha256(content).digest())
        return digest.hexdigest().encode()

    def _stamp_of(self, files: dict[str, bytes]) -> bytes:
        return self._stamp(*(files[name] for name in self._stamped if name in files))

    def store(self, folder: Path, files: dict[str, bytes]) -> None:
        """Write the job's files into the folder, with the stamp that marks them as finished."""
        stamp = self._stamp_of(files)
        others = {name: None for name in (*_WITH_PAGE, *_WITHOUT_PAGE) if name not in files}
        write_files(folder, {**others, **files, STAMP: stamp, OUT_OF_DATE: None})

    def speaks(self, folder: Path) -> bool:
        """Whether the page in the folder, if it has one, is in the study's language."""
        with suppress(OSError), (folder / "report.html").open("rb") as page:
            if language := re.search(rb'<html lang="(\w+)"', page.read(100)):
                return language[1].decode() == self.study.settings.language
        return True

    def names_its_rows(self, summary: CoreSummary) -> bool:
        """Whether a summary has the record's warnings, which name rows that may have moved since."""
        return not without(resolve_record(self.study)[1].warnings, summary["warnings"])

    def redraw(self, folder: Path) -> None:
        """Write the page again from the stored fit."""
        result = answer(resolve(self.study), read_posterior(folder / FIT_FILE).fit, self.seed)
        page = {"report.html": result.page(brief=True)}
        write_files(folder, page | {STAMP: self._stamp_of(self._read(folder) | page)})

    def is_current(self, folder: Path) -> bool:
        """Whether the folder has this very job's results, with its rows where they now stand."""
        return bool((stored := self.finished(folder)) and self.names_its_rows(stored[0]))

    def files_from(self, source: Path) -> dict[str, bytes]:
        """The job's files, made from the fit in a folder, or as they are there if they are current."""
        if self.is_current(source):
            return self._read(source)
        return self.files(resolve(self.study), read_posterior(source / FIT_FILE).fit)

    def kept(self, folder: Path) -> tuple[CoreSummary, bytes]:
        """The summary and the `by_year.pack` that this job has just left, which must still be there."""
        if stored := self.finished(folder):
            return stored
        raise InputError(f"{folder}: changed during the run. Run the command again.")

    def finished(self, folder: Path) -> tuple[CoreSummary, bytes] | None:
        """The summary and the `by_year.pack` that this very job left; None if any file differs."""
        try:
            files = self._read(folder)
            same = (folder / STAMP).read_bytes() == self._stamp_of(files)
        except OSError:
            return None
        return (
            (migrate_summary(json.loads(files[self._stamped[0]])), files[BY_YEAR_FILE])
            if same
            else None
        )
