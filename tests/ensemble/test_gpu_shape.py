"""What a GPU would run, run on the CPU."""

import json
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.cli import device_check
from lfjax.ensemble import batches, devices, runner, traces
from lfjax.numerics import loops
from lfjax.numerics.elementary import log1p


def _sum_of_steps(x, count):
    total, _ = loops.run(lambda total, i: (total + x * i, None), 0 * x, np.arange(1, 49), count)
    return total, loops.for_accelerator()


@pytest.mark.parametrize("shape", ["cpu", "gpu"])
def test_a_loop_takes_exactly_its_steps(shape):
    for count in (0, 1, 7, 8, 9, 40):
        with devices.using("cpu", shape):
            total, shaped = lfjax.run_ensemble(_sum_of_steps, np.ones(3), np.int32(count))
        assert (total[0], shaped[0]) == (count * (count + 1) / 2, shape == "gpu")


def test_chunks_follow_the_devices_memory():
    def chunk(gigabytes):
        card = SimpleNamespace(
            platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes << 30}
        )
        return devices.default_chunk_size(64, card)

    assert [chunk(0), chunk(11), chunk(60)] == [64, 4096, 16384]


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError])
def test_a_chunk_that_runs_out_of_memory_is_halved_once_for_all(kind):
    sizes = []

    def double(x):
        return 2 * x

    def limited(*recipe, compiled=runner._compiled):
        def call(chunk, data):
            sizes.append(len(chunk))
            if len(chunk) > 128:
                raise kind("RESOURCE_EXHAUSTED: Out of memory")
            return compiled(*recipe)(chunk, data)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "_compiled", limited)
        for _ in range(2):
            sizes.clear()
            assert lfjax.run_ensemble(double, np.arange(999.0)).tolist() == list(range(0, 1998, 2))
        assert set(sizes) == {128}
        with pytest.raises(kind):
            lfjax.run_ensemble(double, np.arange(999.0), chunk_size=256)


def test_waiting_ensembles_run_as_one_and_each_gets_its_own_result(monkeypatch):
    heights, gate, stacked = [], threading.Barrier(11), runner._stacked

    def counted(*recipe):
        def call(chunk, data):
            heights.append(len(set(data[0].tolist())))
            return stacked(*recipe)(chunk, data)

        return call

    def site(count):
        gate.wait()
        return lfjax.run_ensemble(_sum_of_steps, np.arange(5.0 + count), np.int32(count))[0]

    monkeypatch.setattr(runner, "_stacked", counted)
    monkeypatch.setattr(batches, "_PATIENCE_SECONDS", 60)
    with batches.Batches(jax.local_devices()[:1]) as stacks, ThreadPoolExecutor(11) as pool:
        for count, total in enumerate(pool.map(stacks.sharing(site), range(11))):
            assert total.tolist() == (np.arange(5 + count) * count * (count + 1) / 2).tolist()
        assert heights == [8, 3]
        with pytest.raises(TypeError):
            stacks.sharing(lambda x: lfjax.run_ensemble(jnp.dot, x, 1.0, 2.0))(np.ones(3))


@pytest.mark.parametrize(("room", "tried"), [(2, [8, 4, 2, 2, 2]), (0, [8, 4, 2, 1])])
def test_a_stack_that_runs_out_of_memory_is_halved_and_then_given_up(room, tried, monkeypatch):
    heights, gate, stacked = [], threading.Barrier(5), runner._stacked

    def limited(*recipe):
        def call(chunk, data):
            heights.append(len(chunk))
            if len(chunk) > room:
                raise ValueError("RESOURCE_EXHAUSTED: Out of memory")
            return stacked(*recipe)(chunk, data)

        return call

    def site(factor):
        gate.wait()
        return lfjax.run_ensemble(jnp.multiply, np.arange(3.0), float(factor)).tolist()

    monkeypatch.setattr(runner, "_stacked", limited)
    monkeypatch.setattr(batches, "_PATIENCE_SECONDS", 60)
    with batches.Batches(jax.local_devices()[:1]) as stacks, ThreadPoolExecutor(5) as pool:
        found = pool.map(stacks.sharing(site), range(5))
        assert list(found) == [[0, factor, 2 * factor] for factor in range(5)]
    assert heights == tried


@pytest.mark.slow
@pytest.mark.long
def test_every_hot_program_agrees_with_its_cpu_form(two_steps_fused):
    checks = list(device_check.compare(device_check.workloads(64), "cpu", "gpu"))
    assert len(checks) == 10
    assert [check for check in checks if not check.agrees] == []


