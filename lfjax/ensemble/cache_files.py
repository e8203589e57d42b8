"""Keeping JAX's folder of compiled code in order.

JAX writes its files in place and never replaces one. So a file that a full disk or a kill cut short
would draw a warning, and a compilation, from every later run.
"""

import errno
import glob
import re
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_COMPLAINT = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.*?)': (.*)", re.DOTALL
)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """A free name, whose file is removed afterwards. See `tables/writing.py` for why not `tempfile`."""
    path = folder / f".lfjax-{secrets.token_hex(8)}"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def why_unwritable(folder: Path, size: int = 1) -> str | None:
    """Make the folder and try a file of this size in it, as permissions alone do not tell."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_file(folder) as path, path.open("xb") as file:
            file.write(bytes(size))
    except OSError as error:
        return error.strerror or str(error)
    return None


def damaged_files(folder: Path, program: str = "") -> list[Path]:
    """The files of compiled code that JAX cannot unpack, of all programs or of those with one name."""
    from jax._src.compilation_cache import decompress_executable

    prefix, damaged = program and f"{program}-", []
    for path in folder.glob(f"{glob.escape(prefix)}*-cache"):
        try:
            decompress_executable(path.read_bytes())
        except Exception:  # each compressor has errors of its own
            damaged.append(path)
    return damaged


class CacheRepair:
    """Stands in for `warnings.showwarning`, and acts on JAX's warnings about the folder.

    JAX warns before it compiles, so a damaged file that is removed then is made again in that run.

    Attributes:
        fault: the first that could not be mended.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.fault: str | None = None
        shown = warnings.showwarning
        self._show: Any = shown._show if isinstance(shown, CacheRepair) else shown

    def start(self) -> None:
        """Take over for the rest of the process. Other warnings are shown as before."""
        warnings.filterwarnings("always", _COMPLAINT.pattern)
        warnings.showwarning = self

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if not (complaint := _COMPLAINT.match(str(message))):
            self._show(message, *details, **more)
            return
        action, program, cause = complaint.groups()
        try:
            damaged = damaged_files(self.folder, program)
            for path in damaged:
                path.unlink(missing_ok=True)
        except OSError as error:
            self.fault = self.fault or f"a damaged file cannot be removed: {error.strerror}"
            return
        if action == "reading":  # with none damaged now, another process was still writing it
            passing = bool(damaged) or "compress" in cause.lower()
        else:  # a limit on the size of files is no fault of the folder, and the results meet it too
            passing = f"[Errno {errno.EFBIG}]" in cause
        if not passing:
            self.fault = self.fault or cause
