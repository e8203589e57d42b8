"""Which devices run an ensemble, and how much each takes at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal, TypeVar

import jax
import numpy as np

# A CPU is quickest when a chunk's working arrays stay in its cache. An accelerator needs far more
# members at once to be busy.
CPU_CHUNK = 512  # members that are each a few numbers, as at equilibrium
PROJECTION_CHUNK = 128  # members of 50 to 150 cohorts
# An accelerator takes one CPU chunk for each so many bytes of its memory. That leaves room for the
# four chunks that two threads hold, of all but the largest gradients, which the runner then halves.
_BYTES_A_CPU_CHUNK, _USUAL_MEMORY = 2**27, 2**33

Function = TypeVar("Function", bound=Callable[..., Any])

# A gradient has a sum for every parameter in every month. XLA adds in a tree, which keeps a long sum
# accurate but takes several kernels, and a gradient is a fifth quicker with each in one pass.
# A brief program runs for far less time in a study than it takes to compile.
Tuning = Literal["usual", "gradient", "brief"]

_tunings: dict[Callable[..., Any], Tuning] = {}
_chosen: list[tuple[str, str]] = []


@contextmanager
def using(platform: str, shape: str | None = None) -> Iterator[None]:
    """Inside this block, run all ensembles on `platform`, with loops arranged for the platform `shape`.

    By default the two are the same. Tests run a GPU's arrangement on the CPU.
    """
    _chosen.append((platform, shape or platform))
    try:
        yield
    finally:
        _chosen.pop()


def shape() -> str:
    """The platform, such as "cpu" or "gpu", that loops are arranged for; see `numerics/loops.py`."""
    return _chosen[-1][1] if _chosen else str(lanes()[0].platform)


def cores() -> int:
    """The CPU cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def lanes() -> list[Any]:
    """The device of each worker thread.

    JAX shows all of a machine's cores as one device, which runs calls from several threads side by
    side. An accelerator gets two threads, so that one chunk is copied while another is computed.
    """
    devices = jax.local_devices(backend=_chosen[-1][0]) if _chosen else jax.local_devices()
    count = max(cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)
    return [devices[i % len(devices)] for i in range(count)]


def default_chunk_size(on_cpu: int, device: Any) -> int:
    """Scale a chunk size that suits one CPU core to this device."""
    if device.platform == "cpu":
        return on_cpu
    memory: int = (device.memory_stats() or {}).get("bytes_limit", _USUAL_MEMORY)
    return on_cpu << max((memory // _BYTES_A_CPU_CHUNK).bit_length() - 1, 0)


def fetch(outputs: Any) -> Any:
    """A program's outputs as NumPy arrays.

    Waiting raises if one could not be allocated. Reading it without waiting aborts the process.
    """
    return jax.tree.map(np.asarray, jax.block_until_ready(outputs))


def tuned_as(tuning: Tuning) -> Callable[[Function], Function]:
    """A decorator that chooses the compiler's options for a function of one member.

    With "gradient", the function's sums must have at most a few thousand terms.
    """

    def mark(function: Function) -> Function:
        _tunings[function] = tuning
        return function

    return mark


def tuning_of(function: Callable[..., Any]) -> Tuning:
    """The tuning that `tuned_as` gave this function, or "usual"."""
    return _tunings.get(function, "usual")


def compiler_options(platform: str, tuning: Tuning = "usual") -> dict[str, Any]:
    """XLA's options for this platform and tuning, less any that this JAX lacks.

    Those for a CPU assume that each chunk has one core.
    """
    options: dict[str, Any] = {
        "xla_cpu_prefer_vector_width": 512,
        # The library kernels for sums make a projection's gradient about four times slower.
        "xla_cpu_experimental_ynn_fusion_type": "",
        # Every core has a chunk already. Splitting each kernel among them too costs a quarter more.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner"
        + ",tree_reduction_rewriter" * (tuning == "gradient"),
    }
    if tuning != "gradient":  # which these two would slow by half
        # LLVM's higher levels take a fifth longer to compile other kernels, and run them no faster.
        options["xla_backend_optimization_level"] = 1
        # Kernels run one after another, so order them to reuse memory, which stays in the cache.
        options["xla_cpu_enable_concurrency_optimized_scheduler"] = False
    if tuning == "brief":
        # JAX 0.10 alone has XLA's older emitters: a third less time to compile, and slower to run.
        options["xla_cpu_use_fusion_emitters"] = False
    if platform != "cpu":
        # Leave products to cuBLAS. XLA's own kernels fail to compile for some of our small ones.
        options = {"xla_gpu_enable_triton_gemm": False}
    return {name: value for name, value in options.items() if _is_known(name, value)}


@cache
def _is_known(name: str, value: Any) -> bool:
    """Whether this JAX accepts a compiler option. None changes a result, so any can be left out."""
    try:
        jax.jit(abs, compiler_options={name: value}).lower(1.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
