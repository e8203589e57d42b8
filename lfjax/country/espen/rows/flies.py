"""Rows of blackflies. They are tested in pools, so their counts mean nothing without the pool size."""

import math

from lfjax.country.espen.rows.row import Row
from lfjax.notices import notice

NO_POOL_SIZE = notice("why_no_pool_size")
_LARGEST_POOL = 10_000
_ROUNDING = 0.5  # of a percentage


def count_pools(row: Row, size: float, percent_positive: float) -> None:
    """Make the row's counts those of pools of `size` flies, or give it a reason to be left out.

    Examined is taken to count flies, the smaller sample, unless Perc_PoolPositive shows otherwise.
    """

    def agrees(pools: float) -> bool:
        return pools > 0 and abs(100 * row.positive / pools - percent_positive) <= _ROUNDING

    if not (1 <= size <= _LARGEST_POOL and size % 1 == 0):
        row.reason = NO_POOL_SIZE
        return
    if not 1 <= row.examined < math.inf:
        return
    pools = max(row.examined // size, 1)
    if row.positive > 0 and agrees(row.examined) and not agrees(pools):
        pools = row.examined
    elif row.positive >= 0 and percent_positive >= 0 and not agrees(pools):
        row.reason = notice("why_pools_disagree")
        return
    elif size > 1:
        size = min(size, row.examined)
        row.assumed += ("Rows of blackflies whose Examined is taken as flies, and not as pools",)
    if math.isnan(row.positive) and 0 <= percent_positive <= 100:
        row.positive = float(math.ceil(round(pools * percent_positive / 100, 1)))
    row.examined, row.pool_size = pools, int(size)
