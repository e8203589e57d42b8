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

_JAX_WARNING = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.*?)': (.*)", re.DOTALL
)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """An unused path in the folder. Any file made there is removed afterwards.

    See `tables/writing.py` for why this is not `tempfile`.
    """
    path = folder / f".lfjax-{secrets.token_hex(8)}"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def why_unwritable(folder: Path, size: int = 1) -> str | None:
    """The system's reason why the folder cannot take a file of `size` bytes, or None if it can.

    It makes the folder and writes such a file, as permissions alone do not tell.
    """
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
    """Removes damaged files of compiled code when JAX warns of them, in place of `warnings.showwarning`.

    JAX warns before it compiles, so a damaged file that is removed then is made again in that run.

    Attributes:
        fault: the first error of the folder that removing a file does not cure.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.fault: str | None = None
        shown = warnings.showwarning
        self._show: Any = shown._show if isinstance(shown, CacheRepair) else shown

    def start(self) -> None:
        """Handle JAX's warnings about the folder from now on. Other warnings are shown as before."""
        warnings.filterwarnings("always", _JAX_WARNING.pattern)
        warnings.showwarning = self

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        """Show a warning; or, if it is JAX's about the folder, remove damaged files and note any fault."""
        if not (complaint := _JAX_WARNING.match(str(message))):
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
            harmless = bool(damaged) or "compress" in cause.lower()
        else:  # a limit on the size of files is no fault of the folder, and the results meet it too
            harmless = f"[Errno {errno.EFBIG}]" in cause
        if not harmless:
            self.fault = self.fault or cause
