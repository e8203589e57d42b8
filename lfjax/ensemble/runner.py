"""Map a function of one member over many, a chunk at a time, on every core or GPU."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any, Literal

import jax
import numpy as np

from lfjax.ensemble import devices
from lfjax.ensemble.cache import with_kept_traces
from lfjax.ensemble.progress import task
from lfjax.errors import InputError
from lfjax.models.domains import POSITIVE_COUNT, setting
from lfjax.models.loops import shaped_for

Precision = Literal["single", "double"]

_DTYPES = {"single": np.float32, "double": np.float64}


def _is_data(leaf: object) -> bool:
    return isinstance(leaf, float | np.ndarray | np.generic | jax.Array)


def _cast(leaf: Any, precision: Precision) -> np.ndarray:
    array = np.asarray(leaf)
    return array.astype(_DTYPES[precision], copy=False) if array.dtype.kind == "f" else array


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> Any:
    def chunk(members: Any, data: list[Any]) -> Any:
        leaves = [d if f is None else f for d, f in zip(data, fixed, strict=True)]
        shared = jax.tree.unflatten(structure, leaves)
        with shaped_for(platform):
            return jax.vmap(lambda member: function(member, *shared))(members)

    chunk.__name__ = getattr(function, "__name__", "chunk")
    return jax.jit(chunk, compiler_options=devices.compiler_options(platform))


@lru_cache(maxsize=128)
def _compile_lock(*recipe: Any) -> threading.Lock:
    """One thread compiles a program while the others wait, so that it happens once."""
    return threading.Lock()


def _count(members: Any) -> int:
    shapes = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(members)}
    if len(shapes) != 1 or shapes & {(), (0,)}:
        found = ", ".join(sorted(str(shape[0]) if shape else "a single number" for shape in shapes))
        raise InputError(
            f"Every array in `members` needs one entry for each member, and at least one member; "
            f"their lengths are: {found or 'none'}."
        )
    return int(shapes.pop()[0])


def run_ensemble(
    function: Callable[..., Any],
    members: Any,
    *shared: Any,
    precision: Precision = "single",
    chunk_size: int | None = None,
    cpu_chunk_size: int = devices.CPU_CHUNK,
    label: str | None = None,
) -> Any:
    """`lfjax.run_ensemble`, for members that are a pytree of arrays."""
    if precision not in _DTYPES:
        raise InputError(f"precision is {precision!r}; choose single or double.")
    if chunk_size is not None:
        chunk_size = setting("chunk_size", chunk_size, POSITIVE_COUNT)
    cpu_chunk_size = setting("cpu_chunk_size", cpu_chunk_size, POSITIVE_COUNT)
    members = jax.tree.map(np.asarray, members)
    count, lanes = _count(members), devices.lanes()
    size = chunk_size or devices.default_chunk_size(cpu_chunk_size, lanes[0])
    size = min(size, max(16, 1 << (count - 1).bit_length()))  # few sizes, so few compilations

    leaves, structure = jax.tree.flatten(shared)
    fixed = tuple(None if _is_data(leaf) else leaf for leaf in leaves)
    data = [_cast(leaf, precision) if _is_data(leaf) else None for leaf in leaves]
    recipe = function, structure, fixed, lanes[0].platform
    compiled = with_kept_traces(_compiled(*recipe), *recipe)

    starts = deque(range(0, count, size))
    lock, stop = threading.Lock(), threading.Event()
    results: Any = None
    done = 0

    def take(leaf: np.ndarray, start: int) -> np.ndarray:
        part = _cast(leaf[start : start + size], precision)
        return part if len(part) == size else part[np.minimum(np.arange(size), len(part) - 1)]

    def store(start: int, chunk: Any) -> None:
        nonlocal results, done
        chunk = jax.tree.map(np.asarray, chunk)
        with lock:
            if results is None:
                results = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), chunk)
            for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(chunk), strict=True):
                whole[start : start + size] = part[: count - start]
            done += size
            report(min(done / count, 1))

    def work(device: Any) -> None:
        # A call returns before its chunk is done. The next is queued behind it at once, so that the
        # device does not wait for Python, nor for a sleeping thread to wake.
        queued: deque[tuple[int, Any]] = deque()
        first = True
        with jax.enable_x64(precision == "double"), jax.default_device(device):
            while not stop.is_set():
                # The last few chunks are left for whichever threads are free first.
                while len(queued) > (1 if len(starts) >= len(lanes) else 0):
                    store(*queued.popleft())
                with lock:
                    if not starts:
                        break
                    start = starts.popleft()
                chunk = jax.tree.map(partial(take, start=start), members)
                with _compile_lock(*recipe) if first else nullcontext():
                    queued.append((start, compiled(chunk, data)))
                first = False
        for item in queued:
            store(*item)

    with task(label) as report, ThreadPoolExecutor(len(lanes)) as pool:
        try:
            for worker in [pool.submit(work, device) for device in lanes]:
                worker.result()
        finally:
            stop.set()
    return results
