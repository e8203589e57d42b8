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
from lfjax.inputs.study import Study
from lfjax.notices import as_notice, without
from lfjax.study.formats.summary import StudySummary
from lfjax.study.migration import migrate_summary
from lfjax.study.posterior_file import OUT_OF_DATE, read_posterior
from lfjax.study.run import HELD_OUT_FILE, OUTPUT_FILES, StudyResult, answer
from lfjax.study.site.resolve import resolve, resolve_record
from lfjax.tables.results_folder import SITES_FOLDER as SITES_FOLDER
from lfjax.tables.writing import write_files

BY_YEAR_FILE = ".by_year.npz"
STAMP = ".finished"
_STAMPED = (*OUTPUT_FILES, BY_YEAR_FILE, HELD_OUT_FILE)  # only the last may be absent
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


def _read(folder: Path) -> dict[str, bytes]:
    """The files of a site's folder that its stamp covers, by name."""
    held_out = (folder / HELD_OUT_FILE).is_file()
    return {n: (folder / n).read_bytes() for n in _STAMPED if held_out or n != HELD_OUT_FILE}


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
        return self._stamp(*(files[name] for name in _STAMPED if name in files))

    def store(self, folder: Path, files: dict[str, bytes]) -> None:
        """Write the job's files into the folder, with the stamp that marks them as finished."""
        stamp = self._stamp_of(files)
        write_files(folder, {HELD_OUT_FILE: None, **files, STAMP: stamp, OUT_OF_DATE: None})

    def speaks(self, folder: Path) -> bool:
        """Whether the page in the folder, if it has one, is in the study's language."""
        with suppress(OSError), (folder / "report.html").open("rb") as page:
            if language := re.search(rb'<html lang="(\w+)"', page.read(100)):
                return language[1].decode() == self.study.settings.language
        return True

    def names_its_rows(self, summary: StudySummary) -> bool:
        """Whether a summary has the record's warnings, which name rows that may have moved since."""
        return not without(resolve_record(self.study)[1].warnings, summary["warnings"])

    def _answer(self, folder: Path) -> StudyResult:
        """The job's results from the fit in a stamped folder, even among unfinished results."""
        return answer(resolve(self.study), read_posterior(folder / "posterior.nc").fit, self.seed)

    def redraw(self, folder: Path) -> None:
        """Write the page again from the stored fit."""
        page = {"report.html": self._answer(folder).page(brief=True)}
        write_files(folder, page | {STAMP: self._stamp_of(_read(folder) | page)})

    def is_current(self, folder: Path) -> bool:
        """Whether the folder has this very job's results, with its rows where they now stand."""
        return bool((stored := self.finished(folder)) and self.names_its_rows(stored[0]))

    def files_from(self, source: Path) -> dict[str, bytes]:
        """The job's files, made from the fit in a folder, or as they are there if they are current."""
        if self.is_current(source):
            return _read(source)
        return site_files(self.site, self._answer(source))

    def kept(self, folder: Path) -> tuple[StudySummary, bytes]:
        """The summary and the `by_year.pack` that this job has just left, which must still be there."""
        if stored := self.finished(folder):
            return stored
        raise InputError(f"{folder}: changed during the run. Run the command again.")

    def finished(self, folder: Path) -> tuple[StudySummary, bytes] | None:
        """The summary and the `by_year.pack` that this very job left; None if any file differs."""
        try:
            files = _read(folder)
            same = (folder / STAMP).read_bytes() == self._stamp_of(files)
        except OSError:
            return None
        return (
            (migrate_summary(json.loads(files["summary.json"])), files[BY_YEAR_FILE])
            if same
            else None
        )
