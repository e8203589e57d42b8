"""SMC beside a user's own sampler and loop: `python -m benchmarks.own_sampler [EXAMPLE...] [sweep]`.

The sampler is blackjax's NUTS on `log_posterior`. With `--quick`, its chains are a quarter as long.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

import lfjax
from benchmarks.measure import clock, machine, peak_mb
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.ensemble.devices import PROJECTION_CHUNK, cores
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve

CHAINS, STEPS, QUICK_STEPS, SWEPT = 4, 1000, 250, 1_000_000


def _chain(member, density, steps):
    """The manual's recipe: NUTS, with blackjax's default tuning."""
    import blackjax

    seed, start = member
    first, second = jax.random.split(jax.random.key(seed))
    warm_up = blackjax.window_adaptation(blackjax.nuts, density)
    (state, tuned), _ = warm_up.run(first, start, steps)
    nuts = blackjax.nuts(density, **tuned)

    def step(state, key):
        state, info = nuts.step(key, state)
        return state, (state.position, info.is_divergent, info.num_integration_steps)

    return jax.lax.scan(step, state, jax.random.split(second, steps))[1]


def sampler(study, steps: int) -> None:
    """Means, with errors from the chains' effective draws. Times leave out compiling."""
    from blackjax.diagnostics import effective_sample_size

    density, site = lfjax.log_posterior(study), resolve(study)
    members = np.arange(CHAINS), density.sample_prior(CHAINS)
    chain = jax.jit(lambda member: _chain(member, density, steps))
    compiled = chain.lower(jax.tree.map(lambda x: x[0], members)).compile()
    with ThreadPoolExecutor(cores()) as pool:
        seconds, runs = clock(
            lambda: list(
                pool.map(lambda x: jax.device_get(compiled(x)), zip(*members, strict=True))
            )
        )
    chains, divergent, leaps = map(np.stack, zip(*runs, strict=True))
    print(
        f"{site.settings.name}: {divergent.mean():.1%} of {divergent.size:,} transitions diverge; "
        f"{leaps.mean():.0f} gradients each"
    )
    drawn = lfjax.run_ensemble(
        density.parameters, chains.reshape(-1, chains.shape[-1]), cpu_chunk_size=64
    )
    smc, worth = fit_site(site, 0), []
    for name in ("mf_prevalence", "annual_biting_rate", "establishment", "aggregation_slope"):
        own, theirs = np.log(drawn[name]).reshape(CHAINS, -1), np.log(smc.members[name])
        worth.append(float(effective_sample_size(own)))
        error = np.sqrt(own.var() / worth[-1] + theirs.var() / smc.effective_draws)
        print(f"  log {name}: {own.mean():.3f} against SMC's {theirs.mean():.3f}, ± {error:.3f}")
    ours = smc.effective_draws / clock(lambda: fit_site(site, 1))[0]
    print(
        f"  {min(worth):.0f} effective draws; a second, with the warm-up: "
        f"{min(worth) / seconds:.3g} against SMC's {ours:.0f}",
        flush=True,
    )


def _bare(values, model, schedule):
    p = lfjax.AgeParameters.from_mapping(values)
    state = lfjax.steady_state(model, p, values["force_of_infection"])
    return lfjax.project(model, p, state, schedule).mf_prevalence[-1]


def sweep(study) -> None:
    """Five rounds and the ten years after, against bare projections of a tenth as many."""
    result, ranges = lfjax.run_study(study), {"coverage": (0.4, 0.9), "biting": (0.3, 1)}

    def swept(draws):
        with tempfile.TemporaryDirectory() as out:
            lfjax.sweep("lf", draws, out, posterior=result, ranges=ranges, regimen="DA", years=5)

    def bare(draws):
        members = {n: np.resize(x, draws) for n, x in result.fit.members.items()}
        shared = lfjax.AgeModel(), lfjax.schedule(180, "DA", 0.65, rounds=5)
        lfjax.run_ensemble(_bare, members, *shared, cpu_chunk_size=PROJECTION_CHUNK)

    swept(8192), bare(1024)
    before, ours, after = (
        clock(run)[0]
        for run in (lambda: bare(SWEPT // 20), lambda: swept(SWEPT), lambda: bare(SWEPT // 20))
    )
    print(
        f"{SWEPT:,} runs: {ours:.0f} s, {ours / (10 * (before + after)):.2f}× bare, {peak_mb():.0f} MB"
    )


if __name__ == "__main__":
    use_compilation_cache()
    print(machine("blackjax"))
    names = [name for name in sys.argv[1:] if name != "--quick"]
    steps = QUICK_STEPS if "--quick" in sys.argv else STEPS
    for name in names or ("sweep", "pondicherry", "dokan-tofa"):  # first, for its memory
        with tempfile.TemporaryDirectory() as folder:
            path = lfjax.write_example("pondicherry" if name == "sweep" else name, folder)
            study = lfjax.load_study(path)
            sweep(study) if name == "sweep" else sampler(study, steps)
