import functools
import gc
import os
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import pytest

# One compilation cache for the workers and their subprocesses, and not the user's own.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="lfjax-tests-")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")

# Most of a quick test's time goes in compiling programs that then run for an instant.
QUICK_TO_COMPILE = "--xla_backend_optimization_level=0"
if version("jax").startswith("0.10."):  # XLA aborts on a flag that it lacks
    QUICK_TO_COMPILE += " --xla_cpu_use_fusion_emitters=false"
    QUICK_TO_COMPILE += " --xla_cpu_parallel_codegen_split_count=1"
# Without optimisation a program runs about six times slower, which these would not repay.
LONG_RUNNING = "lfjax.comet", "lfjax.freedom", "lfjax.inference", "lfjax.study", "tests."
# Modules are handed out in order. These are short, so the workers finish together.
LAST = "tests/inputs/", "tests/country/espen/", "tests/notices/", "tests/tables/"


def is_quick(config):
    """Whether the quick tests alone are run. Any other choice of `-m` compiles as for a user."""
    return config.option.markexpr == "not slow"


def pytest_configure(config):
    gc.set_threshold(200_000, 20, 20)  # as in a command
    if is_quick(config):
        os.environ.setdefault("XLA_FLAGS", QUICK_TO_COMPILE)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (item.nodeid.startswith(LAST), "/study/" not in item.nodeid))


@pytest.fixture(scope="session", autouse=True)
def _compiling(pytestconfig):
    """Keep compiled code where commands do. In quick tests, optimise only what runs for long."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    from lfjax.ensemble import cache, devices

    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"], sys.implementation.cache_tag)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    cache.leave_out_xla_caches()
    reset_cache()
    gc.freeze()  # the imported modules

    def quick_options(platform, tuning="usual", shipped=devices.compiler_options):
        level = {"xla_backend_optimization_level": 0 if tuning == "brief" else 1}
        return shipped(platform, tuning) | (level if platform == "cpu" else {})

    def quick_tuning(function, shipped=devices.tuning_of):
        runs_long = (getattr(function, "__module__", None) or "").startswith(LONG_RUNNING)
        return "brief" if shipped(function) == "usual" and not runs_long else shipped(function)

    with pytest.MonkeyPatch.context() as patch:
        if is_quick(pytestconfig):
            patch.setattr(devices, "compiler_options", quick_options)
            patch.setattr(devices, "tuning_of", quick_tuning)
        yield


@pytest.fixture
def long_runs(monkeypatch):
    """For a quick test that runs far longer than it compiles: XLA's usual emitters, as for a user."""
    from lfjax.ensemble import devices, runner

    if "xla_cpu_use_fusion_emitters" in os.environ.get("XLA_FLAGS", ""):
        usual, quick = {"xla_cpu_use_fusion_emitters": True}, devices.compiler_options
        monkeypatch.setattr(devices, "compiler_options", lambda *target: usual | quick(*target))
        monkeypatch.setattr(runner, "_compiled", functools.cache(runner._compiled.__wrapped__))


@pytest.fixture(scope="session")
def reference():
    """The folder of expected values from outside the project."""
    folder = os.environ.get("LFJAX_REFERENCE_DATA")
    if not folder:
        pytest.skip("LFJAX_REFERENCE_DATA does not name the folder of reference values")
    return Path(folder)


@pytest.fixture
def double():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def two_steps_fused(monkeypatch):
    """XLA takes minutes to compile a GPU's unrolled loops for a CPU. Two steps take the same path."""
    from lfjax.numerics import loops

    monkeypatch.setattr(loops, "scan", lambda *arguments, scan=loops.scan: scan(*arguments[:3], 2))


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def either_shape(request, two_steps_fused):
    """Ensembles run on the CPU, in its own shape and then in a GPU's."""
    from lfjax.ensemble import devices

    with devices.using("cpu", request.param):
        yield request.param


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _no_traces_left_on():
    """A command turns the folder of traces on for its process, which here has other tests to run."""
    yield
    if cache := sys.modules.get("lfjax.ensemble.cache"):
        cache._traces = None


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process."""
    from lfjax.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lfjax", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Finished(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def release(request):
    """The folder of what a release wrote, with the record of its public API."""
    return Path(__file__).parent / "data" / request.param


BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("there is no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=BROWSER_FLAGS)
