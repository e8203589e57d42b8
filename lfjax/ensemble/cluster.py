"""Independent jobs, on this machine's threads or processes, or on the workers of a Dask scheduler.

Results come back to the caller, so workers need no shared file system. Few jobs are in hand at any
time, so memory does not grow with their number.
"""

import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from lfjax import __version__
from lfjax.ensemble.cache import is_keeping, leave_out_xla_caches, use_compilation_cache
from lfjax.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

_LOOK_SECONDS = 2  # how often to look for workers that have joined


def _on_pool(
    pool: Executor, function: Callable[[Job], Result], jobs: Iterable[Job], in_hand: int
) -> Generator[Result, None, None]:
    """Yield each job's result as it finishes in the pool, which is given `in_hand` at a time."""
    waiting = iter(jobs)
    try:
        running = {pool.submit(function, job) for job in islice(waiting, in_hand)}
        while running:
            finished = wait(running, return_when=FIRST_COMPLETED).done.pop()
            running.remove(finished)
            running |= {pool.submit(function, job) for job in islice(waiting, 1)}
            yield finished.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """End this worker process when its parent ends, even if that was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _start_process(keeps_programs: bool, collection: tuple[int, ...]) -> None:
    """Set a worker process up as its parent is. It takes a GPU's memory only as it needs it."""
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C ends it at once, and quietly
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(*collection)
    use_compilation_cache() if keeps_programs else leave_out_xla_caches()


def on_processes(
    function: Callable[[Job], Result], jobs: Iterable[Job], processes: int
) -> Generator[Result, None, None]:
    """Yield each job's result as it finishes, from new processes on this machine."""
    context, setup = multiprocessing.get_context("spawn"), (is_keeping(), gc.get_threshold())
    pool = ProcessPoolExecutor(processes, context, _start_process, setup)
    try:
        yield from _on_pool(pool, function, jobs, 2 * processes)
    except BrokenExecutor:
        raise InputError(
            "A worker process ended early, as happens when memory runs out. Run again with fewer "
            "processes: it will resume. A script must do its work under "
            '`if __name__ == "__main__":`, and define any biology in a file.'
        ) from None


def _on_worker(function: Callable[[Job], Result], job: Job, version: str) -> Result:
    """Run one job on a Dask worker, which must have the caller's `version` of lfjax."""
    if version != __version__:
        raise InputError(
            f"A worker has lfjax {__version__}, and this machine has {version}. Install the same "
            "version on all of them."
        )
    leave_out_xla_caches()
    return function(job)


def _connect(scheduler: str) -> Any:
    """A Dask client of the scheduler at this address or in this .json file, or an `InputError`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install lfjax with its `cluster` extra, or leave the scheduler "
            "out to use this machine."
        ) from None
    is_file = scheduler.endswith(".json")
    if not scheduler.strip() or (is_file and not Path(scheduler).is_file()):
        raise InputError(
            f"The scheduler is {scheduler!r}; give its address, such as tcp://HOST:8786, or the "
            ".json file that it has written."
        )
    try:
        return Client(
            **{"scheduler_file" if is_file else "address": scheduler}, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{scheduler}: no Dask scheduler answers there ({error}). Start one with `dask "
            "scheduler`, and give the address that it prints."
        ) from None


def _on_dask(
    function: Callable[[Job], Result], jobs: Iterable[Job], scheduler: str
) -> Generator[Result, None, None]:
    """Yield each job's result as it finishes on a Dask cluster. A failed cluster is an `InputError`."""
    with _connect(scheduler) as client:
        import distributed

        waiting, told = iter(jobs), False
        running: set[Any] = set()
        try:
            while True:
                threads = sum(client.nthreads().values())
                if not threads and not told:
                    told = True
                    logging.getLogger(__name__).warning(
                        "%s has no workers. Waiting for one; start it with `dask worker`.",
                        scheduler,
                    )
                running |= {
                    client.submit(_on_worker, function, job, __version__, pure=False)
                    for job in islice(waiting, max(0, 2 * max(threads, 1) - len(running)))
                }
                if not running:
                    return
                with suppress(TimeoutError), client.as_current():
                    distributed.wait(running, _LOOK_SECONDS, "FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    running.remove(future)
                    yield future.result()
                    future.release()
        except distributed.KilledWorker:
            cause = (
                "one job killed several workers in turn. Dask allows a worker only its threads' "
                "share of the machine's memory, so start them with a higher --memory-limit"
            )
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            cause = f"the cluster failed ({type(error).__name__}: {error}). Start it again"
        raise InputError(f"{scheduler}: {cause}, then run the same command. It will resume.")


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    scheduler: str | None = None,
    threads: int = 0,
) -> Generator[Result, None, None]:
    """Yield `function(job)` for every job, in the order in which they finish.

    Args:
        function: it may run twice on a job, because Dask repeats the work of a worker that dies.
        scheduler: a Dask scheduler's address or its .json file. Without it Dask is not imported.
        threads: how many jobs run at once on this machine, beside the caller, when there is no
            scheduler. With none, the caller's own thread runs them in turn.
    """
    if scheduler is not None:
        return _on_dask(function, jobs, scheduler)
    if not threads:
        return (function(job) for job in jobs)
    # One more job than threads, so that none is idle while the caller deals with a result.
    return _on_pool(ThreadPoolExecutor(threads), function, jobs, threads + 1)
