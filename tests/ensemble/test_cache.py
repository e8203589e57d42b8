"""Traces kept between processes: they spare the tracing, and never change an answer."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import lfjax
from lfjax.cli.terminal import computing
from lfjax.ensemble import cache, cluster, devices
from lfjax.ensemble.cache_files import damaged_files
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


def test_a_miss_is_told_only_where_a_program_must_be_traced(tmp_path, monkeypatch, doubling):
    told = []
    for process, name in enumerate("ffg"):
        monkeypatch.setattr(cache, "_traces", traces := Traces(tmp_path))
        with cache.on_miss(lambda process=process: told.append(process)):
            traces.call(name, doubling, {"x": ONES})
        traces.call(f"later {process}", doubling, {"x": ONES})
    monkeypatch.setattr(cache, "_traces", None)
    with cache.on_miss(lambda: told.append("nothing is kept")):
        assert told == [0, 2, "nothing is kept"]


def _negated(x):
    return -x


@pytest.mark.slow
def test_a_command_repeats_its_answer_and_sees_a_change_to_the_source(tmp_path):
    package = shutil.copytree(Path(lfjax.__file__).parent, tmp_path / "lfjax")
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}

    def r0(out):
        command = [sys.executable, "-m", "lfjax", "sweep", "comet", "--draws", "20", "--out", out]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
        kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/*/traces/*/*")}
        return pd.read_parquet(tmp_path / out).r0.tolist(), kept

    first = r0("first")
    assert first[1]
    assert r0("second") == first
    source = package / "comet" / "members.py"
    source.write_text(source.read_text("utf-8").replace("comet_r0(p)", "2 * comet_r0(p)"), "utf-8")
    assert r0("changed")[0] == pytest.approx(2 * np.array(first[0]))


def test_a_traces_name_does_not_depend_on_the_hash_seed():
    script = (
        "import jax; from lfjax import LogUniform, Priors; "
        "priors = Priors({name: LogUniform(1, 2) for name in 'abcdefgh'}); "
        "print(jax.tree.structure({'x': [priors]}))"
    )
    names = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(names) == 1


def test_a_traces_name_tells_static_fields_apart():
    logarithmic = lfjax.LogUniform(1, 2)
    specs = [{"a": logarithmic, "b": (1, 2)}, {"a": (1, 2), "b": logarithmic}, {"a": 1, "b": 2}]
    trees = [*map(lfjax.Priors, specs), (1, 2), [1, 2], (1, None, 2), ((1,), 2)]
    assert len({repr(jax.tree.structure(tree)) for tree in trees}) == len(trees)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A cache for this test alone."""
    names = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"
    before = {name: jax.config.values[name] for name in names}
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path / "cache"
    for name, value in before.items():
        jax.config.update(name, value)
    reset_cache()


@pytest.fixture
def run(capsys):
    """Compile two tiny programs as a new command would, and return what it says."""

    def command():
        reset_cache()
        with warnings.catch_warnings(record=True) as raw, computing():
            assert jax.jit(lambda x: x + 1)(ONES).tolist() == [2, 2, 2]
            assert jax.jit(lambda x: x + 2)(ONES).tolist() == [3, 3, 3]
        assert not raw
        return capsys.readouterr().err

    return command


@pytest.mark.parametrize("asked", [None, "all"])
@pytest.mark.parametrize("place", ["command", "check", "worker"])
def test_xla_is_given_no_cache_of_its_own_unless_asked(place, asked, folder, run, cli, monkeypatch):
    name = "jax_persistent_cache_enable_xla_caches"
    before = jax.config.values[name]
    monkeypatch.delenv(name.upper(), raising=False)
    if asked:
        monkeypatch.setenv(name.upper(), asked)
    jax.config.update(name, "all")
    try:
        if place == "command":
            run()
        elif place == "check":
            with devices.using("cpu"):
                cli("devices", "--check")
        else:
            cluster._on_worker(abs, 1, lfjax.__version__)
        assert jax.config.values[name] == (asked or "none")
    finally:
        jax.config.update(name, before)


def test_compiled_code_that_was_cut_short_is_made_again(folder, run, cli):
    run()
    cut, other = folder.rglob("jit__lambda*-cache")
    cut.write_bytes(cut.read_bytes()[:100])
    untouched = other.stat().st_mtime_ns
    assert "damaged files: 1" in cli("devices").out
    assert run() == ""
    assert cut.stat().st_size > 100
    assert not damaged_files(cut.parent)
    assert other.stat().st_mtime_ns == untouched


def test_each_version_of_python_keeps_its_code_apart(folder, run, monkeypatch):
    """JAX gives their files the same names, though they may not read each other's."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for tag in ("cpython-311", "cpython-314"):
        monkeypatch.setattr(sys.implementation, "cache_tag", tag)
        assert run() == ""
    kept = sorted(path.parent for path in folder.rglob("jit__lambda*-cache"))
    assert kept == [folder / "cpython-311"] * 2 + [folder / "cpython-314"] * 2


def test_only_files_that_were_cut_short_are_called_damaged(folder, run):
    run()
    whole = next(folder.rglob("*-cache"))
    for name, size in {"cut-1": -2, "empty-1": 0}.items():
        whole.with_name(f"{name}-cache").write_bytes(whole.read_bytes()[:size])
    assert {path.name for path in damaged_files(whole.parent)} == {"cut-1-cache", "empty-1-cache"}
    assert [path.name for path in damaged_files(whole.parent, "cut")] == ["cut-1-cache"]


@pytest.mark.skipif(sys.platform != "linux", reason="XDG's folders are Linux's")
def test_the_default_folder_is_in_the_users_cache(folder, run, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    assert run() == ""
    assert len(list(folder.glob("lfjax/*/jit__lambda*-cache"))) == 2


def test_a_cache_that_cannot_be_made_is_reported_once(folder, run, cli):
    folder.touch()
    (said,) = run().splitlines()
    assert str(folder) in said
    assert "set JAX_COMPILATION_CACHE_DIR" in said
    found = json.loads(cli("devices", "--json").out)
    assert found["compilation_cache"] is None
    assert found["compilation_cache_fault"] in said


@pytest.mark.parametrize(("code", "messages"), [(errno.ENOSPC, 1), (errno.EFBIG, 0)])
def test_a_disk_that_fills_leaves_no_half_file(folder, run, monkeypatch, code, messages):
    write = Path.write_bytes

    def fill_up(path, content):
        write(path, content[:100])
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert len(run().splitlines()) == messages
    assert not list(folder.rglob("*-cache"))


def test_other_warnings_are_still_shown(folder):
    with pytest.warns(UserWarning, match="mine"), computing():
        warnings.warn("mine", stacklevel=1)
