"""`lfjax devices`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from lfjax.cli.terminal import AsJson, say, say_json, say_table, warn
from lfjax.errors import InputError

_ROOM = 2**22  # bytes; about what the first run of a study keeps


_CHECKED = 8192  # members
_ROW = "{:<30}  {:>7}  {:>8}  {:>8}  {:>9}  {:>18}  {}"  # fixed, as rows are printed one by one
_HEADINGS = "Workload", "Members", "GPU s", "CPU s", "Compile s", "Values that differ", "Result"


def _check(machine: dict[str, Any], only: list[str], as_json: bool) -> None:
    """Run the workloads on the GPU and the CPU, and print each one's row as soon as it ends."""
    import jax

    from lfjax import __version__
    from lfjax.cli import device_check

    if machine["platform"] == "cpu":
        raise InputError(
            "JAX sees no GPU to check. Install lfjax with its `cuda` extra, or `cuda12` for a V100, "
            "and leave JAX_PLATFORMS unset."
        )
    try:
        jax.local_devices(backend="cpu")
    except RuntimeError:
        raise InputError(
            "The check compares the GPU with the CPU, which JAX_PLATFORMS leaves out. Unset it, or "
            "set JAX_PLATFORMS=cuda,cpu."
        ) from None
    jobs = device_check.workloads(_CHECKED)
    jobs = device_check.named(jobs, only) if only else jobs
    kinds = ", ".join(device["kind"] for device in machine["devices"])
    versions = f"lfjax {__version__}, JAX {machine['jax']}"
    say(f"{versions}, {kinds}, {machine['cores']} CPU cores", error=as_json)
    say(_ROW.format(*_HEADINGS), error=as_json)
    checks = []
    for check in device_check.compare(jobs, machine["platform"]):
        row = _ROW.format(
            check.workload,
            f"{check.members:,}",
            f"{check.seconds:.3g}",
            f"{check.cpu_seconds:.3g}",
            f"{check.compile_seconds:.0f}",
            f"{check.differing:.2%}",
            "agrees" if check.agrees else "DIFFERS",
        )
        say(row, error=as_json)
        sys.stdout.flush()  # a pipe or a job's log would hold it back
        checks.append(check)
    if as_json:
        say_json(machine | {"checks": [check._asdict() for check in checks]})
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
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="With --check, run this workload alone. Part of a name will do."
        ),
    ] = None,
) -> None:
    """Show the cores or GPUs that lfjax will use here."""
    from importlib.util import find_spec

    import jax

    from lfjax.ensemble import devices as hardware
    from lfjax.ensemble.cache import CacheState, leave_out_xla_caches, use_compilation_cache
    from lfjax.ensemble.cache_files import damaged_files

    if only and not check:
        raise InputError("--only chooses among the workloads of --check. Add --check.")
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
    machine = {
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
        return _check(machine, only or [], as_json)
    if as_json:
        return say_json(machine)
    no_gpu = "; JAX sees no GPU (an NVIDIA one needs the `cuda` or `cuda12` extra)"
    kept = f"kept in {folder}" if folder else "not kept"
    kept += f"; damaged files: {damaged:,}, each made again when it is next needed" * bool(damaged)
    cluster = "Dask is installed" if has_dask else "--scheduler needs the `cluster` extra"
    say_table(
        [
            ("Platform", f"{platform}, with JAX {jax.__version__}{no_gpu * (platform == 'cpu')}"),
            ("Devices", ", ".join(f"{device.id}: {device.device_kind}" for device in local)),
            ("CPU cores", str(machine["cores"])),
            ("At once", f"{len(lanes)} chunks of {chunk:,} equilibria"),
            ("Compiled code", kept),
            ("Cluster", cluster),
        ]
    )
