"""`lfjax devices`."""

from pathlib import Path

from lfjax.cli.terminal import AsJson, say, say_table, warn
from lfjax.errors import InputError

_ROOM = 2**22  # bytes; about what the first run of a study keeps


def devices(as_json: AsJson = False) -> None:
    """Show the cores or GPUs that lfjax will use here."""
    from importlib.util import find_spec

    import jax

    from lfjax.ensemble import devices as hardware
    from lfjax.ensemble.cache import use_compilation_cache
    from lfjax.ensemble.upkeep import damaged_files
    from lfjax.io.output import to_json

    cache = use_compilation_cache(_ROOM)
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
    if as_json:
        return say(to_json(found).rstrip())
    no_gpu = "; JAX sees no GPU (an NVIDIA one needs the `cuda` or `cuda12` extra)" * (
        platform == "cpu"
    )
    kept = f"kept in {folder}" if folder else "not kept"
    kept += f"; damaged files: {damaged:,}, each made again when it is next needed" * bool(damaged)
    say_table(
        [
            ("Platform", f"{platform}, with JAX {jax.__version__}{no_gpu}"),
            ("Devices", ", ".join(f"{device.id}: {device.device_kind}" for device in local)),
            ("CPU cores", str(found["cores"])),
            ("At once", f"{len(lanes)} chunks of {chunk:,} equilibria"),
            ("Compiled code", kept),
            (
                "Cluster",
                "Dask is installed" if has_dask else "--scheduler needs the `cluster` extra",
            ),
        ]
    )
