"""Sharing out jobs that each run ensembles of their own, as sites do: threads, stacks, processes, Dask."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from lfjax.ensemble import devices
from lfjax.ensemble.batches import HEIGHT, Batches
from lfjax.ensemble.cluster import on_processes, run_jobs
from lfjax.ensemble.runner import in_own_thread
from lfjax.errors import InputError
from lfjax.numerics.domains import POSITIVE_COUNT, setting

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_THREADS = 4  # jobs in hand at once: one's report is drawn while others are computed
_MAX_LIGHT_THREADS = 32
_LIGHT_HEIGHT = 32  # of a stack of light jobs, and the most that another process is sent at once
_CPU_BUNDLE = 8
_JOBS_A_THREAD = 4  # from which the last job, alone on one core, costs little


@dataclass(frozen=True)
class Workers:
    """Where jobs run.

    Attributes:
        scheduler: a Dask scheduler's address or file, or None for this machine.
        processes: on this machine. Each has its own Python, and they share any accelerators.
        light: whether a job is brief and holds little memory. Each then keeps to one core, more are
            stacked, and several are sent to another process together.
    """

    scheduler: str | None = None
    processes: int = 1
    light: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "processes", setting("processes", self.processes, POSITIVE_COUNT))
        if self.processes > 1 and self.scheduler is not None:
            raise InputError(
                "Give processes or a scheduler, and not both. For more processes on a cluster, "
                "start more Dask workers."
            )
        if self.processes > max(devices.cores(), 2):
            raise InputError(
                f"processes is {self.processes}, which is more than there are cores. Give at most "
                f"{devices.cores()}."
            )

    def _here(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Generator[Result, None, None]:
        """Run jobs on this process's share of the cores, or in stacks on the accelerators."""
        if devices.shape() != "cpu":
            cards, height = (
                [*dict.fromkeys(devices.lanes())],
                _LIGHT_HEIGHT if self.light else HEIGHT,
            )
            with Batches(cards, height) as batches:  # one stack gathers while another runs
                threads = 2 * height * len(cards)
                yield from run_jobs(batches.sharing(function), jobs, threads=threads)
            return
        cores = math.ceil(devices.cores() / self.processes)
        if self.light or self.processes > 1:
            threads = min(cores + 2, _MAX_LIGHT_THREADS)
            yield from run_jobs(partial(in_own_thread, function), jobs, threads=threads)
            return
        threads = min(cores + 1, MAX_THREADS)
        fills_cores = cores < threads and len(jobs) >= _JOBS_A_THREAD * threads
        work = partial(in_own_thread, function) if fills_cores else function
        yield from run_jobs(work, jobs, threads=threads)

    def _bundle(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """The results of the jobs that one worker was sent together."""
        return list(self._here(function, jobs))

    def _bundle_size(self, count: int) -> int:
        """Enough to fill a stack where there may be a GPU, but few enough that all workers have work."""
        if self.scheduler is not None:
            return min(math.ceil(count / _LIGHT_HEIGHT), _LIGHT_HEIGHT)
        if devices.shape() != "cpu":
            return min(math.ceil(count / self.processes), _LIGHT_HEIGHT if self.light else HEIGHT)
        return min(math.ceil(count / self.processes / 4), _CPU_BUNDLE)

    def run(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Generator[Result, None, None]:
        """Yield `function(job)` for every job, as they finish. For other processes, both must pickle."""
        if not jobs:
            return
        if self.scheduler is None and self.processes == 1:
            yield from self._here(function, jobs)
        elif self.scheduler is not None and not self.light:
            yield from run_jobs(function, jobs, scheduler=self.scheduler)
        else:
            size, work = self._bundle_size(len(jobs)), partial(self._bundle, function)
            bundles = (jobs[start : start + size] for start in range(0, len(jobs), size))
            with closing(
                on_processes(work, bundles, self.processes)
                if self.scheduler is None
                else run_jobs(work, bundles, scheduler=self.scheduler)
            ) as finished:
                for results in finished:
                    yield from results
