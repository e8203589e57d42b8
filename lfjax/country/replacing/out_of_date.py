"""Folders of sites that a later run has no result for. They are set aside, and never removed."""

import itertools
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from lfjax.country.site_folder import SITES_FOLDER, STAMP, Job
from lfjax.study.posterior_file import OUT_OF_DATE
from lfjax.tables.writing import write_files

ASIDE_FOLDER = "out-of-date"
_MARK = b"""These results are out of date: a later run has no result for this site.
lfjax does not answer from this folder while this file is in it. The folder is safe to delete.
"""


def set_aside(out: Path, current: Collection[Path]) -> tuple[Path, ...]:
    """Mark as out of date, and move, each site's folder that is not `current`. Returns their paths."""
    moved = []
    for folder in sorted(stamp.parent for stamp in (out / SITES_FOLDER).glob(f"*/{STAMP}")):
        if folder in current:
            continue
        write_files(folder, {OUT_OF_DATE: _MARK})
        names = itertools.chain([folder.name], (f"{folder.name}.{n}" for n in itertools.count(2)))
        target = next(path for name in names if not (path := out / ASIDE_FOLDER / name).exists())
        # Windows will not move a folder with an open file in it, but the folder is marked.
        with suppress(OSError):
            target.parent.mkdir(exist_ok=True)
            folder = folder.rename(target)
        moved.append(folder)
    return tuple(moved)


def take_back(out: Path, folder: Path, job: Job) -> None:
    """Move a site's results back to `folder`, if they were set aside and are this very job's."""
    aside = out / ASIDE_FOLDER
    numbered = (aside / f"{folder.name}.{n}" for n in itertools.count(2))
    for old in (aside / folder.name, *itertools.takewhile(Path.exists, numbered)):
        if not job.as_in(old).finished(old):
            continue
        with suppress(OSError):  # as when the site has a folder already
            old.rename(folder)
    if (folder / OUT_OF_DATE).exists() and job.as_in(folder).finished(folder):
        write_files(folder, {OUT_OF_DATE: None})


def note(folders: Collection[Path]) -> str:
    """The note that tells a user where `set_aside` put these folders."""
    listed = ", ".join(map(str, itertools.islice(folders, 3)))
    more = f" and {len(folders) - 3:,} more" * (len(folders) > 3)
    return (
        "Earlier results of sites that are gone from the table, or have no fit now, are out of date. "
        f"They are kept in {listed}{more}."
    )
