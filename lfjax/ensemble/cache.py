"""What commands keep between processes: traced programs, and their compiled code.

JAX's own cache spares compiling, but finds a program only by tracing it again, which takes longer
than a fit. So the trace is kept too, under a name that covers all that it can depend on.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

from lfjax.ensemble.traces import Traces

_LIBRARIES = ("blackjax", "equinox", "flatbuffers", "jax", "jaxlib", "numpy", "optax", "scipy")

_traces: Traces | None = None  # until a command asks for them


def use_compilation_cache() -> None:
    """Keep traces and compiled code. This changes global JAX settings: commands only.

    The folder is JAX_COMPILATION_CACHE_DIR if set, else `lfjax` in the user's cache folder. Where
    that cannot be written, each process compiles for itself.
    """
    global _traces
    if not (folder := os.environ.get("JAX_COMPILATION_CACHE_DIR")):
        try:
            own = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lfjax"
            own.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        if not os.access(own, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", folder := str(own))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if "://" not in folder and jax.config.values["jax_enable_compilation_cache"]:
        with suppress(OSError, ImportError):  # the source or the versions cannot be read
            _traces = _traces or Traces(Path(folder) / "traces" / _installation())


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
    """Whether names and text pin these down: a function of lfjax's own modules, and plain values."""
    module, name = (getattr(function, key, None) or "" for key in ("__module__", "__name__"))
    return (
        module.startswith("lfjax.")
        and getattr(sys.modules[module], name, None) is function
        and all(value is None or type(value) in (bool, int, str) for value in constants)
    )


def with_kept_traces(
    jitted: Any, function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> Callable[..., Any]:
    """What to call in place of `jitted`, which the runner made from the other arguments alone."""
    if _traces is None or not _can_name(function, fixed):
        return jitted  # type: ignore[no-any-return]
    name = repr((function.__module__, function.__name__, structure, fixed, platform))
    return partial(_traces.call, name, jitted.__wrapped__)
