"""SMC beside a user's own sampler and loop: `python -m benchmarks.own_sampler [EXAMPLE...] [sweep]`.

The sampler is blackjax's Hamiltonian Monte Carlo on `log_posterior`, started from optax's optima.
"""

import sys
import tempfile

import jax
import numpy as np

import lfjax
from benchmarks.measure import clock, machine, peak_mb
from lfjax.ensemble.cache import use_compilation_cache
from lfjax.ensemble.devices import PROJECTION_CHUNK
from lfjax.study.fit.fitting import fit_site
from lfjax.study.site.resolve import resolve

CHAINS, CLIMB, DRAWS, LEAPS, SWEPT = 32, 100, 150, 12, 1_000_000


def _chain(member, density):
    """Climb, and then sample with steps of mixed lengths."""
    import blackjax
    import optax

    seed, start = member
    adam, slope = optax.adam(0.05), jax.value_and_grad(density)

    def climb(carry, _):
        value, gradient = slope(carry[0])
        update, state = adam.update(-gradient, carry[1])
        return (carry[0] + update, state), value

    def step(state, key):
        size = 0.15 * jax.random.uniform(jax.random.fold_in(key, 1), minval=0.2)
        state = blackjax.hmc(density, size, jax.numpy.ones_like(start), LEAPS).step(key, state)[0]
        return state, state.position

    (top, _), values = jax.lax.scan(climb, (start, adam.init(start)), length=CLIMB)
    keys = jax.random.split(jax.random.key(seed), DRAWS)
    return values, jax.lax.scan(step, blackjax.hmc.init(top, density), keys)[1]


def sampler(study) -> None:
    """Means, with errors from the spread between chains. Times leave out compiling."""
    density, site = lfjax.log_posterior(study), resolve(study)
    members = np.arange(CHAINS), density.sample_prior(CHAINS)
    lfjax.run_ensemble(_chain, members, density, chunk_size=CHAINS // 2)
    seconds, (values, chains) = clock(
        lambda: lfjax.run_ensemble(_chain, members, density, chunk_size=CHAINS // 2)
    )
    first, last = np.median(values[:, [0, -1]], axis=0)
    print(f"{site.settings.name}: optax climbs from {first:.0f} to {last:.1f}")
    smc = lfjax.run_study(study)
    chains = chains[:, DRAWS // 3 :]
    drawn = lfjax.run_ensemble(
        density.parameters, chains.reshape(-1, chains.shape[-1]), cpu_chunk_size=64
    )
    drawn |= lfjax.solve_members(drawn, site.model, thresholds=True)
    worth = []
    for name in ("mf_prevalence", "threshold_biting_rate"):
        # A draw in a soft edge may have no infection.
        own = np.log(np.where(drawn[name] > 0, drawn[name], np.nan)).reshape(CHAINS, -1)
        theirs = np.log(smc.members()[name])
        error = np.nanmean(own, axis=1).std(ddof=1) / np.sqrt(CHAINS)
        worth.append(np.nanvar(own) / error**2)
        error = np.hypot(error, theirs.std() / np.sqrt(smc.fit.effective_draws))
        print(
            f"  log {name}: {np.nanmean(own):.3f} against SMC's {theirs.mean():.3f}, ± {error:.3f}"
        )
    ours = smc.fit.effective_draws / clock(lambda: fit_site(site, 1))[0]
    print(
        f"  effective draws a second: {min(worth) / seconds:.3g} against SMC's {ours:.0f}",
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
    for name in sys.argv[1:] or ("sweep", "pondicherry", "dokan-tofa"):  # first, for its memory
        with tempfile.TemporaryDirectory() as folder:
            path = lfjax.write_example("pondicherry" if name == "sweep" else name, folder)
            (sweep if name == "sweep" else sampler)(lfjax.load_study(path))
