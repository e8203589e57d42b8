"""Traced programs on disk, so that a process need not trace what an earlier one did."""

import hashlib
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax

from lfjax.ensemble import devices
from lfjax.ensemble.cache_files import scratch_file
from lfjax.ensemble.devices import Tuning

_DIGEST_BYTES = hashlib.sha256().digest_size
_LOADED_AHEAD = 4  # programs; a study runs five


class _Trace(NamedTuple):
    program: bytes  # from `jax.export`; it takes and returns flat lists of arrays
    result: Any  # the result's pytree, with a number for each array
    x64: bool
    tuning: Tuning


def _trace(
    function: Callable[..., Any], structure: Any, leaves: list[Any], tuning: Tuning
) -> _Trace:
    """Trace and export a function for these flattened arguments."""
    results = []

    def flat(*leaves: Any) -> list[Any]:
        arrays, result = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
        results.append(jax.tree.unflatten(result, range(len(arrays))))
        return arrays

    flat.__name__ = function.__name__
    program = jax.export.export(jax.jit(flat))(*leaves).serialize()
    return _Trace(bytes(program), results[0], jax.config.values["jax_enable_x64"], tuning)


def _read(path: Path) -> Any:
    """The value stored in a file; None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, content = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None


def _write(path: Path, value: Any) -> None:
    """Store a value, whole or not at all. A folder that cannot be written costs only time."""
    content = pickle.dumps(value)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_file(path.parent) as whole:
            whole.write_bytes(hashlib.sha256(content).digest() + content)
            whole.replace(path)


def _load(trace: _Trace) -> Callable[..., Any]:
    """A stored trace as a function of flat arrays, compiled or taken from JAX's cache."""
    device, result = devices.lanes()[0], jax.tree.structure(trace.result)
    with jax.enable_x64(trace.x64), jax.default_device(device):
        program = jax.export.deserialize(bytearray(trace.program))
        options = devices.compiler_options(device.platform, trace.tuning)
        jitted = jax.jit(program.call, compiler_options=options)
        jitted.lower(*program.in_avals).compile()
    return lambda *leaves: jax.tree.unflatten(result, jitted(*leaves))


def _plain(function: Callable[..., Any], structure: Any, tuning: Tuning) -> Callable[..., Any]:
    """A function of flat arrays that is traced in each process, as it cannot be stored."""
    options = devices.compiler_options(devices.lanes()[0].platform, tuning)
    return jax.jit(
        lambda *leaves: function(*jax.tree.unflatten(structure, leaves)), compiler_options=options
    )


class Traces:
    """A folder of programs. All that they depend on must be in its name, or in theirs.
    Names hold the `repr` of static fields, so those must be no sets, whose order is not fixed.

    Loading one takes as long as running it, and only one core. So the folder notes which program
    followed which, and those that followed last time are loaded beside the work.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.on_miss: list[Callable[[], None]] = []  # called before a program is traced
        self._loaded: dict[str, Callable[..., Any]] = {}
        self._locks: dict[str, threading.Lock] = {}
        self._by_kind: dict[Any, Callable[..., Any]] = {}
        self._latest: str | None = None

    def call(
        self, name: str, function: Callable[..., Any], *arguments: Any, tuning: Tuning = "usual"
    ) -> Any:
        """Call a function as `jax.jit` would, from its stored trace. `name` must identify its code."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = ((leaf.shape, leaf.dtype) for leaf in leaves)
        kind = name, structure, jax.config.values["jax_enable_x64"], *shapes
        if kind not in self._by_kind:
            key = hashlib.sha256(repr(kind).encode()).hexdigest()[:32]
            self._note(key)
            with suppress(ValueError, NotImplementedError):  # `jax.export` refuses some programs
                self._open(key, lambda: _trace(function, structure, leaves, tuning))
            self._by_kind[kind] = self._loaded.get(key) or _plain(function, structure, tuning)
        return self._by_kind[kind](*leaves)

    def _open(self, key: str, make: Callable[[], _Trace] | None = None) -> None:
        """Load the trace of this key from its file. If there is none, `make` it, if given, and store it."""
        with self._locks.setdefault(key, threading.Lock()):
            if key in self._loaded:
                return
            if (trace := _read(self.folder / key)) is None and make is not None:
                for action in tuple(self.on_miss):
                    action()
                _write(self.folder / key, trace := make())
            if trace is not None:
                self._loaded[key] = _load(trace)

    def _note(self, key: str) -> None:
        """Record that this program follows the last; or if it is the first, start loading those that did."""
        latest, self._latest = self._latest, key
        if latest is None:
            threading.Thread(target=self._load_ahead, args=(key,)).start()
        elif latest != key and _read(note := self.folder / f"{latest}.next") != key:
            _write(note, key)

    def _load_ahead(self, key: str) -> None:
        with suppress(Exception):  # it is met again, and reported, if the program is needed
            for _ in range(_LOADED_AHEAD):
                key = _read(self.folder / f"{key}.next")
                if key is None or not threading.main_thread().is_alive():
                    return
                self._open(key)
