"""Writing many sites' results into a folder, so that new sites never lie under old tables."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from lfjax.country.comparison import COMPARISON_FILES, RESULT_NAMES, Comparison
from lfjax.country.format import SitesSummary, is_fitted
from lfjax.country.replacing import out_of_date
from lfjax.country.site_folder import Job
from lfjax.ensemble.cluster import run_jobs
from lfjax.ensemble.progress import task
from lfjax.errors import InputError
from lfjax.language import Language
from lfjax.tables.json_text import to_json
from lfjax.tables.results_folder import MANY_SITES, SITES_FOLDER, Replacement, check_kind, replacing
from lfjax.tables.writing import check_writable

_WRITERS = 4
_Outcome = TypeVar("_Outcome")


def check_out(out: Path, tables: Sequence[Path] = ()) -> None:
    """Refuse a folder that cannot take the results, or in which they would replace these tables."""
    check_kind(out, MANY_SITES, COMPARISON_FILES)
    check_writable(out / SITES_FOLDER)
    for table in tables:
        if table.name in RESULT_NAMES and table.parent.resolve() == out.resolve():
            raise InputError(
                f"{table}: is a table of the study, and the results have a file of that name. "
                "Choose another folder."
            )


class Rewriting:
    """Writes new results of many sites over any that a folder holds.

    The folder stays as it was until the first write, which removes its tables and page. The last
    write puts the new ones in place.
    """

    def __init__(self, out: Path, replacement: Replacement) -> None:
        self._out, self._replacement = out, replacement

    @property
    def earlier(self) -> Path | None:
        """Where the results from before are kept, if they differ."""
        return self._replacement.earlier

    def begin(self) -> None:
        """Keep the earlier results, and mark the folder as unfinished."""
        self._replacement.begin(
            {name: None for name in RESULT_NAMES if (self._out / name).is_file()}
        )

    def store(self, job: Job, folder: Path, files: dict[str, bytes]) -> None:
        """Put a site's files in place."""
        self.begin()
        job.store(folder, files)

    def store_each(
        self,
        finished: Iterable[tuple[Job, _Outcome]],
        folder_of: Callable[[Job], Path],
        *,
        light: bool,
    ) -> Generator[tuple[Job, _Outcome | None], None, None]:
        """Store each job's files as they come. Yield it with None, or with what it has instead of files.

        Those of `light` jobs come faster than one thread can see them onto the disk.
        """

        def store(pair: tuple[Job, _Outcome]) -> tuple[Job, _Outcome | None]:
            job, outcome = pair
            if not isinstance(outcome, dict):
                return pair
            self.store(job, folder_of(job), outcome)
            return job, None

        return run_jobs(store, finished, threads=_WRITERS if light else 0)

    def write(
        self, comparison: Comparison, summary: SitesSummary, language: Language, *, draws: bool
    ) -> tuple[Path, ...]:
        """Write the tables, the page and any `draws`. Returns where the folders of other sites now are."""
        if self._replacement.differs(content := to_json(summary).encode()):
            self.begin()
        else:
            self._replacement.begin({}, keep=False)
        with task("Writing the tables"), ThreadPoolExecutor(1) as beside:
            # Arrow writes the draws while Python makes the rest.
            parquet = beside.submit(comparison.write_draws, self._out) if draws else None
            comparison.write(self._out, summary, language, content)
        if parquet:
            parquet.result()
        current = {self._out / entry["folder"] for entry in summary["sites"] if is_fitted(entry)}
        return out_of_date.set_aside(self._out, current)


@contextmanager
def rewriting(out: Path, command: str) -> Iterator[Rewriting]:
    """Write all the results inside this block. `command` is what finishes them if it is stopped."""
    with replacing(out, MANY_SITES, command, RESULT_NAMES) as replacement:
        yield Rewriting(out, replacement)
