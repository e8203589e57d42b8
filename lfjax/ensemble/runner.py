"""Map a function of one member over many, a chunk at a time, on every core or GPU."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, Literal, TypeVar

import jax
import numpy as np

from lfjax.ensemble import batches, devices
from lfjax.ensemble.cache import with_kept_traces
from lfjax.ensemble.progress import task
from lfjax.errors import InputError, device_is_full, one_of
from lfjax.numerics.domains import POSITIVE_COUNT, setting
from lfjax.numerics.loops import shaped_for

Precision = Literal["single", "double"]

_DTYPES = {"single": np.float32, "double": np.float64}
_SMALLEST_CHUNK = 16

Result = TypeVar("Result")
_keeps_to_thread: ContextVar[bool] = ContextVar("keeps_to_thread", default=False)

# By program, a chunk size after a larger one ran out of memory.
_reduced_chunks: dict[Any, int] = {}
# Threads that miss `lru_cache` at once would each make a program, and each would be compiled.
_making = threading.Lock()


def _is_data(leaf: object) -> bool:
    """Whether a shared argument is passed to the program as an array, and not compiled into it."""
    return isinstance(leaf, float | np.ndarray | np.generic | jax.Array)


def _cast(leaf: Any, precision: Precision) -> np.ndarray:
    """A leaf as a NumPy array, with any floats in this precision."""
    array = np.asarray(leaf).view()  # a fresh object, for the reason in `compiling.jit`
    return array.astype(_DTYPES[precision], copy=False) if array.dtype.kind == "f" else array


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> Any:
    """The jitted program that maps `function` over one chunk of members.

    `structure` is the tree of the shared arguments. `fixed` has those of its leaves that are compiled
    in, and None for each that is passed as data.
    """

    def chunk(members: Any, data: list[Any]) -> Any:
        leaves = [d if f is None else f for d, f in zip(data, fixed, strict=True)]
        shared = jax.tree.unflatten(structure, leaves)
        with shaped_for(platform):
            return jax.vmap(lambda member: function(member, *shared))(members)

    chunk.__name__ = getattr(function, "__name__", "chunk")
    options = devices.compiler_options(platform, devices.tuning_of(function))
    return jax.jit(chunk, compiler_options=options)


@lru_cache(maxsize=128)
def _stacked(
    function: Callable[..., Any], structure: Any, fixed: tuple[Any, ...], platform: str
) -> Callable[..., Any]:
    """The program of `_compiled` for a stack of chunks, each with different shared data."""
    chunk = _compiled(function, structure, fixed, platform).__wrapped__
    jitted = jax.jit(jax.vmap(chunk), compiler_options=devices.compiler_options(platform))
    return with_kept_traces(jitted, function, structure, fixed, f"{platform}, stacked")


@lru_cache(maxsize=128)
def _compile_lock(*recipe: Any) -> threading.Lock:
    """The lock of one program, so that one thread compiles it while the others wait."""
    return threading.Lock()


def _member_count(members: Any) -> int:
    """The length that all arrays in `members` share. Unequal or empty ones are refused."""
    shapes = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(members)}
    if len(shapes) != 1 or shapes & {(), (0,)}:
        lengths = ", ".join(
            sorted(str(shape[0]) if shape else "a single number" for shape in shapes)
        )
        raise InputError(
            f"Every array in `members` needs one entry for each member, and at least one member; "
            f"their lengths are: {lengths or 'none'}."
        )
    return int(shapes.pop()[0])


def padded_size(count: int) -> int:
    """The power of two that a small ensemble is padded to, so that few sizes are ever compiled."""
    return max(_SMALLEST_CHUNK, 1 << (count - 1).bit_length())


def in_own_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function`, whose ensembles then start no threads. It is for one of many jobs at once."""
    token = _keeps_to_thread.set(True)
    try:
        return function(*arguments)
    finally:
        _keeps_to_thread.reset(token)


