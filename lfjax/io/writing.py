"""Putting files on disk: all of them, or none.

Content arrives as bytes, so no library meets a full disk half way through its own format. HDF5
crashes if it does.
"""

import errno
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from lfjax.errors import InputError

_CURES = {
    errno.EFBIG: "Raise the limit on the size of files (ulimit -f), or choose another disk",
    errno.ENOSPC: "Free some space, or choose another folder",
    errno.EACCES: "Close any program that has it open, or choose another folder",
}
_ANY_CURE = "Free some space, close any program that has it open, or choose another folder"


def check_writable(folder: Path, names: tuple[str, ...] = ()) -> None:
    """Refuse, before any long work and without creating anything, a folder that cannot be used."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so results cannot go inside it. Choose a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: cannot be written to. Choose another folder.")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, where a file must go. Move it.")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror or error}), so nothing was replaced. "
            f"{_CURES.get(error.errno or 0, _ANY_CURE)}."
        ) from None


@contextmanager
def making(folder: Path) -> Iterator[None]:
    """Make a folder. If the block fails, the folders made for it go again, where they are empty."""
    made = list(itertools.takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    try:
        with _blaming(folder):
            folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave the name without the content


def _keep(path: Path, spare: Path) -> None:
    """Hold on to a file, which stays in place."""
    if sys.platform != "win32":  # where a link to an open file could not be removed again
        with suppress(OSError, NotImplementedError):
            return os.link(path, spare, follow_symlinks=False)
    shutil.copy2(path, spare, follow_symlinks=False)


def _put_back(folder: Path, names: list[str], old: Path) -> list[str]:
    """Undo the replacing of these files. Returns those for which that failed."""
    stuck = []
    for name in names:
        try:
            if os.path.lexists(old / name):
                os.replace(old / name, folder / name)
            else:
                (folder / name).unlink()
        except OSError:
            stuck.append(name)
    return stuck


def write_files(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Write files by name, and remove those whose content is None.

    After a failure or Ctrl-C, the folder is as it was.
    """
    files = {n: data for n, data in files.items() if data is not None or (folder / n).is_file()}
    check_writable(folder, tuple(files))
    with making(folder):
        with _blaming(folder):
            aside = Path(tempfile.mkdtemp(prefix=".lfjax-", dir=folder))
        new, old, ready = aside / "new", aside / "old", False
        try:
            with _blaming(folder):
                new.mkdir()
                old.mkdir()
            for name, content in files.items():
                with _blaming(folder / name):
                    _write(new / name, b"" if content is None else content)
                    if len(files) > 1 and os.path.lexists(folder / name):
                        _keep(folder / name, old / name)
            ready = len(files) > 1  # one file is replaced in one step, which needs no undoing
            for name, content in files.items():
                with _blaming(folder / name):
                    os.replace(new / name, folder / name)
                    if content is None:
                        (folder / name).unlink()
        except BaseException as error:
            moved = [name for name in files if ready and not (new / name).exists()]
            if stuck := _put_back(folder, moved, old):
                raise InputError(
                    f"{folder}: writing stopped part way, and could not be undone, so old and new "
                    f"results are mixed. New: {', '.join(stuck)}. Close any program that has them "
                    f"open, and run again. The earlier files are in {old}."
                ) from error
            shutil.rmtree(aside, ignore_errors=True)
            raise
        shutil.rmtree(aside, ignore_errors=True)
