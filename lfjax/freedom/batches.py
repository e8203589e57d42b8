"""Any number of surveys, of any sizes, through one compiled function."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lfjax.ensemble import devices
from lfjax.freedom.model.mixture import survey_tails
from lfjax.freedom.model.probabilities import whole_carriers

Floats = NDArray[np.float64]
CPU_CHUNK = 256


@jax.jit
def _chunk_tails(chunk: jax.Array) -> tuple[jax.Array, jax.Array]:
    """P_null and P_alt of a chunk of surveys, which has a row for each argument of `survey_tails`."""
    return survey_tails(*chunk)


def carriers(prevalence: Any, population: Any) -> Floats:
    """The people infected at this prevalence, rounded down, but at least one.

    With none, the test would compare freedom with itself.
    """
    return np.asarray(np.maximum(whole_carriers(prevalence, population), 1), np.float64)


def tails(*survey: Any) -> Floats:
    """P_null and P_alt of any number of surveys, stacked on a first axis.

    `survey` is infected, sensitivity, specificity, population, sampled and positive, which broadcast.
    """
    arrays = np.broadcast_arrays(*survey)
    table = np.array(arrays, np.float64).reshape(len(arrays), -1)
    infected, _, _, population, sampled, _ = table
    lanes = devices.lanes()
    size = devices.default_chunk_size(CPU_CHUNK, lanes[0])
    # A chunk takes as long as its longest sum, so surveys of like length go together.
    order = np.argsort(np.minimum(infected, 25 + sampled * infected / population))
    chunks = np.pad(order, (0, -len(order) % size), "edge").reshape(-1, size)
    result = np.empty((2, len(order)))

    def work(lane: int) -> None:
        with jax.enable_x64(True), jax.default_device(lanes[lane]):
            for rows in chunks[lane :: len(lanes)]:
                result[:, rows] = devices.fetch(_chunk_tails(table[:, rows]))

    if len(chunks) <= 1:
        work(0)
    else:
        with ThreadPoolExecutor(len(lanes)) as pool:
            list(pool.map(work, range(len(lanes))))
    return result.reshape(2, *arrays[0].shape)


def mean_tails(breakpoints: Floats, *survey: Any) -> Floats:
    """P_null and P_alt of surveys, each averaged over an ensemble of design prevalences.

    `survey` is sensitivity, specificity, population, sampled and positive.
    """
    arrays = np.broadcast_arrays(*survey)
    table = np.array(arrays, np.float64).reshape(len(arrays), -1)
    result = np.empty((2, table.shape[1]))
    for population in np.unique(table[2]):
        infected, members = np.unique(carriers(breakpoints, population), return_counts=True)
        same = np.flatnonzero(table[2] == population)
        for rows in np.array_split(same, min(len(same), 1 + len(same) * len(infected) // 2**20)):
            each = tails(infected, *table[:, rows, None])
            result[:, rows] = np.average(each, axis=-1, weights=members)
    return np.minimum(result, 1).reshape(2, *arrays[0].shape)