def _take_chunk(members: Any, start: int, size: int, precision: Precision) -> Any:
    """`size` members from `start` on, in this precision. Past the end, the last is repeated."""

    def take(leaf: np.ndarray) -> np.ndarray:
        part = _cast(leaf[start : start + size], precision)
        return part if len(part) == size else part[np.minimum(np.arange(size), len(part) - 1)]

    return jax.tree.map(take, members)


def run_ensemble(
    function: Callable[..., Any],
    members: Any,
    *shared: Any,
    precision: Precision = "single",
    chunk_size: int | None = None,
    cpu_chunk_size: int = devices.CPU_CHUNK,
    label: str | None = None,
) -> Any:
    """Map `function(member, *shared)` over a pytree of arrays, in chunks, on every core or GPU.

    It returns NumPy arrays with one entry a member. `lfjax.run_ensemble` describes the arguments, and
    also takes tables.
    """
    one_of("precision", precision, _DTYPES)
    if chunk_size is not None:
        chunk_size = setting("chunk_size", chunk_size, POSITIVE_COUNT)
    cpu_chunk_size = setting("cpu_chunk_size", cpu_chunk_size, POSITIVE_COUNT)
    members = jax.tree.map(np.asarray, members)
    leaves, structure = jax.tree.flatten(shared)
    fixed = tuple(None if _is_data(leaf) else leaf for leaf in leaves)
    data = [_cast(leaf, precision) if _is_data(leaf) else None for leaf in leaves]
    recipe, count = (function, structure, fixed, devices.shape()), _member_count(members)
    device = devices.lanes()[0]
    room = (
        chunk_size
        or _reduced_chunks.get(recipe)
        or devices.default_chunk_size(cpu_chunk_size, device)
    )
    whole = padded_size(count)
    if (seat := batches.joined.get()) is not None and whole * batches.HEIGHT <= room:
        height = min(seat.batches.height, room // whole)
        with _making:
            program = batches.Program(recipe, _stacked(*recipe), precision == "double", height)
        try:
            chunk = _take_chunk(members, 0, whole, precision)
            outputs = seat.batches.run(seat, program, chunk, data)
            return jax.tree.map(lambda x: x[:count], outputs)
        except Exception as error:
            if not device_is_full(error):  # if even a stack of one is too much, chunks may fit
                raise
    while True:
        size = min(room, whole)
        try:
            return _in_chunks(recipe, members, data, size, precision, label)
        except Exception as error:
            if chunk_size or size <= _SMALLEST_CHUNK or not device_is_full(error):
                raise
            room = _reduced_chunks[recipe] = size // 2


def _in_chunks(
    recipe: Any, members: Any, data: list[Any], size: int, precision: Precision, label: str | None
) -> Any:
    """Run the program that `recipe` describes over all members, `size` at a time, on every device."""
    count, lanes = _member_count(members), devices.lanes()
    lanes = lanes[:1] if _keeps_to_thread.get() else lanes
    with _making:
        compiled = with_kept_traces(_compiled(*recipe), *recipe)
    starts = deque(range(0, count, size))
    lock, stop = threading.Lock(), threading.Event()
    results: Any = None
    done = 0

    def store(start: int, chunk: Any) -> None:
        """Wait for one chunk's outputs, copy them into the results, and report progress."""
        nonlocal results, done
        chunk = devices.fetch(chunk)
        with lock:
            if results is None:
                results = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), chunk)
            for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(chunk), strict=True):
                whole[start : start + size] = part[: count - start]
            done += size
            report(min(done / count, 1))

    def work(device: Any) -> None:
        """Take chunks from the shared queue and run them on this device, until none is left."""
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
                chunk = _take_chunk(members, start, size, precision)
                with _compile_lock(*recipe) if first else nullcontext():
                    queued.append((start, compiled(chunk, data)))
                first = False
        for item in queued:
            store(*item)

    with task(label) as report:
        if _keeps_to_thread.get():
            work(lanes[0])
            return results
        with ThreadPoolExecutor(len(lanes)) as pool:
            try:
                for worker in [pool.submit(work, device) for device in lanes[: len(starts)]]:
                    worker.result()
            finally:
                stop.set()
    return results
