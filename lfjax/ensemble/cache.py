"""What commands keep between processes: traced programs, and their compiled code.

JAX's own cache spares compiling, but finds a program only by tracing it again, which takes longer
than a fit. So the trace is kept too, under a name that covers all that it can depend on.
"""

import hashlib
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import jax
from platformdirs import user_cache_dir

from lfjax.age.equations import USERS_CODE
from lfjax.ensemble import devices
from lfjax.ensemble.cache_files import CacheRepair, why_unwritable
from lfjax.ensemble.traces import Traces

_LIBRARIES = ("blackjax", "equinox", "flatbuffers", "jax", "jaxlib", "numpy", "optax", "scipy")

_traces: Traces | None = None  # until a command asks for them


class CacheState(NamedTuple):
    """Where compiled code is kept, if anywhere, and what hinders that."""

    folder: str | None
    fault: str | None = None
    repair: CacheRepair | None = None

    def advice(self) -> str | None:
        """A warning, with its cure, if compiled code cannot be kept; otherwise None."""
        if not (fault := self.fault or (self.repair and self.repair.fault)):
            return None
        return (
            f"Compiled code cannot be kept{f' in {self.folder}' if self.folder else ''} ({fault}). "
            "Results are not affected, but runs are slower. Free some space, delete that folder, or "
            "set JAX_COMPILATION_CACHE_DIR to one that you can write to."
        )


def leave_out_xla_caches() -> None:
    """Keep XLA's own GPU caches out of JAX's folder, unless the user has asked for them.

    If XLA cannot write there, as when the folder is read-only or shared, the compilation fails.
    This changes a global setting: commands and workers only.
    """
    if "JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES" not in os.environ:
        jax.config.update("jax_persistent_cache_enable_xla_caches", "none")


def use_compilation_cache(room: int = 1) -> CacheState:
    """Keep traces and compiled code. This changes global settings: commands only.

    The folder is JAX_COMPILATION_CACHE_DIR if set, else `lfjax` in the user's cache folder. Each
    version of Python has a subfolder, as they compress code differently under the same file names.
    Where that cannot take a file of `room` bytes it is only read, and each process compiles the rest.
    """
    global _traces
    leave_out_xla_caches()
    if not jax.config.values["jax_enable_compilation_cache"]:
        return CacheState(None)
    try:
        folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or user_cache_dir(
            "lfjax", appauthor=False
        )
    except RuntimeError:
        return CacheState(None, "there is no home folder")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if "://" in folder:
        return CacheState(folder)
    folder = os.path.join(folder, sys.implementation.cache_tag)
    fault, usable = why_unwritable(Path(folder), room), os.path.isdir(folder)
    if jax.config.values["jax_compilation_cache_max_size"] != -1 and not find_spec("filelock"):
        fault, usable = "JAX_COMPILATION_CACHE_MAX_SIZE needs `pip install filelock`", False
    jax.config.update("jax_compilation_cache_dir", folder if usable else None)
    if not usable:
        return CacheState(folder, fault)
    if fault:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", math.inf)
    with suppress(OSError, ImportError):  # the source or the versions cannot be read
        _traces = _traces or Traces(Path(folder) / "traces" / _installation())
    repair = CacheRepair(Path(folder))
    repair.start()
    return CacheState(folder, fault, repair)


def is_keeping() -> bool:
    """Whether this process keeps its programs on disk, as a command does."""
    return _traces is not None


@contextmanager
def keeping(traces: Traces) -> Iterator[None]:
    """Inside this block, the whole process reads and writes its traced programs in `traces`."""
    global _traces
    before, _traces = _traces, traces
    try:
        yield
    finally:
        _traces = before


@contextmanager
def on_miss(action: Callable[[], None]) -> Iterator[None]:
    """Inside this block, call `action` before tracing any program that is not on disk.

    If this process keeps no traces, call it once, at the start.
    """
    if _traces is None:
        action()
    actions = _traces.on_miss if _traces else []
    actions.append(action)
    try:
        yield
    finally:
        actions.remove(action)


@cache
def _installation() -> str:
    """A digest of lfjax's source, the libraries that it traces through, and their settings."""
    settings = [
        item
        for item in sorted(os.environ.items())
        if item[0].startswith(("JAX_", "EQX_")) and item[0] != "JAX_COMPILATION_CACHE_DIR"
    ]
    digest = hashlib.sha256(repr((sys.version, *map(version, _LIBRARIES), settings)).encode())
    package = Path(__file__).parents[1]
    for path in (package / "__init__.py", *sorted(package.rglob("*.py"))):  # the first must exist
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:32]


def _can_name(function: Callable[..., Any], constants: tuple[Any, ...]) -> bool:
    """Whether a program can be identified by text alone, and so kept on disk.

    That takes a top-level function of lfjax's, and constants that are plain values.
    """
    module, name = (getattr(function, key, None) or "" for key in ("__module__", "__name__"))
    return (
        module.startswith("lfjax.")
        and getattr(sys.modules[module], name, None) is function
        and all(value is None or type(value) in (bool, int, str) for value in constants)
    )


@lru_cache(maxsize=256)
def _text_of(structure: Any) -> str:
    """A tree's structure as text, which takes longer to write than a small ensemble takes to run."""
    return repr(structure)


def _program_name(
    function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> str | None:
    """The text by which a program is kept on disk; None if no text can identify it."""
    if not _can_name(function, fixed) or USERS_CODE in (tree := _text_of(structure)):
        return None
    return repr((function.__module__, function.__name__, tree, fixed, platform))


def with_kept_traces(
    jitted: Any, function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> Callable[..., Any]:
    """A stand-in for `jitted` that keeps its trace on disk, or `jitted` itself if it cannot be kept.

    The other arguments are all that the runner made it from, and so name its file.
    """
    if _traces is None or (name := _program_name(function, structure, fixed, platform)) is None:
        return jitted  # type: ignore[no-any-return]
    return partial(_traces.call, name, jitted.__wrapped__, tuning=devices.tuning_of(function))
