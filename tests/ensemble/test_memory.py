"""A lack of memory, however it shows, is one message."""

import errno
import subprocess
import sys

import jax
import pytest

from lfjax.country import run as many_sites
from tests.country.folders import write_sites

# 16 members of 1 GB each, from a program that runs long enough for its call to return first.
TOO_LARGE = """
import resource, sys
import jax.numpy as jnp, numpy as np
import lfjax
from lfjax.cli.main import app, main

@app.command()
def large():
    lfjax.run_ensemble(jnp.exp, np.ones(3))  # JAX starts its threads
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**32, used + 2**32))
    lfjax.run_ensemble(lambda x: jnp.sin(x + jnp.arange(2.0**28)), np.ones(3))

main()
"""


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ValueError("RESOURCE_EXHAUSTED: Failed to allocate 8 GiB"),
        jax.errors.JaxRuntimeError("INTERNAL: Out of memory allocating 8589934592 bytes."),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        RuntimeError("can't start new thread"),
        ImportError("lib.so: failed to map segment from shared object"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_a_run_says_so_once_and_leaves_earlier_results(error, tmp_path, cli, monkeypatch):
    def fail(study, seed):
        raise error

    monkeypatch.setattr(many_sites, "run_study", fail)
    (out := tmp_path / "out").mkdir()
    (out / "sites.csv").write_text("earlier")
    ended = cli("run", write_sites(tmp_path, "A,all,900,90", "B,all,900,9"), "--out", out)
    (said,) = ended.err.splitlines()
    assert (ended.code, "not enough memory" in said) == (1, True)
    assert {path.name: path.read_text() for path in out.iterdir()} == {"sites.csv": "earlier"}


def test_other_errors_are_not_blamed_on_memory(tmp_path, cli, monkeypatch):
    assert cli("check", tmp_path / "out of memory.toml").code == 2

    def fail(study, seed):
        raise RuntimeError("a bug")

    monkeypatch.setattr(many_sites, "run_study", fail)
    with pytest.raises(RuntimeError, match="a bug"):
        cli("run", write_sites(tmp_path, "A,all,900,90", "B,all,900,9"), "--out", tmp_path / "out")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on the address space")
def test_an_output_that_cannot_be_allocated_does_not_abort():
    ended = subprocess.run(
        [sys.executable, "-c", TOO_LARGE, "large"], capture_output=True, text=True
    )
    (said,) = ended.stderr.splitlines()
    assert (ended.returncode, "not enough memory" in said) == (1, True)
