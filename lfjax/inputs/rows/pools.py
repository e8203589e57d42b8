"""Rows of blackflies: how many pools were tested, and how many flies were in each.

`examined` counts pools, but reports as often count flies. Flies taken for pools would multiply the
sample by the pool size, and turn a failed survey into a pass. So a row in doubt is refused.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lfjax.inputs.rows.assay_names import words
from lfjax.inputs.rows.assays import Tested
from lfjax.inputs.rows.survey_rows import Rows
from lfjax.notices import notice
from lfjax.tables.columns import Table, is_filled, quote
from lfjax.tables.near_misses import header_words
from lfjax.tables.numerals import readings

FLIES = "flies"
MAX_POOL_SIZE = 10_000
MOST_POOLS_ON_TRUST = 499  # WHO's 6,000 flies are 30 to 300 pools; more are likelier to be flies

_POOLED_TEST = re.compile(r"pool|pcr|\bo ?150|\blamp\b|molecul|xeno")
_OF_POOLS = re.compile(
    r"\b(?:pool\w*|lots?|batch\w*|groupe?s? size|taille|size|per tube|par tube|fl(?:y|ies)"
    r"|black ?flies|simulies|mouches|heads|tetes)\b"
)
_NOT_A_COUNT = re.compile(
    r"\b(?:id|code|species|espece|collect\w+|caught|captur\w+|prev\w*|rate)\b|%"
)


class Pools(NamedTuple):
    """What one row tested. People, and flies tested singly, are pools of one."""

    tested: float
    size: int


def _refuse_unread(table: Table, index: int, unread: Sequence[int], positive: float) -> None:
    """Refuse a row of flies with a cell that speaks of pools, in a column that is not read."""
    for place in unread:
        header, cell = table.headers[place], table.columns[place][index]
        named = header_words(header)
        is_count = _OF_POOLS.search(named) and not _NOT_A_COUNT.search(named)
        repeats = re.search(r"\bpos", named) and positive in readings(cell).values()
        in_remark = re.search(r"\b(?:pool\w*|lots?)\b", words(cell))
        has_size = is_filled(table.texts("pool_size")[index])
        if (is_count and readings(cell) and not repeats) or (in_remark and not has_size):
            raise table.error(
                index,
                f"{quote(header)} is {quote(cell)}, which is not understood on a row of flies. Give "
                "the pools tested under examined, the positive pools under positive and the flies "
                "in each under pool_size, and remove that column.",
            )


def _pools_of_row(
    table: Table, index: int, examined: float, size: float, pools: float, flies: float
) -> Pools:
    """The pools of a row that gives at least one of `size` and `pools`. NaN is an empty cell."""
    if not math.isnan(pools) and pools != examined and math.isnan(flies):
        flies = examined
    if math.isnan(pools):
        pools = math.ceil(flies / size) if flies == examined else examined
    if math.isnan(flies) and not math.isnan(size):
        return Pools(pools, int(size))
    if math.isnan(flies):
        raise table.error(index, "pool_size is empty. Write how many flies were in each pool.")
    mean = flies / pools
    fits = math.isnan(size) or size / 2 < mean < size + 1 or (pools == 1 and mean <= size)
    if examined not in (pools, flies) or not fits or not 1 <= mean <= MAX_POOL_SIZE:
        each = "" if math.isnan(size) else f" of {size:g}"
        raise table.error(
            index,
            f"{examined:.15g} examined does not agree with {flies:.15g} flies in {pools:.15g} "
            f"pools{each}. Give the pools tested under examined, and the flies in each under "
            "pool_size.",
        )
    return Pools(pools, int(mean))  # rounded down, so that no fly is counted that was not tested


def read_pools(
    table: Table, tests: Sequence[Tested], rows: Rows, kept: Sequence[int], unread: Sequence[int]
) -> dict[int, Pools]:
    """The pools of each of the `kept` rows, by its index. `unread` are the unused columns."""
    read = {index: Pools(rows.examined[index], 1) for index in kept}
    has_columns = any(name in table for name in ("pool_size", "pools", FLIES))
    if not has_columns and all(test.kind != FLIES for test in tests):
        return read
    is_kept = np.isin(np.arange(len(table)), kept)  # a total may add up the pool sizes
    of_flies = is_kept & np.array([test.kind == FLIES for test in tests])
    sizes, counts, flies = (
        np.where(is_kept, table.numbers(name, optional=True), np.nan)
        for name in ("pool_size", "pools", FLIES)
    )
    table.check(
        "pool_size",
        ~((sizes < 1) | (sizes > MAX_POOL_SIZE) | (sizes % 1 > 0)),
        "a whole number of flies",
    )
    for name, values, harmless in (
        ("pool_size", sizes, 1),
        ("pools", counts, 0),
        (FLIES, flies, 0),
    ):
        table.check(name, of_flies | ~(values > harmless), "empty, except on a row of flies")
        table.check(name, ~(of_flies & ((values < 1) | (values % 1 > 0))), "a whole number above 0")
    singly, converted = [], []
    for i in np.flatnonzero(of_flies).tolist():
        examined, positive, name = rows.examined[i], rows.positive[i], words(tests[i].name)
        _refuse_unread(table, i, unread, positive)
        if np.isnan(sizes[i]) and np.isnan(counts[i]):
            others_are_pooled = (sizes > 1).any() or (counts[of_flies] > 0).any()
            is_pooled = _POOLED_TEST.search(name) or (others_are_pooled and "dissect" not in name)
            if is_pooled or flies[i] > examined or flies[i] < examined:
                raise table.error(
                    i,
                    "pool_size is empty, but these flies seem to have been pooled. Give the flies "
                    "in each pool, with the pools under examined; or 1 if each was tested alone.",
                )
            singly += [] if "dissect" in name else [i]
            continue
        is_unconfirmed = np.isnan(counts[i]) and np.isnan(flies[i]) and sizes[i] > 1
        if is_unconfirmed and examined > MOST_POOLS_ON_TRUST:
            raise table.error(
                i,
                f"examined is {examined:.15g} with a pool_size of {sizes[i]:g}, which as pools would "
                f"be {examined * sizes[i]:,.0f} flies. Add a column pools, with the number of pools "
                "tested.",
            )
        read[i] = _pools_of_row(table, i, examined, sizes[i], counts[i], flies[i])
        if positive > read[i].tested:
            raise table.error(
                i,
                f"{positive:.15g} positive is more than the {read[i].tested:.15g} pools. Give the "
                "number of positive pools.",
            )
        converted += [i] if read[i].tested != examined else []
    table.note(singly, notice("flies_tested_alone"))
    table.note(converted, notice("flies_and_pools"))
    return read
