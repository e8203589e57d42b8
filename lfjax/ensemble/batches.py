"""Many small ensembles as one, for an accelerator that one site's members cannot fill.

Each site has a thread. Its calls wait until a stackful of one program has gathered, or until every
site is waiting. A stack is always padded to one height, so a result cannot depend on its neighbours.
That height is halved for a program that runs out of memory.
"""

import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import jax
import numpy as np

from lfjax.ensemble.devices import fetch
from lfjax.errors import device_is_full

Job = TypeVar("Job")
Result = TypeVar("Result")

HEIGHT = 8  # the ensembles in a stack, unless more are asked for and fit
# How long nothing must happen before a part of a stack is run: if every site is waiting for the
# device, and if some are busy, perhaps with a lock that a waiting one holds.
_SETTLED_SECONDS, _PATIENCE_SECONDS = 0.002, 1.0


class Program(NamedTuple):
    """What the ensembles of one stack share."""

    name: Hashable
    stacked: Callable[..., Any]  # takes each argument with a leading axis over the stack
    x64: bool
    height: int


@dataclass(eq=False)
class Seat:
    """One site's place among those that share stacks."""

    batches: "Batches"
    calls: int = 0  # that it is waiting for


class _Call(NamedTuple):
    program: Program
    arguments: Any
    seat: Seat
    result: Future[Any]


joined: ContextVar[Seat | None] = ContextVar("seat", default=None)


def _run_stack(stacked: Callable[..., Any], layers: list[Any], height: int) -> list[Any]:
    """Run some ensembles' arguments as one stack, padded to `height`, and return each one's result."""
    padded = layers + layers[-1:] * (height - len(layers))
    outputs = fetch(stacked(*jax.tree.map(lambda *x: np.stack(x), *padded)))
    leaves, structure = jax.tree.flatten(outputs)
    return [
        jax.tree.unflatten(structure, [x[i].copy() for x in leaves]) for i in range(len(layers))
    ]


class Batches:
    """Runs small ensembles in stacks of up to `height`, with a thread for each device."""

    def __init__(self, devices: Sequence[Any], height: int = HEIGHT) -> None:
        self.height = height
        self._servers = [threading.Thread(target=self._serve, args=(d,)) for d in devices]
        self._seats: set[Seat] = set()
        self._waiting: dict[Hashable, list[_Call]] = {}
        self._reduced_heights: dict[Hashable, int] = {}
        self._changed, self._is_closed = threading.Condition(), False

    def __enter__(self) -> Self:
        for server in self._servers:
            server.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for server in self._servers:
            server.join()

    def sharing(self, function: Callable[[Job], Result]) -> Callable[[Job], Result]:
        """Wrap `function` so that the small ensembles that it runs join these stacks."""

        def run(job: Job) -> Result:
            token = joined.set(seat := Seat(self))
            with self._changed:
                self._seats.add(seat)
                self._changed.notify_all()
            try:
                return function(job)
            finally:
                joined.reset(token)
                with self._changed:
                    self._seats.remove(seat)
                    self._changed.notify_all()

        return run

    def run(self, seat: Seat, program: Program, *arguments: Any) -> Any:
        """Queue one ensemble's `arguments` for a stack, wait, and return its result."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = ((leaf.shape, leaf.dtype) for leaf in leaves)
        kind = program.name, program.x64, program.height, structure, *shapes
        call = _Call(program, arguments, seat, Future())
        with self._changed:
            self._waiting.setdefault(kind, []).append(call)
            seat.calls += 1
            self._changed.notify_all()
        return call.result.result()

    def _next_stack(self) -> tuple[Hashable, list[_Call]] | None:
        """Wait for the calls that are to run next, which are the fullest stack. None at the end."""
        with self._changed:
            is_quiet = False
            while self._waiting or self._seats or not self._is_closed:
                if not self._waiting:
                    is_quiet = not self._changed.wait()
                    continue
                kind, calls = max(
                    self._waiting.items(), key=lambda pair: len(pair[1]) / pair[1][0].program.height
                )
                if len(calls) >= (height := calls[0].program.height) or is_quiet:
                    del self._waiting[kind]
                    self._waiting |= {kind: calls[height:]} if calls[height:] else {}
                    return kind, calls[:height]
                all_wait = all(seat.calls for seat in self._seats)
                is_quiet = not self._changed.wait(
                    _SETTLED_SECONDS if all_wait else _PATIENCE_SECONDS
                )
        return None

    def _in_stacks(self, kind: Hashable, program: Program, layers: list[Any]) -> list[Any]:
        """Each ensemble's result, from as many stacks as it takes. A lack of memory halves their height."""
        parts: list[Any] = []
        while rest := layers[len(parts) :]:
            height = self._reduced_heights.get(kind, program.height)
            try:
                parts += _run_stack(program.stacked, rest[:height], height)
            except Exception as error:
                if height == 1 or not device_is_full(error):
                    raise
                self._reduced_heights[kind] = height // 2
        return parts

    def _serve(self, device: Any) -> None:
        """Run stack after stack on this device, and give each call its result."""
        while stack := self._next_stack():
            kind, calls = stack
            program = calls[0].program
            try:
                with jax.enable_x64(program.x64), jax.default_device(device):
                    parts = self._in_stacks(kind, program, [call.arguments for call in calls])
            except BaseException as error:
                for call in calls:
                    call.result.set_exception(error)
            else:
                for call, part in zip(calls, parts, strict=True):
                    call.result.set_result(part)
            with self._changed:
                for call in calls:
                    call.seat.calls -= 1
