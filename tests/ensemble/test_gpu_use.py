"""The sizes that a large GPU is given, and `lfjax devices --check`, with mock cards."""

import json
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.cli import device_check
from lfjax.ensemble import devices, runner
from lfjax.inference.problem import FunctionProblem
from lfjax.study.fit.density import scores_of

PRIORS = lfjax.Priors({"a": (0, 1), "b": (0, 1)})


def near_a_third(values):
    return -200 * jnp.square(values["a"] - 1 / 3)


def large_card(monkeypatch):
    """Give the CPU the chunks of an 80 GB card. Returns the sizes that each function then runs at."""
    sizes, in_chunks = {}, runner._in_chunks

    def noting(recipe, members, data, size, *rest):
        sizes.setdefault(recipe[0].__name__, set()).add(size)
        return in_chunks(recipe, members, data, size, *rest)

    monkeypatch.setattr(devices, "default_chunk_size", lambda on_cpu, _: 256 * on_cpu)
    monkeypatch.setattr(runner, "_in_chunks", noting)
    return sizes


@pytest.mark.parametrize(
    ("moves", "draws", "size"),
    [("autoregressive", 1000, 1024), ("autoregressive", 1500, 2048), ("hamiltonian", 100, 1024)],
)
def test_smc_compiles_each_program_at_one_size(moves, draws, size, monkeypatch):
    sizes = large_card(monkeypatch)
    fit = lfjax.calibrate(PRIORS, near_a_third, moves=moves, draws=draws)
    assert set().union(*sizes.values()) == {size}
    assert fit.members["a"].mean() == pytest.approx(1 / 3, abs=0.02)
    assert fit.log_evidence == pytest.approx(np.log(np.pi / 200) / 2, abs=0.05)


def test_a_samplers_draws_are_scored_in_one_chunk(monkeypatch):
    sizes = large_card(monkeypatch)
    scores_of(np.zeros((4000, 2)), FunctionProblem(PRIORS, near_a_third), "single")
    assert sizes == {"scores_at": {4096}}


@pytest.fixture
def card(monkeypatch):
    mock = SimpleNamespace(id=0, platform="gpu", device_kind="Mock card", memory_stats=dict)
    monkeypatch.setattr(jax, "local_devices", lambda **_: [mock])
    return mock


def offer(monkeypatch, runs):
    jobs = [device_check.Workload(name, 2, run, 0) for name, run in runs.items()]
    monkeypatch.setattr(device_check, "workloads", lambda _: jobs)


@pytest.mark.usefixtures("card")
def test_a_row_is_printed_though_a_later_workload_stops_the_check(cli, monkeypatch):
    def stopped():
        raise lfjax.InputError("Stopped.")

    offer(monkeypatch, {"First": lambda: [1.0], "Second": stopped})
    ended = cli("devices", "--check")
    row = ended.out.splitlines()[-1].split()
    assert (ended.code, row[:2], row[-2:]) == (2, ["First", "2"], ["0.00%", "agrees"])


@pytest.mark.usefixtures("card")
@pytest.mark.parametrize(
    ("names", "run"),
    [
        (["likelihood"], ["Likelihood"]),
        (["like"], ["Likelihood", "Likelihood in double"]),
        (["smc", "double"], ["Likelihood in double", "SMC moves"]),
    ],
)
def test_only_the_named_workloads_run(names, run, cli, monkeypatch):
    offer(
        monkeypatch, dict.fromkeys(["Likelihood", "Likelihood in double", "SMC moves"], lambda: 1)
    )
    ended = cli("devices", "--check", "--json", *(f"--only={name}" for name in names))
    assert [check["workload"] for check in json.loads(ended.out)["checks"]] == run


@pytest.mark.usefixtures("card")
def test_a_wrong_use_of_only_is_refused_with_the_cure(cli, monkeypatch):
    offer(monkeypatch, {"Equilibria": lambda: 1})
    assert "Choose from: Equilibria" in cli("devices", "--check", "--only", "tea").err
    assert "Add --check" in cli("devices", "--only", "Equilibria").err


def test_the_check_says_that_it_needs_the_cpu_too(card, cli, monkeypatch):
    def only_cuda(backend=None):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu. Available backends are ['cuda']")
        return [card]

    monkeypatch.setattr(jax, "local_devices", only_cuda)
    ended = cli("devices", "--check")
    assert ended.code == 2
    assert "JAX_PLATFORMS=cuda,cpu" in ended.err
