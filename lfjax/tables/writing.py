"""Putting files on disk: all of them, or none.

Content arrives as bytes, so no library meets a full disk half way through its own format. HDF5
crashes if it does.
"""

import errno
import itertools
import os
import secrets
import shutil
import sys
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


def _scratch(folder: Path) -> Path:
    """A new hidden folder, with the permissions of the one that it is in.

    `tempfile` will not do on Windows. Its folders are their owner's alone, as is any file moved out
    of one, and where an access list forbids writing it retries almost without end.
    """
    (path := folder / f".lfjax-{secrets.token_hex(8)}").mkdir()
    return path


def check_writable(folder: Path, names: tuple[str, ...] = ()) -> None:
    """Refuse, before any long work and leaving nothing behind, a folder that cannot be used."""
    existing = next(filter(os.path.exists, (folder.absolute(), *folder.absolute().parents)), None)
    if existing is None:
        raise InputError(f"{folder}: its drive cannot be reached. Choose another folder.")
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so results cannot go inside it. Choose a folder.")
    try:  # only trying tells, as `os.access` ignores Windows' access lists
        shutil.rmtree(_scratch(existing), ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{existing}: cannot be written to ({error.strerror or error}). Choose another folder."
        ) from None
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, where a file must go. Move it.")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn an `OSError` in this block into an `InputError` that names `path` and a cure."""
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


@contextmanager
def locked(folder: Path, writer: str) -> Iterator[None]:
    """Keep a second writer out, where the file system can. The lock ends with the process."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another {writer} is writing there now. Wait, or choose another folder."
                ) from None
        yield
    finally:
        os.close(handle)


def _write(path: Path, content: bytes) -> None:
    """Write a file, and wait until it is on the disk."""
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
    """Undo the replacing of these files, from the last. Returns those left when that failed.

    So the first, which may mark the folder as unfinished, stays as long as any other does.
    """
    for count, name in reversed([*enumerate(names, 1)]):
        try:
            if os.path.lexists(old / name):
                os.replace(old / name, folder / name)
            else:
                (folder / name).unlink()
        except OSError:
            return names[:count]
    return []


def write_files(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Write files by name and in order, and remove those whose content is None.

    After a failure or Ctrl-C, the folder is as it was.
    """
    files = {n: data for n, data in files.items() if data is not None or os.path.isfile(folder / n)}
    check_writable(folder, tuple(files))
    with making(folder):
        with _blaming(folder):
            aside = _scratch(folder)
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
