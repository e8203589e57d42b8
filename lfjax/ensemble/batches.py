"""Many small ensembles as one, for an accelerator that one site's members cannot fill.

Each site has a thread. Calls of one program that wait for the device at the same time are stacked
and run together. A stack is always padded to one height, so a result cannot depend on its neighbours.
That height is halved for a program that runs out of memory.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, TypeVar

import jax
import numpy as np

from lfjax.ensemble.devices import fetch
from lfjax.errors import device_is_full

Job = TypeVar("Job")
Result = TypeVar("Result")

HEIGHT = 8  # ensembles in a stack

joined: ContextVar["Batches | None"] = ContextVar("batches", default=None)


def _run_stack(stacked: Callable[..., Any], layers: list[Any], height: int) -> list[Any]:
    """Run some ensembles' arguments as one stack, padded to `height`, and return each one's result."""
    padded = layers + layers[-1:] * (height - len(layers))
    outputs = fetch(stacked(*jax.tree.map(lambda *x: np.stack(x), *padded)))
    return [jax.tree.map(lambda x, i=i: x[i].copy(), outputs) for i in range(len(layers))]


class Batches(ThreadPoolExecutor):
    """Runs small ensembles in stacks. Each device's thread takes the calls that have gathered meanwhile."""

    def __init__(self, devices: Sequence[Any]) -> None:
        super().__init__(len(devices))
        self._free: SimpleQueue[Any] = SimpleQueue()
        self._waiting: dict[Hashable, list[tuple[Any, Future[Any]]]] = {}
        self._heights: dict[Hashable, int] = {}
        self._lock = threading.Lock()
        for device in devices:
            self._free.put(device)

    def sharing(self, function: Callable[[Job], Result]) -> Callable[[Job], Result]:
        """Wrap `function` so that the small ensembles that it runs join these stacks."""

        def run(job: Job) -> Result:
            token = joined.set(self)
            try:
                return function(job)
            finally:
                joined.reset(token)

        return run

    def run(self, name: Hashable, stacked: Callable[..., Any], x64: bool, *arguments: Any) -> Any:
        """Queue one ensemble's `arguments` for a stack, wait, and return its result.

        `stacked` is the program, which takes each argument with a leading axis over the stack. `name`
        identifies it, and `x64` asks for double precision.
        """
        leaves, structure = jax.tree.flatten(arguments)
        kind = name, x64, structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        result: Future[Any] = Future()
        with self._lock:
            self._waiting.setdefault(kind, []).append((arguments, result))
        self.submit(self._serve, kind, stacked, x64)
        return result.result()

    def _in_stacks(
        self, kind: Hashable, stacked: Callable[..., Any], layers: list[Any]
    ) -> list[Any]:
        """Each ensemble's result, from as many stacks as it takes. A lack of memory halves their height."""
        parts: list[Any] = []
        while rest := layers[len(parts) :]:
            height = self._heights.get(kind, HEIGHT)
            try:
                parts += _run_stack(stacked, rest[:height], height)
            except Exception as error:
                if height == 1 or not device_is_full(error):
                    raise
                self._heights[kind] = height // 2
        return parts

    def _serve(self, kind: Hashable, stacked: Callable[..., Any], x64: bool) -> None:
        """Run the waiting calls of one kind, up to a stackful, on a free device, and give each its
        result.
        """
        with self._lock:
            calls = self._waiting[kind][:HEIGHT]
            del self._waiting[kind][:HEIGHT]
        if not calls:
            return
        device = self._free.get()
        try:
            with jax.enable_x64(x64), jax.default_device(device):
                parts = self._in_stacks(kind, stacked, [arguments for arguments, _ in calls])
        except BaseException as error:
            for _, result in calls:
                result.set_exception(error)
        else:
            for (_, result), part in zip(calls, parts, strict=True):
                result.set_result(part)
        finally:
            self._free.put(device)
