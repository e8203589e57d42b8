"""Every hot function lowers for CUDA, with no GPU present. Nothing here runs on one."""

import json
import re
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lfjax
from lfjax.comet.members import comet_strategy_outcomes
from lfjax.comet.patches import Patches
from lfjax.ensemble import devices, runner
from lfjax.freedom.model.probabilities import freedom_probabilities
from lfjax.inference import gradient, moves
from lfjax.inference.importance import score
from lfjax.study.fit.problem import site_problem
from lfjax.study.forecast.running import Population
from lfjax.study.forecast.thresholds import solve_thresholds
from lfjax.study.site.resolve import resolve
from lfjax.sweeps.arguments import read_arguments
from lfjax.sweeps.sensitivity import log_slopes

slow, COMPILED = pytest.mark.slow, runner._compiled


class Lowered(Exception):
    """Carries a chunk's CUDA module out of the runner."""


def for_cuda(function, *arguments):
    exported = jax.export.export(function, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    return exported.mlir_module()


def faults(module):
    """Calls back to the host, doubles, and products that a GPU would round to 10 bits."""
    found = set(re.findall(r"@\w*callback\w*|stablehlo\.(?:infeed|outfeed|send|recv)\b", module))
    found |= set(re.findall(r"(?<=[<x])f64(?=>)", module))
    products = re.findall(r"stablehlo\.dot_general.*xf32>.*", module)
    return found | {"rough product" for line in products if "HIGHEST" not in line}


@pytest.fixture
def lower(monkeypatch, double):
    """The module of the first chunk that a call gives the runner, in a program that uses doubles."""

    def intercept(*arguments):
        def chunk(*inputs):
            raise Lowered(for_cuda(COMPILED(*arguments[:-1], "gpu"), *inputs))

        return chunk

    monkeypatch.setattr(runner, "_compiled", intercept)

    def run(function, *arguments, **options):
        with pytest.raises(Lowered) as caught:
            function(*arguments, **options)
        return caught.value.args[0]

    return run


@pytest.fixture
def site(tmp_path):
    """It has a history and follow-up surveys of both tests, so its likelihood holds a projection."""
    who = {"name": "WHO", "regimen": "IA", "coverage": 0.7, "stop_at": "tas"}
    study = lfjax.write_example("dokan-tofa-antigen", tmp_path)
    return resolve(lfjax.load_study(study, strategy=[who]))


def test_the_check_sees_each_fault(lower):
    assert faults(lower(lfjax.run_ensemble, jnp.exp, np.ones(4))) == set()
    assert faults(lower(lfjax.run_ensemble, jnp.exp, np.ones(4), precision="double")) == {"f64"}
    assert faults(lower(lfjax.run_ensemble, lambda x: x @ x, np.ones((4, 2, 2)))) == {
        "rough product"
    }
    # A callback cannot be exported at all.
    with pytest.raises((ValueError, NotImplementedError), match=r"callback|lowering platform"):
        lfjax.run_ensemble(
            lambda x: jax.pure_callback(abs, x, x, vmap_method="sequential"), np.ones(4)
        )


@pytest.mark.parametrize(
    ("vector", "scheme"),
    [
        ("culex", "fast"),
        ("simulium", "reference"),
        pytest.param("anopheles", "reference", marks=slow),
        pytest.param("simulium", "fast", marks=slow),
    ],
)
def test_equilibria(vector, scheme, lower):
    members = lfjax.age_priors("oncho" if vector == "simulium" else "smith2017").sample(16)
    assert not faults(lower(lfjax.solve_members, members, lfjax.AgeModel(vector, scheme=scheme)))


@slow
@pytest.mark.parametrize("scheme", ["fast", "reference"])
def test_thresholds(scheme, lower):
    members = lfjax.age_priors().sample(16)
    assert not faults(lower(solve_thresholds, members, lfjax.AgeModel(scheme=scheme), "single"))


def _projected(values, model, rounds):
    p = model.parameters(values)
    return lfjax.project(model, p, lfjax.steady_state(model, p, 10.0), rounds).mf_prevalence


def test_projections(lower):
    members, shared = (
        lfjax.age_priors().sample(16),
        (lfjax.AgeModel(), lfjax.schedule(240, "DA", 0.65)),
    )
    assert not faults(lower(lfjax.run_ensemble, _projected, members, *shared))


@slow
def test_gradients_through_an_equilibrium_and_a_projection(lower):
    question = read_arguments("lf", None, None, None, regimen="DA", coverage=0.65).question
    smooth, members = question.differentiable("final_mf_prevalence"), lfjax.age_priors().sample(16)
    assert not faults(lower(lfjax.run_ensemble, log_slopes, members, *smooth))


@slow
def test_a_sites_likelihood_and_baseline(site, lower):
    unit = np.full((16, len(site.priors.free)), 0.5)
    assert not faults(lower(score, site_problem(site), unit, "single"))
    members = site.priors.sample(16) | {"force_of_infection": np.ones(16)}
    assert not faults(lower(Population.start, site, members, 0))


@slow
def test_a_programme_under_whos_surveys(site, lower, monkeypatch):
    members = site.priors.sample(16) | {"force_of_infection": np.ones(16)}
    with monkeypatch.context() as unpatched:
        unpatched.setattr(runner, "_compiled", COMPILED)
        present = Population.start(site, members, 0)[0]
    assert not faults(lower(present.through_history))


@slow
@pytest.mark.parametrize("kernel", moves.KERNELS)
def test_the_smc_move(kernel, site, lower):
    problem = site_problem(site, differentiable=kernel == "hamiltonian")
    size = len(site.priors.free)
    setting = moves.Setting(1.0, np.zeros(size), np.eye(size), np.eye(size), 0.5, np.int32(4))
    members = np.zeros((16, 2), np.uint32), moves.Particle(np.zeros((16, size)), *np.zeros((2, 16)))
    assert not faults(lower(lfjax.run_ensemble, moves.move, members, problem, setting, kernel))


@slow
def test_gradient_descent(site, lower):
    starts, optimizers = np.zeros((16, len(site.priors.free))), (gradient._ADAM, gradient._LBFGS)
    problem = site_problem(site, direct=True, differentiable=True)
    assert not faults(lower(lfjax.run_ensemble, gradient._optimise, starts, problem, optimizers, 5))


def test_comet_equilibria_rounds_and_migration(lower):
    members = lfjax.comet_priors().sample(16)
    assert not faults(lower(lfjax.solve_comet_members, members))
    assert not faults(lower(lfjax.project_comet_members, members, [0.5, 0.5]))
    assert not faults(lower(comet_strategy_outcomes, members, regimen="DA", coverage=0.5))
    rates, ones = 1e-3 * (1 - np.eye(2)), np.ones(2)
    patches = Patches([members] * 2, [True, False], rates, ones, ["DA", "IDA"], ones / 2)
    assert not faults(lower(patches.after_stopping, np.array([3, 3]), np.array([True, False]), 5))


def test_freedom_lowers_in_the_double_precision_that_it_always_uses(double):
    survey = (np.full(16, value) for value in (0.01, 0.95, 0.999, 5000.0, 300.0, 1.0))
    assert faults(for_cuda(jax.jit(freedom_probabilities), *survey)) == {"f64"}


def test_a_gpu_gets_larger_chunks_two_threads_and_no_cpu_options(monkeypatch, cli):
    here = json.loads(cli("devices", "--json").out)
    assert (here["platform"], here["cores"]) == (jax.default_backend(), devices.cores())
    card = {"platform": "gpu", "device_kind": "Mock card", "memory_stats": lambda: None}
    cards = [SimpleNamespace(id=i, **card) for i in range(2)]
    monkeypatch.setattr(jax, "local_devices", lambda: cards)
    there = json.loads(cli("devices", "--json").out)
    assert (there["platform"], there["threads"]) == ("gpu", 4)
    assert there["chunk_size"] >= 2**14
    assert devices.compiler_options("gpu") == {"xla_gpu_enable_triton_gemm": False}
    assert "0: Mock card, 1: Mock card" in cli("devices").out
