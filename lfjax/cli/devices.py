"""`lfjax devices`."""

from lfjax.cli.terminal import AsJson, say, say_table
from lfjax.errors import InputError


def devices(as_json: AsJson = False) -> None:
    """Show the cores or GPUs that lfjax will use here."""
    from importlib.util import find_spec

    import jax

    from lfjax.ensemble import devices as hardware
    from lfjax.ensemble.cache import use_compilation_cache
    from lfjax.io.output import to_json

    use_compilation_cache()
    try:
        lanes, local = hardware.lanes(), jax.local_devices()
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"JAX could not start ({error or 'no such platform here'}). Check JAX_PLATFORMS, or "
            "for a GPU install lfjax with its `cuda` extra."
        ) from None
    platform, chunk = lanes[0].platform, hardware.default_chunk_size(hardware.CPU_CHUNK, lanes[0])
    cache, has_dask = jax.config.values["jax_compilation_cache_dir"], bool(find_spec("distributed"))
    found = {
        "platform": platform,
        "devices": [{"id": device.id, "kind": device.device_kind} for device in local],
        "cores": hardware.cores(),
        "threads": len(lanes),
        "chunk_size": chunk,
        "compilation_cache": cache,
        "cluster": has_dask,
        "jax": jax.__version__,
    }
    if as_json:
        return say(to_json(found).rstrip())
    no_gpu = "; JAX sees no GPU (an NVIDIA one needs the `cuda` extra)" * (platform == "cpu")
    say_table(
        [
            ("Platform", f"{platform}, with JAX {jax.__version__}{no_gpu}"),
            ("Devices", ", ".join(f"{device.id}: {device.device_kind}" for device in local)),
            ("CPU cores", str(found["cores"])),
            ("At once", f"{len(lanes)} chunks of {chunk:,} equilibria"),
            ("Compiled code", f"kept in {cache}" if cache else "not kept: no cache can be written"),
            (
                "Cluster",
                "Dask is installed" if has_dask else "--scheduler needs the `cluster` extra",
            ),
        ]
    )
