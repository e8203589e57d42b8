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
from lfjax.inputs.schema import Study
from lfjax.study.run import HELD_OUT_FILE, OUTPUT_FILES, answer, open_fit
from lfjax.study.site.resolve import resolve
from lfjax.study.summary.format import StudySummary
from lfjax.tables.writing import write_files

SITES_FOLDER = "sites"
BY_YEAR_FILE = ".by_year.npz"
STAMP = ".finished"
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # Windows keeps them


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


class Job(NamedTuple):
    """All that a site's results depend on. It holds no path, as it may go to another machine."""

    site: str
    study: Study
    seed: int

    def _stamp(self, summary: bytes, by_year: bytes) -> bytes:
        """Ties results to their inputs. Where the rows stand in the file is no part of them."""
        places = {"__all__": {"place"}}
        inputs = self.study.model_dump_json(
            exclude={"place": True, "surveys": places, "treatments": places}
        )
        given = sorted(self.study.settings.tas.model_fields_set)  # the record fills in the rest
        content = f"{__version__} {self.seed} {inputs} {given}".encode() + summary + by_year
        return hashlib.sha256(content).hexdigest().encode()

    def store(self, folder: Path, files: dict[str, bytes]) -> None:
        stamp = self._stamp(files["summary.json"], files[BY_YEAR_FILE])
        write_files(folder, {HELD_OUT_FILE: None, **files, STAMP: stamp})

    def speaks(self, folder: Path) -> bool:
        """Whether the page in the folder, if it has one, is in the study's language."""
        with suppress(OSError), (folder / "report.html").open("rb") as page:
            if found := re.search(rb'<html lang="(\w+)"', page.read(100)):
                return found[1].decode() == self.study.settings.language
        return True

    def redraw(self, folder: Path) -> None:
        """Write the page again from the stored fit."""
        result = answer(resolve(self.study), open_fit(folder).fit, self.seed)
        write_files(folder, {"report.html": result.page(brief=True)})

    def finished(self, folder: Path) -> tuple[StudySummary, bytes] | None:
        """The summary and the years that this very job left in the folder, if it did."""
        try:
            summary, by_year = (
                (folder / name).read_bytes() for name in ("summary.json", BY_YEAR_FILE)
            )
            same = (folder / STAMP).read_bytes() == self._stamp(summary, by_year)
        except OSError:
            return None
        whole = same and all((folder / name).is_file() for name in OUTPUT_FILES)
        return (json.loads(summary), by_year) if whole else None
