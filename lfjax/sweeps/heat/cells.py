"""Each cell's members, summed up a part at a time, so that memory does not grow with the sweep."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lfjax.inference.fit import Floats
from lfjax.sweeps.finished import Finished, cannot_rest, is_time, values_of
from lfjax.sweeps.heat.axes import Axis


class Cells(NamedTuple):
    """One result over two axes. Arrays are (across, up)."""

    across: Axis
    up: Axis
    output: str
    value: Floats  # the mean, or a time's median; NaN with no value, infinite if most never reach
    members: Any
    with_value: Any
    never: Any  # of those with a value, the members that never reach the target
    unstable: int  # in all cells, the members that cannot rest at their drawn prevalence

    @property
    def share_lacking(self) -> Floats:
        return np.asarray(1 - self.with_value / np.maximum(self.members, 1))

    @property
    def share_reached(self) -> Floats:
        return np.asarray(1 - self.never / np.where(self.with_value, self.with_value, np.nan))


def _medians(counts: Mapping[float, Any], totals: Any) -> Floats:
    """The first time by which half of each cell's members have reached the target."""
    medians, reached = np.full(len(totals), np.inf), np.zeros_like(totals)
    for time in sorted(counts):
        reached += counts[time]
        medians[np.isinf(medians) & (2 * reached >= totals)] = time
    return medians


def cells_of(sweep: Finished, across: Axis, up: Axis, output: str) -> Cells:
    """Sum up a result in each cell. Times move in steps, so counting each gives exact medians."""
    shape = len(across.centres), len(up.centres)
    size, unstable = shape[0] * shape[1], 0
    members, with_value, never = np.zeros((3, size), np.int64)
    sums, by_time = np.zeros(size), defaultdict[float, Any](lambda: np.zeros(size, np.int32))
    for part in range(sweep.folder.parts):
        frame = sweep.folder.read(part)
        frame = frame[sweep.is_independent(frame)]
        cell = np.ravel_multi_index([x.cells_of(frame[x.name]) for x in (across, up)], shape)
        values = values_of(frame, output)
        unstable += cannot_rest(frame)
        members += np.bincount(cell, minlength=size)
        with_value += np.bincount(cell[~np.isnan(values)], minlength=size)
        never += np.bincount(cell[np.isinf(values)], minlength=size)
        cell, values = cell[finite := np.isfinite(values)], values[finite]
        sums += np.bincount(cell, values, size)
        for time in np.unique(values).tolist() if is_time(output) else ():
            by_time[time] += np.bincount(cell[values == time], minlength=size).astype(np.int32)
    value = _medians(by_time, with_value) if is_time(output) else sums / np.maximum(with_value, 1)
    value = np.where(with_value, value, np.nan).reshape(shape)
    members, with_value, never = (x.reshape(shape) for x in (members, with_value, never))
    return Cells(across, up, output, value, members, with_value, never, unstable)
