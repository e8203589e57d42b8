"""Writing an import over an earlier one, but never over a file that someone has edited."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from lfjax.errors import InputError
from lfjax.tables.writing import check_writable, write_files

_STAMP = ".espen"  # the digests of the files as they were written


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _content(path: Path) -> bytes | None:
    """A file's bytes; None if there is no such file."""
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError as error:
        raise InputError(
            f"{path}: could not be read ({error.strerror}). Choose another folder."
        ) from None


def write_import(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all of the files, or none."""
    check_writable(folder, tuple(files))
    last_written = (_content(folder / _STAMP) or b"").split()
    for name, content in files.items():
        present = _content(folder / name)
        if present is not None and present != content and _digest(present) not in last_written:
            raise InputError(
                f"{folder / name}: was edited, or not written by this command, so nothing was "
                "replaced. Choose another folder, or remove the file."
            )
    write_files(folder, {**files, _STAMP: b"\n".join(map(_digest, files.values())) + b"\n"})
