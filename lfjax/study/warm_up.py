"""Compile what follows a fit while the fit compiles, as each would leave a core idle."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from lfjax.ensemble.cache import on_miss
from lfjax.ensemble.devices import CPU_CHUNK, lanes, shape
from lfjax.freedom.batches import tails
from lfjax.inference.calibration import DEFAULT_DRAWS
from lfjax.study.forecast.running import CHUNK, Population, Run
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.priors import completed
from lfjax.study.site.resolve import Site

_first = threading.Lock()  # taken once in a process, and never given back


def _steps(site: Site) -> Iterator[None]:
    """Compile the programs that follow a fit, yielding between them so that the caller may stop.

    Each runs on one chunk of made-up members, which has the shape of the real ones.
    """
    chosen, one = site.settings.fit, np.ones(1)
    if chosen.method == "gradient":
        return
    count = min(chosen.draws or DEFAULT_DRAWS, CPU_CHUNK)
    drawn = site.priors.sample(count) | dict.fromkeys(
        ("force_of_infection", "mf_prevalence"), one.repeat(count)
    )
    members = completed(drawn, site.priors, site.unfitted, 0, is_posterior=True)
    solve_thresholds(members, site.model, site.precision)
    yield
    start = Population.start(site, {n: x[:CHUNK] for n, x in members.items()}, 0)[0]
    yield
    start.run(Run({}, one, one > 0))
    yield
    tails(1, 1.0, 1.0, 100, 10, 0)  # every survey of freedom shares this program


@contextmanager
def warming_up(site: Site) -> Iterator[None]:
    """Compile the projections in the background while the block fits the site.

    It happens once in a process, on several CPU cores, and only if the fit must compile too. Any
    fault is ignored here: the real run meets it, and reports it.
    """
    stop = threading.Event()

    def work() -> None:
        with suppress(Exception):
            for _ in _steps(site):
                if stop.is_set():
                    return

    def start() -> None:
        if shape() == "cpu" and len(lanes()) > 1 and _first.acquire(blocking=False):
            threading.Thread(target=work).start()

    try:
        with on_miss(start):
            yield
    except BaseException:
        stop.set()
        raise
