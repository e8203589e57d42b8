"""Many small ensembles as one, for an accelerator that one site's members cannot fill.

Each site has a thread. Calls of one program that wait for the device at the same time are stacked
and run together. A stack is always padded to one height, so a result cannot depend on its neighbours.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, TypeVar

import jax
import numpy as np

Job = TypeVar("Job")
Result = TypeVar("Result")

HEIGHT = 8  # ensembles in a stack

joined: ContextVar["Batches | None"] = ContextVar("batches", default=None)


class Batches(ThreadPoolExecutor):
    """A thread for each device, which runs whatever has gathered since its last stack."""

    def __init__(self, devices: Sequence[Any]) -> None:
        super().__init__(len(devices))
        self._free: SimpleQueue[Any] = SimpleQueue()
        self._waiting: dict[Hashable, list[tuple[Any, Future[Any]]]] = {}
        self._lock = threading.Lock()
        for device in devices:
            self._free.put(device)

    def sharing(self, function: Callable[[Job], Result]) -> Callable[[Job], Result]:
        """The same function, whose small ensembles join the stacks."""

        def run(job: Job) -> Result:
            token = joined.set(self)
            try:
                return function(job)
            finally:
                joined.reset(token)

        return run

    def run(self, name: Hashable, stacked: Callable[..., Any], x64: bool, *arguments: Any) -> Any:
        """One layer of `stacked`, which `name` pins down and which takes a leading axis more."""
        leaves, structure = jax.tree.flatten(arguments)
        kind = name, x64, structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        result: Future[Any] = Future()
        with self._lock:
            self._waiting.setdefault(kind, []).append((arguments, result))
        self.submit(self._serve, kind, stacked, x64)
        return result.result()

    def _serve(self, kind: Hashable, stacked: Callable[..., Any], x64: bool) -> None:
        with self._lock:
            calls = self._waiting[kind][:HEIGHT]
            del self._waiting[kind][:HEIGHT]
        if not calls:
            return
        device = self._free.get()
        try:
            layers = [calls[min(i, len(calls) - 1)][0] for i in range(HEIGHT)]
            with jax.enable_x64(x64), jax.default_device(device):
                found = jax.device_get(stacked(*jax.tree.map(lambda *x: np.stack(x), *layers)))
            parts = [jax.tree.map(lambda x, i=i: x[i].copy(), found) for i in range(len(calls))]
        except BaseException as error:
            for _, result in calls:
                result.set_exception(error)
        else:
            for (_, result), part in zip(calls, parts, strict=True):
                result.set_result(part)
        finally:
            self._free.put(device)
