"""Compile the hot programs for an A100, with no GPU: `python -m benchmarks.gpu [PROGRAM ...]`.

It needs the `cuda` extra. Nothing is run, so it counts work and measures no time but compiling.
"""

import itertools
import os
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from typing import Any

MEMBERS = 1024  # a site's particles
# An A100-SXM4-80GB, by NVIDIA's figures.
_CARD = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 85_100_068_864,
    "memory_bandwidth": 2_039_040_000_000,
    "l2_cache_size": 40 << 20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10,
    "cuda_compute_capability": "{major: 8}",
    **{f"registers_per_{part}_limit": 1 << 16 for part in ("core", "block")},
    **{f"block_dim_limit_{a}": n for a, n in zip("xyz", (2**31 - 1, 65535, 65535), strict=True)},
    **{f"thread_dim_limit_{a}": n for a, n in zip("xyz", (1024, 1024, 64), strict=True)},
}
_HEADER = "Program", "Launches", "Waits", "kB moved a member", "kB held a member", "Compile s"


class _Caught(Exception):
    """Carries a program and its arguments out of the runner."""


def _programs() -> dict[str, tuple[Any, dict[str, list[int]]]]:
    """A call that reaches each program first, and the lengths of its open loops by file."""
    import numpy as np

    import lfjax

    drawn, folder = lfjax.age_priors().sample(16), tempfile.TemporaryDirectory()
    study = lfjax.load_study(lfjax.write_example("dokan-tofa", folder.name))

    from benchmarks import age_speed
    from lfjax.cli.device_check import example_site
    from lfjax.inference.gradient import likelihood_and_slope
    from lfjax.inference.importance import score
    from lfjax.study.fit import fitting, problem
    from lfjax.study.forecast import forecasts, running, thresholds
    from lfjax.study.site import resolve

    site, run = resolve.resolve(study), lfjax.run_ensemble
    unit = np.full((16, len(site.priors.free)), 0.5)
    exact, smooth = (problem.site_problem(site, differentiable=d) for d in (False, True))
    who = example_site()
    members = who.priors.sample(16) | {"force_of_infection": np.ones(16)}
    start = partial(running.Population.start, who, members, 0)
    to_the_end = forecasts.to_the_end(
        who, who.timeline.strategies[-1], monthly=True, by_surveys=True
    )
    plan = lfjax.AgeModel(), lfjax.schedule(240, "DA", 0.65)
    comet = lfjax.comet_priors().sample(16), [0.65] * 20
    # A fit's search only has to show that no larger root lies near, which often takes one pass.
    history = {"roots": [1], "loops": divmod(int(exact.follow_up.steps), 8)}
    ahead = divmod(who.stepping.count(len(to_the_end.read)), 8)
    return {
        "equilibrium": (partial(lfjax.solve_members, drawn, plan[0]), {"roots": [8]}),
        "likelihood": (partial(score, exact, unit, "single"), history),
        "likelihood of 8 sites": (partial(score, exact, unit, "single"), history),
        "gradient": (partial(run, likelihood_and_slope, unit, smooth), history),
        "4 moves": (partial(fitting.fit_site, site, 0), history | {"moves": [4]}),
        "thresholds": (partial(thresholds.solve_dips, drawn, plan[0], "single"), {"roots": [8]}),
        "projection": (partial(run, age_speed._path, (drawn, np.ones(16)), *plan), {}),
        "baseline": (start, {}),
        "WHO's rules": (partial(start()[0].run, to_the_end), {"loops": ahead, "counts": [0]}),
        "COMET-LF": (partial(lfjax.project_comet_members, *comet), {}),
    }


def main(names: list[str]) -> None:
    """Print the counts of the named programs, or of all."""
    if not any(map(find_spec, ("jax_cuda13_plugin", "jax_cuda12_plugin"))):
        return print('For the A100\'s figures, install the compiler: pip install -e ".[cuda]"')
    os.environ.update(JAX_PLATFORMS="cpu", JAX_ENABLE_COMPILATION_CACHE="0")
    import jax
    from jax.experimental.topologies import get_topology_desc

    from benchmarks import launches
    from benchmarks.measure import clock, print_header, print_row
    from lfjax.ensemble import devices, runner

    print_header(_HEADER)
    figures = " ".join(f"{name}: {value}" for name, value in _CARD.items())
    card = f'gpu_device_info {{{figures}}} platform_name: "CUDA" device_description_str: "A100"'
    (device,) = get_topology_desc(platform="cuda", target_config=card, topology="1x1x1").devices
    programs, compiled = _programs(), runner._compiled

    def catch(*recipe: Any) -> Any:
        def chunk(*arguments: Any) -> None:
            raise _Caught(compiled(*recipe[:-1], "gpu"), *arguments)

        return chunk

    def on_card(x: Any, lead: tuple[int, ...], skip: int) -> Any:
        placed = jax.sharding.SingleDeviceSharding(device)
        return jax.ShapeDtypeStruct((*lead, *x.shape[skip:]), x.dtype, sharding=placed)

    runner._compiled = catch
    for name, (call, trips) in programs.items():
        if names and name not in names:
            continue
        try:
            call()
        except _Caught as caught:
            program, members, data = caught.args
        sites = (8,) if "8 sites" in name else ()
        count = 8 * MEMBERS if sites else MEMBERS
        if sites:
            options = devices.compiler_options("gpu")
            program = jax.jit(jax.vmap(program.__wrapped__), compiler_options=options)
        members = jax.tree.map(partial(on_card, lead=(*sites, MEMBERS), skip=1), members)
        data = jax.tree.map(partial(on_card, lead=sites, skip=0), data)
        seconds, built = clock(program.lower(members, data).compile)
        lengths = {file: itertools.cycle(counts) for file, counts in trips.items()}
        cost, memory = launches.Program(built.as_text(), lengths).cost(), built.memory_analysis()
        held = memory.temp_size_in_bytes + memory.output_size_in_bytes
        sizes = (f"{size / count / 1e3:,.0f}" for size in (cost.moved, held))
        print_row((name, f"{cost.launches:,}", f"{cost.waits:,}", *sizes, f"{seconds:.0f}"))


if __name__ == "__main__":
    main(sys.argv[1:])
