"""A folder of results is whole, or is marked as unfinished. What a command replaces is kept."""

import itertools
import shutil
import threading
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from lfjax.errors import InputError
from lfjax.tables.writing import check_writable, locked, making, write_files

UNFINISHED, EARLIER_FOLDER, SITES_FOLDER = "UNFINISHED.txt", "earlier", "sites"
ONE_SITE, MANY_SITES, PLAN = "summary.json", "sites.json", "plan.json"  # each kind's main file
_KINDS = {
    ONE_SITE: "the results of a single site",
    MANY_SITES: "the results of many sites",
    PLAN: "a budget's plan",
}
_ADVICE = """# These results are unfinished: a command is writing them, or was stopped. Do not use them.
# To finish them, run the same command again. That removes this file.
"""


class _Mark(NamedTuple):
    """The content of the file that marks a folder as unfinished."""

    kind: str = ""
    command: str = "the command that wrote it"
    earlier: str = ""  # where the results from before are kept, inside the folder

    def encode(self) -> bytes:
        lines = (f"{key} = '{value}'\n" for key, value in self._asdict().items())
        return (_ADVICE + "".join(lines)).encode()


def _read_mark(folder: Path) -> _Mark | None:
    if not (path := folder / UNFINISHED).is_file():
        return None
    try:
        return _Mark(**tomllib.loads(path.read_text("utf-8")))
    except (ValueError, TypeError):  # it was edited, and still marks the folder
        return _Mark()


def holds(folder: Path, kind: str) -> bool:
    """Whether a folder has results of this kind, finished or not."""
    return (folder / kind).is_file() or (_read_mark(folder) or _Mark()).kind == kind


def _country_around(folder: Path) -> Path | None:
    """The folder of many sites' results, if this is the folder of one of those sites."""
    parent = folder.resolve().parent
    is_site = parent.name == SITES_FOLDER and holds(parent.parent, MANY_SITES)
    return parent.parent if is_site else None


def check_whole(folder: Path) -> None:
    """Refuse to read unfinished results, or one site among unfinished results."""
    for marked in (folder, _country_around(folder)):
        if marked is not None and (mark := _read_mark(marked)):
            kept = f" The results from before are whole in {marked / mark.earlier}."
            raise InputError(
                f"{marked}: its results are unfinished, as {mark.command} was stopped or is still "
                f"running. To finish them, run it again with the same --out.{kept * bool(mark.earlier)}"
            )


def check_kind(folder: Path, kind: str, names: tuple[str, ...]) -> None:
    """Refuse a folder that cannot take these files, or in which they would mix with other results."""
    for other, content in _KINDS.items():
        if other != kind and holds(folder, other):
            raise InputError(f"{folder}: holds {content}. Choose another folder.")
    if country := _country_around(folder):
        raise InputError(f"{folder}: is part of the results in {country}. Choose another folder.")
    check_writable(folder, names)


def _has_content(path: Path, content: bytes | None) -> bool:
    return path.is_file() and path.read_bytes() == content


class Replacement:
    """New results on their way into a folder.

    Attributes:
        earlier: where the results that they replace are kept, if those differ.
    """

    def __init__(self, folder: Path, kind: str, command: str, names: tuple[str, ...]) -> None:
        self._folder, self._kind, self._command, self._names = folder, kind, command, names
        self._lock, self._has_begun = threading.Lock(), False
        mark = _read_mark(folder)
        self._is_resumed = mark is not None
        self.earlier = folder / mark.earlier if mark and mark.earlier else None

    def _is_same_as(self, copy: Path) -> bool:
        main = copy / self._kind
        return main.is_file() and _has_content(self._folder / self._kind, main.read_bytes())

    def _discard(self, copy: Path) -> None:
        """Renamed first, so that no half of a copy is ever left under a number."""
        with suppress(OSError):
            shutil.rmtree(copy.replace(copy.with_name(".partial")))
            copy.parent.rmdir()

    def _keep_earlier(self) -> Path | None:
        if not (paths := [path for name in self._names if (path := self._folder / name).exists()]):
            return None
        copies = (self._folder / EARLIER_FOLDER / str(number) for number in itertools.count(1))
        target = next(copy for copy in copies if not copy.exists())
        partial = target.with_name(".partial")
        try:
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            for path in sorted(paths, key=lambda path: path.name == self._kind):
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, partial / path.name)
            return partial.replace(target)
        except OSError as error:
            shutil.rmtree(partial, ignore_errors=True)
            raise InputError(
                f"{target}: the earlier results could not be copied here ({error}), so nothing was "
                "replaced. Free some space, or choose another folder."
            ) from None

    def begin(self, files: Mapping[str, bytes | None], *, keep: bool = True) -> None:
        """Keep the earlier results, mark the folder, and write these files. Later calls do nothing.

        Call it before changing anything else in the folder. If it fails, the folder is as it was.
        """
        with self._lock:
            if self._has_begun:
                return
            copy = self._keep_earlier() if keep and not self._is_resumed else None
            kept = copy or self.earlier
            where = kept.relative_to(self._folder).as_posix() if kept else ""
            mark = _Mark(self._kind, self._command, where)
            try:
                write_files(self._folder, {UNFINISHED: mark.encode(), **files})
            except BaseException:
                if copy and self._is_same_as(copy):
                    self._discard(copy)
                raise
            self.earlier, self._has_begun = kept, True

    def differs(self, main: bytes) -> bool:
        """Whether the folder's main file, which tells results apart, has another content."""
        return not _has_content(self._folder / self._kind, main)

    def _finish(self) -> None:
        """Remove scratch files, any copy that equals the new results, and the mark of being unfinished."""
        for pattern in (".lfjax-*", f"{SITES_FOLDER}/*/.lfjax-*"):  # left by a killed command
            for scratch in self._folder.glob(pattern):
                shutil.rmtree(scratch, ignore_errors=True)
        if self.earlier and self._is_same_as(self.earlier):
            self._discard(self.earlier)
        if self.earlier and not self.earlier.exists():
            self.earlier = None
        (self._folder / UNFINISHED).unlink(missing_ok=True)


@contextmanager
def replacing(
    folder: Path, kind: str, command: str, names: tuple[str, ...]
) -> Iterator[Replacement]:
    """Write results of one kind. From `begin` until the block ends well, readers refuse the folder.

    Args:
        folder: for the results. No second command can write there meanwhile.
        kind: the name of their main file.
        command: what a reader is told to run again.
        names: the files and folders that such results have.
    """
    with making(folder), locked(folder, "command"):
        replacement = Replacement(folder, kind, command, names)
        yield replacement
        replacement._finish()
