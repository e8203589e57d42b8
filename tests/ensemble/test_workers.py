"""Jobs that run ensembles of their own give the same results wherever they run."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lfjax.ensemble import batches, devices, runner
from lfjax.ensemble.workers import Workers
from lfjax.errors import InputError


def scaled(factor):
    return factor, runner.run_ensemble(jnp.multiply, np.arange(10.0), float(factor)).tolist()


def expected(count):
    return {factor: [factor * x for x in range(10)] for factor in range(count)}


@pytest.mark.parametrize("light", [False, True])
@pytest.mark.parametrize("shape", ["cpu", "gpu"])
def test_every_job_gets_its_own_result(shape, light, monkeypatch):
    heights, run = set(), batches._run_stack
    monkeypatch.setattr(batches, "_run_stack", lambda *x: heights.add(x[2]) or run(*x))
    with devices.using("cpu", shape):
        assert dict(Workers(light=light).run(scaled, range(70))) == expected(70)
    assert heights == (set() if shape == "cpu" else {32 if light else 8})


def test_a_site_that_waits_for_another_does_not_hold_up_its_stack(monkeypatch):
    monkeypatch.setattr(batches, "_PATIENCE_SECONDS", 0.01)
    lock, gate = threading.Lock(), threading.Barrier(3)

    def in_turn(factor):
        gate.wait()
        with lock:
            return scaled(factor)

    with batches.Batches(jax.local_devices()[:1]) as stacks, ThreadPoolExecutor(3) as pool:
        assert dict(pool.map(stacks.sharing(in_turn), range(3))) == expected(3)


@pytest.mark.slow
def test_processes_give_the_same_results_and_one_that_dies_is_an_error():
    assert dict(Workers(processes=2, light=True).run(scaled, range(20))) == expected(20)
    with pytest.raises(InputError, match="ended early"):
        list(Workers(processes=2).run(os._exit, [1]))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"processes": 0}, "processes"),
        ({"processes": 10**6}, "more than there are cores"),
        ({"processes": 2, "scheduler": "file.json"}, "not both"),
    ],
)
def test_impossible_workers_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        Workers(**keys)
