"""Traces kept between processes: they spare the tracing, and never change an answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import lfjax
from lfjax.ensemble import cache
from lfjax.ensemble.traces import Traces

ONES = np.ones(3, np.float32)


@pytest.fixture
def doubling():
    """A function that counts how often it is traced."""

    def function(values):
        function.traced += 1
        return {name: 2 * value for name, value in values.items()}

    function.traced = 0
    return function


def test_a_trace_is_reused_only_for_the_same_name_tree_shape_and_type(tmp_path, doubling):
    calls = [
        ("f", {"x": ONES}),
        ("g", {"x": ONES}),
        ("f", {"y": ONES}),
        ("f", {"x": ONES[:2]}),
        ("f", {"x": ONES.astype(np.int32)}),
    ]
    for scale in (1, 5):
        traces = Traces(tmp_path)
        for name, values in calls:
            ((key, value),) = values.items()
            found = traces.call(name, doubling, {key: scale * value})
            np.testing.assert_array_equal(found[key], 2 * scale * value, strict=True)
        assert doubling.traced == len(calls)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:-40] + b[-40:][::-1]]
)
def test_damaged_files_are_made_again(tmp_path, doubling, damage):
    for _ in range(2):
        traces = Traces(tmp_path)
        for name in "fg":
            assert traces.call(name, doubling, {"x": ONES})["x"].tolist() == [2, 2, 2]
        for path in tmp_path.iterdir():
            path.write_bytes(damage(path.read_bytes()))
    assert doubling.traced == 4


def test_a_folder_that_cannot_be_written_costs_only_time(tmp_path, doubling):
    (tmp_path / "file").touch()
    found = Traces(tmp_path / "file" / "traces").call("f", doubling, {"x": ONES})
    assert found["x"].tolist() == [2, 2, 2]


def test_a_program_that_cannot_be_exported_still_runs(tmp_path):
    def with_callback(x):
        return jax.pure_callback(np.negative, x, x)

    assert Traces(tmp_path).call("f", with_callback, ONES).tolist() == [-1, -1, -1]


def test_a_users_function_is_never_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_traces", Traces(tmp_path))
    assert lfjax.run_ensemble(_negated, ONES).tolist() == [-1, -1, -1]
    assert not list(tmp_path.iterdir())


def _negated(x):
    return -x


def test_a_command_repeats_its_answer_and_sees_a_change_to_the_source(tmp_path):
    package = shutil.copytree(Path(lfjax.__file__).parent, tmp_path / "lfjax")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}

    def r0(out):
        command = [sys.executable, "-m", "lfjax", "sweep", "comet", "--draws", "20", "--out", out]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
        kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/traces/*/*")}
        return pd.read_parquet(tmp_path / out).r0.tolist(), kept

    first = r0("first")
    assert first[1]
    assert r0("second") == first
    source = package / "analysis" / "comet" / "sweep.py"
    source.write_text(source.read_text("utf-8").replace("comet_r0(p)", "2 * comet_r0(p)"), "utf-8")
    assert r0("changed")[0] == pytest.approx(2 * np.array(first[0]))
