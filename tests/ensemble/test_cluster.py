"""Jobs on threads, and on a real Dask scheduler and workers at 127.0.0.1."""

import io
import os
import pickle
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import PurePath

import pytest

import lfjax
from lfjax.country import run as sites
from lfjax.ensemble import cluster
from lfjax.ensemble import workers as sharing
from lfjax.ensemble.cluster import run_jobs
from lfjax.sweeps import drawn
from tests.country.folders import write_sites
from tests.sweeps.commands import command, content, wait_for


@pytest.mark.parametrize("threads", [0, 1, 3])
def test_every_job_runs_once_and_few_are_taken_ahead(threads):
    taken, found = [], []
    for result in run_jobs(abs, (taken.append(i) or -i for i in range(50)), threads=threads):
        found.append(result)
        assert len(taken) - len(found) <= threads + 1
    assert sorted(found) == list(range(50))


def test_an_error_in_a_job_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(run_jobs(lambda x: 1 / x, [2, 1, 0, 3], threads=2))


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(lfjax.InputError, match="Install the same version"):
        cluster._on_worker(abs, 1, "0.0.0")


class _ForAnotherSystem(pickle.Pickler):
    def persistent_id(self, value):
        assert not isinstance(value, PurePath)


def test_jobs_and_their_results_hold_no_path(tmp_path, monkeypatch):
    sent = []

    def send(function, jobs, **_):
        for job in jobs:
            result = function(job)
            _ForAnotherSystem(io.BytesIO()).dump((function, job, result))
            sent.append(job)
            yield result

    def no_fit(*_, **__):
        raise lfjax.FitError("no member")

    for module in (drawn, sharing):
        monkeypatch.setattr(module, "run_jobs", send)
    monkeypatch.setattr(sites, "run_study", no_fit)
    lfjax.sweep("comet", 256, tmp_path / "sweep", part_size=128)
    lfjax.run_sites(write_sites(tmp_path, "A,all,900,90", "B,all,700,70"), tmp_path / "sites")
    assert len(sent) == 4


def test_a_scheduler_without_dask_names_the_extra(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    options = "--scheduler", tmp_path / "scheduler.json", "--out", tmp_path / "out"
    ended = cli("sweep", "comet", "--draws", 10, *options)
    assert ended.code == 2
    assert "`cluster` extra" in ended.err


@pytest.mark.slow
def test_dask_is_not_imported_without_a_scheduler(tmp_path):
    arguments = command("sweep", "comet", "--draws", 10, "--out", tmp_path)
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    ended = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert "jax" in imported
    assert not imported & {"dask", "distributed"}


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_reported(tmp_path, cli):
    from distributed.config import dask  # with Dask's own defaults in place

    with socket.socket() as held, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        for scheduler, cause in (
            (f"tcp://127.0.0.1:{held.getsockname()[1]}", "no Dask scheduler answers"),
            (tmp_path / "absent.json", "file that it has written"),
        ):
            ended = cli("sweep", "comet", "--draws", 9, "--out", tmp_path, "--scheduler", scheduler)
            assert ended.code == 2
            assert cause in ended.err


@pytest.fixture
def start():
    """Start processes that end with the test."""
    with ExitStack() as stack:

        def process(arguments, **options):
            started = stack.enter_context(subprocess.Popen(list(map(str, arguments)), **options))
            stack.callback(started.kill)
            return started

        yield process


@pytest.fixture
def dask_cluster(tmp_path, start):
    """The scheduler's file, a client, the scheduler's process, and two workers' by name."""
    from distributed import Client

    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", file]
    scheduler = start([*dask, "scheduler", "--port", 0, *local])
    wait_for(lambda: file.exists() and file.stat().st_size, scheduler)
    alone = ["--nthreads", 1, "--memory-limit", "4GB", "--no-nanny", "--local-directory", tmp_path]
    workers = {name: start([*dask, "worker", "--name", name, *alone, *local]) for name in "ab"}
    with Client(scheduler_file=str(file), set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        yield file, client, scheduler, workers


def sweep_under_way(arguments, out, address, start):
    running = start(
        command(*arguments, "--out", out, "--scheduler", address), stderr=subprocess.PIPE, text=True
    )
    wait_for(lambda: len(list(out.glob("part-*"))) >= 4, running)
    return running


@pytest.mark.slow
@pytest.mark.long
def test_killing_one_of_two_workers_changes_nothing(tmp_path, cli, start, dask_cluster):
    _, client, _, workers = dask_cluster
    arguments, out = ("sweep", "lf", "--draws", 120_000, "--part-size", 2000), tmp_path / "out"
    running = sweep_under_way(arguments, out, client.scheduler.address, start)
    names = {at: own["name"] for at, own in client.scheduler_info()["workers"].items()}
    wait_for(lambda: all(client.processing().values()), running)
    workers["a"].kill()
    assert len(list(out.glob("part-*"))) < 60
    assert running.wait(300) == 0
    assert [names[at] for at in client.nthreads()] == ["b"]
    assert cli(*arguments, "--out", tmp_path / "calm").code == 0
    assert content(out) == content(tmp_path / "calm")


@pytest.mark.slow
def test_losing_the_scheduler_ends_clearly_and_resumes_without_it(
    tmp_path, cli, start, dask_cluster
):
    file, client, scheduler, _ = dask_cluster
    arguments, out = ("sweep", "comet", "--draws", 40_000, "--part-size", 200), tmp_path / "out"
    client.close()
    running = sweep_under_way(arguments, out, file, start)
    scheduler.kill()
    assert "It will resume" in running.communicate(timeout=200)[1].splitlines()[-1]
    assert running.returncode == 2
    assert "were there already" in cli(*arguments, "--out", out).out
    assert cli(*arguments, "--out", tmp_path / "calm").code == 0
    assert content(out) == content(tmp_path / "calm")


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("options", [(), ("--no-site-pages",)])
def test_sites_on_workers_equal_sites_here(options, tmp_path, cli, dask_cluster):
    study = write_sites(tmp_path, "North,all,900,90", "South,all,700,140")
    there, here = tmp_path / "there", tmp_path / "here"
    assert cli("run", study, "--out", there, "--scheduler", dask_cluster[0], *options).code == 0
    assert cli("run", study, "--out", here, "--processes", "2", *options).code == 0
    assert (there / "sites.csv").read_text() == (here / "sites.csv").read_text()