@pytest.mark.slow
@pytest.mark.long
def test_stacked_sites_do_not_depend_on_their_neighbours(tmp_path, monkeypatch, two_steps_fused):
    monkeypatch.setattr(devices, "default_chunk_size", lambda *_: 2**16)
    surveys = pd.DataFrame(
        {"site": list("ABC"), "year": 2010, "examined": 300, "positive": [20, 40, 70]}
    )
    rounds = pd.DataFrame(
        {"site": list("ABC"), "year": 2010, "regimen": "IA", "coverage": 0.7, "rounds": [1, 3, 6]}
    )
    rounds["every_months"] = 12
    study = {"vector": "anopheles", "country": "Ghana", "horizon_years": 3}
    study["fit"] = {"method": "melding", "draws": 32, "max_draws": 2048}

    def paths(names, shape):
        tables = {
            "surveys": surveys[surveys.site.isin(names)],
            "treatments": rounds[rounds.site.isin(names)],
        }
        with devices.using("cpu", shape):
            lfjax.run_sites(None, out := tmp_path / f"{shape}{len(names)}", **study, **tables)
        return pd.read_csv(out / "sites" / "b" / "projection.csv").select_dtypes("number")

    stacked = paths(list("ABC"), "gpu")
    assert runner._stacked.cache_info().currsize
    assert stacked.equals(paths(list("AB"), "gpu"))
    np.testing.assert_allclose(stacked, paths(list("AB"), "cpu"), rtol=0.005)


@pytest.mark.slow
def test_the_manual_counts_the_checks_workloads():
    manual = (Path(__file__).parents[2] / "docs" / "scaling.md").read_text("utf-8")
    assert int(re.search(r"runs (\d+) workloads", manual)[1]) == len(device_check.workloads(16))


@pytest.mark.parametrize(("shape", "layers"), [("cpu", 0), ("gpu", 3)])
def test_the_check_stacks_sites_only_on_the_gpus_side(shape, layers, monkeypatch):
    seen, run = [], batches._run_stack
    monkeypatch.setattr(batches, "_run_stack", lambda *own: seen.extend(own[1]) or run(*own))
    with devices.using("cpu", shape):
        found = device_check.stacked(jnp.multiply, np.arange(600.0), [1.0, 2.0, 3.0])
    np.testing.assert_array_equal(found, np.outer([1, 2, 3], np.arange(600)))
    assert len(seen) == layers


@pytest.mark.parametrize(("shape", "steps"), [("cpu", []), ("gpu", ["_trace", "_load", "_load"])])
def test_the_check_reads_a_trace_back_only_on_the_gpus_side(shape, steps, monkeypatch):
    seen = []
    for name in ("_trace", "_load"):
        real = getattr(traces, name)
        monkeypatch.setattr(traces, name, lambda *x, n=name, f=real: seen.append(n) or f(*x))
    run = device_check.from_kept_traces(lambda: lfjax.run_ensemble(log1p, np.ones(3)))
    with devices.using("cpu", shape):
        np.testing.assert_allclose([run(), run()], np.log(2), rtol=1e-6)
    assert seen == steps


def test_the_check_needs_a_gpu_and_fails_on_a_wrong_result(cli, monkeypatch):
    with devices.using("cpu"):
        assert "sees no GPU" in cli("devices", "--check").err
    card = SimpleNamespace(id=0, platform="gpu", device_kind="Mock card", memory_stats=dict)
    monkeypatch.setattr(jax, "local_devices", lambda **_: [card])

    def check(on_gpu, *flags):
        job = device_check.Workload(
            "Job", 2, lambda: on_gpu if devices.shape() == "gpu" else [1, 2], 0
        )
        monkeypatch.setattr(device_check, "workloads", lambda _: [job])
        return cli("devices", "--check", *flags)

    right, wrong = check([1.0001, 2]), check([1, np.nan], "--json")
    assert (right.code, wrong.code) == (0, 1)
    assert "Mock card" in right.out
    assert "differ from the CPU's" in wrong.err
    assert json.loads(wrong.out)["checks"][0]["differing"] == 0.5


def test_sites_that_start_at_once_share_one_program(monkeypatch):
    made, options = [], devices.compiler_options
    monkeypatch.setattr(
        devices, "compiler_options", lambda *x: made.append(time.sleep(0.05)) or options(*x)
    )
    with devices.using("cpu", "gpu"):
        sums = device_check.stacked(lambda x, y: x + y, np.zeros(4), np.arange(8.0))
    assert [own[0] for own in sums] == [*range(8)]
    assert len(made) == 2  # for a chunk, and for a stack of them
