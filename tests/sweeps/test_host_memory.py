"""What a sweep over a fit holds on the host."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from lfjax.ensemble.host_memory import MemoryBudget
from lfjax.study.run import open_fit
from lfjax.sweeps import drawn
from lfjax.sweeps.arguments import read_arguments
from lfjax.sweeps.treatment import projection
from tests.sweeps.fits import FIT


def test_threads_wait_for_room_and_one_that_is_too_large_runs_alone():
    budget, held, totals = MemoryBudget(10), [], []

    def work(size):
        with budget.taking(size):
            held.append(size)
            threading.Event().wait(0.02)
            totals.append(sum(held))
            held.remove(size)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, [4, 4, 4, 25, 4, 4, 4, 4]))
    assert {8, 25} <= set(totals) <= {4, 8, 25}
    assert [MemoryBudget(1000).rows(size) for size in (3, 500, 9000)] == [128, 1, 1]


@pytest.mark.parametrize("cards", [1, 8])
def test_parts_stop_growing_with_the_gpus(cards, monkeypatch):
    asked = read_arguments("lf", open_fit(FIT), None, None, regimen="DA", coverage=0.6)
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 60 << 30})
    monkeypatch.setattr(jax, "local_devices", lambda **_: [card] * cards)
    recipe = asked.question.over("lhs", 10**8, 0)
    assert drawn._part_size(recipe, None, None) == 2**17


@pytest.mark.slow
@pytest.mark.parametrize("every_months", [12, 5], ids=["half-yearly", "monthly"])
def test_a_large_part_keeps_to_the_budget_and_gives_the_same_rows(every_months, monkeypatch):
    fit, ranges = open_fit(FIT), {"coverage": (0.4, 0.8), "never_treated": (0, 0.3)}
    keys = {"regimen": "DA", "ranges": ranges, "every_months": every_months}
    asked = read_arguments("lf", fit, None, None, **keys)
    recipe = asked.question.over("lhs", 1000, 0)
    work = recipe.work(asked.given)
    whole = recipe.solve(0, 1000, work)[1]
    piece = 128 * projection.row_bytes(recipe.source.planned_site(recipe.plan, {}, fit))
    monkeypatch.setattr(projection, "_host", MemoryBudget(2 * piece))
    tracemalloc.start()
    try:
        pieces = recipe.solve(0, 1000, work)[1]
        assert tracemalloc.get_traced_memory()[1] < 2 * piece
    finally:
        tracemalloc.stop()
    for name, values in whole.items():
        np.testing.assert_allclose(pieces[name], values, rtol=1e-5)
