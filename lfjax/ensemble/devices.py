"""Which devices run an ensemble, and how much each takes at a time."""

import os
from functools import cache
from typing import Any

import jax

# A CPU is quickest when a chunk's working arrays stay in its cache. An accelerator needs far more
# members at once to be busy.
CPU_CHUNK = 512  # members that are each a few numbers, as at equilibrium
SKETCH_CHUNK = 256  # members of a few dozen cohorts
ACCELERATOR_FACTOR = 64
PROJECTION_CHUNK = 64  # members whose cohorts about fill one core's cache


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
    devices = jax.local_devices()
    count = max(cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)
    return [devices[i % len(devices)] for i in range(count)]


def default_chunk_size(on_cpu: int, device: Any) -> int:
    """Scale a chunk size that suits one CPU core to this device."""
    return on_cpu if device.platform == "cpu" else on_cpu * ACCELERATOR_FACTOR


def compiler_options(platform: str) -> dict[str, Any]:
    """On a CPU, use the widest vector registers, and XLA's own kernels for sums.

    The library kernels that it prefers make a projection's gradient about four times slower.
    """
    options = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
    return (
        {name: value for name, value in options.items() if _is_known(name, value)}
        if platform == "cpu"
        else {}
    )


@cache
def _is_known(name: str, value: Any) -> bool:
    """Options come and go between JAX releases. They only affect speed, so any can be left out."""
    try:
        jax.jit(abs, compiler_options={name: value}).lower(1.0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
