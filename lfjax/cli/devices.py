"""`lfjax devices`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lfjax.cli.terminal import AsJson, say, say_json, say_table, warn
from lfjax.errors import InputError
from lfjax.report.words import as_table

_ROOM = 2**22  # bytes; about what the first run of a study keeps


_CHECKED = 8192  # members


def _check(found: dict[str, Any], as_json: bool) -> None:
    from lfjax import __version__
    from lfjax.cli import device_check

    if found["platform"] == "cpu":
        raise InputError(
            "JAX sees no GPU to check. Install lfjax with its `cuda` extra, or `cuda12` for a V100, "
            "and leave JAX_PLATFORMS unset."
        )
    checks = []
    for check in device_check.compare(device_check.workloads(_CHECKED), found["platform"]):
        say(f"{check.workload}: {'agrees' if check.agrees else 'DIFFERS'}", error=True)
        checks.append(check)
    kinds = ", ".join(device["kind"] for device in found["devices"])
    if as_json:
        say_json(found | {"checks": [check._asdict() for check in checks]})
    else:
        say(f"lfjax {__version__}, JAX {found['jax']}, {kinds}, {found['cores']} CPU cores")
        rows = (
            {
                "Workload": c.workload,
                "Members": f"{c.members:,}",
                "GPU s": f"{c.seconds:.3g}",
                "CPU s": f"{c.cpu_seconds:.3g}",
                "Compile s": f"{c.compile_seconds:.0f}",
                "Values that differ": f"{c.differing:.2%}",
            }
            for c in checks
        )
        say_table(as_table(rows))
    if not all(check.agrees for check in checks):
        say(
            "The GPU's results differ from the CPU's. Set JAX_PLATFORMS=cpu, and send us this table.",
            error=True,
        )
        raise typer.Exit(1)
    say("The GPU's results agree with the CPU's. Please send us this table.", error=True)


def devices(
    as_json: AsJson = False,
    check: Annotated[
        bool, typer.Option("--check", help="Compare a GPU's results and times with the CPU's.")
    ] = False,
) -> None:
    """Show the cores or GPUs that lfjax will use here."""
    from importlib.util import find_spec

    import jax

    from lfjax.ensemble import devices as hardware
    from lfjax.ensemble.cache import CacheState, leave_out_xla_caches, use_compilation_cache
    from lfjax.ensemble.cache_files import damaged_files

    leave_out_xla_caches()
    # A check times compiling too, and kept traces are for one platform.
    cache = CacheState(None) if check else use_compilation_cache(_ROOM)
    try:
        lanes, local = hardware.lanes(), jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"JAX could not start ({error or 'no such platform here'}). Check JAX_PLATFORMS, or "
            "for a GPU install lfjax with its `cuda` extra, or `cuda12` for a V100."
        ) from None
    platform, chunk = lanes[0].platform, hardware.default_chunk_size(hardware.CPU_CHUNK, lanes[0])
    advice, has_dask = cache.advice(), bool(find_spec("distributed"))
    folder = None if advice else cache.folder
    damaged = len(damaged_files(Path(folder))) if folder else 0
    found = {
        "platform": platform,
        "devices": [{"id": device.id, "kind": device.device_kind} for device in local],
        "cores": hardware.cores(),
        "threads": len(lanes),
        "chunk_size": chunk,
        "compilation_cache": folder,
        "compilation_cache_fault": advice,
        "damaged_cache_files": damaged,
        "cluster": has_dask,
        "jax": jax.__version__,
    }
    warn(filter(None, [advice]))
    if check:
        return _check(found, as_json)
    if as_json:
        return say_json(found)
    no_gpu = "; JAX sees no GPU (an NVIDIA one needs the `cuda` or `cuda12` extra)"
    kept = f"kept in {folder}" if folder else "not kept"
    kept += f"; damaged files: {damaged:,}, each made again when it is next needed" * bool(damaged)
    cluster = "Dask is installed" if has_dask else "--scheduler needs the `cluster` extra"
    say_table(
        [
            ("Platform", f"{platform}, with JAX {jax.__version__}{no_gpu * (platform == 'cpu')}"),
            ("Devices", ", ".join(f"{device.id}: {device.device_kind}" for device in local)),
            ("CPU cores", str(found["cores"])),
            ("At once", f"{len(lanes)} chunks of {chunk:,} equilibria"),
            ("Compiled code", kept),
            ("Cluster", cluster),
        ]
    )
